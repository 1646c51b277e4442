"""From a request to checked tables: the stroke, its return, and the lead-in that brings the handle to its start."""

import math
from collections.abc import Sequence

import numpy as np

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.mechanisms.base import PlanarMechanism
from controller.planning import minimum_jerk, paths
from controller.planning.limits import Limits
from controller.planning.motion_request import (
    DEFAULT_DURATION_S,
    DEFAULT_RATE,
    LONGEST_DURATION_S,
    SHORTEST_DURATION_S,
    MotionRequest,
)
from controller.planning.paths import PHASES, Path
from controller.planning.table import Table
from controller.planning.trajectory import trajectory_path
from controller.rig.problems import suggest
from controller.rig.rig import Rig
from controller.rig.schema import CrankMotion, PlanarMotion

GREATEST_PLAYED_RATE = 1000
"""A device takes at most one row a tick."""
_LEAD_IN_SPEED_M_S = 0.15
_LEAD_IN_SHORTEST_S = 0.2
_LEAD_IN_RAMP_S2_PER_M = 6.0
"""Keeps a short lead-in's acceleration near 0.5 m/s²."""


def plan(rig: Rig, request: MotionRequest, outward: Sequence[Path] = ()) -> Table:
    """The outward stroke, or a star's first. Raises InputError if any stroke of the motion is past a limit.

    `outward` takes the place of the request's own paths.
    """
    outward = outward or outward_paths(rig, request)
    duration_s = _duration_s(rig, request, outward)
    _limits(rig, outward).require(duration_s)
    return Table.of(rig, outward[0], duration_s, request.rate)


def plan_unchecked(rig: Rig, request: MotionRequest) -> Table:
    """The same with no regard to speed and effort, for sizing a drive. It must never be played."""
    path = outward_paths(rig, request)[0]
    return Table.of(rig, path, _duration_s(rig, request, [path]), request.rate)


def motion_name(rig: Rig, request: MotionRequest) -> str:
    """As it is stored with a run."""
    return "trajectory" if request.trajectory else request.motion or next(iter(rig.motions))


def plan_repetitions(
    rig: Rig, request: MotionRequest, outward: Sequence[Path] = (), return_duration_s: float | None = None
) -> list[tuple[Table, Table]]:
    """The (out, back) pairs that repetitions take in turn: one, or one for each arm of a star."""
    outward = outward or outward_paths(rig, request)
    out_s, limits = _duration_s(rig, request, outward), _limits(rig, outward)
    limits.require(out_s)
    if return_duration_s:
        limits.require(return_duration_s, "return")
    rate, back_s = min(request.rate, GREATEST_PLAYED_RATE), return_duration_s or out_s
    return [(Table.of(rig, path, out_s, rate), Table.of(rig, path.reversed(), back_s, rate)) for path in outward]


def shortened(rig: Rig, request: MotionRequest, path: Path, share: float) -> Path:
    """The first `share` of one of the request's paths. On two axes, `range_share` would shrink a curve instead."""
    if share == 1:
        return path
    if isinstance(rig.mechanism, PlanarMechanism):
        return paths.first_part(rig, rig.mechanism, path, share)
    return outward_paths(rig, request.model_copy(update={"range_share": share}))[0]


def outward_paths(rig: Rig, request: MotionRequest) -> list[Path]:
    if request.trajectory is not None:
        if given := [name for name in ("motion", "from_deg", "to_deg") if getattr(request, name) is not None]:
            raise InputError(f"Both a trajectory and {given[0]} are given.", "A trajectory is the motion, so give one.")
        return [trajectory_path(rig, np.array(request.trajectory), request.share)]
    name = next(iter(rig.motions)) if request.motion is None else request.motion
    if name not in rig.motions:
        raise InputError(f"The rig {rig.name} has no motion called {name!r}.", suggest(name, list(rig.motions)))
    motion = rig.motions[name]
    if isinstance(motion, CrankMotion):
        return [_crank_path(rig, motion, request)]
    if request.from_deg is not None or request.to_deg is not None:
        raise InputError(
            f"from_deg and to_deg are crank angles, and the rig {rig.name} has two axes.",
            "Shorten the motion with range_share, or add one to the rig file.",
        )
    assert isinstance(rig.mechanism, PlanarMechanism)
    return [paths.across_plane(rig, rig.mechanism, reach) for reach in _planar_reaches(motion, request.share)]


