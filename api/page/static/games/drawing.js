// Shapes that the games share. Lengths are in hundredths of the screen's shorter side.

/** @typedef {CanvasRenderingContext2D} Pen */
/** @typedef {[number, number]} Point */
/** @typedef {(pen: Pen, variant: number) => void} Figure Draws about the origin, within 10 of it. */

const STAMP_PIXELS = 128;
/** @type {Map<Figure, HTMLCanvasElement[]>} */
const stamps = new Map();

/** @template T @param {T[]} choices @param {number} index */
export const cycle = (choices, index) => choices[index % choices.length];

/** @param {number} count */
export const upTo = (count) => Array.from({ length: count }, (_, index) => index);

/**
 * The place in a unit square of a thing with this number. However many there are, they lie evenly.
 * @param {number} index @param {number} [offset] Another offset gives other places. @returns {Point}
 */
export const scatter = (index, offset = 0.5) => [
  (offset + index * 0.61803399) % 1,
  (3 * offset + index * 0.75487767) % 1,
];

/** @param {Pen} pen @param {string} colour @param {number} x @param {number} y @param {number} radius */
export function oval(pen, colour, x, y, radius, otherRadius = radius, turn = 0) {
  pen.fillStyle = colour;
  pen.beginPath();
  pen.ellipse(x, y, radius, otherRadius, turn, 0, 2 * Math.PI);
  pen.fill();
}

/** Fills an SVG path, or strokes it if a width is given. @param {Pen} pen @param {string} colour @param {string} path */
export function shape(pen, colour, path, width = 0) {
  Object.assign(pen, { fillStyle: colour, strokeStyle: colour, lineWidth: width, lineCap: "round", lineJoin: "round" });
  if (width) pen.stroke(new Path2D(path));
  else pen.fill(new Path2D(path));
}

/** @param {Pen} pen @param {string} colour As `#rrggbb`. @param {number} x @param {number} y @param {number} radius */
export function glow(pen, colour, x, y, radius) {
  const light = pen.createRadialGradient(x, y, 0, x, y, radius);
  light.addColorStop(0, `${colour}aa`);
  light.addColorStop(1, `${colour}00`);
  pen.fillStyle = light;
  pen.fillRect(x - radius, y - radius, 2 * radius, 2 * radius);
}

/** @param {Pen} pen @param {string[]} colours From the top down. @param {number} width @param {number} height */
export function wash(pen, colours, width, height) {
  const gradient = pen.createLinearGradient(0, 0, 0, height);
  for (const [at, colour] of colours.entries()) gradient.addColorStop(at / (colours.length - 1), colour);
  pen.fillStyle = gradient;
  pen.fillRect(0, 0, width, height);
}

/** How far a rolling skyline lies below its mean. @param {number} x @param {number} phase */
export const roll = (x, phase) => 2.4 * Math.sin(x / 23 + phase) + 1.1 * Math.sin(x / 11 + 2 * phase);

/** Ground below such a skyline. @param {Pen} pen @param {string} colour @param {number} width @param {number} top */
export function hill(pen, colour, width, top, phase = 0) {
  const skyline = upTo(Math.ceil(width / 2) + 1).map((at) => `${2 * at},${top + roll(2 * at, phase)}`);
  shape(pen, colour, `M${skyline.join("L")}v400H0z`);
}

/** @param {Pen} pen @param {Point} place @param {number} scale @param {() => void} draw */
export function at(pen, [x, y], scale, draw) {
  pen.save();
  pen.translate(x, y);
  pen.scale(scale, Math.abs(scale));
  draw();
  pen.restore();
}

/**
 * Copies a figure that is drawn only once, so that an old tablet can move a hundred. A negative scale mirrors it.
 * @param {Pen} pen @param {Figure} figure @param {number} variant @param {Point} place @param {number} scale
 */
export function stamp(pen, figure, variant, place, scale) {
  const drawn = stamps.get(figure) ?? [];
  stamps.set(figure, drawn);
  if (!drawn[variant]) {
    drawn[variant] = Object.assign(document.createElement("canvas"), { width: STAMP_PIXELS, height: STAMP_PIXELS });
    const own = /** @type {Pen} */ (drawn[variant].getContext("2d"));
    at(own, [STAMP_PIXELS / 2, STAMP_PIXELS / 2], STAMP_PIXELS / 20, () => figure(own, variant));
  }
  at(pen, place, scale, () => pen.drawImage(drawn[variant], -10, -10, 20, 20));
}
