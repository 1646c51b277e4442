// Shows the view that the address names. A view that fails says so in its own place, and breaks no other.

import { element } from "../dom.js";
import { VIEWS } from "./list.js";

/** @import { ViewEntry } from "./list.js" */
/** @import { PageState } from "../types.js" */

/**
 * What a view's module exports. Its markup is in the page before the module is loaded, and stays there.
 * @typedef {object} View
 * @property {(query: URLSearchParams) => void} mount The address has come to name this view, or its query has changed.
 * @property {(state: PageState) => void} show Called with each status, while the view is mounted.
 * @property {() => void} unmount
 */

/** The view that the address names. */
export const entryNow = () =>
  VIEWS.find(({ name }) => location.hash.split("?")[0] === `#${name}`) ??
  /** @type {ViewEntry} */ (VIEWS.find(({ name }) => name === "session"));

class Slot {
  /** @type {View | null} */
  #view = null;

  /** @param {ViewEntry} entry */
  constructor(entry) {
    this.entry = entry;
    /** @type {HTMLElement} */
    this.root = element("div", { id: `${entry.name}-view`, className: "view", hidden: true });
    /** @type {HTMLElement} */
    this.problem = element("p", { className: "card error", role: "alert", hidden: true });
    /** @type {HTMLAnchorElement} */
    this.tab = element("a", { id: `to-${entry.name}`, href: `#${entry.name}` }, entry.tab ?? "");
    document.querySelector("main")?.append(this.root);
    if (entry.tab) document.querySelector("nav")?.append(this.tab);
    this.loaded = this.#load().catch((error) => this.#fail(error));
  }

  async #load() {
    const stem = new URL(`page/${this.entry.files}`, location.origin + location.pathname);
    const sheet = element("link", { rel: "stylesheet", href: `${stem}.css` });
    const styled = new Promise((resolve) => Object.assign(sheet, { onload: resolve, onerror: resolve }));
    document.head.append(sheet);
    const [markup] = await Promise.all([fetch(`${stem}.html`), styled]);
    if (!markup.ok) throw new Error(`${this.entry.files}.html is missing`);
    this.root.innerHTML = await markup.text();
    this.#view = await import(`${stem}.js`);
  }

  /** @param {(view: View) => void} step */
  attempt(step) {
    try {
      if (this.#view) step(this.#view);
    } catch (error) {
      this.#fail(error);
    }
  }

  /** What the view last drew is hidden, because it would pass for the present. @param {unknown} error */
  #fail(error) {
    console.error(error);
    this.#view = null;
    this.problem.textContent = `This view has failed (${error}). Stop still works. Reload the page to try again.`;
    this.problem.hidden = false;
    this.root.classList.add("failed");
    this.root.append(this.problem);
  }
}

export class Switcher {
  /** All are loaded at once, so that each still opens after the service is lost. */
  #slots = VIEWS.map((entry) => new Slot(entry));
  /** @type {Slot | null} */
  #mounted = null;
  #state;

  /** @param {PageState} state Its fields are kept up to date by the caller. */
  constructor(state) {
    this.#state = state;
  }

  async followAddress() {
    const { hash } = location;
    const slot = /** @type {Slot} */ (this.#slots.find(({ entry }) => entry === entryNow()));
    await slot.loaded;
    if (hash !== location.hash) return;
    if (slot !== this.#mounted) {
      this.#mounted?.attempt((view) => view.unmount());
      scrollTo(0, 0);
    }
    this.#mounted = slot;
    document.body.dataset.view = slot.entry.name;
    for (const other of this.#slots) {
      other.root.hidden = other !== slot;
      other.tab.ariaCurrent = other === slot ? "page" : null;
    }
    slot.attempt((view) => view.mount(new URLSearchParams(hash.split("?")[1])));
    this.show();
  }

  show() {
    if (this.#state.status !== undefined) this.#mounted?.attempt((view) => view.show(this.#state));
  }
}
