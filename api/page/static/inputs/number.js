// Reads a number as people type it, or says what it cannot read. Nothing that was typed is ever left out.

/**
 * All in the unit that the field shows.
 * @typedef {object} NumberRule
 * @property {string} [unit]
 * @property {boolean} [whole]
 * @property {number} [least]
 * @property {number} [above]
 * @property {number} [most]
 */

/** For a field's unit: how people spell it and its relatives, and how many of it each is worth. */
const SPELLINGS = new Map([
  ["s", { "s sec secs second seconds": 1, "min mins minute minutes": 60, ms: 0.001 }],
  ["min", { "min mins minute minutes": 1, "s sec secs second seconds": 1 / 60, "h hour hours": 60 }],
  ["mm", { mm: 1, cm: 10, m: 1000 }],
  ["%", { "% ٪ ％ percent": 1 }],
  ["°", { "° º deg degree degrees": 1 }],
]);
const DIGIT = /\p{Nd}/u;

export class Unreadable extends Error {}

/** Unicode keeps each script's digits in a row, from 0 to 9. @param {string} digit */
function valueOfDigit(digit) {
  const code = digit.codePointAt(0) ?? 0;
  let place = 0;
  while (DIGIT.test(String.fromCodePoint(code - place - 1))) place += 1;
  return String(place % 10);
}

/** @param {string} unit */
const bare = (unit) => unit.toLowerCase().replace(/[\s·*.]/g, "");

/** @param {string} typed @param {string} unit @returns {number | undefined} */
function worthOf(typed, unit) {
  if (!typed || bare(typed) === bare(unit)) return 1;
  return Object.entries(SPELLINGS.get(unit) ?? {}).find(([words]) => words.split(" ").includes(bare(typed)))?.[1];
}

/** @param {string} text @param {NumberRule} rule */
function parse(text, { unit = "", whole, most = Infinity }) {
  const plain = text
    .replace(/\p{Cf}/gu, "")
    .replace(/\p{Nd}/gu, valueOfDigit)
    .replace(/[−–－]/g, "-")
    .replace(/[٫．]/g, ".")
    .replace(/[，،]/g, ",")
    .trim();
  const clock = /^(\d+):([0-5]\d)(?:\s*min)?$/.exec(plain);
  if (clock && unit === "s") return 60 * Number(clock[1]) + Number(clock[2]);

  const [, digits, typedUnit = ""] = /^([+-]?(?:\d+[.,]?\d*|[.,]\d+))\s*([^\d\s.,].*)?$/.exec(plain) ?? [];
  const worth = worthOf(typedUnit, unit);
  if (!digits || worth === undefined)
    throw new Unreadable(`“${text}” cannot be read. Type one ${whole ? "whole " : ""}number${unit && `, in ${unit}`}.`);

  const [decimal, thousands] = [digits.replace(",", "."), digits.replace(/[.,]/, "")].map(Number);
  if (/^[+-]?[1-9]\d{0,2}[.,]\d{3}$/.test(digits) && Math.abs(thousands * worth) <= most)
    throw new Unreadable(`“${text}” could mean ${decimal} or ${thousands}. Type one of those.`);
  return worth === 1 ? decimal : Number((decimal * worth).toPrecision(12));
}

/**
 * @param {string} text
 * @param {NumberRule} rule
 * @throws {Unreadable} with a sentence that is fit to show
 */
export function readNumber(text, rule) {
  const { unit, whole, least = -Infinity, above = -Infinity, most = Infinity } = rule;
  const value = parse(text.trim(), rule);
  const withUnit = (/** @type {number} */ number) => `${number}${unit ? ` ${unit}` : ""}`;
  if (whole && !Number.isInteger(value)) throw new Unreadable(`“${text}” is not a whole number.`);
  if (value < least) throw new Unreadable(`${withUnit(value)} is too little. The least is ${withUnit(least)}.`);
  if (value <= above) throw new Unreadable(`It must be more than ${withUnit(above)}.`);
  if (value > most) throw new Unreadable(`${withUnit(value)} is too much. The most is ${withUnit(most)}.`);
  return value;
}
