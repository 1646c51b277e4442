"""The user's own reach: any timed points, made into a smooth path from rest to rest."""

import math
from dataclasses import replace

import numpy as np

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.mechanisms.base import PlanarMechanism
from controller.planning import paths
from controller.planning.minimum_jerk import Curve, Derivatives
from controller.planning.motion_request import LONGEST_DURATION_S, SHORTEST_DURATION_S
from controller.planning.paths import PHASES, Path, Smoothing
from controller.rig.rig import Rig
from controller.rig.schema import CrankMotion

OFF_PATH_M = 0.005
"""On one axis, a point may lie this far from the handle's path."""
_FARTHEST_M = 10.0
_CUT_OFFS_HZ = (3.0, 4.0, 5.0, 6.0)
_BRISK_S = 1.5
"""The cut-offs rise for a reach that is quicker than this."""
_SMOOTH_ALREADY_M = 0.0004
_TURNING_BACK_M = 0.005
_KNOTS_PER_CYCLE = 4
_DEGREE = 5
_ANGLES = 4097


def trajectory_path(rig: Rig, rows: Floats, share: float = 1.0) -> Path:
    """From rows of (time_s, x_m, y_m). `share` shrinks the path towards its start."""
    time_s, points = rows[:, 0] - rows[0, 0], rows[:, 1:]
    _require_sound(time_s, points)
    duration_s = round(float(time_s[-1]), 9)
    phase = time_s / time_s[-1]
    if isinstance(rig.mechanism, PlanarMechanism):
        reach = _smoothed(phase, points, duration_s)
        smooth, along = reach(phase)[0], reach(PHASES)[0]
        chord = along[-1] - along[0]
        ahead = along @ chord / max(float(np.hypot(*chord)), _TURNING_BACK_M / 2)
        path = paths.across_plane(rig, rig.mechanism, _shrunk(reach, share))
    else:
        angles, distances, travelled = _on_coupler_curve(rig, time_s, points)
        travel = _smoothed(phase, travelled[:, None], duration_s)
        smooth = rig.mechanism.handle(np.interp(travel(phase)[0], distances, angles))
        ahead = travel(PHASES)[0][:, 0] * (1 if travelled[-1] >= travelled[0] else -1)
        path = Path.of(rig.mechanism, paths.crank_for(rig, angles, distances, _shrunk(travel, share)))
        paths.require_length(path.length_m)
    turns_back = (np.maximum.accumulate(ahead) - ahead).max() > _TURNING_BACK_M or np.ptp(ahead) < path.length_m / 10
    moved_m = float(np.linalg.norm(smooth - points, axis=1).max())
    path = replace(path, smoothing=Smoothing(duration_s, moved_m, bool(turns_back)))
    for piece in path.pieces():
        paths.require_clear(rig, piece.joints(PHASES)[0], "trajectory")
    return paths.in_range(rig, path)


def _require_sound(time_s: Floats, points: Floats) -> None:
    if (stalled := np.diff(time_s) <= 0).any():
        raise InputError(
            f"The trajectory's time does not rise at row {stalled.argmax() + 2}.",
            "Give rows of (time_s, x_m, y_m), in order of time.",
        )
    if not SHORTEST_DURATION_S <= time_s[-1] <= LONGEST_DURATION_S:
        raise InputError(
            f"The trajectory lasts {time_s[-1]:g} s, and a stroke takes {SHORTEST_DURATION_S:g} to "
            f"{LONGEST_DURATION_S:g} s.",
            "Give its time in seconds, and only one reach.",
        )
    if (size_m := np.abs(points).max()) > _FARTHEST_M:
        raise InputError(f"The trajectory goes {size_m:g} m from the rig's origin.", "Give x_m and y_m in metres.")


