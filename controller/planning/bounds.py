"""The rig's limits are at the handle, and a device knows only its joints. Here the one becomes the other."""

import itertools

import numpy as np

from controller.base.arrays import Floats
from controller.rig.rig import FORCE_SHARE, Rig

_GRID_POINTS = {1: 721, 2: 49}


def effort_bounds(rig: Rig, least: Floats, greatest: Floats) -> tuple[Floats, Floats]:
    """The efforts between which a blocked handle feels at most `hand_force_n`, in any direction.

    Each row holds for a hand anywhere between that row's `least` and `greatest` position. Where gravity or a spring
    changes so much within that span that no effort would do, the bounds cross.
    """
    count = len(rig.axes)
    low, high = least.reshape(-1, count), greatest.reshape(-1, count)
    origin = low.min(axis=0)
    step = np.maximum(high.max(axis=0) - origin, 1e-9) / (_GRID_POINTS[count] - 1)
    grid = origin + step * np.moveaxis(np.indices([_GRID_POINTS[count]] * count), 0, -1)
    lower, upper = _bounds_at(rig, grid)
    # Each span grows outward to the grid. Neighbouring rows then share theirs, which is worked out once.
    spans = np.hstack([np.floor((low - origin) / step + 1e-6), np.ceil((high - origin) / step - 1e-6) + 1]).astype(int)
    fresh = np.r_[True, (spans[1:] != spans[:-1]).any(axis=1)]
    both, over = np.concatenate([-lower, upper], axis=-1), tuple(range(count))
    tightest = [both[tuple(map(slice, span[:count], span[count:]))].min(axis=over) for span in spans[fresh].tolist()]
    rows, ceiling = np.array(tightest)[np.cumsum(fresh) - 1], rig.per_axis("max_effort")
    return (
        np.clip(-rows[:, :count], -ceiling, ceiling).reshape(least.shape),
        np.clip(rows[:, count:], -ceiling, ceiling).reshape(least.shape),
    )


def fastest_handle(jacobians: Floats, joint_speed: Floats) -> float:
    """The greatest handle speed that joints within ±`joint_speed` can give in any of these poses."""
    corners = np.array(list(itertools.product((1, -1), repeat=len(joint_speed)))) * joint_speed
    return float(np.linalg.norm(jacobians @ corners.T, axis=-2).max())


def _bounds_at(rig: Rig, position: Floats) -> tuple[Floats, Floats]:
    """The bounds for a hand at exactly these positions. Where the links do not assemble, no hand can be."""
    mechanism = rig.mechanism
    jacobian = mechanism.jacobian(position)
    levers = np.linalg.norm(jacobian, axis=-2)
    room = FORCE_SHARE * rig.limits.hand_force_n * levers
    if mechanism.axis_count == 2:
        # Two motors at their bounds push hardest across the narrower angle between their levers.
        with np.errstate(invalid="ignore", divide="ignore"):
            cosine = np.abs(np.prod(jacobian, axis=-1).sum(axis=-1)) / np.prod(levers, axis=-1)
        room *= np.sqrt(np.maximum(1 - cosine, 0) / 2)[..., None]
    # A declared hand may rest its weight on the handle, or not.
    loaded = mechanism.static_effort(position)
    weight = mechanism.hand_mass_kg * np.array([mechanism.gravity.real, mechanism.gravity.imag])
    empty = loaded + weight @ jacobian
    lower, upper = np.maximum(loaded, empty) - room, np.minimum(loaded, empty) + room
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)
