"""Find the movements in an evenly sampled path, and measure one. Runs and outside recordings share all of this."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from controller.base.arrays import Floats
from controller.measures.smoothness import ldlj, sparc

Flags = NDArray[np.bool_]

FILTER_HZ = 10.0
LEAST_RATE_HZ = 20.0
LEAST_SAMPLES = 10
"""The filter extends each end by nine samples."""
LONGEST_BRIDGED_GAP_S = 0.05
"""Half a period of the filter: a longer gap can hide something that the scores would have seen."""
LEAST_RANGE_M = 0.005
"""Under this a hand counts as still: noise at rest would get a score too."""
MOVING_SHARE = 0.05
STROKE_SHARE = 0.2
JOIN_WITHIN_S = 0.15
PEAK_PROMINENCE = 0.1
TURN_SPEED_SHARE = 0.5
"""In a turn the hand slows to under this share of its peak speed on either side."""
TURN_COSINE = 0.1
"""It also changes direction by a right angle, or nearly, or more."""
LEG_SHARE = 0.1
"""Of the whole movement's extent. A shorter leg is a tremor or a correction."""

BEGUN_EARLIER = "The movement was under way at the first sample."
UNFINISHED = "The movement was unfinished at the last sample."
GAP = f"Samples are missing for more than {LONGEST_BRIDGED_GAP_S * 1000:.0f} ms."
TOO_BRIEF = "The movement is too brief to score."


class Span(NamedTuple):
    """The first and last sample of a movement."""

    first: int
    last: int

    @property
    def rows(self) -> slice:
        return slice(self.first, self.last + 1)


@dataclass(frozen=True)
class Shape:
    """What only a whole movement tells, in the unit of its path."""

    duration_s: float
    time_to_peak_s: float
    speed_peaks: int
    sparc: float | None
    ldlj: float | None
    minimum_jerk_distance: float


def low_pass(columns: Floats, rate_hz: float) -> Floats:
    """A second-order Butterworth filter, forwards and backwards, so nothing is delayed."""
    if rate_hz <= 2.02 * FILTER_HZ:  # The samples hold nothing above the cut-off.
        return columns
    coefficients = _butterworth(round(rate_hz, 6))
    if len(columns) < 100_000 or columns.ndim != 2:
        return np.asarray(signal.filtfilt(*coefficients, columns, axis=0))
    smooth = np.empty_like(columns)
    for index in range(columns.shape[1]):  # The filter makes three copies of what it is given.
        smooth[:, index] = signal.filtfilt(*coefficients, columns[:, index])
    return smooth


@lru_cache(maxsize=8)
def _butterworth(rate_hz: float) -> tuple[Floats, Floats]:
    numerator, denominator = signal.butter(2, FILTER_HZ, fs=rate_hz)
    return numerator, denominator


def derivative(columns: Floats, rate_hz: float) -> Floats:
    return np.asarray(np.gradient(columns, axis=0)) * rate_hz


def lengths(vectors: Floats) -> Floats:
    return np.asarray(np.linalg.norm(vectors, axis=-1))


def step_lengths(path: Floats) -> Floats:
    """From each sample to the next."""
    return _root_of_squares(np.diff(column) for column in path.T)


def speed_along(path: Floats, rate_hz: float) -> Floats:
    speed = _root_of_squares(np.gradient(column) for column in path.T)
    speed *= rate_hz
    return speed


def _root_of_squares(columns: Iterator[Floats]) -> Floats:
    """As `lengths`, but a column at a time, and in their own memory."""
    total = next(columns)
    total *= total
    for column in columns:
        total += np.square(column, out=column)
    return np.sqrt(total, out=total)


def extent(path: Floats) -> float:
    """The diagonal of the box around a path."""
    return float(lengths(np.ptp(path, axis=0)))


def rms(values: Floats) -> float:
    return math.sqrt(np.square(values).mean())


def stretches(flags: Flags) -> list[Span]:
    """Each unbroken stretch of True."""
    edges = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return [Span(int(first), int(after) - 1) for first, after in edges.reshape(-1, 2)]


