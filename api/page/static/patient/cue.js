// What the patient is told to do now, as keys of a language's words.

/** @import { Status } from "../types.js" */

/** @type {Record<string, string[]>} */
const BY_PHASE = {
  lead_in: ["get_ready", "get_ready.detail"],
  hold: ["hold"],
  waiting: ["go"],
  out: ["reach"],
  back: ["come_back"],
  rest: ["rest", "rest.detail"],
  measuring: ["relax"],
  relax: ["relax"],
  push: ["push"],
  pull: ["pull"],
};

/** On the way out, in the kinds of run that ask something else. @type {Record<string, string[]>} */
const OUTWARD = { range: ["reach", "reach.far"], shown_reach: ["show"] };

/**
 * The large words, and the small ones under them.
 * @param {Status | null | undefined} status
 * @param {boolean} justCompleted Whether a run that this screen showed has been completed.
 */
export function cueOf(status, justCompleted) {
  if (!status) return ["", "wait"];
  const { state, run, fault } = status;
  if (state === "paused") return ["paused", "let_go"];
  if (state === "idle" && justCompleted) return ["done", "let_go"];
  if (state === "idle") return status.handle && !status.failed_checks.length ? ["ready"] : ["hands_off", "wait"];
  if (state !== "running") return [fault ? `fault.${fault.code}` : "stopped", "wait"];
  if (!run) return ["hands_off"];
  if (status.prompt?.code === "keep_still") return ["hold"];
  if (run.kind === "passive_range" && run.phase !== "lead_in") return ["relax", "moved"];
  return (["waiting", "out"].includes(run.phase) && OUTWARD[run.kind]) || BY_PHASE[run.phase] || [""];
}
