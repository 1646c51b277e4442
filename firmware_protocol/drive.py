"""What a drive is tuned with. The core keeps each value between its flashed bounds, and the drive reads it."""

from typing import NamedTuple

from firmware_protocol.layout import U8


class DriveSettings(NamedTuple):
    bridge: U8 = 0
    """1 for a voltage bridge, which can brake by shorting the motor."""
