"""Swings about a pose, which swell from rest and die away: the one motion that every measurement here uses."""

import math

import numpy as np
from numpy.typing import ArrayLike

from controller.arrays import Floats
from controller.errors import InputError
from controller.planning.limits import Limits
from controller.planning.paths import PHASES, Path, place
from controller.planning.request import DEFAULT_RATE
from controller.planning.table import Table
from controller.rig.rig import Rig

_OVERREACH = 1.25
_MARGIN_M = 0.005
_LEAST_SHARE = 0.1
_SLOWER_THAN_ALLOWED = 1.7
"""So that inertia takes at most a third of the effort that the limits allow."""


def wobble(rig: Rig, centre: Floats, amplitude: Floats, swings: ArrayLike, duration_s: float) -> Table:
    """Each joint makes its number of `swings` by up to its `amplitude`, in `duration_s` or longer if need be."""
    # A sine under a raised cosine is a sum of three sines.
    rates = math.tau * (np.broadcast_to(swings, centre.shape)[:, None] + np.array([-1, 0, 1]))
    weights = np.array([-0.25, 0.5, -0.25])
    peak = np.abs(np.sin(PHASES[:, None, None] * rates) @ weights).max(axis=0)
    sizes = (amplitude / peak)[:, None] * weights

    def joints(phase: Floats) -> tuple[Floats, Floats, Floats]:
        angle = phase[:, None, None] * rates
        sines, cosines = sizes * np.sin(angle), sizes * np.cos(angle)
        return centre + sines.sum(axis=-1), (rates * cosines).sum(axis=-1), -(rates**2 * sines).sum(axis=-1)

    path = Path.of(rig.mechanism, joints)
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
