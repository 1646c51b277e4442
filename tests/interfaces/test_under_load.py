"""Large requests, slow clients and abandoned ones: the stop goes first, and honest clients are served."""

import asyncio
import json
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from urllib.parse import urlsplit

import pytest

from api.http import planning, routing, service, streaming
from api.http.connections import MAX_CONNECTIONS
from hil_tests.processes import DEADLINE_S, once, serving, wait_for, wait_for_state
from hil_tests.serving import runs_in_a_row
from hoeken import open_store
from tests.interfaces.serving import problem, served

QUICK = {"duration_s": 0.5, "range_share": 0.2}


def asking(http, request=""):
    client = socket.create_connection(("127.0.0.1", urlsplit(http.url).port), DEADLINE_S)
    if request:
        client.sendall(f"{request} HTTP/1.1\r\nHost: localhost\r\n\r\n".encode())
    return client


def settled(http):
    """The server has read whatever was sent before."""
    for _ in range(3):
        http.get("/healthz")


def endless_job(began: Path):
    began.touch()
    time.sleep(10 * DEADLINE_S)


@pytest.mark.parametrize("route", ["/v1/previews", "/v1/runs", "/v1/markers", "/v1/home"])
def test_a_large_body_is_not_parsed_in_the_process_that_serves_the_stop(http, monkeypatch, route):
    monkeypatch.setattr(routing, "_without_repeats", lambda pairs: 1 / 0)  # a worker has its own
    refused = http.post(route, json={"blocks": [{}] * 250_000})
    assert "250000 entries, and should have at most 200" in problem(refused, 422, "bad_input")


def test_a_large_body_is_judged_as_a_small_one(http):
    padded = partial(http.post, "/v1/runs", headers={"Content-Type": "application/json"})
    for body in ('{"sets": 0}', '{"sets": 1, "sets": 2}', "[]", "{"):
        assert padded(content=body + " " * 20_000).json() == padded(content=body).json()
    assert padded(content=json.dumps(QUICK) + " " * 20_000).json()["request"]["duration_s"] == 0.5


def test_a_problem_names_its_fields_and_their_limits(http):
    assert http.post("/v1/runs", json={"sets": 101, "assistance": "7,5"}).json()["fields"] == [
        {"field": "assistance", "code": "float_type", "limit": None},
        {"field": "sets", "code": "less_than_equal", "limit": 100},
    ]
    assert http.get("/v1/runs?limit=0").status_code == 422


def test_one_who_awaits_an_answer_outlasts_silent_connections(http):
    run = http.rig.start(**QUICK)
    with ExitStack() as stack:
        waiting = stack.enter_context(asking(http, f"GET /v1/runs/{run.id}?wait_s=80"))
        settled(http)
        silent = [stack.enter_context(asking(http)) for _ in range(MAX_CONNECTIONS + 2)]
        assert silent[0].recv(1) == b""
        http.rig.wait()
        assert waiting.recv(12) == b"HTTP/1.1 200"


def test_a_stream_is_timed_by_the_slice_and_not_by_the_piece():
    """A piece of 4 MB takes a reader of 30 kB/s over two minutes."""
    sent = []

    async def pieces():
        yield bytes(4_000_000)

    async def send(message):
        sent.append(len(message.get("body", b"")))

    stream = streaming.ClosingStream(pieces(), ExitStack(), "text/csv", {})
    asyncio.run(stream({"type": "http", "asgi": {"spec_version": "2.4"}}, None, send))
    assert sum(sent) == 4_000_000
    assert max(sent) / 30_000 < streaming.STALL_TIMEOUT_S / 10


@pytest.mark.slow
def test_work_that_nobody_waits_for_is_cancelled(http, monkeypatch, tmp_path):
    with monkeypatch.context() as patch, ExitStack() as abandoned:
        patch.setattr(planning, "partial", lambda *job: partial(endless_job, tmp_path / "began"))
        for _ in range(6):
            abandoned.enter_context(asking(http, "POST /v1/plans"))
        settled(http)
        wait_for((tmp_path / "began").exists)
    assert http.post("/v1/plans").status_code == 200


def test_waiting_for_a_run(http, monkeypatch):
    run = http.post("/v1/runs", json=QUICK).headers["location"]
    assert http.get(f"{run}?wait_s=0.05").json()["status"] == "running"
    problem(http.get(f"{run}?wait_s=301"), 422, "bad_input")
    problem(http.get("/v1/runs/999?wait_s=80"), 404, "not_found")
    monkeypatch.setattr(service, "MAX_WAITING_REQUESTS", 2)
    with ThreadPoolExecutor() as pool:
        waiting = [pool.submit(http.get, f"{run}?wait_s=80") for _ in range(3)]
        wait_for(lambda: any(each.done() for each in waiting))
        assert http.post("/v1/stop").json()["confirmed"]
        http.rig.wait()
        answers = sorted((each.result() for each in waiting), key=lambda answer: answer.status_code)
    assert [answer.json()["status"] for answer in answers] == ["stopped", "stopped", 429]


def test_waiting_clients_do_not_hold_up_the_end_of_the_service(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(planning, "partial", lambda *job: partial(endless_job, tmp_path / "began"))
    with ExitStack() as clients:
        with served(tmp_path) as http:
            run = http.rig.start(**QUICK)
            requests = (f"GET /v1/runs/{run.id}?wait_s=300", "POST /v1/plans")
            waiting = [clients.enter_context(asking(http, request)) for request in requests]
            unfinished = clients.enter_context(asking(http))
            unfinished.sendall(b"POST /v1/resume HTTP/1.1\r\nHost: localhost\r\nContent-Length: 2\r\n\r\n{")
            settled(http)
        assert [client.recv(12) for client in waiting] == [b"HTTP/1.1 503"] * 2
    assert not [record for record in caplog.records if record.exc_info]


@once
@pytest.mark.slow
def test_sigterm_during_a_report_is_quiet_and_says_why_the_run_ended(tmp_path):
    with serving("--data-dir", tmp_path) as process:
        wait_for_state(process, "idle")
        run = process.http.post("/v1/runs", json={"repetitions": 100}).json()["id"]
        with asking(process, f"GET /v1/runs/{run}/report") as report:
            settled(process.http)
            process.popen.terminate()
            assert process.finish().status == 0
            assert report.recv(12) == b"HTTP/1.1 503"
    ended = open_store(tmp_path).run(run)
    assert (ended.status, ended.fault.message) == ("stopped", "The program that drove the rig was shut down.")


@once
@pytest.mark.slow
def test_runs_in_a_row_are_polled_to_their_end_and_downloaded_whole():
    """`python -m benchmarks service` plays 200."""
    with serving() as process:
        wait_for_state(process, "idle")
        assert runs_in_a_row(process.http, 5) == []