def find_movements(path: Floats, speed: Floats, rate_hz: float) -> list[Span]:
    """Stretches above 5% of the highest speed, joined across brief dips on the way, less those that stay under 20%."""
    highest = speed.max()
    movements: list[Span] = []
    for stretch in stretches(speed >= MOVING_SHARE * highest):
        if movements and stretch.first - movements[-1].last <= JOIN_WITHIN_S * rate_hz:
            before = movements[-1]
            if (path[before.last] - path[before.first]) @ (path[stretch.last] - path[stretch.first]) > 0:
                movements[-1] = Span(before.first, stretch.last)
                continue
        movements.append(stretch)
    return [movement for movement in movements if speed[movement.rows].max() >= STROKE_SHARE * highest]


def find_strokes(path: Floats, speed: Floats, rate_hz: float, least_leg: float) -> list[Span]:
    """The movements, cut at the slowest instant of each turn without a rest between legs of at least that length."""
    least_peak = STROKE_SHARE * speed.max()
    return [
        Span(movement.first + first, movement.first + last)
        for movement in find_movements(path, speed, rate_hz)
        for first, last in pairwise(_turns(path[movement.rows], speed[movement.rows], rate_hz, least_peak, least_leg))
    ]


def _turns(path: Floats, speed: Floats, rate_hz: float, least_peak: float, least_leg: float) -> list[int]:
    """A movement's first sample, the samples at which it turns, and its last."""
    dips, _ = signal.find_peaks(-speed, prominence=least_peak / 4, wlen=round(20 * rate_hz))
    least_leg = max(least_leg, LEG_SHARE * extent(path))
    cuts, last = [0], len(speed) - 1
    peak_before = speed[: dips[0] if len(dips) else None].max()
    for dip, end in pairwise([*dips.tolist(), last]):
        peak_after = speed[dip : end + 1].max()
        before, after = path[dip] - path[cuts[-1]], path[end] - path[dip]
        slower_peak = min(peak_before, peak_after)
        if (
            slower_peak >= least_peak
            and speed[dip] < TURN_SPEED_SHARE * slower_peak
            and min(lengths(before), lengths(after)) >= least_leg
            and before @ after < TURN_COSINE * lengths(before) * lengths(after)
        ):
            cuts.append(dip)
            peak_before = 0
        peak_before = max(peak_before, peak_after)
    return [*cuts, last]


def find_reach(path: Floats, speed: Floats, rate_hz: float) -> Span:
    """Where the samples are known to hold one reach: pauses on the way do not split it."""
    parts = find_movements(path, speed, rate_hz)
    return Span(parts[0].first, parts[-1].last)


def why_cut(movement: Span, samples: int) -> str | None:
    """The reason why the samples do not hold the whole movement, if they do not."""
    if movement.last == samples - 1:
        return UNFINISHED
    return BEGUN_EARLIER if movement.first == 0 else None


def shape_of(path: Floats, speed: Floats, rate_hz: float) -> Shape:
    """Measure the samples from a movement's onset to its offset."""
    # Rest on either side lets a peak count by its whole height.
    peaks, _ = signal.find_peaks(np.concatenate([[0], speed, [0]]), prominence=PEAK_PROMINENCE * speed.max())
    return Shape(
        duration_s=(len(speed) - 1) / rate_hz,
        time_to_peak_s=int(speed.argmax()) / rate_hz,
        speed_peaks=len(peaks),
        sparc=sparc(speed, rate_hz),
        ldlj=ldlj(speed),
        minimum_jerk_distance=_minimum_jerk_distance(path, speed),
    )


def _minimum_jerk_distance(path: Floats, speed: Floats) -> float:
    """The RMS lead or lag, along the path, on a minimum-jerk reach with the same onset, offset and length."""
    # The ideal speed is 16 s²(1 − s)² of its peak. Cut it where this movement was cut.
    onset, after_offset = (1 - np.sqrt(1 - np.sqrt(speed[[0, -1]] / speed.max()))) / 2
    phase = np.linspace(onset, 1 - after_offset, len(path))
    ideal = phase**3 * (10 - 15 * phase + 6 * phase**2)
    travelled = np.concatenate([[0], np.cumsum(lengths(np.diff(path, axis=0)))])
    if ideal[-1] <= ideal[0]:
        return 0.0
    return rms(travelled - travelled[-1] * (ideal - ideal[0]) / (ideal[-1] - ideal[0]))
