"""The two assessments of force, on simulated arms whose strength, stiffness and damping are known."""

import numpy as np
import pytest

from controller.base.errors import InputError
from controller.rig.loading import edited, load_rig
from hil_tests import load_cell_truth as truth
from hil_tests.builds import calibrated_build
from hil_tests.waiting import wait_for

slow = pytest.mark.slow
CELL = "hoeken-775-cell"


def build_of(name):
    rig = calibrated_build(name) if name.startswith("hoeken-") else load_rig(name)
    return truth.Build(rig, rig)


@pytest.mark.parametrize(
    ("name", "strength_n"), [("hoeken", 3), pytest.param(CELL, 3, marks=slow), pytest.param(CELL, 20, marks=slow)]
)
def test_strength_is_within_a_tenth_or_half_a_newton(name, strength_n):
    assert truth.strength_error(build_of(name), strength_n) < 1


@slow
def test_a_hand_that_holds_a_rough_gear_at_rest_is_not_taken_for_a_false_cell():
    rig = calibrated_build(CELL)
    rough = edited(rig, {"axes.0.simulated.friction_per_load": 0.3, "axes.0.simulated.stiction_nm": 0.54})
    assert truth.strength_error(truth.Build(rough, edited(rig, {"axes.0.coulomb_friction_nm": 0.35})), 20) < 1


def test_a_hand_that_keeps_moving_is_asked_to_keep_still():
    with build_of("hoeken").running("limp") as (connection, simulator):
        connection.start_assess(kind="strength", repetitions=1)
        while simulator.bench.commands is None:
            connection.sleep(0.005)
        simulator.push_handle(25.0)
        connection.sleep(0.1)
        simulator.push_handle(2.0)
        assert wait_for(connection, lambda status: status.fault or status.prompt.code != "wait").fault is None
        assert connection.status().prompt.code == "keep_still"
        simulator.push_handle(0.0)
        truth.until_phase(connection, "push")
        assert connection.status().fault is None


@slow
def test_a_strong_arm_reads_at_least_and_the_handle_stays_where_it_is():
    with build_of(CELL).running("healthy") as (connection, simulator):
        connection.start_assess(kind="strength", repetitions=1)
        truth.until_phase(connection, "push")
        simulator.trace.clear()
        pushing = connection.status().run
        found = truth.completed(connection.wait()).result
    assert found["push_at_least"] and found["pull_at_least"]
    assert 20 < min(found["push_n"], found["pull_n"]) < 30
    assert found["force_source"] == "measured"
    assert np.hypot(*np.subtract(pushing.goal_m, found["posture_m"])) > 0.1
    assert truth.travel_m(simulator) < 0.02


@pytest.mark.parametrize(
    ("name", "arm"),
    [("hoeken", (60, 20)), pytest.param(CELL, (20, 5), marks=slow)],
)
def test_tone_is_within_15_percent(name, arm):
    assert truth.tone_error(build_of(name), *arm) < 0.15


@slow
def test_a_stiff_arm_is_moved_less_far_and_a_tremor_is_not_taken_for_tone():
    with build_of("hoeken").running("limp,tissue_stiffness_n_m=300,tremor_n=3") as (connection, simulator):
        found = truth.completed(connection.assess(kind="tone")).result
    assert found["range_m"] < 0.05
    assert simulator.trace.hand_force_n.max() < 20
    assert found["stiffness_n_per_m"] == pytest.approx(300, abs=min(found["stiffness_uncertainty_n_per_m"], 45))


@slow
def test_tone_keeps_to_the_assessed_range():
    with build_of("hoeken").running("weak,strength_n=1.8") as (connection, simulator):
        range_m = connection.assess(participant="P1", repetitions=1).result["range_m"]
        start_m = simulator.trace.handle_m[0]
        simulator.trace.clear()
        found = truth.completed(connection.assess(kind="tone", participant="P1")).result
    assert found["range_m"] == pytest.approx(range_m, abs=0.001) != 0.126
    assert np.linalg.norm(simulator.trace.handle_m - start_m, axis=1).max() < range_m + 0.003


@pytest.mark.parametrize(
    ("rig", "kind", "reason"),
    [
        (calibrated_build("hoeken-775"), "strength", "no load cell, and its friction may hide 7 N"),
        (load_rig("hoeken-cheap"), "tone", "until it is calibrated"),
        (load_rig(CELL), "tone", "has not been calibrated"),
        (load_rig("five-bar"), "strength", "two axes"),
    ],
)
def test_a_rig_that_cannot_know_refuses_with_the_reason_and_moves_nothing(rig, kind, reason):
    with truth.Build(rig, rig).running() as (connection, simulator), pytest.raises(InputError, match=reason):
        assert kind not in connection.assessments
        connection.assess(kind=kind)
    assert not simulator.trace.effort.any()
