// The strip under the header: the state in plain words, and what can be done about it.

import { byId, fixed, setMessage, setText } from "./dom.js";
import { ask, urlOf } from "./service.js";
import { countWords, needsHoming, phaseWords, progressHash, stateWords } from "./words.js";

let before = null;
let lastRun = null;
let resumes = false;

export function showStatus(status) {
  const [tone, title, detail] = stateWords(status);
  const run = status?.run;
  if (status && before?.run && before.run.id !== run?.id) fetchLastRun(before.run.id);
  if (run) lastRun = null;
  if (status?.state === "running" && before?.state !== "running") setMessage("action-error", "");
  before = status ?? before;

  document.body.dataset.tone = tone;
  document.body.classList.toggle("stale", !status?.handle);
  document.title = `${title} · hoeken`;
  setText("state", title);
  setText("detail", tone === "ready" && lastRun ? `${outcomeWords(lastRun)} ${detail}` : detail);
  byId("simulated").hidden = !before?.simulated;

  byId("progress").hidden = !run;
  if (run) {
    setText("phase", phaseWords(run));
    setText("count", countWords(run));
    byId("progress").querySelector("progress").value = run.progress;
  }

  resumes = status?.state === "paused" || Boolean(run?.pausing);
  setText("pause", resumes ? "Resume" : "Pause");
  const going = Boolean(run) && ["running", "paused"].includes(status.state);
  byId("marking").hidden = !going;
  byId("pause").hidden = byId("finish").hidden = !going || run.kind === "stiffness";
  byId("pause").disabled = byId("finish").disabled = Boolean(run?.finishing);
  if (!run) setMessage("marked", "");
  byId("reset").hidden = !["stopped", "fault"].includes(status?.state);
  byId("homing").hidden = !needsHoming(status);
  byId("last-report").hidden = !(status && lastRun);
  byId("last-progress").hidden = !(status && lastRun?.participant);
}

export function forgetRun(id) {
  if (lastRun?.id === id) lastRun = null;
}

async function fetchLastRun(id) {
  lastRun = await ask("GET", `runs/${id}`).catch(() => null);
  byId("last-report").href = urlOf(`runs/${id}/report`);
  byId("last-progress").hash = progressHash(lastRun?.participant);
}

function outcomeWords(run) {
  if (run.kind === "range" && run.result) {
    const { range_m, range_share } = run.result;
    return `The unaided range is ${fixed(range_m * 1000, 0)} mm, ${fixed(range_share * 100, 0)}% of the reach.`;
  }
  const count = run.planned_repetitions
    ? `, with ${run.repetitions} of ${run.planned_repetitions} repetitions done`
    : "";
  const ending = run.status !== "completed" ? "ended early" : run.finished_early ? "was finished" : "is complete";
  return `Run ${run.id} ${ending}${count}.`;
}

function command(path, body) {
  setMessage("action-error", "");
  return ask("POST", path, body).catch((error) => setMessage("action-error", error.message));
}

async function mark() {
  const marker = await command("markers", { label: byId("marker").value.trim() || "mark" });
  if (marker) setMessage("marked", `Marked “${marker.label}” at ${fixed(marker.time_s, 1)} s.`);
}

/** The promise that the handle is free holds for one homing only. */
function setHandleFree(free) {
  byId("handle-free").checked = free;
  byId("home").disabled = byId("home-by-hand").disabled = !free;
}

function home(byHand) {
  command("home", { handle_free: byId("handle-free").checked, by_hand: byHand });
  setHandleFree(false);
}

// The second click of a double click would undo the first.
byId("pause").onclick = (event) => event.detail < 2 && command(resumes ? "resume" : "pause");
byId("finish").onclick = () => command("finish");
byId("mark").onclick = mark;
byId("marker").onkeydown = (event) => event.key === "Enter" && !event.repeat && mark();
byId("reset").onclick = () => command("reset");
byId("handle-free").onchange = (event) => setHandleFree(event.target.checked);
byId("home").onclick = () => home(false);
byId("home-by-hand").onclick = () => home(true);
