// One participant's measures over their runs.

import { COLOURS, drawChart } from "./chart.js";
import { byId, capitalised, element, setLegend, setText } from "./dom.js";

const TRENDS = [
  { name: "range_m", title: "Range reached", unit: "mm", scale: 1000, leastSpan: 40 },
  { name: "sparc", title: "Smoothness", unit: "SPARC; −1.4 is ideal", scale: 1, leastSpan: 0.4 },
  { name: "movement_time_s", title: "Movement time", unit: "s", scale: 1, leastSpan: 0.8 },
  { name: "positive_work_j", title: "Work helping the hand", unit: "J a stroke", scale: 1, leastSpan: 0.4 },
];
let shown = [];

const canvases = TRENDS.map(({ title, unit }) => {
  const canvas = element("canvas", { role: "img", ariaLabel: `${title} over runs` });
  const heading = element("h3", {}, `${title} `, element("small", {}, unit));
  byId("trends").append(element("div", {}, heading, element("div", { className: "frame" }, canvas)));
  return canvas;
});

/** Only runs of one kind compare, so each kind gets a line of its own. */
const kindOf = (run) => `${capitalised(run.mode)}, ${run.motion} on ${run.rig}${run.simulated ? " (simulated)" : ""}`;

/** `runs` come newest first. */
export function showTrends(runs) {
  const measured = runs.filter((run) => Object.keys(run.measures).length).reverse();
  const mixed = new Set(measured.map((run) => run.participant)).size > 1;
  shown = mixed ? [] : measured;
  let help = "Each point is the mean over a run's strokes. In passive mode, timing and smoothness are the rig's.";
  if (!shown.length)
    help = mixed ? "Choose a participant to see their progress." : "Progress appears here after the first run.";
  setText("trend-help", help);
  byId("trends").hidden = !shown.length;
  draw();
}

function draw() {
  const kinds = [...new Set(shown.map(kindOf))].map((label, index) => ({
    label,
    colour: COLOURS[index % COLOURS.length],
  }));
  setLegend("trend-legend", kinds);
  if (!shown.length) return;
  const last = shown.length - 1;
  const ticks = [...new Set([0, Math.round(last / 2), last])].map((at) => [at, `run ${shown[at].id}`]);
  TRENDS.forEach(({ name, scale, leastSpan }, index) => {
    const series = kinds.map(({ label, colour }) => ({
      points: shown.flatMap((run, at) => (kindOf(run) === label ? [[at, run.measures[name] * scale]] : [])),
      colour,
      dots: true,
    }));
    drawChart(canvases[index], series, ticks, leastSpan);
  });
}

new ResizeObserver(draw).observe(byId("trends"));
