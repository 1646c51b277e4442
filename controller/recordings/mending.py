"""Find the rows of one trial that hold no true position, and count what was dropped."""

from dataclasses import dataclass, field

import numpy as np

from controller.base.arrays import Floats
from controller.measures.movement import LEAST_SAMPLES, LONGEST_BRIDGED_GAP_S, Flags, extent, step_lengths, stretches
from controller.recordings.resampling import SKIP

LEAST_CONFIDENCE = 0.6
"""DeepLabCut's own default cut-off."""
WILD_RESIDUAL = 10
"""Times the marker's median residual."""


@dataclass
class Tally:
    """Notes that add up over a file's trials."""

    _counts: dict[str, tuple[int, str]] = field(default_factory=dict)

    def add(self, what: str, count: int, first: str = "") -> None:
        if count:
            before, first = self._counts.get(what, (0, first))
            self._counts[what] = (before + int(count), first)

    def notes(self) -> list[str]:
        return [f"{what}: {count}{first and ', the first ' + first}." for what, (count, first) in self._counts.items()]


def unconfident(confidence: Floats, least: float) -> Flags:
    """Some trackers give a percentage."""
    return np.asarray(confidence < least * (100 if (confidence > 10).any() else 1))


def ill_fitted(residual: Floats) -> Flags:
    """A negative residual means that the marker was not seen, and zero that its place was filled in."""
    measured = residual[residual > 0]
    return np.asarray((residual < 0) | (residual > WILD_RESIDUAL * (np.median(measured) if len(measured) else 1)))


def begins_stale(time_s: Floats, path: Floats) -> bool:
    """Some recorders begin with the last position of the run before, from which the second row leaps away."""
    steps = step_lengths(path)
    if len(steps) < 9 or not np.isfinite(steps[:2]).all():
        return False
    if time_s[1] - time_s[0] > SKIP * (time_s[9] - time_s[1]) / 8 > 0:
        return False
    least = steps.min(where=steps > 0, initial=np.inf)
    return bool(steps[0] > 5 * max(np.nanmax(steps[1:9]), least) and steps[0] > 0.1 * np.nanmax(steps[1:]))


def extra_rows(stamps: Floats) -> Flags:
    """Rows written for an event, just after a sample and between two that are on time. They are no samples."""
    usual = np.median(np.diff(stamps), overwrite_input=True)
    steps = np.diff(stamps)
    short = np.flatnonzero((steps[1:-1] > 0) & (steps[1:-1] < usual / 4)) + 1
    before, after = steps[short - 1], steps[short + 1]
    extra = np.zeros(len(stamps), dtype=bool)
    extra[short + 1] = (np.minimum(before, after) > usual / 2) & (before + steps[short] + after < 2.5 * usual)
    return extra & (10 * len(short) < len(steps))


def other_messages(stamps: Floats, path: Floats) -> Flags:
    """A logger writes a row for each message, so rows with no position lie between samples, and are no lost ones.

    They show in that the stamps are as steady without them. Frames that a tracker lost leave holes instead.
    """
    empty = np.asarray(np.isnan(path).all(axis=1))
    interleaved = int((empty[1:] & ~empty[:-1]).sum()) >= LEAST_SAMPLES
    return empty & (interleaved and _steady_share(stamps[~empty]) >= min(_steady_share(stamps), 0.98))


def _steady_share(stamps: Floats) -> float:
    steps = np.abs(np.diff(stamps))
    usual = np.median(steps)
    return float(np.mean(np.abs(steps - usual) < 0.4 * usual))


def zeroed(path: Floats) -> Flags:
    """Trackers write zeros for a marker that they cannot see. A true zero is reached without a leap."""
    zero = np.asarray((path == 0).all(axis=1))
    if not zero.any():
        return zero
    steps = step_lengths(path)
    fastest = np.nanmax(steps[~zero[1:] & ~zero[:-1]], initial=0)
    for stretch in stretches(zero):
        if not np.nanmax(steps[max(stretch.first - 1, 0) : stretch.last + 1], initial=0) > 3 * fastest > 0:
            zero[stretch.rows] = False
    return zero


def first_jump(time_s: Floats, path: Floats) -> tuple[int, float] | None:
    """The row after a leap, and its size.

    An angle that wraps or a code for "missing" would become the fastest stroke, and hide the true ones.
    """
    steps = step_lengths(path)
    usual_s = (time_s[-1] - time_s[0]) / len(steps)
    least = steps.min(where=steps > 0, initial=np.inf)
    long = np.flatnonzero(steps > 0.25 * extent(path))
    last = len(steps) - 1
    near = last - np.abs(last - np.abs(long[:, None] + np.arange(-3, 4)))  # mirrored at both ends
    around = np.maximum(np.median(steps[near], axis=1), least if steps.max() > least else 0)
    periods_s = time_s[long + 1] - time_s[long]
    sudden = steps[long] > 10 * around * np.maximum(periods_s / usual_s, 1)
    jumps = long[sudden & (periods_s <= max(LONGEST_BRIDGED_GAP_S, SKIP * usual_s))]
    return (int(jumps[0]) + 1, float(steps[jumps[0]])) if len(jumps) else None


def long_gaps(known_s: Floats, count: int, rate_hz: float, start_s: float, tally: Tally) -> Flags:
    """Of `count` even samples, those that lie too far from the known rows to trust the bridge."""
    period_s = 1 / rate_hz
    edges_s = np.concatenate([[-period_s], known_s, [count * period_s]])
    holes = np.flatnonzero(np.diff(edges_s) > SKIP * period_s)
    long = edges_s[holes + 1] - edges_s[holes] > LONGEST_BRIDGED_GAP_S
    for chosen, what in (
        (holes[~long], "Short gaps were bridged"),
        (holes[long], "Long gaps, across which nothing is scored"),
    ):
        if len(chosen):
            tally.add(what, len(chosen), f"at {start_s + max(edges_s[chosen[0]], 0):.3f} s")
    in_gap = np.zeros(count, dtype=bool)
    for hole in holes[long]:
        first, after = np.floor(edges_s[hole : hole + 2] * rate_hz + 0.25).astype(int) + 1
        in_gap[first:after] = True
    return in_gap
