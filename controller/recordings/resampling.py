"""Turn a recording's time stamps, which may jitter, repeat or skip, into evenly spaced samples."""

import numpy as np
from scipy.interpolate import PchipInterpolator

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.measures.movement import LEAST_RATE_HZ, Flags

GREATEST_RATE_HZ = 100_000.0
MOST_SAMPLES = 20_000_000
SKIP = 1.7
"""A step this many times the usual one has skipped a row. Real jitter reaches 1.5."""
STAMP_ERROR_S = 0.05
"""How late a computer may stamp a sample that was taken on time."""
BATCH = 50_000
"""Samples that are worked on at once, so that a long recording needs no more memory than its own."""


def seconds_per_tick(stamps: Floats, label: str) -> float:
    """For a column that does not name its unit: seconds or milliseconds, if just one gives a usable rate."""
    steps = np.diff(stamps)
    step = float(np.median(steps[steps > 0], overwrite_input=True) * np.mean(steps > 0))
    if step <= 1.01 / LEAST_RATE_HZ:
        return 1.0
    if 1.2 < step <= 1010 / LEAST_RATE_HZ:
        return 1e-3
    raise InputError(
        f"The time in {label} rises by {step:.4g} a row, and its unit is not named.",
        f"Pass --rate with the rows a second (at least {LEAST_RATE_HZ:g}), or name the column time_ms or time_us.",
    )


def settle(time_s: Floats, path: Floats, present: Flags) -> int:
    """Change stamps, which begin at 0 and never fall, to when each row was taken. Returns how many samples they span.

    Rows that are not `present` keep their place in time.
    """
    time_s[:], step_s = _row_times(time_s, path, present)
    if not LEAST_RATE_HZ / 1.01 <= 1 / step_s <= GREATEST_RATE_HZ:
        raise InputError(
            f"The recording has {1 / step_s:.4g} samples a second.",
            f"The measures need {LEAST_RATE_HZ:g} to {GREATEST_RATE_HZ:,.0f}. If its time is wrong, pass --rate.",
        )
    count = round(float(time_s[-1]) / step_s) + 1
    if count > MOST_SAMPLES:
        raise InputError(
            f"The recording spans {time_s[-1]:.4g} s, which is over {MOST_SAMPLES:,} samples.",
            "Look for a wrong time stamp, or split the file at its long pauses.",
        )
    return count


def resample(known_s: Floats, path: Floats, count: int, rate_hz: float) -> Floats:
    """The path at each i / rate_hz, with its gaps bridged."""
    even = np.empty((count, path.shape[1]), order="F")
    for first in range(0, count, BATCH):
        even_s = np.clip(np.arange(first, min(first + BATCH, count)) / rate_hz, known_s[0], known_s[-1])
        start, end = np.searchsorted(known_s, even_s[[0, -1]])
        rows = slice(max(start - 3, 0), end + 3)  # Each piece of the curve depends on its neighbours alone.
        even[first : first + BATCH] = PchipInterpolator(known_s[rows], path[rows])(even_s)
    return even


def _row_times(stamps: Floats, path: Floats, present: Flags) -> tuple[Floats, float]:
    """The time of each row, strictly rising, and the usual step.

    Most devices sample evenly and stamp roughly. Some sample unevenly and stamp truly; their path says so.
    """
    if (stamps[1:] == stamps[:-1]).any():
        return _batched_row_times(stamps)
    skip_s = SKIP * np.median(np.diff(stamps), overwrite_input=True)
    even, step_s = _in_slots(stamps, np.diff(stamps) > skip_s)
    batches = [slice(first, first + BATCH) for first in range(0, len(stamps), BATCH)]
    drifts = any(np.abs(stamps[rows] - even[rows]).max() > STAMP_ERROR_S for rows in batches)
    as_stamped, as_even = (sum(_roughness(t[r], path[r], present[r]) for r in batches) for t in (stamps, even))
    return stamps if drifts or as_stamped < 0.5 * as_even else even, step_s


def _batched_row_times(stamps: Floats) -> tuple[Floats, float]:
    """Several rows share a stamp. Only a step too long for the rows on either side of it has skipped any."""
    first_of_batch = np.concatenate([[True], stamps[1:] > stamps[:-1]])
    sizes = np.diff(np.flatnonzero(first_of_batch), append=len(stamps)).astype(np.int32)
    steps = np.diff(stamps[first_of_batch])
    usual_s = np.median(steps) * len(sizes) / len(stamps)
    skipped = np.zeros(len(stamps) - 1, dtype=bool)
    skipped[first_of_batch[1:]] = steps > (sizes[:-1] + sizes[1:]) * usual_s + 2 * STAMP_ERROR_S
    del steps
    even, step_s = _in_slots(stamps, skipped)
    late_s = stamps - even
    if np.abs(late_s, out=late_s).max(where=first_of_batch, initial=0) <= 2 * STAMP_ERROR_S + np.median(sizes) * step_s:
        return even, step_s
    raise InputError(
        "The time stamps repeat, and the rows between them do not come at a steady rate.",
        "Choose a finer clock with --time, or pass --rate with the rows a second.",
    )


def _in_slots(stamps: Floats, skipped: Flags) -> tuple[Floats, float]:
    """Rows one step apart, but for whole steps left free where rows were skipped."""
    slots = np.diff(stamps, prepend=0)
    steps = slots[1:]
    step_s = steps.mean(where=~skipped) or stamps[-1] / len(steps)
    steps[skipped] = np.round(steps[skipped] / step_s)
    steps[~skipped] = 1
    np.cumsum(slots, out=slots)
    step_s = float(stamps[-1] / slots[-1])
    slots *= step_s
    return slots, step_s


def _roughness(time_s: Floats, path: Floats, present: Flags) -> float:
    """How much the velocity changes from row to row."""
    velocity = np.diff(path[present], axis=0) / np.diff(time_s[present])[:, None]
    return float(np.square(np.diff(velocity, axis=0)).sum())
