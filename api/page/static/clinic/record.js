// A participant's record: its pages and export, correcting it, and erasing it.

import { element } from "../dom.js";
import { Field } from "../fields.js";
import { loadLanguages } from "../patient/language.js";
import { about, ask, urlOf } from "../service.js";
import { button, buttonPart, codeOf, inputPart, linkPart, part, reporting } from "../views/parts.js";
import { progressHash } from "../words.js";

/** @import { Participant } from "../types.js" */

const { languages } = await loadLanguages();
const names = Object.fromEntries(Object.entries(languages).map(([code, { name }]) => [code, name]));
const fields = [
  new Field("code", { title: "Code", type: "string", maxLength: 64 }),
  new Field("side", { title: "Affected side", "x-labels": { "": "Not stated" } }, ["", "left", "right", "both"]),
  new Field("goals", { title: "Goals", type: "string", maxLength: 2000 }),
  new Field("language", { title: "Language", "x-labels": { "": "The screen's", ...names } }, [
    "",
    ...Object.keys(names),
  ]),
];
let code = "";
/** @type {(code: string) => unknown} */
let open;

part("details-fields").append(...fields.map((field) => field.node));
part("details-form").onsubmit = (event) => {
  event.preventDefault();
  reporting(part("details-error"), save);
};
part("details-form").oninput = () => {
  part("merge").hidden = true;
};
part("erase-code").oninput = () => {
  buttonPart("erase").disabled = inputPart("erase-code").value.trim() !== code;
};
part("erase-form").onsubmit = (event) => {
  event.preventDefault();
  reporting(part("erase-error"), async () => {
    await ask("DELETE", about("participants", code));
    code = "";
    location.hash = "clinic";
  });
};

/** @param {Participant} person @param {(code: string) => unknown} opener Shows whoever has a code. */
export function showRecord(person, opener) {
  open = opener;
  linkPart("person-progress").href = progressHash(person.code);
  linkPart("discharge").href = urlOf(about("participants/report", person.code));
  linkPart("export").href = urlOf(about("participants/export", person.code));
  part("discharge").hidden = !person.last_run;
  if (person.code === code && part("details").hasAttribute("open")) return;
  code = person.code;
  for (const field of fields) field.value = person[/** @type {keyof Participant} */ (field.name)];
  for (const id of ["details", "erasing"]) part(id).removeAttribute("open");
  for (const id of ["merge", "details-error", "erase-error"]) part(id).hidden = true;
  inputPart("erase-code").value = "";
  buttonPart("erase").disabled = true;
}

async function save() {
  const [newCode, side = null, goals = "", language = null] = fields.map((field) => field.value);
  if (!newCode) throw new Error("A participant needs a code.");
  try {
    done(await ask("PATCH", about("participants", code), { code: newCode, side, goals, language }));
  } catch (error) {
    if (codeOf(error) !== "exists") throw error;
    offerMerge(String(newCode).trim());
  }
}

/** @param {Participant} person */
function done(person) {
  part("details").removeAttribute("open");
  open(person.code);
}

/** @param {string} into */
function offerMerge(into) {
  const merge = async () => done(await ask("POST", "participants/merge", { participant: code, into }));
  const words = `Somebody already has the code ${into}. If ${code} is the same person, move all their runs and notes there. That cannot be undone.`;
  part("merge").replaceChildren(
    element("p", {}, words),
    button(`Merge into ${into}`, () => reporting(part("details-error"), merge)),
  );
  part("merge").hidden = false;
}
