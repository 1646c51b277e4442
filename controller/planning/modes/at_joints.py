"""The modes that the hand leads, on a device with no map of the handle: an ODrive, or a 0.1 board.

Gains cannot follow the lever of a hand that may be anywhere, so they take the stroke's mean.
"""

from dataclasses import replace

import numpy as np

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.planning.bounds import effort_bounds, fastest_handle
from controller.planning.guidance import guided, jacobians_within
from controller.planning.modes.base import ModeForces, TherapyMode
from controller.planning.move import Envelope, Move
from controller.planning.table import Table
from controller.rig.rig import Rig

_UNNOTICED_FORCE_N = 0.5


def refusal(rig: Rig, mode: TherapyMode) -> str | None:
    if mode.leads:
        return None
    if (np.abs(rig.mechanism.static_effort(rig.usable_poses)) > _UNNOTICED_FORCE_N * rig.typical_levers).any():
        return "gravity or a spring loads the handle, which rows cannot cancel for a hand that may be anywhere"
    if len(rig.axes) > 1 and mode.confines:
        return "gains for each motor alone would push the hand sideways, off its path"
    return None


class AtJoints:
    def __init__(self, rig: Rig, table: Table, mode: TherapyMode, forces: ModeForces) -> None:
        self._rig = rig
        evenly = np.searchsorted(table.distance_m, np.linspace(0, table.distance_m[-1], 50))
        self._lever = rig.mechanism.levers(table.position[evenly]).mean(axis=0)
        move = guided(rig, table)
        least_effort = greatest_effort = zeros = np.zeros_like(move.position)
        envelope = _roomy_envelope(rig, move, mode.overshoot_m / self._lever)
        if mode.confines:  # the hand may be anywhere at any time, so one pair of bounds serves every row
            bounds = effort_bounds(rig, envelope.least_position, envelope.greatest_position)
            least_effort, greatest_effort = (zeros + bound for bound in bounds)
        damping = zeros + (mode.damping_n_s_m + mode.resistance(forces)) * self._lever**2
        # The device damps the speed error. Cancelling the set-point's share of that leaves −damping · speed.
        feedforward = -damping * move.velocity
        if (np.abs(feedforward) > rig.per_axis("max_effort")).any() or (damping > rig.per_axis("damping")).any():
            raise InputError("The drive cannot give that much resistance at this pace.", "Lower it, or take longer.")
        ahead = move.position[-1] - move.position
        either_way = zeros if mode.wall_n_m else zeros + envelope.following_error
        self.move = replace(
            move,
            feedforward=feedforward,
            dead_zone_below=either_way + np.maximum(-ahead, 0),
            dead_zone_above=either_way + np.maximum(ahead, 0),
            stiffness=zeros + self._at_joint("stiffness", mode.wall_n_m),
            damping=damping,
            least_effort=least_effort,
            greatest_effort=greatest_effort,
            envelope=envelope,
        )

    def with_help(self, move: Move, share: float) -> Move:
        return replace(move, stiffness=move.stiffness * share)

    def firmed(self, move: Move, share: Floats, stiffness_n_m: float, damping_n_s_m: float) -> Move:
        return replace(
            move,
            stiffness=move.stiffness + share**2 * (self._at_joint("stiffness", stiffness_n_m) - move.stiffness),
            damping=move.damping + share * (self._at_joint("damping", damping_n_s_m) - move.damping),
        )

    def _at_joint(self, gain: str, at_handle: float) -> Floats:
        return np.asarray(np.minimum(at_handle * self._lever**2, self._rig.per_axis(gain)))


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
