// The service names settings as a program does. Here they get the labels and units that the page shows.

/** @import { Settings } from "../types.js" */

const UNITS = new Map([
  ["share", "%"],
  ["degrees", "°"],
]);
const BOUNDS = new Map([
  ["greater_than", "more than"],
  ["greater_than_equal", "at least"],
  ["less_than", "less than"],
  ["less_than_equal", "at most"],
]);

/** What else messages name: the rig file's limits, and commands that the page has a button for. */
const OTHER_NAMES = new Map([
  ["handle_speed_m_s", "the rig's speed limit in m/s"],
  ["hand_force_n", "the rig's force limit in N"],
  ["pull_n", "Known pull"],
  ["by_hand", "By hand"],
  ["hoeken selftest", "the self-test (under Rig)"],
  ["hoeken calibrate", "the calibration (under Rig)"],
  ["hoeken home", "homing"],
  ["hoeken reset", "Reset"],
  ["hoeken assess", "an assessment"],
]);

/** @type {Record<string, Settings>} */
let settings = {};

/** @param {Record<string, Settings>} schema */
export function learnLabels(schema) {
  settings = schema;
}

/** A value in the API's unit, times `scale`, is in `unit`. @param {Settings} schema */
export function shownUnit(schema) {
  const unit = schema["x-unit"] ?? "";
  return { unit: UNITS.get(unit) ?? unit, scale: unit === "share" ? 100 : 1 };
}

/** @param {Settings} schema @param {number} value */
export function withUnit(schema, value) {
  const { unit, scale } = shownUnit(schema);
  return `${Number((value * scale).toPrecision(6))}${/^[%°]?$/.test(unit) ? "" : " "}${unit}`;
}

/** @param {string} text Any message of the service. */
export function inPageWords(text) {
  return text
    .replaceAll("`hoeken home --by-hand`", "Home by hand")
    .replace(/`(hoeken \w+)([^`]*)`/g, (whole, command, flags) => {
      const options = [flags.includes("by-hand") && " with By hand", flags.includes("pull") && " with a Known pull"];
      return OTHER_NAMES.has(command) ? [OTHER_NAMES.get(command), ...options.filter(Boolean)].join("") : whole;
    })
    .replace(/`?\b([a-z]+(?:_[a-z]+)+)\b`?/g, (whole, name) => settings[name]?.title ?? OTHER_NAMES.get(name) ?? whole);
}

/** @param {{detail: string, hint?: string, fields?: {field: string, code: string, limit?: number}[]}} problem */
export function refusalWords({ detail, hint = "", fields = [] }) {
  const bounds = fields.flatMap(({ field, code, limit }) =>
    settings[field] && BOUNDS.has(code) && typeof limit === "number"
      ? [`${settings[field].title} must be ${BOUNDS.get(code)} ${withUnit(settings[field], limit)}.`]
      : [],
  );
  return bounds.length ? bounds.join(" ") : inPageWords(`${detail} ${hint}`.trim());
}
