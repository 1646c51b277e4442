"""Turn a recording's time stamps, which may jitter, repeat or skip, into evenly spaced samples."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import PchipInterpolator

from controller.arrays import Floats
from controller.errors import InputError
from controller.measures.movement import LEAST_RATE_HZ, Flags, lengths

GREATEST_RATE_HZ = 100_000.0
MOST_SAMPLES = 20_000_000
SKIP = 1.7
"""A step this many times the usual one has skipped a row. Real jitter reaches 1.5."""
STAMP_ERROR_S = 0.05
"""How late a computer may stamp a sample that was taken on time."""


@dataclass(frozen=True)
class Even:
    rate_hz: float
    path: Floats
    row_time_s: Floats
    """When each given row was taken, from the first."""


def seconds_per_tick(stamps: Floats, label: str) -> float:
    """For a column that does not name its unit: seconds or milliseconds, if just one gives a usable rate."""
    steps = np.diff(stamps)
    step = float(np.median(steps[steps > 0]) * np.mean(steps > 0))
    if step <= 1.01 / LEAST_RATE_HZ:
        return 1.0
    if 1.2 < step <= 1010 / LEAST_RATE_HZ:
        return 1e-3
    raise InputError(
        f"The time in {label} rises by {step:.4g} a row, and its unit is not named.",
        f"Pass --rate with the rows a second (at least {LEAST_RATE_HZ:g}), or name the column time_ms or time_us.",
    )


def resample(time_s: Floats, path: Floats, present: Flags) -> Even:
    """`time_s` never falls. Rows that are not `present` keep their place in time, and their position is bridged."""
    time_s, step_s = _row_times(time_s - time_s[0], path, present)
    if not LEAST_RATE_HZ / 1.01 <= 1 / step_s <= GREATEST_RATE_HZ:
        raise InputError(
            f"The recording has {1 / step_s:.4g} samples a second.",
            f"The measures need {LEAST_RATE_HZ:g} to {GREATEST_RATE_HZ:,.0f}. If its time is wrong, pass --rate.",
        )
    count = round(time_s[-1] / step_s) + 1
    if count > MOST_SAMPLES:
        raise InputError(
            f"The recording spans {time_s[-1]:.4g} s, which is over {MOST_SAMPLES:,} samples.",
            "Look for a wrong time stamp, or split the file at its long pauses.",
        )
    even_s = np.linspace(0, time_s[-1], count)
    known_s = time_s[present]
    bridged = PchipInterpolator(known_s, path[present])(np.clip(even_s, known_s[0], known_s[-1]))
    return Even((count - 1) / time_s[-1], bridged, time_s)


def _row_times(stamps: Floats, path: Floats, present: Flags) -> tuple[Floats, float]:
    """The time of each row, strictly rising, and the usual step.

    Most devices sample evenly and stamp roughly. Some sample unevenly and stamp truly; their path says so.
    """
    steps = np.diff(stamps)
    if not steps.all():
        return _batched_row_times(stamps)
    even, step_s = _in_slots(stamps, steps > SKIP * np.median(steps))
    drifts = np.abs(stamps - even).max() > STAMP_ERROR_S
    truer = _roughness(stamps[present], path[present]) < 0.5 * _roughness(even[present], path[present])
    return stamps if drifts or truer else even, step_s


def _batched_row_times(stamps: Floats) -> tuple[Floats, float]:
    """Several rows share a stamp. Only a step too long for the rows on either side of it has skipped any."""
    _, firsts, batch, sizes = np.unique(stamps, return_index=True, return_inverse=True, return_counts=True)
    usual_s = np.median(np.diff(stamps[firsts])) * len(firsts) / len(stamps)
    filled_s = (sizes[batch][:-1] + sizes[batch][1:]) * usual_s
    even, step_s = _in_slots(stamps, np.diff(stamps) > filled_s + 2 * STAMP_ERROR_S)
    late_s = (stamps - even)[firsts]
    if np.abs(late_s).max() <= 2 * STAMP_ERROR_S + np.median(sizes) * step_s:
        return even, step_s
    raise InputError(
        "The time stamps repeat, and the rows between them do not come at a steady rate.",
        "Choose a finer clock with --time, or pass --rate with the rows a second.",
    )


def _in_slots(stamps: Floats, skipped: Flags) -> tuple[Floats, float]:
    """Rows one step apart, but for whole steps left free where rows were skipped."""
    steps = np.diff(stamps)
    step_s = steps[~skipped].mean() or stamps[-1] / len(steps)
    slots = np.concatenate([[0], np.cumsum(np.where(skipped, np.round(steps / step_s), 1))])
    return slots * (stamps[-1] / slots[-1]), float(stamps[-1] / slots[-1])


def _roughness(time_s: Floats, path: Floats) -> float:
    """How much the velocity changes from row to row."""
    return float(np.square(lengths(np.diff(np.diff(path, axis=0) / np.diff(time_s)[:, None], axis=0))).sum())
