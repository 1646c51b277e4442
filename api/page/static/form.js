// The exercise form. Start is offered only for settings that the service has just planned and passed.

import { byId, element, fixed, minutesAndSeconds, setMessage, setText } from "./dom.js";
import { Field } from "./fields.js";
import { pathsOf } from "./paths.js";
import { ask, start, textOf } from "./service.js";
import { MODES, canStart, progressHash } from "./words.js";

const TYPING_MS = 250;
const GROUPS = ["Labels", "Motion", "Forces", "Exercise"];
/** Where the page's choice is not the default of the API. */
const FIRST_VALUES = { repetitions: 10 };
const SHOWING = { mode: "free", duration_s: 6, range_share: 1, note: "A reach shown by hand" };

export class ExerciseForm {
  #fields = {};
  /** A schedule or a shown reach: its `label`, its `settings`, and whether it is only `borrowed` from a run. */
  #source = null;
  #preview = null;
  #question = "";
  #timer;
  #status = null;
  #starting = false;
  #ownRun = null;
  #shownRun = null;

  /** `showPaths` gets the whole motions, and the parts of them that are planned. */
  constructor(rig, schema, showPaths) {
    this.rig = rig;
    this.showPaths = showPaths;
    const choices = { mode: rig.modes, motion: rig.motions.map(({ name }) => name) };
    const rank = ([name, { "x-group": group }]) => {
      const place = GROUPS.includes(group) ? GROUPS.indexOf(group) : GROUPS.length;
      return name === "mode" ? 0.5 : place;
    };
    for (const [name, about] of Object.entries(schema.properties).sort((a, b) => rank(a) - rank(b))) {
      if (about["x-page"] === false || !rig.settings.includes(name)) continue;
      const field = (this.#fields[name] = new Field(name, about, choices[name]));
      if (name in FIRST_VALUES) field.value = FIRST_VALUES[name];
      byId(about["x-advanced"] ? "more-fields" : "fields").append(field.node);
    }
    this.#fields.mode.node.append(element("p", { id: "mode-help", className: "help" }));
    this.#fields.participant.inputs[0].placeholder = "Code only";
    byId("assess").hidden = !rig.can_assess;
    byId("show-reach").hidden = !rig.modes.includes(SHOWING.mode);

    byId("exercise").oninput = () => this.#changed();
    byId("exercise").onsubmit = (event) => event.preventDefault(); // Enter in a field must never start the motor.
    byId("start").onclick = () => this.#start("runs", this.#settings());
    byId("assess").onclick = () => this.#assess();
    byId("show-reach").onclick = () => this.#start("runs", { ...SHOWING, motion: this.#fields.motion.value }, true);
    byId("load-schedule").onclick = () => byId("schedule-file").click();
    byId("schedule-file").onchange = ({ target }) => this.#loadSchedule(target);
    byId("more-fields").parentNode.ontoggle = () => byId("more-fields").scrollIntoView({ block: "nearest" });
    byId("drop-source").onclick = () => this.#use(null);
    this.#changed();
  }

  get participant() {
    return this.#fields.participant.value?.trim();
  }

  show(status) {
    const regained = status && !this.#status;
    const id = status?.run?.id ?? null;
    this.#status = status;
    byId("settings").disabled = Boolean(id);
    if (status && id !== this.#shownRun && !this.#starting) {
      const ended = this.#shownRun;
      this.#shownRun = id;
      if (id && id !== this.#ownRun?.id) this.#adopt(id);
      if (!id) this.#afterRun(ended);
    }
    if (regained && !this.#question) this.#changed();
    this.#offerStart();
  }

  /** Take the first stroke of a stored run as the motion. */
  async replay(id) {
    try {
      const settings = await ask("GET", `runs/${id}/strokes/1/trajectory`);
      this.#fields.duration_s.value = this.#fields.range_share.value = undefined;
      this.#use({ label: `The reach shown in run ${id}`, settings });
    } catch (error) {
      setMessage("form-error", error.message);
    }
  }

  /** An assessment may have changed what the same settings mean. */
  #afterRun(id) {
    this.#question = "";
    if (this.#ownRun?.id === id && this.#ownRun.showing) this.replay(id);
    this.#use(this.#source?.borrowed ? null : this.#source);
  }

  /** Show the settings of a run that somebody else started. */
  async #adopt(id) {
    const run = await ask("GET", `runs/${id}`).catch(() => null);
    if (!run || id !== this.#shownRun) return;
    const { request, participant, note, motion } = run;
    if (run.kind !== "exercise") {
      this.#fields.participant.value = participant;
      this.#fields.motion.value = motion ?? this.#fields.motion.value;
      return this.#changed();
    }
    // A range that came from an assessment must not stay in the form, where it would override the next person's.
    const stated = request.range_share < 1 && !run.notices.length;
    const values = { ...request, participant, note, motion, seed: null, range_share: stated ? request.range_share : null };
    for (const [name, field] of Object.entries(this.#fields)) field.value = values[name];
    const { blocks, trajectory } = request;
    const settings = blocks ? request : { trajectory, range_share: request.range_share };
    const label = `The ${blocks ? "schedule" : "reach"} of run ${id}`;
    this.#use(blocks || trajectory ? { label, settings, borrowed: true } : null);
  }

  async #loadSchedule(input) {
    const [file] = input.files;
    try {
      const { settings } = await ask("POST", "schedules", { text: await textOf(file) });
      for (const name of ["participant", "note"]) if (settings[name]) this.#fields[name].value = settings[name];
      this.#use({ label: `The schedule ${file.name}`, settings });
    } catch (error) {
      setMessage("form-error", `${file.name}: ${error.message}`);
    }
    input.value = ""; // so that the same file can be loaded again, once it is mended
  }

  #use(source) {
    this.#source = source;
    byId("source").hidden = !source;
    setText("source-name", source?.label ?? "");
    this.#changed();
  }

  #applies({ name, schema }) {
    const { blocks, trajectory } = this.#source?.settings ?? {};
    if (schema["x-group"] === "Labels") return true;
    if (blocks || schema["x-group"] === "Schedule") return Boolean(blocks) && schema["x-group"] === "Schedule";
    if (trajectory && ["motion", "from_deg", "to_deg"].includes(name)) return false;
    if (name === "rest_s") return this.#fields.sets.value > 1;
    return schema["x-modes"]?.includes(this.#fields.mode.value) ?? true;
  }

  /** The fields in use, as the body of a request. */
  #settings() {
    const given = Object.values(this.#fields).filter((field) => field.inUse && field.value !== undefined);
    return { ...this.#source?.settings, ...Object.fromEntries(given.map(({ name, value }) => [name, value])) };
  }

  #changed() {
    const fields = Object.values(this.#fields);
    for (const field of fields) field.inUse = this.#applies(field);
    setText("mode-help", MODES[this.#fields.mode.value] ?? "");
    byId("to-progress").hash = progressHash(this.participant);

    const problem = fields.find((field) => field.problem)?.problem;
    const question = problem ? "" : JSON.stringify({ ...this.#settings(), note: undefined });
    if (question !== this.#question || problem) {
      this.#question = question;
      this.#preview = null;
      clearTimeout(this.#timer);
      setMessage("form-error", problem ?? "");
      if (!problem) this.#timer = setTimeout(() => this.#check(question), TYPING_MS);
    }
    this.#showPreview();
  }

  async #check(question) {
    const settings = JSON.parse(question);
    try {
      const preview = await ask("POST", "previews", settings);
      const paths = await pathsOf(this.rig, settings, preview.trials);
      if (question !== this.#question) return;
      this.#preview = preview;
      this.showPaths(paths);
    } catch (error) {
      if (question !== this.#question) return;
      this.#question = "";
      setMessage("form-error", error.message);
      this.showPaths({ whole: this.rig.motions.find(({ name }) => name === settings.motion)?.paths_m ?? [], planned: [] });
    }
    this.#showPreview();
  }

  #showPreview() {
    const { plan, trials = [], notices = [], least_duration_s, planned_repetitions } = this.#preview ?? {};
    const facts = {
      Reach: plan && `${fixed(plan.stroke_m * 1000, 0)} mm`,
      "Peak speed": plan && `${fixed(plan.peak_handle_speed_m_s * 1000, 0)} mm/s`,
      "In all": plan && `${planned_repetitions} ×`,
      "At least": plan && `${minutesAndSeconds(least_duration_s)} min`,
    };
    const cells = Object.entries(facts).map(([label, text]) =>
      element("div", {}, element("dt", {}, label), element("dd", {}, text ?? "–")),
    );
    byId("preview").replaceChildren(...cells);
    setMessage("notices", notices.join(" "));
    byId("blocks").replaceChildren(...(this.#source?.settings.blocks ? blockItems(trials) : []));
    for (const field of plan ? Object.values(this.#fields) : []) {
      const usual = trials[0].settings[field.name] ?? this.#source?.settings[field.name] ?? field.schema.default;
      if (typeof usual === "number") field.standIn = field.name === "seed" ? usual : Number(usual.toPrecision(3));
    }
    this.#offerStart();
  }

  #offerStart() {
    const ready = canStart(this.#status) && !this.#starting;
    setText("start", this.#question && !this.#preview ? "Checking…" : "Start");
    byId("start").disabled = !(ready && this.#preview);
    byId("assess").disabled = byId("show-reach").disabled = !ready;
  }

  #assess() {
    const { participant, motion, note } = this.#fields;
    if (this.participant)
      return this.#start("assess", { participant: participant.value, motion: motion.value, note: note.value });
    setMessage("form-error", "Type the participant's code first. Their later runs keep within the range that is found.");
    participant.inputs[0].focus();
  }

  async #start(path, settings, showing = false) {
    this.#starting = true;
    this.#offerStart();
    setMessage("form-error", "");
    try {
      const { id, request } = await start(path, settings);
      this.#ownRun = { id, showing };
      if (path === "assess" || showing) {
        const whole = this.rig.motions.find(({ name }) => name === request.motion).paths_m;
        this.showPaths({ whole, planned: whole });
      }
    } catch (error) {
      setMessage("form-error", error.message);
    }
    this.#starting = false;
  }
}

function blockItems(trials) {
  return [...new Set(trials.map(({ block }) => block))].map((name) => {
    const some = trials.filter(({ set, block }) => set === 1 && block === name);
    const catches = some.filter((trial) => trial.catch).length;
    const { mode, settings } = some.find((trial) => !trial.catch) ?? some[0];
    const words = `${some.length} × ${settings.motion}, ${mode}${catches ? `, ${catches} catch` : ""}`;
    return element("li", {}, element("bdi", {}, name), element("small", {}, words));
  });
}
