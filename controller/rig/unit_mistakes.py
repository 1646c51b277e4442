"""Likely mistakes of unit in a rig file: millimetres for metres, grams for kilograms, and their like."""

import math
from collections.abc import Iterator

from controller.mechanisms.keys import LinkSection
from controller.rig.problems import in_smaller_unit
from controller.rig.rig import Rig
from controller.rig.schema import CrankMotion

_HEAVIEST_KG_PER_M = 50.0
"""A steel bar 80 mm square."""
_HEAVIEST_HANDLE_KG = 20.0
_FARTHEST_LENGTHS = 5.0
_GREATEST_ROTOR_KG = 500.0
"""As the handle feels it."""
_STRONGEST_OVER_LIMIT = 100.0


def likely_unit_mistakes(rig: Rig) -> Iterator[str]:
    """Values that are allowed, but that hardly any arm rig has."""
    for key, value in _outsized(rig):
        yield f"{key} is {value:g}, which is a lot for this rig. {in_smaller_unit(key, value)}"
    for name, motion in rig.motions.items():
        if isinstance(motion, CrankMotion) and max(abs(motion.from_deg), abs(motion.to_deg)) <= math.tau:
            yield f"motions.{name} turns the crank by only a few degrees. If its angles are in radians, give degrees."


def _outsized(rig: Rig) -> Iterator[tuple[str, float]]:
    levers = rig.typical_levers.tolist()
    for name, value in rig.file.mechanism:
        if isinstance(value, LinkSection):
            if value.mass_kg > _HEAVIEST_KG_PER_M * value.length_m:
                yield f"mechanism.{name}.mass_kg", value.mass_kg
            if value.inertia_kg_m2 > _HEAVIEST_KG_PER_M * value.length_m**3 * _FARTHEST_LENGTHS:
                yield f"mechanism.{name}.inertia_kg_m2", value.inertia_kg_m2
            if math.hypot(*value.com_m) > _FARTHEST_LENGTHS * value.length_m:
                yield f"mechanism.{name}.com_m", max(value.com_m, key=abs)
        elif (name.endswith("_mass_kg") and value > _HEAVIEST_HANDLE_KG) or (
            name == "flywheel_kg_m2" and value > _GREATEST_ROTOR_KG * levers[0] ** 2
        ):
            yield f"mechanism.{name}", value
    for index, (axis, lever) in enumerate(zip(rig.axes, levers, strict=True)):
        if axis.turning and axis.extra_inertia > _GREATEST_ROTOR_KG * lever**2:
            yield f"axes[{index}].{axis.key('extra_inertia')}", axis.extra_inertia
        if axis.turning and axis.max_effort > _STRONGEST_OVER_LIMIT * rig.limits.hand_force_n * lever:
            yield f"axes[{index}].{axis.key('max_effort')}", axis.max_effort
