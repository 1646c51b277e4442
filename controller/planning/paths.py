"""A reach's shape in the joints, before it is given a duration."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.mechanisms.base import Mechanism, PlanarMechanism
from controller.planning import minimum_jerk
from controller.planning.minimum_jerk import Curve, Derivatives
from controller.rig.rig import Rig

PHASES = np.linspace(0, 1, 501)
"""Where paths and limits are checked, so that a low rate of rows hides nothing."""

_ANGLES_PER_PATH = 4097
_SPLINE_KNOTS = 16
_PIECE_S = 5.0
_SHORTEST_STROKE_M = 0.001
_RANGE_MARGIN_M = 0.001
"""A stroke keeps this much handle travel clear of the range's ends, where the device would trip."""


class Smoothing(NamedTuple):
    duration_s: float
    """The time that the trajectory took as it was given."""
    moved_m: float
    """The furthest that any of its points was moved."""
    turns_back: bool


@dataclass(frozen=True)
class Path:
    joints: Curve
    distances_m: Floats
    """How far the handle has gone at each of PHASES."""
    smoothing: "Smoothing | None" = None
    """For a user's own trajectory."""

    @classmethod
    def of(cls, mechanism: Mechanism, joints: Curve) -> Self:
        speed = np.linalg.norm(mechanism.handle_motion(*joints(PHASES))[1], axis=-1)
        return cls(joints, _integral(speed, PHASES))

    @property
    def length_m(self) -> float:
        return float(self.distances_m[-1])

    def span_m(self, mechanism: Mechanism) -> float:
        """The straight distance between the handle's ends."""
        start, end = mechanism.handle(self.joints(np.array([0.0, 1.0]))[0])
        return float(np.linalg.norm(end - start))

    def reversed(self) -> "Path":
        def joints(phase: Floats) -> Derivatives:
            position, speed, acceleration = self.joints(1 - phase)
            return position, -speed, acceleration

        return Path(joints, self.length_m - self.distances_m[::-1], self.smoothing)

    def pieces(self) -> list["Path"]:
        """For judging limits only. A long trajectory has more detail than PHASES can show, so it is judged in parts.

        Each part keeps the whole path's derivatives, and so is judged with the whole duration.
        """
        count = math.ceil(self.smoothing.duration_s / _PIECE_S) if self.smoothing else 1

        def piece(index: int) -> Path:
            distances_m = np.interp((index + PHASES) / count, PHASES, self.distances_m)
            return Path(lambda phase: self.joints((index + phase) / count), distances_m - distances_m[0])

        return [self] if count == 1 else [piece(index) for index in range(count)]


def along_coupler_curve(rig: Rig, start: float, end: float, share: float = 1.0) -> Path:
    """Minimum jerk in distance along the handle's true path, over `share` of the way between two crank angles."""
    angles = np.linspace(start, end, _ANGLES_PER_PATH)
    require_clear(rig, angles[::4, None], "stroke")
    distances = np.abs(coupler_distances(rig, angles))
    length = share * distances[-1]
    require_length(length)
    joints = crank_for(rig, angles, distances, minimum_jerk.line(np.zeros(1), np.array([length])))
    return in_range(rig, Path(joints, length * minimum_jerk.progress(PHASES)[0]))


def coupler_distances(rig: Rig, angles: Floats) -> Floats:
    """How far the handle has gone from the first of these closely spaced crank angles."""
    return _integral(rig.mechanism.levers(angles[:, None])[:, 0], angles)


def crank_for(rig: Rig, angles: Floats, distances: Floats, travel: Curve) -> Curve:
    """The crank's motion for a `travel` along the handle's path, given the rising distances at some angles."""
    sign = np.sign(angles[-1] - angles[0])

    def joints(phase: Floats) -> Derivatives:
        covered, speed, acceleration = (column[:, 0] for column in travel(phase))
        angle = np.interp(covered, distances, angles)
        _, tangent, bend = _coupler_curve(rig.mechanism, angle)
        lever_squared = _dot(tangent, tangent)
        scale = sign / np.sqrt(lever_squared)
        turn = scale * speed
        return (
            angle[:, None],
            turn[:, None],
            (scale * acceleration - turn**2 * _dot(tangent, bend) / lever_squared)[:, None],
        )

    return joints


