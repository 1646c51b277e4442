"""What an Arduino Mega 2560 can keep up with. docs/hardware.md has the measurements behind these limits."""

from controller.errors import InputError
from controller.rig.rig import Rig

CLOCK_HZ = 16_000_000
MAX_COUNTS_PER_S = 40_000
MAX_BAUD = 115_200
PWM_STEPS = 1024
LEAST_PWM_STEPS = 128
"""From no effort to the axis's greatest."""


def check_fit(rig: Rig) -> None:
    pass


def full_duties(rig: Rig) -> tuple[int, ...]:
    """Each axis's greatest effort, in quarters of a PWM step."""
    return tuple(round(4 * PWM_STEPS * axis.max_effort / axis.full_command_effort) for axis in rig.axes)
