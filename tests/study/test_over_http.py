"""Schedules, trajectories and a participant's range over HTTP."""

import pytest

from tests.interfaces.serving import problem, served


@pytest.mark.slow
def test_a_therapist_assesses_plans_and_runs_a_schedule(tmp_path):
    text = "[[blocks]]\nname = 'a'\nduration_s = 0.6\n[[blocks]]\ntrajectory = [[0, 0.259, 0.2777], [0.6, 0.2, 0.2777]]"
    with served(tmp_path, patient="weak") as http:
        assert http.post("/v1/assess", json={"participant": "P-1", "repetitions": 1}).status_code == 201
        share = http.rig.wait().result["range_share"]
        assert http.post("/v1/plans", json={"participant": "p-1"}).json()["summary"]["range_share"] == share

        settings = http.post("/v1/schedules", json={"text": text}).json()["settings"] | {"participant": "p-1"}
        trials = http.post("/v1/previews", json=settings).json()["trials"]
        assert [trial["settings"]["range_share"] for trial in trials] == [share, 1]
        run = http.post("/v1/runs", json=settings).json()
        assert "Kept within" in run["notices"][0]
        assert http.rig.wait().status == "completed"
        strokes = http.get(f"/v1/runs/{run['id']}/strokes").json()["strokes"]
        assert [stroke["block"] for stroke in strokes] == ["a", "a", "2", "2"]
        assert strokes[2]["measures"]["range_m"] == pytest.approx(0.059, abs=0.002)

        refused = http.post("/v1/runs", json={"blocks": [{}, {"name": "b", "rest": 1}]})
        assert "In block 2 ('b'): rest is unknown. Did you mean rest_s?" in problem(refused, 422, "bad_input")
