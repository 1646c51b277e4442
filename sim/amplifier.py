"""A current amplifier: what a motor truly gives for what a device asks."""

import math
from collections import deque

from sim.drivetrain import Drivetrain
from sim.plant import TICK_S


class CurrentLoop:
    """It only lags."""

    awake = True

    def __init__(self, lag_s: float) -> None:
        self._left = math.exp(-TICK_S / lag_s) if lag_s else 0.0
        self._mean = (1 - self._left) * lag_s / TICK_S
        self._reached = 0.0

    def give(self, asked: float, enabled: bool) -> float:
        """The mean effort over the coming tick."""
        gap = self._reached - asked
        self._reached = asked + gap * self._left
        return asked + gap * self._mean


class RoughAmplifier(CurrentLoop):
    """It also wakes late, hears its command in steps and late, and ignores a small one."""

    def __init__(self, drivetrain: Drivetrain, effort_per_command: float = 1.0) -> None:
        super().__init__(drivetrain.lag_s)
        self._effort_per_command = effort_per_command
        self._step, self._dead_band = drivetrain.effort_step, drivetrain.dead_band
        self._waking_ticks = round(drivetrain.enable_delay_s / TICK_S)
        self._enabled_ticks = 0
        self._command = _DelayLine(drivetrain.delay_s) if drivetrain.delay_s else None
        self._direction = _DelayLine(drivetrain.direction_delay_s) if drivetrain.direction_delay_s else None
        self._pin = 1.0

    def give(self, asked: float, enabled: bool) -> float:
        self._enabled_ticks = self._enabled_ticks + 1 if enabled else 0
        self.awake = self._enabled_ticks > self._waking_ticks
        asked *= self._effort_per_command
        if asked:
            self._pin = math.copysign(1.0, asked)
        size = round(abs(asked) / self._step) * self._step if self._step else abs(asked)
        effort = max(size - self._dead_band, 0.0) * (self._direction.shift(self._pin) if self._direction else self._pin)
        if self._command:
            effort = self._command.shift(effort)
        return super().give(effort if self.awake else 0.0, enabled)


class _DelayLine:
    def __init__(self, delay_s: float) -> None:
        ticks, self._part = divmod(round(delay_s / TICK_S, 9), 1)
        self._values = deque([0.0] * (int(ticks) + 2), maxlen=int(ticks) + 2)

    def shift(self, value: float) -> float:
        """Take this tick's value, and give the mean of what comes out during it."""
        values = self._values
        values.append(value)
        return values[1] + self._part * (values[0] - values[1])
