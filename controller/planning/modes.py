"""Therapy modes. Each is only a choice of the rows' numbers, so the device's guards hold in all of them.

The constants are engineering starting values, not clinical advice.
"""

from collections.abc import Iterator
from dataclasses import fields, replace
from typing import Any, get_args

import numpy as np

from controller.arrays import Floats
from controller.errors import InputError
from controller.planning.bounds import effort_bounds, fastest_handle
from controller.planning.guidance import guided, jacobians_within
from controller.planning.move import Envelope, Mode, Move
from controller.planning.table import Table
from controller.rig.rig import Rig

START_TIMEOUT_S = 2.0
_START_SPEED_SHARE = 0.2
_ARRIVED_M = 0.010

_FULL_HELP_N_M, _HELP_DAMPING_N_S_M = 400.0, 5.0
_FORGETTING, _HELP_PER_LAG_M, _NORMAL_LAG_M = 0.9, 4.0, 0.01
_DELIVERY_N_M, _DELIVERY_DAMPING_N_S_M = 2000.0, 40.0
_EXTENSION_S, _EXTENSIONS = 0.25, 12

# Room beyond the stroke's ends. A linkage's lever shrinks there, so room costs force; `free` needs none.
_OVERSHOOT_M = {"assist": 0.025, "resist": 0.025, "free": 0.05}
_UNNOTICED_FORCE_N = 0.5


def offered(rig: Rig, no_map: str | None = None) -> list[Mode]:
    return [mode for mode in get_args(Mode) if _refusal(rig, mode) is None]


def stroke_move(rig: Rig, table: Table, mode: Mode, resistance_n_s_m: float) -> Move:
    """In `assist` the stiffness is that of full help. Outside `passive` the set-point only paces the hand."""
    if refusal := _refusal(rig, mode):
        raise InputError(
            f"The rig {rig.name} does not offer `{mode}`: {refusal}.", f"Choose from: {', '.join(offered(rig))}."
        )
    move = replace(guided(rig, table), stroke=True)
    if mode == "passive":
        return move
    position, zeros, lever = move.position, np.zeros_like(move.position), _mean_lever(rig, table)
    envelope = _roomy_envelope(rig, move, _OVERSHOOT_M[mode] / lever)
    least_effort = greatest_effort = zeros
    if mode != "free":  # the hand may be anywhere at any time, so one pair of bounds serves every row
        bounds = effort_bounds(rig, envelope.least_position, envelope.greatest_position)
        least_effort, greatest_effort = (zeros + bound for bound in bounds)
    damping = zeros + {"assist": _HELP_DAMPING_N_S_M, "resist": resistance_n_s_m, "free": 0.0}[mode] * lever**2
    # The device damps the speed error. Cancelling the set-point's share of that leaves −damping · speed.
    feedforward = -damping * move.velocity
    if (np.abs(feedforward) > rig.per_axis("max_effort")).any() or (damping > rig.per_axis("damping")).any():
        raise InputError("The drive cannot give that much resistance at this pace.", "Lower it, or take longer.")
    ahead = position[-1] - position
    either_way = zeros if mode == "assist" else zeros + envelope.following_error
    return Move(
        period_s=move.period_s,
        position=position,
        velocity=move.velocity,
        feedforward=feedforward,
        dead_zone_below=either_way + np.maximum(-ahead, 0),
        dead_zone_above=either_way + np.maximum(ahead, 0),
        stiffness=zeros + (_at_joint(rig, "stiffness", _FULL_HELP_N_M, lever) if mode == "assist" else 0.0),
        damping=damping,
        least_effort=least_effort,
        greatest_effort=greatest_effort,
        envelope=envelope,
        mode=mode,
        stroke=True,
    )


def waiting(move: Move) -> Move:
    """The first row, to hold until the patient starts."""
    return replace(_repeated(move, 0, 2), stroke=False)


