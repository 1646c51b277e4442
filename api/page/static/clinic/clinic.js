// The clinic's first screen: who has come, what each did last and what is due, beside the chosen participant's visit.

import { capitalised, element } from "../dom.js";
import { askIfNew, dropQuestion } from "../inputs/newcomer.js";
import { about, ask, urlOf } from "../service.js";
import { inputPart, linkPart, part, reporting } from "../views/parts.js";
import { hashOf, kindWords } from "../words.js";
import { showNotes } from "./notes.js";
import { showRecord } from "./record.js";
import { chooseVisit, showVisit } from "./visit.js";

/** @import { PageState, Participant } from "../types.js" */

/** Another screen may have changed something, and at midnight the day changes. */
const REFRESH_MS = 30_000;
const DAY = new Intl.DateTimeFormat(undefined, { day: "numeric", month: "short" });
/** The most pressing first. */
const DUE = [
  ["resume", "Unfinished", "stopped"],
  ["programme", "Due today", "running"],
  ["assessment", "Assess", "simulated"],
];

/** @type {Participant[]} */
let people = [];
let wanted = "";
let seen = "";
let loads = 0;
let timer = 0;
/** The chosen participant, as last shown. */
let shown = "";

linkPart("backup").href = urlOf("backup");
part("import").onclick = () => part("import-file").click();
part("import-file").onchange = () => reporting(part("clinic-error"), importFile);
part("find-code").oninput = () => {
  dropQuestion(part("new-code"));
  showPeople();
};
part("find").onsubmit = (event) => {
  event.preventDefault();
  const code = inputPart("find-code").value.trim();
  if (code) reporting(part("clinic-error"), async () => (await askIfNew(part("new-code"), code, open)) && open(code));
};

/** @param {URLSearchParams} query */
export function mount(query) {
  wanted = query.get("participant") ?? "";
  shown = "";
  // Whoever was chosen before must not be startable under the new address.
  chooseVisit(null);
  part("person").hidden = true;
  clearInterval(timer);
  timer = setInterval(load, REFRESH_MS);
  load();
}

/** @param {PageState} state */
export function show(state) {
  const { status } = state;
  const now = status ? `${status.run?.id} ${status.last_run?.id}` : "";
  if (now && now !== seen) load();
  seen = now;
  showVisit(state);
}

export function unmount() {
  clearInterval(timer);
}

/** Opens whoever has this code, however it is spelt. @param {string} code */
async function open(code) {
  const { participant } = await ask("GET", about("participants/lookup", code));
  inputPart("find-code").value = "";
  const hash = hashOf("clinic", participant?.code);
  if (hash === location.hash) load();
  else location.hash = hash;
}

function load() {
  const mine = ++loads;
  return reporting(part("clinic-error"), async () => {
    const { participants } = await ask("GET", "participants/overview");
    if (mine !== loads) return;
    people = participants;
    showPeople();
    showChosen(people.find(({ code }) => code === wanted) ?? null);
  });
}

function showPeople() {
  const typed = inputPart("find-code").value.trim().toLowerCase();
  const focused = document.activeElement?.closest("#people a")?.getAttribute("href");
  part("people").replaceChildren(...people.filter(({ code }) => code.toLowerCase().includes(typed)).map(tileOf));
  for (const link of part("people").querySelectorAll("a")) if (link.getAttribute("href") === focused) link.focus();
  const came = people.filter((person) => person.came_today).length;
  part("attendance").textContent = people.length ? `${came} of ${people.length} came today` : "";
}

/** @param {Participant} person */
function tileOf(person) {
  const { code, due, came_today, last_run: last } = person;
  const [, label, tone] = DUE.find(([name]) => due.includes(name)) ?? ["", came_today ? "Came today" : "", "completed"];
  return element(
    "li",
    {},
    element(
      "a",
      { href: hashOf("clinic", code), ariaCurrent: code === wanted ? "true" : null },
      element("strong", {}, element("bdi", {}, code)),
      label ? element("span", { className: `tag ${tone}` }, label) : "",
      element("span", { className: "help" }, last ? lastWords(last, came_today) : "No runs yet"),
    ),
  );
}

/** @param {import("../types.js").Settings} run @param {boolean} today */
function lastWords(run, today) {
  const count = `${run.repetitions} repetition${run.repetitions === 1 ? "" : "s"}`;
  const what = run.kind === "exercise" ? count : kindWords(run.kind).toLowerCase();
  const when = today ? "today" : DAY.format(new Date(run.started_at));
  return `Last run ${when}: ${what}${run.status === "completed" ? "" : `, ${run.status}`}`;
}

/** @param {Participant | null} person */
function showChosen(person) {
  const first = !shown;
  const changed = JSON.stringify(person) !== shown;
  shown = JSON.stringify(person);
  part("clinic").classList.toggle("chosen", Boolean(person));
  part("person").hidden = !person;
  part("nobody").hidden = Boolean(person);
  if (changed) chooseVisit(person);
  if (!person || !changed) return;
  const { code, side, goals, visits, due, warnings } = person;
  const facts = [
    side && (side === "both" ? "Both arms" : `${capitalised(side)} arm`),
    `${visits} visit${visits === 1 ? "" : "s"}`,
    due.includes("assessment") && "An assessment is due",
    goals && `Goals: ${goals}`,
    ...warnings,
  ];
  part("person-code").textContent = code;
  part("person-about").textContent = facts.filter(Boolean).join(" · ");
  showNotes(person);
  showRecord(person, open);
  if (first) part("person-code").focus();
}

async function importFile() {
  const input = inputPart("import-file");
  const file = input.files?.[0];
  input.value = "";
  part("clinic-notice").hidden = true;
  if (!file) return;
  const { participants, runs } = await ask("POST", "participants/import", file);
  const textContent = `Imported ${participants.join(", ")}, with ${runs} new run${runs === 1 ? "" : "s"}.`;
  Object.assign(part("clinic-notice"), { textContent, hidden: false });
  await load();
}
