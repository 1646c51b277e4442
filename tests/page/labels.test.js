import assert from "node:assert/strict";
import { test } from "node:test";
import { inPageWords, learnLabels, refusalWords } from "../../api/page/static/inputs/labels.js";

learnLabels({ range_share: { title: "Range", "x-unit": "share" } });

test("settings and commands get the page's labels", () => {
  assert.equal(
    inPageWords("Lower `range_share`, or run `hoeken selftest`."),
    "Lower Range, or run the self-test (under Rig).",
  );
  assert.equal(inPageWords("Pass `hoeken selftest --by-hand`."), "Pass the self-test (under Rig) with By hand.");
});

test("a participant's code stays as it is", () =>
  assert.equal(inPageWords("ward_b has no range."), "ward_b has no range."));

test("a limit is given in the field's own unit", () => {
  const fields = [{ field: "range_share", code: "less_than_equal", limit: 1 }];
  assert.equal(refusalWords({ detail: "range_share: at most 1.", fields }), "Range must be at most 100%.");
});
