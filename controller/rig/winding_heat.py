"""A running estimate of how hot each motor's winding is, from the effort that it gives. There is no sensor."""

import math
from collections.abc import Sequence

from controller.base.errors import InputError
from controller.base.faults import Fault
from controller.rig.axis import Axis
from controller.rig.motor import HEATING_S
from controller.rig.rig import Rig

# Shares of the rise that the rated current gives in the end:
WARM, HOT = 0.8, 1.0
OVERHEATED = 1.15
"""Reached only if one stroke, or a procedure that cannot end early, goes on for long after the winding is hot."""
_CURE = "Give it longer rests or less force, or fit a fan. If the motor bears more, state its rated_current_a."

MOTOR_HOT = Fault("motor_hot", "The motor's winding is too hot, by estimate.", f"Let it cool, then reset. {_CURE}")


class WindingHeat:
    """It starts cold with each connection. An axis with no `[axes.motor]` never warms."""

    def __init__(self, rig: Rig) -> None:
        self._axes = [(number, axis) for number, axis in enumerate(rig.axes) if axis.motor]
        self._rises = [0.0 for _ in rig.axes]
        self._time_s = math.inf
        self.rise = 0.0
        """Of the hottest winding, as a share of that at the rated current."""

    def take(self, time_s: float, efforts: Sequence[float], speeds: Sequence[float]) -> None:
        """Efforts that have held since the last call. A clock that restarts loses only that interval."""
        if not self._axes:
            return
        share = -math.expm1(-max(time_s - self._time_s, 0) / HEATING_S)
        self._time_s = time_s
        for number, axis in self._axes:
            self._rises[number] += share * (_load(axis, efforts[number], speeds[number]) ** 2 - self._rises[number])
        self.rise = max(self._rises)

    @property
    def notice(self) -> str | None:
        """What a run should tell its user now, if anything."""
        if self.rise >= HOT:
            return f"The run ended early, because the motor is hot by estimate. {_CURE}"
        return (
            "The motor is getting hot, by estimate. The run will end early if it must." if self.rise >= WARM else None
        )

    @property
    def is_hot(self) -> bool:
        return self.rise >= HOT

    @property
    def fault(self) -> Fault | None:
        return MOTOR_HOT if self.rise >= OVERHEATED else None

    def require_cool(self) -> None:
        if self.is_hot:
            wait_s = math.ceil(HEATING_S * math.log(self.rise / WARM))
            raise InputError("The motor is still hot, by estimate.", f"Let it rest for {wait_s} s.", code="motor_hot")


def _load(axis: Axis, effort: float, speed: float) -> float:
    """The current, over the rated one."""
    assert axis.motor
    if axis.bridge and effort:
        effort = (effort - axis.bridge.uncancelled_damping * speed) / axis.bridge.margin
    return effort / axis.motor.constant / axis.motor.rated_current_a
