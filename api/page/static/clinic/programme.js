// Sets a participant's programme: a list of exercises, each of which is a block of one run.

import { element } from "../dom.js";
import { onePressAtATime } from "../inputs/presses.js";
import { PreviewCheck } from "../inputs/preview.js";
import { SettingFields } from "../inputs/settings.js";
import { about, ask } from "../service.js";
import { button, buttonPart, linkPart, part, reporting } from "../views/parts.js";
import { hashOf } from "../words.js";

/** @import { PageState, Rig, Settings } from "../types.js" */

/** `others` are settings of the kept programme that have no field here, and that stay as they are. */
/** @typedef {{typed: Settings, others: Settings}} Draft */
/** @typedef {{fields: SettingFields, others: Settings}} Group */

const OF_THE_RUN = ["game", "sets", "rest_s"];
/** A programme cannot state a range, and its participant is in the address. */
const NOT_OFFERED = ["participant", "note", "range_share", "seed", "blocks"];
const USUAL_IN_A_PROGRAMME = ["minutes", "force_limit_n", "end_hold_s", "return_duration_s"];
const REST_BEFORE = { title: "Rest before", type: "number", minimum: 0, maximum: 3600, default: 0, "x-unit": "s" };

const check = new PreviewCheck(showAnswer, () => false);
let participant = "";
/** @type {{rig: Rig, schema: PageState["schema"]} | null} */
let offered = null;
let loaded = false;
/** @type {Group | undefined} */
let whole;
/** @type {Group[]} */
let exercises = [];
/** @type {Settings} */
let request = {};

const draftKey = () => `hoeken.programme.1 ${participant}`;

part("programme-preview").append(check.node);
onePressAtATime(part("exercises"));
part("programme").oninput = changed;
part("programme").onsubmit = (event) => event.preventDefault();
part("leave-programme").onclick = () => sessionStorage.removeItem(draftKey());
part("add-exercise").onclick = () => {
  const added = exerciseOf({ repetitions: 10 });
  arrange([...exercises, added]);
  added.fields.node.querySelector("input")?.focus();
};
part("keep-programme").onclick = async () => {
  buttonPart("keep-programme").disabled = true;
  await reporting(part("programme-error"), async () => {
    await ask("POST", "programmes", request);
    sessionStorage.removeItem(draftKey());
    location.hash = hashOf("clinic", participant);
  });
  showAnswer();
};

/** @param {URLSearchParams} query */
export function mount(query) {
  participant = query.get("participant") ?? "";
  loaded = false;
  part("programme-title").replaceChildren("Programme of ", element("bdi", {}, participant));
  linkPart("leave-programme").href = hashOf("clinic", participant);
  part("exercises").replaceChildren();
  buttonPart("add-exercise").disabled = buttonPart("keep-programme").disabled = true;
}

/** @param {PageState} state */
export function show({ status, rig, schema }) {
  if (!status) loaded &&= part("exercises").hasChildNodes();
  if (!status || !rig || loaded) return;
  offered = { rig, schema };
  loaded = true;
  reporting(part("programme-error"), load);
}

export function unmount() {
  loaded = false;
}

async function load() {
  const whose = participant;
  const { programmes } = await ask("GET", about("programmes", whose));
  if (whose !== participant) return;
  const { blocks, ...settings } = programmes[0]?.settings ?? { repetitions: 10 };
  const isShared = (/** @type {string} */ name) => [...OF_THE_RUN, ...NOT_OFFERED].includes(name);
  const [shared, defaults] = [true, false].map((wanted) => pick(settings, (name) => isShared(name) === wanted));
  whole = groupOf(
    pick(offered?.schema ?? {}, (name) => OF_THE_RUN.includes(name)),
    shared,
  );
  exercises = (blocks ?? [{}]).map((/** @type {Settings} */ block) => exerciseOf({ ...defaults, ...block }));

  /** What was typed before a reload. @type {Draft[] | null} */
  const drafts = JSON.parse(sessionStorage.getItem(draftKey()) ?? "null");
  if (drafts) {
    exercises = drafts.slice(1).map((draft) => exerciseOf(draft.others));
    for (const [index, group] of [whole, ...exercises].entries()) group.fields.typed = drafts[index].typed;
  }
  part("programme-settings").replaceChildren(whole.fields.node);
  buttonPart("add-exercise").disabled = false;
  check.forget();
  arrange(exercises, false);
}

/** @param {Settings} settings @param {(name: string) => boolean} wanted */
const pick = (settings, wanted) =>
  Object.fromEntries(Object.entries(settings).filter(([name, value]) => value !== null && wanted(name)));

/** @param {PageState["schema"]} schema @param {Settings} settings @returns {Group} */
function groupOf(schema, settings) {
  const fields = new SettingFields(/** @type {Rig} */ (offered?.rig), schema);
  fields.fill(settings);
  return { fields, others: pick(settings, (name) => !(name in fields.fields)) };
}

/** @param {Settings} settings */
function exerciseOf(settings) {
  const schema = pick(offered?.schema ?? {}, (name) => ![...OF_THE_RUN, ...NOT_OFFERED].includes(name));
  for (const name of USUAL_IN_A_PROGRAMME) schema[name] = { ...schema[name], "x-advanced": false };
  return groupOf({ ...schema, rest_s: REST_BEFORE }, settings);
}

/** @param {Group[]} order */
function arrange(order, edited = true) {
  exercises = order;
  const cards = order.map((exercise, index) => {
    const others = order.filter((other) => other !== exercise);
    const earlier = () => arrange([...others.slice(0, index - 1), exercise, ...others.slice(index - 1)]);
    const actions = [
      index > 0 && button("Move earlier", earlier),
      others.length && button("Remove", () => arrange(others)),
    ];
    const title = `Exercise ${index + 1}`;
    const heading = element(
      "div",
      { className: "heading" },
      element("h3", {}, title),
      element("div", { className: "actions" }, ...actions.filter(Boolean)),
    );
    // A form of its own keeps its choices apart from the other exercises'.
    const card =
      exercise.fields.node.closest("form") ?? element("form", { className: "card stack", autocomplete: "off" });
    card.ariaLabel = title;
    card.firstElementChild?.remove();
    card.prepend(heading);
    if (!card.contains(exercise.fields.node)) card.append(exercise.fields.node);
    return card;
  });
  part("exercises").replaceChildren(...cards);
  if (edited) changed();
  else read();
}

function changed() {
  const drafts = [whole, ...exercises].map((group) => ({ typed: group?.fields.typed, others: group?.others }));
  sessionStorage.setItem(draftKey(), JSON.stringify(drafts));
  read();
}

function read() {
  if (!whole) return;
  const [shared, ...blocks] = [whole, ...exercises].map(({ fields, others }, number) => {
    const { settings, problem } = fields.read(({ name }) => !(others.trajectory && name === "motion"));
    return {
      settings: { ...others, ...settings },
      problem: problem && number ? `Exercise ${number}. ${problem}` : problem,
    };
  });
  request = { ...shared.settings, participant, blocks: blocks.map((block) => block.settings) };
  check.check(request, [shared, ...blocks].find((group) => group.problem)?.problem);
  showAnswer();
}

function showAnswer() {
  buttonPart("keep-programme").disabled = !check.preview;
  whole?.fields.showStandIns(check.preview);
  for (const [index, { fields }] of exercises.entries()) fields.showStandIns(check.preview, index);
}
