"""A server over a simulator whose time passes only when the test says so."""

from contextlib import contextmanager

import hoeken
from hil_tests.serving import serve_in_thread
from hoeken.testing import Simulator


@contextmanager
def served(data_dir, rig="hoeken", token=None, origins=(), own_simulator=False, **plant):
    """Gives an HTTP client, which has the `rig` (a connection) and the `simulator`."""
    rig = hoeken.load_rig(rig)
    simulator = Simulator(rig, **plant)
    with (
        hoeken.connect(simulator, rig=rig, data_dir=data_dir) as connection,
        serve_in_thread(connection, token, origins=origins, simulator=simulator if own_simulator else None) as http,
    ):
        http.rig, http.simulator = connection, simulator
        yield http


def problem(response, status, code):
    """Checks that this is such a problem document, and gives its words."""
    body = response.json()
    assert (response.status_code, body.get("code")) == (status, code), body
    assert response.headers["content-type"] == "application/problem+json"
    assert body["status"] == status
    assert body["type"] and body["title"] and body["detail"] and body["hint"]
    return f"{body['detail']} {body['hint']}"
