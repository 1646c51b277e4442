"""Tells a still hand from a dead encoder, in the modes where the motor has no other reason to push.

An axis that has stopped counting gets a push one way and an equal one back, so a free handle is left at rest. Each pair
is stronger than the last, until the encoder answers.
"""

import math

from controller.base.faults import Fault
from controller.drivers.odrive.guards import ENCODER_FROZEN, Observation
from controller.rig.rig import Rig

WRONG_WAY = Fault(
    "reversed",
    "The encoder counted against the motor's push, so the drive was cut.",
    "The motor or the encoder is reversed. Reset and run `hoeken selftest`.",
)

_STILL_S = 0.4
_AGAIN_AFTER_S = 1.0
_PAIRS = ((0.2, 0.02), (0.4, 0.02), (0.8, 0.02), (1.0, 0.03), (1.0, 0.06))
"""The share of the greatest effort, and how long each push lasts. Each pair moves a handle a few times as far."""
_SETTLE_S = 0.03
_FAR_ENOUGH_M = 0.0002
_WRONG_ANSWERS = 4
"""In a row, to pushes that go either way in turn. A hand that starts to move cannot give them."""


class Nudge:
    """One axis's."""

    def __init__(self, rig: Rig, axis: int) -> None:
        self._count = 1 / rig.axes[axis].counts_per_unit
        self._friction = rig.axes[axis].coulomb_friction
        self._far_enough = _FAR_ENOUGH_M / float(rig.typical_levers[axis])
        self._way, self._greatest_effort = 1, 0.0
        self._next_s = -math.inf
        self.rest()

    def rest(self) -> None:
        self._still: Observation | None = None
        self._start_s = math.inf
        self._pair = self._wrong_answers = 0
        self._answer: float | None = None
        self._counted = False

    @property
    def under_way(self) -> bool:
        return self._start_s < math.inf

    def is_due(self, reading: Observation) -> bool:
        if self._still is None or abs(reading.position - self._still.position) > self._count / 2:
            self._still = reading
        return reading.earliest_s - self._still.earliest_s > _STILL_S and reading.earliest_s > self._next_s

    def begin(self, host_time_s: float, greatest_effort: float) -> None:
        self._start_s, self._greatest_effort = host_time_s, greatest_effort

    def effort(self, host_time_s: float) -> float:
        share, push_s = _PAIRS[self._pair]
        pushes = (host_time_s - self._start_s) / push_s
        if not 0 <= pushes < 2:
            return 0.0
        size = self._friction + share * (self._greatest_effort - self._friction)
        return self._way * (size if pushes < 1 else -size)

    def judge(self, reading: Observation, soonest_s: float) -> Fault | None:
        """While under way. `soonest_s` is the earliest time for which no set-point has gone out yet."""
        assert self._still
        moved = reading.position - self._still.position
        push_s, since_s = _PAIRS[self._pair][1], reading.earliest_s - self._start_s
        self._counted |= abs(moved) > self._count / 2
        if self._answer is None and since_s > 1.2 * push_s:
            self._answer = moved * self._way
        if self._answer is None or since_s < 2 * push_s + _SETTLE_S:
            return None
        answer, self._answer, self._way = self._answer, None, -self._way
        self._still, self._start_s = reading, soonest_s
        if answer < -1.5 * self._count:  # one count either way may be only the edge of a count
            self._wrong_answers += 1
            return WRONG_WAY if self._wrong_answers >= _WRONG_ANSWERS else None
        if answer < 1.5 * self._count and abs(moved) < self._far_enough and self._pair + 1 < len(_PAIRS):
            self._pair += 1
            return None
        dead, self._next_s = not self._counted, soonest_s + _AGAIN_AFTER_S
        self.rest()
        return ENCODER_FROZEN if dead else None
