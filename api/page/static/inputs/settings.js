// A group of fields for a run's settings, of which only those that mean something at the moment are shown.

import { element } from "../dom.js";
import { Field } from "../fields.js";
import { GAMES } from "../games/list.js";

/** @import { Preview, Rig, Settings } from "../types.js" */

const GROUPS = ["Labels", "Motion", "Forces", "Exercise"];

/** @param {Rig} rig @returns {Record<string, string[]>} What only the rig or the page knows. */
const choicesOn = (rig) => ({
  mode: rig.modes,
  return_mode: ["", ...rig.modes],
  motion: rig.motions.map(({ name }) => name),
  game: ["", ...GAMES],
});

export class SettingFields {
  /** @type {Record<string, Field>} */
  fields = {};
  #rig;
  /** @type {HTMLElement} */
  #modeHelp = element("p", { className: "help" });

  /** @param {Rig} rig @param {Record<string, Settings>} schema Of the settings to offer. */
  constructor(rig, schema) {
    this.#rig = rig;
    const [usual, more] = [0, 1].map(() => element("div", { className: "fields" }));
    const rank = (/** @type {string} */ name) =>
      ({ mode: 0.5, game: 9 })[name] ?? [...GROUPS, schema[name]["x-group"]].indexOf(schema[name]["x-group"]);
    for (const name of Object.keys(schema).sort((one, other) => rank(one) - rank(other))) {
      const about = name === "game" ? { title: "Game", "x-group": "Labels", "x-labels": { "": "None" } } : schema[name];
      if (about["x-page"] === false || !rig.settings.includes(name)) continue;
      this.fields[name] = new Field(name, about, choicesOn(rig)[name]);
      (about["x-advanced"] ? more : usual).append(this.fields[name].node);
    }
    this.fields.mode?.node.append(this.#modeHelp);
    /** @type {HTMLDetailsElement} */
    this.more = element("details", {}, element("summary", {}, "More settings"), more);
    /** @type {HTMLElement} */
    this.node = element("div", { className: "settings" }, usual, this.more);
  }

  /** What stands in each field, readable or not. @type {Settings} */
  get typed() {
    return Object.fromEntries(Object.values(this.fields).map(({ name, typed }) => [name, typed]));
  }

  set typed(typed) {
    for (const field of Object.values(this.fields)) if (field.name in typed) field.typed = typed[field.name];
  }

  /** @param {Settings} settings */
  fill(settings) {
    for (const field of Object.values(this.fields)) field.value = settings[field.name];
  }

  /**
   * Hides the fields that mean nothing, and reads the others.
   * @param {(field: Field) => boolean} [applies] A further rule for which mean something.
   * @returns {{settings: Settings, problem: string}}
   */
  read(applies = () => true) {
    const [fields, { mode, return_mode, minutes, sets = "2" }] = [Object.values(this.fields), this.typed];
    const does = this.#rig.mode_traits[mode]?.description;
    this.#modeHelp.textContent = does ? `The rig ${does}.` : "";
    for (const field of fields) {
      const modes = field.schema["x-modes"];
      const replaced = { repetitions: minutes?.trim(), rest_s: /^\s*1?\s*$/.test(sets) }[String(field.name)];
      field.inUse = applies(field) && !replaced && (!modes || modes.includes(mode) || modes.includes(return_mode));
    }
    this.more.hidden = !fields.some((field) => field.inUse && this.more.contains(field.node));
    const [problem = ""] = fields.map((field) => field.problem).filter(Boolean);
    const given = problem ? [] : fields.filter((field) => field.inUse && field.value !== undefined);
    return { settings: Object.fromEntries(given.map(({ name, value }) => [name, value])), problem };
  }

  /**
   * Shows in grey what each empty field stands for, as the service planned it.
   * @param {Preview | null} preview @param {number} [index] Of the block that these fields describe.
   */
  showStandIns(preview, index = 0) {
    const block = preview?.blocks[index];
    const shares = block?.paths.map((path) => path.range_share) ?? [];
    const [least, most] = [Math.min(...shares), Math.max(...shares)].map((share) => Number(share.toFixed(2)));
    const trial = preview?.trials.find((each) => !each.catch && (each.block_number ?? 1) === index + 1);
    /** @type {Settings} */
    const used = {
      ...trial?.settings,
      ...block,
      seed: preview?.seed,
      range_share: least < most ? [least, most] : least,
    };
    used.force_limit_n ??= this.#rig.limits.hand_force_n;
    used.return_duration_s ??= used.duration_s;
    for (const field of Object.values(this.fields)) {
      if (field.choices || field.schema["x-group"] === "Labels") continue;
      const value = block ? (used[field.name] ?? field.schema.default) : undefined;
      field.standIn = typeof value === "number" && !Number.isInteger(value) ? Number(value.toPrecision(3)) : value;
    }
  }
}
