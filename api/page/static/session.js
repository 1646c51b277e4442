// The session view: the form between runs, what is playing during one, and the rig's drawing and plots.

import { ExerciseForm } from "./form.js";
import { LiveView } from "./live.js";
import { part } from "./views/parts.js";
import { drawingOf, PlayingCard } from "./views/planned.js";

const card = new PlayingCard(part("playing"));
/** @type {{form: ExerciseForm, live: LiveView} | undefined} */
let built;
/** What the address asks for, until the form exists to take it. @type {URLSearchParams | null} */
let asked = null;
/** @type {unknown} */
let drawn;

/** @param {URLSearchParams} query */
export function mount(query) {
  asked = query;
}

/** @param {import("./types.js").PageState} state */
export function show(state) {
  const { status, rig, schema, playing } = state;
  if (!rig) return;
  built ??= { live: new LiveView(rig), form: new ExerciseForm(rig, schema) };
  const { form, live } = built;
  if (asked) {
    const [replay, resume] = [asked.get("replay"), asked.get("resume")];
    asked = null;
    history.replaceState(null, "", "#session");
    form.refresh();
    if (replay) form.replay(replay);
    if (resume) form.resume(resume);
  }

  const running = Boolean(status?.run);
  part("exercise").hidden = running;
  card.show(state);
  form.show(status);

  const subject = running ? playing : form.drawing;
  if (subject !== drawn) live.showPaths(running ? drawingOf(playing ?? { blocks: [], range: null }) : form.drawing);
  drawn = subject;
  live.show(status);
}

export function unmount() {
  asked = null;
}
