"""What each mode does to a simulated patient, judged by the plant's truth."""

import numpy as np
import pytest

import hoeken
from controller.rig.bridge import CANCELLED_SHARE
from hil_tests.truth import greatest_force_at_rest_n, stiction_n
from hil_tests.waiting import wait_for_phase

assists = pytest.mark.native_only("it offers no assist")


def needs(rig, mode):
    if mode not in rig.modes:
        pytest.skip(f"this rig does not offer {mode}")


def power_on_hand_w(trace):
    return (trace.force_on_hand_n * trace.handle_velocity_m_s).sum(axis=1)


@assists
def test_assist_works_for_a_limp_arm_and_hardly_for_a_healthy_one(rig, simulator):
    needs(rig, "assist")
    work_j, outward = {}, {}
    for patient in ("healthy", "limp"):
        simulator.set_patient(patient)
        simulator.trace.clear()
        run = rig.run(mode="assist")
        strokes = rig.store.strokes(run.id)
        assert run.status == "completed" and all(stroke.finished for stroke in strokes)
        work_j[patient], outward[patient] = power_on_hand_w(simulator.trace).clip(0).sum() / 1000, strokes[0]
    assert work_j["healthy"] < work_j["limp"] / 5
    reported_j = [outward[patient].measures["positive_work_j"] for patient in ("healthy", "limp")]
    assert reported_j[0] < reported_j[1] / 5 if None not in reported_j else stiction_n(rig.rig) > 2
    assert outward["healthy"].started_by == "patient"
    assert outward["limp"].started_by in (("timeout", "unknown") if stiction_n(rig.rig) else ("timeout",))


@assists
def test_assist_waits_for_the_patient_and_lets_the_hand_run_ahead(rig, simulator):
    needs(rig, "assist")
    rig.start(mode="assist", duration_s=4.0)
    start = wait_for_phase(rig, "waiting").handle
    rig.sleep(1.5)
    assert rig.status().run.phase == "waiting"
    assert rig.status().handle.x_m == pytest.approx(start.x_m, abs=0.0005)
    first, second = hoeken.plan(rig.rig).handle_m[[0, 100]]
    simulator.push_handle((3.0 + stiction_n(rig.rig)) * (second - first) / np.linalg.norm(second - first))
    rig.sleep(0.5)
    status = rig.status()
    assert status.run.phase == "out"
    assert abs(status.handle.x_m - start.x_m) > abs(status.target.x_m - start.x_m) + 0.03


@assists
def test_help_falls_for_a_patient_who_improves_and_rises_for_one_who_cannot(rig, simulator):
    needs(rig, "assist")
    if rig.rig.bridged and not rig.rig.load_cell:
        pytest.skip("this gearmotor's friction is more than the improving patient can push")
    simulator.set_patient("improving")
    strokes = rig.store.strokes(rig.run(mode="assist", repetitions=6).id)
    assert strokes[-1].assistance < 0.7 * strokes[0].assistance
    assert strokes[-2].measures["positive_work_j"] < strokes[0].measures["positive_work_j"] / 2
    simulator.set_patient("limp")
    strokes = rig.store.strokes(rig.run(mode="assist").id)
    assert strokes[1].assistance > strokes[0].assistance


def test_resist_is_viscous(rig, simulator):
    needs(rig, "resist")
    simulator.set_patient("healthy")
    rig.start(mode="resist", resistance_n_s_m=35)
    wait_for_phase(rig, "out")
    simulator.trace.clear()
    wait_for_phase(rig, "back")
    trace = simulator.trace
    motor_w, speed_m_s = (trace.effort * trace.velocity).sum(axis=1), trace.handle_speed_m_s
    if bridge := rig.rig.axes[0].bridge:  # The back-EMF that its drive leaves is friction, like the gear's.
        motor_w += (1 - CANCELLED_SHARE) * bridge.short_damping * trace.velocity[:, 0] ** 2
    assert motor_w.sum() / (speed_m_s**2).sum() == pytest.approx(-35, rel=0.15)
    assert motor_w.clip(0).sum() < 0.01 * -motor_w.sum()
    assert rig.wait().max_error_m is None


@pytest.mark.parametrize(("patient", "finished"), [("healthy", True), ("limp", False)])
def test_free_does_no_work_and_says_who_did_not_arrive(rig, simulator, patient, finished):
    needs(rig, "free")
    simulator.set_patient(patient)
    rig.start(mode="free")
    wait_for_phase(rig, "out")
    rig.sleep(0.5)
    simulator.trace.clear()
    wait_for_phase(rig, "back")
    trace = simulator.trace
    force_n = np.abs(trace.effort / rig.rig.mechanism.levers(trace.position))
    in_stroke = np.isfinite(trace.target).all(axis=1).cumprod() > 0  # A proof of polarity may follow.
    assert force_n[in_stroke].max() <= 0.1 + stiction_n(rig.rig)
    assert abs((trace.effort * trace.velocity)[in_stroke].sum() * 0.001) < 0.002 + 0.1 * stiction_n(rig.rig)
    run = rig.wait()
    assert (run.status, run.max_error_m) == ("completed", None)
    assert [stroke.finished for stroke in rig.store.strokes(run.id)] == [finished, finished]


@pytest.mark.parametrize("mode", [pytest.param("assist", marks=assists), "resist", "free"])
def test_the_speed_and_range_guards_hold_in_every_mode(rig, simulator, mode):
    needs(rig, mode)
    rig.start(mode=mode)
    wait_for_phase(rig, "out")
    rig.sleep(0.5)
    # On two axes a wall holds any push within the force limit, so there the hand must overpower it.
    simulator.push_handle((25.0 if len(rig.rig.axes) == 1 else 33.0) + 2 * stiction_n(rig.rig))
    run = rig.wait(timeout_s=1.0)
    simulator.push_handle(0.0)
    assert rig.status().fault.code in ("overspeed", "out_of_range")
    assert run.status != "completed"


@assists
def test_full_help_keeps_a_blocked_hand_within_the_force_limit(rig, simulator):
    needs(rig, "assist")
    simulator.set_patient("blocked")
    run = rig.run(mode="assist", assistance=1.0)
    # A rotor that crosses its backlash knocks for a moment.
    force_n = greatest_force_at_rest_n(simulator.trace) if rig.rig.bridged else simulator.trace.hand_force_n.max()
    assert run.status == "completed" and 5 < force_n <= rig.rig.limits.hand_force_n
    assert not any(stroke.finished for stroke in rig.store.strokes(run.id))


@pytest.mark.parametrize("mode", ["passive", "assist", "resist", "free"])
def test_a_mode_is_either_offered_or_refused_with_the_reason(rig, mode):
    if mode in rig.modes:
        assert rig.start(mode=mode).status == "running"
        assert rig.stop()
    else:
        with pytest.raises(hoeken.InputError, match=f"(does not offer `{mode}`|cannot play the mode {mode}): "):
            rig.start(mode=mode)
