"""The patient of the Hoeken rig's paper: a massless hand that replays a measured reach, on a spring to the handle."""

from bisect import bisect
from collections import deque
from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from controller.mechanisms.impaired import STIFFNESS_N_M, hand_share
from controller.rig.rig import Rig
from sim.assembly import motion_ends
from sim.patients.base import Patient
from sim.patients.reaching import minimum_jerk
from sim.plant import Plant

Stroke = tuple[complex, complex]

_SAME_PLACE_M = 0.002
_SHORTEST_STROKE_M = 0.01
_TURNED_BACK_M = 0.0001
_REST_TICKS = 50
_TIMES = np.linspace(0, 1, 501)
_TARGET_SHARES = [minimum_jerk(time)[0] for time in _TIMES.tolist()]
_HAND_SHARES = hand_share(_TIMES).tolist()


class Impaired(Patient):
    """How far the set-point has come tells the time, whatever the stroke's duration, once its two ends are known.

    The patient knows the rig's motions, and learns any other stroke the first time that it is played.
    """

    def grip(self, rig: Rig, plant: Plant, seed: int) -> None:
        super().grip(rig, plant, seed)
        self._motions: list[Stroke] = []
        for start, end in motion_ends(rig):
            with suppress(ValueError):
                out = plant.place_of(start), plant.place_of(end)
                self._motions += [out, out[::-1]]
        self._seen: deque[Stroke] = deque(maxlen=64)
        self._start: complex | None = None
        self._farthest: complex = 0.0
        self._still_ticks = 0
        self._stroke: Stroke | None = None

    def force(self, target: complex | None, goal: complex | None) -> complex:
        self._watch(target)
        if target is None or self._stroke is None:
            return 0.0
        start, end = self._stroke
        share = min(max(((target - start) / (end - start)).real, 0.0), 1.0)
        after = min(bisect(_TARGET_SHARES, share), len(_TARGET_SHARES) - 1)
        part = (share - _TARGET_SHARES[after - 1]) / (_TARGET_SHARES[after] - _TARGET_SHARES[after - 1])
        ahead = _HAND_SHARES[after - 1] * (1 - part) + _HAND_SHARES[after] * part - share
        return STIFFNESS_N_M * (target + ahead * (end - start) - self.plant.place) if share < 1 else 0.0

    def _watch(self, target: complex | None) -> None:
        """A stroke ends when the set-point rests, turns back or vanishes."""
        if target is None or self._start is None:
            self._begin_at(target)
            return
        gained = abs(target - self._start) - abs(self._farthest - self._start)
        if gained > 0:
            if abs(self._farthest - self._start) < _SAME_PLACE_M:
                self._stroke = self._recognised(self._start, target)
            self._farthest, self._still_ticks = target, 0
        elif gained < -_TURNED_BACK_M or self._still_ticks > _REST_TICKS:
            self._begin_at(self._farthest)
        else:
            self._still_ticks += 1

    def _begin_at(self, place: complex | None) -> None:
        if self._start is not None and abs(self._farthest - self._start) > _SHORTEST_STROKE_M:
            as_expected = self._stroke and abs(self._farthest - self._stroke[1]) < _SAME_PLACE_M
            self._seen.appendleft(self._stroke if self._stroke and as_expected else (self._start, self._farthest))
        self._start, self._farthest, self._still_ticks, self._stroke = place, place or 0.0, 0, None

    def _recognised(self, start: complex, target: complex) -> Stroke | None:
        """Of the strokes from here, the likeliest that heads the way that the set-point does."""
        best, best_cosine = None, 0.5
        for first, last in self._known():
            laps = self.plant.whole_laps(start - first)
            if abs(first + laps - start) < _SAME_PLACE_M < abs(last - first):
                turn = (target - start) / (last - first)
                if turn.real / abs(turn) > best_cosine + 0.01:
                    best, best_cosine = (first + laps, last + laps), turn.real / abs(turn)
        return best

    def _known(self) -> Iterator[Stroke]:
        yield from self._seen
        yield from self._motions
        if self._seen:
            yield self._seen[0][::-1]
