// The only module that talks to the service. With a token, the browser asks once and then sends it by itself.

const SILENCE_MS = 1000;

export const urlOf = (path) => new URL(`v1/${path}`, location.origin + location.pathname).href;

/** Resolves to the answer's body, or rejects with an error whose message is fit to show. */
export async function ask(method, path, body, headers = {}) {
  let response;
  try {
    response = await fetch(urlOf(path), {
      method,
      headers: body ? { "Content-Type": "application/json", ...headers } : headers,
      body: body && JSON.stringify(body),
    });
  } catch {
    throw new Error("The service did not answer.");
  }
  const answer = await response.json().catch(() => null);
  if (response.ok) return answer;
  throw new Error(`${answer?.detail ?? `The service answered ${response.status}.`} ${answer?.hint ?? ""}`.trim());
}

/** Calls `show` with each status, and with null when the stream breaks or falls silent. It reconnects by itself. */
export function watch(show) {
  let stream, timer;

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
    stream = new EventSource(urlOf("telemetry"));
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
  open();
}

/** A table of the service as one object for each row. */
export const rowsOf = ({ columns, rows }) =>
  rows.map((row) => Object.fromEntries(columns.map((name, at) => [name, row[at]])));
