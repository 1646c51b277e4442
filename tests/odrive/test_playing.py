"""Moves on an ODrive, judged by the plant's truth."""

import math

import numpy as np
import pytest

from controller.drivers.base import LinkCounters
from controller.drivers.odrive.driver import ODriveDriver
from controller.planning.guidance import guided
from controller.planning.motion_request import MotionRequest
from controller.planning.strokes import plan
from controller.rig.loading import edited, load_rig
from hoeken import InputError


def stroke_error_m(lab, duration_s):
    """The plant's handle against the plan, with no shift in time, and against the set-points that the board held."""
    rig, simulator = lab.rig.rig, lab.simulator
    start_s = lab.run_into_stroke(0, duration_s=duration_s)
    run = lab.rig.wait()
    assert (run.status, run.lost_samples) == ("completed", 0)
    table, trace = plan(rig, MotionRequest(duration_s=duration_s, rate=1000)), simulator.trace
    truth_m = np.stack([np.interp(start_s + table.time_s, trace.time_s, each) for each in trace.handle_m.T], axis=1)
    from_plan = np.linalg.norm(truth_m - table.handle_m, axis=1).max()
    from_held = np.nanmax(np.linalg.norm(rig.mechanism.handle(trace.target) - trace.handle_m, axis=1))
    assert run.max_error_m == pytest.approx(from_plan, abs=0.001)  # the plant steps by 1 ms, up to 1 mm
    return from_plan, from_held


@pytest.mark.parametrize("firmware", ["0.5.4", "0.5.6", "0.6.10"])
@pytest.mark.parametrize(("duration_s", "bound_m"), [(2.0, 0.001), (0.5, 0.0044)])
def test_tracking_at_115200_baud(lab, firmware, duration_s, bound_m):
    from_plan, from_held = stroke_error_m(lab(firmware), duration_s)
    print(f"{1000 * from_plan:.2f} mm from the plan, {1000 * from_held:.2f} mm from the held set-point")
    assert max(from_plan, from_held) < bound_m


def test_set_points_are_led_by_the_line_and_half_their_hold(lab):
    """With no lead the handle would be 5 ms late, which is 4.7 mm."""
    assert stroke_error_m(lab(ideal=True), 0.5)[0] < 0.001


def test_usb_gives_finer_set_points(lab):
    rig = edited(load_rig(), {"link.baud": 921600})
    assert stroke_error_m(lab(rig=rig, usb=True), 0.5)[1] < 0.002


def test_replies_in_bursts_do_not_slow_the_set_points(lab):
    bursts = lab(prepare=lambda simulator: simulator.damage_link("to_host", burst_s=0.016))
    assert stroke_error_m(bursts, 0.5)[0] < 0.001


@pytest.mark.parametrize(("gear_ratio", "direction"), [(6, 1), (25, -1)])
def test_gear_ratio_and_direction(lab, firmware, gear_ratio, direction):
    keys = {"gear_ratio": gear_ratio, "direction": direction, "stiffness_nm_per_rad": 60, "damping_nm_s_per_rad": 1.5}
    geared = lab(firmware, edited(load_rig(), {f"axes.0.{key}": value for key, value in keys.items()}))
    assert stroke_error_m(geared, 0.5)[0] < 0.001
    settings = geared.board.axes[0].settings
    assert settings.torque_max * gear_ratio == pytest.approx(1.6, abs=0.15)
    assert settings.vel_gain * settings.pos_gain * gear_ratio**2 / math.tau == pytest.approx(60, rel=1e-3)


@pytest.mark.parametrize("name", ["five-bar", "two-link", "slider-five-bar"])
def test_two_axes_share_the_line(lab, name):
    assert stroke_error_m(lab(rig=load_rig(name)), 1.0)[0] < 0.0044


@pytest.mark.parametrize(
    ("start_deg", "motion", "duration_s"),
    [(90, "straight", 2), (90, "straight", 0.5), (-48, "curved", 2), (62, None, 2)],
)
def test_a_blocked_handle_feels_no_more_than_the_limit(lab, firmware, start_deg, motion, duration_s):
    blocked = lab(firmware, patient="blocked", start=math.radians(start_deg))
    run = blocked.rig.run(motion=motion, duration_s=duration_s)
    trace = blocked.simulator.trace
    assert run.fault.code == "following_error"
    assert blocked.rig.status().axes[0].homed
    assert (abs(trace.effort) / blocked.rig.rig.mechanism.levers(trace.position)).max() <= 30
    print(f"{trace.hand_force_n.max():.1f} N")
    assert 10 < trace.hand_force_n.max() <= 30


def test_stale_inputs_do_not_kick_even_if_the_line_that_wipes_them_is_lost(lab, firmware):
    stale = lab(firmware)
    axis = stale.board.axes[0]
    axis.input_pos, axis.input_vel, axis.input_torque = 7.0, 2.0, 3.0
    stale.simulator.link.to_device.hook = lambda data: data if stale.board.armed else data.replace(b"p 0", b"P 0")
    stale.run_into_stroke(0)
    assert stale.board.armed
    asked_nm = [abs(float(line.split()[2])) for _, line in stale.sent if line.startswith("c ")]
    assert abs(stale.simulator.trace.effort).max() <= max(asked_nm) + 0.01 < 0.3, "only the proof of polarity pushes"
    assert stale.simulator.trace.handle_speed_m_s.max() < 0.03


