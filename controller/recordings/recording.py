"""A recording from any source, as evenly sampled paths. Whatever was assumed or mended goes into its notes."""

import os
from dataclasses import dataclass

import numpy as np

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.measures.movement import LEAST_SAMPLES, Flags
from controller.recordings import cells, mending, resampling
from controller.recordings.lines import LineNumbers
from controller.recordings.selection import ColumnChoice, Selection, need_rows, select
from controller.recordings.sheet import NumberSheet, read_sheet
from controller.recordings.trials import TrialName

DAY_S = 86400


@dataclass(frozen=True)
class Recording:
    """One trial. The fields down to `notes` are the same for all the trials of a file."""

    program: str | None
    marker: str | None
    time_column: str | None
    trial_column: str | None
    position_columns: list[str]
    unit: str | None
    unit_is_named: bool
    """By the file. Otherwise `unit` is None, or the one that its program usually writes."""
    notes: list[str]
    trial: TrialName | None
    block: TrialName | None
    start_s: float
    """From the file's first row. Trials whose time restarts are laid end to end."""
    rate_hz: float
    path: Floats
    """(samples, 1 to 3), with gaps bridged. Sample i is at i / rate_hz."""
    in_gap: Flags
    """The samples in gaps that are too long to trust the bridge."""
    stroke: Floats | None
    """In an export of ours: the number of the stroke that each sample belongs to, or 0."""


@dataclass
class _Rows:
    """Views of one trial's rows. They are changed in place, so that a large file is held only once."""

    time: Floats
    path: Floats
    lines: LineNumbers
    stroke: Floats | None

    def keep(self, kept: Flags | slice) -> None:
        if isinstance(kept, np.ndarray):
            if kept.all():
                return
            count = int(kept.sum())
            columns: list[np.ndarray] = [self.time, self.lines, *self.path.T]
            for column in columns + ([] if self.stroke is None else [self.stroke]):
                column[:count] = column[kept]
            kept = slice(count)
        self.time, self.path, self.lines = self.time[kept], self.path[kept], self.lines[kept]
        self.stroke = None if self.stroke is None else self.stroke[kept]


def read_trials(file: str | os.PathLike[str], choice: ColumnChoice) -> list[Recording]:
    sheet, tally = read_sheet(file), mending.Tally()
    chosen = select(sheet, choice, tally)
    notes = _opening_notes(sheet, choice, chosen)
    recordings: list[Recording] = []
    most_rows, origin_s, end_s = 0, 0.0, np.inf
    for trial in chosen.trials:
        rows = _Rows(chosen.stamps, chosen.path, sheet.line_numbers, chosen.stroke)
        rows.keep(trial.rows)
        present = _mend(sheet, chosen.time, rows, tally, notes)
        most_rows = max(most_rows, int(present.sum()))
        if present.sum() < LEAST_SAMPLES:
            what = f"Trials with under {LEAST_SAMPLES} usable rows were left out"
            tally.add(what, chosen.trial is not None, f"being {trial.trial}")
            continue
        if rows.time[0] <= end_s:  # The time has restarted, so this trial goes on where the last one ended.
            before = recordings[-1] if recordings else None
            origin_s = rows.time[0] - (before.start_s + len(before.path) / before.rate_hz if before else 0)
        start_s, end_s = float(rows.time[0] - origin_s), rows.time[-1]
        rate_hz, path, in_gap, stroke = _evenly(sheet, rows, present, start_s, tally)
        recordings.append(
            Recording(
                program=sheet.layout.program,
                marker=chosen.point.name or None,
                time_column=None if chosen.time is None else sheet.label(chosen.time),
                trial_column=None if chosen.trial is None else sheet.label(chosen.trial),
                position_columns=[sheet.label(index) for index in chosen.point.columns],
                unit=chosen.unit or _usual_unit(sheet, choice),
                unit_is_named=chosen.unit is not None,
                notes=notes,
                trial=trial.trial,
                block=trial.block,
                start_s=start_s,
                rate_hz=rate_hz,
                path=path,
                in_gap=in_gap,
                stroke=stroke,
            )
        )
    try:
        need_rows(sheet, most_rows)
    except InputError as error:
        raise InputError(" ".join([error.message, *tally.notes()]), error.hint) from None
    notes += tally.notes()
    return recordings


def _usual_unit(sheet: NumberSheet, choice: ColumnChoice) -> str | None:
    """Columns that were picked by hand may hold anything."""
    return None if choice.position else sheet.layout.usual_unit


def _opening_notes(sheet: NumberSheet, choice: ColumnChoice, chosen: Selection) -> list[str]:
    notes = list(sheet.notes)
    if not choice.position and not any(sheet.names):
        notes.append("The file has no header, so its columns were guessed.")
    if chosen.unit is None and (unit := _usual_unit(sheet, choice)):
        notes.append(f"The file names no unit. It was taken to be {unit}, as is usual for {sheet.layout.program}.")
    return notes


