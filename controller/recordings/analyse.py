"""Find and measure the strokes in a recording from any source."""

import math
import os
from collections.abc import Iterator
from dataclasses import asdict
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from controller.base.arrays import Floats
from controller.measures import movement
from controller.measures.movement import Span, lengths
from controller.recordings.layouts.plain import OPENSIM
from controller.recordings.mending import LEAST_CONFIDENCE
from controller.recordings.recording import Recording, read_trials
from controller.recordings.selection import METRES, Column, ColumnChoice

LEAST_EXTENT = {unit: movement.LEAST_RANGE_M / metres for unit, metres in METRES.items()} | {"deg": 1, "rad": 0.0175}
LEAST_SIGNAL_TO_NOISE = 20
LEAST_LEG_TO_NOISE = 100
"""A resting hand drifts to and fro by up to about half of this."""
STILL_TRIAL_SHARE = 0.02
"""Of the extent of the file's largest trial."""


class RecordedStroke(BaseModel):
    """Times count from the first row, and lengths are in the file's unit. `undefined` says why a measure is null."""

    model_config = ConfigDict(frozen=True)

    trial: int | str | None = Field(None, description="As the file names it, if it has trials.")
    block: int | str | None = None
    onset_in_trial_s: float
    onset_s: float
    offset_s: float
    duration_s: float = Field(description="Of as much as the file holds, if the stroke is unfinished.")
    unfinished: bool = Field(description="The recording begins or ends in mid-stroke.")
    peak_speed: float
    range: float = Field(description="The greatest distance from where the stroke began; in a cycle, from its far end.")
    time_to_peak_s: float | None = None
    speed_peaks: int | None = None
    sparc: float | None = None
    ldlj: float | None = None
    minimum_jerk_distance: float | None = None
    undefined: dict[str, str] = {}


class Analysis(BaseModel):
    """How a file was read, and its strokes."""

    model_config = ConfigDict(frozen=True)

    layout: str | None = Field(description="The program or format whose layout the file has, if any.")
    marker: str | None
    time_column: str | None
    trial_column: str | None
    position_columns: list[str]
    unit: str | None = Field(description="Of the position, where it is known. Speeds are in this unit a second.")
    rate_hz: float
    notes: list[str] = Field(description="What was assumed or mended.")
    strokes: list[RecordedStroke]


_SCORES = ("time_to_peak_s", "speed_peaks", "sparc", "ldlj", "minimum_jerk_distance")


def analyse(
    path: str | os.PathLike[str],
    *,
    time: Column | None = None,
    x: Column | None = None,
    y: Column | None = None,
    z: Column | None = None,
    rate: float | None = None,
    cycle: bool | None = None,
    plot: str | os.PathLike[str] | None = None,
    marker: str | None = None,
    trial: Column | None = None,
    min_confidence: float = LEAST_CONFIDENCE,
) -> Analysis:
    """Measure the strokes in a table, workbook or motion-capture file, and draw them in the file `plot` if it is given.

    `marker` names the point to follow. `time`, `x`, `y`, `z` and `trial` name columns, or number them from 1.
    `rate`, in rows a second, stands in for `time`. Rows that the tracker trusts less than `min_confidence` are dropped.
    With `cycle` each trial is one stroke, unfiltered. That is the default for an OpenSim file that never rests.
    """
    position = [column for column in (x, y, z) if column is not None]
    with np.errstate(all="ignore"):  # Wild numbers overflow on their way to being refused.
        trials = read_trials(path, ColumnChoice(time, position, rate, marker, trial, min_confidence))
        least = STILL_TRIAL_SHARE * max(movement.extent(recording.path) for recording in trials)
        found = [_analyse_trial(recording, cycle, least) for recording in trials]

    first = trials[0]
    notes = list(first.notes)
    still = [str(recording.trial) for recording, result in zip(trials, found, strict=True) if result.still]
    if len(still) == len(trials):
        notes.append("Nothing moves further than noise would.")
    elif still:
        notes.append(
            f"Trials in which nothing moves further than noise would: {len(still)}, the first being {still[0]}."
        )
    if any(result.cycle for result in found):
        whole = "The whole file" if len(trials) == 1 else "Each trial"
        notes.append(f"{whole} was taken as one cycle, unfiltered. Its scores do not compare with a reach's.")

    analysis = Analysis(
        layout=first.program,
        marker=first.marker,
        time_column=first.time_column,
        trial_column=first.trial_column,
        position_columns=first.position_columns,
        unit=first.unit,
        rate_hz=float(np.median([recording.rate_hz for recording in trials])),
        notes=notes,
        strokes=[stroke for result in found for stroke in result.strokes],
    )
    if plot is not None:
        from controller.recordings.recording_plot import plot_recording

        marks = [(stroke.onset_s, stroke.offset_s, stroke.sparc) for stroke in analysis.strokes]
        plot_recording(trials, [result.speed for result in found], marks, Path(plot))
    return analysis


