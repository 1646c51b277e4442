"""Ties each actuator's absolute encoder to its joint, in the rig file."""

import math
from collections.abc import Sequence

from controller.base.errors import InputError
from controller.rig.actuator import ActuatorSection, actuator_of
from controller.rig.loading import edited
from controller.rig.rig import Rig


def check_known_pose(rig: Rig, known_deg: Sequence[float]) -> None:
    _actuators(rig)
    if len(known_deg) != len(rig.axes) or not all(abs(angle) <= 720 for angle in known_deg):
        names = ", then ".join(axis.name for axis in rig.axes)
        raise InputError("Each axis needs one angle, from -720 to 720.", f"Give --at-deg for {names}.")
    for axis, angle in zip(rig.axes, known_deg, strict=True):
        if axis.range and not axis.range[0] <= math.radians(angle) <= axis.range[1]:
            raise InputError(f"{angle:g}° is outside the range_deg of {axis.name}.", "Choose a pose inside it.")


def with_zeros(rig: Rig, reported: Sequence[float], known_deg: Sequence[float]) -> Rig:
    """The rig's board reports these joint positions, while the joints are truly at the known angles."""
    changes = {}
    for number, (axis, actuator) in enumerate(zip(rig.axes, _actuators(rig), strict=True)):
        zero_deg = (actuator.zero_deg or 0) + known_deg[number] - math.degrees(reported[number])
        changes[f"axes.{number}.actuator.zero_deg"] = round(zero_deg % 360, 3)
        if axis.index_position is None:  # The self-test looks for one, and the board can put it anywhere.
            changes[f"axes.{number}.index_deg"] = known_deg[number]
    return edited(rig, changes)


def _actuators(rig: Rig) -> list[ActuatorSection]:
    actuators = [actuator for section in rig.file.axes if (actuator := actuator_of(section))]
    if len(actuators) < len(rig.axes):
        raise InputError(
            f"The rig {rig.name} has an axis with no [axes.actuator], and so no absolute encoder.",
            "An incremental encoder finds its place with --home.",
        )
    return actuators
