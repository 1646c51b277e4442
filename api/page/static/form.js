// The exercise form. It is only its own user's next request: no run writes into it, and a reload keeps it.

import { byId, setMessage, setText } from "./dom.js";
import { assessmentButtons } from "./inputs/assessments.js";
import { askIfNew, dropQuestion } from "./inputs/newcomer.js";
import { onePressAtATime } from "./inputs/presses.js";
import { PreviewCheck } from "./inputs/preview.js";
import { SettingFields } from "./inputs/settings.js";
import { ask, start, textOf } from "./service.js";
import { drawingOf } from "./views/planned.js";
import { canStart, progressHash } from "./words.js";

const TYPING_MS = 250;
const KEPT = "hoeken.form.1";
/** Where the page's choice is not the default of the API. */
const FIRST_VALUES = { repetitions: "10" };

export class ExerciseForm {
  #settings;
  #fields;
  #check = new PreviewCheck(() => this.#answered(), ({ blocks, resume }) => Boolean(blocks || resume));
  /** A schedule, a shown reach or a run to resume: its `label` and its `settings`. */
  #source = null;
  /** The id of the run in which this form's user is showing a reach. */
  #showing = null;
  #request = {};
  #status = null;
  #seen = "";
  #starting = false;
  /** The code that was last looked up, and whether somebody has it. */
  #lookup = { code: "", known: true };
  #lookupTimer;
  #assessments;

