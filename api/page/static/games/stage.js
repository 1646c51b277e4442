// Plays any game on a canvas. A game only draws: it is given counts and places, and can ask nothing of the rig.
// The picture follows from the run's counts alone, so a reload or a second screen shows the same.

import { at, glow, oval, shape, upTo } from "./drawing.js";
import { chime } from "./sound.js";

/** @import { Figure, Pen, Point } from "./drawing.js" */
/** @import { Tally } from "../patient/credit.js" */

/** @typedef {{width: number, height: number}} Size In hundredths of the screen's shorter side. */
/** @typedef {Size & Tally} World */

/**
 * @typedef {object} Game
 * @property {boolean} light Whether its sky is light, so that words must be dark.
 * @property {string} track The colour of the hand's path.
 * @property {number} pitchHz Of its lowest chime.
 * @property {(pen: Pen, world: World) => void} scenery What stands still. Drawn again only when a count changes.
 * @property {(pen: Pen, world: World, timeS: number) => void} life What drifts, slowly.
 * @property {(size: Size, index: number) => Point} prizePlace Where the prize of that finish appears.
 * @property {Figure} target The far end. Its variant changes with each ten repetitions.
 * @property {Figure} home The end of the way back.
 * @property {Figure} hand Faces right.
 */

/**
 * Places are in metres.
 * @typedef {object} Moment
 * @property {Tally} tally
 * @property {Point[][]} paths
 * @property {Point | null} hand
 * @property {Point | null} goal
 * @property {boolean} returning
 */

const FRAME_MS = 30;
const MOST_PIXELS = 1_200_000;
const MOST_DRAWN = 300;
const FADE_MS = 900;
/** The hand is drawn this far behind, to smooth the steps between events. */
const HAND_LAG_MS = 35;
const STILL = matchMedia("(prefers-reduced-motion: reduce)");

export class Stage {
  #canvas;
  #game;
  #failed;
  /** @type {Moment | null} */
  #moment = null;
  #scenery = { key: "", now: document.createElement("canvas"), before: document.createElement("canvas"), sinceMs: 0 };
  /** @type {Point | null} */
  #hand = null;
  #facing = 1;
  /** @type {{from: Point, index: number, sinceMs: number} | null} */
  #prize = null;
  #drawnMs = 0;
  #request = 0;

  /** @param {HTMLCanvasElement} canvas @param {Game} game @param {(error: unknown) => void} failed It has then closed. */
  constructor(canvas, game, failed) {
    this.#failed = failed;
    this.#canvas = canvas;
    this.#game = game;
  }

