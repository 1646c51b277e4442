"""Tells a reversed motor from a hand that overpowers a sound one. In the readings, both gain speed against the effort.

So the effort is withdrawn for a moment. A hand then gains speed faster than before, and a reversed motor's handle
stops gaining. That one is braked the other way, since a crank that coasts can speed its handle up.
"""

import math

from controller.base.faults import Fault
from controller.drivers.odrive.guards import REVERSED, Guard, Observation
from controller.drivers.odrive.playable import Law
from controller.rig.rig import Rig

_TAKES_EFFECT_S = 0.01
"""From the decision until the board has the command, and its estimate of speed has followed."""
_MEASURE_S = 0.015
_LEAST_ACCELERATION_SHARE = 0.25
"""Of what the effort limit gives the least inertia. A reversed motor passes that with an arm on the handle too."""
_BRAKING_TIME_CONSTANT_S = 0.04
"""Over twice the loop's delay, so that this damper on the host is stable."""
_LONGEST_BRAKING_S = 0.3


class ReversalTest:
    """One axis's. It acts only on an axis that is already being overpowered."""

    def __init__(self, rig: Rig, axis: int, guard: Guard) -> None:
        self._inertia = float(rig.least_inertia[axis])
        self._least_gain = guard.clear_speed
        self._half_speed_limit = rig.limits.handle_speed_m_s / 2 / float(rig.typical_levers[axis])
        self.reset()

    def reset(self) -> None:
        self.effort: float | None = None
        """What takes the place of the board's law during the test."""
        self._withdrawn_s = 0.0
        self._found: Observation | None = None
        self._passed = False
        self._onset: Observation | None = None
        self._coasting: Observation | None = None
        self._acceleration_before = 0.0

    def take(self, reading: Observation, law: Law, demand: float, braking: bool) -> Fault | None:
        """`demand` is the effort that the board's law asks for. A brake that has passed the test stays on for good."""
        if self._found:
            return self._brake(reading, self._found, law)
        if self.effort is None:
            self._watch(reading, law, demand, braking)
        else:
            self._judge(reading)
        return None

    def _watch(self, reading: Observation, law: Law, demand: float, braking: bool) -> None:
        speed = abs(reading.velocity)
        # A resistance grows with speed, so a reversed one would reach its ceiling too late.
        resists_fast = not law.stiffness and speed > self._half_speed_limit
        if demand * reading.velocity >= 0 or not 0 < law.limit * (0.5 if resists_fast else 1) < abs(demand):
            self._onset, self._passed = reading, self._passed and braking
        elif self._onset is None or self._onset.velocity * reading.velocity < 0:
            self._onset = reading
        elif not self._passed:
            acceleration = _acceleration(self._onset, reading)
            if acceleration < _LEAST_ACCELERATION_SHARE * min(abs(demand), law.limit) / self._inertia:
                self._onset = reading
            elif speed - abs(self._onset.velocity) > self._least_gain:
                self.effort, self._withdrawn_s, self._acceleration_before = 0.0, reading.latest_s, acceleration

    def _judge(self, reading: Observation) -> None:
        if self._coasting is None:
            self._coasting = reading if reading.earliest_s >= self._withdrawn_s + _TAKES_EFFECT_S else None
        elif reading.earliest_s >= self._coasting.earliest_s + _MEASURE_S:
            if _acceleration(self._coasting, reading) < self._acceleration_before / 2:
                self._found = reading
            else:
                self.reset()
                self._passed = True

    def _brake(self, reading: Observation, found: Observation, law: Law) -> Fault | None:
        """If the handle speeds up, this is the wrong way after all: it was a hand that let go during the test."""
        speed = reading.velocity * math.copysign(1, found.velocity)
        if speed > abs(found.velocity) + self._least_gain:
            self.reset()
            self._passed = True
            return None
        self.effort = math.copysign(min(self._inertia * speed / _BRAKING_TIME_CONSTANT_S, law.limit), found.velocity)
        is_over = speed < self._least_gain or reading.earliest_s > found.earliest_s + _LONGEST_BRAKING_S
        return REVERSED if is_over else None


def _acceleration(before: Observation, after: Observation) -> float:
    return (abs(after.velocity) - abs(before.velocity)) / max(after.earliest_s - before.earliest_s, 1e-3)
