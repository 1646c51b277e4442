// Finding and making the parts of a view.

import { element } from "../dom.js";

/**
 * @template {HTMLElement} T
 * @param {new () => T} type
 * @returns {(id: string) => T}
 */
const finder = (type) => (id) => {
  const found = document.getElementById(id);
  if (found instanceof type) return found;
  throw new Error(`The page has no ${type.name} #${id}`);
};

export const part = finder(HTMLElement);
export const buttonPart = finder(HTMLButtonElement);
export const inputPart = finder(HTMLInputElement);
export const linkPart = finder(HTMLAnchorElement);

/** @param {string} label @param {() => unknown} onclick @returns {HTMLButtonElement} */
export const button = (label, onclick, className = "") =>
  element("button", { type: "button", className, onclick }, label);

/** @param {[string, string][]} facts Labels and values. @returns {HTMLElement} */
export const factList = (facts) =>
  element(
    "dl",
    { className: "facts" },
    ...facts.map(([label, text]) => element("div", {}, element("dt", {}, label), element("dd", { dir: "auto" }, text))),
  );

/** @param {unknown} error */
export const messageOf = (error) => (error instanceof Error ? error.message : String(error));

/** The service's code for a refusal. There is none if it did not answer. @param {unknown} error */
export const codeOf = (error) => (error instanceof Error && "code" in error ? error.code : undefined);

/**
 * Does something that the service may refuse, and says why in `place` if it does.
 * @param {HTMLElement} place @param {() => Promise<unknown>} action
 */
export async function reporting(place, action) {
  Object.assign(place, { textContent: "", hidden: true });
  try {
    await action();
  } catch (error) {
    Object.assign(place, { textContent: messageOf(error), hidden: false });
  }
}
