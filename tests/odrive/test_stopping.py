"""Stops, trips and a late host."""

import numpy as np
import pytest

from controller.rig.loading import edited, load_rig
from hil_tests.truth import start_and_reach
from hoeken import StateError, connect, plan
from sim.odrive.trips import Trip

TRIPS = {
    Trip.WATCHDOG: "no longer heard the host",
    Trip.OVERSPEED: "faster than this move allows",
    Trip.BUS_LOW: "voltage fell",
    Trip.BUS_HIGH: "voltage rose",
    Trip.REGENERATION: "fed back",
    Trip.BUS_CURRENT: "drew more current",
    Trip.MOTOR_CURRENT: "current passed",
    Trip.GATE_DRIVER: "power stage",
    Trip.MOTOR_HOT: "motor is too hot",
    Trip.TRANSISTORS_HOT: "ODrive is too hot",
    Trip.SPIN_OUT: "slipped",
    Trip.NO_ESTIMATE: "has no position",
    Trip.NAN_INPUT: "no valid set-point",
    Trip.BRAKE_RESISTOR: "resistor is disarmed",
    Trip.MIN_END_STOP: "end stop",
    Trip.MAX_END_STOP: "end stop",
    Trip.EMERGENCY_STOP: "emergency stop",
}


@pytest.mark.slow
@pytest.mark.parametrize("firmware", ["0.5.4", "0.5.6", "0.6.10"])
def test_every_silent_trip_is_named_within_0_2_s(lab, firmware):
    """Each comes at another moment of a stroke, from its very start on."""
    tripping, delays_s = lab(firmware), []
    for number, (trip, words) in enumerate(TRIPS.items()):
        tripping.run_into_stroke(0.007 * number, duration_s=0.5, range_share=0.2)
        tripped_s = tripping.simulator.time_s
        tripping.board.trip(trip)
        fault = tripping.await_fault(0.2)
        delays_s.append(tripping.simulator.time_s - tripped_s)
        assert fault and words in fault.message, trip
        assert tripping.rig.wait().status == "faulted"
        tripping.rig.reset()
    print(f"at most {max(delays_s):.3f} s")


def test_a_trip_of_one_axis_brakes_the_other(lab):
    pair = lab(rig=load_rig("five-bar"))
    pair.run_into_stroke(1.0)
    pair.board.axes[1].trip(Trip.MOTOR_HOT)
    fault = pair.await_fault(0.2)
    assert fault.message == f"The motor is too hot (axis {pair.rig.rig.axes[1].name})."
    pair.rig.sleep(0.3)
    assert not pair.board.armed


def test_an_error_word_that_was_cut_is_not_decoded(lab):
    idle = lab()
    idle.board.axes[0].motor_error = 0x110000000
    assert "axis0.motor.error = 456340275" in idle.await_fault(0.3).message


def test_regeneration_under_a_pushing_hand(lab, firmware):
    pushed = lab(firmware, edited(load_rig(), {"axes.0.gear_ratio": 6}))
    pushed.run_into_stroke()
    pushed.board.supply.enable_brake_resistor, pushed.board.supply.dc_max_negative_current = False, -0.01
    pushed.simulator.push_handle(6)
    fault = pushed.await_fault(0.25)
    assert (fault.code, "brake resistor" in fault.hint) == ("regeneration", True)


def test_a_cause_that_remains_is_latched_again(lab, firmware):
    idle = lab(firmware)
    idle.simulator.press_estop()
    assert idle.await_fault(0.3).code == "emergency_stop"
    with pytest.raises(StateError, match="emergency stop"):
        idle.rig.reset()
    idle.simulator.release_estop()
    idle.rig.reset()
    assert idle.rig.status().state == "idle"


