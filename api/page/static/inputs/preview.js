// Has the service plan and check a request, and shows its answer. A start is offered only for one that has passed.

import { element, fixed, minutesAndSeconds } from "../dom.js";
import { ask } from "../service.js";
import { codeOf, factList, messageOf } from "../views/parts.js";
import { blockList, noticeOf } from "../views/planned.js";

/** @import { Preview, Settings } from "../types.js" */

const TYPING_MS = 250;
const RETRY_MS = 1000;

const NO_RANGE = "This participant has no range on this rig, so none shortens the reach.";

/** What a preview says of the things that the request itself does not fix. @param {Preview | null} preview */
const promiseOf = (preview) => JSON.stringify([preview?.range, preview?.programme, preview?.planned_repetitions]);

export class PreviewCheck {
  /** @type {HTMLElement} */
  node = element("div", { className: "preview" });
  /** Null until the latest request has passed. @type {Preview | null} */
  preview = null;
  pending = false;
  #question = "";
  #asked = 0;
  #timer = 0;
  #answered;
  #listsBlocks;

  /**
   * @param {() => void} answered Called when `preview` has changed.
   * @param {(settings: Settings) => boolean} listsBlocks Whether the blocks of this request are listed.
   */
  constructor(answered, listsBlocks) {
    this.#answered = answered;
    this.#listsBlocks = listsBlocks;
  }

  /** @param {Settings} settings @param {string} [problem] Why they cannot be asked about. */
  check(settings, problem = "") {
    const question = problem || JSON.stringify({ ...settings, note: undefined });
    if (question === this.#question) return;
    this.#question = question;
    this.#asked += 1;
    this.preview = null;
    this.pending = !problem;
    clearTimeout(this.#timer);
    this.#draw(problem, false);
    if (!problem) this.#timer = setTimeout(() => this.#ask(settings), TYPING_MS);
  }

  /** The same request may now mean something else, as after an assessment. The next check asks again. */
  forget() {
    this.#question = "";
  }

  /**
   * Another screen may have changed a range or a programme since the preview. If so, this shows the new one and throws.
   * @param {Settings} settings
   */
  async confirm(settings) {
    if (!settings.participant && !settings.resume) return;
    const promised = promiseOf(this.preview);
    await this.#ask(settings);
    if (!this.preview || promiseOf(this.preview) !== promised)
      throw new Error("Nothing was started: this run is no longer as it was shown. Check it again.");
  }

  /** @param {Settings} settings */
  async #ask(settings) {
    const asked = this.#asked;
    const answer = await ask("POST", "previews", settings).catch((error) => error);
    if (asked !== this.#asked) return;
    const failed = answer instanceof Error;
    if (failed && [undefined, "too_many"].includes(/** @type {string} */ (codeOf(answer))))
      this.#timer = setTimeout(() => this.#ask(settings), RETRY_MS);
    this.preview = failed ? null : answer;
    if (settings.participant && this.preview?.range === null) this.preview.notices.push(NO_RANGE);
    this.pending = false;
    this.#draw(failed ? messageOf(answer) : "", this.#listsBlocks(settings));
    this.#answered();
  }

  /** @param {string} problem @param {boolean} withBlocks */
  #draw(problem, withBlocks) {
    const { preview } = this;
    const byMinutes = preview?.blocks.some((block) => block.minutes);
    const facts = factList([
      ["Reach", preview ? `${fixed(preview.plan.stroke_m * 1000, 0)} mm` : "–"],
      ["Peak speed", preview ? `${fixed(preview.plan.peak_handle_speed_m_s * 1000, 0)} mm/s` : "–"],
      [byMinutes ? "At most" : "In all", preview ? `${preview.planned_repetitions} ×` : "–"],
      ["At least", preview ? `${minutesAndSeconds(preview.least_duration_s)} min` : "–"],
    ]);
    this.node.replaceChildren(
      preview && withBlocks ? blockList(preview.blocks) : "",
      facts,
      preview ? noticeOf(preview) : "",
      problem ? element("p", { className: "error", role: "alert" }, problem) : "",
    );
  }
}
