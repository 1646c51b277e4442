"""The integers of the CAN drive. drives/can/actuator.c has the same fields."""

import math
import struct
from typing import NamedTuple

from controller.base.errors import InputError
from controller.rig.actuator import COUNTS_PER_TURN, ActuatorSection, actuator_of
from controller.rig.axis import Axis
from controller.rig.rig import Rig

TIMEOUT_S = 0.02
"""An actuator that hears nothing for this long switches itself off."""
_TIMEOUT_STEPS = round(TIMEOUT_S / 50e-6)
_POSITION_OF_ZERO = 0x7FFF
_LEAST_TORQUE_STEPS = 128
_ROBSTRIDE_HOST_ID = 0xFF
_LEAST_ROBSTRIDE_FIRMWARE = int.from_bytes(bytes([0, 2, 2, 12]))
"""Earlier ones have another scale for the position, and it does not wrap."""
_DAMIAO_POSITION_SCALE = 4 * math.pi * 0xFFFF / 0x10000
"""Its position then wraps after four whole turns. The factory's 12.5 would move the zero by 7.6° at each wrap."""


class ActuatorAddress(NamedTuple):
    id: int
    reply_id: int


class ActuatorParameter(NamedTuple):
    """One that must read back as `value` before the actuator is enabled."""

    number: int
    written: int
    size: int
    value: int
    or_more: int = 0


class ActuatorSettings(NamedTuple):
    address: ActuatorAddress
    parameters: tuple[ActuatorParameter, ...]
    zero_torque: int
    torque_gain: int
    zeroed: int
    zero_count: int
    first_count: int
    index_count: int


class _Dialect(NamedTuple):
    reply_id: int
    torque_bits: int
    torque_scale_nm: float
    parameters: tuple[ActuatorParameter, ...]


def actuator_settings(rig: Rig) -> tuple[ActuatorSettings, ...]:
    actuators = [actuator for section in rig.file.axes if (actuator := actuator_of(section))]
    ids = [actuator.id for actuator in actuators]
    if len(set(ids)) < len(ids) or any(actuator.master_id in ids for actuator in actuators):
        raise InputError(
            "Two actuators share an id, or one's id is the other's master_id.",
            "Give each its own with the maker's tool, and put them in the rig file.",
        )
    return tuple(_settings(axis, actuator) for axis, actuator in zip(rig.axes, actuators, strict=True))


def actuator_notices(rig: Rig) -> list[str]:
    """What the builder should know of an actuator that can serve the rig."""
    notices = []
    for axis, section, lever in zip(rig.axes, rig.file.axes, rig.typical_levers, strict=True):
        if not (actuator := actuator_of(section)):
            continue
        ratings, name = actuator.ratings, f"The {actuator.model} of the axis {axis.name}"
        if axis.max_effort > ratings.rated_torque_nm:
            notices.append(
                f"{name} is rated for {ratings.rated_torque_nm:g} N·m, and max_torque_nm is {axis.max_effort:g}. "
                "It may overheat if it gives that for long."
            )
        if damping := ratings.off_damping_nm_s_per_rad:
            notices.append(
                f"{name} brakes whenever it has power and is off, with up to {damping / lever**2:.0f} N·s/m at the "
                f"handle. A cut above {axis.max_effort / damping:.1f} rad/s may brake with more than max_torque_nm."
            )
        if ratings.make == "damiao" and actuator.master_id == 0:
            notices.append(
                f"{name} has the master_id 0, which its maker advises against. "
                f"Set it to {actuator.id + 16} with Damiao's tool, and in the rig file."
            )
    return notices


def _settings(axis: Axis, actuator: ActuatorSection) -> ActuatorSettings:
    _check_ratings(axis, actuator)
    dialect = _DIALECTS[actuator.ratings.make](actuator, axis.max_effort)
    middle_step = ((1 << dialect.torque_bits) - 1) / 2
    torque_steps = math.floor(middle_step * axis.max_effort / dialect.torque_scale_nm)
    if torque_steps < _LEAST_TORQUE_STEPS:
        raise InputError(
            f"The steps of a {actuator.model}'s torque are too coarse for the max_torque_nm of the axis {axis.name}.",
            "Check the value, which is in N·m, or choose a smaller actuator.",
        )

    def count_at(position: float) -> int:
        return round(axis.direction * position * axis.counts_per_unit)

    return ActuatorSettings(
        address=ActuatorAddress(actuator.id, dialect.reply_id),
        parameters=dialect.parameters,
        zero_torque=round((middle_step + 0.5) * (1 << 14)),
        torque_gain=torque_steps,
        zeroed=int(actuator.zero_deg is not None),
        zero_count=(count_at(math.radians(actuator.zero_deg or 0)) - _POSITION_OF_ZERO) % COUNTS_PER_TURN,
        first_count=count_at(sum(axis.range or (0, math.tau)) / 2) - COUNTS_PER_TURN // 2,
        index_count=count_at(axis.index_position or 0) % COUNTS_PER_TURN,
    )


def _check_ratings(axis: Axis, actuator: ActuatorSection) -> None:
    ratings = actuator.ratings
    if axis.max_effort > ratings.peak_torque_nm:
        raise InputError(
            f"A {actuator.model} is too weak for the axis {axis.name}: it gives {ratings.peak_torque_nm:g} N·m at "
            f"most, and max_torque_nm is {axis.max_effort:g}.",
            "Lower max_torque_nm, or choose a stronger model.",
        )
    if axis.max_speed > ratings.no_load_speed_rad_s:
        raise InputError(
            f"A {actuator.model} is too slow for the axis {axis.name}: it turns at {ratings.no_load_speed_rad_s:g} "
            f"rad/s with no load, and the axis may need {axis.max_speed:g}.",
            "Set a lower max_speed_rad_s, or choose a faster model.",
        )
    if axis.range and axis.range[1] - axis.range[0] >= math.tau:
        raise InputError(
            f"The range_deg of the axis {axis.name} is a turn or more. An actuator knows its place only within one.",
            "Narrow the range, or leave it out if the axis turns freely.",
        )


def _robstride(actuator: ActuatorSection, max_torque_nm: float) -> _Dialect:
    parameters = (
        ActuatorParameter(0, 0, 4, _LEAST_ROBSTRIDE_FIRMWARE, or_more=1),
        ActuatorParameter(0x7028, 1, 4, _TIMEOUT_STEPS),
        ActuatorParameter(0x700B, 1, 4, _float_bits(max_torque_nm)),
        ActuatorParameter(0x7005, 0, 1, 0),  # the mode
    )
    return _Dialect(_ROBSTRIDE_HOST_ID, 16, actuator.ratings.torque_scale_nm, parameters)


def _damiao(actuator: ActuatorSection, max_torque_nm: float) -> _Dialect:
    """It has no limit on torque but the scale, so the scale is set to the axis's limit: no frame can ask for more."""
    parameters = (
        ActuatorParameter(9, 1, 4, _TIMEOUT_STEPS),
        ActuatorParameter(10, 0, 4, 1),  # the mode
        ActuatorParameter(22, 0, 4, _float_bits(actuator.ratings.speed_scale_rad_s)),  # which tells the models apart
        ActuatorParameter(23, 1, 4, _float_bits(max_torque_nm)),
        ActuatorParameter(21, 1, 4, _float_bits(_DAMIAO_POSITION_SCALE)),
    )
    return _Dialect(actuator.master_id, 12, max_torque_nm, parameters)


_DIALECTS = {"robstride": _robstride, "damiao": _damiao}


def _float_bits(value: float) -> int:
    return int.from_bytes(struct.pack("<f", value), "little")
