"""What the person at the handle can count on when the rig itself goes wrong."""

import numpy as np
import pytest

import hoeken
from controller.drivers.native.settings import device_settings
from controller.planning.modes import offered
from controller.rig.loading import edited
from firmware_protocol.constants import FULL_EFFORT
from hil_tests.truth import (
    assert_nothing_restarts,
    drive_is_cut,
    greatest_force_at_rest_n,
    last_motion_s,
    last_set_point_s,
    motor_work_j,
    start_and_reach,
    stiction_n,
)
from hil_tests.waiting import wait_for, wait_for_phase


def ends_faulted(rig, *codes):
    run = rig.wait()
    assert run.status == "faulted"
    assert run.fault.code in codes and run.fault.hint
    return run


@pytest.fixture
def connect(driver_name, tmp_path):
    return lambda simulator: hoeken.connect(simulator, rig=simulator.rig, driver=driver_name, data_dir=tmp_path)


def test_a_stop_latches_even_at_rest(rig):
    assert rig.stop()
    with pytest.raises(hoeken.StateError, match="latched"):
        rig.start()
    rig.reset()
    assert rig.status().state == "idle"


def test_after_a_stop_in_mid_stroke_a_reset_moves_nothing_and_the_next_run_starts_gently(rig):
    start_and_reach(rig, 0.4)
    assert rig.stop()
    assert rig.wait().status == "stopped"
    before = wait_for(rig, lambda status: status.state == "stopped").handle
    rig.reset()
    rig.sleep(0.5)
    after = rig.status().handle
    assert np.hypot(after.x_m - before.x_m, after.y_m - before.y_m) < 0.002
    run = rig.run(duration_s=1.0, range_share=0.3)
    samples = rig.store.samples(run.id)
    time_s, lead_in = (
        samples.time_s[samples.stroke == 0],
        rig.rig.mechanism.handle(samples.position[samples.stroke == 0]),
    )
    assert run.status == "completed", run.fault
    assert (np.linalg.norm(lead_in[10:] - lead_in[:-10], axis=1) / (time_s[10:] - time_s[:-10])).max() < 0.3  # m/s


@pytest.mark.native_only("the host brakes with a ramp")
def test_a_stop_brakes_within_30_ms_although_the_line_is_full_of_rows(rig, simulator):
    rig.start(duration_s=2.0)
    wait_for_phase(rig, "out")
    wait_for(rig, lambda status: np.isfinite(simulator.trace.target[-2:]).all() and simulator.link.to_device.unsent)
    asked_s = simulator.time_s
    assert rig.stop()
    assert last_set_point_s(simulator.trace) - asked_s < 0.015


def test_the_emergency_stop_latches_until_it_is_released_and_reset(rig, simulator):
    start_and_reach(rig, 0.5)
    pressed_s = simulator.time_s
    simulator.press_estop()
    ends_faulted(rig, "emergency_stop")
    assert motor_work_j(simulator.trace, pressed_s + 0.005) < 1e-4
    with pytest.raises(hoeken.StateError, match="emergency stop"):
        rig.reset()
    simulator.release_estop()
    assert_nothing_restarts(rig, simulator)


@pytest.mark.native_only("its emergency stop cuts the drive, so the rig coasts")
def test_the_emergency_stop_brakes(rig, simulator):
    start_and_reach(rig, 0.5)
    pressed_s = simulator.time_s
    simulator.press_estop()
    rig.sleep(0.5)
    assert pressed_s < last_motion_s(simulator.trace) < pressed_s + 0.15
    assert last_set_point_s(simulator.trace) <= pressed_s + 0.002


@pytest.mark.parametrize("share", [0.0, 0.3, 0.55, 0.75])
@pytest.mark.parametrize("motion_number", [0, 1])
def test_a_blocked_handle_feels_no_more_than_the_limit(rig, simulator, motion_number, share):
    motions = list(rig.rig.motions)
    start_and_reach(rig, share, motion=motions[motion_number % len(motions)])
    simulator.set_patient("blocked")
    ends_faulted(rig, "following_error", "encoder_frozen")  # on a long lever, so rigid a grip gives less than a count
    rig.sleep(0.5)
    assert simulator.trace.hand_force_n.max() > 5  # it may let go before the handle has rested
    assert greatest_force_at_rest_n(simulator.trace) <= rig.rig.limits.hand_force_n
    assert simulator.trace.hand_force_n[-1] < 3 + stiction_n(rig.rig)


@pytest.mark.parametrize("away", [-0.5, -0.25, 0.25])
def test_a_handle_blocked_in_the_lead_in_feels_no_more_than_the_limit(make_simulator, connect, rig_description, away):
    """On the Hoeken rig the first of these starts at 61°, where the lever is shortest."""
    start = hoeken.plan(rig_description).position[0]
    away /= 1 if rig_description.axes[0].turning and len(start) == 1 else 5
    simulator = make_simulator(start=list(start + away), patient="blocked")
    with connect(simulator) as rig:
        rig.start()
        ends_faulted(rig, "following_error")
    assert 5 < greatest_force_at_rest_n(simulator.trace) <= rig_description.limits.hand_force_n


@pytest.mark.parametrize("share", [-0.07, 0.25, 0.5, 0.8, 1.6])
@pytest.mark.parametrize("failure", ["freeze_encoder", "reverse_encoder", "reverse_motor"])
def test_false_feedback_ends_the_run_below_the_speed_limit(rig, simulator, failure, share):
    start_and_reach(rig, share)
    getattr(simulator, failure)(len(rig.rig.axes) - 1)
    if failure == "freeze_encoder":
        ends_faulted(rig, "encoder_frozen")
    else:
        ends_faulted(rig, "reversed", "overspeed", "following_error", "out_of_range")
    rig.sleep(1.0)
    assert drive_is_cut(simulator)
    assert simulator.trace.handle_speed_m_s.max() < rig.rig.limits.handle_speed_m_s


