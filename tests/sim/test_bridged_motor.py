"""The electrical plant against its closed forms. The device is a script that sets the duty."""

import math

import pytest

from controller.base.errors import InputError
from controller.rig.loading import edited, load_rig
from tests.sim.world import bare

OHM, CONSTANT, VOLTS = 12 / 18, 0.486, 12.0
BLOCKED = {"stiction_nm": 100}


def motor(duty, seconds, model="bts7960", speed=0.0, **truth):
    keys = {"supply_v": VOLTS, "dead_duty": 0.02} | truth
    rig = edited(load_rig("hoeken-775"), {"axes.0.simulated": keys, "axes.0.amplifier.model": model})
    simulator = bare(rig, coulomb_friction=0, viscous_friction=0)
    simulator.plant.velocity[0] = speed
    simulator.device.efforts = None if duty is None else [duty]
    simulator.advance(seconds)
    return simulator


@pytest.mark.parametrize(
    ("duty", "truth", "amperes"),
    [
        (0.32, {}, 0.3 * VOLTS / OHM),
        (-0.32, {}, -0.3 * VOLTS / OHM),
        (0.019, {}, 0),
        (0.32, {"winding_rise_k": 50}, 0.3 * VOLTS / OHM / 1.195),
        (0.52, {"supply_resistance_ohm": 0.4}, 0.5 * VOLTS / (OHM + 0.25 * 0.4)),
    ],
)
def test_a_blocked_motor_follows_ohms_law(duty, truth, amperes):
    assert motor(duty, 0.02, **BLOCKED, **truth).trace.effort[-1, 0] == pytest.approx(CONSTANT * amperes, rel=0.002)


def test_the_current_rises_with_l_over_r():
    torque = motor(0.32, 0.1, **BLOCKED, inductance_h=0.01 * OHM).trace.effort[:, 0]
    assert torque[9:11].mean() / torque[-1] == pytest.approx(1 - 1 / math.e, rel=0.005)


def test_a_free_motor_runs_up_until_its_back_emf_is_the_voltage():
    position = motor(0.12, 3.0).trace.position[:, 0]
    turn_s = 0.001 * (position > position[-1] - math.tau).sum()
    assert math.tau / turn_s == pytest.approx(0.1 * VOLTS / CONSTANT, rel=0.005)


def test_the_winding_warms_by_its_losses():
    """The rated current, a quarter of the stall's, would end at 80 K with the winding's resistance as it is then."""
    rise_k = motor(0.27, 1.0, **BLOCKED).bench.amplifiers[0].rise_k
    assert rise_k == pytest.approx(80 / (1 + 0.0039 * 80) / 120, rel=0.01)


@pytest.mark.parametrize(
    ("model", "duty", "brakes"), [("bts7960", 0.0, True), ("bts7960", None, False), ("cytron", None, True)]
)
def test_a_shorted_motor_brakes_and_an_open_one_coasts(model, duty, brakes):
    trace = motor(duty, 0.02, model, speed=3.0).trace
    assert trace.effort[-1, 0] == pytest.approx(-brakes * CONSTANT**2 / OHM * trace.velocity[-1, 0], rel=0.05)


def test_swapped_leads_turn_the_drive_round_but_a_short_still_brakes():
    simulator = motor(0.2, 0.0)
    simulator.reverse_motor()
    simulator.advance(0.2)
    assert simulator.plant.velocity[0] < -3
    simulator.device.efforts = [0.0]
    simulator.advance(0.4)
    assert abs(simulator.plant.velocity[0]) < 0.01


def test_the_emergency_stop_opens_the_supply():
    simulator = motor(0.3, 0.05)
    simulator.press_estop()
    simulator.advance(0.002)
    assert simulator.trace.effort[-1, 0] == 0


@pytest.mark.parametrize(
    ("model", "wire", "ways"),
    [
        ("bts7960", "rpwm", [0, -1]),
        ("bts7960", "lpwm", [1, 0]),
        ("cytron", "pwm", [0, 0]),
        ("cytron", "direction", [-1, -1]),
    ],
)
def test_a_broken_wire_reads_low(model, wire, ways):
    for duty, way in zip((0.12, -0.12), ways, strict=True):
        simulator = motor(duty, 0.0, model, **BLOCKED)
        simulator.break_wire(wire)
        simulator.advance(0.01)
        assert simulator.trace.effort[-1, 0] == pytest.approx(way * CONSTANT * 0.1 * VOLTS / OHM, rel=0.002)
    with pytest.raises(InputError, match="no wire called"):
        simulator.break_wire("enable")


@pytest.mark.parametrize(("push_n", "slides"), [(4.7, False), (5.3, True)])
def test_a_hand_works_against_the_gears_share_of_its_own_load(push_n, slides):
    """It takes friction / (1 − share) to turn the gear back: 0.325 N·m / 0.75 is 5 N in the middle of the stroke."""
    keys = {
        "stiffness_nm_per_rad": 800,
        "damping_nm_s_per_rad": 1.5,
        "coulomb_friction_nm": 0.325,
        "friction_per_load": 0.25,
    }
    rig = edited(load_rig("hoeken-775"), {"axes.0.simulated": keys})
    simulator = bare(rig, coulomb_friction=0, viscous_friction=0, start=math.pi)
    simulator.push_handle(push_n)
    simulator.advance(0.3)
    assert (abs(simulator.plant.motor_position[0] - math.pi) > 0.01) == slides
