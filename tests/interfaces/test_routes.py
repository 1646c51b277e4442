"""What each route answers."""

import csv
import io
import json
import math
import re
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest

from api.http import service
from controller.store.samples import Samples
from hil_tests.processes import DEADLINE_S, wait_for
from tests.interfaces.serving import problem, served

QUICK = {"duration_s": 0.5}


def finished(http, **settings):
    started = http.post("/v1/runs", json=QUICK | settings)
    assert started.status_code == 201, started.text
    http.rig.wait()
    return http.get(started.headers["location"]).json()


def columns(sheet):
    return dict(zip(sheet["columns"], np.array(sheet["rows"], float).T, strict=True))


def test_status_shows_the_idle_rig(http):
    status = http.get("/v1/status").json()
    assert (status["state"], status["fault"], status["run"]) == ("idle", None, None)
    assert status["device"]["simulated"] is True
    assert status["axes"][0]["angle_rad"] == pytest.approx(http.simulator.trace.position[-1, 0], abs=0.002)
    assert set(status["handle"]) == {"x_m", "y_m"}


def test_a_plan_gives_its_table_and_moves_nothing(http):
    plan = http.post("/v1/plans", json={"duration_s": 0.5, "rate": 100}).json()
    table = columns(plan["table"])
    assert plan["summary"]["duration_s"] == 0.5
    assert table["time_s"] == pytest.approx(np.linspace(0, 0.5, 51))
    assert table["angle_rad"][[0, -1]] == pytest.approx([math.pi / 2, 3 * math.pi / 2])
    assert http.get("/v1/status").json()["state"] == "idle"
    assert http.get("/v1/runs").json() == {"runs": [], "next_before": None}


@pytest.mark.parametrize("route", ["/v1/plans", "/v1/runs"])
def test_a_stroke_past_a_limit_is_refused_with_the_shortest_duration(http, route):
    response = http.post(route, json={"duration_s": 0.1})
    words = problem(response, 422, response.json()["code"])
    shortest_s = float(re.findall(r"([\d.]+) s\b", words)[-1])
    assert http.post("/v1/plans", json={"duration_s": shortest_s}).status_code == 200


def test_a_run_needs_no_body_and_keeps_others_out(http):
    started = http.post("/v1/runs")
    assert (started.status_code, started.json()["status"]) == (201, "running")
    assert http.get("/v1/status").json()["run"]["id"] == started.json()["id"]
    problem(http.post("/v1/runs"), 409, "busy")
    problem(http.delete(started.headers["location"]), 409, "busy")


def test_a_stop_latches_until_a_reset(http):
    run = http.post("/v1/runs").headers["location"]
    http.rig.sleep(1)
    assert http.post("/v1/stop").json() == {"confirmed": True}
    http.rig.wait()
    assert http.get(run).json()["status"] == "stopped"
    assert http.get("/v1/status").json()["fault"]["code"] == "stopped"
    problem(http.post("/v1/runs"), 409, "latched")
    assert http.post("/v1/stop").json() == {"confirmed": True}
    assert http.post("/v1/reset").json()["state"] == "idle"


def test_a_stop_whose_answer_is_late_does_not_undo_a_later_reset(http, monkeypatch):
    thread_is_free, run_sync = threading.Event(), service.to_thread.run_sync

    async def first_call_is_late(task, **options):
        monkeypatch.undo()
        return await run_sync(lambda: thread_is_free.wait(DEADLINE_S) and task(), **options)

    monkeypatch.setattr(service.to_thread, "run_sync", first_call_is_late)
    with ThreadPoolExecutor() as pool:
        stop = pool.submit(http.post, "/v1/stop")
        wait_for(lambda: http.rig.sleep(0.05) or http.rig.status().state == "stopped")
        http.rig.reset()
        thread_is_free.set()
        assert stop.result().json() == {"confirmed": True}
    assert http.rig.status().state == "idle"


@pytest.mark.parametrize("body", [b"", b"not JSON", b"x" * 100_000])
def test_a_stop_is_accepted_whatever_it_carries(http, body):
    assert http.post("/v1/stop", content=body).json() == {"confirmed": True}


def test_pause_and_resume(http):
    problem(http.post("/v1/pause"), 409, "not_running")
    http.post("/v1/runs", json=QUICK | {"repetitions": 2})
    http.rig.sleep(0.5)
    assert http.post("/v1/pause").status_code == 200
    http.rig.sleep(3)
    assert http.get("/v1/status").json()["state"] == "paused"
    assert http.post("/v1/resume").status_code == 200
    assert http.rig.wait().repetitions == 2


def test_an_idempotency_key_starts_one_run(http):
    def post(**settings):
        return http.post("/v1/runs", json=QUICK | settings, headers={"Idempotency-Key": "first"})

    first, while_running = post(), post()
    http.rig.wait()
    afterwards = post()
    assert {answer.status_code for answer in (first, while_running, afterwards)} == {201}
    assert first.json()["id"] == while_running.json()["id"] == afterwards.json()["id"]
    assert "other settings" in problem(post(repetitions=2), 422, "bad_input")
    assert len(http.get("/v1/runs").json()["runs"]) == 1


def test_the_history_is_paged_and_filtered(http):
    odd = "P' OR 1=1 --"
    ids = [finished(http, participant=participant)["id"] for participant in (odd, "P2", odd, odd)]

    def pages(**query):
        while True:
            page = http.get("/v1/runs", params=query).json()
            yield [run["id"] for run in page["runs"]]
            if page["next_before"] is None:
                return
            query["before"] = page["next_before"]

    assert list(pages(limit=2)) == [[ids[3], ids[2]], [ids[1], ids[0]]]
    assert list(pages(limit=2, participant=odd)) == [[ids[3], ids[2]], [ids[0]]]
    assert "partcipant" in problem(http.get("/v1/runs?partcipant=P2"), 422, "bad_input")


