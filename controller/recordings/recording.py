"""A recording from any source, as one evenly sampled path. Whatever was assumed or mended goes into its notes."""

import os
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import median_filter

from controller.arrays import Floats
from controller.errors import InputError
from controller.measures.movement import LEAST_RATE_HZ, LEAST_SAMPLES, LONGEST_BRIDGED_GAP_S, Flags, lengths, stretches
from controller.recordings import cells, clock, columns
from controller.recordings.sheet import NumberSheet, read_sheet

Column = str | int
METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "in": 0.0254}


@dataclass(frozen=True)
class Recording:
    time_column: str | None
    position_columns: list[str]
    unit: str | None
    rate_hz: float
    path: Floats
    """(samples, 1 to 3), with gaps bridged. Sample i is at i / rate_hz."""
    in_gap: Flags
    """The samples in gaps that are too long to trust the bridge."""
    stroke: Floats | None
    """In an export of ours: the number of the stroke that each sample belongs to, or 0."""
    opensim: bool
    notes: list[str]


def read_recording(
    file: str | os.PathLike[str], time: Column | None, position: Sequence[Column], rate_hz: float | None
) -> Recording:
    if rate_hz is not None and time is not None:
        raise InputError("Both a time column and a rate were given.", "Pass --time or --rate.")
    if rate_hz is not None and not LEAST_RATE_HZ <= rate_hz <= clock.GREATEST_RATE_HZ:
        raise InputError(
            f"A rate of {rate_hz:g} is not usable.",
            f"Give {LEAST_RATE_HZ:g} to {clock.GREATEST_RATE_HZ:,.0f} rows a second.",
        )
    sheet = read_sheet(file)
    _need_rows(sheet, len(sheet.line_numbers))
    time_index = None if rate_hz else columns.time_column(sheet) if time is None else sheet.find(time)
    indices = [sheet.find(column) for column in position] or columns.position_columns(sheet, time_index)
    if len({time_index, *indices}) <= len(indices):
        raise InputError("One column was chosen twice.", f"The columns of {sheet.source} are: {sheet.listing()}.")
    notes = [] if position or any(sheet.names) else ["The file has no header, so its columns were guessed."]

    path, unit = _positions(sheet, indices)
    if time_index is None:
        rows = np.arange(len(path))
        time_s = rows / (rate_hz or 1)
        if np.ptp(np.diff(sheet.line_numbers)):
            notes.append("Empty rows were left out, and count for no time.")
    else:
        rows, time_s = _times(sheet, time_index, path, notes)
    path = path[rows]
    present = np.isfinite(path).all(axis=1) & ~_zeroed(path)
    _need_rows(sheet, int(present.sum()))
    _refuse_jumps(sheet, path[present], time_s[present], rows[present])
    even = clock.resample(time_s, path, present)

    even_s = np.arange(len(even.path)) / even.rate_hz
    stroke = _strokes(sheet)
    if stroke is not None:
        stroke = stroke[rows][np.searchsorted(even.row_time_s, even_s + 0.5 / even.rate_hz) - 1]
    return Recording(
        time_column=None if time_index is None else sheet.label(time_index),
        position_columns=[sheet.label(index) for index in indices],
        unit=unit,
        rate_hz=even.rate_hz,
        path=even.path,
        in_gap=_gaps(even.row_time_s[present], even_s, notes),
        stroke=stroke,
        opensim=sheet.opensim,
        notes=notes,
    )


def _need_rows(sheet: NumberSheet, count: int) -> None:
    if count < LEAST_SAMPLES:
        raise InputError(
            f"{sheet.source} has {count} rows with a time and a position.",
            f"The measures need at least {LEAST_SAMPLES}. Check that the file is whole and the columns are right.",
        )


def _positions(sheet: NumberSheet, indices: list[int]) -> tuple[Floats, str | None]:
    path = np.column_stack([sheet.numbers(index) for index in indices])
    units = [sheet.unit(index) for index in indices]
    named = {unit for unit in units if unit}
    if len(named) > 1:
        if not all(unit in METRES for unit in units):
            raise InputError(
                f"The position columns of {sheet.source} mix {' and '.join(sorted(named))}.",
                "Choose columns of one kind with --x, --y and --z.",
            )
        return path * [METRES[str(unit)] for unit in units], "m"
    return path, next(iter(named), None)


