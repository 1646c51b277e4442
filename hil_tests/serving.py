"""The real HTTP server on loopback, in a thread of the test's own process."""

import threading
from contextlib import contextmanager
from functools import partial

import httpx

from api.http.server import Server, listen
from hil_tests.processes import DEADLINE_S
from sim.controls import carry_out


@contextmanager
def serve_in_thread(connection, token=None, public_url=None, origins=(), simulator=None):
    """Gives a client, which has the server's `url`."""
    listener = listen("127.0.0.1:0", token, public_url=public_url, origins=origins)
    server = Server(connection, listener, simulator and partial(carry_out, simulator))
    thread = threading.Thread(target=server.run_until_ended)
    thread.start()
    try:
        with httpx.Client(base_url=listener.url, timeout=DEADLINE_S, trust_env=False) as client:
            client.url = listener.url
            client.get("/healthz")
            yield client
    finally:
        server.end()
        thread.join()


def runs_in_a_row(http, count):
    """Each short run is polled with no pause, and the next starts the moment it has ended. Gives what went wrong."""
    ended, flaws = None, []
    for number in range(count + 1):
        started = http.post("/v1/runs", json={"duration_s": 0.3, "range_share": 0.05}) if number < count else None
        if ended:
            samples = http.get(f"/v1/runs/{ended['id']}/samples").json()["rows"]
            strokes = http.get(f"/v1/runs/{ended['id']}/strokes").json()["strokes"]
            if (found := (ended["status"], len(samples), len(strokes))) != ("completed", ended["samples"], 2):
                flaws.append(f"run {ended['id']} of {ended['samples']} samples gave {found}, {ended['fault']}")
        if started is None:
            break
        if started.status_code != 201:
            return [*flaws, f"start {number + 1} got {started.text}"]
        while (ended := http.get(started.headers["location"]).json())["status"] == "running":
            pass
    return flaws