def _on_coupler_curve(rig: Rig, time_s: Floats, points: Floats) -> tuple[Floats, Floats, Floats]:
    """Crank angles that span the trajectory, the distance along the handle's path at each, and that of each point."""
    from scipy.spatial import KDTree

    mechanism, first = rig.mechanism, next(iter(rig.motions.values()))
    assert isinstance(first, CrankMotion)
    middle = float(np.mean(rig.axes[0].range or np.radians([first.from_deg, first.to_deg])))
    turn = middle + np.linspace(-math.pi, math.pi, _ANGLES)
    turn = turn[np.isfinite(mechanism.handle(turn[:, None])).all(axis=1)]
    curve = mechanism.handle(turn[:, None])
    off_m, nearest = KDTree(curve).query(points)
    if (off := off_m > OFF_PATH_M).any():
        row = off.argmax()
        (x, y), (near_x, near_y) = 1000 * points[row], 1000 * curve[nearest[row]]
        raise InputError(
            f"At {time_s[row]:.3g} s the trajectory is at x = {x:z.0f} mm, y = {y:z.0f} mm, which is "
            f"{off_m[row] * 1000:.0f} mm off the handle's path.",
            f"This rig has one axis, and passes x = {near_x:z.0f} mm, y = {near_y:z.0f} mm there. "
            f"Keep within {OFF_PATH_M * 1000:g} mm of its path, which `hoeken plan --out` lists.",
        )
    angle = np.unwrap(turn[nearest])
    if np.ptp(angle) > math.tau:
        raise InputError("The trajectory takes the crank more than one turn.", "Keep a stroke within 360°.")
    paths.require_clear(rig, np.linspace(angle.min(), angle.max(), _ANGLES // 4)[:, None], "trajectory")
    angles = np.linspace(angle.min() - 0.5, angle.max() + 0.5, _ANGLES)  # smoothing may overshoot a little
    angles = angles[np.isfinite(mechanism.levers(angles[:, None])[:, 0])]
    distances = paths.coupler_distances(rig, angles)
    tangent = mechanism.jacobian(angle[:, None])[..., 0]
    beyond_m = ((points - curve[nearest]) * tangent).sum(axis=1) / np.linalg.norm(tangent, axis=1)
    return angles, distances, np.interp(angle, angles, distances) + beyond_m


def _smoothed(phase: Floats, values: Floats, duration_s: float) -> Curve:
    """The lowest cut-off that leaves the points all but where they are. If none does they are rough: the lowest."""
    cycles = [hz * max(duration_s, _BRISK_S) for hz in _CUT_OFFS_HZ]
    for count in cycles:
        curve = _least_jerk(phase, values, count)
        if np.linalg.norm(curve(phase)[0] - values, axis=1).max() < _SMOOTH_ALREADY_M:
            return curve
    return _least_jerk(phase, values, cycles[0])


def _least_jerk(phase: Floats, values: Floats, cycles: float) -> Curve:
    """The quintic spline from rest to rest with the least squared error plus squared jerk.

    Jerk is weighted so that a wave with this many `cycles` in the stroke is halved. A minimum-jerk reach is kept.
    """
    from scipy import sparse
    from scipy.interpolate import BSpline
    from scipy.sparse.linalg import spsolve

    edges = np.linspace(0, 1, math.ceil(_KNOTS_PER_CYCLE * cycles) + 1)
    knots = np.r_[[0.0] * _DEGREE, edges, [1.0] * _DEGREE]
    count = len(knots) - _DEGREE - 1
    # Three equal coefficients at an end make its speed and acceleration zero.
    at_rest = sparse.csr_array((np.ones(count), (np.arange(count), np.clip(np.arange(count) - 2, 0, count - 5))))

    jerk = at_rest
    for order in range(1, 4):
        degree, inner = _DEGREE + 1 - order, knots[order:-order]
        slope = degree / (inner[degree:] - inner[:-degree])
        jerk = sparse.diags_array(slope) @ (jerk[1:] - jerk[:-1])
    nodes, weights = np.polynomial.legendre.leggauss(3)
    half = edges[1] / 2
    jerk = BSpline.design_matrix((edges[:-1, None] + half * (1 + nodes)).ravel(), knots[3:-3], _DEGREE - 3) @ jerk
    roughness = jerk.T @ sparse.diags_array(np.tile(half * weights, len(edges) - 1)) @ jerk

    basis = BSpline.design_matrix(phase, knots, _DEGREE) @ at_rest
    weighted = basis.T @ sparse.diags_array(np.gradient(phase))
    system = weighted @ basis + roughness / (math.tau * cycles) ** 6
    free = spsolve(sparse.csc_array(system), weighted @ (values - values[0])).reshape(-1, values.shape[1])
    spline = BSpline(knots, at_rest @ free + values[0], _DEGREE)

    def at(phase: Floats) -> Derivatives:
        moving = ((phase > 0) & (phase < 1))[:, None]  # rounding must not leave a speed at rest
        return spline(phase), moving * spline(phase, 1), moving * spline(phase, 2)

    return at


def _shrunk(curve: Curve, share: float) -> Curve:
    start = curve(np.zeros(1))[0]

    def at(phase: Floats) -> Derivatives:
        value, speed, acceleration = curve(phase)
        return start + share * (value - start), share * speed, share * acceleration

    return at
