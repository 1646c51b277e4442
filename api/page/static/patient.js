// The patient's full-screen view: a cue to go, the target, a word after each reach, the count and the rest's countdown.
// It shows no force, set-point, mode or block, so a catch trial looks like any other. All of it comes from the run.

import { byId, minutesAndSeconds, setMessage, setText } from "./dom.js";
import { GAMES } from "./games/list.js";
import { isMuted, setMuted } from "./games/sound.js";
import { tallyOf, wordFor } from "./patient/credit.js";
import { cueOf } from "./patient/cue.js";
import { Speaker, loadLanguages } from "./patient/language.js";
import { Scene } from "./scene.js";
import { pathsOf } from "./views/planned.js";
import { stateWords } from "./words.js";

const WORD_MS = 2500;
/** A run's last word and count stay this long, and no longer: the next person must not take them for their own. */
const AFTER_RUN_MS = 300_000;
const AT_START_M = 0.002;
const scene = new Scene(byId("patient-scene"), 2.4);
const speaker = new Speaker(await loadLanguages());
let witnessed = { run: null, at: -Infinity };
let praised = { stroke: "", at: -Infinity };
let drawn = "";
let game = { key: "", stage: null };
let cameFrom = "#session";

export function mount(query) {
  speaker.refresh(query.get("language"));
  byId("stop").focus();
}

export function unmount() {
  if (document.fullscreenElement) document.exitFullscreen();
  showLanguages(false);
  loadGame(null);
}

export function show({ status, playing, rig }) {
  if (status?.run) witnessed = { run: status.run, at: performance.now() };
  if (playing?.id !== witnessed.run?.id || performance.now() - witnessed.at > AFTER_RUN_MS) playing = null;
  const live = status?.state === "running" ? status.run : null;
  const run = status?.run ?? (playing?.ended ? playing.progress : playing && witnessed.run);
  if (playing) speaker.follow(playing.participant);

  const completed = Boolean(playing) && status?.last_run?.id === playing.id && status.last_run.status === "completed";
  const [prompt, detail] = cueOf(status, completed);
  for (const part of document.querySelectorAll(".spoken")) Object.assign(part, { lang: speaker.code, dir: speaker.direction });
  byId("patient").dataset.cue = live?.goal_m ? "go" : live?.phase === "rest" ? "rest" : "wait";
  setText("prompt", speaker.say(prompt));
  setText("prompt-detail", speaker.say(detail));
  setText("countdown", live?.phase === "rest" ? minutesAndSeconds(live.rest_left_s ?? 0) : "");
  const [tone, title, more] = stateWords(status);
  setMessage("staff-words", !status ? `${title}. ${more}` : tone === "alarm" ? title : "");

  const traits = rig?.mode_traits[run?.mode];
  setText("word", run ? speaker.say(wordOf(run, traits?.leads || traits?.helps, completed)) : "");
  const byMinutes = playing?.blocks.some((block) => block.minutes);
  setText("patient-count", run?.planned_repetitions ? `${run.repetitions}${byMinutes ? "" : ` / ${run.planned_repetitions}`}` : "");
  byId("patient-progress").value = run?.progress ?? 0;
  loadGame(playing);
  draw(status, live, run, playing, rig);
}

function wordOf(run, guided, completed) {
  const stroke = `${run.id} ${run.last_reach?.stroke}`;
  if (praised.stroke !== stroke) praised = { stroke, at: performance.now() };
  return completed || performance.now() - praised.at < WORD_MS ? wordFor(run, guided) : "";
}

function draw(status, live, run, playing, rig) {
  const blocks = playing?.blocks ?? [];
  const block = blocks[(run?.block_number ?? 1) - 1];
  const paths = block ? pathsOf([block]) : [];
  const key = `${playing?.id} ${block?.number} ${rig?.name}`;
  if (key !== drawn) {
    const whole = blocks.length ? blocks.flatMap((each) => each.whole_m) : (rig?.motions[0].paths_m ?? []);
    scene.frame([...whole, ...pathsOf(blocks)].flat());
    scene.showPaths([], paths);
  }
  drawn = key;
  const hand = status?.handle ? [status.handle.x_m, status.handle.y_m] : null;
  const goal = live?.goal_m ?? null;
  if (run && hand) scene.include(goal ? [hand, goal] : [hand]);
  if (status) scene.showHand(run ? { handle: status.handle, run: live } : {});

  const tally = run && game.stage ? tallyOf(run) : null;
  byId("score").hidden = (tally?.score ?? null) === null;
  if (!tally) return;
  setText("points", String(tally.score ?? ""));
  byId("score").firstChild.ariaLabel = speaker.say("score");
  const returning = Boolean(goal) && paths.some(([[x, y]]) => Math.hypot(x - goal[0], y - goal[1]) < AT_START_M);
  game.stage.show({ tally, paths: live?.phase === "rest" ? [] : paths, hand, goal, returning });
}

/** A game that this page does not have, or that fails, leaves the plain view. */
async function loadGame(playing) {
  const name = GAMES.includes(playing?.game) ? playing.game : null;
  const key = name ? `${playing.id} ${name}` : "";
  if (key === game.key) return;
  game.stage?.close();
  const mine = (game = { key, stage: null });
  showSky(null);
  if (!name) return;
  const failed = (error) => {
    console.error(error);
    mine.stage = null;
    if (game === mine) showSky(null);
  };
  try {
    const [{ Stage }, { default: rules }] = await Promise.all([import("./games/stage.js"), import(`./games/${name}.js`)]);
    if (game !== mine) return;
    mine.stage = new Stage(byId("game"), rules, failed);
    showSky(rules.light ? "light" : "dark");
  } catch (error) {
    failed(error);
  }
}

function showSky(sky) {
  byId("game").hidden = byId("mute").hidden = !sky;
  byId("mute").ariaPressed = String(isMuted());
  if (sky) byId("patient").dataset.sky = sky;
  else delete byId("patient").dataset.sky;
}

function showLanguages(open) {
  const chosen = () => {
    showLanguages(false);
    byId("choose-language").focus();
  };
  byId("languages").replaceChildren(...(open ? speaker.choices(chosen) : []));
  byId("languages").hidden = !open;
  byId("choose-language").ariaExpanded = String(open);
}

byId("to-patient").onclick = () => {
  cameFrom = location.hash;
  document.documentElement.requestFullscreen?.().catch(() => {}); // where it is refused, the view fills the window
};
byId("close-patient").onclick = () => {
  location.hash = cameFrom;
};
byId("choose-language").onclick = () => showLanguages(byId("languages").hidden);
byId("mute").onclick = () => {
  setMuted(!isMuted());
  byId("mute").ariaPressed = String(isMuted());
};
