"""A stroke's force and work, and whose work it was. What the rig cannot know gets a reason, and no number."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from controller.base.arrays import Floats
from controller.measures.force import Bounded, Interaction
from controller.measures.movement import LEAST_RANGE_M, extent, lengths, rms

FORCE_MEASURES = ("peak_force_n", "rms_force_n", "force_uncertainty_n")
WORK_MEASURES = ("positive_work_j", "negative_work_j")
SHARE_MEASURES = ("work_share", "work_share_uncertainty")
HIDDEN_FORCE = "The rig's friction hides the force on the hand. Calibration narrows that, and a load cell measures it."
HIDDEN_SHARE = "The rig's friction hides whose work it was. Calibration narrows that, and a load cell measures it."
NO_PROGRESS = f"Tremor apart, the handle moved less than {LEAST_RANGE_M * 1000:.0f} mm."

_USEFUL_ERROR_N, _USEFUL_ERROR_SHARE = 2.5, 1 / 3
"""Such a force is given if it is known to within either."""
_USEFUL_SHARE_ERROR = 0.25
_LEAST_PROVEN_SHARE = 0.02
"""A person who surely did this much gets the middle of what their share may be."""
_TREMOR_WIDTH_S = 0.1
"""Of a Gaussian that leaves a sixth of a tremor at 3 Hz, and under 1% at 5 Hz."""

Values = dict[str, float | None]


class Share(NamedTuple):
    """The person's share of some work, and what the truth lies between."""

    least: float
    best: float
    most: float


class Effort(NamedTuple):
    values: Values
    undefined: dict[str, str]
    unhelped: Share | None
    """The person's share if the motors' work on the rig's own friction counts for nobody."""


def effort_of(hand: Interaction, rate_hz: float, *, through_gear: bool) -> Effort:
    """`through_gear` says that the force is an estimate from behind a gear, which may be too rough to give."""
    values: Values = {"motor_work_j": float((hand.effort * hand.velocity).sum()) / rate_hz}
    undefined: dict[str, str] = {}
    force_n, error_n = lengths(hand.force_n), hand.force_error_n
    peak_n, rms_n = float(force_n.max()), rms(force_n)
    peak_error_n = float(max((force_n + error_n).max() - peak_n, peak_n - (force_n - error_n).max()))
    if not through_gear or _is_useful(peak_n, peak_error_n):
        values |= {"peak_force_n": peak_n, "rms_force_n": rms_n, "force_uncertainty_n": max(peak_error_n, rms(error_n))}
    else:
        undefined |= dict.fromkeys(FORCE_MEASURES, HIDDEN_FORCE)

    # Work is done only in motion, where friction is known far better than at rest.
    moved = lengths(np.diff(hand.handle_m, axis=0, prepend=hand.handle_m[:1])) + np.finfo(float).tiny
    if not through_gear or _is_useful(*(float(np.average(each, weights=moved)) for each in (force_n, error_n))):
        power_w = (hand.on_hand.best * hand.velocity).sum(axis=-1)
        values["positive_work_j"] = float(np.maximum(power_w, 0).sum()) / rate_hz
        values["negative_work_j"] = float(np.minimum(power_w, 0).sum()) / rate_hz
    else:
        undefined |= dict.fromkeys(WORK_MEASURES, HIDDEN_FORCE)

    if extent(without_tremor(hand.handle_m, rate_hz)) < LEAST_RANGE_M:
        return Effort(values, undefined | dict.fromkeys(SHARE_MEASURES, NO_PROGRESS), None)
    share, unhelped = _shares(hand, rate_hz)
    own = (share.least + share.most) / 2 if share.least >= _LEAST_PROVEN_SHARE else share.best
    if (error := max(share.most - own, own - share.least)) <= _USEFUL_SHARE_ERROR:
        values |= {"work_share": own, "work_share_uncertainty": error}
    else:
        undefined |= dict.fromkeys(SHARE_MEASURES, HIDDEN_SHARE)
    return Effort(values, undefined, unhelped)


def without_tremor(columns: Floats, rate_hz: float) -> Floats:
    return np.asarray(gaussian_filter1d(columns, _TREMOR_WIDTH_S * rate_hz, axis=0, mode="nearest"))


def _is_useful(force_n: float, error_n: float) -> bool:
    return error_n <= max(_USEFUL_ERROR_N, _USEFUL_ERROR_SHARE * force_n)


def _shares(hand: Interaction, rate_hz: float) -> tuple[Share, Share]:
    """What the hand put into the handle, over that and what the motors put in: in all, and into the hand."""
    velocity = without_tremor(hand.velocity, rate_hz)

    def powers_w(effort: Bounded) -> list[Floats]:
        least, best, most = (without_tremor(each, rate_hz) * velocity for each in effort)
        return [each.sum(axis=-1) for each in (np.maximum(least, most), best, np.minimum(least, most))]

    whole, unhelped = [], []
    for on_hand_w, driving_w in zip(powers_w(hand.on_hand), powers_w(hand.driving), strict=True):
        own, motors_w = np.maximum(-on_hand_w, 0).sum(), np.maximum(driving_w, 0)
        whole.append(float(own / (own + motors_w.sum())) if own else 0.0)
        unhelped.append(float(own / (own + np.clip(on_hand_w, 0, motors_w).sum())) if own else 0.0)
    return Share(*whole), Share(*unhelped)
