// Stop has a script tag of its own and imports nothing, so it works whatever else in the page fails.
// The button is disabled until this has run, so it never looks alive while it is dead.

{
  const PATIENCE_MS = 1000;
  const WARNING = "The rig has not confirmed the stop. If the handle moves, press the emergency stop.";
  const button = document.getElementById("stop");
  const warning = document.getElementById("stop-warning");
  let unanswered = 0;

  const warn = (text) => Object.assign(warning, { textContent: text, hidden: !text });

  async function stop() {
    const overdue = setTimeout(() => warn(WARNING), PATIENCE_MS);
    unanswered += 1;
    const answer = await fetch(new URL("v1/stop", location.origin + location.pathname), { method: "POST" })
      .then((response) => response.json())
      .catch(() => null);
    unanswered -= 1;
    clearTimeout(overdue);
    warn(answer?.confirmed ? "" : WARNING);
  }

  // A hurried finger slides, and then no click follows. A click with no pointer comes from the keyboard.
  button.addEventListener("pointerdown", stop);
  button.addEventListener("click", (event) => event.detail === 0 && stop());
  addEventListener("keydown", (event) => event.key === "Escape" && !event.repeat && stop(), { capture: true });

  // In full screen the browser keeps Escape for itself, and all that the page sees is that full screen has ended.
  // The page's own way out of the patient view changes the address first.
  document.addEventListener("fullscreenchange", () => {
    if (!document.fullscreenElement && location.hash.startsWith("#patient")) stop();
  });

  // The warning stays until the rig is seen at rest.
  addEventListener("rig-at-rest", () => unanswered === 0 && !warning.hidden && warn(""));
  button.disabled = false;
}