  /** @param {Moment} moment */
  show(moment) {
    const [before, { tally }] = [this.#moment, moment];
    this.#moment = moment;
    this.#request ||= requestAnimationFrame(this.#tick);
    if (!before) return;
    const step = tally.repetitions % 5;
    if (tally.finished > before.tally.finished) {
      this.#prize = this.#hand && { from: this.#hand, index: tally.finished - 1, sinceMs: performance.now() };
      chime(this.#game.pitchHz, [step, step + 2, step + 5]);
    } else if (tally.started > before.tally.started) chime(this.#game.pitchHz, [step, step + 2]);
    else if (tally.repetitions > before.tally.repetitions) chime(this.#game.pitchHz / 2, [step]);
  }

  close() {
    cancelAnimationFrame(this.#request);
  }

  #tick = (/** @type {number} */ nowMs) => {
    try {
      this.#frame(nowMs);
      this.#request = requestAnimationFrame(this.#tick);
    } catch (error) {
      this.#failed(error);
    }
  };

  /** @param {number} nowMs */
  #frame(nowMs) {
    const [canvas, moment, stepMs] = [this.#canvas, this.#moment, nowMs - this.#drawnMs];
    if (stepMs < FRAME_MS || !moment || !canvas.clientWidth) return;
    this.#drawnMs = nowMs;

    const density = Math.min(devicePixelRatio, Math.sqrt(MOST_PIXELS / (canvas.clientWidth * canvas.clientHeight)));
    const [width, height] = [canvas.clientWidth, canvas.clientHeight].map((length) => Math.round(length * density));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    const unit = Math.min(width, height) / 100;
    const [repetitions, started, finished] = [
      moment.tally.repetitions,
      moment.tally.started,
      moment.tally.finished,
    ].map((count) => Math.min(count, MOST_DRAWN));
    const world = { ...moment.tally, repetitions, started, finished, width: width / unit, height: height / unit };

    const pen = /** @type {Pen} */ (canvas.getContext("2d", { alpha: false }));
    this.#drawScenery(pen, world, unit, nowMs);
    at(pen, [0, 0], unit, () => {
      this.#game.life(pen, world, STILL.matches ? 0 : nowMs / 1000);
      this.#drawReach(pen, world, moment, stepMs);
      this.#drawPrize(pen, world, nowMs);
    });
  }

  /** New scenery fades in over the old, so that nothing flashes. @param {Pen} pen @param {World} world @param {number} unit @param {number} nowMs */
  #drawScenery(pen, world, unit, nowMs) {
    const key = JSON.stringify(world);
    if (key !== this.#scenery.key) {
      const { now: before, before: now } = this.#scenery;
      Object.assign(now, { width: pen.canvas.width, height: pen.canvas.height });
      const own = /** @type {Pen} */ (now.getContext("2d"));
      at(own, [0, 0], unit, () => this.#game.scenery(own, world));
      const sameSize = before.width === now.width && before.height === now.height;
      this.#scenery = { key, now, before, sinceMs: sameSize ? nowMs : -Infinity };
    }
    const faded = (nowMs - this.#scenery.sinceMs) / FADE_MS;
    if (faded < 1) pen.drawImage(this.#scenery.before, 0, 0);
    pen.globalAlpha = Math.min(faded, 1);
    pen.drawImage(this.#scenery.now, 0, 0);
    pen.globalAlpha = 1;
  }

  /** @param {Pen} pen @param {World} world @param {Moment} moment @param {number} stepMs */
  #drawReach(pen, world, { tally, paths, hand, goal, returning }, stepMs) {
    if (!paths.length) return;
    const game = this.#game;
    const onScreen = fit(paths.flat(), world);
    const scale = paths.length > 1 ? 0.7 : 1.15;
    shape(pen, game.track, paths.map((path) => `M${path.map(onScreen).join("L")}`).join(""), 5 * scale);
    if (goal) {
      at(pen, onScreen(goal), scale, () => {
        oval(pen, game.light ? "#13754a" : "#3ddc84", 0, 0, 11.4);
        oval(pen, game.light ? "#f4fff6" : "#12384a", 0, 0, 10.4);
        (returning ? game.home : game.target)(pen, Math.floor(tally.repetitions / 10));
      });
    }
    if (!hand) return;
    const [wanted, share] = [onScreen(hand), 1 - Math.exp(-stepMs / HAND_LAG_MS)];
    const [x, y] = this.#hand ?? wanted;
    this.#hand = [x + share * (wanted[0] - x), y + share * (wanted[1] - y)];
    const ahead = goal ? onScreen(goal)[0] - x : 0;
    if (Math.abs(ahead) > 8) this.#facing = Math.sign(ahead);
    at(pen, this.#hand, this.#facing * scale, () => game.hand(pen, 0));
  }

  /** A spark goes from the hand to where its prize appears. @param {Pen} pen @param {World} world @param {number} nowMs */
  #drawPrize(pen, world, nowMs) {
    const share = this.#prize ? Math.max(nowMs - this.#prize.sinceMs, 0) / FADE_MS : 1;
    if (!this.#prize || share >= 1 || STILL.matches) return;
    const [[x, y], [toX, toY]] = [this.#prize.from, this.#game.prizePlace(world, this.#prize.index)];
    const eased = share * share * (3 - 2 * share);
    pen.globalAlpha = Math.sin(Math.PI * share);
    glow(pen, "#ffe066", x + eased * (toX - x), y + eased * (toY - y), 6);
    for (const turn of upTo(10).map((spark) => (spark * Math.PI) / 5))
      oval(pen, "#ffd23f", x + (10 + 8 * eased) * Math.cos(turn), y + (10 + 8 * eased) * Math.sin(turn), 1);
    pen.globalAlpha = 1;
  }
}

/**
 * From metres to the middle of the screen, so that these points fill it. Beyond the screen, a point stays at its edge.
 * @param {Point[]} points @param {Size} size @returns {(point: Point) => Point}
 */
function fit(points, { width, height }) {
  const [xs, ys] = [points.map(([x]) => x), points.map(([, y]) => y)];
  const [left, right, low, high] = [Math.min(...xs), Math.max(...xs), Math.min(...ys), Math.max(...ys)];
  const scale = Math.min((0.92 * width - 26) / (right - left), (0.72 * height - 16) / (high - low), 1e4);
  const within = (/** @type {number} */ value, /** @type {number} */ end) => Math.min(Math.max(value, 4), end - 4);
  return ([x, y]) => [
    within(width / 2 + scale * (x - (left + right) / 2), width),
    within(0.54 * height - scale * (y - (low + high) / 2), height),
  ];
}
