"""The rows that wait to be played. Blocks may come in any order, and each is played once."""

from firmware_protocol.constants import BLOCK_ROWS, HELD_BLOCKS, QUEUE_BLOCKS
from firmware_protocol.layout import layout
from firmware_protocol.messages import Row

_ROW = layout(Row)
_SLOT = QUEUE_BLOCKS - 1


class RowQueue:
    """Block numbers start at 0 with each move, and wrap at 256."""

    def __init__(self, axis_count: int) -> None:
        self._instant_bytes = axis_count * _ROW.size
        self.block_bytes = BLOCK_ROWS // axis_count * self._instant_bytes
        self.clear()

    def clear(self) -> None:
        self._slots = [b""] * QUEUE_BLOCKS
        self._playing = 0
        self._offset = 0
        self.wanted = 0
        self.held = 0

    def put(self, block: int, rows: bytes) -> None:
        """Keep a block, unless it is here already, has been played, or has no room yet."""
        if not self._has_room(block) or self._slots[block & _SLOT]:
            return
        self._slots[block & _SLOT] = rows
        while self._holds(self.wanted):
            self.wanted = (self.wanted + 1) & 0xFF
        self.held = 0
        for bit in range(HELD_BLOCKS):
            if self._holds(self.wanted + 1 + bit):
                self.held |= 1 << bit

    def take(self) -> list[Row] | None:
        """The next row of each axis, or None if they have not come."""
        slot, start = self._playing & _SLOT, self._offset
        block = self._slots[slot]
        if not block:
            return None
        self._offset += self._instant_bytes
        rows = list(map(Row._make, _ROW.iter_unpack(block[start : self._offset])))
        if self._offset == self.block_bytes:
            self._slots[slot] = b""
            self._playing = (self._playing + 1) & 0xFF
            self._offset = 0
        return rows

    def _has_room(self, block: int) -> bool:
        return (block - self._playing) & 0xFF < QUEUE_BLOCKS

    def _holds(self, block: int) -> bool:
        return self._has_room(block) and bool(self._slots[block & _SLOT])
