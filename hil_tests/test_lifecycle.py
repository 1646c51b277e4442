"""A run from its start to its end: tracking, sets, rests and pauses. Most of this runs on real hardware too."""

import numpy as np
import pytest

import hoeken
from hil_tests.truth import stiction_n
from hil_tests.waiting import wait_for, wait_for_phase

NOTICED_M = 0.0044


def true_error_m(simulator):
    trace = simulator.trace
    guided = np.isfinite(trace.target).all(axis=1)
    return np.linalg.norm(simulator.rig.mechanism.handle(trace.target[guided]) - trace.handle_m[guided], axis=1).max()


def test_every_motion_is_tracked_closer_than_a_hand_notices(rig):
    for motion in rig.rig.motions:
        run = rig.run(motion=motion)
        assert (run.status, run.repetitions, run.motion) == ("completed", 1, motion), run.fault
        assert run.rms_error_m <= run.max_error_m < NOTICED_M
        assert rig.status().state == "idle"


def test_the_default_run_is_truly_within_a_millimetre(rig, simulator):
    run = rig.run()
    samples = rig.store.samples(run.id)
    assert (run.status, run.lost_samples, run.samples) == ("completed", 0, len(samples))
    assert run.max_error_m < 0.001
    table = hoeken.plan(rig.rig)
    assert np.linalg.norm(simulator.trace.handle_m - table.handle_m[-1], axis=1).min() < 0.001
    assert np.linalg.norm(simulator.trace.handle_m[-1] - table.handle_m[0]) < 0.001


@pytest.mark.native_only("the host keeps the time, so fast strokes are held to 4.4 mm")
@pytest.mark.parametrize(("patient", "bound_m"), [("none", 0.0005), ("impaired", 0.0022)])
def test_the_fast_stroke_and_its_logged_error_agree_with_the_truth(rig, simulator, patient, bound_m):
    if rig.rig.name != "hoeken":
        pytest.skip("these bounds are the Hoeken rig's")
    simulator.set_patient(patient)
    run = rig.run(duration_s=0.5, repetitions=3)
    assert (run.status, run.repetitions, run.lost_samples) == ("completed", 3, 0)
    assert true_error_m(simulator) < bound_m
    assert run.max_error_m == pytest.approx(true_error_m(simulator), abs=0.0001)


def test_a_shorter_range_turns_back_early(rig):
    run = rig.run(range_share=0.5, duration_s=1.5)
    whole, samples = hoeken.plan(rig.rig), rig.store.samples(run.id)
    reached_m = np.linalg.norm(
        rig.rig.mechanism.handle(samples.position[samples.stroke > 0]) - whole.handle_m[0], axis=1
    )
    assert reached_m.max() == pytest.approx(whole.stroke_m / 2, abs=NOTICED_M)


def test_sets_are_parted_by_a_rest_with_no_set_point(rig):
    rig.start(sets=2, rest_s=1.5, duration_s=1.0, range_share=0.4)
    status = wait_for_phase(rig, "rest")
    assert (status.state, status.target, status.run.repetitions) == ("running", None, 1)
    assert 0 < status.run.rest_left_s <= 1.5
    run = rig.wait()
    strokes = rig.store.strokes(run.id)
    assert (run.status, run.repetitions, run.planned_repetitions) == ("completed", 2, 2)
    assert [(s.set, s.repetition, s.direction) for s in strokes] == [
        (1, 1, "out"),
        (1, 1, "back"),
        (2, 2, "out"),
        (2, 2, "back"),
    ]
    assert strokes[2].start_time_s - strokes[1].start_time_s > 1.0 + 1.5


def test_a_pause_ends_the_stroke_lets_go_and_waits(rig):
    rig.start(duration_s=1.0, range_share=0.4)
    wait_for_phase(rig, "out")
    rig.pause()
    wait_for(rig, lambda status: status.state == "paused")
    rig.sleep(1.0)  # far longer than the watchdog
    status = rig.status()
    assert (status.state, status.target, status.fault, status.run.progress) == ("paused", None, None, 0.5)
    rig.resume()
    run = rig.wait()
    assert (run.status, run.repetitions) == ("completed", 1)


def test_a_handle_that_was_moved_in_a_pause_is_led_back_slowly(rig, simulator):
    rig.start(duration_s=2.0, range_share=0.5)
    wait_for_phase(rig, "out")
    rig.pause()
    before = wait_for(rig, lambda status: status.state == "paused").handle
    simulator.push_handle(-3.0 - stiction_n(rig.rig))
    wait_for(rig, lambda status: np.hypot(status.handle.x_m - before.x_m, status.handle.y_m - before.y_m) > 0.02)
    simulator.push_handle(0.0)
    rig.sleep(1.0)
    simulator.trace.clear()
    rig.resume()
    wait_for_phase(rig, "back")
    assert 0.01 < simulator.trace.handle_speed_m_s.max() < 0.2
    assert rig.wait().status == "completed"


def test_a_stop_ends_a_pause_for_good(rig):
    rig.start(duration_s=1.0, range_share=0.4)
    rig.pause()
    wait_for(rig, lambda status: status.state == "paused")
    assert rig.stop()
    assert rig.wait().status == "stopped"
    with pytest.raises(hoeken.StateError):
        rig.resume()
    rig.reset()
    assert rig.status().state == "idle"


def test_a_motion_past_a_limit_leaves_no_run_and_no_latch(rig):
    runs_before = rig.store.runs()
    with pytest.raises(hoeken.InputError, match="shortest"):
        rig.start(duration_s=0.05)
    assert (rig.status().state, rig.store.runs()) == ("idle", runs_before)
