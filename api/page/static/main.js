// Joins the parts: every status goes to each of them, and the address says which view shows.

import { showStop } from "./stop.js";
import { byId } from "./dom.js";
import { ExerciseForm } from "./form.js";
import { loadHistory } from "./history.js";
import { LiveView } from "./live.js";
import { showPatient, showPatientPaths } from "./patient.js";
import { ask, watch } from "./service.js";
import { showStatus } from "./status.js";

let rig, live, form;
let rigIsCurrent = false;
let runId;

function showView() {
  const view = ["history", "patient"].find((name) => location.hash === `#${name}`) ?? "session";
  document.body.dataset.view = view;
  for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.hash === `#${view}` ? "page" : null;
  scrollTo(0, 0);
  if (view === "history") loadHistory();
  if (view === "patient") byId("stop").focus();
}

/** The service may come back with another rig. */
async function loadRig() {
  rigIsCurrent = true;
  const served = await ask("GET", "rig").catch(() => null);
  if (!served) rigIsCurrent = false;
  else if (!rig) build(served);
  else if (served.toml !== rig.toml) location.reload();
}

function build(served) {
  rig = served;
  live = new LiveView(rig);
  form = new ExerciseForm(rig, (motion, stroke, whole) => {
    // A plan holds the first stroke only, but a star has several.
    const paths = rig.motions.find(({ name }) => name === motion).paths_m;
    const planned = whole ? paths : [stroke];
    live.scene.showPaths(paths, planned);
    showPatientPaths(paths, planned);
  });
}

watch((status) => {
  showStatus(status);
  showStop(status);
  showPatient(status);
  live?.show(status);
  form?.show(status);
  if (!status) rigIsCurrent = false;
  else if (!rigIsCurrent) loadRig();
  if (status && status.run?.id !== runId) {
    runId = status.run?.id;
    if (document.body.dataset.view === "history") loadHistory();
  }
});

addEventListener("hashchange", showView);
showView();
