// One participant's progress: what they did themselves, by date, with a card for each task.

import { COLOURS, drawChart } from "./chart.js";
import { byId, element, fixed, setMessage } from "./dom.js";
import { ask, urlOf } from "./service.js";
import { progressHash } from "./words.js";

const SHARE = { unit: "%", scale: 100, decimals: 0, span: [0, 100] };
const MEASURES = [
  { name: "started_alone", title: "Started alone", ...SHARE },
  { name: "finished_alone", title: "Finished alone", ...SHARE },
  { name: "assistance", title: "Help needed", ...SHARE },
  { name: "work_share", title: "Own share of the work", ...SHARE },
  { name: "range_m", title: "Range reached", unit: "mm", scale: 1000, decimals: 0, span: 100 },
  { name: "movement_time_s", title: "Movement time", unit: "s", scale: 1, decimals: 2, span: 0.8 },
  { name: "sparc", title: "Smoothness", unit: "SPARC", scale: 1, decimals: 2, span: 0.4 },
];
const MOST_CHOICES = 12;
const MINUTE_MS = 60_000;
const DAY = new Intl.DateTimeFormat(undefined, { day: "numeric", month: "short" });
const MONTH = new Intl.DateTimeFormat(undefined, { month: "short", year: "numeric" });
const HOUR = new Intl.DateTimeFormat(undefined, { timeStyle: "short" });
const DATE = new Intl.DateTimeFormat(undefined, { dateStyle: "medium" });
let charts = [];
let latestLoad = 0;

/** With no code, it shows whoever was seen last. */
export async function loadProgress(code) {
  const load = ++latestLoad;
  let [participants, series, problem] = [[], [], ""];
  try {
    ({ participants } = await ask("GET", "participants"));
    code ||= participants[0];
    if (participants.some((known) => sameCode(known, code)))
      ({ series, participant: code } = await ask("GET", `participants/progress?${queryOf(code)}`));
  } catch (error) {
    problem = error.message;
  }
  if (load !== latestLoad) return;
  const link = (known) =>
    element("a", { href: progressHash(known), ariaCurrent: sameCode(known, code) ? "true" : null }, known);
  byId("participants").replaceChildren(...participants.slice(0, MOST_CHOICES).map(link));
  byId("whose").replaceChildren("Progress", ...(code ? [" of ", element("bdi", {}, code)] : []));
  byId("course-links").hidden = !series.length;
  byId("course-report").href = urlOf(`participants/report?${queryOf(code)}`);
  byId("course-strokes").href = urlOf(`participants/strokes?${queryOf(code)}`);
  setMessage("progress-error", problem);
  setMessage("no-progress", series.length || problem ? "" : "Progress appears after a participant's first run.");
  charts = [];
  byId("tasks").replaceChildren(...series.map(cardOf));
  draw();
}

const queryOf = (participant) => new URLSearchParams({ participant });
const folded = (code) => code.normalize("NFKC").toUpperCase();
const sameCode = (one, other) => folded(one) === folded(other);

function cardOf({ label, mode, points }) {
  const known = MEASURES.filter(({ name }) => points.some((point) => point[name] !== null));
  const times = points.map((point) => Date.parse(point.started_at));
  const dates = DATE.formatRange(times[0], times.at(-1));
  const count = `${points.length} run${points.length > 1 ? "s" : ""} · ${dates}`;
  const heading = element("div", { className: "heading" }, element("h3", {}, label), element("small", {}, count));
  const guided = "The rig guided every stroke, so these runs show practice and not ability.";
  return element(
    "section",
    { className: "card task" },
    heading,
    mode === "passive"
      ? element("p", { className: "help" }, guided)
      : element("div", { className: "measures" }, ...known.map((measure) => panelOf(measure, points, times))),
  );
}

function panelOf({ name, title, unit, scale, decimals, span }, runs, times) {
  const points = runs.flatMap((run, at) => (run[name] === null ? [] : [[times[at], run[name] * scale]]));
  const [first, last] = [points[0], points.at(-1)].map(([, value]) => fixed(value, decimals));
  const before = points.length > 1 ? `, from ${first}` : "";
  const panel = element("div", {}, element("h4", {}, title), element("p", {}, last, element("small", {}, ` ${unit}${before}`)));
  if (runs.length > 1) {
    const canvas = element("canvas", { role: "img", ariaLabel: `${title} by date` });
    panel.append(element("div", { className: "frame" }, canvas));
    charts.push([canvas, [{ points, colour: COLOURS[0], dots: true }], dateTicks(times), span]);
  }
  return panel;
}

function dateTicks(times) {
  const [first, last] = [times[0], Math.max(times.at(-1), times[0] + MINUTE_MS)];
  const oneDay = DATE.format(first) === DATE.format(last);
  const format = oneDay ? HOUR : last - first > 300 * 24 * 60 * MINUTE_MS ? MONTH : DAY;
  return [first, last].map((time) => [time, format.format(time)]);
}

function draw() {
  for (const chart of charts) drawChart(...chart);
}

new ResizeObserver(draw).observe(byId("tasks"));
byId("find-participant").onchange = ({ target }) => (location.hash = progressHash(target.value.trim()));
