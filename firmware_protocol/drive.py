"""What a drive is tuned with. The core keeps each value between its flashed bounds, and the drive reads it."""

from typing import NamedTuple

from firmware_protocol.layout import U8, U16, Gain

FULL_DUTY = 1 << 14


class DriveSettings(NamedTuple):
    bridge: U8 = 0
    """1 for a voltage bridge, which can brake by shorting the motor."""
    effort_gain: Gain = 0
    """From effort to duty."""
    emf_gain: Gain = 0
    """From speed units to the duty that cancels most of the back-EMF."""
    dead_duty: U16 = 0
    """What the bridge loses of any duty but 0."""
