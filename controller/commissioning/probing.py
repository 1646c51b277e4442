"""Moves for a rig that does not know where it is, and may be miswired: slow, soft and weak in every pose."""

import math

import numpy as np

from controller.base.arrays import Floats
from controller.planning.compensation import after_waking
from controller.planning.move import Envelope, Move
from controller.rig.rig import Rig

_PERIOD_S = 0.01
_RAMP_S = 0.3
# Shares of the rig's limits, where the lever is longest for speed and typical for force:
_SPEED_SHARE = 1 / 6
_GEARED_SPEED_SHARE = 1 / 8
"""Its softer servo overshoots more."""
_TRIP_SPEED_SHARE = 0.5
_FORCE_SHARE = 0.25
_GEARED_FORCE_SHARE = 0.4
"""A gear's own friction may take a quarter."""
_STIFFNESS_SHARE = 0.25
"""Of the rig's own. The loop then stays stable with an encoder that counts four times too fast."""
_GREATEST_SAG_M = 0.002
_ERROR_ROOM = 1.5
LEAST_LAG_M = 0.012
"""Unknown friction or cogging makes the device test its encoder for some 0.15 s, while the set-point moves on."""


def gentle_gains(rig: Rig, stiffness_share: float, damping_share: float) -> tuple[Floats, Floats]:
    """Those shares of the rig's gains. A geared axis gets those that it has uncalibrated, which its friction needs.

    Its damping is at most half a rigid axis's, since a coarse encoder makes the damper chatter.
    """
    gains = [
        np.minimum(axis.cautious_gains, (axis.stiffness, min(axis.damping, axis.rigid_gains.damping / 2)))
        if axis.geared
        else (stiffness_share * axis.stiffness, damping_share * axis.damping)
        for axis in rig.axes
    ]
    stiffness, damping = np.array(gains).T
    return stiffness, damping


class Probe:
    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        levers, stiffness = rig.typical_levers, rig.per_axis("stiffness")
        weight = np.abs(rig.mechanism.static_effort(rig.usable_poses)).max(axis=0)
        self._speed_limit = np.minimum(
            rig.limits.handle_speed_m_s / rig.mechanism.levers(rig.usable_poses).max(axis=0), rig.per_axis("max_speed")
        )
        hand_effort, friction = rig.limits.hand_force_n * levers, rig.per_axis("coulomb_friction")
        effort = _FORCE_SHARE * hand_effort + friction + rig.per_axis("dead_band")
        # A bridge that has not been weighed gives its margin less than is asked, and a weak motor that much less again.
        geared = _GEARED_FORCE_SHARE * hand_effort * rig.per_axis("geared") * rig.per_axis("torque_margin") ** 2
        effort = np.maximum(effort, geared) + weight
        self._effort = np.minimum(effort, rig.per_axis("max_effort"))
        # With no pose there is no feed-forward, so the spring alone must carry gravity and the rig's springs.
        soft, damping = gentle_gains(rig, _STIFFNESS_SHARE, math.sqrt(_STIFFNESS_SHARE))
        self._stiffness = np.clip(weight * levers / _GREATEST_SAG_M, soft, stiffness)
        self._damping = np.minimum(damping * np.sqrt(self._stiffness / soft), rig.per_axis("damping"))
        self.following_error: Floats = np.maximum(_ERROR_ROOM * self._effort / self._stiffness, LEAST_LAG_M / levers)

    def glide(self, start: Floats, axis: int, travel: float, fastest: float = math.inf, waking: bool = False) -> Move:
        """One axis moves at a steady speed between two ramps, while the others hold still.

        With `waking` it first waits for the amplifiers.
        """
        share = _GEARED_SPEED_SHARE if self._rig.axes[axis].geared else _SPEED_SHARE
        speed = min(share * self._speed_limit[axis], fastest)
        rows = math.ceil((abs(travel) / speed + _RAMP_S) / _PERIOD_S) + 1
        time_s = _PERIOD_S * np.arange(rows)
        speed_share = np.sin(math.pi / 2 * np.minimum(np.minimum(time_s, time_s[::-1]) / _RAMP_S, 1)) ** 2
        way = np.cumsum(speed_share) - speed_share / 2
        along = np.eye(len(start))[axis] * travel / way[-1]
        position, zeros = start + np.outer(way, along), np.zeros((rows, len(start)))
        error = self.following_error
        move = Move(
            period_s=_PERIOD_S,
            position=position,
            velocity=np.outer(speed_share / _PERIOD_S, along),
            feedforward=zeros,
            dead_zone_below=zeros,
            dead_zone_above=zeros,
            stiffness=zeros + self._stiffness,
            damping=zeros + self._damping,
            least_effort=zeros - self._effort,
            greatest_effort=zeros + self._effort,
            envelope=Envelope(
                position.min(axis=0) - error, position.max(axis=0) + error, _TRIP_SPEED_SHARE * self._speed_limit, error
            ),
            probing=True,
        )
        return after_waking(self._rig, move) if waking else move
