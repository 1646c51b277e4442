/**
 * @typedef {object} ViewEntry
 * @property {string} name What stands after the `#` in the address.
 * @property {string} files The path of its `.js`, `.html` and `.css` files, without the ending.
 * @property {string} [tab] Its label in the header. Without one, only links lead to it.
 * @property {number} eventsASecond Each costs the service time, so only a view that a hand is steered by gets many.
 */

/** @type {ViewEntry[]} */
export const VIEWS = [
  { name: "clinic", files: "clinic/clinic", tab: "Clinic", eventsASecond: 5 },
  { name: "programme", files: "clinic/programme", eventsASecond: 5 },
  { name: "session", files: "session", tab: "Session", eventsASecond: 8 },
  { name: "progress", files: "progress", tab: "Progress", eventsASecond: 5 },
  { name: "history", files: "history", tab: "History", eventsASecond: 5 },
  { name: "rig", files: "rig/rig", tab: "Rig", eventsASecond: 8 },
  { name: "patient", files: "patient", tab: "Patient view", eventsASecond: 25 },
];
