"""What a rig file amounts to: its motions, the defaults that it gets, and what its builder should know."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from controller.base.errors import InputError
from controller.planning.limits import Limits
from controller.planning.motion_request import LONGEST_DURATION_S, MotionRequest
from controller.planning.paths import PHASES
from controller.planning.strokes import outward_paths
from controller.rig.at_the_hand import at_the_hand, motor_warnings
from controller.rig.axis import Axis
from controller.rig.coasting import coasting_speed, require_safe_coasting
from controller.rig.rig import Rig
from controller.rig.unit_mistakes import likely_unit_mistakes

_LOOP_DELAY_S = 0.005
"""The speed filter, the tick and a typical current loop together."""
_SOFT_N_PER_M = 300.0
_RINGING_OVER_CAUTIOUS = 1.6


def review(rig: Rig) -> dict[str, Any]:
    """Ready for JSON. Raises InputError for a motion that cannot be played at any speed."""
    motions = {name: _motion(rig, name) for name in rig.motions}
    hand = at_the_hand(rig, np.concatenate([path.joints(PHASES)[0] for path in outward_paths(rig, MotionRequest())]))
    return {
        "name": rig.name,
        "kind": rig.file.mechanism.kind,
        "fingerprint": f"{rig.fingerprint:08x}",
        "axes": [
            {"name": axis.name} | {axis.key(key): getattr(axis, key) for key in ("stiffness", "damping", "max_speed")}
            for axis in rig.axes
        ],
        "motions": motions,
        "hand": hand._asdict(),
        "coasting_speed_m_s": coasting_speed(rig),
        "warnings": [*_warnings(rig), *motor_warnings(rig, hand)],
    }


def _motion(rig: Rig, name: str) -> dict[str, float | None]:
    try:
        paths = outward_paths(rig, MotionRequest(motion=name))
        limits = Limits(rig, paths)
        shortest_s = limits.shortest_duration_s()
        limits.require(shortest_s or LONGEST_DURATION_S)
    except InputError as error:
        hint = " ".join([error.hint, *likely_unit_mistakes(rig)])
        raise InputError(f"In motions.{name} of {rig.name}: {error.message}", hint, code=error.code) from error
    return {"stroke_m": paths[0].span_m(rig.mechanism), "shortest_duration_s": shortest_s}


def _warnings(rig: Rig) -> Iterator[str]:
    yield from likely_unit_mistakes(rig)
    try:
        require_safe_coasting(rig)
    except InputError as error:
        yield str(error)
    for axis, inertia, lever in zip(rig.axes, rig.least_inertia, rig.typical_levers, strict=True):
        gains = f"{axis.key('stiffness')} and {axis.key('damping')}"
        damping_ratio = (axis.damping - axis.stiffness * _LOOP_DELAY_S) / (2 * math.sqrt(axis.stiffness * inertia))
        if axis.damping * _LOOP_DELAY_S > 1.5 * inertia or damping_ratio < 0.15:
            yield f"The axis {axis.name} may ring with these gains. Remove {gains} to get stable ones."
        elif axis.geared:
            yield from _gear_warnings(axis, gains)
        if axis.stiffness / lever**2 < _SOFT_N_PER_M:
            yield (
                f"The axis {axis.name} holds the handle with only {axis.stiffness / lever**2:.0f} N/m, and will "
                "guide poorly. More inertia, such as a flywheel, or a finer encoder allows higher gains."
            )
        if axis.index_position is None:
            yield f"The axis {axis.name} has no {axis.key('index_position')}, which real hardware needs for homing."


def _gear_warnings(axis: Axis, gains: str) -> Iterator[str]:
    if axis.damping > _RINGING_OVER_CAUTIOUS * axis.cautious_gains.damping:
        yield (
            f"The axis {axis.name} may ring with these gains, since behind a gear or belt its rotor can move alone. "
            f"Unless `hoeken calibrate` chose them, remove {gains}, and run it."
        )
    if not axis.extra_inertia:
        yield (
            f"The geared axis {axis.name} has no {axis.key('extra_inertia')}, so its safe gains rest on a guess. "
            "Give the rotor's inertia, times the square of the gear ratio."
        )
