// The drawing of the rig, and plots of the last ten seconds at the hand.

import { COLOURS, TARGET_COLOUR, drawChart } from "./chart.js";
import { byId, element, setLegend } from "./dom.js";
import { Scene } from "./scene.js";
import { rowsOf } from "./service.js";

const WINDOW_S = 10;
const TRAIL_S = 1.5;
const GAP_S = 0.1;
const PLOT_PERIOD_MS = 100;
/** A rig that stands still is drawn seldom, which spares a tablet's battery. */
const STILL_PERIOD_MS = 1000;
const TIME_TICKS = [
  [-10, "−10 s"],
  [-5, "−5 s"],
  [0, "now"],
];
const NEAR_START_M = 0.02;

export class LiveView {
  #samples = [];
  #status = null;
  #drawPending = false;
  #measured = null;
  #restingPose = null;
  #plottedAt = -Infinity;
  #start = [0, 0];
  #towards = [1, 0];

  constructor(rig) {
    this.planar = rig.axes.length > 1;
    this.scene = new Scene(byId("scene"));
    this.scene.frame(rig.bounds_m);
    this.scene.showLinks(rig.outline_m, []);
    byId("rig-name").replaceChildren("Rig ", element("small", {}, `${rig.name} · 50 mm grid`));
    const sides = (this.planar ? ["along", "across"] : ["hand"]).map((label, at) => ({ label, colour: COLOURS[at] }));
    setLegend("position-legend", [...sides, { label: "set-point", colour: TARGET_COLOUR }]);
    this.showPaths({ whole: rig.motions[0].paths_m, planned: [], ranges: [] });
  }

  showPaths({ whole, planned, ranges }) {
    this.scene.showPaths(whole, planned);
    this.scene.showRanges(ranges);
    byId("range-legend").hidden = !ranges.length;
    const line = planned[0] ?? whole[0];
    if (!line) return;
    this.#start = line[0];
    this.#aimAt(line.at(-1));
  }

  /** The plots are along and across the latest reach. A return keeps the direction of its outward stroke. */
  #aimAt([x, y]) {
    const way = [x - this.#start[0], y - this.#start[1]];
    const length = Math.hypot(...way);
    if (length > NEAR_START_M) this.#towards = way.map((part) => part / length);
  }

  /** One axis has no across, and its path may be curved, so all of the vector counts as along. */
  #parts(x, y, scale) {
    if (!Number.isFinite(x + y) || x === null) return [];
    const [along, across] = [x * this.#towards[0] + y * this.#towards[1], y * this.#towards[0] - x * this.#towards[1]];
    return this.planar ? [along * scale, across * scale] : [Math.sign(along) * Math.hypot(x, y) * scale];
  }

  #place(x, y) {
    return x === null ? [] : this.#parts(x - this.#start[0], y - this.#start[1], 1000);
  }

  show(status) {
    if (!status) return;
    this.#status = status;
    if (status.run?.goal_m) this.#aimAt(status.run.goal_m);
    this.#keep(status.handle ? rowsOf(status.samples) : [], Boolean(status.target));
    const pose = status.state === "running" ? null : [status.handle?.x_m, status.handle?.y_m].map((m) => Math.round(m * 1000)).join();
    const still = pose === this.#restingPose && pose !== null && performance.now() - this.#plottedAt < STILL_PERIOD_MS;
    this.#restingPose = pose;
    if (this.#drawPending || still) return;
    this.#drawPending = true;
    requestAnimationFrame(() => {
      this.#drawPending = false;
      this.#draw();
    });
  }

  #keep(fresh, guided) {
    for (const sample of fresh) {
      const stepS = sample.device_time_s - this.#samples.at(-1)?.device_time_s;
      if (stepS < 0) this.#samples = []; // a restarted device
      if (stepS > GAP_S) this.#samples.push({ device_time_s: sample.device_time_s }); // breaks the lines
      this.#samples.push({
        ...sample,
        hand: this.#place(sample.x_m, sample.y_m),
        target: guided ? this.#place(sample.target_x_m, sample.target_y_m) : [],
        force: this.#parts(sample.force_x_n, sample.force_y_n, 1),
      });
    }
    const nowS = this.#samples.at(-1)?.device_time_s;
    this.#samples = this.#samples.filter((sample) => sample.device_time_s >= nowS - WINDOW_S);
  }

  #draw() {
    const [samples, status] = [this.#samples, this.#status];
    const nowS = samples.at(-1)?.device_time_s;
    const recent = samples.filter((sample) => sample.device_time_s > nowS - TRAIL_S && Number.isFinite(sample.x_m));
    if (status.handle)
      this.scene.showLinks(
        status.outline_m,
        recent.map((sample) => [sample.x_m, sample.y_m]),
      );
    this.scene.showHand(status);

    if (performance.now() - this.#plottedAt < PLOT_PERIOD_MS) return;
    this.#plottedAt = performance.now();
    const line = (valueOf, colour, width) => ({
      points: samples.map((sample) => [sample.device_time_s - nowS, valueOf(sample)]),
      colour,
      width,
    });
    const sides = this.planar ? [0, 1] : [0];
    const target = line((sample) => sample.target?.[0], TARGET_COLOUR, 6);
    const places = sides.map((side) => line((sample) => sample.hand?.[side], COLOURS[side], 2));
    const forces = sides.map((side) => line((sample) => sample.force?.[side], COLOURS[side], 1.25));
    const measured = status.samples.columns.includes("measured_force_n");
    if (measured) forces.push(line((sample) => sample.measured_force_n, COLOURS[3], 1.25));
    if (measured !== this.#measured) {
      const motors = sides.map((side) => ({ label: this.planar ? ["motors along", "across"][side] : "motor", colour: COLOURS[side] }));
      setLegend("effort-legend", measured ? [...motors, { label: "hand, measured", colour: COLOURS[3] }] : motors);
    }
    this.#measured = measured;
    drawChart(byId("position-plot"), [target, ...places], TIME_TICKS, 40);
    drawChart(byId("effort-plot"), forces, TIME_TICKS, 4);
  }
}
