// The patient's words, looked up by key in one of the languages that the service has.

import { element } from "../dom.js";
import { about, ask } from "../service.js";
import { button } from "../views/parts.js";

/** @typedef {{name: string, direction: string, model_made: boolean, words: Record<string, string>}} Language */
/** @typedef {{languages: Record<string, Language>, problems: string[]}} Languages */

const KEY = "hoeken.language";

/** @returns {Promise<Languages>} */
export const loadLanguages = () => ask("GET", "../page/languages");

export class Speaker {
  /** Chosen on this screen while this participant was in hand, or named by the address. */
  #chosen = "";
  #participants = "";
  /** @type {string | null} */
  #participant = null;
  #known;

  /** @param {Languages} known */
  constructor(known) {
    this.#known = known;
  }

  /** A clinic's new file is found without a reload. @param {string | null} fromAddress */
  async refresh(fromAddress) {
    this.#chosen = fromAddress ?? this.#chosen;
    this.#participant = null;
    this.#known = await loadLanguages().catch(() => this.#known);
  }

  get code() {
    const wishes = [this.#chosen, this.#participants, localStorage.getItem(KEY) ?? ""];
    return wishes.find((code) => Object.hasOwn(this.#known.languages, code)) ?? "en";
  }

  get direction() {
    return this.#known.languages[this.code].direction;
  }

  /** A fault that has no words of its own is just a stop. A word that a language lacks is said in English. */
  say(key = "") {
    const [own, english] = [this.code, "en"].map((code) => this.#known.languages[code].words);
    const keys = key.startsWith("fault.") ? [key, "stopped"] : [key];
    return [own, english].flatMap((words) => keys.map((each) => words[each])).find(Boolean) ?? "";
  }

  /** A participant's own language replaces what was chosen for the one before. @param {string | null} code */
  async follow(code) {
    if (code === this.#participant) return;
    if (this.#participant && !location.hash.includes("language=")) this.#chosen = "";
    this.#participant = code;
    const found = code && (await ask("GET", about("participants/lookup", code)).catch(() => null));
    if (code === this.#participant) this.#participants = found?.participant?.language ?? "";
  }

  /** @param {() => void} chosen @returns {HTMLElement[]} */
  choices(chosen) {
    const buttons = Object.entries(this.#known.languages).map(([code, { name, model_made }]) => {
      const choice = button(name, () => {
        this.#chosen = code;
        localStorage.setItem(KEY, code);
        chosen();
      });
      if (model_made) choice.append(element("small", { lang: "en" }, "model-made"));
      return Object.assign(choice, { lang: code, ariaPressed: String(code === this.code) });
    });
    return [...buttons, ...this.#known.problems.map((problem) => element("p", { className: "error" }, problem))];
  }
}
