// Text reaches the page only as text nodes, so nothing that a user typed can become markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

/** Leaves unchanged text alone, because a screen reader would say it again. */
export function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

/** A message that takes no room while it is empty. */
export function setMessage(id, text) {
  setText(id, text);
  byId(id).hidden = !text;
}

export function setLegend(id, entries) {
  const items = entries.map(({ label, colour }) => {
    const item = element("li", {}, label);
    item.style.setProperty("--colour", colour);
    return item;
  });
  byId(id).replaceChildren(...items);
}

export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export const fixed = (value, decimals) =>
  value
    .toFixed(decimals)
    .replace(/^-(?=[0.]*$)/, "")
    .replace("-", "−");

export function minutesAndSeconds(seconds) {
  const whole = Math.ceil(seconds);
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}
