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
