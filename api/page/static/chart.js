// A small line chart on a canvas.

import { fixed } from "./dom.js";

export const COLOURS = ["#0072b2", "#009e73", "#b0508a", "#d55e00", "#536270"];
export const TARGET_COLOUR = "#f5cd7a";
const PAD = { left: 42, right: 28, top: 10, bottom: 22 };
/** A line may pass the last grid line by this share of a step, rather than cost a whole step more. */
const OVERHANG = 0.1;

/**
 * Each series has `points` as [x, y], a `colour`, and perhaps `dots` or a `width`. A null y breaks the line.
 * `xTicks` are [x, label] and set the x range. `span` is the y range as [low, high], or its least size, so that
 * noise looks small.
 */
export function drawChart(canvas, series, xTicks, span) {
  const { clientWidth: width, clientHeight: height } = canvas;
  if (!width) return;
  const pixels = { width: Math.round(width * devicePixelRatio), height: Math.round(height * devicePixelRatio) };
  if (canvas.width !== pixels.width || canvas.height !== pixels.height) Object.assign(canvas, pixels);
  const pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);

  const values = series.flatMap(({ points }) => points.map(([, y]) => y)).filter(Number.isFinite);
  const { low, high, step } = Array.isArray(span) ? roundRange(span, 0) : roundRange(values, span);
  const [first, last] = [xTicks[0][0], xTicks.at(-1)[0]];
  const across = (x) => PAD.left + (last > first ? (x - first) / (last - first) : 0.5) * (width - PAD.left - PAD.right);
  const down = (y) => PAD.top + ((high - y) / (high - low)) * (height - PAD.top - PAD.bottom);

  Object.assign(pen, {
    font: `12px ${getComputedStyle(canvas).fontFamily}`,
    textAlign: "right",
    textBaseline: "middle",
  });
  for (let y = low; y < high + step / 2; y += step) {
    pen.fillStyle = "#e6ebef";
    pen.fillRect(PAD.left, Math.round(down(y)), width - PAD.left - PAD.right, 1);
    pen.fillStyle = "#536270";
    pen.fillText(fixed(y, Math.max(0, -Math.floor(Math.log10(step)))), PAD.left - 8, down(y));
  }
  pen.textAlign = "center";
  for (const [x, label] of xTicks) pen.fillText(label, across(x), height - 8);

  for (const { points, colour, dots, width: lineWidth = 2 } of series) {
    Object.assign(pen, { strokeStyle: colour, fillStyle: colour, lineWidth, lineJoin: "round" });
    const [line, marks] = [new Path2D(), new Path2D()];
    let joined = false;
    for (const [x, y] of points) {
      const known = Number.isFinite(y);
      if (known) line[joined ? "lineTo" : "moveTo"](across(x), down(y));
      if (known && dots) marks.roundRect(across(x) - 3.5, down(y) - 3.5, 7, 7, 3.5);
      joined = known;
    }
    pen.stroke(line);
    pen.fill(marks);
  }
}

function roundRange(values, leastSpan) {
  const least = values.length ? values.reduce((a, b) => Math.min(a, b)) : 0;
  const most = values.length ? values.reduce((a, b) => Math.max(a, b)) : 0;
  const span = Math.max(most - least, leastSpan);
  const centred = (least + most - span) / 2;
  const bottom = least >= 0 ? Math.max(centred, 0) : centred;
  const decade = 10 ** Math.floor(Math.log10(span / 4));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= span / 4);
  const [low, high] = [Math.floor(bottom / step + OVERHANG), Math.ceil((bottom + span) / step - OVERHANG)];
  return { low: low * step, high: high * step, step };
}
