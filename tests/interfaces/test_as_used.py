"""The service as clients and web servers use it: stray inputs, slow requests, a path prefix, markers and finish."""

import json
import os
import shutil
import signal
import socket
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np
import pytest

from api.http.proxy import public_address
from api.http.server import listen
from hil_tests.processes import DEADLINE_S, hoeken, once, serving, succeeds, wait_for, wait_for_state
from hil_tests.serving import serve_in_thread
from hil_tests.waiting import wait_for_phase
from hoeken import InputError
from tests.interfaces.serving import problem

JSON = {"Content-Type": "application/json"}
QUICK = {"duration_s": 0.5, "range_share": 0.2}
TOKEN = "a-long-secret"


@pytest.mark.parametrize(
    ("path", "body"),
    [
        ("/v1/runs?duration_s=8", None),
        ("/v1/runs?range_share=0.2", "{}"),
        ("/v1/runs", '{"duration_s": 8, "duration_s": 1}'),
        ("/v1/stiffness?amplitude_mm=2", None),
        ("/v1/assess?motion=curved", '{"participant": "P"}'),
        ("/v1/home?by_hand=true", '{"handle_free": true}'),
        ("/v1/resume", '{"duration_s": 8}'),
        ("/v1/finish?now=1", None),
        ("/v1/runs", json.dumps(dict.fromkeys(map(str, range(50_000)), 0))),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_request_that_moves_refuses_what_it_would_not_read(http, path, body):
    problem(http.post(path, content=body, headers=JSON), 422, "bad_input")
    assert (http.rig.status().state, http.rig.store.runs()) == ("idle", [])


def test_a_stop_is_never_refused_for_what_it_carries(http):
    assert http.post("/v1/stop?now=1", content="junk").json() == {"confirmed": True}


@pytest.mark.parametrize("sent_early", [20, -1])
def test_a_start_that_was_on_its_way_through_a_stop_and_a_reset_moves_nothing(http, sent_early):
    request = (
        b"POST /v1/runs HTTP/1.1\r\nHost: localhost\r\nContent-Type: application/json\r\nContent-Length: 2\r\n\r\n{}"
    )
    with socket.create_connection(("127.0.0.1", urlsplit(http.url).port), DEADLINE_S) as slow:
        slow.sendall(request[:sent_early])
        for _ in range(3):  # the server has read that by now
            http.get("/healthz")
        http.rig.stop()
        http.rig.reset()
        slow.sendall(request[sent_early:])
        assert slow.recv(12) == b"HTTP/1.1 409"
    assert http.rig.status().state == "idle"


def test_a_reset_that_waits_behind_slow_requests_does_not_clear_a_later_stop_by_another_route(http, monkeypatch):
    waiting, start = [], http.rig.start

    def slow_start(**settings):
        waiting.append(None)
        wait_for(lambda: len(waiting) > 3)
        return start(**settings)

    monkeypatch.setattr(http.rig, "start", slow_start)
    clients = [socket.create_connection(("127.0.0.1", urlsplit(http.url).port), DEADLINE_S) for _ in range(4)]
    for client in clients[:3]:
        client.sendall(b"POST /v1/runs HTTP/1.1\r\nHost: localhost\r\n\r\n")
    wait_for(lambda: len(waiting) == 3)
    clients[3].sendall(b"POST /v1/reset HTTP/1.1\r\nHost: localhost\r\n\r\n")
    for _ in range(3):
        http.get("/healthz")
    assert http.rig.stop()
    waiting.append(None)
    for client in clients:
        with client:
            assert client.recv(12) == b"HTTP/1.1 409"
    http.rig.sleep(0.5)
    assert http.rig.status().state == "stopped"


def test_mark_and_finish(http):
    problem(http.post("/v1/markers", json={"label": "early"}), 409, "not_running")
    problem(http.post("/v1/finish"), 409, "not_running")
    run = http.post("/v1/runs", json=QUICK | {"repetitions": 20}).headers["location"]
    wait_for_phase(http.rig, "out")
    marker = http.post("/v1/markers", json={"label": "EMG on"})
    problem(http.post("/v1/markers", json={"label": "a\nb"}), 422, "bad_input")
    assert (marker.status_code, http.post("/v1/finish").json()["run"]["finishing"]) == (201, True)
    assert (http.rig.wait().status, http.rig.wait().repetitions) == ("completed", 1)
    assert http.get(f"{run}/markers").json() == {"markers": [marker.json()]}


def test_assess_starts_a_run_of_the_kind_range(http):
    assert http.get("/v1/rig").json()["can_assess"]
    started = http.post("/v1/assess", json={"participant": "P-02"})
    assert (started.status_code, started.json()["kind"], http.rig.status().activity) == (201, "range", "assess")


def test_telemetry_at_a_lower_rate_has_every_sample_and_the_force_at_the_handle(http):
    http.rig.start()
    with http.stream("GET", "/v1/telemetry?rate=10") as stream:
        events, rows = (json.loads(line[6:])["samples"] for line in stream.iter_lines() if line), []
        names = next(events)["columns"]
        http.rig.sleep(1.0)
        while len(rows) < 190:
            rows += next(events)["rows"]
    table = dict(zip(names, np.array(rows).T, strict=True))
    assert np.diff(table["device_time_s"]) == pytest.approx(0.005)
    jacobian = http.rig.rig.mechanism.jacobian(table["angle_rad"][:, None])[..., 0]
    force_n = np.column_stack([table["force_x_n"], table["force_y_n"]])
    assert (jacobian * force_n).sum(axis=1) == pytest.approx(table["torque_nm"], abs=1e-5)


@pytest.mark.parametrize("path_at_service", ["", "/lab/rig1"], ids=["prefix taken off", "prefix passed on"])
def test_behind_a_web_server_that_adds_a_prefix_and_replaces_host(rig, path_at_service):
    with serve_in_thread(rig, TOKEN, "https://Lab.example:443/lab/rig1/") as http:
        assert http.get(f"{path_at_service}/healthz").status_code == 200
        http.headers.update({"Authorization": f"Bearer {TOKEN}", "Origin": "https://lab.example"})
        assert http.post(f"{path_at_service}/v1/runs").headers["location"] == "/lab/rig1/v1/runs/1"
        assert http.post(f"{path_at_service}/v1/stop").json() == {"confirmed": True}
        assert "/lab/rig1/openapi.json" in http.get(f"{path_at_service}/docs").text
        assert http.get(f"{path_at_service}/static-offline-docs/swagger-ui.css").status_code == 200
        assert http.get(f"{path_at_service}/openapi.json").json()["servers"] == [{"url": "/lab/rig1"}]
        assert http.get("/lab/rig1").headers["location"] == "/lab/rig1/"
        with http.stream("GET", f"{path_at_service}/v1/telemetry") as stream:
            assert (stream.headers["x-accel-buffering"], "no-transform" in stream.headers["cache-control"]) == (
                "no",
                True,
            )
        problem(http.get("/v1/runs", headers={"Origin": "https://other.example"}), 403, "foreign_origin")


def test_a_proxys_own_headers_are_believed_only_with_a_token(rig, http):
    forwarded = {"Origin": "https://lab.example", "X-Forwarded-Host": "lab.example", "X-Forwarded-Prefix": "/rig1"}
    assert "--public-url" in problem(http.post("/v1/runs", headers=forwarded), 403, "foreign_origin")
    with serve_in_thread(rig, TOKEN) as guarded:
        started = guarded.post("/v1/runs", headers=forwarded | {"Authorization": f"Bearer {TOKEN}"})
        assert started.headers["location"] == "/rig1/v1/runs/1"


@pytest.mark.parametrize("url", ["lab.example", "ftp://lab", "https://lab/a b", "https://lab/?a", "https://lab:x", ""])
def test_a_malformed_public_url_is_refused(url):
    with pytest.raises(InputError, match="public URL"):
        public_address(url)


def test_a_public_url_that_others_can_reach_needs_a_token():
    with pytest.raises(InputError, match="HOEKEN_TOKEN"):
        listen("127.0.0.1:0", None, public_url="https://lab.example")


@once
@pytest.mark.slow
def test_the_manuals_first_run_with_curl(tmp_path):
    if not shutil.which("curl"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs curl")
    page = (Path(__file__).parents[2] / "docs/http.md").read_text(encoding="utf-8")
    commands = page.partition("```sh\n")[2].partition("```")[0]
    with serving() as service:
        wait_for_state(service, "idle")
        commands = commands.replace("http://127.0.0.1:8470", service.url).replace("curl ", "curl --fail --noproxy '*' ")
        assert '{"confirmed":true}' in succeeds(tmp_path, "sh", "-ec", commands)
        assert service.http.get("/v1/status").json()["state"] == "idle"
    assert (tmp_path / "run-1.csv").read_text().startswith("time_s,")


@once
@pytest.mark.slow
def test_a_worker_that_the_system_ended_is_replaced():
    with serving() as service:
        assert service.http.post("/v1/plans").status_code == 200
        os.kill(int(succeeds(".", "pgrep", "--parent", str(service.pid), "--full", "to_process")), signal.SIGKILL)
        assert service.http.post("/v1/plans").status_code == 200


@once
@pytest.mark.slow
def test_mark_pause_and_finish_from_another_terminal():
    with serving() as service:
        wait_for_state(service, "idle")
        assert hoeken("finish", "--json").json["error"]["code"] == "not_running"
        service.http.post("/v1/runs", json=QUICK | {"repetitions": 1000})
        marked = [hoeken("mark", "größer 1", "--json").json, hoeken("mark", "2", "--url", service.url, "--json").json]
        assert hoeken("pause").status == 0
        wait_for_state(service, "paused")
        assert hoeken("resume", "--url", service.url).status == 0
        wait_for_state(service, "running")
        assert hoeken("finish").status == 0
        wait_for_state(service, "idle")
        assert service.http.get("/v1/runs/1").json()["status"] == "completed"
        assert service.http.get("/v1/runs/1/markers").json()["markers"] == marked
        assert [marker["label"] for marker in marked] == ["größer 1", "2"]
