import assert from "node:assert/strict";
import { test } from "node:test";
import { readNumber, Unreadable } from "../../api/page/static/inputs/number.js";

const TIME = { unit: "s", least: 0.01, most: 120 };
const REST = { unit: "s", least: 0, most: 3600 };
const SHARE = { unit: "%", above: 0, most: 100 };
const COUNT = { whole: true, least: 1, most: 10_000 };
const CURL = { unit: "N·s/m", least: -100, most: 100 };
const SEED = { whole: true, least: 0, most: 2 ** 53 - 1 };

for (const [text, rule, value] of [
  ["1,5", TIME, 1.5],
  [" 1.5 s ", TIME, 1.5],
  [",5", TIME, 0.5],
  ["2.", TIME, 2],
  ["1,500", TIME, 1.5],
  ["1 min", TIME, 60],
  ["700ms", TIME, 0.7],
  ["2 Min.", REST, 120],
  ["1:30", REST, 90],
  ["7,5", SHARE, 7.5],
  ["50 %", SHARE, 50],
  ["−12 Ns/m", CURL, -12],
  ["١٫٥", TIME, 1.5],
  ["१२", COUNT, 12],
  ["１０", COUNT, 10],
  ["\u200b10", COUNT, 10],
  ["9007199254740991", SEED, 2 ** 53 - 1],
]) {
  test(`reads ${text}`, () => assert.equal(readNumber(text, rule), value));
}

for (const [text, rule, words] of [
  ["1/2", TIME, "“1/2” cannot be read. Type one number, in s."],
  ["10 cm", SHARE, "in %"],
  ["3x10", COUNT, "one whole number"],
  ["1 0", COUNT, "cannot be read"],
  ["1e2", COUNT, "cannot be read"],
  ["2²", COUNT, "cannot be read"],
  ["1½", TIME, "cannot be read"],
  ["1,5,0", TIME, "cannot be read"],
  ["1:30", SHARE, "cannot be read"],
  ["1:75", REST, "cannot be read"],
  ["1 min 30", REST, "cannot be read"],
  ["5-", COUNT, "cannot be read"],
  ["1,000", COUNT, "could mean 1 or 1000"],
  ["1.500", REST, "could mean 1.5 or 1500"],
  ["2,5", COUNT, "not a whole number"],
  ["3 min", TIME, "180 s is too much"],
  ["0", SHARE, "more than 0 %"],
  ["-1", COUNT, "The least is 1."],
]) {
  test(`refuses ${text}`, () =>
    assert.throws(
      () => readNumber(text, rule),
      (error) => error instanceof Unreadable && error.message.includes(words),
    ));
}
