// What can be started for the chosen participant: their programme, what is left of it today, and assessments.

import { element, fixed } from "../dom.js";
import { assessmentButtons } from "../inputs/assessments.js";
import { inPageWords } from "../inputs/labels.js";
import { onePressAtATime } from "../inputs/presses.js";
import { PreviewCheck } from "../inputs/preview.js";
import { SettingFields } from "../inputs/settings.js";
import { about, ask, start } from "../service.js";
import { buttonPart, factList, linkPart, part, reporting } from "../views/parts.js";
import { PlayingCard } from "../views/planned.js";
import { canStart, hashOf, kindWords, needsHoming } from "../words.js";

/** @import { PageState, Participant, Region, Status } from "../types.js" */

/** The second press of a double press on a participant must not land on anything that moves the rig. */
const SETTLING_MS = 600;
const card = new PlayingCard(part("clinic-playing"));
const check = new PreviewCheck(
  () => {},
  () => true,
);
/** @type {Participant | null} */
let person = null;
let resumes = false;
let starting = false;
let chosenMs = 0;
/** @type {{buttons: HTMLButtonElement[], motion: SettingFields} | undefined} */
let assessing;

const request = () => (resumes ? { resume: person?.resume } : { participant: person?.code, programme: true });

part("visit-preview").append(check.node);
for (const id of ["visit-actions", "assessments"]) onePressAtATime(part(id));
part("start-visit").onclick = () => begin("visit-error", "runs", request());
part("other-visit").onclick = () => offer(!resumes);

/** @param {Participant | null} chosen */
export function chooseVisit(chosen) {
  if (chosen?.code !== person?.code) chosenMs = performance.now();
  person = chosen;
  for (const button of [buttonPart("start-visit"), ...(assessing?.buttons ?? [])]) button.disabled = true;
  if (!chosen) return;
  part("visit-error").hidden = part("ranges").hidden = true;
  Object.assign(linkPart("edit-programme"), {
    href: hashOf("programme", chosen.code),
    textContent: chosen.programme_version ? "Change" : "Set a programme",
  });
  offer(Boolean(chosen.resume));
  reporting(part("assess-error"), () => showRanges(chosen));
}

/** @param {boolean} whatIsLeft */
function offer(whatIsLeft) {
  if (!person) return;
  const { programme_version: version, resume, due } = person;
  resumes = whatIsLeft;
  const kept = `Version ${version}.${due.includes("programme") || resume ? "" : " It has been played today."}`;
  const unfinished = "Today's programme did not finish. This is what is left of it.";
  part("visit-words").textContent = resumes ? unfinished : version ? kept : "No programme has been set yet.";
  part("visit-preview").hidden = part("visit-actions").hidden = !version;
  part("start-visit").textContent = resumes ? "Go on with what is left" : "Start";
  part("other-visit").hidden = !resume;
  part("other-visit").textContent = resumes ? "Show the whole programme" : "Show what is left";
  check.forget();
  if (version) check.check(request());
}

/** @param {PageState} state */
export function showVisit(state) {
  const { status, rig, schema } = state;
  if (rig && !assessing) {
    const motion = new SettingFields(rig, { motion: schema.motion });
    const assess = (/** @type {string} */ kind) =>
      begin("assess-error", "assess", { kind, participant: person?.code, ...motion.read().settings });
    assessing = { buttons: assessmentButtons(rig, assess), motion };
    motion.read();
    part("assess-settings").append(motion.node);
    part("assessments").append(...assessing.buttons);
  }
  card.show(state);
  part("visit").hidden = Boolean(status?.run);
  const ready = Boolean(person) && canStart(status) && !starting && performance.now() - chosenMs > SETTLING_MS;
  buttonPart("start-visit").disabled = !(ready && check.preview);
  for (const button of assessing?.buttons ?? []) button.disabled = !ready;
  const textContent = person?.programme_version ? obstacleOf(status) : "";
  Object.assign(part("visit-blocked"), { textContent, hidden: !textContent });
}

/** @param {Status | null | undefined} status */
function obstacleOf(status) {
  if (status?.state === "stopped" || status?.state === "fault") return "First read the cause above, and press Reset.";
  if (needsHoming(status)) return "First home the rig, with the buttons above. The patient must let go of the handle.";
  return canStart(status) ? "" : "The rig is not ready. The strip above says why.";
}

/** @param {string} errorId @param {string} path @param {object} settings */
async function begin(errorId, path, settings) {
  if (starting) return;
  starting = true;
  await reporting(part(errorId), async () => {
    if (path === "runs") await check.confirm(settings);
    await start(path, settings);
  });
  starting = false;
}

/** @param {Participant} chosen */
async function showRanges(chosen) {
  /** @type {{ranges: Region[]}} */
  const { ranges } = await ask("GET", about("ranges", chosen.code));
  if (chosen !== person) return;
  const words = (/** @type {string} */ kind) =>
    ranges
      .filter((range) => range.kind === kind)
      .map((range) => `${fixed(range.range_m * 1000, 0)} mm, ${range.motion}`)
      .join("; ");
  const active = words("range");
  part("ranges").replaceChildren(
    factList([
      [kindWords("range"), active || "Not assessed"],
      [kindWords("passive_range"), words("passive_range") || (active ? "Not set: the active one holds" : "Not set")],
    ]),
    ...ranges
      .flatMap((range) => range.cautions)
      .map((caution) => element("p", { className: "notice caution" }, inPageWords(caution))),
  );
  part("ranges").hidden = false;
}
