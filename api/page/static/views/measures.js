import { ask } from "../service.js";

/** @typedef {{label: string, unit: string, scale: number, decimals: number}} Measure */

/** @type {Record<string, Measure> | undefined} */
let measures;

/** How each measure is named and shown. The reports take the same from the service. Empty if it does not answer. */
export async function loadMeasures() {
  measures ??= (await ask("GET", "measures").catch(() => null))?.measures;
  return measures ?? {};
}
