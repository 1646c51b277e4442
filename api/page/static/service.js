// All talk with the service, but for Stop. With a token, the browser asks once and then sends it by itself.

import { refusalWords } from "./inputs/labels.js";

const SILENCE_MS = 1000;
const MAX_FILE_BYTES = 1_000_000;

export const urlOf = (path) => new URL(`v1/${path}`, location.origin + location.pathname).href;

export const about = (path, participant) => `${path}?${new URLSearchParams({ participant })}`;

/**
 * Resolves to the answer's body, or rejects with an error whose message is fit to show. That has the service's
 * `code`, unless the service did not answer. A file is sent as it is.
 */
export async function ask(method, path, body, headers = {}) {
  const isFile = body instanceof Blob;
  let response;
  try {
    response = await fetch(urlOf(path), {
      method,
      headers: body ? { "Content-Type": isFile ? "application/zip" : "application/json", ...headers } : headers,
      body: isFile ? body : body && JSON.stringify(body),
    });
  } catch {
    throw new Error("The service did not answer.");
  }
  const answer = await response.json().catch(() => null);
  if (response.ok) return answer;
  const message = answer?.detail ? refusalWords(answer) : `The service answered ${response.status}.`;
  throw Object.assign(new Error(message), { code: answer?.code });
}

/** Starts a run. A browser may send a request again by itself, and the key makes sure that it starts only one. */
export function start(path, settings) {
  return ask("POST", path, settings, { "Idempotency-Key": crypto.getRandomValues(new Uint32Array(4)).join("-") });
}

/** A chosen file's text, however an editor saved it. */
export async function textOf(file) {
  if (file.size > MAX_FILE_BYTES) throw new Error("It is over 1 MB, so it is no schedule.");
  const bytes = new Uint8Array(await file.arrayBuffer());
  const [little, big] = [bytes[0] === 0xff || bytes[1] === 0, bytes[0] === 0xfe || bytes[0] === 0];
  const text = new TextDecoder(little ? "utf-16le" : big ? "utf-16be" : "utf-8").decode(bytes);
  return (text.includes("\ufffd") ? new TextDecoder("windows-1252").decode(bytes) : text).replace(/\r\n?/g, "\n");
}

/**
 * Calls `show` with each status, and with null when the stream breaks or falls silent. It reconnects by itself.
 * `rateOf` gives the events a second that are wanted, which may change with the address.
 */
export function watch(show, rateOf) {
  let stream, timer, rate;

  function expectEvent(withinMs) {
    clearTimeout(timer);
    timer = setTimeout(() => {
      show(null);
      open();
    }, withinMs);
  }

  function open() {
    stream?.close();
    clearTimeout(timer);
    // A browser has six connections to a host. Streams in forgotten tabs could take them all, and hold up a stop.
    if (document.hidden) return;
    rate = rateOf();
    stream = new EventSource(urlOf(`telemetry?rate=${rate}`));
    stream.onmessage = (event) => {
      expectEvent(SILENCE_MS);
      show(JSON.parse(event.data));
    };
    stream.onerror = () => {
      stream.close();
      show(null);
    };
    expectEvent(2 * SILENCE_MS);
  }

  document.addEventListener("visibilitychange", open);
  addEventListener("hashchange", () => rateOf() !== rate && open());
  open();
}

/** A table of the service as one object for each row. */
export const rowsOf = ({ columns, rows }) =>
  rows.map((row) => Object.fromEntries(columns.map((name, at) => [name, row[at]])));
