"""The integers of the PWM drives. amplifier.c and bridge.c in drives/pwm/ have the same fields."""

import math
from typing import NamedTuple

from controller.base.errors import InputError
from controller.rig.amplifier import amplifier_of, ticks_of
from controller.rig.axis import Axis
from controller.rig.rig import Rig
from firmware_protocol.constants import FULL_EFFORT

LEAST_STEPS = 128
"""Of the PWM, between no effort and the axis's greatest."""
_MOST_STEPS = 0xFFFF


class AmplifierSettings(NamedTuple):
    divider: int
    steps: int
    zero_duty: int
    greatest_duty: int
    gain: int
    centred: int
    enable_level: int
    enable_ticks: int
    direction_ticks: int


class BridgeSignal(NamedTuple):
    divider: int
    steps: int
    paired: int


def bridge_signals(rig: Rig, clock_hz: int) -> tuple[BridgeSignal, ...]:
    signals = []
    for axis, section in zip(rig.axes, rig.file.axes, strict=True):
        amplifier = amplifier_of(section)
        divider, steps = _period(amplifier.pwm_hz, clock_hz)
        _check_steps(axis, steps, "Lower the bridge's pwm_hz or its supply, or choose a weaker motor or gear.")
        signals.append(BridgeSignal(divider, steps, paired=int(amplifier.model == "bts7960")))
    return tuple(signals)


def amplifier_settings(rig: Rig, clock_hz: int) -> tuple[AmplifierSettings, ...]:
    return tuple(_settings(rig, number, clock_hz) for number in range(len(rig.axes)))


def _settings(rig: Rig, number: int, clock_hz: int) -> AmplifierSettings:
    axis, amplifier = rig.axes[number], amplifier_of(rig.file.axes[number])
    divider, steps = _period(amplifier.pwm_hz, clock_hz)
    least, greatest = (steps * percent / 100 for percent in amplifier.duty_percent)
    zero = steps / 2 if amplifier.centred else least
    cure = f"Turn the amplifier's gain down and give the new {axis.key('full_command_effort')}, or lower its pwm_hz."
    used_steps = _check_steps(axis, greatest - zero, cure)
    return AmplifierSettings(
        divider=divider,
        steps=steps,
        zero_duty=math.ceil(zero),
        greatest_duty=min(math.floor(greatest), steps - 1),
        gain=round(used_steps * 0x10000 / FULL_EFFORT),
        centred=int(amplifier.centred),
        enable_level=int(amplifier.enable == "high"),
        enable_ticks=ticks_of(amplifier.enable_wait_s),
        direction_ticks=ticks_of(amplifier.direction_wait_s),
    )


def _period(pwm_hz: float, clock_hz: int) -> tuple[int, int]:
    """The clock's divider and the steps. Those are an even number, so that a half is a whole step."""
    divider = math.ceil(clock_hz / pwm_hz / _MOST_STEPS)
    return divider, 2 * round(clock_hz / divider / pwm_hz / 2)


def _check_steps(axis: Axis, full_command_steps: float, cure: str) -> float:
    """Gives the steps up to the axis's greatest effort."""
    used_steps = full_command_steps * axis.max_effort / axis.full_command_effort
    if used_steps < LEAST_STEPS:
        raise InputError(
            f"The PWM of the axis {axis.name} would be too coarse: it has {used_steps:.0f} steps up to "
            f"{axis.key('max_effort')}, and needs {LEAST_STEPS}.",
            cure,
        )
    return used_steps