def _crank_path(rig: Rig, motion: CrankMotion, request: MotionRequest) -> Path:
    start = motion.from_deg if request.from_deg is None else request.from_deg
    end = motion.to_deg if request.to_deg is None else request.to_deg
    if abs(end - start) > 360:
        raise InputError(f"From {start:g}° to {end:g}° is more than one turn.", "Keep a stroke within 360°.")
    is_whole = {start, end} == {motion.from_deg, motion.to_deg} and request.share == 1
    if motion.via_deg is not None and is_whole:
        return paths.near_via_point_reach(rig, *np.radians([start, motion.via_deg, end]))
    return paths.along_coupler_curve(rig, math.radians(start), math.radians(end), request.share)


def _planar_reaches(motion: PlanarMotion, share: float) -> list[minimum_jerk.Curve]:
    start = np.array(motion.from_m)
    if motion.arms and motion.radius_m:
        angles = np.arange(motion.arms) * math.tau / motion.arms
        arms = share * motion.radius_m * np.column_stack([np.cos(angles), np.sin(angles)])
        return [minimum_jerk.line(start, start + arm) for arm in arms]
    end = start + share * (np.array(motion.to_m) - start)
    if motion.via_m is None:
        return [minimum_jerk.line(start, end)]
    return [minimum_jerk.through(start, start + share * (np.array(motion.via_m) - start), end)]


def _limits(rig: Rig, outward: Sequence[Path]) -> Limits:
    return Limits(rig, [piece for path in outward for piece in path.pieces()])


def _duration_s(rig: Rig, request: MotionRequest, outward: Sequence[Path]) -> float:
    path = max(outward, key=lambda path: path.length_m)
    if request.target_width_mm is None:
        return request.duration_s or (path.smoothing.duration_s if path.smoothing else DEFAULT_DURATION_S)
    if request.duration_s is not None:
        raise InputError("Both a duration and a target width are given.", "The width sets the duration, so give one.")
    bits = math.log2(max(2000 * path.span_m(rig.mechanism) / request.target_width_mm, 1))
    duration_s = round(rig.file.fitts.intercept_s + rig.file.fitts.slope_s_per_bit * bits, 3)
    if not SHORTEST_DURATION_S <= duration_s <= LONGEST_DURATION_S:
        raise InputError(f"Fitts's law gives {duration_s:g} s for that width.", "Check [fitts] in the rig file.")
    return duration_s


def lead_in(rig: Rig, position: Floats, goal: Floats) -> Table:
    """Slowly from `position` to `goal`, give or take whole turns, by the shorter way that the rig allows.

    This is for a free handle. One that a person holds takes `approach`.
    """
    position, goal = np.asarray(position, float), np.asarray(goal, float)
    refusals = []
    for end in lead_in_ends(rig, position, goal):
        try:
            return slowly(rig, minimum_jerk.line(position, end))
        except InputError as refusal:
            refusals.append(refusal)
    raise InputError(refusals[0].message, move_by_hand(rig, goal), code=refusals[0].code)


def move_by_hand(rig: Rig, goal: Floats) -> str:
    return f"Move the handle by hand to near {paths.place(rig, goal)}, and start again."


def lead_in_ends(rig: Rig, position: Floats, goal: Floats) -> list[Floats]:
    turn = np.array([math.tau * (axis.turning and axis.range is None) for axis in rig.axes])
    nearest = goal + turn * np.round((position - goal) / math.tau)
    if len(rig.axes) > 1 or not turn.any():  # Only a crank may go the long way round: an arm would sweep the table.
        return [nearest]
    return [nearest, nearest + np.copysign(turn, position - nearest)]


def slowly(rig: Rig, joints: minimum_jerk.Curve) -> Table:
    """A lead-in by this way, checked."""
    positions = joints(PHASES)[0]
    paths.require_in_range(rig, positions, "lead-in", "")
    paths.require_clear(rig, positions, "lead-in")
    path = Path.of(rig.mechanism, joints)
    limits = Limits(rig, [path])
    peak = np.diff(path.distances_m).max() / PHASES[1]
    duration_s = max(_LEAD_IN_SHORTEST_S, peak / _LEAD_IN_SPEED_M_S, math.sqrt(_LEAD_IN_RAMP_S2_PER_M * peak))
    while limits.problem(duration_s / 2) and duration_s < LONGEST_DURATION_S / 2:
        duration_s *= 1.5
    duration_s = math.ceil(20 * duration_s) / 20
    limits.require(duration_s, "lead-in")
    return Table.of(rig, path, duration_s, DEFAULT_RATE)
