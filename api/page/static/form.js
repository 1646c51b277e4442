// The exercise form. Start is offered only for settings that the service has just planned and passed.

import { byId, capitalised, element, fixed, minutesAndSeconds, setMessage, setText } from "./dom.js";
import { ask, rowsOf } from "./service.js";
import { MODES, needsHoming } from "./words.js";

const TYPING_MS = 200;
const form = byId("exercise");

export class ExerciseForm {
  #plan = null;
  #question = "";
  #timer;
  #status = null;
  #starting = false;
  #shownRun = null;

  /** `showPath` gets the chosen motion's name, the planned stroke's points, and whether it goes the whole way. */
  constructor(rig, showPath) {
    this.showPath = showPath;
    byId("modes").append(
      ...choices(
        "mode",
        Object.keys(MODES).filter((mode) => rig.modes.includes(mode)),
      ),
    );
    byId("motions").append(
      ...choices(
        "motion",
        rig.motions.map((motion) => motion.name),
      ),
    );
    form.oninput = () => this.#changed();
    form.onsubmit = (event) => event.preventDefault(); // Enter in a field must never start the motor.
    byId("start").onclick = () => this.#start();
    this.#changed();
  }

  show(status) {
    const regained = status && !this.#status;
    this.#status = status;
    byId("settings").disabled = Boolean(status?.run);
    if (status?.run?.kind === "exercise" && status.run.id !== this.#shownRun) this.#adopt(status.run.id);
    if (regained && !this.#question) this.#changed();
    this.#offerStart();
  }

  /** Show the settings of the run in progress, whoever started it. */
  async #adopt(id) {
    this.#shownRun = id;
    const run = await ask("GET", `runs/${id}`).catch(() => null);
    if (!run) return;
    const { motion, participant, note } = run;
    for (const [name, value] of Object.entries({
      ...run.request,
      duration_s: run.plan.duration_s,
      motion,
      participant,
      note,
    })) {
      const field = form.elements[name];
      if (field) field.value = field.dataset?.percent === undefined ? (value ?? "") : Math.round(value * 100);
    }
    this.#changed();
  }

  #changed() {
    const mode = form.elements.mode.value;
    setText("mode-help", MODES[mode]);
    for (const label of form.querySelectorAll("[data-mode]")) {
      label.hidden = label.querySelector("input").disabled = label.dataset.mode !== mode;
    }
    form.elements.rest_s.disabled = form.elements.sets.valueAsNumber === 1;

    const invalid = form.querySelector("input:invalid");
    const { motion, duration_s, range_share } = settings();
    const question = invalid ? "" : JSON.stringify({ motion, duration_s, range_share });
    if (question !== this.#question || invalid) {
      this.#question = question;
      this.#plan = null;
      clearTimeout(this.#timer);
      setMessage(
        "form-error",
        invalid ? `${invalid.labels[0].firstChild.data.trim()}: ${invalid.validationMessage}` : "",
      );
      if (!invalid) this.#timer = setTimeout(() => this.#preview(question), TYPING_MS);
    }
    this.#showPreview();
  }

  async #preview(question) {
    const request = JSON.parse(question);
    try {
      const plan = await ask("POST", "plans", request);
      if (question !== this.#question) return;
      this.#plan = plan.summary;
      this.showPath(
        request.motion,
        rowsOf(plan.table).map((row) => [row.x_m, row.y_m]),
        request.range_share === 1,
      );
    } catch (error) {
      if (question !== this.#question) return;
      this.#question = "";
      setMessage("form-error", error.message);
      this.showPath(request.motion, [], false);
    }
    this.#showPreview();
  }

  #showPreview() {
    const plan = this.#plan;
    const { repetitions, sets, rest_s = 0 } = settings();
    const turning = !plan || plan.peak_torque_nm !== null;
    const facts = {
      Reach: plan && `${fixed(plan.stroke_m * 1000, 0)} mm`,
      "Peak speed": plan && `${fixed(plan.peak_handle_speed_m_s * 1000, 0)} mm/s`,
      [turning ? "Peak torque" : "Peak force"]:
        plan && (turning ? `${fixed(plan.peak_torque_nm, 2)} N·m` : `${fixed(plan.peak_force_n, 1)} N`),
      "At least": plan && `${minutesAndSeconds(2 * plan.duration_s * repetitions * sets + rest_s * (sets - 1))} min`,
    };
    const cells = Object.entries(facts).map(([label, text]) =>
      element("div", {}, element("dt", {}, label), element("dd", {}, text ?? "–")),
    );
    byId("preview").replaceChildren(...cells);
    this.#offerStart();
  }

  #offerStart() {
    const ready = this.#status?.state === "idle" && !needsHoming(this.#status);
    setText("start", this.#question && !this.#plan ? "Checking…" : "Start");
    byId("start").disabled = !(ready && this.#plan) || this.#starting;
  }

  async #start() {
    this.#starting = true;
    this.#offerStart();
    setMessage("form-error", "");
    // A browser may send a request again by itself. The key makes sure that it starts one run.
    const key = crypto.getRandomValues(new Uint32Array(4)).join("-");
    await ask("POST", "runs", settings(), { "Idempotency-Key": key }).catch((error) =>
      setMessage("form-error", error.message),
    );
    this.#starting = false;
  }
}

function choices(name, values) {
  return values.map((value, index) =>
    element("label", {}, element("input", { type: "radio", name, value, checked: index === 0 }), capitalised(value)),
  );
}

/** The fields in use, as the body of a request. */
function settings() {
  const used = [...form.querySelectorAll("input")].filter(
    (input) => !input.disabled && (input.type !== "radio" || input.checked),
  );
  const valueOf = (input) =>
    input.type === "number" ? input.valueAsNumber / ("percent" in input.dataset ? 100 : 1) : input.value;
  return Object.fromEntries(used.map((input) => [input.name, valueOf(input)]));
}
