"""What a rig's motors give the hand along a motion: force, speed, and for how long."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from controller.base.arrays import Floats
from controller.rig.amplifier import BRIDGES, amplifier_of
from controller.rig.bridge import WEIGHED_MARGIN
from controller.rig.motor import HEATING_S
from controller.rig.rig import FORCE_SHARE, Rig

_WEAK_SHARE = 0.5


class AtTheHand(NamedTuple):
    """Each is the worst along the motion, before the gear's friction."""

    force_n: float
    weighed_force_n: float | None
    """What a bridge that has not been weighed would give once it is."""
    top_speed_m_s: float
    """Where the lever is typical."""
    hot_after_s: float | None
    """Of the greater of those forces, from cold. None if the winding never gets hot, or no motor is described."""
    lasting_force_n: float | None
    """What the winding bears for long, if its motor is described."""


def at_the_hand(rig: Rig, poses: Floats) -> AtTheHand:
    levers = rig.mechanism.levers(poses)
    longest = levers.max(axis=0)
    asked_n = min(float((rig.per_axis("max_effort") / longest).min()), FORCE_SHARE * rig.limits.hand_force_n)
    margin = float(rig.per_axis("torque_margin").max())
    force_n, speed, lasting_n = asked_n, rig.limits.handle_speed_m_s, math.inf
    for axis, lever, typical in zip(rig.axes, longest.tolist(), np.median(levers, axis=0).tolist(), strict=True):
        speed = min(speed, axis.max_speed * typical)
        if motor := axis.motor:
            volts = min(motor.volts, axis.bridge.supply_v) if axis.bridge else motor.volts
            speed = min(speed, motor.free_speed(volts) * typical)
            force_n = min(force_n, motor.constant * volts / motor.resistance_ohm / lever)
            lasting_n = min(lasting_n, motor.constant * motor.rated_current_a / lever)
    weighed_n = force_n / WEIGHED_MARGIN if any(axis.awaits_weighing for axis in rig.axes) else None
    share = lasting_n / (weighed_n or force_n / margin)
    hot_after_s = -HEATING_S * math.log1p(-(share**2)) if share < 1 else None
    return AtTheHand(force_n / margin, weighed_n, speed, hot_after_s, lasting_n if lasting_n < math.inf else None)


def motor_warnings(rig: Rig, first_motion: AtTheHand) -> Iterator[str]:
    limits = rig.limits
    if (force_n := first_motion.weighed_force_n or first_motion.force_n) < _WEAK_SHARE * limits.hand_force_n:
        yield (
            f"The motor gives the hand only {force_n:.1f} N, and hand_force_n is {limits.hand_force_n:g}. "
            "It may not carry a limp or stiff arm. Choose a stronger motor or a higher gear."
        )
    for axis, section, lever in zip(rig.axes, rig.axis_sections, rig.typical_levers, strict=True):
        if not (axis.bridge and axis.motor):
            continue
        drag_n_s_m = axis.bridge.short_damping / lever**2
        if drag_n_s_m * limits.handle_speed_m_s < limits.hand_force_n:
            yield (
                f"A stop shorts the motor of {axis.name}, which then resists with only {drag_n_s_m:.0f} N·s/m. A push "
                f"of {limits.hand_force_n:g} N could pass the speed limit. Choose a higher gear."
            )
        if not BRIDGES[str(amplifier_of(section).model)].coasts:
            yield f"This bridge never coasts: with the drive off, {axis.name} resists with {drag_n_s_m:.0f} N·s/m."
        if axis.bridge.supply_v < axis.motor.volts:
            yield (
                f"The motor of {axis.name} is rated at {axis.motor.volts:g} V, and supply_v is "
                f"{axis.bridge.supply_v:g}. That must be the highest that the supply can be, or forces will be high."
            )
