// A mistyped code would make a second person, who has no range. So the page asks before it makes a new one.

import { element } from "../dom.js";
import { about, ask } from "../service.js";
import { button, reporting } from "../views/parts.js";

/**
 * Resolves to true if somebody has this code. If not, `place` asks whether to add them.
 * @param {HTMLElement} place
 * @param {string} code
 * @param {(code: string) => void} chosen Given a code that somebody has, once the question is answered.
 */
export async function askIfNew(place, code, chosen) {
  place.dataset.code = code;
  const { participant, near_misses: similar } = await ask("GET", about("participants/lookup", code));
  if (place.dataset.code !== code) return false;
  place.hidden = Boolean(participant);
  if (participant) return true;

  const problem = element("p", { className: "error", hidden: true });
  const choose = (/** @type {string} */ known) => {
    place.hidden = true;
    chosen(known);
  };
  const add = () => reporting(problem, async () => choose((await ask("POST", "participants", { code })).code));
  place.replaceChildren(
    element("p", {}, "Nobody has the code ", element("bdi", {}, element("strong", {}, code)), " yet."),
    ...similar.map((/** @type {string} */ known) => button(`Use ${known}`, () => choose(known))),
    button("Add as a new participant", add),
    problem,
  );
  return false;
}

/** @param {HTMLElement} place */
export function dropQuestion(place) {
  place.dataset.code = "";
  place.hidden = true;
}
