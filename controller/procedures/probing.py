"""Moves for a rig that does not know where it is, and may be miswired: slow, soft and weak in every pose."""

import math

import numpy as np

from controller.arrays import Floats
from controller.planning.move import Envelope, Move
from controller.rig.rig import Rig

_PERIOD_S = 0.01
_RAMP_S = 0.3
# Shares of the rig's limits, where the lever is longest for speed and typical for force:
_SPEED_SHARE = 1 / 6
_TRIP_SPEED_SHARE = 0.5
_FORCE_SHARE = 0.25
_STIFFNESS_SHARE = 0.25
"""Of the rig's own. The loop then stays stable with an encoder that counts four times too fast."""
_GREATEST_SAG_M = 0.002
_ERROR_ROOM = 1.5


class Probe:
    def __init__(self, rig: Rig) -> None:
        levers, stiffness = rig.typical_levers, rig.per_axis("stiffness")
        weight = np.abs(rig.mechanism.static_effort(rig.usable_poses)).max(axis=0)
        self._speed_limit = np.minimum(
            rig.limits.handle_speed_m_s / rig.mechanism.levers(rig.usable_poses).max(axis=0), rig.per_axis("max_speed")
        )
        effort = _FORCE_SHARE * rig.limits.hand_force_n * levers + weight + rig.per_axis("coulomb_friction")
        self._effort = np.minimum(effort, rig.per_axis("max_effort"))
        # With no pose there is no feed-forward, so the spring alone must carry gravity and the rig's springs.
        self._stiffness = np.clip(weight * levers / _GREATEST_SAG_M, _STIFFNESS_SHARE * stiffness, stiffness)
        self._damping = rig.per_axis("damping") * np.sqrt(self._stiffness / stiffness)

    def glide(self, start: Floats, axis: int, travel: float) -> Move:
        """One axis moves at a steady speed between two ramps, while the others hold still."""
        rows = math.ceil((abs(travel) / (_SPEED_SHARE * self._speed_limit[axis]) + _RAMP_S) / _PERIOD_S) + 1
        time_s = _PERIOD_S * np.arange(rows)
        pace = np.sin(math.pi / 2 * np.minimum(np.minimum(time_s, time_s[::-1]) / _RAMP_S, 1)) ** 2
        way = np.cumsum(pace) - pace / 2
        along = np.eye(len(start))[axis] * travel / way[-1]
        position, zeros = start + np.outer(way, along), np.zeros((rows, len(start)))
        error = _ERROR_ROOM * self._effort / self._stiffness
        return Move(
            period_s=_PERIOD_S,
            position=position,
            velocity=np.outer(pace / _PERIOD_S, along),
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
