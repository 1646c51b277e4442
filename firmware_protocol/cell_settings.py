"""What a load cell is tuned with. The core keeps each value between its flashed bounds."""

from typing import NamedTuple

from firmware_protocol.layout import U8


class CellSettings(NamedTuple):
    fitted: U8 = 0
