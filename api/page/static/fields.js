// Inputs made from the JSON schema of a run's settings, so that a new setting needs no change here.

import { capitalised, element } from "./dom.js";
import { shownUnit } from "./inputs/labels.js";
import { readNumber } from "./inputs/number.js";

/** Between the two ends of a span, as in "1 to 2" or "1-2". */
const TO = /^(.+?)\s*(?:to|[-–])\s*(.+)/;

const scaled = (value, factor) => (factor === 1 ? value : Number((value * factor).toPrecision(12)));

/** One setting. `value` is in the units of the API, and undefined while the field is empty. */
export class Field {
  #rule = null;
  #takesSpan = false;

  /** `choices` replace those of the schema, where only the rig knows them. An empty one leaves the setting out. */
  constructor(name, schema, choices) {
    const { type, ...limits } = schema.anyOf?.find((option) => option.type !== "null") ?? schema;
    this.name = name;
    this.schema = schema;
    ({ unit: this.unit, scale: this.scale } = shownUnit(schema));
    this.#takesSpan = Boolean(schema.anyOf?.some((option) => option.type === "array"));
    this.choices = choices ?? limits.enum;
    this.node = this.choices ? this.#radios() : this.#entry(type, limits);
    this.node.title = schema.description ?? "";
  }

  #radios() {
    this.inputs = this.choices.map((value, index) =>
      element("input", { type: "radio", name: this.name, value, checked: index === 0 }),
    );
    const labels = this.inputs.map((input) => element("label", {}, input, this.schema["x-labels"]?.[input.value] ?? (capitalised(input.value) || "Usual")));
    const legend = element("legend", {}, this.schema.title);
    return element("fieldset", { className: "whole" }, legend, element("div", { className: "choices" }, ...labels));
  }

  #entry(type, { minimum, exclusiveMinimum, maximum, maxLength }) {
    const input = element("input", { name: this.name, spellcheck: false, autocapitalize: "off", dir: "auto" });
    if (type === "boolean") input.type = "checkbox";
    if (type === "number" || type === "integer") {
      // Not type="number", which drops the keys that it dislikes and turns with the mouse wheel.
      const [least, above, most] = [minimum, exclusiveMinimum, maximum].map((limit) => limit && limit * this.scale);
      this.#rule = { unit: this.unit, whole: type === "integer", least, above, most };
      if ((least ?? above) >= 0 && !this.#takesSpan) input.inputMode = "decimal";
    }
    if (maxLength) input.maxLength = maxLength;
    this.inputs = [input];
    const entry = element("span", { className: "entry" }, input, this.unit ? element("span", {}, this.unit) : "");
    return element("label", { className: maxLength > 100 ? "wide" : "" }, this.schema.title, entry);
  }

  /** Throws if it cannot be read, so ask for the `problem` first. */
  get value() {
    const { typed } = this;
    if (typeof typed === "boolean") return typed;
    if (typed.trim() === "") return undefined;
    if (!this.#rule) return typed;
    const read = (text) => scaled(readNumber(text, this.#rule), 1 / this.scale);
    return (this.#takesSpan && TO.exec(typed.trim())?.slice(1).map(read)) || read(typed);
  }

  set value(value) {
    this.typed = this.inputs[0].type === "checkbox" ? Boolean(value) : this.#shown(value);
  }

  /** Exactly what was typed or chosen, whether or not it can be read. */
  get typed() {
    const [input] = this.inputs;
    if (this.choices) return this.inputs.find(({ checked }) => checked)?.value ?? "";
    return input.type === "checkbox" ? input.checked : input.value;
  }

  set typed(typed) {
    const [input] = this.inputs;
    if (this.choices) (this.inputs.find((choice) => choice.value === typed) ?? input).checked = true;
    else input[input.type === "checkbox" ? "checked" : "value"] = typed;
  }

  /** What the service takes while the field is empty. */
  set standIn(value) {
    this.inputs[0].placeholder = this.#shown(value);
  }

  /** A field that is not in use is hidden, and left out of the request. */
  set inUse(inUse) {
    this.node.hidden = !inUse;
  }

  get inUse() {
    return !this.node.hidden;
  }

  /** Why it cannot be read, or "". The input is marked to match. */
  get problem() {
    let message = "";
    try {
      if (this.inUse) this.value;
    } catch (error) {
      message = `${this.schema.title}: ${error.message}`;
    }
    this.inputs[0].setCustomValidity(message);
    return message;
  }

  #shown(value) {
    if (Array.isArray(value)) return value.map((end) => this.#shown(end)).join(" to ");
    return typeof value === "number" ? String(scaled(value, this.scale)) : (value ?? "");
  }
}
