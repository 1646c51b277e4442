"""Tells a servo that rings from one that is reversed. To a device's guard, both gain speed against the motor."""

from collections.abc import Sequence

import numpy as np

from controller.base import faults
from controller.drivers.base import Reading
from controller.rig.rig import Rig

RINGING = faults.Fault(
    "ringing",
    "The motor shook, because the servo's gains are too high for this drivetrain. The rig was stopped.",
    "Take the stiffness and the damping out of [[axes]], or halve both if it has none (`hoeken rig check` shows "
    "them). Then reset and run `hoeken calibrate`.",
)
_MISTAKEN = {fault.code for fault in (faults.REVERSED, faults.OVERSPEED, faults.ENCODER_JUMP)}
_WINDOW_S = 0.12
_LEAST_SWINGS = 4
_SWING_SHARE = 0.3
"""Of the effort that gives the rig's force limit."""
_SWING_M_S = 0.25
_SWING_COUNTS = 0.5
"""In a millisecond. A coarse encoder's speed ripples by less."""


def diagnosed(fault: faults.Fault, rig: Rig, recent: Sequence[Reading]) -> faults.Fault:
    """`fault`, or RINGING if an axis's effort and speed both swung hard to and fro just before it."""
    driven = [sample for sample in recent if sample.move_time_s is not None]
    if fault.code not in _MISTAKEN or not driven or recent[-1].device_time_s - driven[-1].device_time_s > _WINDOW_S:
        return fault
    last = [sample for sample in driven if sample.device_time_s > driven[-1].device_time_s - _WINDOW_S]
    efforts, speeds = np.array([(sample.effort, sample.velocity) for sample in last]).transpose(1, 2, 0)
    for axis, lever, effort, speed in zip(rig.axes, rig.typical_levers, efforts, speeds, strict=True):
        hard = _SWING_SHARE * min(rig.limits.hand_force_n * lever, axis.max_effort)
        hard = min(hard, axis.damping * _SWING_M_S / lever)  # A soft servo meets a guard with less.
        ripple = _SWING_COUNTS * 1000 / axis.counts_per_unit
        if min(_swings(effort.tolist(), hard), _swings(speed.tolist(), ripple)) >= _LEAST_SWINGS:
            return RINGING.on_axis(axis.name)
    return fault


def _swings(values: Sequence[float], size: float) -> int:
    """How many moves of more than `size` follow each other, each the other way."""
    least = greatest = values[0]
    count, way = 0, 0
    for value in values:
        least, greatest = min(least, value), max(greatest, value)
        if way <= 0 and value - least > size:
            count, way, greatest = count + 1, 1, value
        elif way >= 0 and greatest - value > size:
            count, way, least = count + 1, -1, value
    return count
