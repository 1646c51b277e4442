"""What an Arduino Mega 2560 can keep up with. docs/hardware.md has the measurements behind these limits."""

from controller.errors import InputError
from controller.rig.rig import Rig

MAX_COUNTS_PER_S = 60_000
BAUDS = (9600, 19200, 38400, 57600, 115200)
MAX_AMPLIFIER_EXCESS = 8
"""It leaves 128 of the PWM's 1024 steps between no effort and the axis's greatest."""

_OTHER_BOARD = "port the core to a 32-bit board, starting from `hoeken firmware --core-only`"


def check_fit(rig: Rig) -> None:
    if len(rig.axes) > 1:
        raise InputError(
            f"The rig has {len(rig.axes)} axes. An Arduino Mega 2560 can serve only one within its 1 ms tick.",
            f"Use an ODrive, or {_OTHER_BOARD}.",
        )
    axis = rig.axes[0]
    if (counts_per_s := axis.max_speed * axis.counts_per_unit) > MAX_COUNTS_PER_S:
        raise InputError(
            f"At its top speed the encoder gives {counts_per_s:,.0f} counts a second. "
            f"An Arduino Mega 2560 can count {MAX_COUNTS_PER_S:,}.",
            f"Set {axis.key('max_speed')} to {0.99 * MAX_COUNTS_PER_S / axis.counts_per_unit:.3g} or less, "
            f"use a coarser encoder, or {_OTHER_BOARD}.",
        )
    if rig.link.baud not in BAUDS:
        raise InputError(
            f"The sketch cannot use {rig.link.baud} baud.", f"Set [link] baud to one of {', '.join(map(str, BAUDS))}."
        )
    if axis.full_command_effort > MAX_AMPLIFIER_EXCESS * axis.max_effort:
        raise InputError(
            f"{axis.key('full_command_effort')} is more than {MAX_AMPLIFIER_EXCESS} times {axis.key('max_effort')}, "
            "so the steps of the PWM would be too coarse.",
            "Turn the amplifier's gain down, and give the new value in the rig file.",
        )
