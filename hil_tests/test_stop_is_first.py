"""A stop overtakes queued rows, a start in progress, slow clients and heavy requests."""

import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from urllib.parse import urlsplit

import numpy as np
import pytest

from hil_tests.processes import (
    DEADLINE_S,
    hoeken,
    once,
    serving,
    simulating,
    started,
    time_to_rest_s,
    wait_for,
    wait_for_state,
    wait_for_stroke,
)
from hil_tests.serving import serve_in_thread
from hoeken import StateError


def run_to_mid_stroke(rig):
    rig.start(repetitions=5)
    while rig.status().run.phase != "out":
        rig.sleep(0.01)
    rig.sleep(1.0)


def test_a_stop_overtakes_the_rows_that_are_queued(rig, simulator):
    run_to_mid_stroke(rig)
    asked_s, speed_m_s = simulator.time_s, simulator.trace.handle_speed_m_s[-1]
    assert rig.stop()
    assert rig.wait().status == "stopped"
    rig.sleep(0.5)
    trace = simulator.trace
    # The queue holds half a second, and played out it would leave the handle at over half its speed by then.
    assert trace.handle_speed_m_s[trace.time_s > asked_s + 0.25].max() < 0.1 * speed_m_s


def test_a_stop_that_comes_while_a_start_is_being_stored_wins(rig, simulator, monkeypatch):
    begin = rig.store.begin

    def stop_and_begin(*arguments):
        rig.request_stop()
        return begin(*arguments)

    monkeypatch.setattr(rig.store, "begin", stop_and_begin)
    rig.start()
    assert rig.wait().status == "stopped"
    rig.sleep(1)
    assert simulator.trace.handle_speed_m_s.max() < 0.005


@pytest.mark.parametrize("delay_s", [0, 0.002, 0.02, 0.1, 0.16])
def test_a_stop_just_after_a_start_wins(rig, delay_s):
    before = rig.status().handle
    rig.start()
    rig.sleep(delay_s)
    assert rig.stop()
    assert rig.wait().status == "stopped"
    rig.sleep(1)
    after = rig.status()
    assert after.state == "stopped"
    assert np.hypot(after.handle.x_m - before.x_m, after.handle.y_m - before.y_m) < 0.005
    with pytest.raises(StateError):
        rig.start()


@once
def test_a_stop_passes_full_thread_pools_and_cancels_the_starts_that_wait_in_them(rig, monkeypatch):
    released, starts, start = threading.Event(), [], rig.start
    monkeypatch.setattr(rig.store, "runs", lambda *page: released.wait(DEADLINE_S) and [])

    def slow_start(**settings):
        starts.append(settings)
        released.wait(DEADLINE_S)
        return start(**settings)

    run_to_mid_stroke(rig)
    monkeypatch.setattr(rig, "start", slow_start)
    with serve_in_thread(rig) as http, ExitStack() as clients:
        clients.callback(released.set)
        address = ("127.0.0.1", urlsplit(http.url).port)
        waiting = [clients.enter_context(socket.create_connection(address, DEADLINE_S)) for _ in range(100)]
        for client, method in zip(waiting, [b"GET", b"POST"] * 50, strict=True):
            client.sendall(b"%s /v1/runs HTTP/1.1\r\nHost: localhost\r\n\r\n" % method)
        wait_for(lambda: len(starts) == 3)
        assert http.get("/v1/status").json()["state"] == "running"
        assert http.post("/v1/stop").json() == {"confirmed": True}
        rig.reset()  # so that only their age can refuse them
        released.set()
        assert {client.recv(12) for client in waiting} == {b"HTTP/1.1 200", b"HTTP/1.1 409"}
    assert (rig.wait().status, rig.status().state) == ("stopped", "idle")


@pytest.mark.slow
@once
def test_many_starts_at_once_give_one_run_which_heavy_requests_do_not_disturb(tmp_path):
    with simulating(tmp_path / "port") as sim, serving("--port", sim.port) as service, ThreadPoolExecutor(20) as pool:
        http = service.http
        wait_for_state(service, "idle")
        answers = list(pool.map(lambda _: http.post("/v1/runs", json={"repetitions": 100}), range(20)))
        assert sorted(answer.status_code for answer in answers) == [201] + [409] * 19
        [run] = http.get("/v1/runs").json()["runs"]

        def plan_a_large_table():
            return http.post("/v1/plans", json={"duration_s": 100, "rate": 500}).status_code

        with socket.create_connection(("127.0.0.1", urlsplit(service.url).port), DEADLINE_S) as half_sent:
            half_sent.sendall(b"POST /v1/runs HTTP/1.1\r\nHost: localhost\r\nContent-Length: 100\r\n\r\n{")
            plans = [pool.submit(plan_a_large_table) for _ in range(6)]
            plans[0].result()
            assert http.post("/v1/stop").json() == {"confirmed": True}
        stopped_by_s = wait_for_state(service, "stopped")["device_time_s"]
        assert {plan.result() for plan in plans} == {200}
        run = http.get(f"/v1/runs/{run['id']}").json()
        assert (run["status"], run["lost_samples"]) == ("stopped", 0)
        assert time_to_rest_s(sim.truth(), stopped_by_s) < 0.1


@pytest.mark.slow
@once
def test_bodies_that_come_one_byte_at_a_time_do_not_starve_the_link(tmp_path):
    head = b"POST /v1/previews HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\n"
    request = head + b"Transfer-Encoding: chunked\r\n\r\n" + b"1\r\n \r\n" * 40_000 + b"0\r\n\r\n"

    def send(_):
        with socket.create_connection(("127.0.0.1", urlsplit(service.url).port), DEADLINE_S) as client:
            client.sendall(request)
            return client.recv(12)

    with simulating(tmp_path / "port") as sim, serving("--port", sim.port) as service, ThreadPoolExecutor(3) as pool:
        wait_for_state(service, "idle")
        service.http.post("/v1/runs", json={"repetitions": 100}).raise_for_status()
        assert set(pool.map(send, range(3))) == {b"HTTP/1.1 422"}
        status = service.http.get("/v1/status").json()
        assert (status["state"], status["fault"]) == ("running", None)


@pytest.mark.slow
@once
def test_hoeken_stop_in_another_terminal_stops_hoeken_run(tmp_path):
    with simulating(tmp_path / "port") as sim, started("run", "--port", sim.port, "--repetitions", 100) as run:
        wait_for_stroke(run)
        assert "running" in hoeken("status").stdout
        stop = hoeken("stop", "--json")
        outcome = run.finish()
        truth = sim.truth()
    assert (stop.status, stop.json) == (0, {"confirmed": True})
    assert outcome.status == 1
    assert "Run 1 stopped" in outcome.stdout
    assert abs(truth["velocity_rad_s"][-1]) < 0.05
