// The list of stored runs.

import { byId, capitalised, element, fixed, setMessage } from "./dom.js";
import { onePressAtATime } from "./inputs/presses.js";
import { ask, urlOf } from "./service.js";
import { forgetRun } from "./status.js";
import { loadMeasures } from "./views/measures.js";
import { doneWords, kindWords, progressHash, resultWords } from "./words.js";

const TYPING_MS = 250;
const COLUMNS = { "alone-title": "finished_alone", "help-title": "help_given" };
const WHEN = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });
let runs = [];
let nextBefore = null;
let latestLoad = 0;
let awaitsOlder = false;
let typing;
let seen = "";
let traits = {};

export function mount() {
  addEventListener("focus", refresh);
  refresh();
  loadMeasures().then((measures) => {
    for (const [id, name] of Object.entries(COLUMNS)) byId(id).textContent = measures[name]?.label ?? "";
  });
}

export function show({ status, rig }) {
  const now = status && rig ? `${status.run?.id} ${status.last_run?.id}` : "";
  traits = rig?.mode_traits ?? traits;
  if (now && now !== seen) refresh();
  seen = now;
}

export function unmount() {
  removeEventListener("focus", refresh);
}

/** Keeps as many rows as are showing or asked for, and leaves an open question alone. */
function refresh() {
  if (!byId("runs").querySelector(".danger")) loadHistory({ oldest: runs.at(-1)?.id - (awaitsOlder ? 1 : 0) });
}

async function loadHistory({ older = false, oldest } = {}) {
  const load = ++latestLoad;
  if (older) awaitsOlder = true;
  const participant = byId("filter").value.trim();
  const query = new URLSearchParams({ ...(participant && { participant }), ...(older && { before: nextBefore }) });
  let page = { runs: [], next_before: older ? nextBefore : null };
  let problem = "";
  try {
    page = await ask("GET", `runs?${query}`);
    while (page.next_before && Number(page.runs.at(-1).id) > Number(oldest)) {
      query.set("before", page.next_before);
      const next = await ask("GET", `runs?${query}`);
      page = { ...next, runs: [...page.runs, ...next.runs] };
    }
  } catch (error) {
    problem = error.message;
  }
  if (load !== latestLoad) return;
  awaitsOlder = false;
  setMessage("history-error", problem);
  if (problem && oldest) return;
  runs = older ? [...runs, ...page.runs] : page.runs;
  nextBefore = page.next_before;
  setMessage("no-runs", runs.length || problem ? "" : participant ? "No run has this code." : "No runs yet.");
  showRows();
}

/** A row that has not changed stays, and with it the focus and the place on the screen. */
function showRows() {
  const keyOf = (run) => `${run.id} ${run.status} ${run.repetitions} ${run.participant} ${Boolean(traits[run.mode])}`;
  const wanted = new Set(runs.map(keyOf));
  for (const row of [...byId("runs").rows]) if (!wanted.has(row.dataset.key)) row.remove();
  runs.forEach((run, at) => {
    const there = byId("runs").rows[at] ?? null;
    if (there?.dataset.key !== keyOf(run)) byId("runs").insertBefore(rowOf(run), there).dataset.key = keyOf(run);
  });
  byId("older").hidden = !nextBefore;
  const participant = byId("filter").value.trim();
  Object.assign(byId("filtered-progress"), { hidden: !(participant && runs.length), hash: progressHash(participant) });
}

const cell = (className, ...children) => element("td", { className }, ...children);
const aside = (text) => (text ? element("small", { title: text }, text) : "");
const button = (className, label, onclick) => element("button", { type: "button", className, onclick }, label);
const tag = (kind) => element("span", { className: `tag ${kind}` }, capitalised(kind));

function rowOf(run) {
  const share = (name) => (run.measures[name] != null && !traits[run.mode]?.leads ? `${fixed(run.measures[name] * 100, 0)}%` : "–");
  const exercise = run.kind === "exercise";
  const actions = element("div", { className: "actions" });
  onePressAtATime(actions);
  offerActions(actions, run);
  return element(
    "tr",
    {},
    element("th", { scope: "row", tabIndex: -1 }, run.id, aside(WHEN.format(new Date(run.started_at)))),
    cell("", run.participant ? button("code", run.participant, () => filterBy(run.participant)) : "–"),
    cell("", taskWords(run), aside(resultWords(run)), aside(run.note)),
    cell(
      "",
      element(
        "div",
        { className: "outcome", title: run.fault?.message ?? "" },
        tag(run.status),
        run.simulated ? tag("simulated") : "",
      ),
    ),
    cell("number", exercise ? doneWords(run) : "–"),
    ...Object.values(COLUMNS).map((name) => cell("number optional", exercise ? share(name) : "–")),
    cell("", actions),
  );
}

