// The strip under the header: the state in plain words, and what can be done about it.

import { byId, fixed, setMessage, setText } from "./dom.js";
import { HandleFree } from "./inputs/handle_free.js";
import { onePressAtATime } from "./inputs/presses.js";
import { ask, urlOf } from "./service.js";
import { countWords, doneWords, kindWords, needsHoming, phaseWords, progressHash, resultWords, stateWords } from "./words.js";

const handleFree = new HandleFree([byId("home"), byId("home-by-hand")]);
let before = null;
let lastId = null;
let lastRun = null;
let lost = false;
let resumes = false;

byId("homing").prepend(handleFree.node);

export function showStatus(status) {
  const [tone, title, detail] = stateWords(status);
  const run = status?.run;
  const endedId = run ? null : (status?.last_run?.id ?? null);
  if (endedId !== lastId) fetchLastRun(endedId);
  if (status && (lost || (status.state === "running" && before?.state !== "running"))) setMessage("action-error", "");
  lost = !status;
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
  byId("pause").hidden = byId("finish").hidden = !going || ["stiffness", "strength", "tone"].includes(run.kind);
  byId("pause").disabled = byId("finish").disabled = Boolean(run?.finishing);
  if (!run) setMessage("marked", "");
  byId("reset").hidden = !["stopped", "fault"].includes(status?.state);
  byId("homing").hidden = !needsHoming(status);
  handleFree.offer(needsHoming(status));
  byId("to-selftest").hidden = !(status?.state === "idle" && status.failed_checks?.length) || location.hash === "#rig";
  const secondsLeft = status?.prompt?.seconds_left;
  setMessage("seconds-left", secondsLeft == null ? "" : `${Math.ceil(secondsLeft)} s left`);
  byId("last-report").hidden = !lastRun;
  byId("last-progress").hidden = !lastRun?.participant;
  const unfinished = lastRun?.kind === "exercise" && lastRun.status !== "completed" && !lastRun.programme;
  byId("last-resume").hidden = !(unfinished && tone === "ready");
}

export function forgetRun(id) {
  if (lastRun?.id === id) lastRun = null;
}

async function fetchLastRun(id) {
  [lastId, lastRun] = [id, null];
  const run = id && (await ask("GET", `runs/${id}`).catch(() => null));
  if (!run || id !== lastId) return;
  lastRun = run;
  byId("last-report").href = urlOf(`runs/${id}/report`);
  byId("last-progress").hash = progressHash(run.participant);
  byId("last-resume").href = `#session?resume=${id}`;
}

function outcomeWords(run) {
  if (resultWords(run)) return [`${kindWords(run.kind)}: ${resultWords(run)}.`, ...(run.result.cautions ?? [])].join(" ");
  const count = run.kind === "exercise" ? `, with ${doneWords(run)} repetitions done` : "";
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

/** Homing by hand needs the drawing, which marks the place. */
async function home(byHand) {
  const from = location.hash;
  if (byHand && !from.startsWith("#session")) location.hash = "rig";
  await command("home", { handle_free: handleFree.take(), by_hand: byHand });
  if (byHand && location.hash === "#rig") location.hash = from;
}

onePressAtATime(byId("commands"));
byId("pause").onclick = () => command(resumes ? "resume" : "pause");
byId("finish").onclick = () => command("finish");
byId("mark").onclick = mark;
byId("marker").addEventListener("keydown", (event) => event.key === "Enter" && !event.repeat && mark());
byId("reset").onclick = () => command("reset");
byId("home").onclick = () => home(false);
byId("home-by-hand").onclick = () => home(true);
