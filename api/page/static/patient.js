// The patient's full-screen view: a cue to go, the target, a word after each stroke, the count and the rest's countdown.
// It shows no force, set-point, mode or block, so a catch trial looks like any other.

import { byId, minutesAndSeconds, setText } from "./dom.js";
import { Scene } from "./scene.js";
import { stop } from "./stop.js";
import { stateWords } from "./words.js";

const PROMPTS = { waiting: "Go", out: "Reach", back: "Come back", measuring: "Relax your arm" };
const PACES = { good: "Well done", slow: "Good, but a little slow", fast: "Good, but a little fast" };
const WORD_MS = 1800;
const scene = new Scene(byId("patient-scene"), 2.4);
let leaving = false;
let praised = { stroke: "", at: -Infinity };
let wasRunning = false;

export function showPatientPaths({ whole, planned }) {
  const shown = planned.length ? planned : whole;
  scene.frame([...whole, ...planned].flat());
  scene.showPaths([], shown);
}

export function showPatient(status) {
  const run = status?.state === "running" ? status.run : null;
  if (status?.state !== "idle") wasRunning = Boolean(status?.run) && ["running", "paused"].includes(status.state);
  if (document.body.dataset.view !== "patient") return (wasRunning = false);
  const [prompt, detail] = promptOf(status, run);
  byId("patient").dataset.cue = run?.goal_m ? "go" : run?.phase === "rest" ? "rest" : "wait";
  setText("prompt", prompt);
  setText("prompt-detail", detail);
  setText("countdown", run?.phase === "rest" ? minutesAndSeconds(run.rest_left_s ?? 0) : "");
  setText("word", run ? wordOf(run) : "");
  const { repetitions, planned_repetitions: planned, progress = 0 } = status?.run ?? {};
  setText("patient-count", planned ? `${repetitions} of ${planned}` : "");
  byId("patient-progress").value = progress;
  if (status) scene.showHand({ handle: status.handle, run });
}

function promptOf(status, run) {
  if (status?.state === "idle" && wasRunning) return ["All done", "You can let go of the handle."];
  if (status?.state === "paused") return ["Paused", "You can let go of the handle."];
  if (!run) return stateWords(status).slice(1);
  if (run.phase === "rest") return ["Rest", "The handle moves again when the time is up."];
  if (run.phase === "lead_in") return ["Get ready", "The handle moves to the start."];
  const hint = run.kind === "range" && run.phase !== "back" ? "As far as is comfortable." : "";
  return [PROMPTS[run.phase] ?? "", hint];
}

function wordOf({ id, kind, last_stroke: last }) {
  if (!last) return "";
  if (praised.stroke !== `${id} ${last.stroke}`) praised = { stroke: `${id} ${last.stroke}`, at: performance.now() };
  if (performance.now() - praised.at > WORD_MS) return "";
  if (kind === "range") return "Good";
  return last.finished ? (PACES[last.pace] ?? "Good") : "Good try";
}

byId("open-patient").onclick = () => {
  location.hash = "patient";
  leaving = false;
  document.documentElement.requestFullscreen?.().catch(() => {}); // where it is refused, the view fills the window
};

byId("close-patient").onclick = () => {
  location.hash = "session";
};

addEventListener("hashchange", () => {
  leaving = location.hash !== "#patient";
  if (leaving && document.fullscreenElement) document.exitFullscreen();
});

// In full screen the browser keeps Escape for itself, and all that the page sees is that full screen has ended.
document.addEventListener("fullscreenchange", () => {
  if (!document.fullscreenElement && !leaving) stop();
});
