// Inputs made from the JSON schema of a run's settings, so that a new setting needs no change here.

import { capitalised, element } from "./dom.js";

const UNITS = { share: "%", degrees: "°" };

/** One setting. `value` is in the units of the API, and undefined while the field is empty. */
export class Field {
  /** `choices` replace those of the schema, where only the rig knows them. */
  constructor(name, schema, choices) {
    const { type, ...limits } = schema.anyOf?.find((option) => option.type !== "null") ?? schema;
    this.name = name;
    this.schema = schema;
    this.scale = schema["x-unit"] === "share" ? 100 : 1;
    this.choices = choices ?? limits.enum;
    this.node = this.choices ? this.#radios() : this.#entry(type, limits);
    this.node.title = schema.description ?? "";
  }

  #radios() {
    this.inputs = this.choices.map((value, index) =>
      element("input", { type: "radio", name: this.name, value, checked: index === 0 }),
    );
    const labels = this.inputs.map((input) => element("label", {}, input, capitalised(input.value)));
    const legend = element("legend", {}, this.schema.title);
    return element("fieldset", { className: "whole" }, legend, element("div", { className: "choices" }, ...labels));
  }

  #entry(type, { minimum, exclusiveMinimum, maximum, maxLength }) {
    const input = element("input", { name: this.name, spellcheck: false, autocapitalize: "off" });
    if (type === "boolean") input.type = "checkbox";
    if (type === "number" || type === "integer") {
      Object.assign(input, { type: "number", step: type === "integer" ? 1 : "any" });
      if ((minimum ?? exclusiveMinimum) !== undefined) input.min = (minimum ?? exclusiveMinimum) * this.scale;
      if (maximum !== undefined) input.max = maximum * this.scale;
    }
    if (maxLength) input.maxLength = maxLength;
    this.inputs = [input];
    const unit = UNITS[this.schema["x-unit"]] ?? this.schema["x-unit"];
    const entry = element("span", { className: "entry" }, input, unit ? element("span", {}, unit) : "");
    return element("label", { className: maxLength > 100 ? "wide" : "" }, this.schema.title, entry);
  }

  get value() {
    const [input] = this.inputs;
    if (this.choices) return this.inputs.find(({ checked }) => checked)?.value;
    if (input.type === "checkbox") return input.checked;
    if (input.value.trim() === "") return undefined;
    return input.type === "number" ? input.valueAsNumber / this.scale : input.value;
  }

  set value(value) {
    const [input] = this.inputs;
    if (this.choices) (this.inputs.find((choice) => choice.value === value) ?? input).checked = true;
    else if (input.type === "checkbox") input.checked = Boolean(value);
    else input.value = this.#shown(value);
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

  get problem() {
    const message = this.inUse && this.inputs[0].validationMessage;
    return message ? `${this.schema.title}: ${message}` : "";
  }

  #shown(value) {
    return typeof value === "number" ? String(Number((value * this.scale).toPrecision(12))) : (value ?? "");
  }
}
