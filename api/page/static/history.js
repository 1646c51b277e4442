// The list of stored runs.

import { byId, capitalised, element, fixed, setMessage } from "./dom.js";
import { ask, urlOf } from "./service.js";
import { forgetRun } from "./status.js";
import { showTrends } from "./trends.js";

const TYPING_MS = 250;
const WHEN = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "short" });
let runs = [];
let nextBefore = null;
let latestLoad = 0;
let typing;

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
  showTrends(runs);
}

const cell = (className, ...children) => element("td", { className }, ...children);
const aside = (text) => (text ? element("small", { title: text }, text) : "");
const button = (className, label, onclick) => element("button", { type: "button", className, onclick }, label);
const tag = (kind) => element("span", { className: `tag ${kind}` }, capitalised(kind));

function rowOf(run) {
  const { range_m: range, sparc } = run.measures;
  const exercise = run.kind === "exercise";
  const actions = cell("");
  offerActions(actions, run);
  return element(
    "tr",
    {},
    element("th", { scope: "row" }, run.id, aside(WHEN.format(new Date(run.started_at)))),
    cell("", run.participant ? button("code", run.participant, () => filterBy(run.participant)) : "–"),
    cell("", exercise ? `${capitalised(run.mode)}, ${run.motion}` : capitalised(run.kind), aside(run.note)),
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
    cell("number optional", range === undefined ? "–" : `${fixed(range * 1000, 0)} mm`),
    cell("number optional", sparc === undefined ? "–" : fixed(sparc, 2)),
    actions,
  );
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
  actions.replaceChildren(
    link("Report", "report", { target: "_blank" }),
    link("CSV", "samples?format=csv", { download: "" }),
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
