import { button } from "../views/parts.js";
import { KINDS } from "../words.js";

/**
 * A button for each kind of assessment that this rig offers.
 * @param {import("../types.js").Rig} rig @param {(kind: string) => unknown} begin
 */
export const assessmentButtons = (rig, begin) =>
  Object.entries(KINDS).flatMap(([kind, words]) =>
    "button" in words && rig.assessments.includes(kind)
      ? [
          Object.assign(
            button(words.button, () => begin(kind)),
            { title: words.about, disabled: true },
          ),
        ]
      : [],
  );
