// The patient's full-screen view: the path, the hand, its target, and a word or two.

import { byId, minutesAndSeconds, setText } from "./dom.js";
import { Scene } from "./scene.js";
import { stop } from "./stop.js";
import { countWords, stateWords } from "./words.js";

const PROMPTS = {
  lead_in: "Get ready",
  waiting: "Go",
  out: "Reach",
  back: "Come back",
  paused: "Paused",
  measuring: "Relax your arm",
};
const scene = new Scene(byId("patient-scene"), 2.4);
let leaving = false;

export function showPatientPaths(motion, planned) {
  scene.frame(motion.flat());
  scene.showPaths(motion, planned);
}

export function showPatient(status) {
  if (document.body.dataset.view !== "patient") return;
  const run = status?.state === "running" ? status.run : null;
  let [, prompt, detail] = stateWords(status);
  if (run?.phase === "rest")
    [prompt, detail] = ["Rest", `The handle moves again in ${minutesAndSeconds(run.rest_left_s ?? 0)}`];
  else if (run) [prompt, detail] = [PROMPTS[run.phase] ?? prompt, countWords(run)];
  setText("prompt", prompt);
  setText("prompt-detail", detail);
  byId("patient-progress").value = status?.run?.progress ?? 0;
  if (status) scene.showHand(status);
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
