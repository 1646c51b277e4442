"""Programmes, ranges, resuming, and what is playing."""

import json

import pytest

from hil_tests.waiting import wait_for_phase
from tests.interfaces.serving import problem, served

QUICK = {"duration_s": 0.5, "range_share": 0.2}


@pytest.mark.slow
def test_a_programme_is_kept_played_stopped_and_resumed(tmp_path):
    with served(tmp_path, patient="weak") as http:
        problem(http.get("/v1/playing"), 404, "not_found")
        assert {"range", "passive_range"} <= set(http.get("/v1/rig").json()["assessments"])
        http.post("/v1/assess", json={"participant": "P", "repetitions": 1}).raise_for_status()
        range_m = http.rig.wait().result["range_m"]
        assert [each["range_m"] for each in http.get("/v1/ranges?participant=p").json()["ranges"]] == [range_m]

        exercises = {"participant": "P", "duration_s": 1.0, "repetitions": 2}
        problem(http.post("/v1/programmes", json=exercises | {"range_share": 1.0}), 422, "past_range")
        kept = http.post("/v1/programmes", json=exercises)
        assert (kept.status_code, http.get("/v1/programmes?participant=P").json()["programmes"]) == (201, [kept.json()])

        due = {"participant": "P", "programme": True}
        promised = http.post("/v1/previews", json=due).json()
        first = http.post("/v1/runs", json=due).json()
        playing = http.get("/v1/playing").json()
        assert (playing["id"], playing["ended"], playing["blocks"]) == (first["id"], False, promised["blocks"])
        (start_x_m, _), *_, (end_x_m, _) = playing["blocks"][0]["paths"][0]["points_m"]
        assert abs(end_x_m - start_x_m) == pytest.approx(range_m, abs=0.005)

        for phase in ("back", "out"):
            wait_for_phase(http.rig, phase)
        http.post("/v1/stop")
        http.post("/v1/reset")
        assert http.post("/v1/runs", json={"resume": first["id"]}).json()["planned_repetitions"] == 1


def test_the_event_streams_last_word_on_a_run_is_its_outcome(http):
    def event():
        return json.loads(http.get("/v1/telemetry?events=1").text.removeprefix("data: "))

    run = http.rig.start(**QUICK)
    assert (event()["run"]["id"], event()["last_run"]) == (run.id, None)
    http.rig.wait()
    outcome = {"id": run.id, "kind": "exercise", "status": "completed", "fault": None, "repetitions": 1}
    assert (event()["run"], event()["last_run"]) == (None, outcome)
