"""Set-points as functions of the host's clock: a move's rows, and the ramp that brakes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from controller.base.arrays import Floats
from controller.planning.move import Move


class SetPoint(NamedTuple):
    position: float
    velocity: float
    feedforward: float = 0.0
    dead_zone_below: float = 0.0
    dead_zone_above: float = 0.0

    def beyond_dead_zone(self, position: float) -> float:
        """How far the spring is stretched, and which way it pulls."""
        lag = self.position - position
        return max(lag - self.dead_zone_below, 0) + min(lag + self.dead_zone_above, 0)


def speed_and_feedforward(move: Move) -> tuple[Floats, Floats]:
    """With no spring the two add up to one effort. Sent apart, each could meet its limit before they cancel."""
    folded = np.where(move.stiffness > 0, 0.0, move.velocity)
    return move.velocity - folded, move.feedforward + move.damping * folded


class Playback:
    """It holds the first row until `start_s` is set, and the last row for ever after."""

    def __init__(self, move: Move) -> None:
        self.move = move
        self.start_s = math.inf
        self.duration_s = move.duration_s
        columns = (move.position, *speed_and_feedforward(move), move.dead_zone_below, move.dead_zone_above)
        rows = np.stack(columns, axis=-1)
        self._rows = np.concatenate([rows, rows[-1:]])

    def played_s(self, host_time_s: float) -> float:
        return min(max(host_time_s - self.start_s, 0), self.duration_s)

    def at(self, host_time_s: float, axis: int) -> SetPoint:
        period_s = self.move.period_s
        number, share = divmod(self.played_s(host_time_s) / period_s, 1)
        row, ahead = self._rows[int(number) : int(number) + 2, axis].tolist()
        position, *rest = (here + share * (there - here) for here, there in zip(row, ahead, strict=True))
        bow = share * (1 - share) * period_s * (row[1] - ahead[1]) / 2
        return SetPoint(position + bow, *rest)


class Ramp(NamedTuple):
    """Speeds that fall evenly to zero. There is no position in it, so it pulls the hand nowhere."""

    speeds: Sequence[float]
    start_s: float
    duration_s: float

    def speed(self, host_time_s: float, axis: int) -> float:
        left_s = self.start_s + self.duration_s - host_time_s
        return self.speeds[axis] * min(left_s / self.duration_s, 1) if left_s > 0 < self.duration_s else 0.0
