"""What the service refuses, and that a refusal moves nothing."""

import socket
from contextlib import ExitStack
from urllib.parse import urlsplit

import httpx
import pytest

from api.http import service, streaming
from api.http.connections import MAX_CONNECTIONS
from api.http.server import listen
from api.http.telemetry import MAX_CLIENTS
from controller.base.errors import InputError
from hil_tests.processes import DEADLINE_S, wait_for
from tests.interfaces.serving import problem, served

JSON = {"Content-Type": "application/json"}
TOKEN = "a-secret-for-this-test"


def connect(http):
    return socket.create_connection(("127.0.0.1", urlsplit(http.url).port), DEADLINE_S)


def nothing_started(http):
    return http.rig.status().state == "idle" and not http.rig.store.runs()


@pytest.mark.parametrize("route", ["/v1/runs", "/v1/plans"])
@pytest.mark.parametrize(
    "value", ["NaN", "Infinity", "-Infinity", "-1000", "1e999", "1e30", "9" * 5000, '"2"', "true", "[]", '"\\ud800"']
)
def test_a_bad_number_is_refused(http, route, value):
    for field in ("duration_s", "target_width_mm", "from_deg", "rate", "range_share", "repetitions", "sets", "rest_s"):
        problem(http.post(route, content=f'{{"{field}": {value}}}', headers=JSON), 422, "bad_input")
    assert nothing_started(http)


@pytest.mark.parametrize(
    ("body", "named"),
    [
        (b'{"duration": 1}', "duration"),
        (b'{"motion": "stright"}', "straight"),
        (b'{"mode": "turbo"}', "passive"),
        (b'{"note": "\\u001b[2J"}', "plain text"),
        (b'{"note": "\\ud800"}', "note"),
        (b'{"\\ud800": 1}', "string"),
        (b'{"idempotency_key": "x"}', "idempotency_key"),
        (b"[]", "body"),
        (b"{", "not JSON"),
        (b'{"note": "\xe9"}', "UTF-8"),
        (b"[" * 50_000, "JSON"),
    ],
    ids=lambda value: ascii(value[:24]),
)
def test_a_bad_body_is_refused_by_name(http, body, named):
    assert named in problem(http.post("/v1/runs", content=body, headers=JSON), 422, "bad_input")
    assert nothing_started(http)


@pytest.mark.parametrize("kind", ["text/plain", "application/x-www-form-urlencoded"])
def test_a_body_must_be_marked_as_json(http, kind):
    answer = http.post("/v1/runs", content="{}", headers={"Content-Type": kind})
    assert "Content-Type: application/json" in problem(answer, 415, "not_json")


def test_a_large_body_is_refused_whether_or_not_it_says_its_length(http):
    problem(http.post("/v1/runs", json={"note": "x" * 1_100_000}), 413, "too_large")
    problem(http.post("/v1/runs", content=iter([b" " * 600_000] * 2 + [b"{}"]), headers=JSON), 413, "too_large")
    assert nothing_started(http)


@pytest.mark.parametrize("path", ["/v2/status", "/v1/runs/0", "/v1/runs/x", "/v1/runs/" + "9" * 30, "/v1/runs/%00"])
def test_what_is_not_there(http, path):
    problem(http.get(path), 404, "not_found")


def test_a_wrong_method_is_told_the_right_ones(http):
    for method, path, allowed in [("GET", "/v1/stop", "POST"), ("PUT", "/v1/runs", "GET, POST")]:
        answer = http.request(method, path)
        problem(answer, 405, "method_not_allowed")
        assert answer.headers["allow"] == allowed


def test_an_error_of_our_own_is_a_problem_document_too(http, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(http.rig, "pause", lambda: 1 / 0)
        answer = http.post("/v1/pause")
    assert "division" not in problem(answer, 500, "internal")
    assert answer.headers["connection"] == "close"


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "script"},
        {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "iframe"},
    ],
)
def test_another_sites_page_can_neither_move_nor_read(http, headers):
    problem(http.post("/v1/runs", headers=headers), 403, "foreign_origin")
    problem(http.get("/v1/runs", headers=headers), 403, "foreign_origin")
    assert nothing_started(http)


def test_our_own_page_and_a_followed_link_pass(http):
    assert http.post("/v1/runs", headers={"Origin": http.url, "Sec-Fetch-Site": "same-origin"}).status_code == 201
    page = http.get("/", headers={"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"})
    assert (page.status_code, page.headers["x-frame-options"]) == (200, "SAMEORIGIN")


@pytest.mark.parametrize("host", ["other.example", "127.0.0.1.other.example", "other.example@localhost", "[::1"])
def test_a_foreign_name_for_our_address_is_refused(http, host):
    problem(http.post("/v1/runs", headers={"Host": host, "Origin": f"http://{host}"}), 403, "foreign_host")
    assert nothing_started(http)


