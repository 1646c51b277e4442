"""Whether the person started a stroke. Tremor, a count of the encoder and a stretched arm's recoil are no start."""

import math
from collections import deque
from collections.abc import Sequence
from operator import mul
from typing import Literal

import numpy as np

from controller.drivers.base import Reading
from controller.drivers.load_cell import HandForce
from controller.measures.movement import LEAST_RANGE_M
from controller.measures.sensing import WEAK_PUSH_N, Sensing
from controller.planning.table import Table

_WINDOW_S = 1 / 3
"""A mean over this long keeps at most a fifth of any tremor from 2.5 Hz up."""
_TREMOR_TRAVELS = 3.0
"""A trembling arm that is let go swings out by itself, so a start must beat its travel to and fro by this factor."""
_HELD_BACK_N, _HELD_BACK_FRICTIONS = 0.8, 1.5
"""A rig that held the hand back with more than this, and so many times its friction, had an arm that pulled already."""
_RECOIL_S = 0.55
"""Such an arm moves at once, and is seen to within this time of the cue."""
_PUSH_N, _PUSH_S = 1.5, 0.2
"""With a load cell, a push that has risen by this much for this long is a start, even if the handle stays."""
_DRIVING_N = 0.6
"""A light handle may drift on an error in the cell's zero, so its movement counts only after a push of twice that."""
_HEADING_SHARE = 0.1
"""The stroke's direction is taken over this much of it."""


class RunningMean:
    def __init__(self) -> None:
        self.latest = 0.0
        self._window: deque[tuple[float, float]] = deque()
        self._sum = 0.0
        self._first: float | None = None

    @property
    def rise(self) -> float:
        """Since the first whole window."""
        return 0.0 if self._first is None else self.latest - self._first

    def add(self, time_s: float, value: float) -> None:
        window, is_whole = self._window, False
        window.append((time_s, value))
        self._sum += value
        while time_s - window[0][0] > _WINDOW_S:
            self._sum -= window.popleft()[1]
            is_whole = True
        if is_whole:
            self.latest = self._sum / len(window)
            self._first = self.latest if self._first is None else self._first


class Lasting:
    """Whether something has ever been true for `_PUSH_S` on end."""

    def __init__(self) -> None:
        self.seen = False
        self._since_s = math.inf

    def add(self, time_s: float, is_true: bool) -> None:
        self._since_s = min(self._since_s, time_s) if is_true else math.inf
        self.seen |= time_s - self._since_s >= _PUSH_S


class StartWatch:
    """Is shown the samples from the cue on. `before` is the last one of whatever came before the stroke."""

    def __init__(self, table: Table, before: Reading, cell: HandForce | None = None) -> None:
        self._started_s: float | None = None
        self._sensing = Sensing.of(table.rig)
        ahead = table.handle_m[np.searchsorted(table.distance_m, _HEADING_SHARE * table.path_m)] - table.handle_m[0]
        jacobian = table.rig.mechanism.jacobian(table.position[0])
        self._levers: list[float] = (ahead @ jacobian / np.linalg.norm(ahead)).tolist()
        """The hand's progress for each unit of each joint."""
        self._least_m = min(LEAST_RANGE_M, table.path_m / 4)
        self._progress, self._push = RunningMean(), RunningMean()
        self._forward, self._backward = RunningMean(), RunningMean()
        self._tremor_m = 0.0
        self._pushed, self._drove = Lasting(), Lasting()
        self._cell = cell if cell and cell.error_n < WEAK_PUSH_N else None
        """Only one that can feel a weak push."""
        self._towards = cell.outward * math.copysign(1, self._levers[0]) if cell else 0.0
        joints_per_m = np.linalg.pinv(jacobian) @ ahead / np.linalg.norm(ahead)
        holding = np.array(before.effort) - table.rig.mechanism.static_effort(np.array(before.position))
        friction_n = table.rig.per_axis("coulomb_friction") @ np.abs(joints_per_m)
        held_back = -holding @ joints_per_m > _HELD_BACK_N + _HELD_BACK_FRICTIONS * friction_n
        if self._cell:
            held_back = self._towards * before.channels[self._cell.index] > _HELD_BACK_N + self._cell.held_n
        self._recoil_until_s = before.device_time_s + _RECOIL_S * held_back

    def sees_start(self, samples: Sequence[Reading]) -> bool:
        cell = self._cell
        for sample in samples:
            time_s, started = sample.device_time_s, self._has_moved(sample)
            if cell:
                self._push.add(time_s, self._towards * sample.channels[cell.index])
                self._pushed.add(time_s, self._push.rise >= _PUSH_N)
                self._drove.add(time_s, self._push.latest >= _DRIVING_N)
                started = self._pushed.seen or (started and (self._drove.seen or not cell.closes_loop))
            if started and self._started_s is None:
                self._started_s = time_s
        return self._started_s is not None

    def _has_moved(self, sample: Reading) -> bool:
        time_s, speed = sample.device_time_s, sum(map(mul, self._levers, sample.velocity))
        self._progress.add(time_s, sum(map(mul, self._levers, sample.position)))
        self._forward.add(time_s, max(speed, 0))
        self._backward.add(time_s, max(-speed, 0))
        self._tremor_m = max(self._tremor_m, _WINDOW_S * min(self._forward.latest, self._backward.latest))
        return self._progress.rise >= self._least_m + _TREMOR_TRAVELS * self._tremor_m

    @property
    def started_by(self) -> Literal["patient", "timeout", "unknown"]:
        if self._started_s is not None:
            return "unknown" if self._started_s < self._recoil_until_s else "patient"
        return "unknown" if self._sensing.hides_weak_push and not self._cell else "timeout"
