// The list of stored runs.

import { byId, capitalised, element, fixed, setMessage } from "./dom.js";
import { ask, urlOf } from "./service.js";
import { forgetRun } from "./status.js";
import { progressHash } from "./words.js";

const TYPING_MS = 250;
const WHEN = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });
let runs = [];
let nextBefore = null;
let latestLoad = 0;
let typing;
let replay;

export function onReplay(handler) {
  replay = handler;
}

export async function loadHistory({ older = false } = {}) {
  const load = ++latestLoad;
  const participant = byId("filter").value.trim();
  const query = new URLSearchParams({ ...(participant && { participant }), ...(older && { before: nextBefore }) });
  let page = { runs: [], next_before: older ? nextBefore : null };
  let problem = "";
  try {
    page = await ask("GET", `runs?${query}`);
  } catch (error) {
    problem = error.message;
  }
  if (load !== latestLoad) return;
  runs = older ? [...runs, ...page.runs] : page.runs;
  nextBefore = page.next_before;
  setMessage("history-error", problem);
  setMessage("no-runs", runs.length || problem ? "" : participant ? "No run has this code." : "No runs yet.");
  show();
}

function show() {
  byId("runs").replaceChildren(...runs.map(rowOf));
  byId("older").hidden = !nextBefore;
  const participant = byId("filter").value.trim();
  Object.assign(byId("filtered-progress"), { hidden: !(participant && runs.length), hash: progressHash(participant) });
}

const cell = (className, ...children) => element("td", { className }, ...children);
const aside = (text) => (text ? element("small", { title: text }, text) : "");
const button = (className, label, onclick) => element("button", { type: "button", className, onclick }, label);
const tag = (kind) => element("span", { className: `tag ${kind}` }, capitalised(kind));

function rowOf(run) {
  const share = (name) => (name in run.measures && run.mode !== "passive" ? `${fixed(run.measures[name] * 100, 0)}%` : "–");
  const exercise = run.kind === "exercise";
  const actions = cell("");
  offerActions(actions, run);
  return element(
    "tr",
    {},
    element("th", { scope: "row" }, run.id, aside(WHEN.format(new Date(run.started_at)))),
    cell("", run.participant ? button("code", run.participant, () => filterBy(run.participant)) : "–"),
    cell("", taskWords(run), aside(run.note)),
    cell(
      "",
      element(
        "div",
        { className: "outcome", title: run.fault?.message ?? "" },
        tag(run.status),
        run.simulated ? tag("simulated") : "",
      ),
    ),
    cell("number", exercise ? `${run.repetitions} of ${run.planned_repetitions}` : "–"),
    cell("number optional", exercise ? share("finished_alone") : "–"),
    cell("number optional", share("assistance")),
    actions,
  );
}

function taskWords({ kind, mode, motion, request, result }) {
  if (kind === "range") return `Unaided range${result ? `, ${fixed(result.range_m * 1000, 0)} mm` : ""}`;
  if (kind !== "exercise") return capitalised(kind);
  return request.blocks ? "Schedule" : `${capitalised(mode)}, ${motion}`;
}

function offerActions(actions, run) {
  const link = (label, path, more) =>
    element(
      "a",
      { className: "button", href: urlOf(`runs/${run.id}/${path}`), ariaLabel: `${label} of run ${run.id}`, ...more },
      label,
    );
  const remove = button("delete", "Delete", () => confirmDelete(actions, run));
  Object.assign(remove, { ariaLabel: `Delete run ${run.id}`, disabled: run.status === "running" });
  const again = button("", "Replay", () => replay(run.id));
  again.ariaLabel = `Replay the first reach of run ${run.id}`;
  actions.replaceChildren(
    run.kind === "exercise" && run.mode === "free" && run.repetitions ? again : "",
    link("Report", "report", { target: "_blank" }),
    link("Samples", "samples?format=csv", { download: "" }),
    link("Strokes", "strokes?format=csv", { download: "" }),
    remove,
  );
}

/** Keep takes the place of Delete, so a double click deletes nothing. */
function confirmDelete(actions, run) {
  const keep = button("", "Keep it", () => {
    offerActions(actions, run);
    actions.lastChild.focus();
  });
  actions.replaceChildren(
    button("confirm", "Delete for good", () => deleteRun(run)),
    keep,
  );
  keep.focus();
}

async function deleteRun(run) {
  try {
    await ask("DELETE", `runs/${run.id}`);
    runs = runs.filter(({ id }) => id !== run.id);
    forgetRun(run.id);
    setMessage("history-error", "");
  } catch (error) {
    setMessage("history-error", error.message);
  }
  show();
  byId("runs-title").focus();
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
