import { element } from "../dom.js";

const VALID_MS = 60_000;

/** The promise that no patient holds the handle. It is good for one press, and lapses when anything changes. */
export class HandleFree {
  /** @type {HTMLInputElement} */
  #tick = element("input", { type: "checkbox", autocomplete: "off" });
  #buttons;
  #timer = 0;

  /** @param {HTMLButtonElement[]} buttons They are enabled only while it is ticked. */
  constructor(buttons) {
    this.#buttons = buttons;
    this.#tick.onchange = () => this.#set(this.#tick.checked);
    /** @type {HTMLElement} */
    this.node = element("label", { className: "check" }, this.#tick, "No patient holds the handle");
    this.offer(false);
  }

  /** @param {boolean} offered */
  offer(offered) {
    this.#tick.disabled = !offered;
    if (!offered) this.#set(false);
  }

  /** Whether it was given. It is then used up. */
  take() {
    const given = this.#tick.checked;
    this.#set(false);
    return given;
  }

  /** @param {boolean} given */
  #set(given) {
    this.#tick.checked = given;
    for (const button of this.#buttons) button.disabled = !given;
    clearTimeout(this.#timer);
    if (given) this.#timer = setTimeout(() => this.#set(false), VALID_MS);
  }
}