function taskWords({ kind, mode, motion, request, programme, resumes }) {
  if (kind !== "exercise") return kindWords(kind);
  const task = programme ? `Programme ${programme}` : request.blocks ? "Schedule" : `${capitalised(mode)}, ${motion}`;
  return resumes ? `${task}, resumed` : task;
}

function offerActions(actions, run) {
  const link = (label, path, more) =>
    element(
      "a",
      { className: "button", href: urlOf(`runs/${run.id}/${path}`), ariaLabel: `${label} of run ${run.id}`, onclick: (event) => follow(event, run), ...more },
      label,
    );
  const remove = button("delete", "Delete", () => confirmDelete(actions, run));
  Object.assign(remove, { ariaLabel: `Delete run ${run.id}`, disabled: run.status === "running" });
  const intoForm = (label, ariaLabel) =>
    element("a", { className: "button", href: `#session?${label.toLowerCase()}=${run.id}`, ariaLabel }, label);
  const exercise = run.kind === "exercise";
  const byHand = ["leads", "helps", "resists"].every((trait) => traits[run.mode]?.[trait] === false);
  const shown = run.kind === "shown_reach" ? run.status === "completed" : exercise && byHand && run.repetitions;
  actions.replaceChildren(
    exercise && !["completed", "running"].includes(run.status) ? intoForm("Resume", `Resume run ${run.id}`) : "",
    shown ? intoForm("Replay", `Replay the first reach of run ${run.id}`) : "",
    link("Report", "report", { target: "_blank" }),
    link("Samples", "samples?format=csv", { download: "" }),
    link("Strokes", "strokes?format=csv", { download: "" }),
    exercise ? link("Trials", "trials?format=csv", { download: "" }) : "",
    remove,
  );
}

/** The run may have been deleted elsewhere, and its link would then open the service's raw refusal. */
async function follow(event, run) {
  if (!event.isTrusted || event.ctrlKey || event.metaKey) return;
  event.preventDefault();
  const refusal = await ask("GET", `runs/${run.id}`).then(() => null, (error) => error);
  if (!refusal) return event.target.click();
  if (refusal.code === "not_found") dropRow(run);
  setMessage("history-error", refusal.code === "not_found" ? `Run ${run.id} has been deleted elsewhere.` : refusal.message);
}

function dropRow(run) {
  const at = runs.findIndex(({ id }) => id === run.id);
  runs = runs.filter(({ id }) => id !== run.id);
  forgetRun(run.id);
  showRows();
  const neighbour = byId("runs").rows[at] ?? byId("runs").rows[at - 1];
  (neighbour?.cells[0] ?? byId("runs-title")).focus({ preventScroll: true });
}

/** Keep takes the place of Delete, so a double click deletes nothing. */
async function confirmDelete(actions, run) {
  const { warnings } = await ask("GET", `runs/${run.id}/deletion`).catch(() => ({ warnings: [] }));
  const keep = button("", "Keep it", () => {
    offerActions(actions, run);
    actions.lastChild.focus();
  });
  actions.replaceChildren(
    ...warnings.map((warning) => element("p", { className: "error" }, warning)),
    button("danger", "Delete for good", () => deleteRun(run)),
    keep,
  );
  keep.focus();
}

async function deleteRun(run) {
  const refusal = await ask("DELETE", `runs/${run.id}`).then(() => null, (error) => error);
  const gone = !refusal || refusal.code === "not_found";
  setMessage("history-error", gone ? "" : refusal.message);
  if (gone) dropRow(run);
}

function filterBy(participant) {
  byId("filter").value = participant;
  byId("filter").focus();
  loadHistory();
}

byId("filter").oninput = () => {
  clearTimeout(typing);
  typing = setTimeout(loadHistory, TYPING_MS);
};
byId("older").onclick = () => loadHistory({ older: true });