@pytest.mark.parametrize(("duration_s", "within_s"), [(2.0, 0.12), (0.5, 0.25)])
def test_a_stop_brakes_on_a_ramp_and_then_lets_go(lab, firmware, duration_s, within_s):
    moving = lab(firmware)
    moving.run_into_stroke(duration_s / 2, duration_s=duration_s)
    asked_s = moving.simulator.time_s
    assert moving.rig.stop()
    assert not moving.board.armed
    moving.rig.sleep(0.3)
    assert moving.since(asked_s + within_s, "handle_speed_m_s").max() < 0.02
    assert moving.since(asked_s, "velocity").min() > -0.1
    assert next(at for at, line in moving.sent if line.startswith("v ")) == asked_s
    speeds = [float(line.split()[2]) for _, line in moving.sent if line.startswith("v ")]
    assert len(set(speeds)) > 5 and speeds == sorted(speeds, reverse=True) and speeds[-1] == 0
    assert not moving.board.axes[0].settings.enable_watchdog


def test_the_watchdog_stays_on_until_idle_is_confirmed(lab):
    deaf = lab()
    deaf.run_into_stroke()
    deaf.simulator.link.to_device.hook = lambda data: data.replace(b"requested_state", b"requested_stat_")
    deaf.rig.request_stop()
    deaf.rig.sleep(0.25)
    assert deaf.board.armed and deaf.rig.status().state == "stopping"
    deaf.rig.sleep(0.25)
    assert (deaf.board.armed, deaf.board.axes[0].error) == (False, 0x800)


@pytest.mark.parametrize(("lost_requests", "status"), [(5, "completed"), (6, "faulted")])
def test_a_lost_request_to_arm_is_repeated_like_any_write(lab, lost_requests, status):
    deaf = lab()

    def requests():
        return sum("state 8" in line for _, line in deaf.sent)

    deaf.simulator.link.to_device.hook = lambda data: (
        data.replace(b"state 8", b"state_8") if requests() <= lost_requests else data
    )
    assert (deaf.rig.run(duration_s=0.5, range_share=0.1, repetitions=1).status, requests()) == (status, 6)


def test_a_board_that_will_not_arm_is_asked_once(lab, firmware):
    unwilling = lab(firmware)
    unwilling.rig.start()
    unwilling.rig.sleep(0.05)
    unwilling.board.axes[0].settings.calibrated = unwilling.board.modern
    unwilling.board.axes[0].settings.init_pos = 3.0
    assert unwilling.rig.wait().fault.code == "drive"
    assert sum("state 8" in line for _, line in unwilling.sent) == 1
    assert unwilling.simulator.trace.handle_speed_m_s.max() == 0


@pytest.mark.parametrize("duration_s", [2.0, 0.5])
@pytest.mark.parametrize("late_s", [0.01, 0.04, 0.2, 0.5])
def test_a_late_host_never_makes_the_handle_jump(lab, duration_s, late_s):
    late = lab()
    late.run_into_stroke(0.45 * duration_s, duration_s=duration_s)
    late.simulator.advance(late_s)
    back_s, speed_m_s = late.simulator.time_s, late.simulator.trace.handle_speed_m_s[-1]
    run = late.rig.wait()
    if late_s < 0.025:
        assert run.status == "completed"
        assert run.max_error_m < 0.0044
    else:
        assert run.fault.code == ("host_late" if late_s < 0.25 else "watchdog")
        assert late.since(back_s, "handle_speed_m_s").max() <= speed_m_s + 0.03


def test_a_fast_stroke_that_cannot_catch_up_after_a_short_pause_blames_the_host(lab):
    late = lab()
    late.run_into_stroke(0.12, duration_s=0.5)
    late.simulator.advance(0.024)
    assert late.rig.wait().fault.code == "host_late"


@pytest.mark.parametrize("direction", ["both", "to_device", "to_host"])
def test_a_cut_link_leaves_the_crank_at_rest(lab, direction):
    cut = lab()
    cut.run_into_stroke(1.0)
    cut_s = cut.simulator.time_s
    cut.simulator.cut_link(direction)
    assert cut.await_fault(0.25).code == "link_lost"
    cut.rig.sleep(0.5)
    assert not cut.board.armed
    cut.simulator.restore_link()
    cut.rig.sleep(1.5)
    assert cut.rig.status().state == "fault"
    assert cut.since(cut_s + 0.3, "handle_speed_m_s").max() < 0.01
    cut.rig.reset()
    assert cut.rig.run(duration_s=0.5).status == "completed"


