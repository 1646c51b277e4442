"""A motor as its seller describes it, and what `rig check` makes of it."""

import math

import pytest

from controller.base.errors import InputError
from controller.drivers.native.settings import drives
from controller.planning.review import review
from controller.rig.loading import edited, load_rig
from controller.rig.winding_heat import WindingHeat

RIG = load_rig("hoeken-775")
NO_TORQUE = {"motor.stall_torque_nm": None}
POLOLU_37D = {
    "gear_ratio": 19,
    "max_torque_nm": 0.8,
    "motor": {
        "rated_at": "output",
        "volts": 12,
        "no_load_rpm": 530,
        "no_load_current_a": 0.2,
        "stall_current_a": 5.5,
        "stall_torque_kg_cm": 8.5,
    },
}


def with_axis(keys):
    return edited(RIG, {f"axes.0.{key}": value for key, value in keys.items()})


@pytest.mark.parametrize(
    "keys",
    [
        {},
        NO_TORQUE | {"motor.stall_torque_kg_cm": 2.86},
        NO_TORQUE | {"motor.stall_torque_oz_in": 39.7},
        {"motor.rated_at": "output", "motor.no_load_rpm": 5800 / 27, "motor.stall_torque_nm": 5.3},
    ],
)
def test_each_way_of_stating_the_motor_gives_the_same_one(keys):
    axis = with_axis(keys).axes[0]
    assert (axis.motor.resistance_ohm, axis.motor.constant) == pytest.approx((0.667, 27 * 0.018), rel=0.002)
    assert axis.full_command_effort == pytest.approx(9.19, rel=0.002)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"motor.stall_torque_nm": 2.86}, "contradict each other.*about 0.295"),
        ({"motor.stall_torque_nm": 0.06}, "not the rated one"),
        ({"motor.no_load_rpm": 215}, "both before the gear or both after"),
        ({"motor.stall_torque_kg_cm": 2.86}, "exactly one of"),
        (NO_TORQUE, "exactly one of"),
        ({"motor.no_load_current_a": 18, "motor.stall_current_a": 1.6}, "swapped"),
        ({"motor.rated_current_a": 30}, "between"),
        ({"motor.self_locking": True}, "could not turn it back.*planetary or spur"),
        ({"gear_ratio": 139}, "could not turn back.*lower gear"),
        ({"motor.rated_at": "output"}, "stalls at 0.34 N·m.*rated_at"),
        ({"motor": None}, r"should have \[axes.motor\]"),
        ({"amplifier.model": "L298N"}, "only 2 A.*bts7960"),
        ({"amplifier.model": "vnh5019"}, "can only coast"),
        ({"amplifier.supply_v": None}, "highest that the supply can be"),
        ({"amplifier.supply_v": 25.2}, "needs 6 to 20 V"),
        ({"amplifier.supply_v": 19}, "rated at 12 V"),
        ({"amplifier.pwm_hz": 31_250}, "at most 25000"),
        ({"amplifier.signal": "centred"}, "should have no signal"),
        ({"amplifier.model": "cytron", "max_torque_nm": 6}, "Lower max_torque_nm to 4.81"),
        ({"motor.stall_current_a": 97, "motor.stall_torque_nm": 1.7}, "stalls at 102 A"),
        ({"full_command_torque_nm": 9}, "follows from the motor"),
        ({"torque_per_volt_nm": 0.1}, "calibrate again"),
        ({"amplifier": None, "dead_duty": 0.02}, "is for a voltage bridge"),
    ],
)
def test_what_does_not_suit_is_refused_with_the_cure(keys, words):
    with pytest.raises(InputError, match=words):
        with_axis(keys)


def test_check_says_what_the_hand_gets(cli_line):
    found = cli_line("rig check hoeken-775 --json").json
    assert found["warnings"] == []
    assert found["hand"] == pytest.approx(
        {"force_n": 20, "weighed_force_n": 25.7, "top_speed_m_s": 1.2, "hot_after_s": 391, "lasting_force_n": 25.2},
        rel=0.02,
    )
    assert found["fingerprint_u32"] == int(found["fingerprint"], 16) == RIG.fingerprint
    assert found["axes"][0]["drive_mark"] == drives(RIG)[0].drive_mark
    assert "once the torque scale is weighed" in " ".join(cli_line("rig check hoeken-775").stdout.split())


def test_check_warns_of_a_weak_motor_and_of_a_bridge_that_never_coasts():
    warnings = " ".join(review(with_axis(POLOLU_37D | {"amplifier.model": "cytron"}))["warnings"])
    assert "gives the hand only 8.8 N" in warnings
    assert "could pass the speed limit" in warnings
    assert "never coasts" in warnings


def test_calibrating_and_weighing_need_no_new_flash():
    measured = with_axis({"back_emf_v_s_per_rad": 0.55, "dead_duty": 0.03, "torque_per_volt_nm": 0.6})
    assert (measured.fingerprint, drives(measured)) == (RIG.fingerprint, drives(RIG))
    assert drives(with_axis({"amplifier.model": "cytron"})) != drives(RIG)


def test_twice_the_rated_current_is_hot_when_the_closed_form_says_and_then_cools():
    rig = with_axis({"amplifier": None, "motor.rated_current_a": 2.0})
    heat, effort, time_s = WindingHeat(rig), 4 * rig.axes[0].motor.constant, 0.0
    while not heat.is_hot:
        heat.take(time_s := time_s + 0.1, [effort], [0.0])
    assert time_s == pytest.approx(-120 * math.log(1 - 1 / 4), abs=0.3)
    with pytest.raises(InputError, match=r"rest for 2[78] s"):
        heat.require_cool()
    heat.take(time_s + 28, [0.0], [0.0])
    assert heat.notice is None
