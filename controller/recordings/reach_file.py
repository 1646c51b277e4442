"""A file's reach as a run's `trajectory`: a table of timed points, a recording, or a stroke of an export."""

import math
import os
from contextlib import suppress

import numpy as np

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.measures.movement import LEAST_SAMPLES
from controller.planning.motion_request import MAX_TRAJECTORY_ROWS
from controller.recordings.recording import METRES, read_recording
from controller.recordings.sheet import read_sheet

_COLUMNS = ("time_s", "x_m", "y_m")


def load_trajectory(file: str | os.PathLike[str], stroke: int | None = None) -> Floats:
    """Rows of (time_s, x_m, y_m), which must be in the rig's frame. Of an export, `stroke` is taken, or the first."""
    rows, strokes = _as_written(file) or _as_recorded(file)
    if strokes is not None:
        known = np.unique(strokes[strokes > 0]).astype(int)
        if not len(known) or (stroke is not None and stroke not in known):
            held = f"It has strokes {known[0]} to {known[-1]}." if len(known) else "Export a run that has strokes."
            raise InputError(f"{file} has no stroke {stroke or 1}.", held)
        rows = rows[strokes == (stroke or known[0])]
    elif stroke is not None:
        raise InputError(f"{file} has no column called stroke.", "Leave the stroke out, or give a run's export.")
    if (missing := np.isnan(rows).any(axis=1)).any():
        raise InputError(f"{file} has a gap at {rows[missing.argmax(), 0]:.2f} s.", "Record the reach again.")
    kept = np.linspace(0, len(rows) - 1, min(len(rows), MAX_TRAJECTORY_ROWS)).round().astype(int)
    return np.asarray(rows[kept] - [rows[0, 0], 0, 0])


def _as_written(file: str | os.PathLike[str]) -> tuple[Floats, Floats | None] | None:
    """A whole table in our own columns needs no mending, and may have as few as two rows."""
    try:
        sheet = read_sheet(file)
        rows = np.column_stack([sheet.numbers(sheet.find(name)) for name in _COLUMNS])
    except InputError:
        return None
    flawed = ~np.isfinite(rows).all(axis=1) | (np.diff(rows[:, 0], prepend=-math.inf) <= 0)
    if flawed.any() and len(rows) < LEAST_SAMPLES:  # too few to mend
        raise InputError(
            f"Line {sheet.line_numbers[flawed.argmax()]} of {file} lacks a number, or its time does not rise.",
            f"Give each row {', '.join(_COLUMNS)}, in order of time.",
        )
    strokes = None
    with suppress(InputError):
        strokes = sheet.numbers(sheet.find("stroke"))
    return None if flawed.any() or not len(rows) else (rows, strokes)


def _as_recorded(file: str | os.PathLike[str]) -> tuple[Floats, Floats | None]:
    recording = read_recording(file, None, (), None)
    if recording.path.shape[1] < 2 or (recording.unit or "m") not in METRES:
        raise InputError(
            f"{file} gives {' and '.join(recording.position_columns)}, which is no point in the plane.",
            f"Give it the columns {', '.join(_COLUMNS)}.",
        )
    points = np.where(recording.in_gap[:, None], math.nan, recording.path[:, :2] * METRES[recording.unit or "m"])
    return np.column_stack([np.arange(len(points)) / recording.rate_hz, points]), recording.stroke
