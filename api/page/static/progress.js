// One participant's progress: what they did themselves, in the order played, with a card for each task.

import { COLOURS, drawChart } from "./chart.js";
import { byId, element, fixed, setMessage } from "./dom.js";
import { about, ask, urlOf } from "./service.js";
import { loadMeasures } from "./views/measures.js";
import { progressHash } from "./words.js";

/** Those that a task's card shows, each with its chart's range, or its least size so that noise looks small. */
const SPANS = { started_alone: [0, 100], finished_alone: [0, 100], help_given: [0, 100], work_share: [0, 100], range_m: 100, movement_time_s: 0.8, sparc: 0.4 };
const MOST_CHOICES = 12;
const DAY = new Intl.DateTimeFormat(undefined, { day: "numeric", month: "short" });
const HOUR = new Intl.DateTimeFormat(undefined, { timeStyle: "short" });
const DATE = new Intl.DateTimeFormat(undefined, { dateStyle: "medium" });
let charts = [];
let latestLoad = 0;
let wanted = null;
let seen = "";
let [measures, traits] = [{}, {}];

export function mount(query) {
  wanted = query.get("participant");
  seen = "";
  byId("tasks").replaceChildren(); // nobody's figures may stand under another's address
  byId("course-links").hidden = true;
  setMessage("no-progress", "Loading…");
}

export function show({ status, rig }) {
  const now = status && rig ? `${status.run?.id} ${status.last_run?.id}` : "lost";
  traits = rig?.mode_traits ?? traits;
  if (now !== seen && (now !== "lost" || !seen)) loadProgress(wanted);
  seen = now;
}

export function unmount() {
  latestLoad += 1;
}

/** With no code, it shows whoever was seen last. */
async function loadProgress(code) {
  const load = ++latestLoad;
  let [participants, progress, problem] = [[], {}, ""];
  try {
    [{ participants }, measures] = await Promise.all([ask("GET", "participants/overview"), loadMeasures()]);
    participants = participants.filter(({ runs }) => runs).map((known) => known.code);
    code ||= participants[0];
    const { participant, near_misses: similar } = code ? await ask("GET", about("participants/lookup", code)) : {};
    if (code && !participant) problem = `Nobody has this code.${similar.length ? ` Did you mean ${similar.join(" or ")}?` : ""}`;
    code = participant?.code ?? code;
    if (participants.includes(code)) progress = await ask("GET", about("participants/progress", code));
  } catch (error) {
    problem = error.message;
  }
  if (load !== latestLoad) return;
  const { series = [], assessments = [], warnings = [], runs = 0 } = progress;
  const link = (known) => element("a", { href: progressHash(known), ariaCurrent: known === code ? "true" : null }, known);
  byId("participants").replaceChildren(...participants.slice(0, MOST_CHOICES).map(link));
  byId("whose").replaceChildren("Progress", ...(code ? [" of ", element("bdi", {}, code)] : []));
  byId("course-links").hidden = !runs;
  for (const name of ["report", "strokes", "trials"]) byId(`course-${name}`).href = urlOf(about(`participants/${name}`, code));
  setMessage("progress-error", problem);
  setMessage("progress-warnings", warnings.join(" "));
  charts = [];
  const cards = [...(assessments.length ? [assessmentCard(assessments)] : []), ...series.filter(({ mode }) => mode !== "range").map(taskCard)];
  const none = runs ? "No run of theirs has got as far as a whole reach yet. History lists them." : "Progress appears after a participant's first run.";
  setMessage("no-progress", cards.length || problem ? "" : none);
  byId("tasks").replaceChildren(...cards);
  draw();
}

function card(title, aside, ...content) {
  const heading = element("div", { className: "heading" }, element("h3", {}, title), element("small", {}, aside));
  return element("section", { className: "card task" }, heading, ...content);
}

const panels = (some) => element("div", { className: "measures" }, ...some);
const help = (text) => element("p", { className: "help" }, text);
const dateOf = (point) => Date.parse(point.started_at);

function assessmentCard(assessments) {
  const panelFor = ({ measure, label, points }) => {
    const span = Math.max(...points.map(({ value }) => Math.abs(value) * (measures[measure]?.scale ?? 1)), 1) / 2;
    return panelOf(measure, points, span, `${label} · ${DATE.format(dateOf(points.at(-1)))}`);
  };
  return card("Assessments", "", panels(assessments.map(panelFor)));
}

function taskCard({ label, mode, points }) {
  const has = (name) => points.some((point) => point[name] !== null);
  const known = Object.keys(SPANS).filter((name) => has(name) && !(name === "work_share" && has("help_given")));
  const count = `${points.length} run${points.length > 1 ? "s" : ""} · latest ${DATE.format(dateOf(points.at(-1)))}`;
  if (traits[mode]?.leads) return card(label, count, help("The rig guided every stroke, so these runs show practice and not ability."));
  const panelFor = (name) => panelOf(name, points.map((point) => ({ ...point, value: point[name] })), SPANS[name]);
  const hidden = "Where the rig's friction hides the person's own part, no figure is given for it.";
  return card(label, count, panels(known.map(panelFor)), points.every((point) => point.credit_known) ? "" : help(hidden));
}

/** The large figure is the latest run's, or a dash. An earlier one always has its date. */
function panelOf(name, points, span, footnote = "") {
  const { label, unit, scale, decimals } = measures[name] ?? { label: name, unit: "", scale: 1, decimals: 2 };
  const words = ({ value, at_least }) => (value === null ? "–" : `${at_least ? "at least " : ""}${fixed(value * scale, decimals)}`);
  const among = ({ finishes_known: known, finishes_unknown: unknown }) =>
    name === "finished_alone" && known && unknown ? ` (${known} of ${known + unknown} known)` : "";
  const first = points.slice(0, -1).find(({ value }) => value !== null);
  const before = first ? `, from ${words(first)}${among(first)} on ${DAY.format(dateOf(first))}` : "";
  const figure = element("p", {}, words(points.at(-1)), element("small", {}, `${unit && ` ${unit}`}${among(points.at(-1))}${before}`));
  const panel = element("div", {}, element("h4", {}, label), figure);
  if (points.length > 1) {
    const canvas = element("canvas", { role: "img", ariaLabel: `${label}, run by run` });
    const dots = points.map(({ value }, at) => [at, value === null ? null : value * scale]);
    panel.append(element("div", { className: "frame" }, canvas));
    charts.push([canvas, [{ points: dots, colour: COLOURS[0], dots: true }], dateTicks(points.map(dateOf)), span]);
  }
  if (footnote) panel.append(element("small", {}, footnote));
  return panel;
}

function dateTicks(times) {
  const format = DATE.format(times[0]) === DATE.format(times.at(-1)) ? HOUR : DAY;
  return [0, times.length - 1].map((at) => [at, format.format(times[at])]);
}

function draw() {
  for (const chart of charts) drawChart(...chart);
}

new ResizeObserver(draw).observe(byId("tasks"));
byId("find-participant").addEventListener("keydown", ({ key, target }) => {
  if (key !== "Enter" || !target.value.trim()) return;
  location.hash = progressHash(target.value.trim());
  target.value = "";
});