def _times(sheet: NumberSheet, index: int, path: Floats, notes: list[str]) -> tuple[np.ndarray, Floats]:
    """The rows to use, in order of time, and their stamps in seconds."""
    stamps = sheet.numbers(index)
    rows = np.flatnonzero(np.isfinite(stamps))
    _need_rows(sheet, len(rows))
    if len(rows) < len(stamps):
        notes.append(f"Rows with no time were left out: {len(stamps) - len(rows)}.")
    if (np.diff(stamps[rows]) <= 0).all():
        rows = rows[::-1]
    steps = np.diff(stamps[rows])
    if (steps < 0).any() or not steps.any():
        raise InputError(
            f"{sheet.source}, line {sheet.line_numbers[rows[int(np.argmax(steps < 0)) + 1]]}: "
            f"the time in {sheet.label(index)} {'goes back' if steps.any() else 'stands still'}.",
            "Put one recording in a file, in order of time; or choose another --time; or pass --rate.",
        )
    # Rows that repeat a stamp are either copies, or new samples under a coarse clock.
    repeats = steps == 0
    if repeats.any() and not (np.abs(np.diff(path[rows], axis=0)[repeats]) > 0).any():
        notes.append(f"Rows that repeat the one before were left out: {repeats.sum()}.")
        rows = rows[np.concatenate([[True], ~repeats])]
    elif repeats.any():
        notes.append(f"Rows that repeat a time stamp were spaced evenly: {repeats.sum()}.")

    unit = sheet.unit(index)
    if unit is not None and unit not in columns.TIME_UNITS:
        raise InputError(f"The time in {sheet.label(index)} is in {unit}.", "Pass --rate with the rows a second.")
    scale = columns.TIME_UNITS[unit] if unit else clock.seconds_per_tick(stamps[rows], sheet.label(index))
    if unit is None and scale != 1:
        notes.append("The time was taken to be in milliseconds.")
    return rows, (stamps[rows] - stamps[rows[0]]) * scale


def _zeroed(path: Floats) -> Flags:
    """Trackers write zeros for a marker that they cannot see. A true zero is reached without a leap."""
    zero = np.asarray((path == 0).all(axis=1))
    steps = lengths(np.diff(path, axis=0))
    fastest = np.nanmax(steps[~zero[1:] & ~zero[:-1]], initial=0)
    for stretch in stretches(zero):
        if not np.nanmax(steps[max(stretch.first - 1, 0) : stretch.last + 1], initial=0) > 3 * fastest > 0:
            zero[stretch.rows] = False
    return zero


def _refuse_jumps(sheet: NumberSheet, path: Floats, time_s: Floats, rows: np.ndarray) -> None:
    """An angle that wraps or a code for "missing" would become the fastest stroke, and hide the true ones."""
    steps = lengths(np.diff(path, axis=0))
    periods = np.diff(time_s)
    usual = (time_s[-1] - time_s[0]) / len(periods)
    least = steps[steps > 0].min(initial=np.inf)
    around = np.maximum(median_filter(steps, 7, mode="mirror"), least if steps.max() > least else 0)
    jumps = (steps > 0.25 * lengths(np.ptp(path, axis=0))) & (steps > 10 * around * np.maximum(periods / usual, 1))
    if (jumps := jumps & (periods <= max(LONGEST_BRIDGED_GAP_S, clock.SKIP * usual))).any():
        at = int(jumps.argmax())
        raise InputError(
            f"{sheet.source}, line {sheet.line_numbers[rows[at + 1]]}: the position jumps by {steps[at]:.4g}.",
            "Empty the cells that hold no true position, unwrap an angle that wraps round, or choose other columns.",
        )


def _gaps(known_s: Floats, even_s: Floats, notes: list[str]) -> Flags:
    period_s = even_s[1]
    edges_s = np.concatenate([[-period_s], known_s, [even_s[-1] + period_s]])
    lengths_s = np.diff(edges_s)
    holes = lengths_s > clock.SKIP * period_s
    long = holes & (lengths_s > LONGEST_BRIDGED_GAP_S)
    for chosen, what in (
        (holes & ~long, "Short gaps were bridged"),
        (long, "Long gaps, across which nothing is scored"),
    ):
        if chosen.any():
            notes.append(f"{what}: {chosen.sum()}, the first at {max(edges_s[chosen.argmax()], 0):.3f} s.")
    return np.asarray(long[np.searchsorted(edges_s, even_s - period_s / 4) - 1])


def _strokes(sheet: NumberSheet) -> Floats | None:
    names = ["_".join(cells.words(name)) for name in sheet.names]
    if {"repetition", "stroke", "x_m"} <= set(names):
        return np.nan_to_num(sheet.numbers(names.index("stroke")))
    return None
