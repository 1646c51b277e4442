import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { test } from "node:test";
import { tallyOf, wordFor } from "../../api/page/static/patient/credit.js";
import { cueOf } from "../../api/page/static/patient/cue.js";

const { words } = JSON.parse(readFileSync(new URL("../../api/page/static/languages/en.json", import.meta.url)));

for (const [kind, started_by, finished_by, pace, guided, word] of [
  ["exercise", "patient", "patient", "good", true, "Well done"],
  ["exercise", "patient", "patient", "fast", true, "Well done"],
  ["exercise", "patient", "patient", "slow", false, "Good, but a little slow"],
  ["exercise", "patient", "rig", "good", true, "Good effort"],
  ["exercise", "patient", null, null, false, "Good effort"],
  ["exercise", "timeout", "patient", "good", true, "Good effort"],
  ["exercise", "timeout", "rig", "good", true, "That is all right"],
  ["exercise", "rig", "rig", "good", true, undefined],
  ["exercise", "unknown", "unknown", "good", true, undefined],
  ["range", "timeout", null, null, false, "That is all right"],
  ["range", "patient", "patient", "fast", false, "Well done"],
  ["passive_range", "patient", "patient", "good", false, undefined],
  ["shown_reach", "patient", "patient", "good", false, undefined],
]) {
  test(`${kind}, started by ${started_by} and finished by ${finished_by}: ${word}`, () =>
    assert.equal(words[wordFor({ kind, last_reach: { started_by, finished_by, pace } }, guided)], word));
}

test("the score counts only what the person did", () => {
  const scoreOf = (credit) => tallyOf({ kind: "exercise", repetitions: 10, progress: 1, credit }).score;
  assert.deepEqual([{ started: 4, finished: 3 }, { started: 0, finished: 0 }, null].map(scoreOf), [10, 0, null]);
});

test("a patient is never invited to hold the handle while the rig moves by itself", () => {
  assert.deepEqual(cueOf({ state: "running", run: null, activity: "home" }, false), ["hands_off"]);
  assert.equal(cueOf({ state: "idle", handle: null, failed_checks: [] }, false)[0], "hands_off");
});

test("the arm is to relax while the therapist sets its passive range", () =>
  assert.deepEqual(cueOf({ state: "running", run: { kind: "passive_range", phase: "out" } }), ["relax", "moved"]));
