"""Find and measure the strokes in a recording from any source."""

import os
from collections.abc import Iterator
from dataclasses import asdict
from itertools import pairwise
from pathlib import Path

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from controller.arrays import Floats
from controller.measures import movement
from controller.measures.movement import Span, lengths, rms
from controller.recordings.recording import METRES, Column, Recording, read_recording

LEAST_EXTENT = {unit: movement.LEAST_RANGE_M / metres for unit, metres in METRES.items()} | {"deg": 1, "rad": 0.0175}
LEAST_SIGNAL_TO_NOISE = 20


class RecordedStroke(BaseModel):
    """Times count from the first row, and lengths are in the file's unit. `undefined` says why a measure is null."""

    model_config = ConfigDict(frozen=True)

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

    time_column: str | None
    position_columns: list[str]
    unit: str | None = Field(description="Of the position, where the file names it. Speeds are in this unit a second.")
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
) -> Analysis:
    """Measure the strokes in a CSV, TSV or OpenSim file, and draw them in the file `plot` if it is given.

    `time`, `x`, `y` and `z` name columns, or number them from 1. `rate`, in rows a second, stands in for `time`.
    With `cycle` the whole file is one stroke, unfiltered. That is the default for an OpenSim file that never rests.
    """
    recording = read_recording(path, time, [column for column in (x, y, z) if column is not None], rate)
    notes = list(recording.notes)
    smooth = movement.low_pass(recording.path, recording.rate_hz)
    speed = lengths(movement.derivative(smooth, recording.rate_hz))

    if not _moves(recording, slice(None), smooth):
        notes.append("Nothing moves further than noise would.")
        strokes = []
    elif cycle or (cycle is None and recording.opensim and _is_cycle(smooth, speed, recording.rate_hz)):
        notes.append("The whole file was taken as one cycle, unfiltered. Its scores do not compare with a reach's.")
        smooth, speed = recording.path, lengths(movement.derivative(recording.path, recording.rate_hz))
        strokes = [_measure_cycle(recording, speed)]
    else:
        strokes = [_measure(recording, smooth, speed, span) for span in _find_strokes(recording, smooth, speed)]

    analysis = Analysis(
        time_column=recording.time_column,
        position_columns=recording.position_columns,
        unit=recording.unit,
        rate_hz=recording.rate_hz,
        notes=notes,
        strokes=strokes,
    )
    if plot is not None:
        from controller.recordings.recording_plot import plot_recording

        plot_recording(recording, speed, [(s.onset_s, s.offset_s, s.sparc) for s in strokes], Path(plot))
    return analysis


def _moves(recording: Recording, rows: slice, smooth: Floats) -> bool:
    """Noise at rest would get scores too. With no unit to go by, the extent must dwarf the noise."""
    extent = float(lengths(np.ptp(smooth[rows], axis=0)))
    if recording.unit in LEAST_EXTENT:
        return extent >= LEAST_EXTENT[recording.unit]
    noise = rms(lengths(recording.path[rows] - smooth[rows]))
    return bool(np.ptp(recording.path[rows], axis=0).any()) and extent > LEAST_SIGNAL_TO_NOISE * noise


def _is_cycle(path: Floats, speed: Floats, rate_hz: float) -> bool:
    rests = movement.stretches(speed < movement.MOVING_SHARE * speed.max())
    closes = lengths(path[-1] - path[0]) < 0.25 * lengths(np.ptp(path, axis=0))
    return bool(closes) and all(rest.last - rest.first < movement.JOIN_WITHIN_S * rate_hz for rest in rests)


def _find_strokes(recording: Recording, path: Floats, speed: Floats) -> Iterator[Span]:
    if recording.stroke is None:
        yield from movement.find_movements(path, speed, recording.rate_hz)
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
            "onset_s": span.first / recording.rate_hz,
            "offset_s": span.last / recording.rate_hz,
            "duration_s": (span.last - span.first) / recording.rate_hz,
            "unfinished": unfinished,
            "peak_speed": speed[span.rows].max(),
            "range": extent,
            "undefined": {name: reason for name in _SCORES if scores.get(name) is None},
        }
    )
