// A participant's notes, pain scores and clinical scores.

import { element } from "../dom.js";
import { Field } from "../fields.js";
import { onePressAtATime } from "../inputs/presses.js";
import { about, ask } from "../service.js";
import { button, part, reporting } from "../views/parts.js";

/** @import { Participant } from "../types.js" */

/**
 * @typedef {object} Note
 * @property {number} id
 * @property {string | null} run
 * @property {string} written_at
 * @property {string} text
 * @property {number | null} pain
 * @property {Record<string, number>} scores
 */

const WHEN = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });
const fields = [
  new Field("text", { title: "Note", type: "string", maxLength: 2000 }),
  new Field("pain", { title: "Pain, 0 to 10", type: "integer", minimum: 0, maximum: 10 }),
  new Field("scale", { title: "Clinical scale", type: "string", maxLength: 40 }),
  new Field("score", { title: "Its score", type: "number" }),
];
/** @type {Participant | undefined} */
let person;

/** A note belongs to the last run only on that run's day. */
const runNow = () => (person?.came_today ? person.last_run?.id : undefined);

fields[2].standIn = "FMA-UE";
part("note-fields").append(...fields.map((field) => field.node));
onePressAtATime(part("note-form"));
onePressAtATime(part("notes"));
part("note-form").onsubmit = (event) => {
  event.preventDefault();
  reporting(part("note-error"), add);
};

/** @param {Participant} chosen */
export function showNotes(chosen) {
  if (chosen.code !== person?.code) {
    clear();
    part("notes").replaceChildren();
  }
  person = chosen;
  part("note-run").textContent = runNow() ? `to today's run ${runNow()}` : "";
  reporting(part("note-error"), load);
}

function clear() {
  for (const field of fields) field.typed = "";
}

async function add() {
  const problem = fields.map((field) => field.problem).find(Boolean);
  if (problem) throw new Error(problem);
  const [text, pain, scale, score] = fields.map((field) => field.value);
  if ((scale === undefined) !== (score === undefined)) throw new Error("Give both the scale's name and its score.");
  if ((text ?? pain ?? scale) === undefined) throw new Error("Type a note, a pain score or a clinical score first.");
  const scores = scale === undefined ? undefined : { [String(scale).trim()]: score };
  await ask("POST", "notes", { participant: person?.code, run: runNow(), text, pain, scores });
  clear();
  await load();
}

async function load() {
  const code = person?.code;
  /** @type {{notes: Note[]}} */
  const { notes } = await ask("GET", about("notes", code));
  if (code === person?.code) part("notes").replaceChildren(...notes.reverse().map(itemOf));
}

/** @param {Note} note */
function itemOf({ id, run, written_at, text, pain, scores }) {
  const figures = Object.entries(pain === null ? scores : { Pain: pain, ...scores }).map((pair) => pair.join(" "));
  const actions = element("div", { className: "actions" });
  const erase = () => reporting(part("note-error"), () => ask("DELETE", `notes/${id}`).then(load));
  const remove = button("Delete", () => {
    const keep = button("Keep it", () => actions.replaceChildren(remove));
    actions.replaceChildren(button("Delete for good", erase, "danger"), keep);
    keep.focus();
  });
  actions.append(remove);
  const words = element(
    "div",
    {},
    element("p", { className: "help" }, `${WHEN.format(new Date(written_at))}${run ? `, run ${run}` : ""}`),
    element("strong", {}, figures.join(" · ")),
    element("p", { dir: "auto" }, text),
  );
  return element("li", {}, words, actions);
}