class _TrialResult(NamedTuple):
    speed: Floats
    strokes: list[RecordedStroke]
    still: bool = False
    cycle: bool = False


def _analyse_trial(recording: Recording, cycle: bool | None, least_extent: float) -> _TrialResult:
    smooth = movement.low_pass(recording.path, recording.rate_hz)
    speed = movement.speed_along(smooth, recording.rate_hz)
    if movement.extent(smooth) < least_extent or not _moves(recording, slice(None), smooth):
        return _TrialResult(speed, [], still=True)
    if cycle or (cycle is None and recording.program == OPENSIM and _is_cycle(smooth, speed, recording.rate_hz)):
        speed = movement.speed_along(recording.path, recording.rate_hz)
        return _TrialResult(speed, [_measure_cycle(recording, speed)], cycle=True)
    spans = _find_strokes(recording, smooth, speed)
    return _TrialResult(speed, [_measure(recording, smooth, speed, span) for span in spans])


def _moves(recording: Recording, rows: slice, smooth: Floats) -> bool:
    if movement.extent(recording.path[rows]) == 0:
        return False
    return movement.extent(smooth[rows]) >= _least_extent(recording, rows, smooth, LEAST_SIGNAL_TO_NOISE)


def _least_extent(recording: Recording, rows: slice, smooth: Floats, times_noise: float) -> float:
    """Noise at rest would get scores too. With no unit to go by, a movement must dwarf the noise."""
    if recording.unit_is_named and recording.unit in LEAST_EXTENT:
        return LEAST_EXTENT[recording.unit]
    noise = (movement.rms(raw - smoothed) for raw, smoothed in zip(recording.path[rows].T, smooth[rows].T, strict=True))
    return times_noise * math.hypot(*noise)


def _is_cycle(path: Floats, speed: Floats, rate_hz: float) -> bool:
    rests = movement.stretches(speed < movement.MOVING_SHARE * speed.max())
    closes = lengths(path[-1] - path[0]) < 0.25 * movement.extent(path)
    return bool(closes) and all(rest.last - rest.first < movement.JOIN_WITHIN_S * rate_hz for rest in rests)


def _find_strokes(recording: Recording, path: Floats, speed: Floats) -> Iterator[Span]:
    if recording.stroke is None:
        least_leg = _least_extent(recording, slice(None), path, LEAST_LEG_TO_NOISE)
        yield from movement.find_strokes(path, speed, recording.rate_hz, least_leg)
        return
    # An export of ours says where its strokes are, so cut as the run did.
    for first, after in pairwise(np.flatnonzero(np.diff(recording.stroke, prepend=-1, append=-1)).tolist()):
        rows = slice(first, after)
        if recording.stroke[first] > 0 and _moves(recording, rows, path):
            reach = movement.find_reach(path[rows], speed[rows], recording.rate_hz)
            yield Span(first + reach.first, first + reach.last)


def _measure(recording: Recording, path: Floats, speed: Floats, span: Span) -> RecordedStroke:
    cut = movement.why_cut(span, len(speed))
    near = max(1, round(movement.LONGEST_BRIDGED_GAP_S * recording.rate_hz))
    gap = recording.in_gap[max(span.first - near, 0) : span.last + near + 1].any()
    reason = cut or (movement.GAP if gap else None)
    scores = {} if reason else asdict(movement.shape_of(path[span.rows], speed[span.rows], recording.rate_hz))
    reach = float(lengths(path[span.rows] - path[span.first]).max())
    return _stroke(recording, speed, span, reach, scores, reason or movement.TOO_BRIEF, unfinished=cut is not None)


def _measure_cycle(recording: Recording, speed: Floats) -> RecordedStroke:
    path, gap = recording.path, recording.in_gap.any()
    scores = {} if gap else asdict(movement.shape_of(path, speed, recording.rate_hz)) | {"minimum_jerk_distance": None}
    extent = float(lengths(path - path[lengths(path - path[0]).argmax()]).max())
    reason = movement.GAP if gap else "A cycle is not a reach."
    return _stroke(recording, speed, Span(0, len(speed) - 1), extent, scores, reason, unfinished=False)


def _stroke(
    recording: Recording,
    speed: Floats,
    span: Span,
    extent: float,
    scores: dict[str, float | None],
    reason: str,
    unfinished: bool,
) -> RecordedStroke:
    return RecordedStroke.model_validate(
        {
            **scores,
            "trial": recording.trial,
            "block": recording.block,
            "onset_in_trial_s": span.first / recording.rate_hz,
            "onset_s": recording.start_s + span.first / recording.rate_hz,
            "offset_s": recording.start_s + span.last / recording.rate_hz,
            "duration_s": (span.last - span.first) / recording.rate_hz,
            "unfinished": unfinished,
            "peak_speed": speed[span.rows].max(),
            "range": extent,
            "undefined": {name: reason for name in _SCORES if scores.get(name) is None},
        }
    )
