// The drawing of the rig, and the plots of its last ten seconds.

import { COLOURS, TARGET_COLOUR, drawChart } from "./chart.js";
import { byId, element, setLegend } from "./dom.js";
import { Scene } from "./scene.js";
import { rowsOf } from "./service.js";

const WINDOW_S = 10;
const TRAIL_S = 1.5;
const GAP_S = 0.1;
const PLOT_PERIOD_MS = 100;
const TIME_TICKS = [
  [-10, "−10 s"],
  [-5, "−5 s"],
  [0, "now"],
];
const TURNING = { scale: 180 / Math.PI, position: "degrees", effort: "Torque", unit: "N·m", leastEffort: 0.4 };
const SLIDING = { scale: 1000, position: "mm", effort: "Force", unit: "N", leastEffort: 4 };

export class LiveView {
  #samples = [];
  #status = null;
  #drawPending = false;
  #plottedAt = -Infinity;

  constructor(rig) {
    this.axes = rig.axes;
    this.units = rig.axes[0].turning ? TURNING : SLIDING;
    this.scene = new Scene(byId("scene"));
    this.scene.frame(rig.bounds_m);
    this.scene.showLinks(rig.outline_m, []);
    const titled = (id, title, aside) => byId(id).replaceChildren(`${title} `, element("small", {}, aside));
    titled("rig-name", "Rig", `${rig.name} · 50 mm grid`);
    titled("position-title", "Position", this.units.position);
    titled("effort-title", this.units.effort, this.units.unit);
    const axes = rig.axes.map((axis, index) => ({ label: axis.name, colour: COLOURS[index] }));
    setLegend("position-legend", [...axes, { label: "target", colour: TARGET_COLOUR }]);
  }

  show(status) {
    if (!status) return;
    this.#status = status;
    this.#keep(rowsOf(status.samples), status.state === "running" && status.run?.phase !== "rest");
    if (this.#drawPending) return;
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
      this.#samples.push({ ...sample, guided });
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
    const { scale, leastEffort } = this.units;
    const targets = this.axes.map(({ columns }) =>
      line((s) => (s.guided ? s[columns.target] * scale : null), TARGET_COLOUR, 6),
    );
    const positions = this.axes.map(({ columns }, index) =>
      line((s) => s[columns.position] * scale, COLOURS[index], 2),
    );
    const efforts = this.axes.map(({ columns }, index) => line((s) => s[columns.effort], COLOURS[index], 1));
    drawChart(byId("position-plot"), [...targets, ...positions], TIME_TICKS, 20);
    drawChart(byId("effort-plot"), efforts, TIME_TICKS, leastEffort);
  }
}
