"""The supervisor's table, and the supervisor against it."""

from itertools import product
from pathlib import Path

import pytest

import hoeken
from controller.supervisor import checks
from controller.supervisor.inbox import QueuedRequest
from controller.supervisor.job import Job
from controller.supervisor.states import TABLE, Refuse, RigEvent, RigState, diagram
from hoeken.testing import Simulator

REQUESTS = (RigEvent.PREPARE, RigEvent.START, RigEvent.STEER, RigEvent.MARK, RigEvent.RESET)
LATCHED = (RigState.LOST, RigState.STOPPING, RigState.LATCHED)


def test_every_pair_of_state_and_event_has_an_answer():
    assert set(TABLE) == set(product(RigState, RigEvent))
    assert all(isinstance(TABLE[state, event], RigState) for state, event in TABLE if event not in REQUESTS)


def test_a_stop_latches_in_every_open_state_and_only_a_reset_or_the_job_leads_out():
    assert {TABLE[state, RigEvent.STOP] for state in RigState} - {RigState.CLOSED} <= set(LATCHED)
    ways_out = {
        (state, event)
        for (state, event), answer in TABLE.items()
        if state in LATCHED and isinstance(answer, RigState) and answer not in (*LATCHED, RigState.CLOSED)
    }
    assert ways_out == {(RigState.LATCHED, RigEvent.RESET), (RigState.STOPPING, RigEvent.CLEAR)}


def test_the_diagram_in_the_manual_is_the_tables():
    assert diagram() in (Path(__file__).parents[2] / "docs/architecture.md").read_text(encoding="utf-8")


def enqueue(rig, event, detail=None):
    request = QueuedRequest(event, rig.caller.new_ticket(), detail, float("inf"))
    rig._supervisor.inbox.requests.append(request)
    rig._supervisor.take_requests()
    return request


def brought_to(state, tmp_path):
    rig = hoeken.connect(Simulator(hoeken.load_rig()), data_dir=tmp_path, wait=state not in ("disconnected", "lost"))
    if state in ("running", "stopping"):
        rig.start(range_share=0.2)
    if state in ("lost", "stopping", "latched", "resetting"):
        rig.request_stop()
        rig._supervisor.take_requests()
    if state in ("latched", "resetting"):
        rig.sleep(0.3)
    if state == "resetting":
        enqueue(rig, RigEvent.RESET)
    if state == "closed":
        rig.close()
    assert rig.caller.snapshot.state is state
    return rig


@pytest.mark.parametrize(("state", "event"), list(product(RigState, REQUESTS)))
def test_the_supervisor_gives_the_tables_answer(state, event, tmp_path):
    with brought_to(state, tmp_path) as rig:
        control = rig._supervisor.control
        job = Job("test", control, control.wait(1))
        detail = {"prepare": checks.SOUND, "start": job, "steer": "pause", "mark": "now"}.get(event)
        request, answer = enqueue(rig, event, detail), TABLE[state, event]
        if answer is Refuse.WAIT:
            assert not request.answered
        elif isinstance(answer, Refuse):
            assert (request.error.code, rig.caller.snapshot.state) == (answer, state)
        else:
            assert (request.answered, request.error, rig.caller.snapshot.state) == (True, None, answer)
