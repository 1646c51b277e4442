"""A whole visit, through a client that openapi-python-client has generated as the package `generated`."""

import json
import sys

from generated import Client, models
from generated.api.commissioning import get_commissioning, home, start_selftest
from generated.api.control import get_status, get_telemetry, mark, reset, start_assess, start_run, stop
from generated.api.history import (
    get_progress,
    get_report,
    get_run,
    get_samples,
    get_samples_csv,
    get_strokes,
    list_runs,
)
from generated.api.planning import get_rig, plan, preview
from generated.api.simulator import get_trace, set_patient

client = Client(sys.argv[1], raise_on_unexpected_status=True, httpx_args={"trust_env": False})


def call(operation, *path, **arguments):
    answer = operation.sync_detailed(*path, client=client, **arguments)
    assert answer.status_code < 300, answer.content
    return answer.parsed


def to_its_end(operation, body):
    return call(get_run, call(operation, body=body).id, wait_s=80)


assert call(get_rig).motions[0].name == "straight"
assert call(home, body=models.Homing(handle_free=True)).state == "idle"
call(start_selftest, body=models.NewSelfTest(handle_free=True, by_hand=True))
assert call(get_commissioning).prompt.question
assert call(stop).confirmed
while call(get_commissioning).status == "running":
    pass
call(reset)

call(set_patient, body=models.SetPatient(patient="weak"))
assessed = to_its_end(start_assess, models.NewAssessment(participant="P-07", repetitions=1))
assert 0.1 < assessed.result.range_m < 0.2
assert call(plan, body=models.NewOwnPlan(participant="P-07")).summary.path_m < assessed.result.range_m + 0.005

exercise = models.NewRun(participant="P-07", duration_s=1.0, mode=models.NewRunMode.ASSIST)
assert call(preview, body=exercise).planned_repetitions == 1
run = to_its_end(start_run, exercise)
assert (run.status, run.request.duration_s) == ("completed", 1.0)
assert run.plan.path_m < assessed.result.range_m + 0.005, "the client's defaults passed the range"
assert run.measures.peak_speed_m_s > 0
assert call(get_strokes, run.id).strokes[0].measures.peak_speed_m_s > 0
assert len(call(get_samples, run.id).rows) == run.samples
assert call(get_samples_csv, run.id).count("\n") == 1 + run.samples
assert "P-07" in call(get_report, run.id)
assert call(get_progress, participant="P-07").series
assert [each.id for each in call(list_runs).runs] == [run.id, assessed.id]
assert len(call(get_trace, last_s=0.5).rows) > 400

event = models.Telemetry.from_dict(json.loads(call(get_telemetry, events=1).removeprefix("data: ")))
assert event.state == "idle"
refused = mark.sync(client=client, body=models.NewMarker(label="late"))
assert (refused.status, refused.code) == (409, "not_running")
assert models.Status.from_dict(call(get_status).to_dict() | {"state": "asleep"}).state == "asleep"
