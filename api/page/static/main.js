// Joins the parts: it keeps what the service says, and gives that to the status strip and to the view that shows.

import { learnLabels } from "./inputs/labels.js";
import { ask, watch } from "./service.js";
import { showStatus } from "./status.js";
import { Switcher, entryNow } from "./views/switcher.js";

const state = { status: undefined, rig: null, schema: {}, playing: null };
const views = new Switcher(state);
let loadedFor = null;
let playingAskedFor = null;

/** The service may come back with another rig, and another device may offer other modes and settings. */
async function loadRig(device) {
  loadedFor = device;
  try {
    const rig = await ask("GET", "rig");
    if (state.rig) return JSON.stringify(rig) !== JSON.stringify(state.rig) && location.reload();
    const { schemas } = (await ask("GET", "../openapi.json")).components;
    learnLabels(schemas.NewRun.properties);
    Object.assign(state, { rig, schema: schemas.NewRun.properties });
  } catch {
    loadedFor = null;
  }
}

/** A run is asked for when it begins, and again for its final counts. */
async function loadPlaying({ run, last_run: last }) {
  const id = (run ?? last)?.id;
  const question = `${id} ${Boolean(run)}`;
  if (question === playingAskedFor) return;
  playingAskedFor = question;
  if (state.playing?.id !== id) state.playing = null;
  if (!id) return;
  const [playing, record] = await Promise.all(["playing", run && `runs/${id}`].map((path) => path && ask("GET", path).catch(() => null)));
  if (playing) playing.settings.duration_s ??= record?.plan?.duration_s; // the request leaves out a default
  if (question !== playingAskedFor) return;
  if (playing?.id === id) state.playing = playing;
  if (playing?.id !== id || playing.ended === Boolean(run)) setTimeout(() => (playingAskedFor = null), 300);
}

function show(status) {
  state.status = status;
  if (["idle", "stopped", "fault"].includes(status?.state)) dispatchEvent(new Event("rig-at-rest"));
  if (status) {
    const device = JSON.stringify(status.device);
    if (loadedFor === null || (status.device && device !== loadedFor)) loadRig(device);
    loadPlaying(status);
  } else loadedFor = playingAskedFor = null;
  views.show();
  showStatus(status);
}

/** With no view in the address, a rig that has participants opens at the clinic. */
async function openFirstView() {
  if (!location.hash) {
    const known = await ask("GET", "participants/overview").catch(() => null);
    if (!location.hash) history.replaceState(null, "", known?.participants.length ? "#clinic" : "#session");
  }
  views.followAddress();
}

watch(show, () => entryNow().eventsASecond);
addEventListener("hashchange", () => views.followAddress());
openFirstView();
