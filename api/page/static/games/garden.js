// A bee flies between a flower and its hive. Repetitions bring grass and trees. The person's own starts bring daisies,
// and their own finishes bring tall flowers, with a butterfly for each ten.

import { at, cycle, glow, hill, oval, roll, scatter, shape, stamp, upTo, wash } from "./drawing.js";

/** @import { Figure, Point } from "./drawing.js" */
/** @import { Game, Size } from "./stage.js" */

const PETALS = ["#f2547d", "#ff9f1c", "#9b5de5", "#e63946", "#3a86ff", "#f15bb5", "#ffd23f"];

/** @type {Figure} */
function flower(pen, variant) {
  const count = cycle([6, 8, 5, 11], variant);
  for (const turn of upTo(count).map((petal) => (2 * Math.PI * petal) / count)) {
    oval(pen, "#ffffff", 5.2 * Math.cos(turn), 5.2 * Math.sin(turn), 4.5, 0.5 + 17 / count, turn);
    oval(pen, cycle(PETALS, variant), 5.2 * Math.cos(turn), 5.2 * Math.sin(turn), 4.1, 17 / count, turn);
  }
  oval(pen, "#b5651d", 0, 0, 3.3);
  oval(pen, "#ffe066", 0, 0, 2.7);
}

/** @type {Figure} */
function daisy(pen) {
  for (const turn of upTo(8)) oval(pen, "#ffffff", 0, 0, 9, 2, (turn * Math.PI) / 4);
  oval(pen, "#ffc93c", 0, 0, 3.2);
}

/** @type {Figure} */
function butterfly(pen, variant) {
  for (const side of [-1, 1]) {
    oval(pen, cycle(PETALS, variant + 2), 4.4 * side, -2.6, 4.8, 3.4, -0.7 * side);
    oval(pen, cycle(PETALS, variant + 4), 3.2 * side, 3.2, 3.4, 2.5, 0.7 * side);
    oval(pen, "#ffffffcc", 5.4 * side, -3.4, 1.2);
  }
  oval(pen, "#3d2b1f", 0, 0, 0.9, 5);
}

/** @type {Figure} */
function tree(pen, variant) {
  const leaves = cycle(["#4f9d5d", "#f4a6c0", "#3f8a5a", "#e9b44c"], variant);
  shape(pen, "#7a5230", "M0,9.5V0", 1.5);
  for (const [x, y] of upTo(5).map((part) => [3.2 * Math.sin(1.26 * part), -3.2 * Math.cos(1.26 * part)]))
    oval(pen, leaves, x, y - 2, 3.9);
}

/** @param {Size} size @param {number} index @param {number} offset @returns {Point} */
function inMeadow({ width, height }, index, offset) {
  const [across, down] = scatter(index, offset);
  return [3 + across * (width - 6), height * (0.8 + 0.17 * down)];
}

/** @type {Game} */
export default {
  light: true,
  track: "#ffffffaa",
  pitchHz: 392,
  prizePlace: (world, index) => inMeadow(world, index, 0.3),

  scenery(pen, world) {
    const { width, height, repetitions } = world;
    wash(pen, ["#8fd3f4", "#cfeefb", "#fff3d1", "#fff3d1"], width, height);
    const sun = [width * (0.08 + 0.84 * world.share), height * (0.3 - 0.1 * Math.sin(Math.PI * world.share))];
    glow(pen, "#fff6c2", sun[0], sun[1], 22);
    oval(pen, "#fff0a8", sun[0], sun[1], 6);
    hill(pen, "#b4dfa8", width, 0.7 * height, 1);
    for (const index of upTo(Math.min(Math.floor(repetitions / 10), 30))) {
      const x = width * scatter(index, 0.13)[0];
      stamp(pen, tree, index % 4, [x, 0.7 * height + roll(x, 1) - 4], 0.6 + 0.1 * (index % 3));
    }
    hill(pen, "#8ccb7e", width, 0.755 * height, 4);
    hill(pen, "#6bb866", width, 0.86 * height, 2);
    for (const index of upTo(repetitions))
      at(pen, inMeadow(world, index, 0.8), 1, () =>
        shape(pen, "#3f9450", "M0,2q0,-2 -1.6,-3.4M0,2v-4.4M0,2q0,-2 1.6,-3.2", 0.55),
      );
    for (const index of upTo(world.started)) stamp(pen, daisy, 0, inMeadow(world, index, 0.07), 0.15);
    const blooms = upTo(world.finished).map((index) => ({ index, place: inMeadow(world, index, 0.3) }));
    for (const { index, place } of blooms.sort((one, other) => one.place[1] - other.place[1])) {
      shape(pen, "#2f7d43", `M${place}q1,4 0,7m0.3,-1.5q2,-0.5 2.4,-2`, 0.6);
      stamp(pen, flower, index % 28, place, 0.22 + (0.9 * (place[1] - 0.8 * height)) / height);
    }
  },

  life(pen, { width, height, finished }, timeS) {
    for (const index of upTo(4)) {
      const [across, down] = scatter(index, 0.2);
      at(pen, [((across * width + 0.4 * timeS) % (width + 40)) - 20, height * (0.1 + 0.22 * down)], 1, () =>
        shape(pen, "#ffffff99", "M-9,3a3.5,3.5 0 0 1 1,-7a6,6 0 0 1 11,-2a4.6,4.6 0 0 1 5,9z"),
      );
    }
    for (const index of upTo(Math.floor(finished / 10))) {
      const [x, y] = inMeadow({ width, height }, index, 0.6);
      const place = [x + 8 * Math.sin(timeS / 5 + index), y - 12 + 2 * Math.sin(timeS / 2 + 2 * index)];
      stamp(pen, butterfly, index % 7, [place[0], place[1]], 0.3);
    }
  },

  target: flower,

  home(pen) {
    for (const [row, radius] of [3.6, 6, 7.6, 8.2, 7.4].entries()) {
      oval(pen, "#b9770e", 0, 3.1 * row - 6, radius + 0.4, 2.7);
      oval(pen, "#f5b942", 0, 3.1 * row - 6.3, radius, 2.3);
    }
    oval(pen, "#5b3a12", 0, 3.4, 2.2, 2.6);
  },

  hand(pen) {
    oval(pen, "#5aa9d6", -2, -5, 2.9, 4.5, -0.5);
    oval(pen, "#f2fbff", -2, -5, 2.5, 4.1, -0.5);
    oval(pen, "#5aa9d6", 1.2, -5, 2.6, 4.1, 0.3);
    oval(pen, "#f2fbff", 1.2, -5, 2.2, 3.7, 0.3);
    oval(pen, "#33261a", 0, 0.5, 7.4, 5.4);
    oval(pen, "#ffcf33", 0, 0.5, 6.8, 4.8);
    shape(pen, "#33261a", "M-3.6,-2.8q-1,3.3 0,6.6M-0.2,-3.7q-1,4.2 0,8.4", 1.6);
    oval(pen, "#33261a", 3.9, -0.6, 0.85);
    shape(pen, "#33261a", "M3.2,1.9q1.3,1.1 2.4,-0.3", 0.5);
  },
};
