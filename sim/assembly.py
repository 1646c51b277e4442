"""Builds the plant for a rig file: where it starts, and how it differs from what the file says."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.mechanisms.base import PlanarMechanism
from controller.rig.actuator import actuator_of
from controller.rig.rig import Rig
from controller.rig.schema import CrankMotion
from sim.drivetrain import Drivetrain, Rotor, SprungRotor
from sim.linkages import linkage_of
from sim.plant import MOST_STEPS, STEP_RAD, TICK_S, CrankPlant, Friction, PlanarPlant, Plant

PerAxis = float | Sequence[float]

DEFAULT_INERTIA_SCALE = 1.1
DEFAULT_COULOMB_N = 0.6
"""At the handle, in a typical pose."""
DEFAULT_VISCOUS_N_S_M = 0.75
DAMPER_N_S_M = 250.0
"""What a declared brake or damper adds while the drive is off."""
FARTHEST_START = 1e6


def build_plant(
    rig: Rig,
    start: PerAxis | None = None,
    ideal: bool = False,
    inertia_scale: float | None = None,
    coulomb_friction: PerAxis | None = None,
    viscous_friction: PerAxis | None = None,
) -> Plant:
    """What is given here comes first, then what the file states, as a calibrated one does, then the defaults.

    An ideal plant has no defaults: it is exactly what the planner believes. A file with `[axes.simulated]` says
    there what is true, so what a calibration wrote into it does not count.
    """
    drivetrains = drivetrains_of(rig, ideal)
    stated_scale = rig.file.mechanism.inertia_scale
    if inertia_scale is None:
        stated = ideal or ("inertia_scale" in rig.file.mechanism.model_fields_set and not any(drivetrains))
        inertia_scale = stated_scale if stated else DEFAULT_INERTIA_SCALE
    if not 0.01 <= inertia_scale <= 100:
        raise InputError(f"The plant's inertia_scale cannot be {inertia_scale}.", "Give a number from 0.01 to 100.")
    levers = rig.typical_levers
    coulomb = _friction(rig, "coulomb_friction", coulomb_friction, None if ideal else DEFAULT_COULOMB_N * levers)
    viscous = _friction(rig, "viscous_friction", viscous_friction, None if ideal else DEFAULT_VISCOUS_N_S_M * levers**2)
    dampers = (DAMPER_N_S_M * rig.limits.brake_or_damper * levers**2).tolist()
    for number, section in enumerate(rig.axis_sections):
        if actuator := actuator_of(section):
            dampers[number] += actuator.ratings.off_damping_nm_s_per_rad
    driven, rotor_inertias = [], []
    for axis, drivetrain, dry, drag in zip(rig.axes, drivetrains, coulomb, viscous, strict=True):
        joined = drivetrain if drivetrain and drivetrain.stiffness is None else Drivetrain()
        driven.append(Friction(dry + joined.coulomb_friction, drag + joined.viscous_friction, dry + joined.stiction))
        rotor_inertias.append(joined.rotor_inertia if drivetrain else axis.extra_inertia * inertia_scale)
    undriven = [replace(each, viscous=each.viscous + damper) for each, damper in zip(driven, dampers, strict=True)]

    position = motion_ends(rig)[0][0] if start is None else per_axis(rig, "start", start)
    try:
        if not all(abs(each) <= FARTHEST_START for each in position):
            raise ValueError("too far")
        kind = CrankPlant if len(rig.axes) == 1 else PlanarPlant
        plant = kind(linkage_of(rig, inertia_scale, tuple(rotor_inertias)), position, driven, undriven)
    except ValueError:
        shown = ", ".join(axis.units.show(each) for axis, each in zip(rig.axes, position, strict=True))
        raise InputError(
            f"The simulated rig cannot start at {shown[:80]}.", "Start it, or its first motion, where the links meet."
        ) from None
    if any(drivetrains):
        plant.rotors = [_rotor(rig, index, each or Drivetrain(), position) for index, each in enumerate(drivetrains)]
    return plant


def drivetrains_of(rig: Rig, ideal: bool = False) -> list[Drivetrain | None]:
    return [
        Drivetrain.of(section.simulated, axis) if section.simulated and not ideal else None
        for section, axis in zip(rig.axis_sections, rig.axes, strict=True)
    ]


def _rotor(rig: Rig, index: int, drivetrain: Drivetrain, position: Sequence[float]) -> Rotor:
    if drivetrain.stiffness is None:
        return Rotor(drivetrain)
    axis, rotor = rig.axes[index], SprungRotor(drivetrain, position[index])
    joint_inertia = rig.least_inertia[index] / rig.file.mechanism.inertia_scale - axis.extra_inertia
    if min(drivetrain.rotor_inertia, joint_inertia) <= 0 or rotor.rate(joint_inertia) * TICK_S > STEP_RAD * MOST_STEPS:
        raise InputError(
            f"In [axes.simulated], the transmission of {axis.name} is too stiff for so light a rotor or joint.",
            f"Give the rotor its inertia, or leave out {axis.key('stiffness')} to make the two one body.",
        )
    return rotor


def motion_ends(rig: Rig) -> list[tuple[list[float], list[float]]]:
    """The joint positions at which each of the rig's motions starts and ends; for a star, each of its arms."""
    ends = []
    for motion in rig.motions.values():
        if isinstance(motion, CrankMotion):
            ends.append(([math.radians(motion.from_deg)], [math.radians(motion.to_deg)]))
            continue
        bearings = np.linspace(0, math.tau, motion.arms or 0, endpoint=False)
        tips = motion.from_m + (motion.radius_m or 0) * np.column_stack([np.cos(bearings), np.sin(bearings)])
        for goal in [motion.to_m] if motion.to_m else tips:
            ends.append((_joints_at(rig, motion.from_m), _joints_at(rig, goal)))
    return ends


def per_axis(rig: Rig, what: str, values: PerAxis) -> list[float]:
    given = np.atleast_1d(np.asarray(values, float))
    if given.shape not in ((1,), (len(rig.axes),)) or not np.isfinite(given).all():
        raise InputError(f"The plant's {what} cannot be {values}.", "Give a finite number for each of the rig's axes.")
    return list(np.broadcast_to(given, len(rig.axes)).tolist())


def _joints_at(rig: Rig, point: Sequence[float]) -> list[float]:
    """Of the angles that differ by whole turns, the one nearest the middle of the axis's range."""
    assert isinstance(rig.mechanism, PlanarMechanism)
    joints = rig.mechanism.inverse(np.array(point)).tolist()
    return [
        sum(axis.range) / 2 + math.remainder(joint - sum(axis.range) / 2, math.tau)
        if axis.turning and axis.range
        else joint
        for axis, joint in zip(rig.axes, joints, strict=True)
    ]


def _friction(rig: Rig, field: str, given: PerAxis | None, defaults: Floats | None) -> list[float]:
    if given is not None:
        values = per_axis(rig, field, given)
        if min(values) < 0:
            raise InputError(f"The plant's {field} cannot be negative.", "Give 0 for none.")
        return values
    stated = [
        axis.key(field) in keys.model_fields_set and keys.simulated is None
        for axis, keys in zip(rig.axes, rig.axis_sections, strict=True)
    ]
    in_file = rig.per_axis(field)
    if rig.bridged and field == "viscous_friction":  # Most of it is back-EMF, which the simulated motor has anyway.
        in_file, stated = 0 * in_file, [False]
    return list((in_file if defaults is None else np.where(stated, in_file, defaults)).tolist())
