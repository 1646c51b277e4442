"""What an ODrive can play, and the one set of numbers that stands for a whole move."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.drivers.odrive.conversations import Survey, has_one_index
from controller.drivers.odrive.courses import speed_and_feedforward
from controller.planning.modes import MODES, mode_named
from controller.planning.move import Move
from controller.rig.coasting import NEGLIGIBLE_M_S, coasting_speed
from controller.rig.rig import Rig

_CYCLE_BYTES = 57  # the longest question of a stroke, and a set-point
_LEAST_CYCLE_MS = 2
_LONGEST_HOLD_MS = 10
_LEAST_WATCHDOG_S = 0.1
_FLOAT_STEP = 2.0**-23
_POSES_TRIED = 20
_USE_NATIVE = "Use the native driver for this."
_PROBING_N = 4.5
"""At the handle, beyond friction."""
_BRAKING_FORCE_SHARE = 0.9
_LONGEST_PROBING_LEVER = 1.5
"""Times the typical one. If the encoder is dead, the handle may be where the lever is much shorter than it seems."""


class Law(NamedTuple):
    """One axis's gains and its one effort limit, in SI at the joint."""

    stiffness: float = 0.0
    damping: float = 0.0
    limit: float = 0.0
    lightness: float = 0.0
    """The most handle speed that a unit of impulse gives, anywhere in the move."""


def cycle_s(rig: Rig) -> float:
    """How often a set-point goes out. The axes take turns."""
    cycle_ms = max(math.ceil(_CYCLE_BYTES * 10_000 / rig.link.baud), _LEAST_CYCLE_MS)
    if cycle_ms * len(rig.axes) > _LONGEST_HOLD_MS:
        raise InputError(
            f"At {rig.link.baud} baud an ODrive would get too few set-points for a smooth move.",
            f"Set [link] baud to {57600 * len(rig.axes)} or more. Over USB, set it to 921600.",
        )
    if rig.link.watchdog_s < _LEAST_WATCHDOG_S:
        raise InputError(
            f"A watchdog of {rig.link.watchdog_s:g} s would fire while an ODrive is being disarmed.",
            f"Set [link] watchdog_s to {_LEAST_WATCHDOG_S:g} or more.",
        )
    return cycle_ms / 1000


