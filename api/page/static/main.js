// Joins the parts: every status goes to each of them, and the address says which view shows.

import { showStop } from "./stop.js";
import { ExerciseForm } from "./form.js";
import { byId } from "./dom.js";
import { loadHistory, onReplay } from "./history.js";
import { LiveView } from "./live.js";
import { showPatient, showPatientPaths } from "./patient.js";
import { loadProgress } from "./progress.js";
import { ask, watch } from "./service.js";
import { showStatus } from "./status.js";

/** Each event costs the service time, so only the view that a hand is steered by gets many. */
const EVENTS_A_SECOND = { session: 10, progress: 5, history: 5, patient: 25 };
let rig, live, form;
let loadedFor = null;
let runId;

function viewNow() {
  return Object.keys(EVENTS_A_SECOND).find((name) => location.hash.split("?")[0] === `#${name}`) ?? "session";
}

function showView() {
  const view = viewNow();
  document.body.dataset.view = view;
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.hash.startsWith(`#${view}`) ? "page" : null;
  scrollTo(0, 0);
  loadView();
  if (view === "patient") byId("stop").focus();
}

function loadView() {
  const { view } = document.body.dataset;
  if (view === "history") loadHistory();
  if (view === "progress") loadProgress(new URLSearchParams(location.hash.split("?")[1]).get("participant"));
}

/** The service may come back with another rig, and another device may offer other modes and settings. */
async function loadRig(device) {
  loadedFor = device;
  try {
    const served = await ask("GET", "rig");
    const schema = rig ? null : (await ask("GET", "../openapi.json")).components.schemas.NewRun;
    if (!rig) build(served, schema);
    else if (JSON.stringify(served) !== JSON.stringify(rig)) location.reload();
  } catch (error) {
    loadedFor = null;
    if (error.constructor !== Error) throw error; // not the service's, so ours
  }
}

function build(served, schema) {
  rig = served;
  live = new LiveView(rig);
  form = new ExerciseForm(rig, schema, (paths) => {
    live.showPaths(paths);
    showPatientPaths(paths);
  });
}

function show(status) {
  showStatus(status);
  showStop(status);
  showPatient(status);
  live?.show(status);
  form?.show(status);
  if (!status) return (loadedFor = null);
  const device = JSON.stringify(status.device);
  if (loadedFor === null || (status.device && device !== loadedFor)) loadRig(device);
  if (status.run?.id !== runId) {
    runId = status.run?.id;
    loadView();
  }
}

watch(show, () => EVENTS_A_SECOND[viewNow()]);
onReplay((id) => {
  location.hash = "session";
  form?.replay(id);
});
addEventListener("hashchange", showView);
showView();