@pytest.mark.parametrize("host", ["localhost:8000", "LOCALHOST", "[::1]:8000", "127.0.0.1"])
def test_the_loopbacks_names_pass(http, host):
    assert http.get("/v1/status", headers={"Host": host}).status_code == 200


def test_a_token_guards_all_but_liveness(tmp_path):
    with served(tmp_path, token=TOKEN) as http:
        assert http.get("/healthz").status_code == 200
        for path in ("/", "/docs", "/openapi.json", "/metrics", "/v1/runs", "/v1/telemetry", "/v1/runs/1/report"):
            problem(http.get(path), 401, "bad_token")
        for wrong in ("Bearer", f"Bearer {TOKEN}x", f"Bearer {TOKEN[:-1]}", TOKEN, "Basic !", b"Basic \xe9"):
            refused = http.post("/v1/runs", headers={"Authorization": wrong})
            problem(refused, 401, "bad_token")
        assert refused.headers["www-authenticate"].startswith("Basic")
        right = {"Authorization": f"Bearer {TOKEN}"}
        problem(http.post("/v1/runs", headers=right | {"Origin": "http://other.example"}), 403, "foreign_origin")
        assert nothing_started(http)
        assert http.get("/v1/runs", headers=right | {"Host": "rig.example"}).status_code == 200
        assert http.get("/", auth=("anyone", TOKEN)).status_code == 200


@pytest.mark.parametrize("address", ["0.0.0.0:0", "[::]:0"])
def test_any_address_but_loopback_needs_a_token(address):
    with pytest.raises(InputError, match="HOEKEN_TOKEN"):
        listen(address, None)


@pytest.mark.parametrize("address", ["8470", ":0", "127.0.0.1", "127.0.0.1:65536", "http://127.0.0.1:0", "[::1:0"])
def test_a_malformed_address_is_refused(address):
    with pytest.raises(InputError, match="HOST:PORT"):
        listen(address, None)


def test_an_address_in_use_is_refused(http):
    with pytest.raises(InputError, match="in use"):
        listen(urlsplit(http.url).netloc, None)


def test_event_streams_are_limited_and_their_places_come_back(http):
    with ExitStack() as streams:
        opened = [streams.enter_context(http.stream("GET", "/v1/telemetry")) for _ in range(MAX_CLIENTS)]
        assert {stream.status_code for stream in opened} == {200}
        problem(http.get("/v1/telemetry"), 429, "too_many")
        assert http.post("/v1/stop").json()["confirmed"]
    wait_for(lambda: "hoeken_telemetry_clients 0.0" in http.get("/metrics").text)


def test_a_client_that_stops_reading_holds_nobody_up_and_is_dropped(http, monkeypatch):
    monkeypatch.setattr(streaming, "STALL_TIMEOUT_S", 2.0)
    with connect(http) as stalled, http.stream("GET", "/v1/telemetry") as reading:
        stalled.sendall(b"GET /v1/telemetry HTTP/1.1\r\nHost: localhost\r\n\r\n")
        assert stalled.recv(12) == b"HTTP/1.1 200"
        # Events of a megabyte fill the system's buffers soon.
        large = http.rig.status().model_copy(update={"activity": "x" * 1_000_000})
        with monkeypatch.context() as patch:
            patch.setattr(http.rig, "status", lambda: large)
            lines = reading.iter_lines()
            wait_for(lambda: next(lines) and "hoeken_telemetry_clients 1.0" in http.get("/metrics").text)
            assert next(filter(None, lines)).startswith("data: ")


def test_idle_connections_cannot_shut_a_stop_out(http):
    with ExitStack() as stack:
        idle = [stack.enter_context(connect(http)) for _ in range(MAX_CONNECTIONS + 10)]
        assert httpx.post(f"{http.url}/v1/stop", timeout=DEADLINE_S, trust_env=False).json()["confirmed"]
        assert idle[0].recv(1) == b""


def test_heavy_requests_are_limited_and_their_places_come_back(http, monkeypatch):
    http.post("/v1/runs")
    with monkeypatch.context() as patch:
        patch.setattr(service, "MAX_HEAVY_REQUESTS", 0)
        problem(http.post("/v1/plans"), 429, "too_many")
        for route in ("samples", "strokes", "report"):
            problem(http.get(f"/v1/runs/{http.rig.status().run.id}/{route}"), 429, "too_many")
    monkeypatch.setattr(service, "MAX_HEAVY_REQUESTS", 1)
    assert [http.post("/v1/plans", json={"duration_s": s}).status_code for s in (0.1, 1, 1)] == [422, 200, 200]


def test_a_download_that_fails_midway_never_looks_whole(http, monkeypatch):
    run = http.rig.run(duration_s=0.5)
    http.rig.store.delete(run.id)
    monkeypatch.setattr(http.rig.store, "run", lambda run_id: run)  # as if deleted just after the request came
    monkeypatch.setattr(http.rig.store, "markers", lambda run_id: [])
    with pytest.raises(httpx.RemoteProtocolError):
        http.get(f"/v1/runs/{run.id}/samples?format=csv")
