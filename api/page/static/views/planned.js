// Shows what the service has planned, for a preview and for the run that is playing alike.

import { capitalised, element } from "../dom.js";
import { inPageWords, withUnit } from "../inputs/labels.js";
import { kindWords } from "../words.js";
import { factList } from "./parts.js";

/** @import { Block, PageState, Planned, Playing } from "../types.js" */

/** @param {Block[]} blocks */
export const pathsOf = (blocks) => blocks.flatMap(({ paths }) => paths.map((path) => path.points_m));

/** What a drawing of the rig needs. @param {Pick<Planned, "blocks" | "range">} planned */
export const drawingOf = ({ blocks, range }) => ({
  whole: blocks.flatMap((block) => block.whole_m),
  planned: pathsOf(blocks),
  ranges: range?.regions ?? [],
});

/** @param {Block[]} blocks @returns {HTMLElement} */
export function blockList(blocks) {
  const items = blocks.map(({ name, mode, motion, repetitions, minutes, catches }, index) => {
    const amount = minutes ? `${minutes} min of` : `${repetitions.toLocaleString("en")} ×`;
    const words = `${amount} ${motion}, ${mode}${catches ? `, ${catches} catch` : ""}`;
    return element("li", {}, element("bdi", {}, name ?? `${index + 1}`), element("span", {}, words));
  });
  return element("ol", { className: "blocks" }, ...items);
}

/** @param {Planned} planned @returns {HTMLElement} */
export function noticeOf({ notices, range }) {
  const className = range?.overridden ? "notice caution" : "notice";
  return element("p", { className, role: "status", hidden: !notices.length }, inPageWords(notices.join(" ")));
}

/** @param {Playing} playing @param {PageState["schema"]} schema @returns {[string, string][]} */
function factsOf({ kind, settings, blocks, game, programme }, schema) {
  /** @type {[string, string][]} */
  const facts = [];
  if (programme) facts.push(["Programme", `Version ${programme}`]);
  if (game) facts.push(["Game", capitalised(game)]);
  if (kind !== "exercise" || settings.blocks) return facts;
  for (const [name, about] of Object.entries(schema)) {
    const value = name === "range_share" ? blocks[0]?.paths[0]?.range_share : settings[name];
    const idle = about["x-advanced"] && value === about.default;
    const unused = { repetitions: settings.minutes, rest_s: settings.sets === 1, seed: true }[name];
    if (idle || unused || about["x-modes"]?.includes(settings.mode) === false) continue;
    if (typeof value === "number")
      facts.push([about.title, withUnit(about, name === "range_share" ? Number(value.toFixed(2)) : value)]);
    if (about["x-group"] !== "Labels" && name !== "game" && typeof value === "string")
      facts.push([about.title, capitalised(value)]);
  }
  return facts;
}

/** A card that says what is playing, whoever started it. It is hidden between runs. */
export class PlayingCard {
  #card;
  /** @type {Playing | null | undefined} */
  #shown;

  /** @param {HTMLElement} card */
  constructor(card) {
    this.#card = card;
  }

  /** @param {PageState} state */
  show({ status, playing, rig, schema }) {
    this.#card.hidden = !status?.run;
    if (!status?.run || !rig) return;
    if (playing !== this.#shown) this.#card.replaceChildren(...(playing ? this.#partsOf(playing, schema) : []));
    this.#shown = playing;
    for (const [index, item] of this.#card.querySelectorAll(".blocks li").entries())
      item.ariaCurrent = index + 1 === status.run.block_number ? "step" : null;
  }

  /** @param {Playing} playing @param {PageState["schema"]} schema */
  #partsOf(playing, schema) {
    const whose = playing.participant ? [" for ", element("bdi", {}, playing.participant)] : [];
    return [
      element("h2", {}, playing.kind === "exercise" ? `Run ${playing.id}` : kindWords(playing.kind), ...whose),
      noticeOf(playing),
      factList(factsOf(playing, schema)),
      playing.settings.blocks ? blockList(playing.blocks) : "",
    ];
  }
}
