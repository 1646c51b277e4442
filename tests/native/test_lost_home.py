"""Swapped wires and lost counts: what is in doubt stays so until it has been checked."""

import math

import numpy as np
import pytest

import hoeken
from controller.drivers.native.index_watch import IndexWatch
from controller.rig.loading import BUILDS, edited
from hil_tests.campaign import load_rig
from hil_tests.stories import (
    SHORT,
    fail_in_a_run,
    lose_counts,
    nudged_m_s,
    session,
    start_stroke,
    swap_wires_between_runs,
)

slow = pytest.mark.slow
RIGS = ["hoeken", *(pytest.param(name, marks=slow) for name in (*BUILDS, "hoeken-775"))]
WITH_A_SWITCH = ["hoeken", *(pytest.param(name, marks=slow) for name in ("hoeken-cheap", "hoeken-775"))]


def with_index_inside(name):
    return edited(load_rig(name), {"axes.0.index_deg": 180.0})


@pytest.mark.parametrize("name", RIGS)
def test_wires_swapped_between_runs_are_found_within_10_mm(name):
    speed_m_s, moved_m = swap_wires_between_runs(name)
    print(name, f"{1000 * moved_m:.1f} mm")
    assert speed_m_s < 0.3 and moved_m <= 0.010


@slow
def test_only_a_passed_self_test_lets_a_reversed_rig_run_again():
    with session("hoeken") as (rig, simulator):
        simulator.reverse_encoder()
        assert rig.run(**SHORT).fault.code == "reversed"
        rig.sleep(0.6)
        rig.reset()
        simulator.scale_encoder(1.0)
        for refused in (rig.home, rig.start):
            with pytest.raises(hoeken.StateError, match="reversed"):
                refused()
        rig.selftest()
        assert rig.run(**SHORT).status == "completed"


@pytest.mark.parametrize("mode", ["passive", "free"])
def test_a_nudge_on_swapped_wires_meets_a_drive_that_is_off(mode):
    with session("hoeken", "healthy") as (rig, simulator):
        rig.run(mode=mode, **SHORT)
        simulator.set_patient("none")
        simulator.reverse_motor()
        assert nudged_m_s(simulator, rig.sleep) < 0.3
    assert nudged_m_s(simulator, simulator.advance) < 0.3
    assert simulator.bench.commands is None


@pytest.mark.parametrize("name", WITH_A_SWITCH)
@pytest.mark.parametrize(("mode", "at_deg", "gap_s"), [("assist", 140, 0.1), ("free", 120, 0.05)])
def test_no_run_that_crosses_the_index_completes_off_its_home(name, mode, at_deg, gap_s):
    with session(with_index_inside(name), "healthy") as (rig, simulator):
        run = lose_counts(rig, simulator, mode, at_deg, gap_s)
        assert run.fault.code in ("home_lost", "encoder_frozen", "encoder_jump")
        rig.sleep(0.6)
        rig.reset()
        with pytest.raises(hoeken.StateError, match="not homed"):
            rig.start()


@pytest.mark.parametrize(("lost_deg", "ending"), [(0.5, "completed"), (2.1, "faulted"), (-2.1, "faulted")])
def test_counts_lost_between_two_passes_of_the_index_are_found_from_2_degrees(lost_deg, ending):
    with session(with_index_inside("hoeken"), "healthy") as (rig, simulator):
        rig.start(mode="free")
        while simulator.plant.position[0] < math.radians(220):
            rig.sleep(0.005)
        for _ in range(12):
            simulator.jump_encoder(round(lost_deg / 360 * 8192 / 12))
            rig.sleep(0.005)
        assert rig.wait().status == ending


@pytest.mark.parametrize("width_deg", [0, 2, 10])
def test_no_larger_loss_slips_past_the_index(width_deg):
    axis = with_index_inside("hoeken").axes[0]

    def is_found(lost_deg):
        watch, found = IndexWatch(axis, reports_at_once=True), False
        for passes, way, error_deg in ((1, 1, 0), (2, -1, lost_deg)):
            for before_deg in range(60, -1, -1):
                position = math.radians(180 + error_deg - way * (width_deg / 2 + before_deg))
                watch.follow(position, way * 2.7, 0)
            found |= watch.disagrees(position, passes, 0)
        return found

    assert [lost for lost in np.arange(-30, 30, 0.25) if abs(lost) >= 2 and not is_found(lost)] == []
    assert not is_found(0)


@pytest.mark.parametrize("name", WITH_A_SWITCH)
def test_a_sound_index_raises_no_alarm(name):
    with session(with_index_inside(name), "limp") as (rig, simulator):
        assert rig.run(duration_s=1.5).status == "completed"
        simulator.set_patient("none")
        assert rig.run(duration_s=0.8, repetitions=2).status == "completed"


@pytest.mark.parametrize("failure", ["reverse_motor", "freeze_encoder"])
@pytest.mark.parametrize(
    ("mode", "patient", "after_s"), [("passive", "none", 1.0), ("passive", "limp", 1.6), ("resist", "none", 0.5)]
)
def test_false_feedback_in_mid_run_ends_as_a_fault_under_the_speed_limit(failure, mode, patient, after_s):
    run, trace, status = fail_in_a_run("hoeken", mode, patient, failure, after_s)
    print(f"{trace.handle_speed_m_s.max():.2f} m/s")
    assert run.status == "faulted" and trace.handle_speed_m_s.max() < 1.2 and not status.axes[0].homed


def test_an_encoder_with_one_channel_left_counts_as_dead():
    with session("hoeken") as (rig, simulator):
        start_stroke(rig, 1.0, mode="assist")
        simulator.freeze_encoder()
        for step in range(200):
            simulator.jump_encoder((-1) ** step)
            rig.sleep(0.003)
        assert rig.status().fault.code == "encoder_frozen"
    assert simulator.trace.handle_speed_m_s.max() < 1.2


@pytest.mark.parametrize(("motion", "most_m_s"), [("straight", 1.2), ("curved", 2.0)])  # the curve is a known gap
@pytest.mark.parametrize("after_s", [0.4, 0.7, 1.0, 1.3])
def test_the_first_toggles_of_a_lost_channel_buy_the_motor_no_push(motion, most_m_s, after_s):
    with session("hoeken") as (rig, simulator):
        start_stroke(rig, after_s, motion=motion)
        simulator.freeze_encoder()
        for step in range(100):
            simulator.jump_encoder((-1) ** step)
            rig.sleep(0.004)
        rig.sleep(1.0)
        assert rig.status().fault
    print(simulator.trace.handle_speed_m_s.max())
    assert simulator.trace.handle_speed_m_s.max() < most_m_s


def test_what_a_guard_did_is_in_the_record():
    with session("hoeken", "blocked") as (rig, _):
        run = rig.run(mode="assist", assistance=1.0, **SHORT)
        assert run.status == "completed" and rig.store.strokes(run.id)[0].guarded