@pytest.mark.parametrize("cut_s", [0.05, 0.1, 0.15, 0.22])
def test_a_link_that_comes_back_does_not_double_the_planned_speed(lab, cut_s):
    cut = lab()
    cut.run_into_stroke(0.9)
    cut.simulator.cut_link()
    cut.rig.sleep(cut_s)
    cut.simulator.restore_link()
    assert cut.rig.wait().fault.code == "link_lost"
    assert cut.simulator.trace.handle_speed_m_s.max() < 2 * 0.237


@pytest.mark.parametrize("into_s", [0.05, 0.45, 1.4])
@pytest.mark.parametrize(
    ("damage", "codes"),
    [
        ("freeze_encoder", {"encoder_frozen"}),
        ("reverse_encoder", {"reversed", "overspeed", "following_error"}),
        ("reverse_motor", {"reversed", "overspeed", "following_error"}),
        ("kill_motor", {"following_error", "out_of_range", "encoder_frozen"}),
        ("jump_encoder", {"encoder_jump"}),
    ],
)
def test_bad_feedback_or_drive_ends_the_run_below_the_speed_limit(lab, damage, codes, into_s):
    broken = lab()
    broken.run_into_stroke(into_s)
    getattr(broken.simulator, damage)()
    code = broken.rig.wait().fault.code
    broken.simulator.advance(2)
    assert code in codes
    assert broken.simulator.trace.handle_speed_m_s.max() < 1.2


@pytest.mark.parametrize(("damage", "into_s"), [("freeze_encoder", 1.5), ("freeze_encoder", 1.65), ("jump_encoder", 1)])
def test_a_bad_encoder_costs_its_axis_the_home_whichever_limit_trips_first(lab, damage, into_s):
    pair = lab(rig=load_rig("five-bar"))
    pair.run_into_stroke(into_s)
    getattr(pair.simulator, damage)(axis=1)
    assert pair.rig.wait().status == "faulted"
    assert [axis.homed for axis in pair.rig.status().axes] == [True, False]


@pytest.mark.parametrize(
    ("name", "baud", "motion", "share"),
    [
        ("five-bar", 115200, "straight", 0.7),  # a soft push that lasts
        ("five-bar", 115200, "star", 0.93),
        ("two-link", 115200, "star", 0.93),
        ("two-link", 921600, "straight", 0.4),  # the push is at its limit before the board's estimate has settled
        ("slider-five-bar", 921600, "straight", 0.8),
        ("slider-five-bar", 115200, "curved", 0.689),
    ],
)
def test_a_dead_encoder_cannot_throw_a_light_rig(lab, name, baud, motion, share):
    rig = edited(load_rig(name), {"link.baud": baud})
    pair = lab(rig=rig, start=list(plan(rig, motion=motion).position[0]))
    start_and_reach(pair.rig, share, motion=motion)
    pair.simulator.freeze_encoder(axis=1)
    assert pair.rig.wait().status == "faulted"
    pair.simulator.advance(1)
    assert pair.simulator.trace.handle_speed_m_s.max() < rig.limits.handle_speed_m_s


def test_lost_counts_unhome_the_rig_for_later_connections_too(lab, firmware, tmp_path):
    jumped = lab(firmware)
    jumped.simulator.jump_encoder()
    assert jumped.await_fault(0.3).code == "encoder_jump"
    jumped.rig.reset()
    with connect(jumped.simulator, driver="odrive", data_dir=tmp_path) as later:
        assert not jumped.rig.status().axes[0].homed
        assert not later.status().axes[0].homed


@pytest.mark.parametrize("moving", [False, True])
def test_a_restart_is_noticed_and_nothing_resumes(lab, firmware, moving):
    restarted = lab(firmware, start=np.pi / 2 if moving else 0.0)
    if moving:
        restarted.run_into_stroke()
    restarted.simulator.reboot()
    restart_s = restarted.simulator.time_s
    assert restarted.await_fault(0.5).code == "device_restarted"
    restarted.rig.sleep(1.5)
    assert restarted.rig.status().state == "fault"
    assert not restarted.since(restart_s + 0.02, "effort").round(6).any()
