// What the person did themselves. Nothing here looks at how well the rig moved.

/** @import { Progress } from "../types.js" */

/**
 * @typedef {object} Tally
 * @property {number} repetitions Whoever made them.
 * @property {number} share Of the run, in twentieths.
 * @property {number} started Outward strokes that the person started.
 * @property {number} finished Outward strokes that the person finished.
 * @property {number | null} score Null where the rig leads, or cannot tell who moved the handle.
 */

/** In the other kinds, the therapist or the rig moves the arm. */
const OWN_KINDS = ["exercise", "range"];

/** @param {Progress} run @returns {Tally} */
export function tallyOf({ kind, repetitions, progress, credit }) {
  const own = kind === "exercise" ? credit : null;
  const { started, finished } = own ?? { started: 0, finished: 0 };
  const score = own ? started + 2 * finished : null;
  return { repetitions, share: Math.floor(20 * progress) / 20, started, finished, score };
}

/**
 * The key of the word for the latest outward stroke, or "" where there is nothing fair to say.
 * @param {Progress} run
 * @param {boolean} guided Whether the mode sets the pace.
 */
export function wordFor({ kind, last_reach: reach }, guided) {
  if (!reach || !OWN_KINDS.includes(kind)) return "";
  const [started, finished] = [reach.started_by === "patient", reach.finished_by === "patient"];
  if (started && finished)
    return (!guided && kind === "exercise" && reach.pace?.match(/slow|fast/)?.[0]) || "own_reach";
  if (started || finished) return "own_effort";
  return reach.started_by === "timeout" ? "no_effort" : "";
}
