"""A file's reach as a run's `trajectory`: a table of timed points, a recording, or a stroke of an export."""

import math
import os
from contextlib import suppress

import numpy as np

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.measures.movement import LEAST_RATE_HZ, LEAST_SAMPLES
from controller.planning.motion_request import MAX_TRAJECTORY_ROWS
from controller.recordings import cells, columns
from controller.recordings.recording import read_trials
from controller.recordings.selection import METRES, ColumnChoice
from controller.recordings.sheet import NumberSheet, read_sheet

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
    """A whole table in our own columns needs no mending. One with few rows, or slow ones, cannot have any."""
    try:
        sheet = read_sheet(file)
        chosen = ours = _our_columns(sheet)
        if not ours:
            time = columns.time_column(sheet)
            chosen = [time, *columns.only_point(sheet, [time]).columns[:2]]
        rows = sheet.rows.numbers(chosen)
    except InputError:
        return None
    time_unit, *units = (sheet.unit(index) for index in chosen)
    scales = [cells.SECONDS.get(time_unit or "s"), *(METRES.get(unit or "m") for unit in units)]
    if len(chosen) < 3 or None in scales[1:]:
        raise _no_point(file, [*map(sheet.label, chosen[1:])])
    if None in scales or not len(rows) or sheet.layout.program:
        return None
    rows = rows * np.array(scales)
    steps_s = np.diff(rows[np.isfinite(rows[:, 0]), 0])
    step_s = np.median(steps_s) if len(steps_s) else 0.0
    if time_unit is None and step_s >= 1:  # These may be frames or milliseconds.
        return None
    flawed = ~np.isfinite(rows).all(axis=1) | (np.diff(rows[:, 0], prepend=-math.inf) <= 0)
    mendable = len(rows) >= LEAST_SAMPLES and step_s <= 1.01 / LEAST_RATE_HZ
    if mendable and (flawed.any() or not ours):
        return None
    if flawed.any():
        raise InputError(
            f"Line {sheet.line_numbers[flawed.argmax()]} of {file} lacks a number, or its time does not rise.",
            f"Give each row {', '.join(map(sheet.label, chosen))}, in order of time, or remove that line.",
        )
    strokes = None
    with suppress(InputError):
        strokes = sheet.numbers(sheet.find("stroke"))
    return rows, strokes


def _no_point(file: str | os.PathLike[str], position_columns: list[str]) -> InputError:
    return InputError(
        f"{file} gives {' and '.join(position_columns)}, which is no point in the plane.",
        f"Give it the columns {', '.join(_COLUMNS)}.",
    )


def _our_columns(sheet: NumberSheet) -> list[int]:
    try:
        return [sheet.find(name) for name in _COLUMNS]
    except InputError:
        return []


def _as_recorded(file: str | os.PathLike[str]) -> tuple[Floats, Floats | None]:
    recording, *others = read_trials(file, ColumnChoice())
    if others:
        raise InputError(f"{file} holds {1 + len(others)} trials.", "Save the one that you want as a file of its own.")
    if recording.path.shape[1] < 2 or (recording.unit or "m") not in METRES:
        raise _no_point(file, recording.position_columns)
    points = np.where(recording.in_gap[:, None], math.nan, recording.path[:, :2] * METRES[recording.unit or "m"])
    return np.column_stack([np.arange(len(points)) / recording.rate_hz, points]), recording.stroke
