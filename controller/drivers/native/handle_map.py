"""Fits the splines that tell a device where the handle is. docs/protocol.md says how it reads them."""

import math
import zlib
from dataclasses import dataclass
from functools import lru_cache, reduce

import numpy as np

from controller.base.arrays import Floats
from controller.drivers.native.units import AxisUnits, ceilings_of, scale_of
from controller.mechanisms.base import PlanarMechanism
from controller.rig.rig import Rig
from controller.rig.schema import CrankMotion, PlanarMotion
from firmware_protocol.constants import LAP_BITS, METRE_A_SECOND, NEWTON, PLANE_KNOTS
from firmware_protocol.settings import HandleMap, MapAxis

FORCE_SHARE = 0.9
"""Of `hand_force_n`. The rest covers friction and rounding."""

_FORMAT = 1
_MARGINS_M = (0.08, 0.05, 0.025)
"""Around the motions. The widest that fits well is taken."""
_MARGINS_RAD = (0.7, 0.35, 0.1)
_WORST_LEVER_ERROR = 0.025
_LARGEST_KNOT = 32000
_LARGEST_PLACE = 28000


@dataclass(frozen=True)
class FittedMap:
    flashed: HandleMap
    step_m: float
    least: Floats
    """With `greatest`, the joint positions that the splines cover."""
    greatest: Floats
    centre_m: Floats
    """Where the place is 0: x and y, or on one axis the distance along the handle's path from `least`."""
    workspace_m: Floats | None
    """On two axes, the least and the greatest corner."""
    lever_error: float


def force_limit(rig: Rig) -> int:
    return min(int(FORCE_SHARE * rig.limits.hand_force_n * NEWTON), 32767)


def speed_limit(rig: Rig) -> int:
    return min(int(rig.limits.handle_speed_m_s * METRE_A_SECOND), 32000)


@lru_cache(maxsize=16)
def fitted_map(rig: Rig) -> FittedMap | None:
    """None where no map is true enough, as near a singularity."""
    if isinstance(rig.mechanism, PlanarMechanism):
        fits = (_over_workspace(rig, rig.mechanism, corners) for corners in _workspaces(rig))
    else:
        fits = (_along_crank(rig, *span) for span in _crank_spans(rig))
    return next((fit for fit in fits if fit and fit.lever_error <= _WORST_LEVER_ERROR), None)


def distances_m(rig: Rig, angles: Floats) -> Floats:
    """Along the handle's path from the first of some close crank angles."""
    levers = rig.mechanism.levers(angles[:, None])[:, 0]
    return np.concatenate([[0.0], np.cumsum((levers[1:] + levers[:-1]) / 2 * np.diff(angles))])


def spline_weights(cells: Floats, knots: int, slope: bool = False) -> Floats:
    """What each knot of a uniform cubic B-spline adds to its value, or its slope, at places counted in cells."""
    offset = cells[:, None] + 1 - np.arange(knots)
    outer, inner = np.maximum(2 - np.abs(offset), 0), np.maximum(1 - np.abs(offset), 0)
    return np.asarray(np.sign(offset) * (2 * inner**2 - outer**2 / 2) if slope else (outer**3 - 4 * inner**3) / 6)


def _crank_spans(rig: Rig) -> list[tuple[float, float]]:
    ends = [(each.from_deg, each.to_deg) for each in rig.motions.values() if isinstance(each, CrankMotion)]
    least, greatest = math.radians(np.min(ends)), math.radians(np.max(ends))
    return [(0.0, math.tau), *((least - margin, greatest + margin) for margin in _MARGINS_RAD)]


def _along_crank(rig: Rig, least: float, greatest: float) -> FittedMap | None:
    angles = np.linspace(least, greatest, 1025)
    if rig.mechanism.clearance(angles[:, None]).min() < rig.mechanism.least_clearance:
        return None
    distances, levers = distances_m(rig, angles), rig.mechanism.levers(angles[:, None])
    lap_m = distances[-1] * rig.axes[0].direction * ((least, greatest) == (0, math.tau))
    centre = distances[-1:] / 2
    return _fit(rig, angles[:, None], (distances - centre)[:, None], levers[:, None], centre, None, lap_m)


def _workspaces(rig: Rig) -> list[Floats]:
    if rig.limits.workspace_m:
        return [np.array(rig.limits.workspace_m)]
    points = []
    for motion in rig.motions.values():
        assert isinstance(motion, PlanarMotion)
        points += [np.add(motion.from_m, sign * (motion.radius_m or 0)) for sign in (-1, 1)]
        points += [np.array(point) for point in (motion.via_m, motion.to_m) if point]
    return [np.array([np.min(points, axis=0) - margin, np.max(points, axis=0) + margin]) for margin in _MARGINS_M]


def _over_workspace(rig: Rig, mechanism: PlanarMechanism, corners: Floats) -> FittedMap | None:
    points = np.stack(np.meshgrid(*np.linspace(corners[0], corners[1], 33).T), axis=-1).reshape(-1, 2)
    poses = mechanism.inverse(points)
    usable = mechanism.clearance(poses) >= mechanism.least_clearance
    if usable.sum() < len(points) / 4:
        return None
    points, poses, centre = points[usable], poses[usable], corners.mean(axis=0)
    middle = poses[np.linalg.norm(points - centre, axis=1).argmin()]
    poses -= math.tau * rig.per_axis("turning") * np.round((poses - middle) / math.tau)
    return _fit(rig, poses, points - centre, mechanism.jacobian(poses), centre, corners, 0.0)