def _mend(sheet: NumberSheet, time: int | None, rows: _Rows, tally: mending.Tally, notes: list[str]) -> Flags:
    """Leave the rows in order, with their time in seconds. Returns which of them hold a true position."""
    timed = np.isfinite(rows.time)
    tally.add("Rows with no time, or too few cells, were left out", int((~timed).sum()))
    rows.keep(timed)
    if time is not None and sheet.layout.program is None:
        others = mending.other_messages(rows.time, rows.path)
        tally.add("Rows that lack the chosen columns were left out", int(others.sum()))
        rows.keep(~others)
    if len(rows.time) < LEAST_SAMPLES:
        return np.ones(len(rows.time), dtype=bool)
    if time is not None:
        _put_in_order(sheet, time, rows)
    if mending.begins_stale(rows.time, rows.path):
        tally.add("First rows that held a stale position were dropped", 1)
        if rows.time[1] - rows.time[0] < (rows.time[9] - rows.time[1]) / 16:
            rows.keep(slice(1, None))  # It is no sample of its own, so it has no place in time either.
        else:
            rows.path[0] = np.nan
    if time is not None:
        extra = mending.extra_rows(rows.time)
        tally.add("Extra rows between two samples were left out", int(extra.sum()))
        rows.keep(~extra)
        _leave_out_copies(rows, tally)
        if len(rows.time) >= LEAST_SAMPLES:
            rows.time *= _seconds_per_tick(sheet, time, rows.time, notes)
    zeros = mending.zeroed(rows.path)
    tally.add("Rows of zeros, which trackers write for a hidden marker, were dropped", int(zeros.sum()))
    return np.asarray(np.isfinite(rows.path).all(axis=1) & ~zeros)


def _put_in_order(sheet: NumberSheet, time: int, rows: _Rows) -> None:
    if (rows.time[1:] <= rows.time[:-1]).all():
        rows.keep(slice(None, None, -1))
    for row in np.flatnonzero(rows.time[1:] < rows.time[:-1])[:1] + 1:
        if sheet.unit(time) == "s" and rows.time[row] < 60 and DAY_S - 60 < rows.time[row - 1] < DAY_S:  # midnight
            rows.time[row:] += DAY_S
    back = rows.time[1:] < rows.time[:-1]
    if back.any() or rows.time[0] == rows.time[-1]:
        raise InputError(
            f"{sheet.source}, line {rows.lines[int(back.argmax()) + 1]}: "
            f"the time in {sheet.label(time)} {'goes back' if back.any() else 'stands still'}.",
            "If the file holds several trials, name their column with --trial. "
            "Otherwise put it in order of time, choose another --time, or pass --rate.",
        )


def _leave_out_copies(rows: _Rows, tally: mending.Tally) -> None:
    """Rows that repeat a stamp are either copies, or new samples under a coarse clock."""
    repeats = rows.time[1:] == rows.time[:-1]
    moved = any((repeats & ((column[1:] > column[:-1]) | (column[1:] < column[:-1]))).any() for column in rows.path.T)
    if moved:
        tally.add("Rows that repeat a time stamp were spaced evenly", int(repeats.sum()))
    else:
        tally.add("Rows that repeat the one before were left out", int(repeats.sum()))
        rows.keep(np.concatenate([[True], ~repeats]))


def _seconds_per_tick(sheet: NumberSheet, time: int, stamps: Floats, notes: list[str]) -> float:
    unit = sheet.unit(time)
    if unit is not None and unit not in cells.SECONDS:
        raise InputError(f"The time in {sheet.label(time)} is in {unit}.", "Pass --rate with the rows a second.")
    scale = cells.SECONDS[unit] if unit else resampling.seconds_per_tick(stamps, sheet.label(time))
    if unit is None and scale != 1 and (note := "The time was taken to be in milliseconds.") not in notes:
        notes.append(note)
    return scale


def _evenly(
    sheet: NumberSheet, rows: _Rows, present: Flags, start_s: float, tally: mending.Tally
) -> tuple[float, Floats, Flags, Floats | None]:
    """The rate, and at that rate the path, its long gaps and its stroke numbers."""
    rows.time -= rows.time[0]
    count = resampling.settle(rows.time, rows.path, present)
    rate_hz = float((count - 1) / rows.time[-1])
    rows.keep(present)
    if jump := mending.first_jump(rows.time, rows.path):
        raise InputError(
            f"{sheet.source}, line {rows.lines[jump[0]]}: the position jumps by {jump[1]:.4g}.",
            "Empty the cells that hold no true position, unwrap an angle that wraps round, or choose other columns. "
            "If a new trial begins there, name the trials' column with --trial.",
        )
    in_gap = mending.long_gaps(rows.time, count, rate_hz, start_s, tally)
    stroke = rows.stroke
    if stroke is not None:
        stroke = stroke[np.maximum(np.searchsorted(rows.time, (np.arange(count) + 0.5) / rate_hz) - 1, 0)]
    return rate_hz, resampling.resample(rows.time, rows.path, count, rate_hz), in_gap, stroke
