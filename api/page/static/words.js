// What each state is called. The service may gain states, modes and phases, so every look-up has a fallback.

import { capitalised, minutesAndSeconds } from "./dom.js";

export const MODES = {
  passive: "The rig guides the hand along the whole reach.",
  assist: "The rig waits for the patient to start, and helps only when the hand lags. Help fades as they improve.",
  resist: "The patient moves the handle, against a drag that grows with speed.",
  free: "The patient moves the handle. The rig only measures.",
};

const PHASES = {
  lead_in: "Moving to the start",
  waiting: "Waiting for the patient",
  out: "Reaching out",
  back: "Coming back",
  paused: "Paused",
};

const ACTIVITIES = {
  home: ["Homing", "Looking for the encoder's index. No patient may hold the handle."],
  selftest: ["Self-test", "The rig is moving. Keep clear of the handle."],
  calibrate: ["Calibrating", "The rig is moving. Keep clear of the handle."],
  range: ["Assessing the range", "The participant reaches as far as they can. The rig gives no help."],
  stiffness: ["Measuring stiffness", "The handle makes small, slow moves."],
};

export const needsHoming = (status) => status?.state === "idle" && status.axes.some((axis) => !axis.homed);

export const canStart = (status) => status?.state === "idle" && !needsHoming(status) && !status.failed_checks?.length;

export const progressHash = (participant) => `#progress${participant ? `?${new URLSearchParams({ participant })}` : ""}`;

/** The tone, the title and one line more. A status of null is a lost service. */
export function stateWords(status) {
  if (!status) {
    return [
      "alarm",
      "Service lost",
      "This page cannot see or stop the rig. If the handle moves, press the emergency stop.",
    ];
  }
  const cause = status.fault ? `${status.fault.message} ${status.fault.hint}` : "";
  if (status.state === "idle" && status.failed_checks?.length)
    return ["alarm", "Check failed", status.failed_checks.map(({ message, hint }) => `${message} ${hint}`).join(" ")];
  if (needsHoming(status)) return ["waiting", "Homing needed", "The rig does not know where its handle is."];
  switch (status.state) {
    case "idle":
      return ["ready", "Ready", "The handle is free."];
    case "running":
      return ["moving", ...(ACTIVITIES[status.run?.kind ?? status.activity] ?? ["Running", runningWords(status.run)])];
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
  if (!run.planned_repetitions) return "";
  return `${run.repetitions} of ${run.planned_repetitions} done${run.sets > 1 ? `, set ${run.set} of ${run.sets}` : ""}`;
}
