"""The lead-in for a handle that a person holds. It takes the hand no further out, or aside, than it is already."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.mechanisms.base import PlanarMechanism
from controller.planning import minimum_jerk, paths
from controller.planning.minimum_jerk import Curve, Derivatives
from controller.planning.paths import Path
from controller.planning.strokes import lead_in_ends, move_by_hand, slowly
from controller.planning.table import Table
from controller.rig.rig import Rig
from controller.rig.schema import CrankMotion

FURTHER_OUT_M = 0.005
ASIDE_M = 0.010
_ALLOWED_M = {"further out": FURTHER_OUT_M, "aside": ASIDE_M, "further from the participant's range": 0.003}
_NEAR_PARKED_M = 0.025
"""Around the first motion's start, where the rig parks, no place counts as further out. A crank turns round there."""
_UNNOTICED_M = 0.001
_SAMPLES = np.linspace(0, 1, 101)


def approach(
    rig: Rig, position: Floats, stroke: Path, phase: float = 0.0, outside_m: Callable[[Floats], Floats] | None = None
) -> Table:
    """Slowly from `position` to where the outward `stroke` is at `phase`, give or take whole turns.

    `outside_m` gives each point's distance from the participant's range. The way may lessen that, but never add to it.
    Raises InputError, which says where to put the handle, if every way is barred or would stray.
    """
    goal = stroke.joints(np.array([phase]))[0][0]
    ways = [minimum_jerk.line(position, end) for end in lead_in_ends(rig, position, goal)]
    ways[:0] = _ways_in_the_plane(rig, position, stroke, phase)
    judged = [(_straying(rig, way, stroke, outside_m), way) for way in ways]
    refusals = []
    for straying, way in sorted(judged, key=lambda pair: max(pair[0]) // _UNNOTICED_M):
        try:
            table = slowly(rig, way)
        except InputError as refusal:
            refusals.append(refusal)
            continue
        strays = [
            f"{metres * 1000:.0f} mm {where}"
            for metres, (where, allowed_m) in zip(straying, _ALLOWED_M.items(), strict=True)
            if metres > allowed_m
        ]
        if not strays:
            return table
        message = f"From {paths.place(rig, position)}, the lead-in would take the hand {strays[0]}."
        refusals.append(InputError(message, code="out_of_place"))
    raise InputError(refusals[0].message, move_by_hand(rig, goal), code=refusals[0].code)


def nearest_phase(rig: Rig, position: Floats, stroke: Path) -> float:
    """When the stroke passes closest to the handle."""
    gaps = rig.mechanism.handle(stroke.joints(paths.PHASES)[0]) - rig.mechanism.handle(position)
    return float(paths.PHASES[np.nan_to_num(np.hypot(*gaps.T)).argmin()])


def _ways_in_the_plane(rig: Rig, position: Floats, stroke: Path, phase: float) -> Iterator[Curve]:
    """On two axes: a straight line, and a way that follows the stroke while it closes in on it."""
    mechanism = rig.mechanism
    if not isinstance(mechanism, PlanarMechanism):
        return
    here, begun = mechanism.handle(position), nearest_phase(rig, position, stroke)
    beside, there = mechanism.handle(stroke.joints(np.array([begun, phase]))[0])

    def following(way_phase: Floats) -> Derivatives:
        share, speed, acceleration = minimum_jerk.progress(way_phase[:, None])
        span, gap = phase - begun, here - beside
        point, tangent, bend = mechanism.handle_motion(*stroke.joints(begun + span * share[:, 0]))
        slope = span * tangent - gap
        return point + (1 - share) * gap, slope * speed, span**2 * bend * speed**2 + slope * acceleration

    for reach in (minimum_jerk.line(here, there), following) if np.isfinite(here).all() else ():
        with suppress(InputError):  # the way through the joints will give the reason
            joints = paths.across_plane(rig, mechanism, reach).joints
            offset = position - joints(np.zeros(1))[0][0]
            turns = math.tau * np.round(offset / math.tau) * rig.per_axis("turning")
            if np.abs(offset - turns).max() < 1e-6:  # or else the links are on another branch
                yield _shifted(joints, turns)


def _shifted(joints: Curve, offset: Floats) -> Curve:
    def at(phase: Floats) -> Derivatives:
        position, speed, acceleration = joints(phase)
        return position + offset, speed, acceleration

    return at


def _straying(
    rig: Rig, way: Curve, stroke: Path, outside_m: Callable[[Floats], Floats] | None
) -> tuple[float, float, float]:
    """How much further out and aside the way takes the hand than it is at either end, and how far from its range."""
    points = rig.mechanism.handle(way(_SAMPLES)[0])
    if not np.isfinite(points).all():
        return 0.0, 0.0, 0.0  # `slowly` refuses it with a better reason
    on_stroke = rig.mechanism.handle(stroke.joints(paths.PHASES)[0])
    off_stroke = _distances(points, on_stroke)
    reach, allowed = (np.linalg.norm(each - on_stroke[0], axis=1) for each in (points, on_stroke))
    out = reach - max(reach[0], allowed.max())
    if lanes := list(_lanes(rig, stroke)):
        out[_distances(points, lanes[0][:1]) < _NEAR_PARKED_M] = 0
    off_lanes = [_distances(points, lane) for lane in lanes] or [off_stroke]
    aside = min(np.minimum(off - off[[0, -1]].max(), off_stroke).max() for off in off_lanes)
    off_range = outside_m(points) if outside_m else np.zeros(1)
    leaving = off_range - np.minimum.accumulate(off_range)
    return max(float(out.max()), 0.0), max(float(aside), 0.0), float(leaving.max())


def _lanes(rig: Rig, stroke: Path) -> Iterator[Floats]:
    """On one axis: the whole of the rig's first motion, and of any that the stroke is a part of."""
    middle = float(stroke.joints(np.array([0.5]))[0][0, 0])
    for number, motion in enumerate(rig.motions.values()):
        if isinstance(motion, CrankMotion):
            least, greatest = np.radians(sorted([motion.from_deg, motion.to_deg]))
            if number == 0 or (middle - least) % math.tau <= greatest - least:
                angles = np.radians(np.linspace(motion.from_deg, motion.to_deg, 501))
                yield np.nan_to_num(rig.mechanism.handle(angles[:, None]), nan=math.inf)


def _distances(points: Floats, curve: Floats) -> Floats:
    gaps = points[:, None] - curve
    return np.asarray(np.sqrt((gaps[..., 0] ** 2 + gaps[..., 1] ** 2).min(axis=1)))