  constructor(rig, schema) {
    this.rig = rig;
    this.#settings = new SettingFields(rig, schema);
    this.#fields = this.#settings.fields;
    this.#fields.participant.inputs[0].placeholder = "Code only";
    this.#assessments = assessmentButtons(rig, (kind) => this.#assess(kind));
    byId("newcomer").classList.add("whole");
    this.#fields.note.node.after(byId("newcomer"));
    byId("fields").append(this.#settings.node);
    byId("tools").prepend(...this.#assessments);
    byId("launch").prepend(this.#check.node);
    byId("show-reach").hidden = !rig.assessments.includes("shown_reach");

    for (const id of ["tools", "launch"]) onePressAtATime(byId(id));
    byId("exercise").oninput = ({ target }) => target.type !== "file" && this.#edited();
    byId("exercise").onsubmit = (event) => event.preventDefault(); // Enter in a field must never start the motor.
    byId("start").onclick = () => this.#start("runs", this.#request);
    byId("show-reach").onclick = () => this.#showReach();
    byId("load-schedule").onclick = () => byId("schedule-file").click();
    byId("schedule-file").onchange = ({ target }) => this.#loadSchedule(target);
    byId("drop-source").onclick = () => this.#use(null);

    const kept = JSON.parse(sessionStorage.getItem(KEPT)) ?? { typed: FIRST_VALUES, source: null, showing: null };
    this.#settings.typed = kept.typed;
    this.#showing = kept.showing;
    this.drawing = { whole: rig.motions[0].paths_m, planned: [], ranges: [] };
    this.#use(kept.source);
  }

  get participant() {
    return this.#fields.participant.inUse ? (this.#fields.participant.value?.trim() ?? "") : "";
  }

  show(status) {
    this.#status = status;
    const seen = status ? `${status.run?.id} ${status.last_run?.id}` : "";
    if (status && !status.run && seen !== this.#seen) {
      if (!this.#seen) setMessage("form-error", "");
      if (this.#showing && status.last_run?.id === this.#showing) this.#takeShown(status.last_run);
      this.refresh();
    }
    this.#seen = seen;
    this.#offerStart();
  }

  /** A run, or something done in another view, may have changed what the same settings mean. */
  refresh() {
    this.#check.forget();
    this.#lookup = { code: "", known: true };
    this.#changed();
  }

  /** Take the first stroke of a stored run as the motion. */
  async replay(id) {
    try {
      const [{ trajectory }, run] = await Promise.all([ask("GET", `runs/${id}/strokes/1/trajectory`), ask("GET", `runs/${id}`)]);
      const elsewhere = run.rig === this.rig.name ? "" : `, on another rig (${run.rig})`;
      this.#use({ label: `The reach shown in run ${id}${elsewhere}`, settings: { trajectory } });
      const changers = ["duration_s", "range_share"].map((name) => this.#fields[name]).filter(({ typed }) => typed.trim());
      const titles = changers.map(({ schema }) => schema.title).join(" and ");
      setMessage("form-notice", titles && `Empty ${titles} to play the reach exactly as it was shown.`);
    } catch (error) {
      setMessage("form-error", error.message);
    }
  }

  /** Offer the trials that a stored run did not complete. */
  async resume(id) {
    const run = await ask("GET", `runs/${id}`).catch(() => null);
    const whose = run?.participant ? `, for ${run.participant}` : "";
    this.#use({ label: `What is left of run ${id}${whose}`, settings: { resume: id } });
  }

  #takeShown({ id, status }) {
    this.#showing = null;
    if (status === "completed") this.replay(id);
    else setMessage("form-notice", "The showing ended early, so the motion is as it was. Show the reach again.");
  }

  async #loadSchedule(input) {
    const [file] = input.files;
    try {
      const { settings: { participant, note, game, ...settings } } = await ask("POST", "schedules", { text: await textOf(file) });
      const passedOver = [];
      for (const [name, value] of Object.entries({ participant, note, game })) {
        const field = this.#fields[name];
        if (value && !field.typed.trim()) field.value = value;
        else if (value && value !== field.typed) passedOver.push(`${field.schema.title} stays as you typed it; the file has “${value}”.`);
      }
      this.#use({ label: `The schedule ${file.name}`, settings });
      setMessage("form-notice", passedOver.join(" "));
    } catch (error) {
      setMessage("form-error", `${file.name}: ${error.message}`);
    }
    input.value = ""; // so that the same file can be loaded again, once it is mended
  }

  #use(source) {
    this.#source = source;
    byId("source").hidden = !source;
    setText("source-name", source?.label ?? "");
    this.#edited();
  }

  #applies({ name, schema }) {
    const { blocks, trajectory, resume } = this.#source?.settings ?? {};
    if (resume) return name === "note" || name === "game";
    if (schema["x-group"] === "Labels") return true;
    if (blocks || schema["x-group"] === "Schedule") return Boolean(blocks) && schema["x-group"] === "Schedule";
    return !(trajectory && ["motion", "from_deg", "to_deg"].includes(name));
  }

  #edited() {
    setMessage("form-error", "");
    setMessage("form-notice", "");
    this.#changed();
  }

  #changed() {
    const { settings, problem } = this.#settings.read((field) => this.#applies(field));
    this.#request = { ...this.#source?.settings, ...settings };
    this.#check.check(this.#request, problem);
    if (!this.#check.preview) this.#settings.showStandIns(null);
    byId("to-progress").hash = progressHash(this.participant);
    if (this.participant !== this.#lookup.code) this.#lookUp(this.participant);
    sessionStorage.setItem(KEPT, JSON.stringify({ typed: this.#settings.typed, source: this.#source, showing: this.#showing }));
    this.#offerStart();
  }

  #lookUp(code) {
    const lookup = (this.#lookup = { code, known: !code });
    const chosen = (known) => {
      this.#fields.participant.value = known;
      this.#fields.participant.inputs[0].focus();
      this.refresh();
    };
    clearTimeout(this.#lookupTimer);
    dropQuestion(byId("newcomer"));
    if (!code) return;
    this.#lookupTimer = setTimeout(async () => {
      lookup.known = await askIfNew(byId("newcomer"), code, chosen).catch((error) => setMessage("form-error", error.message));
      this.#offerStart();
    }, TYPING_MS);
  }

  #answered() {
    const { preview } = this.#check;
    const whole = this.rig.motions.find(({ name }) => name === this.#request.motion)?.paths_m ?? [];
    this.drawing = preview ? drawingOf(preview) : { whole, planned: [], ranges: [] };
    this.#settings.showStandIns(preview);
    this.#offerStart();
  }

  #offerStart() {
    const ready = canStart(this.#status) && !this.#starting && Boolean(this.#lookup.known);
    setText("start", this.#check.pending ? "Checking…" : "Start");
    byId("start").disabled = !(ready && this.#check.preview);
    for (const button of [...this.#assessments, byId("show-reach")]) button.disabled = !ready;
  }

  #assess(kind) {
    const { participant, motion, note } = this.#fields;
    if (this.participant) return this.#start("assess", { kind, participant: participant.value, motion: motion.value, note: note.value });
    setMessage("form-error", "Type the participant's code first. The result is kept under it.");
    participant.inputs[0].focus();
  }

  async #showReach() {
    const run = await this.#start("assess", { kind: "shown_reach", motion: this.#fields.motion.value, participant: this.participant || undefined });
    this.#showing = run?.id ?? null;
    this.#changed();
  }

  async #start(path, settings) {
    this.#starting = true;
    this.#offerStart();
    setMessage("form-error", "");
    setMessage("form-notice", "");
    const confirmed = path === "runs" ? this.#check.confirm(settings) : Promise.resolve();
    const run = await confirmed.then(() => start(path, settings)).catch((error) => setMessage("form-error", error.message));
    this.#starting = false;
    return run;
  }
}