def _fit(
    rig: Rig, poses: Floats, places: Floats, jacobians: Floats, centre: Floats, corners: Floats | None, lap_m: float
) -> FittedMap | None:
    count = len(rig.axes)
    cell_count = 1 << LAP_BITS if count == 1 else PLANE_KNOTS - 3
    per_unit = rig.per_axis("counts_per_unit") * rig.per_axis("direction")
    counts = poses * per_unit
    first = np.round(counts.min(axis=0))
    cell_counts = np.ptp(counts, axis=0) / cell_count
    cells = (counts - first) / cell_counts

    def weights(slope_axis: int | None) -> Floats:
        each = [spline_weights(cells[:, axis], cell_count + 3, axis == slope_axis) for axis in range(count)]
        return reduce(lambda one, other: (one[:, :, None] * other[:, None]).reshape(len(one), -1), each)

    # An arm's weight stays out, since it would throw a handle that is let go.
    energy = rig.mechanism.potential_energy(poses, with_hand=False)
    energy -= (energy.max() + energy.min()) / 2
    knots = _smooth_fit(weights(None), np.column_stack([places, energy]), cell_count + 3, count)
    slopes = np.stack([weights(axis) @ knots[:, :-1] for axis in range(count)], axis=-1) * per_unit / cell_counts
    error = np.linalg.norm(slopes - jacobians, axis=(1, 2)) / np.linalg.norm(jacobians, axis=(1, 2))

    # The device's sums come out as these many knots: its place, its slopes, and the energy's slopes.
    place_gain, slope_gain = (6 / 8, 2) if count == 1 else (36 / 32, 3)
    knot_m = max(np.abs(knots[:, :-1]).max() / _LARGEST_KNOT, np.abs(places).max() * place_gain / _LARGEST_PLACE)
    grid = knots[:, -1].reshape([cell_count + 3] * count)
    steepest = max(np.abs(np.diff(grid, axis=axis)).max() for axis in range(count))
    knot_j = max(np.abs(grid).max(), slope_gain * steepest) / _LARGEST_KNOT if np.ptp(energy) > 1e-6 else math.inf
    step_m = float(knot_m / place_gain)
    axes = tuple(
        _map_axis(rig, axis, int(first[axis]), cell_counts[axis], knot_m / slope_gain, knot_j / slope_gain)
        for axis in range(count)
    )
    workspace = np.zeros(4) if corners is None else np.clip((corners - centre).ravel() / step_m, -32767, 32767)
    # The mark is of what went in, since the last bit of a knot may differ from one computer to the next.
    numbers = [*first, *(centre * 1e4), *(np.ptp(places, axis=0) * 1e4), *(energy[:: len(energy) // 8] * 1e4)]
    mark = zlib.crc32(f"{_FORMAT} {rig.fingerprint} {[round(number + 0.123) for number in numbers]}".encode()) or 1
    tables = np.rint(knots / ([knot_m] * count + [knot_j])).astype(int).T.ravel().tolist()
    least_x, least_y, greatest_x, greatest_y = map(round, workspace)
    flashed = HandleMap(
        *(mark, force_limit(rig), speed_limit(rig), round(lap_m / step_m)),
        *(least_x, least_y, greatest_x, greatest_y),
        axes=tuple(axis for axis in axes if axis),
        knots=tuple(tables),
    )
    if len(flashed.axes) < count:
        return None
    return FittedMap(flashed, step_m, poses.min(axis=0), poses.max(axis=0), centre, corners, float(error.max()))


def _smooth_fit(weights: Floats, values: Floats, knots: int, axis_count: int) -> Floats:
    """Least squares. Knots that no pose reaches carry their neighbours' curve on."""
    bend = np.diff(np.eye(knots), 3, axis=0)
    rough = bend.T @ bend
    if axis_count == 2:
        rough = np.kron(rough, np.eye(knots)) + np.kron(np.eye(knots), rough)
    return np.asarray(np.linalg.solve(weights.T @ weights + 1e-5 * rough, weights.T @ values))


def _map_axis(rig: Rig, number: int, first: int, cell_counts: float, slope_m: float, slope_j: float) -> MapAxis | None:
    """One unit of slope is `slope_m` or `slope_j` in a cell. None if the encoder is too coarse for these integers."""
    axis = rig.axes[number]
    ceilings = ceilings_of(axis)
    count, speed_unit, effort_unit = map(abs, AxisUnits.of(axis, ceilings))
    cell = cell_counts * count
    count_shift = max(math.floor(math.log2((1 << 16) / cell_counts)) + 1, 0)
    speed = slope_m / cell * speed_unit * METRE_A_SECOND
    load = slope_j / cell / effort_unit / 256 if slope_j < math.inf else 0.0
    factors = (1 << 16) / cell_counts / (1 << count_shift), speed, slope_m / cell / NEWTON / effort_unit, load
    if max(factors) >= 1:
        return None
    return MapAxis(first, count_shift, *map(scale_of, factors))
