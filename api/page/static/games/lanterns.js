// A firefly carries light between a lantern and its house. Each repetition lights a window of the town. The person's
// own starts bring stars, and their own finishes send lanterns up into the sky.

import { cycle, glow, hill, oval, scatter, shape, stamp, upTo, wash } from "./drawing.js";

/** @import { Figure, Point } from "./drawing.js" */
/** @import { Game, Size } from "./stage.js" */

const PAPERS = ["#ffb347", "#ff7f6b", "#ffd966", "#ff8fb8", "#8fe3cf", "#c9a7ff"];
const HOUSES = 20;
const WINDOWS_OF_A_HOUSE = 5;
/** Shares no factor with the number of windows, so that stepping by it visits each once, all over the town. */
const WINDOW_STEP = 37;

/** @type {Figure} */
function lantern(pen, variant) {
  const paper = cycle(PAPERS, variant);
  glow(pen, paper, 0, 0, 10);
  if (variant % 2) oval(pen, paper, 0, 0, 6.4, 5.8);
  else shape(pen, paper, "M-3.6,5.6C-8.6,-3 -5,-6 0,-6S8.6,-3 3.6,5.6z");
  oval(pen, "#ffffff55", 0, 0, 3.2, 5.6);
  oval(pen, "#fffbe0", 0, 2, 1.5, 2.4);
  shape(pen, "#8a3b2a", "M-2.8,5.9h5.6M-1.8,-6h3.6M0,6v2.6", 1);
}

/** @type {Figure} */
function star(pen) {
  shape(pen, "#fff6d6", "M0,-9Q1,-1 9,0Q1,1 0,9Q-1,1 -9,0Q-1,-1 0,-9");
}

/** @param {Size} size @param {number} index @param {number} offset @returns {Point} */
function inSky({ width, height }, index, offset) {
  const [across, down] = scatter(index, offset);
  return [3 + across * (width - 6), height * (0.04 + 0.68 * down)];
}

/** @type {Game} */
export default {
  light: false,
  track: "#ffffff2e",
  pitchHz: 330,
  prizePlace: (world, index) => inSky(world, index, 0.3),

  scenery(pen, world) {
    const { width, height, repetitions } = world;
    wash(pen, ["#0d1238", "#232062", "#56357f", "#c76b7e", "#c76b7e"], width, height);
    const moon = [width * (0.1 + 0.8 * world.share), height * (0.32 - 0.1 * Math.sin(Math.PI * world.share))];
    glow(pen, "#8f8fd9", moon[0], moon[1], 16);
    shape(pen, "#f6f0d5", `M${moon}m1,-5a5,5 0 1 0 3.4,8a5.2,5.2 0 0 1 -3.4,-8`);
    for (const index of upTo(world.started)) stamp(pen, star, 0, inSky(world, index, 0.9), 0.09 + 0.03 * (index % 3));
    hill(pen, "#4a2f6e", width, 0.75 * height, 2);
    hill(pen, "#33245a", width, 0.81 * height, 5);

    const [step, windows] = [width / HOUSES, HOUSES * WINDOWS_OF_A_HOUSE];
    for (const house of upTo(HOUSES)) {
      const [left, top] = [house * step, height - 13.5 - 7 * scatter(house)[1]];
      const roof = cycle([`l${step / 2},-4l${step / 2},4`, `q${step / 2},-7 ${step},0`, `h${step}`], house);
      shape(pen, cycle(["#1b1740", "#241d4f"], house), `M${left},${height}V${top}${roof}V${height}z`);
      for (const pane of upTo(WINDOWS_OF_A_HOUSE)) {
        // After a hundred repetitions every window is lit, and each is then lit again in the next colour.
        const turn = ((house * WINDOWS_OF_A_HOUSE + pane) * WINDOW_STEP) % windows;
        const timesLit = Math.ceil((repetitions - turn) / windows);
        const x = left + step * (pane ? 0.3 + 0.4 * (pane % 2) : 0.5);
        const y = top + 1 + 3.8 * Math.ceil(pane / 2);
        if (timesLit > 0) glow(pen, "#ffb347", x, y + 1, 2.4);
        pen.fillStyle = timesLit > 0 ? cycle(PAPERS, 2 * timesLit) : "#37306b";
        pen.fillRect(x - 0.1 * step, y, 0.2 * step, 2.2);
      }
    }
  },

  life(pen, world, timeS) {
    pen.globalAlpha = 0.85;
    for (const index of upTo(world.finished)) {
      const [x, y] = inSky(world, index, 0.3);
      const drift = [1.5 * Math.sin(timeS / 4 + index), Math.sin(timeS / 3 + 2 * index)];
      stamp(pen, lantern, index % 6, [x + drift[0], y + drift[1]], 0.26 + 0.05 * (index % 3));
    }
    pen.globalAlpha = 1;
  },

  target: lantern,

  home(pen) {
    glow(pen, "#ffb347", 0, 0, 10);
    shape(pen, "#fbe7c6", "M-5.4,-1h10.8v7.6h-10.8z");
    shape(pen, "#e4572e", "M-7.6,-0.6L0,-7.6L7.6,-0.6z");
    shape(pen, "#ffab2e", "M-1.8,6.6v-3.8a1.8,1.8 0 0 1 3.6,0v3.8z");
  },

  hand(pen) {
    glow(pen, "#d8ff7a", -2, 1, 10);
    oval(pen, "#eaff9e", -2.4, 1, 4.8, 3.9);
    oval(pen, "#e3f1ffcc", -1.4, -4.2, 2.1, 4, -0.8);
    oval(pen, "#e3f1ffcc", 1, -4.4, 1.8, 3.4, -0.1);
    oval(pen, "#ff8a5c", 3.6, 0, 3.6);
    oval(pen, "#2a1a2e", 4.8, -0.7, 0.75);
    shape(pen, "#2a1a2e", "M4,1.5q1.1,0.9 2.1,-0.3", 0.45);
    shape(pen, "#ff8a5c", "M4.4,-3.2q0.4,-2.4 2.6,-2.8", 0.5);
  },
};