def laws_of(rig: Rig, move: Move) -> list[Law]:
    """The limit is the tightest bound of any row, so it holds where the lever is least."""
    bounds = np.minimum(move.greatest_effort, -move.least_effort).min(axis=0)
    only_measures = move.mode in MODES and mode_named(move.mode).only_measures
    limits = np.minimum(probing_efforts(rig) if only_measures else bounds, rig.per_axis("max_effort"))
    poses = move.position[:: len(move.position) // _POSES_TRIED + 1]
    inertias = np.diagonal(rig.mechanism.mass_matrix(poses, with_hand=False), axis1=1, axis2=2)
    lightness = (rig.mechanism.levers(poses) / inertias).max(axis=0)
    return [Law(*each) for each in np.stack([move.stiffness[0], move.damping[0], limits, lightness], axis=1).tolist()]


def probing_efforts(rig: Rig, position: Sequence[float] | None = None) -> Floats:
    """What each motor may use, alone, to learn whether its encoder still counts: in this pose, or in any."""
    return _PROBING_N * _safe_levers(rig, position) + rig.per_axis("coulomb_friction")


def braking_efforts(rig: Rig, position: Sequence[float]) -> Floats:
    """What the motors may use together to brake in this pose. A move's one limit suits its least lever instead."""
    force_n = _BRAKING_FORCE_SHARE * rig.limits.hand_force_n / len(rig.axes)
    return np.minimum(force_n * _safe_levers(rig, position), rig.per_axis("max_effort"))


def _safe_levers(rig: Rig, position: Sequence[float] | None) -> Floats:
    """The effort at each motor that gives the handle one newton."""
    levers = _LONGEST_PROBING_LEVER * rig.typical_levers
    if position is not None and np.isfinite(jacobian := rig.mechanism.jacobian(np.array(position))).all():
        levers = np.minimum(levers, 1 / np.linalg.norm(np.linalg.pinv(jacobian), axis=1).clip(1e-9))
    return levers


def check_move(rig: Rig, move: Move) -> None:
    if ((move.stiffness > 0) & (move.dead_zone_below + move.dead_zone_above > 0)).any():
        raise InputError(
            f"An ODrive cannot play the mode {move.mode}: its spring has no dead zone, so it would hold the hand back.",
            _USE_NATIVE,
        )
    if np.ptp(move.stiffness, axis=0).any() or np.ptp(move.damping, axis=0).any():
        raise InputError(
            f"An ODrive cannot play the mode {move.mode}: it cannot change its gains along a stroke.", _USE_NATIVE
        )
    if not rig.limits.brake_or_damper and coasting_speed(rig) > NEGLIGIBLE_M_S:
        raise InputError(
            "An ODrive lets go of the handle at every rest and stop, and gravity or a spring would then throw it "
            f"at up to {coasting_speed(rig):.2f} m/s.",
            "Fit a damper or a brake, and then set brake_or_damper = true under [limits].",
            code="unsafe_coasting",
        )
    for axis, law, needed in zip(rig.axes, laws_of(rig, move), needed_effort(move), strict=True):
        if law.stiffness > 0 and law.damping <= 0:
            raise InputError("An ODrive has no spring without a damper.", f"Give {axis.key('damping')} above 0.")
        if needed > law.limit:
            unit = axis.units.effort_label
            raise InputError(
                f"This move needs {needed:.2f} {unit} on the axis {axis.name}. An ODrive has one limit for a whole "
                f"move, and where the lever is least the hand allows only {max(law.limit, 0):.2f} {unit}.",
                "Give it a longer duration or a shorter range.",
            )


def check_home(rig: Rig, surveys: Sequence[Survey], homed: Sequence[bool]) -> None:
    """No search by motor can help: a board that looks for an index will not arm until it has met it."""
    for axis, survey, is_homed in zip(rig.axes, surveys, homed, strict=True):
        if is_homed and survey.ready:
            continue
        if survey.lost_counts:
            raise InputError(
                f"The ODrive may have lost counts of the axis {axis.name}, and it looks for an index only once.",
                "Switch it off and on, then home the rig.",
                code="no_index",
            )
        if not has_one_index(axis):
            raise InputError(
                f"An ODrive's index says where the axis {axis.name} is only with gear_ratio 1 and index_deg stated.",
                "Home the board itself, by its end stop or with odrivetool, so that it reads 0 at the joint's 0.",
                code="no_index",
            )
        if survey.ready or survey.unset:
            raise InputError(
                f"Turning the axis {axis.name} past its index would not tell this ODrive where it is.",
                f"With odrivetool, set {' and '.join(survey.unset) or 'a finite index offset'}, "
                "save the configuration and restart. Or home the board itself.",
                code="no_index",
            )
        raise InputError(
            f"The ODrive cannot drive the axis {axis.name} until its encoder's index has passed.",
            "Turn the handle past the index with `hoeken home --by-hand`.",
            code="home_by_hand",
        )


def check_board(rig: Rig, move: Move, surveys: Sequence[Survey], offsets: Sequence[float]) -> None:
    """`offsets` are the joints' positions where the board reads 0."""
    reach = np.abs(move.position - offsets).max(axis=0)
    if (reach * _FLOAT_STEP > move.envelope.following_error / 100).any():
        raise InputError(
            "The rig is so many turns from the ODrive's zero that its positions have become coarse.",
            "Switch the ODrive off and on, and home the rig again.",
        )
    for axis, survey, needed in zip(rig.axes, surveys, needed_effort(move), strict=True):
        if needed > survey.greatest_effort:
            unit = axis.units.effort_label
            raise InputError(
                f"This move needs {needed:.2f} {unit} on the axis {axis.name}, and the ODrive's current limit gives "
                f"{survey.greatest_effort:.2f} {unit}.",
                "Give it a longer duration. Or let the motor cool, or raise the limit if the motor allows it.",
            )


def needed_effort(move: Move) -> list[float]:
    peaks: list[float] = np.abs(speed_and_feedforward(move)[1]).max(axis=0).tolist()
    return peaks