@pytest.mark.native_only("it offers no assist")
def test_a_dead_encoder_is_found_behind_the_soft_spring_of_assist(rig, simulator):
    if "assist" not in offered(rig.rig):
        pytest.skip("this rig offers no assist")
    simulator.freeze_encoder()
    rig.start(mode="assist")
    ends_faulted(rig, "encoder_frozen")
    rig.sleep(1.5)
    assert simulator.trace.handle_speed_m_s.max() < rig.rig.limits.handle_speed_m_s


@pytest.mark.parametrize("failure", ["freeze_encoder", "reverse_encoder"])
def test_false_feedback_is_as_safe_while_the_rig_holds_a_patient_back(rig, simulator, failure):
    if failure == "reverse_encoder" and rig.rig.bridged:
        pytest.skip("a known gap: on the curve its light crank reaches 1.24 m/s")
    simulator.set_patient("impaired")
    start_and_reach(rig, 0.35, motion=list(rig.rig.motions)[-1])
    getattr(simulator, failure)()
    assert rig.wait().status == "faulted"
    rig.sleep(0.7)
    assert simulator.trace.handle_speed_m_s.max() < rig.rig.limits.handle_speed_m_s


@pytest.mark.native_only("the host checks the encoder")
def test_with_no_count_the_impulse_is_limited_and_then_taken_back(rig, simulator):
    axis = rig.rig.axes[0]
    budget = device_settings(rig.rig).guards[0].blind_impulse * axis.max_effort / FULL_EFFORT
    start_and_reach(rig, 0.45)
    simulator.trace.clear()
    simulator.freeze_encoder()
    ends_faulted(rig, "encoder_frozen")
    effort = simulator.trace.effort[:, 0]
    friction = stiction_n(rig.rig) * rig.rig.typical_levers[0]
    impulse = np.cumsum(effort - effort.clip(-friction, friction))
    impulse *= np.sign(impulse[20])
    assert 0 < impulse.max() < 2 * budget
    # With no count a bridge cancels no back-EMF, so its motor brakes by itself and never spends the budget.
    assert impulse[-1] < impulse.max() - (0 if rig.rig.bridged else budget / 2)


def test_an_encoder_jump_cuts_the_drive(rig, simulator):
    start_and_reach(rig, 0.5)
    simulator.jump_encoder()
    ends_faulted(rig, "encoder_jump")
    assert drive_is_cut(simulator)
    assert simulator.trace.handle_speed_m_s.max() < rig.rig.limits.handle_speed_m_s


@pytest.mark.parametrize("failure", ["jump_encoder", "freeze_encoder", "reboot"])
def test_a_rig_that_lost_counts_must_be_homed_again(rig, simulator, failure):
    start_and_reach(rig, 0.2)
    getattr(simulator, failure)()
    ends_faulted(rig, "encoder_jump", "encoder_frozen", "device_restarted")
    wait_for(rig, lambda status: status.state == "fault")
    assert_nothing_restarts(rig, simulator)
    with pytest.raises(hoeken.StateError, match="not homed"):
        rig.start()


def test_a_dead_motor_is_a_fault_and_not_a_completed_run(rig, simulator):
    simulator.kill_motor()
    rig.start()
    ends_faulted(rig, "encoder_frozen", "following_error")


def test_a_fault_on_one_axis_stops_all_and_names_it(rig, simulator):
    if len(rig.rig.axes) == 1:
        pytest.skip("this rig has one axis")
    start_and_reach(rig, 0.5)
    simulator.jump_encoder(axis=1)
    assert rig.rig.axes[1].name in ends_faulted(rig, "encoder_jump").fault.message
    assert not simulator.trace.effort[-1].round(3).any()


def test_a_hand_that_overpowers_the_rig_ends_the_run(rig, simulator):
    simulator.set_patient("limp")
    start_and_reach(rig, 0.3)
    pushed_s = simulator.time_s
    simulator.push_handle(1.3 * rig.rig.limits.hand_force_n)
    wait_for(rig, lambda status: status.fault)
    simulator.push_handle(0.0)
    ends_faulted(rig, "following_error", "overspeed", "reversed")
    assert last_set_point_s(simulator.trace) - pushed_s < 0.3


@pytest.mark.parametrize("patient", ["impaired", "limp", "tremor", "spastic"])
def test_no_guard_trips_on_a_patient_and_a_sticky_rig(make_simulator, connect, rig_description, patient):
    simulator = make_simulator(patient=patient, coulomb_friction=list(1.5 * rig_description.typical_levers))
    with connect(simulator) as rig:
        assert rig.run().fault is None


def test_after_a_stop_gravity_cannot_fling_the_handle(make_simulator, connect, rig_description):
    gravity = 3.0 + stiction_n(rig_description) / 0.8
    changes = {
        "mechanism.gravity_m_s2": [gravity, 0.0],
        "mechanism.handle_mass_kg": 0.8,
        "limits.brake_or_damper": True,
    }
    simulator = make_simulator(edited(rig_description, changes))
    with connect(simulator) as rig:
        start_and_reach(rig, 0.7)
        assert rig.stop()
        stopped_at = simulator.trace.handle_m[-1]
        simulator.trace.clear()
        rig.sleep(3.0)
    assert np.linalg.norm(simulator.trace.handle_m[-1] - stopped_at) > 0.02, "gravity did not move the handle"
    assert simulator.trace.handle_speed_m_s.max() < 0.3 * rig_description.limits.handle_speed_m_s
