"""The one place where SI at the joint meets the device's integers."""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from controller.base.errors import InputError
from controller.rig.axis import Axis
from firmware_protocol.constants import FULL_EFFORT, GAIN_BITS, MAX_STEP, SUBCOUNT_BITS, TICK_HZ
from firmware_protocol.messages import InfoAxis

SUBCOUNTS_PER_COUNT = 1 << SUBCOUNT_BITS
GREATEST_GAIN = (1 << GAIN_BITS) - 1
_SPEED_BITS = 14
"""Of the speed ceiling, so that the difference of two speeds fits 16 bits."""


def ceilings_of(axis: Axis) -> InfoAxis:
    """What a device that is built for this axis says of it."""
    counts_per_tick = axis.max_speed * axis.counts_per_unit / TICK_HZ
    if counts_per_tick > MAX_STEP // 2:
        raise InputError(
            f"At its greatest speed the axis {axis.name} counts {counts_per_tick:.0f} times in a millisecond, "
            f"and the native firmware follows at most {MAX_STEP // 2}.",
            f"Lower its {axis.key('max_speed')} or its encoder_counts_per_turn.",
        )
    subcounts = max(round(counts_per_tick * SUBCOUNTS_PER_COUNT), 1)
    shift = max(subcounts.bit_length() - _SPEED_BITS, 0)
    return InfoAxis(max(round(axis.max_effort * 1000), 1), subcounts >> shift, shift)


class AxisUnits(NamedTuple):
    """What one of each device unit is at the joint. All are negative on an axis that counts backwards."""

    position: float
    """Of one count."""
    speed: float
    effort: float

    @classmethod
    def of(cls, axis: Axis, ceilings: InfoAxis) -> Self:
        count = axis.direction / axis.counts_per_unit
        speed = count / SUBCOUNTS_PER_COUNT * (1 << ceilings.speed_shift) * TICK_HZ
        return cls(count, speed, axis.direction * ceilings.full_effort_milli / 1000 / FULL_EFFORT)

    def step(self, scale: int) -> float:
        return self.position / SUBCOUNTS_PER_COUNT * (1 << scale)


def gains_of(factors: ArrayLike) -> NDArray[np.int64]:
    """The nearest gains to factors from 0 to GREATEST_GAIN."""
    factors = np.minimum(factors, GREATEST_GAIN)
    shifts = np.clip(GAIN_BITS - np.frexp(factors)[1], 0, 31)
    mantissas = np.minimum(np.rint(np.ldexp(factors, shifts)), GREATEST_GAIN).astype(np.int64)
    return np.where(mantissas > 0, shifts << GAIN_BITS | mantissas, 0)


def scale_of(factor: float) -> int:
    """The nearest scale to a factor from 0 to 1."""
    fraction, exponent = math.frexp(factor)
    return -exponent << 16 | min(round(fraction * (1 << 16)), 0xFFFF) if exponent > -31 else 0