def near_via_point_reach(rig: Rig, start: float, via: float, end: float) -> Path:
    """The planar reach through three points of the coupler curve, with each point moved to the curve's nearest."""
    mechanism = rig.mechanism
    angles = np.linspace(start, end, 361)
    require_clear(rig, angles[:, None], "stroke")
    curve = mechanism.handle(angles[:, None])
    reach = minimum_jerk.through(*mechanism.handle(np.array([[start], [via], [end]])))
    nearest = angles[np.sum((reach(PHASES)[0][:, None] - curve) ** 2, axis=-1).argmin(axis=1)]

    def joints(phase: Floats) -> Derivatives:
        # The gap between curve and reach stays square to the curve. That is solved, and then differentiated twice.
        point, speed, acceleration = reach(phase)
        angle = np.interp(phase, PHASES, nearest)
        for _ in range(4):
            on_curve, tangent, bend = _coupler_curve(mechanism, angle)
            slope = _dot(tangent, tangent) + _dot(on_curve - point, bend)
            angle = angle - _dot(on_curve - point, tangent) / slope
        bend_rate = (_coupler_curve(mechanism, angle + 1e-5)[2] - _coupler_curve(mechanism, angle - 1e-5)[2]) / 2e-5
        slope_rate = 3 * _dot(tangent, bend) + _dot(on_curve - point, bend_rate)
        turn = _dot(speed, tangent) / slope
        turn_rate = (_dot(acceleration, tangent) + 2 * _dot(speed, bend) * turn - slope_rate * turn**2) / slope
        return angle[:, None], turn[:, None], turn_rate[:, None]

    angle, turn, _ = joints(PHASES)
    if not np.abs(angle[:, 0] - start - _integral(turn[:, 0], PHASES)).max() < 1e-3:
        raise InputError(
            "The reach through via_deg strays so far from the handle's path that the crank would have to jump.",
            "Bring from_deg and to_deg closer together, or remove via_deg.",
        )
    path = Path.of(mechanism, joints)
    require_length(path.length_m)
    return in_range(rig, path)


def across_plane(rig: Rig, mechanism: PlanarMechanism, reach: Curve) -> Path:
    points = reach(PHASES)[0]
    require_length(float(np.linalg.norm(np.diff(points, axis=0), axis=-1).sum()))
    guide = mechanism.inverse(points)
    lost = np.isnan(guide).any(axis=-1)
    if lost.any():
        raise InputError(
            f"The stroke leaves the workspace at {_point(points[lost.argmax()])}.",
            "Move its points; `hoeken design workspace` draws where the handle can go.",
        )
    turn = np.array([2 * np.pi * axis.turning for axis in rig.axes])
    if turn.any():
        guide = np.unwrap(guide, axis=0)
        middle = np.array([np.mean(axis.range or guide[0, index]) for index, axis in enumerate(rig.axes)])
        guide += turn * np.round((middle - guide[0]) / (2 * np.pi))
    require_clear(rig, guide, "stroke")

    def joints(phase: Floats) -> Derivatives:
        point, speed, acceleration = reach(phase)
        position = mechanism.inverse(point)
        expected = np.stack([np.interp(phase, PHASES, joint) for joint in guide.T], axis=-1)
        position += turn * np.round((expected - position) / (2 * np.pi))
        inverse = np.linalg.inv(mechanism.jacobian(position))
        joint_speed = (inverse @ speed[..., None])[..., 0]
        centripetal = mechanism.handle_motion(position, joint_speed, np.zeros_like(position))[2]
        return position, joint_speed, (inverse @ (acceleration - centripetal)[..., None])[..., 0]

    return in_range(rig, Path.of(mechanism, joints))


