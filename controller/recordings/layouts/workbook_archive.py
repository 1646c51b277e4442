"""A workbook's zip archive, with limits that keep a small file from costing much time or memory."""

import io
import re
import zipfile
from typing import IO, Any

from controller.base.errors import InputError

MAX_PACKING = 100
"""Real sheets unpack to between 5 and 30 times their size."""
FREE_BYTES = 20_000_000
"""An archive may unpack to this much however small it is, and a part that is read whole to no more."""
MAX_PART_ELEMENTS = 200_000
MAX_ROW_BYTES = 2_000_000
"""The library holds a whole row, or a whole shared text, before it gives any of it."""

_ROW_END = re.compile(rb"[/:](?:row|si)>|<(?:\w+:)?row\b")
_CURE = "Copy the table alone to a new workbook, or save it as CSV."


class LimitedArchive(zipfile.ZipFile):
    def __init__(self, binary: IO[bytes], source: str, packed_bytes: int, max_bytes: int) -> None:
        super().__init__(binary)
        self._source = source
        limit = min(max_bytes, max(FREE_BYTES, MAX_PACKING * packed_bytes))
        if sum(part.file_size for part in self.infolist()) > limit:  # `zipfile` unpacks nothing past these sizes.
            raise InputError(f"{source} unpacks to over {limit:,} bytes, the limit for a file of its size.", _CURE)

    def open(self, name: Any, *arguments: Any, **options: Any) -> Any:
        return _LimitedPart(super().open(name, *arguments, **options), self._source)


class _LimitedPart(io.RawIOBase):
    def __init__(self, part: IO[bytes], source: str) -> None:
        self._part, self._source, self._since_row = part, source, 0

    def read(self, size: int = -1) -> bytes:
        if size < 0:
            whole = self._part.read(FREE_BYTES + 1)
            if len(whole) > FREE_BYTES or whole.count(b"<") - whole.count(b"</") > MAX_PART_ELEMENTS:
                limits = f"{FREE_BYTES:,} bytes or {MAX_PART_ELEMENTS:,} entries"
                raise InputError(f"{self._source} has styles or names past the limit of {limits}.", _CURE)
            return whole
        piece = self._part.read(size)
        self._since_row = 0 if _ROW_END.search(piece) else self._since_row + len(piece)
        if self._since_row > MAX_ROW_BYTES:
            raise InputError(f"{self._source} has a row or a cell past the limit of {MAX_ROW_BYTES:,} bytes.", _CURE)
        return piece

    def close(self) -> None:
        self._part.close()
