"""The two motions that measurements use: swings about a pose, and a glide at a steady speed."""

import math

import numpy as np
from numpy.typing import ArrayLike

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.planning.limits import Limits
from controller.planning.motion_request import DEFAULT_RATE
from controller.planning.paths import PHASES, Path, place
from controller.planning.table import Table
from controller.rig.rig import Rig

_OVERREACH = 1.25
_MARGIN_M = 0.005
_LEAST_SHARE = 0.1
_SLOWER_THAN_ALLOWED = 1.7
"""So that inertia takes at most a third of the effort that the limits allow."""


def wobble(rig: Rig, centre: Floats, amplitude: Floats, swings: ArrayLike, duration_s: float) -> Table:
    """Each joint makes its number of `swings` by up to its `amplitude`, in `duration_s` or longer if need be.

    They swell from rest and die away.
    """
    # A sine under a raised cosine is a sum of three sines.
    rates = math.tau * (np.broadcast_to(swings, centre.shape)[:, None] + np.array([-1, 0, 1]))
    weights = np.array([-0.25, 0.5, -0.25])
    peak = np.abs(np.sin(PHASES[:, None, None] * rates) @ weights).max(axis=0)
    sizes = (amplitude / peak)[:, None] * weights

    def joints(phase: Floats) -> tuple[Floats, Floats, Floats]:
        angle = phase[:, None, None] * rates
        sines, cosines = sizes * np.sin(angle), sizes * np.cos(angle)
        return centre + sines.sum(axis=-1), (rates * cosines).sum(axis=-1), -(rates**2 * sines).sum(axis=-1)

    return _within_limits(rig, Path.of(rig.mechanism, joints), duration_s)


def glide(rig: Rig, start: Floats, travel: Floats, duration_s: float, ramp_share: float) -> Table:
    """At a steady speed between two ramps, each that share of `duration_s`, or slower if need be."""
    steady = travel / (1 - ramp_share)

    def joints(phase: Floats) -> tuple[Floats, Floats, Floats]:
        rising, falling = (np.clip(each / ramp_share, 0, 1) for each in (phase, phase - 1 + ramp_share))
        ramped = (rising - falling - (np.sin(math.pi * rising) - np.sin(math.pi * falling)) / math.pi) * ramp_share / 2
        way = ramped + np.maximum(phase - ramp_share, 0)
        speed_share = (np.cos(math.pi * falling) - np.cos(math.pi * rising)) / 2
        change = (np.sin(math.pi * rising) - np.sin(math.pi * falling)) * math.pi / 2 / ramp_share
        return start + np.outer(way, steady), np.outer(speed_share, steady), np.outer(change, steady)

    return _within_limits(rig, Path.of(rig.mechanism, joints), duration_s)


def _within_limits(rig: Rig, path: Path, duration_s: float) -> Table:
    limits = Limits(rig, [path])
    if limits.problem(duration_s / _SLOWER_THAN_ALLOWED):
        duration_s = max(duration_s, _SLOWER_THAN_ALLOWED * (limits.shortest_duration_s() or 0))
    duration_s = math.ceil(10 * duration_s) / 10
    limits.require(duration_s, "test motion")
    return Table.of(rig, path, duration_s, DEFAULT_RATE)


def share_that_fits(rig: Rig, centre: Floats, amplitude: Floats, reach_m: float) -> float:
    """How much of `amplitude` is in range, clear of singularities, and moves the handle little more than `reach_m`."""
    count = len(rig.axes)
    box = np.stack(np.meshgrid(*[np.linspace(-1, 1, 21)] * count), axis=-1).reshape(-1, count)
    least, greatest = rig.ranges()
    share = 1.0
    while share > _LEAST_SHARE:
        poses = centre + box * (share * np.abs(amplitude) + _MARGIN_M / rig.typical_levers)
        travel_m = np.linalg.norm(
            rig.mechanism.handle(centre + share * amplitude * box[:, :1]) - rig.mechanism.handle(centre), axis=-1
        )
        if (
            ((least < poses) & (poses < greatest)).all()
            and rig.mechanism.clearance(poses).min() >= rig.mechanism.least_clearance
            and travel_m.max() <= _OVERREACH * reach_m
        ):
            return share
        share *= 0.85
    raise InputError(
        f"The handle has no room to move about {place(rig, centre)}.",
        "Choose a place farther from the ends of the range and from singularities.",
        code="no_room",
    )
