// What each state is called. The service may gain states, modes and phases, so every look-up has a fallback.

import { capitalised, fixed, minutesAndSeconds } from "./dom.js";
import { inPageWords } from "./inputs/labels.js";

const PHASES = {
  lead_in: "Moving to the start",
  waiting: "Waiting for the patient",
  out: "Reaching out",
  back: "Coming back",
  paused: "Paused",
  hold: "Holding still",
  relax: "Relaxing",
  push: "Pushing",
  pull: "Pulling",
};

/** The kinds of run that are no exercise: what each is called, and the button that starts it. */
export const KINDS = {
  range: { name: "Active range", button: "Assess range", about: "How far the participant reaches unaided" },
  passive_range: { name: "Passive range", button: "Set passive range", about: "You move the relaxed arm as far as you allow" },
  strength: { name: "Strength", button: "Assess strength", about: "The rig holds still, and the participant pushes and pulls" },
  tone: { name: "Tone", button: "Assess tone", about: "The rig moves the relaxed arm at several speeds" },
  shown_reach: { name: "Shown reach" },
};

export const kindWords = (kind) => KINDS[kind]?.name ?? capitalised(kind);

const ACTIVITIES = {
  home: ["Homing", "Looking for the encoder's index. No patient may hold the handle."],
  selftest: ["Self-test", "The rig is moving. Keep clear of the handle."],
  calibrate: ["Calibrating", "The rig is moving. Keep clear of the handle."],
  range: ["Assessing the range", "The participant reaches as far as they can. The rig gives no help."],
  passive_range: ["Setting the passive range", "Move the relaxed arm as far as you allow."],
  shown_reach: ["Showing a reach", "Wait until the handle is at the start."],
  strength: ["Assessing strength", "The rig holds still. The participant pushes and pulls on the cue."],
  tone: ["Assessing tone", "The rig moves the relaxed arm at several speeds."],
  stiffness: ["Measuring stiffness", "The handle makes small, slow moves."],
};

export const needsHoming = (status) => status?.state === "idle" && status.axes.some((axis) => !axis.homed);

export const canStart = (status) => status?.state === "idle" && !needsHoming(status) && !status.failed_checks?.length;

export const faultWords = ({ message, hint }) => inPageWords(`${message} ${hint}`);

export const hashOf = (view, participant) => `#${view}${participant ? `?${new URLSearchParams({ participant })}` : ""}`;

export const progressHash = (participant) => hashOf("progress", participant);

/** The tone, the title and one line more. A status of null is a lost service. */
export function stateWords(status) {
  if (!status) {
    return [
      "alarm",
      "Service lost",
      "This page cannot see or stop the rig. If the handle moves, press the emergency stop.",
    ];
  }
  const cause = status.fault ? faultWords(status.fault) : "";
  if (status.state === "idle" && status.failed_checks?.length)
    return ["alarm", "Check failed", status.failed_checks.map(faultWords).join(" ")];
  if (needsHoming(status)) return ["waiting", "Homing needed", "The rig does not know where its handle is."];
  switch (status.state) {
    case "idle":
      return ["ready", "Ready", "The handle is free."];
    case "running": {
      const [title, detail] = ACTIVITIES[status.run?.kind ?? status.activity] ?? ["Running", runningWords(status.run)];
      const instructs = status.run?.kind !== "exercise" || status.prompt?.code === "keep_still";
      return ["moving", title, (instructs && status.prompt?.text) || detail];
    }
    case "paused":
      return ["waiting", "Paused", "The handle is free. It moves again when you resume."];
    case "stopping":
      return ["waiting", "Stopping", "The rig is braking."];
    case "stopped":
      return ["waiting", "Stopped", cause];
    case "fault":
      return ["alarm", "Fault", cause];
    case "disconnected":
      return ["alarm", "No device", cause || "Waiting for the rig. Check its cable and its power."];
    default:
      return ["quiet", capitalised(status.state), cause];
  }
}

function runningWords(run) {
  if (run?.finishing) return "The run will end when this repetition does.";
  if (run?.pausing) return "The rig will pause when this stroke ends.";
  if (run?.phase === "rest") return "The handle is free. It moves again when the rest ends.";
  if (!run) return "";
  return `Run ${run.id}${run.block ? `, block ${run.block}` : ""}${run.mode ? `, in ${run.mode} mode` : ""}.`;
}

export function phaseWords(run) {
  return run.phase === "rest" ? `Rest, ${minutesAndSeconds(run.rest_left_s ?? 0)} left` : (PHASES[run.phase] ?? "");
}

export function countWords(run) {
  if (run.time_left_s != null) return `${run.repetitions} done, ${minutesAndSeconds(run.time_left_s)} left`;
  if (!run.planned_repetitions) return "";
  return `${run.repetitions} of ${run.planned_repetitions} done${run.sets > 1 ? `, set ${run.set} of ${run.sets}` : ""}`;
}

/** What an assessment found, or "". */
export function resultWords({ kind, result }) {
  if (!result) return "";
  const within = (value, error, unit, decimals) => `${fixed(value, decimals)}${error ? ` ± ${fixed(error, decimals)}` : ""} ${unit}`;
  const force = (way) => `${way} ${result[`${way}_at_least`] ? "at least " : ""}${within(result[`${way}_n`], result.uncertainty_n, "N", 1)}`;
  if (kind === "strength") return `${force("push")}, ${force("pull")}`;
  if (kind === "tone") {
    const stiffness = within(result.stiffness_n_per_m, result.stiffness_uncertainty_n_per_m, "N/m", 0);
    return `stiffness ${stiffness}, damping ${within(result.damping_n_s_m, result.damping_uncertainty_n_s_m, "N·s/m", 1)}`;
  }
  return "range_share" in result ? `${fixed(result.range_m * 1000, 0)} mm, ${fixed(result.range_share * 100, 0)}% of the reach` : "";
}

/** A run by minutes plans more repetitions than it can use, so that number is left out. */
export function doneWords({ repetitions, planned_repetitions: planned, request }) {
  const byMinutes = [request, ...(request?.blocks ?? [])].some((settings) => settings?.minutes);
  return byMinutes ? `${repetitions}` : `${repetitions} of ${planned}`;
}