def test_each_move_has_its_own_limits_and_the_state_is_polled(lab, firmware):
    moving = lab(firmware, start=math.radians(62))
    settings, seen = moving.board.axes[0].settings, {}
    moving.rig.start(duration_s=0.5)
    while status := moving.rig.status().run:
        if moving.simulator.trace.handle_speed_m_s[-1] > 0.02 and moving.board.armed:
            assert (settings.enable_watchdog, settings.watchdog_timeout) == (True, 0.25)
            seen[status.phase] = (settings.torque_max, settings.vel_limit * math.tau)
        moving.rig.sleep(0.02)
    assert seen["lead_in"][0] <= 30 * 0.022 < 1.3 < seen["out"][0] <= 30 * 0.058
    assert seen["lead_in"][1] < 10.9 < seen["out"][1] < 15
    armed_s, released_s = ([at for at, line in moving.sent if text in line][-1] for text in ("state 8", "v 0"))
    polls_s = [at for at, line in moving.sent if "current_state" in line and armed_s <= at <= released_s]
    assert np.diff(polls_s).max() <= 0.0501


def test_after_a_run_the_hand_may_move_the_rig_freely(lab, firmware):
    done = lab(firmware)
    assert done.rig.run(duration_s=1, range_share=0.1).status == "completed"
    done.simulator.plant.velocity[0] = 30.0
    done.rig.sleep(1)
    assert (done.rig.status().state, done.board.armed) == ("idle", False)
    assert done.simulator.trace.velocity.max() > 1.2 * math.tau * done.board.axes[0].settings.vel_limit


@pytest.mark.parametrize("mode", ["resist", "free"])
def test_modes_that_need_no_dead_zone(lab, mode):
    working = lab(patient="healthy")
    assert working.rig.run(mode=mode).status == "completed"
    trace = working.simulator.trace
    work_j = (trace.effort * trace.velocity).sum() / 1000
    assert work_j < -0.2 if mode == "resist" else abs(work_j) < 0.02


@pytest.mark.parametrize(
    ("changes", "request_", "reason"),
    [
        ({}, {"mode": "assist"}, "has no dead zone"),
        ({"mechanism.gravity_m_s2": [0, -9.81]}, {}, "lets go of the handle"),
    ],
)
def test_what_it_cannot_do_safely_is_refused(lab, changes, request_, reason):
    refusing = lab(rig=edited(load_rig(), changes))
    with pytest.raises(InputError, match=reason):
        refusing.rig.start(**request_)
    assert not any("state 8" in line for _, line in refusing.sent)


@pytest.mark.parametrize(
    ("field", "rows", "value", "reason"),
    [
        ("greatest_effort", -1, 1.0, r"needs 1\.19 N·m .* allows only 1\.00 N·m"),
        ("stiffness", -1, 30.0, "cannot change its gains"),
        ("damping", slice(None), 0.0, "no spring without a damper"),
    ],
)
def test_rows_that_one_set_of_numbers_cannot_stand_for_are_refused(field, rows, value, reason):
    rig = load_rig()
    move = guided(rig, plan(rig, MotionRequest(duration_s=0.5)))
    getattr(move, field)[rows] = value
    with pytest.raises(InputError, match=reason):
        ODriveDriver(rig, LinkCounters()).check(move)


def test_a_current_limit_that_would_clamp_in_silence_is_refused(lab, firmware):
    hot = lab(firmware)
    hot.board.axes[0].motor_temperature = 116
    assert hot.rig.run(duration_s=0.5).fault.code == "current_limit"
    hot.rig.reset()
    with pytest.raises(InputError, match=r"current limit gives 0\.80 N·m"):
        hot.rig.start(duration_s=0.5)
    hot.board.axes[0].motor_temperature = 60
    hot.rig.sleep(0.3)
    assert hot.rig.run(duration_s=0.5).status == "completed"


def test_a_board_that_cannot_brake_is_refused(lab):
    bare = lab(prepare=lambda simulator: setattr(simulator.device.board.supply, "enable_brake_resistor", False))
    with pytest.raises(InputError, match="no brake resistor"):
        bare.rig.start()


@pytest.mark.slow
@pytest.mark.parametrize("baud", [115200, 921600])
def test_calibration_finds_the_viscous_friction_whatever_the_link(lab, baud):
    found = lab(rig=edited(load_rig(), {"link.baud": baud}), viscous_friction=0.005, trace=False).rig.calibrate()
    assert found.rig.axes[0].viscous_friction == pytest.approx(0.005, rel=0.1)


def test_far_from_zero_it_plays_until_floats_get_coarse(lab):
    assert lab(start=math.pi / 2 + 500 * math.tau).rig.run(duration_s=0.5).max_error_m < 0.001
    with pytest.raises(InputError, match="coarse"):
        lab(start=math.pi / 2 + 5000 * math.tau).rig.run()


@pytest.mark.parametrize(("changes", "reason"), [({"link.baud": 38400}, "57600"), ({"link.watchdog_s": 0.06}, "0.1")])
def test_a_link_that_is_too_slow_for_it_is_refused(lab, changes, reason):
    with pytest.raises(InputError, match=reason):
        lab(rig=edited(load_rig(), changes))


def test_it_offers_what_needs_no_map_and_says_why_it_refuses_the_rest(lab):
    pair = lab(rig=load_rig("five-bar"))
    assert list(pair.rig.modes) == ["passive", "free"]
    for request in ({"mode": "resist"}, {"mode": "free", "curl_n_s_m": 10}, {"mode": "free", "channel_n_per_m": 2000}):
        with pytest.raises(InputError, match="an ODrive has no map of the handle"):
            pair.rig.start(**request)
    assert not pair.board.armed
