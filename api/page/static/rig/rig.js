// The rig's view: the self-test and the calibration with their questions, and the place to home by hand.

import { capitalised, element } from "../dom.js";
import { Field } from "../fields.js";
import { HandleFree } from "../inputs/handle_free.js";
import { inPageWords } from "../inputs/labels.js";
import { Scene } from "../scene.js";
import { ask, urlOf } from "../service.js";
import { buttonPart, codeOf, inputPart, part, reporting } from "../views/parts.js";
import { faultWords } from "../words.js";

/**
 * @typedef {object} Commissioning
 * @property {number} id
 * @property {string} kind
 * @property {string} status
 * @property {string | null} stage
 * @property {number | null} progress
 * @property {{id: number, text: string, question: boolean, left_s: number | null} | null} prompt
 * @property {import("../types.js").Fault | null} fault
 * @property {{name: string, axis: string | null, outcome: string, finding: string, cure: string}[]} checks
 * @property {{warnings: string[], rig_file: string | null} | null} calibration
 */

const POLL_MS = 400;
const TAGS = new Map([
  ["passed", "completed"],
  ["failed", "faulted"],
]);
const [starters, answers] = [
  ["selftest", "calibrate"],
  ["answer-done", "answer-skip"],
].map((ids) => ids.map(buttonPart));
const handleFree = new HandleFree([...starters, ...answers]);
const pull = new Field("pull_n", { title: "Known pull", type: "number", exclusiveMinimum: 0, "x-unit": "N" });
const scene = new Scene(document.getElementById("rig-scene"));
/** @type {Commissioning | null} */
let latest = null;
let timer = 0;
let activity = "";
/** What a tick in the box would be given for. */
let occasion = "";
let framed = false;

part("rig-actions").prepend(handleFree.node);
part("selftest-fields").append(pull.node);
part("selftest-options").onsubmit = (event) => event.preventDefault();
starters[0].onclick = () => send("selftest", () => ({ by_hand: inputPart("by-hand").checked, pull_n: knownPull() }));
starters[1].onclick = () => send("calibrate", () => ({ pull_n: knownPull() }));
for (const answer of answers)
  answer.onclick = () =>
    send("commissioning/answer", () => ({ prompt: latest?.prompt?.id, done: answer === answers[0] }));

export function mount() {
  poll();
}

export function unmount() {
  clearTimeout(timer);
  handleFree.offer(false);
}

/** @param {import("../types.js").PageState} state */
export function show({ status, rig }) {
  if ((status?.activity ?? "") !== activity) poll(); // it may have been started from elsewhere
  activity = status?.activity ?? "";
  const busy = latest?.status === "running";
  const asking = Boolean(latest?.prompt?.question);
  const now = `${status?.state} ${latest?.id} ${latest?.prompt?.id}`;
  handleFree.offer(now === occasion && (busy ? asking : status?.state === "idle"));
  occasion = now;
  for (const button of starters) button.hidden = busy;
  for (const button of answers) button.hidden = !asking;
  part("selftest-options").hidden = busy;
  const latched = status?.state === "stopped" || status?.state === "fault";
  Object.assign(part("rig-hint"), { hidden: !latched, textContent: "Press Reset first." });

  if (!rig) return;
  if (!framed) scene.frame(rig.bounds_m);
  framed = true;
  part("rig-caption").textContent = status?.prompt?.place_m ? "Move the handle through the green ring" : rig.name;
  scene.showPaths(rig.motions[0].paths_m, []);
  scene.showLinks(status?.handle ? status.outline_m : rig.outline_m, []);
  if (status) scene.showHand(status);
}

function knownPull() {
  if (pull.problem) throw new Error(pull.problem);
  return pull.value;
}

/** @param {string} path @param {() => object} fields */
function send(path, fields) {
  const handle_free = handleFree.take();
  reporting(part("rig-error"), async () => take(await ask("POST", path, { ...fields(), handle_free })));
}

async function poll() {
  clearTimeout(timer);
  const answer = await ask("GET", "commissioning").catch((error) => (codeOf(error) ? null : latest));
  take(answer);
}

/** @param {Commissioning | null} now */
function take(now) {
  clearTimeout(timer);
  if (now?.status === "running" && !part("rig-view").hidden) timer = setTimeout(poll, POLL_MS);
  const changed = JSON.stringify(now) !== JSON.stringify(latest);
  const newPrompt = now?.prompt?.id !== latest?.prompt?.id;
  latest = now;
  if (newPrompt) part("instruction").replaceChildren(element("p", {}, inPageWords(now?.prompt?.text ?? "")));
  part("instruction").hidden = !now?.prompt;
  if (changed) part("findings").replaceChildren(...(now ? findingsOf(now) : []));
}

/** @param {Commissioning} commissioning @returns {(HTMLElement | string)[]} */
function findingsOf({ kind, status, stage, progress, prompt, fault, checks, calibration }) {
  const name = kind === "selftest" ? "The self-test" : "The calibration";
  const verdict = { running: "is under way", failed: "failed", stopped: "was stopped" }[status];
  const rows = checks.map(({ name, axis, outcome, finding, cure }) =>
    element(
      "li",
      {},
      element("span", { className: `tag ${TAGS.get(outcome) ?? ""}` }, capitalised(outcome)),
      element(
        "span",
        {},
        element("strong", {}, `${capitalised(name.replaceAll("_", " "))}${axis ? ` of ${axis}` : ""}. `),
        inPageWords(`${finding} ${cure ?? ""}`),
      ),
    ),
  );
  const lines = [
    status === "running" && stage && `Now: ${stage}.`,
    prompt?.left_s && `The question waits ${Math.ceil(prompt.left_s)} s more.`,
    fault && !checks.length && faultWords(fault),
    calibration?.rig_file && `Saved as ${calibration.rig_file}. To use it, start the service with this rig file.`,
    ...(calibration?.warnings ?? []),
  ];
  const download = { className: "button", href: urlOf("commissioning/rig"), download: "" };
  return [
    element("h3", {}, `${name} ${verdict ?? (kind === "selftest" ? "passed" : "is complete")}`),
    status === "running" && progress !== null ? element("progress", { value: progress, ariaLabel: name }) : "",
    ...lines.filter(Boolean).map((line) => element("p", {}, line)),
    element("ul", {}, ...rows),
    calibration ? element("a", download, "Download the rig file") : "",
  ];
}