def test_a_long_log_is_the_same_in_json_in_csv_and_in_the_store(http):
    store, short = http.rig.store, http.rig.run(**QUICK)
    writer = store.begin(short.model_copy(update={"status": "running"}), http.rig.rig, None)
    with closing(writer):
        for rows in np.array_split(np.tile(store.samples(short.id).rows, (4, 1)), 450):
            writer.write(writer.record, Samples(rows))
    run = {"id": writer.record.id, "samples": 4 * short.samples}
    assert len(list(http.rig.store.batches(run["id"]))) > 1
    as_json = columns(http.get(f"/v1/runs/{run['id']}/samples").json())
    download = http.get(f"/v1/runs/{run['id']}/samples?format=csv")
    names, *rows = csv.reader(io.StringIO(download.text))
    assert download.headers["content-type"].startswith("text/csv")
    stored = http.rig.store.samples(run["id"]).columns(http.rig.rig)
    assert len(rows) == run["samples"]
    for sent in (as_json, columns({"columns": names, "rows": rows})):
        assert list(sent) == list(stored)
        for name in stored:
            np.testing.assert_allclose(sent[name], stored[name], rtol=0, atol=1e-7)


def test_a_run_with_no_sample_yet_has_an_empty_log(http):
    log = http.get(http.post("/v1/runs").headers["location"] + "/samples").json()
    assert "angle_rad" in log["columns"]
    assert log["rows"] == []


def test_strokes_report_and_deletion(http):
    run = f"/v1/runs/{finished(http, note='<script>alert(1)</script>')['id']}"
    assert [stroke["direction"] for stroke in http.get(f"{run}/strokes").json()["strokes"]] == ["out", "back"]
    report = http.get(f"{run}/report")
    assert report.headers["content-type"].startswith("text/html")
    assert "&lt;script&gt;" in report.text
    assert http.delete(run).status_code == 204
    for gone in ("", "/samples", "/samples?format=csv", "/strokes", "/report"):
        problem(http.get(run + gone), 404, "not_found")


def test_telemetry_brings_the_status_and_every_sample(http):
    with http.stream("GET", "/v1/telemetry") as stream:
        assert stream.headers["content-type"].startswith("text/event-stream")
        events = (json.loads(line.removeprefix("data: ")) for line in stream.iter_lines() if line)
        assert next(events)["state"] == "idle"
        http.post("/v1/runs")
        http.rig.sleep(1)
        last_s, rows = http.rig.status().device_time_s, []
        while not rows or rows[-1][0] < last_s:
            event = next(events)
            rows += event["samples"]["rows"]
    samples = columns({"columns": event["samples"]["columns"], "rows": rows})
    assert event["state"] == "running"
    assert len(rows) >= 195
    assert np.diff(samples["device_time_s"]).max() < 0.0051
    assert samples["x_m"][-1] == pytest.approx(event["handle"]["x_m"], abs=1e-6)


def test_metrics(http):
    http.post("/v1/stop")
    http.rig.sleep(1)
    http.get("/v1/status")
    http.get("/no/such/path")
    text = http.get("/metrics").text
    assert 'hoeken_state{state="stopped"} 1.0' in text
    assert 'hoeken_fault{code="stopped"} 1.0' in text
    assert f"hoeken_link_bytes_sent_total {float(http.rig.status().link.bytes_sent)}" in text
    assert 'hoeken_http_response_seconds_count{route="stop",status="200"}' in text
    assert 'hoeken_http_response_seconds_count{route="get_status",status="200"}' in text
    assert "/no/such/path" not in text


def test_the_api_docs_need_no_internet(http):
    page = http.get("/docs").text
    assert "://" not in page
    assets = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert len(assets) >= 2
    assert {http.get(asset).status_code for asset in assets} == {200}


@pytest.mark.parametrize("name", ["hoeken", "slider-five-bar"])
def test_every_rig_says_how_to_draw_it_and_read_its_tables(tmp_path, name):
    with served(tmp_path, name) as http:
        rig = http.get("/v1/rig").json()
        log = columns(http.get(f"/v1/runs/{finished(http, duration_s=1.5)['id']}/samples").json())
    assert rig["name"] == name
    assert "passive" in rig["modes"]
    assert {column for axis in rig["axes"] for column in axis["columns"].values()} <= set(log)
    path = np.array(rig["motions"][0]["paths_m"][0])
    assert path[0] == pytest.approx([log["x_m"][0], log["y_m"][0]], abs=0.001)
    least, greatest = np.array(rig["bounds_m"])
    assert (least - 1e-6 <= path).all() and (path <= greatest + 1e-6).all()


def test_homing_needs_the_word_that_the_handle_is_free(tmp_path):
    with served(tmp_path, homed=False) as http:
        problem(http.post("/v1/runs"), 409, "unhomed")
        for body in (None, {}, {"handle_free": False}, {"handle_free": "yes"}):
            problem(http.post("/v1/home", json=body), 422, "bad_input")
        assert np.ptp(http.simulator.trace.position) < 1e-6
        assert http.post("/v1/home", json={"handle_free": True}).json()["axes"][0]["homed"]
        assert finished(http)["status"] == "completed"


def test_a_stiffness_measurement_is_a_run(http):
    problem(http.post("/v1/stiffness", json={"amplitude_mm": 500}), 422, "bad_input")
    started = http.post("/v1/stiffness", json={"participant": "P1"})
    assert (started.status_code, started.json()["kind"]) == (201, "stiffness")
    http.rig.wait()
    run = http.get(started.headers["location"]).json()
    assert run["status"] == "completed"
    assert np.shape(run["result"]["stiffness_n_per_m"]) == (1, 1)
