const SETTLING_MS = 600;

/**
 * A press often changes what lies under the finger, or what the same button does. So after each press of a button in
 * this group, a second press there does nothing for a moment. Stop is never in such a group.
 * @param {HTMLElement} group
 */
export function onePressAtATime(group) {
  group.role ??= "group";
  group.addEventListener(
    "click",
    (event) => {
      const pressed = event.target instanceof Element && event.target.closest("button, a");
      if (!pressed || !event.isTrusted) return;
      if (group.ariaDisabled) {
        event.preventDefault();
        event.stopPropagation();
      } else if (pressed.matches("button")) {
        group.ariaDisabled = "true";
        setTimeout(() => group.removeAttribute("aria-disabled"), SETTLING_MS);
      }
    },
    { capture: true },
  );
}
