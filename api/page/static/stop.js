// Stop depends on nothing else in the page: it works before the rig has loaded, and while the stream is down.

import { byId, setMessage } from "./dom.js";
import { ask } from "./service.js";

const PATIENCE_MS = 1000;
const WARNING = "The rig has not confirmed the stop. If the handle moves, press the emergency stop.";

export async function stop() {
  const overdue = setTimeout(() => setMessage("stop-warning", WARNING), PATIENCE_MS);
  const answer = await ask("POST", "stop").catch(() => null);
  clearTimeout(overdue);
  setMessage("stop-warning", answer?.confirmed ? "" : WARNING);
}

/** The warning stays until the rig is seen to be latched. */
export function showStop(status) {
  if (status?.state === "stopped" || status?.state === "fault") setMessage("stop-warning", "");
}

// A hurried finger slides, and then no click follows. A click with no pointer comes from the keyboard.
byId("stop").addEventListener("pointerdown", stop);
byId("stop").addEventListener("click", (event) => event.detail === 0 && stop());
addEventListener("keydown", (event) => event.key === "Escape" && !event.repeat && stop(), { capture: true });
