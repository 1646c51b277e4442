"""Proves, when the drive comes on, that an axis's encoder counts the way that its motor pushes.

The axis gets a push one way and an equal one back, so a free handle is left at rest. The pairs go either way in turn,
and grow until the encoder has answered in both directions.
"""

import math
from typing import Literal

from controller.drivers.odrive.guards import Observation
from controller.rig.rig import Rig

Outcome = Literal["proved", "reversed", "no counts", "not judged"]

_STILL_S = 0.04
_LONGEST_WAIT_S = 0.12
_PAIRS = ((0.6, 0.02), (1.0, 0.02), (1.0, 0.03), (1.0, 0.05))
"""The share of the greatest effort, and how long each push lasts. Each pair moves a handle about twice as far."""
_AGAINST_FRICTION = ((2.0, 0.02), (4.0, 0.02))
"""Only if nothing has counted: the rig file may not know the friction yet. The move's limit still holds."""
_LAG_S = 0.003
"""The answer is the farthest count until this long after the first push. Later, a rigid grip follows the second."""
_SETTLE_S = 0.02
_LEAST_ANSWER_COUNTS = 1.5
"""One count either way may be only the edge of a count."""
_RIGHT_ANSWERS, _WRONG_ANSWERS = 2, 4
"""In a row. A hand that starts to move gives the two kinds in turn."""


class PolarityProof:
    """One axis's, for one arming. An axis that a hand keeps moving is not judged."""

    def __init__(self, rig: Rig, axis: int, greatest_effort: float, first: Observation) -> None:
        self.axis = axis
        self.outcome: Outcome | None = None
        self._count = 1 / rig.axes[axis].counts_per_unit
        self._friction = rig.axes[axis].coulomb_friction
        self._greatest_effort = greatest_effort
        self._first = self._still = first
        self._start_s = math.inf
        self._way, self._pair = 1, 0
        self._answer = 0.0
        self._answers_in_a_row = self._unclear_answers = 0
        """The first is negative for wrong ones."""
        self._counted = False

    def effort(self, host_time_s: float) -> float:
        share, push_s = (_PAIRS + _AGAINST_FRICTION)[self._pair]
        pushes = (host_time_s - self._start_s) / push_s
        if self.outcome or not 0 <= pushes < 2:
            return 0.0
        size = self._friction + share * (self._greatest_effort - self._friction)
        return self._way * (size if pushes < 1 else -size)

    def take(self, reading: Observation, soonest_s: float) -> None:
        """`soonest_s` is the earliest time for which no set-point has gone out yet."""
        counts = (reading.position - self._still.position) / self._count
        self._counted |= abs(counts) > 0.5
        if self._start_s == math.inf:
            self._await_stillness(reading, abs(counts) > _LEAST_ANSWER_COUNTS, soonest_s)
            return
        push_s, since_s = (_PAIRS + _AGAINST_FRICTION)[self._pair][1], reading.earliest_s - self._start_s
        if since_s <= push_s + _LAG_S:
            self._answer = max(self._answer, counts * self._way, key=abs)
        elif since_s >= 2 * push_s + _SETTLE_S:
            self._judge(self._answer)
            self._answer, self._way, self._still, self._start_s = 0.0, -self._way, reading, soonest_s

    def _await_stillness(self, reading: Observation, moved: bool, soonest_s: float) -> None:
        if moved:
            self._still = reading
        if reading.earliest_s - self._still.earliest_s >= _STILL_S:
            self._start_s = soonest_s
        elif reading.earliest_s - self._first.earliest_s > _LONGEST_WAIT_S:
            self.outcome = "not judged"

    def _judge(self, answer: float) -> None:
        sign = int(math.copysign(abs(answer) > _LEAST_ANSWER_COUNTS, answer))
        goes_on = sign != 0 and sign * self._answers_in_a_row >= 0
        self._answers_in_a_row = self._answers_in_a_row + sign if goes_on else sign
        self._unclear_answers += not goes_on
        pair_count = len(_PAIRS) + (0 if self._counted else len(_AGAINST_FRICTION))
        if self._answers_in_a_row in (_RIGHT_ANSWERS, -_WRONG_ANSWERS):
            self.outcome = "proved" if sign > 0 else "reversed"
        elif self._unclear_answers >= pair_count:
            self.outcome = "not judged" if self._counted else "no counts"
        elif sign <= 0 and self._pair + 1 < pair_count:  # A harder push also outweighs a faint tremor.
            self._pair += 1
