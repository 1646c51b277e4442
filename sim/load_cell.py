"""A bar cell on the gearmotor's torque arm, and the HX711 that reads it."""

import math
import random
from collections import deque
from typing import Literal, get_args

from controller.base.errors import InputError
from controller.rig.load_cell import LoadCellSection
from controller.rig.problems import suggest
from sim.plant import TICK_S

Failure = Literal["unplugged", "stuck", "silent", "reversed", "spikes"]

_FULL_SCALE = 1 << 23
_SETTLING_CONVERSIONS = 4
# Shares of the cell's capacity:
_OFFSET = 0.03
"""Its own imbalance, and the gearmotor's weight on the arm."""
_NOISE = 0.0005
_WARMING, _WARMING_S = 0.001, 120.0
_WANDER, _WANDER_S = 0.5, 2.0
"""How far, and how slowly, open inputs float."""
_SPIKE_CHANCE = 0.05


class SimulatedLoadCell:
    """Each reading is the mean torque over the last four conversions."""

    def __init__(self, section: LoadCellSection, rate_hz: float | None, seed: int) -> None:
        self.rate_hz = rate_hz or section.rate_hz
        self._random = random.Random(f"{seed} load cell")
        self._counts_per_nm = section.direction * section.stated_counts_per_nm
        self._capacity = section.capacity_nm * section.stated_counts_per_nm
        self._warmed = self._random.choice((-1, 1)) * _WARMING
        self._conversions = deque([0.0] * _SETTLING_CONVERSIONS, maxlen=_SETTLING_CONVERSIONS)
        self._sum_nm, self._ticks = 0.0, 0
        self._time_s, self._due_s = 0.0, self._random.random() / self.rate_hz
        self._failure: Failure | None = None
        self._floating = 0.0
        self._latest = round(_OFFSET * self._capacity)
        self._ready: int | None = None

    def fail(self, kind: Failure | None) -> None:
        """None mends it."""
        if kind not in (None, *get_args(Failure)):
            raise InputError(f"A load cell has no failure {str(kind)[:40]!r}.", suggest(str(kind), get_args(Failure)))
        self._failure, self._floating = kind, self._latest

    def feel(self, torque_nm: float) -> None:
        """Live through one tick."""
        self._sum_nm += torque_nm
        self._ticks += 1
        self._time_s += TICK_S
        if self._time_s >= self._due_s:
            self._due_s += 1 / self.rate_hz
            self._conversions.append(self._sum_nm / self._ticks)
            self._sum_nm, self._ticks = 0.0, 0
            self._ready = self._converted()

    def take(self) -> int | None:
        """The signed 24 bits of a conversion that has ended since the last call."""
        ready, self._ready = self._ready, None
        return ready

    def _converted(self) -> int | None:
        failure, draw = self._failure, self._random
        if failure == "silent":
            return None
        if failure == "stuck":
            return self._latest
        if failure == "spikes" and draw.random() < _SPIKE_CHANCE:
            return draw.choice((0, -1, (1 << draw.randint(12, 23)) - 1))
        if failure == "unplugged":
            kept = math.exp(-1 / (self.rate_hz * _WANDER_S))
            self._floating = kept * self._floating + draw.gauss(0, _WANDER * self._capacity * math.sqrt(1 - kept**2))
            counts = self._floating
        else:
            load = sum(self._conversions) / _SETTLING_CONVERSIONS * self._counts_per_nm
            drift = self._warmed * (1 - math.exp(-self._time_s / _WARMING_S))
            counts = (-load if failure == "reversed" else load) + self._capacity * draw.gauss(_OFFSET + drift, _NOISE)
        self._latest = max(-_FULL_SCALE, min(round(counts), _FULL_SCALE - 1))
        return self._latest
