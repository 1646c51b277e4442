"""C3D. The library reads the header; the frames of just one point are then taken straight from the file."""

import io
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.base.files import CHUNK_BYTES, UserFile
from controller.recordings import cells
from controller.recordings.layouts.base import FileLayout, TrackedPoint
from controller.recordings.lines import LineNumbers

BLOCK_BYTES = 512
WORDS = ("X", "Y", "Z", "residual")
MOST_COUNTED_FRAMES = 65535
"""A header cannot count further, and not every program gives the true number elsewhere."""


def begins(head: bytes) -> bool:
    """With the block that its parameters start in, and a fixed key."""
    return len(head) >= BLOCK_BYTES and 0 < head[0] < 32 and head[1] == 0x50 and b"\0" in head


@dataclass(frozen=True)
class C3dFrames:
    """Four columns for each point. The residual is negative where the point was not seen."""

    file: UserFile
    start: int
    count: int
    frame_words: int
    word: np.dtype[Any]
    scale: float
    dec: bool

    @cached_property
    def line_numbers(self) -> LineNumbers:
        return np.arange(1, self.count + 1, dtype=np.int32)

    def numbers(self, indices: Sequence[int]) -> Floats:
        table = np.empty((self.count, len(indices)), order="F")
        frame_bytes = self.frame_words * self.word.itemsize
        batch = max(1, CHUNK_BYTES // frame_bytes)
        with self.file.opened() as binary, np.errstate(all="ignore"):
            binary.seek(self.start)
            for first in range(0, self.count, batch):
                rows = table[first : first + batch]
                data = binary.read(len(rows) * frame_bytes).ljust(len(rows) * frame_bytes, b"\0")
                if self.dec:  # Its floats have their halves swapped, and an exponent that is larger by two.
                    data = np.frombuffer(data, "<u2").reshape(-1, 2)[:, ::-1].tobytes()
                rows[:] = np.frombuffer(data, self.word).reshape(len(rows), -1)[:, indices] / (4 if self.dec else 1)
            for column, index in zip(table.T, indices, strict=True):
                if index % len(WORDS) == WORDS.index("residual"):  # The high byte tells which cameras saw the point.
                    column[:] = np.where(column < 0, -1, column % 256)
                column *= self.scale if self.word.kind == "i" else 1
                column[np.abs(column) > cells.GREATEST] = np.nan
        return table

    def texts(self, indices: Sequence[int]) -> Iterator[tuple[slice, list[list[str]]]]:
        raise InputError(f"{self.file.name} is a C3D file, which holds one trial.", "Leave out --trial.")


def read(file: UserFile, max_bytes: int) -> tuple[FileLayout, C3dFrames, list[str]]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about parts of the file that are not used here
            reader = _reader(file.head(512 * BLOCK_BYTES))
            header = reader.header
            points, scale, rate_hz = int(header.point_count), float(header.scale_factor), float(header.frame_rate)
            claimed, last = int(reader.last_frame) - int(reader.first_frame) + 1, int(reader.last_frame)
            labels = [name for part in ("", "2", "3", "4") for name in _strings(reader, f"POINT:LABELS{part}")]
            units = dict.fromkeys(_strings(reader, "POINT:ANGLES"), "deg")
            unit = cells.unit_in("".join(_strings(reader, "POINT:UNITS")))
    except Exception as error:  # A damaged header can fail anywhere in the library, in any way.
        raise InputError(f"{file.name} is not a C3D file, or is damaged.", "Export it again.") from error
    if not points:
        raise InputError(f"{file.name} holds no points.", "Export it again with the markers' trajectories.")
    if not 0 < abs(scale) < cells.GREATEST or header.data_block < 2:
        raise InputError(f"The header of {file.name} is damaged.", "Export it again.")

    word = np.dtype((">" if reader.proc_type == "MIPS" else "<") + ("f4" if scale < 0 else "i2"))
    start, frame_words = (header.data_block - 1) * BLOCK_BYTES, len(WORDS) * points + int(header.analog_count)
    if claimed * frame_words * word.itemsize > max_bytes:
        raise InputError(
            f"{file.name} says that it holds {claimed:,} frames, which is past the limit of {max_bytes:,} bytes.",
            "Export a shorter part of the recording.",
        )
    held = max(file.size - start, 0) // (frame_words * word.itemsize)
    count = held if last == MOST_COUNTED_FRAMES else max(min(claimed, held), 0)
    notes = [f"The file is cut short: it holds {held} of its {claimed} frames."] * (held < claimed)

    labels = [label or f"point {n + 1}" for n, label in enumerate((labels + [""] * points)[:points])]
    markers = [
        TrackedPoint(label, [4 * n, 4 * n + 1, 4 * n + 2], units.get(label, unit), residual=4 * n + 3)
        for n, label in enumerate(labels)
    ]
    names = [f"{label} {word}" for label in labels for word in WORDS]
    layout = FileLayout("C3D", 0, names, markers=markers, rate_hz=rate_hz if 1e-3 < rate_hz < 1e9 else None)
    dec = reader.proc_type == "DEC" and scale < 0
    return layout, C3dFrames(file, start, count, frame_words, word, abs(scale), dec), notes


def _reader(head: bytes) -> Any:
    import c3d

    # The library refuses a file whose analogue channels are described inconsistently. They are only skipped here.
    lenient = type("LenientReader", (c3d.Reader,), {"_check_metadata": lambda _: None})
    return lenient(io.BytesIO(head))


def _strings(reader: Any, name: str) -> list[str]:
    parameter = reader.get(name)
    if parameter is None or not parameter.dimensions or not (length := parameter.dimensions[0]):
        return []
    data = parameter.bytes
    pieces = (data[at : at + length].strip(b" \0") for at in range(0, len(data), length))
    return [piece.decode(errors="replace") for piece in pieces]