def extensions(rig: Rig, table: Table, move: Move) -> Iterator[Move]:
    """More time for a hand that has not arrived. A soft wall may never deliver it, so in `assist` the wall firms up."""
    rows = round(_EXTENSION_S / move.period_s) + 1
    last, lever = _repeated(move, -1, rows), _mean_lever(rig, table)
    stiffness = _at_joint(rig, "stiffness", _DELIVERY_N_M, lever)
    damping = _at_joint(rig, "damping", _DELIVERY_DAMPING_N_S_M, lever)
    for number in range(_EXTENSIONS):
        share = (number + np.linspace(0, 1, rows)[:, None]) / _EXTENSIONS * (move.mode == "assist")
        yield replace(
            last,
            continues=True,
            stiffness=last.stiffness + share**2 * (stiffness - last.stiffness),
            damping=last.damping + share * (damping - last.damping),
        )


def next_assistance(assistance: float, table: Table, wall: Floats, hand: Floats) -> float:
    """Help follows the lag, fades by itself, and ignores normal scatter. The arrays cover the wall's travel."""
    lag_m = np.maximum(_along_m(table, wall) - _along_m(table, hand), 0).mean()
    return float(min(_FORGETTING * assistance + _HELP_PER_LAG_M * max(lag_m - _NORMAL_LAG_M, 0), 1))


def has_started(table: Table, handle_velocity_m_s: Floats) -> bool:
    """Whether the hand is under way towards the target."""
    chord = table.handle_m[-1] - table.handle_m[0]
    peak_m_s = 1.875 * table.path_m / table.duration_s
    return bool(handle_velocity_m_s @ chord > _START_SPEED_SHARE * peak_m_s * np.hypot(*chord))


def has_arrived(rig: Rig, table: Table, position: Floats) -> bool:
    if len(rig.axes) == 1:  # past the target counts too
        left_m = table.path_m - _along_m(table, position)
    else:
        left_m = np.hypot(*(rig.mechanism.handle(position) - table.handle_m[-1]))
    return bool(left_m <= min(_ARRIVED_M, table.path_m / 4))


def _refusal(rig: Rig, mode: Mode) -> str | None:
    if mode == "passive":
        return None
    poses = rig.usable_poses
    if (np.abs(rig.mechanism.static_effort(poses)) > _UNNOTICED_FORCE_N * rig.typical_levers).any():
        return "gravity or a spring loads the handle, and rows cannot cancel that for a hand that may be anywhere"
    if len(rig.axes) > 1 and mode != "free":
        return "gains for each motor alone would push the hand sideways, off its path"
    return None


def _mean_lever(rig: Rig, table: Table) -> Floats:
    """Gains cannot follow the lever of a hand that may be anywhere, so they take the stroke's mean."""
    evenly = np.searchsorted(table.distance_m, np.linspace(0, table.distance_m[-1], 50))
    return np.asarray(rig.mechanism.levers(table.position[evenly]).mean(axis=0))


def _at_joint(rig: Rig, gain: str, at_handle: float, lever: Floats) -> Floats:
    return np.asarray(np.minimum(at_handle * lever**2, rig.per_axis(gain)))


def _roomy_envelope(rig: Rig, move: Move, overshoot: Floats) -> Envelope:
    """The hand sets its own pace and place, so only the rig's own speed limit and the stroke's ends can trip."""
    floor, ceiling = rig.ranges()
    least = np.maximum(move.position - overshoot, floor)
    greatest = np.minimum(move.position + overshoot, ceiling)
    jacobians = np.concatenate([jacobians_within(rig, least, greatest), rig.mechanism.jacobian(move.position)])
    speed = move.envelope.speed * rig.limits.handle_speed_m_s / fastest_handle(jacobians, move.envelope.speed)
    if (speed < np.abs(move.velocity).max(axis=0)).any():
        raise InputError("That pace leaves the hand no room below the rig's speed limit.", "Take longer.")
    least, greatest = least.min(axis=0), greatest.max(axis=0)
    return Envelope(least, greatest, np.minimum(speed, rig.per_axis("max_speed")), greatest - least)


def _repeated(move: Move, row: int, count: int) -> Move:
    values = {field.name: getattr(move, field.name) for field in fields(move)}
    rows: dict[str, Any] = {name: v[[row] * count] for name, v in values.items() if isinstance(v, np.ndarray)}
    return replace(move, **rows)


def _along_m(table: Table, position: Floats) -> Floats:
    """On one axis: the distance from the stroke's start, held within the stroke."""
    sign = np.sign(table.position[-1, 0] - table.position[0, 0])
    return np.asarray(np.interp(sign * position[..., 0], sign * table.position[:, 0], table.distance_m))
