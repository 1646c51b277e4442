"""The driver's own guards, one by one, also where the layers above would never let it come to that."""

import math

import pytest

from controller.planning.guidance import guided
from controller.supervisor import checks
from controller.supervisor.job import Job
from hoeken import DeviceError, plan


def play_unchecked(lab):
    """Gives the fault's code."""
    move = guided(lab.rig.rig, plan(lab.rig.rig))
    with pytest.raises(DeviceError) as fault:
        lab.rig._starter.perform(
            lambda control: Job("test", control, control.play(move), checks.NOTHING), checks.NOTHING
        )
    return fault.value.code


def was_armed(lab):
    return any("state 8" in line for _, line in lab.sent)


def test_an_unhomed_board_is_never_armed(lab):
    unhomed = lab(homed=False)
    assert play_unchecked(unhomed) == "unhomed"
    assert not was_armed(unhomed)


def test_a_move_that_starts_far_away_does_not_pull(lab):
    far = lab(start=math.radians(140))
    assert play_unchecked(far) == "far_start"
    assert far.simulator.trace.handle_speed_m_s.max() == 0


def test_a_limit_that_does_not_read_back_keeps_the_board_idle(lab):
    deaf = lab()
    deaf.simulator.link.to_device.hook = lambda data: data.replace(b"w axis0.motor.config.torque", b"W axis0.motor")
    fault = deaf.rig.run().fault
    assert (fault.code, "torque_lim" in fault.message) == ("drive", True)
    assert not was_armed(deaf)


def test_a_hand_that_wanders_off_the_stroke_ends_the_run(lab):
    free = lab()
    free.run_into_stroke(0.05, mode="free", from_deg=150, to_deg=270)
    free.simulator.push_handle(-2.0)
    assert free.await_fault(1.5).code == "out_of_range"


def test_an_encoder_that_turns_round_at_speed_cuts_the_drive_within_two_readings(lab):
    fast = lab()
    fast.run_into_stroke(0.25, duration_s=0.8)
    fast.simulator.reverse_encoder()
    reversed_s = fast.simulator.time_s
    assert fast.rig.wait().fault.code == "reversed"
    assert not fast.since(reversed_s + 0.02, "effort").round(2).any()


def test_a_port_that_closes_in_mid_stroke_idles_the_board_at_once(lab):
    moving = lab()
    moving.run_into_stroke()
    moving.rig._supervisor.close()
    moving.simulator.advance(0.02)
    assert not moving.board.armed
