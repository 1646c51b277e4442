// A turtle swims between a pearl and its anemone. Repetitions grow coral and weed. The person's own starts bring
// starfish, and their own finishes bring fish, of which every tenth is a large one.

import { cycle, glow, hill, oval, scatter, shape, stamp, upTo, wash } from "./drawing.js";

/** @import { Figure, Point } from "./drawing.js" */
/** @import { Game, Size } from "./stage.js" */

const COLOURS = ["#ff8c42", "#ffd23f", "#ff6b9d", "#7ee8fa", "#c3a6ff", "#ff5d5d", "#9cf6b0"];

/** @type {Figure} */
function fish(pen, variant) {
  const depth = cycle([4, 5.6, 3], variant);
  shape(pen, cycle(COLOURS, variant + 1), `M-4,0l-5.4,-4q1.4,4 0,8zM-2,${1 - depth}q2,-4.4 6,0z`);
  oval(pen, cycle(COLOURS, variant), 1.6, 0, 7, depth);
  shape(pen, "#ffffffcc", `M1,${1 - depth}q1.4,${depth - 1} 0,${2 * depth - 2}`, 1.3);
  oval(pen, "#12303f", 5.4, -0.7, 0.85);
}

/** @type {Figure} */
function coral(pen, variant) {
  const forms = [
    "M0,9V-6M0,4q-5,-1 -5,-8M0,2q5,0 5,-7M-4,0l-3.4,-1.6M0,-2l2,-5.6",
    "M-2,9q-4,-5 -1,-9t-1,-8M2,9q3,-4 0,-8t2,-7",
    "M0,9L-6,0M0,9L-2.4,-3M0,9L2.4,-3M0,9L6,0",
  ];
  shape(pen, variant % 3 === 1 ? "#3ecf9a" : cycle(COLOURS, variant), cycle(forms, variant), 2);
}

/** @type {Figure} */
function starfish(pen, variant) {
  const arms = upTo(5).map(
    (arm) => `M0,0L${7 * Math.sin(1.257 * arm + variant)},${7 * Math.cos(1.257 * arm + variant)}`,
  );
  shape(pen, cycle(["#f0592b", "#d6336c", "#8a4fd6"], variant), arms.join(""), 4);
}

/** @param {Size} size @param {number} index @returns {Point} */
function inWater({ width, height }, index) {
  const [across, down] = scatter(index, 0.3);
  return [6 + across * (width - 12), height * (0.06 + 0.72 * down)];
}

/** @type {Game} */
export default {
  light: false,
  track: "#ffffff33",
  pitchHz: 294,
  prizePlace: inWater,

  scenery(pen, world) {
    const { width, height } = world;
    wash(pen, ["#0f7396", "#0b5a82", "#0a3f68", "#0a3158"], width, height);
    for (const ray of upTo(6)) {
      const x = width * (ray / 5 - 0.1 + 0.1 * world.share);
      shape(pen, "#ffffff0b", `M${x},0h${5 + 3 * (ray % 3)}l34,${height}h-24z`);
    }
    hill(pen, "#0f4a70", width, 0.76 * height, 3);
    hill(pen, "#c9b287", width, 0.87 * height, 1);
    hill(pen, "#e6d2a5", width, 0.93 * height, 5);
    for (const index of upTo(world.repetitions)) {
      const [across, down] = scatter(index, 0.8);
      const scale = index % 10 === 9 ? 0.85 : 0.3 + 0.06 * (index % 4);
      stamp(pen, coral, index % 21, [across * width, height * (0.885 + 0.05 * down) - 8 * scale], scale);
    }
    for (const index of upTo(world.started)) {
      const [across, down] = scatter(index, 0.1);
      stamp(pen, starfish, index % 3, [across * width, height * (0.94 + 0.05 * down)], 0.13);
    }
  },

  life(pen, world, timeS) {
    for (const index of upTo(12)) {
      const [across, down] = scatter(index, 0.7);
      const y = world.height - ((down * world.height + timeS * (1.5 + (index % 3))) % (world.height + 4));
      oval(pen, "#ffffff22", across * world.width + Math.sin(timeS + index), y, 0.6 + 0.3 * (index % 3));
    }
    pen.globalAlpha = 0.85;
    for (const index of upTo(world.finished)) {
      const [[x, y], swing] = [inWater(world, index), timeS / (6 + (index % 5)) + index];
      const facing = Math.cos(swing) < 0 ? -1 : 1;
      stamp(pen, fish, index % 21, [x + 9 * Math.sin(swing), y], facing * (index % 10 === 9 ? 0.58 : 0.32));
    }
    pen.globalAlpha = 1;
  },

  target(pen, variant) {
    glow(pen, "#ffffff", 0, 0, 10);
    for (const rib of [-2, 2, -1, 1, 0]) {
      oval(pen, "#ffffff", 2.5 * rib, -1.4 + 0.5 * rib * rib, 2.7, 6, 0.42 * rib);
      oval(pen, cycle(COLOURS, variant + 2), 2.5 * rib, -1.4 + 0.5 * rib * rib, 2.4, 5.7, 0.42 * rib);
    }
    oval(pen, "#ffe3ec", 0, 4.6, 7.6, 2.6);
    oval(pen, "#b9c7d6", 0, 1.6, 3.5);
    oval(pen, "#ffffff", -0.2, 1.4, 3.1);
  },

  home(pen) {
    for (const arm of upTo(9).map((index) => index - 4)) {
      const tip = [8 * Math.sin(0.33 * arm), 1.5 - 8.5 * Math.cos(0.33 * arm)];
      shape(pen, "#ff8fb8", `M${0.7 * arm},5Q${0.7 * arm},0 ${tip}`, 1.8);
      oval(pen, "#ffe3ec", tip[0], tip[1], 1.15);
    }
    oval(pen, "#d6557f", 0, 5.6, 5, 2.6);
  },

  hand(pen) {
    oval(pen, "#a8e890", -4.6, 3.6, 3, 1.3, -0.7);
    oval(pen, "#a8e890", 6.6, -0.6, 3.1, 2.6);
    oval(pen, "#fff1b8", -1, 1.6, 6.6, 2.2);
    shape(pen, "#ffffff", "M-8,1.6C-8,-8.4 6,-8.4 6,1.6z");
    shape(pen, "#2f9e5f", "M-7.4,1.1C-7.2,-7.5 5.2,-7.5 5.4,1.1z");
    shape(pen, "#bdf2a8", "M-3,-4.6l-0.6,3l2.6,1.6l2.6,-1.6l-0.6,-3M-3.6,-1.6l-2.8,0.4M1.6,-1.6l2.8,0.4", 0.5);
    oval(pen, "#a8e890", 1, 4.2, 3.9, 1.5, -0.9);
    oval(pen, "#12303f", 7.4, -1.3, 0.65);
    shape(pen, "#12303f", "M7.2,0.6q1,0.5 1.8,-0.3", 0.35);
  },
};