def first_part(rig: Rig, mechanism: PlanarMechanism, path: Path, share: float) -> Path:
    """Minimum jerk in distance along the first `share` of a path."""
    from scipy.interpolate import CubicSpline

    length_m = share * path.length_m
    knots_m = np.linspace(0, length_m, _SPLINE_KNOTS)
    curve = CubicSpline(knots_m, mechanism.handle(path.joints(np.interp(knots_m, path.distances_m, PHASES))[0]))

    def reach(phase: Floats) -> Derivatives:
        covered, speed, acceleration = (length_m * each for each in minimum_jerk.progress(phase))
        tangent, bend = curve(covered, 1), curve(covered, 2)
        return curve(covered), tangent * speed[:, None], tangent * acceleration[:, None] + bend * speed[:, None] ** 2

    return across_plane(rig, mechanism, reach)


def require_clear(rig: Rig, positions: Floats, what: str) -> None:
    """Refuse the first of these positions that the mechanism cannot pass."""
    clearance = rig.mechanism.clearance(positions)
    blocked = clearance < rig.mechanism.least_clearance
    if not blocked.any():
        return
    first = positions[blocked.argmax()]
    serial, parallel = rig.mechanism.singularity_measures(first)
    if np.isnan(serial + parallel):
        problem = "reaches a pose where the links do not assemble"
    elif min(serial, parallel) < 0:
        problem = "is on another branch of the mechanism"
    else:
        problem = f"nears a singularity, where the drive cannot {'move' if serial < parallel else 'hold'} the handle,"
    raise InputError(f"The {what} {problem} at {place(rig, first)}.", "Keep the motion away from that place.")


def require_in_range(rig: Rig, positions: Floats, what: str, hint: str, margin_m: float = 0.0) -> None:
    least, greatest = rig.ranges()
    margin = margin_m / rig.typical_levers
    outside = np.argwhere((positions < least + margin) | (positions > greatest - margin))
    if len(outside):
        row, index = outside[0]
        show = rig.axes[index].units.show
        raise InputError(
            f"The {what} reaches the end of the range of {rig.axes[index].name}, "
            f"{show(least[index])} to {show(greatest[index])}, at {place(rig, positions[row])}.",
            hint,
        )


def place(rig: Rig, position: Floats) -> str:
    """A pose as people read it: the crank's angle, or the handle's point and the joints."""
    joints = ", ".join(f"{axis.name} {axis.units.show(value)}" for axis, value in zip(rig.axes, position, strict=True))
    point = rig.mechanism.handle(position)
    return joints if len(rig.axes) == 1 or np.isnan(point).any() else f"{_point(point)} ({joints})"


def _point(point: Floats) -> str:
    return f"x = {point[0] * 1000:z.0f} mm, y = {point[1] * 1000:z.0f} mm"


def in_range(rig: Rig, path: Path) -> Path:
    if any(axis.range for axis in rig.axes):
        hint = "Keep the motion at least 1 mm of handle travel inside the range."
        for piece in path.pieces():
            require_in_range(rig, piece.joints(PHASES)[0], "stroke", hint, _RANGE_MARGIN_M)
    return path


def require_length(length_m: float) -> None:
    if length_m < _SHORTEST_STROKE_M:
        raise InputError("The stroke is shorter than 1 mm.", "Move its ends apart, or raise range_share.")


def _coupler_curve(mechanism: Mechanism, angle: Floats) -> Derivatives:
    """The handle's point, with its derivatives by the crank's angle."""
    return mechanism.handle_motion(angle[:, None], np.ones(1), np.zeros(1))


def _dot(a: Floats, b: Floats) -> Floats:
    return a[:, 0] * b[:, 0] + a[:, 1] * b[:, 1]


def _integral(values: Floats, over: Floats) -> Floats:
    return np.concatenate([[0.0], np.cumsum((values[1:] + values[:-1]) / 2 * np.diff(over))])
