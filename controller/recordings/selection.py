"""From the user's flags and the file's layout to the numbers that matter: a time and a position for each row."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.measures.movement import LEAST_RATE_HZ, LEAST_SAMPLES
from controller.recordings import cells, columns, markers, mending
from controller.recordings.layouts.base import TrackedPoint
from controller.recordings.resampling import GREATEST_RATE_HZ
from controller.recordings.sheet import NumberSheet, read_sheet
from controller.recordings.trials import TrialRows, cut_into_trials, trial_columns

Column = str | int
METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254}


@dataclass(frozen=True)
class ColumnChoice:
    """What the user asked for. Whatever is left out is found in the file."""

    time: Column | None = None
    position: Sequence[Column] = ()
    rate_hz: float | None = None
    marker: str | None = None
    trial: Column | None = None
    least_confidence: float = mending.LEAST_CONFIDENCE

    def __post_init__(self) -> None:
        if self.rate_hz is not None and self.time is not None:
            raise InputError("Both a time column and a rate were given.", "Pass --time or --rate.")
        if self.marker is not None and self.position:
            raise InputError("Both a marker and position columns were given.", "Pass --marker or --x.")
        if self.rate_hz is not None and not LEAST_RATE_HZ <= self.rate_hz <= GREATEST_RATE_HZ:
            raise InputError(
                f"A rate of {self.rate_hz:g} is not usable.",
                f"Give {LEAST_RATE_HZ:g} to {GREATEST_RATE_HZ:,.0f} rows a second.",
            )
        if not 0 <= self.least_confidence <= 1:
            raise InputError(f"A confidence of {self.least_confidence:g} is not usable.", "Give 0 to 1.")


@dataclass(frozen=True)
class Selection:
    point: TrackedPoint
    unit: str | None
    time: int | None
    """The time's column. Without one, the stamps come from a rate and are in seconds."""
    trial: int | None
    trials: list[TrialRows]
    stamps: Floats
    path: Floats
    """NaN where the tracker did not trust itself."""
    stroke: Floats | None


def select(sheet: NumberSheet, choice: ColumnChoice, tally: mending.Tally) -> Selection:
    need_rows(sheet, len(sheet.line_numbers))
    stroke = _stroke_column(sheet)
    naming = [] if stroke is not None and choice.trial is None else trial_columns(sheet, choice.trial)
    trials = cut_into_trials(sheet, naming)
    point = _asked_point(sheet, choice)
    if point is None and any(sheet.names):
        point = columns.only_point(sheet, naming)
    time = _time_column(sheet, choice, max((trial.rows for trial in trials), key=lambda rows: rows.stop - rows.start))
    point = point or columns.only_point(sheet, [time, *naming])
    if len({time, *naming[:1], *point.columns}) <= len(naming[:1]) + len(point.columns):
        raise InputError("One column was chosen twice.", f"The columns of {sheet.source} are: {sheet.listing()}.")

    clock = sheet.layout.frame if time is None else time
    table = sheet.rows.numbers([*point.columns, *(index for index in (clock, stroke) if index is not None)])
    path, rest = table[:, : len(point.columns)], list(table.T[len(point.columns) :])
    _drop_bad_tracking(sheet, point, path, choice.least_confidence, tally)
    stamps = rest[0] if time is not None else _stamps_at_rate(sheet, choice, None if clock is None else rest[0], tally)
    numbers = None if stroke is None else np.nan_to_num(rest[-1], copy=False)
    unit = _to_one_unit(sheet, point.columns, path)
    return Selection(point, unit, time, next(iter(naming), None), trials, stamps, path, numbers)


def is_recording(file: str | os.PathLike[str]) -> bool:
    """Whether it is a table of numbers over time, whichever flags it would need."""
    try:
        sheet = read_sheet(file)
        if sheet.layout.program or markers.all_markers(sheet):
            return True
        if len(sheet.line_numbers) >= LEAST_SAMPLES and not any(sheet.names):
            return True
        columns.time_column(sheet)
    except InputError:
        return False
    return True


def need_rows(sheet: NumberSheet, count: int) -> None:
    if count < LEAST_SAMPLES:
        raise InputError(
            f"{sheet.source} has {count} rows with a time and a position.",
            f"The measures need at least {LEAST_SAMPLES}. Check that the file is whole and the columns are right.",
        )


def _asked_point(sheet: NumberSheet, choice: ColumnChoice) -> TrackedPoint | None:
    if choice.marker is not None:
        return markers.find_marker(sheet, str(choice.marker))
    if not choice.position:
        return None
    indices = [sheet.find(column) for column in choice.position]
    # Columns that were picked by hand still go with their marker's confidence.
    owner = next((marker for marker in markers.all_markers(sheet) if set(indices) <= set(marker.columns)), None)
    return replace(owner, name="", columns=indices) if owner else TrackedPoint("", indices)


def _time_column(sheet: NumberSheet, choice: ColumnChoice, one_trial: slice) -> int | None:
    layout = sheet.layout
    if choice.time is not None:
        return sheet.find(choice.time)
    if choice.rate_hz or (layout.time is None and layout.rate_hz):
        return None
    if layout.time is None and layout.markers is not None:
        raise InputError(
            f"{sheet.source} is a {layout.program} file that gives neither a time nor a rate.",
            "Pass --rate with the frames a second.",
        )
    return columns.time_column(sheet, one_trial)


def _stamps_at_rate(sheet: NumberSheet, choice: ColumnChoice, frames: Floats | None, tally: mending.Tally) -> Floats:
    """Where frames are numbered, one that is missing keeps its place in time."""
    rate_hz = choice.rate_hz or sheet.layout.rate_hz or 1
    if frames is not None and len(steps := np.diff(frames[np.isfinite(frames)])) and (steps >= 1).all():
        frames /= rate_hz * (steps.min() if choice.rate_hz else 1)
        return frames
    tally.add("Empty rows were left out, and count for no time", int((np.diff(sheet.line_numbers) - 1).sum()))
    return np.arange(len(sheet.line_numbers)) / rate_hz


def _drop_bad_tracking(
    sheet: NumberSheet, point: TrackedPoint, path: Floats, least: float, tally: mending.Tally
) -> None:
    if point.confidence is not None:
        bad = mending.unconfident(sheet.numbers(point.confidence), least)
        tally.add(f"Rows with a confidence under {least:g} were dropped", int(bad.sum()))
        path[bad] = np.nan
    if point.residual is not None:
        bad = mending.ill_fitted(sheet.numbers(point.residual))
        tally.add("Rows whose residual shows a lost or ill-fitted marker were dropped", int(bad.sum()))
        path[bad] = np.nan


def _to_one_unit(sheet: NumberSheet, indices: list[int], path: Floats) -> str | None:
    units = [sheet.unit(index) for index in indices]
    named = {unit for unit in units if unit}
    if len(named) < 2:
        return next(iter(named), None)
    if not all(unit in METRES for unit in units):
        raise InputError(
            f"The position columns of {sheet.source} mix {' and '.join(sorted(named))}.",
            "Choose columns of one kind with --x, --y and --z.",
        )
    path *= [METRES[str(unit)] for unit in units]
    return "m"


def _stroke_column(sheet: NumberSheet) -> int | None:
    """In an export of ours."""
    names = ["_".join(cells.words(name)) for name in sheet.names]
    return names.index("stroke") if {"repetition", "stroke", "x_m"} <= set(names) else None
