"""A stroke that was shown by hand, cut down to the reach itself."""

import numpy as np

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.measures.movement import LEAST_RANGE_M, LEAST_SAMPLES, MOVING_SHARE, lengths

_SMOOTHING_S = 0.25
"""Averaging twice over this leaves about a twentieth of a tremor of 4 Hz or more."""
_SURELY_MOVING_SHARE = 0.15
_GENTLE_END_S, _GENTLE_END_SHARE = 0.05, 0.05
_MOST_ROWS = 1500


def reach_rows(time_s: Floats, handle_m: Floats) -> Floats:
    """Rows of (time_s, x_m, y_m), less the waits at both ends, in which a hand may drift or tremble."""
    if len(time_s) < LEAST_SAMPLES or not lengths(handle_m - handle_m[0]).max() >= LEAST_RANGE_M:
        raise InputError("The handle did not move in that stroke.", "Show the reach again, once the target appears.")
    speed = _smoothed_speed(time_s, handle_m)
    moving = np.flatnonzero(speed >= _SURELY_MOVING_SHARE * speed.max())
    still = np.flatnonzero(speed < MOVING_SHARE * speed.max())
    left_s = time_s[still[still < moving[0]].max(initial=0)]
    arrived_s = time_s[still[still > moving[-1]].min(initial=len(speed) - 1)]
    end_s = _GENTLE_END_S + _GENTLE_END_SHARE * (arrived_s - left_s)
    kept = np.flatnonzero((time_s >= left_s - end_s) & (time_s <= arrived_s + end_s))
    kept = kept[:: len(kept) // _MOST_ROWS + 1]
    return np.column_stack([time_s[kept] - time_s[kept[0]], handle_m[kept]]).round(6)


def _smoothed_speed(time_s: Floats, handle_m: Floats) -> Floats:
    count = max(round(_SMOOTHING_S / float(np.median(np.diff(time_s)))), 1)
    weights = np.convolve(np.ones(count), np.ones(count)) / count**2
    velocity = np.pad(np.gradient(handle_m, time_s, axis=0), ((count - 1, count - 1), (0, 0)))
    return lengths(np.column_stack([np.convolve(part, weights, "valid") for part in velocity.T]))
