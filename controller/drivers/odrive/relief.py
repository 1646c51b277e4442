"""Keeps a resistance from throwing the handle, as it would with a reversed motor or encoder.

From the readings alone, that looks like a hand that pushes ever harder. So when an axis gains speed as if its
resistance drove it, the resistance is lifted. A hand goes on gaining speed, and has it back at once. Anything else
coasts to rest, where the nudge finds out why.
"""

from controller.drivers.odrive.guards import Observation
from controller.drivers.odrive.playable import Law
from controller.rig.rig import Rig

_LEAST_FORCE_N = 2.0
_TAKES_EFFECT_S = 0.012
_DOUBT_AFTER_S = 0.08


class Relief:
    """One axis's."""

    def __init__(self, rig: Rig, axis: int, speed_noise: float) -> None:
        self._inertia = float(rig.least_inertia[axis])
        self._least_effort = _LEAST_FORCE_N * float(rig.typical_levers[axis])
        self._noise = speed_noise
        self.rest()

    def rest(self) -> None:
        self.speed = 0.0
        """What the board's damper is to aim for: the measured speed while lifted, and otherwise zero."""
        self.doubts_feedback = False
        self._lifted: Observation | None = None
        self._hand_drives = False
        self._unsuspicious = self._lifted_at = 0.0

    def take(self, last: Observation, reading: Observation, law: Law) -> None:
        pace = abs(reading.velocity)
        effort = min(law.damping * pace, law.limit)
        gain = effort / self._inertia / 2 * (reading.earliest_s - last.earliest_s)
        self._unsuspicious = min(pace, self._unsuspicious + gain) if effort > self._least_effort else pace
        if self._lifted is None:
            self._hand_drives &= pace > self._unsuspicious
            if not self._hand_drives and pace > self._unsuspicious + self._noise:
                self._lifted, self._lifted_at = reading, pace
        elif last.earliest_s - self._lifted.earliest_s < _TAKES_EFFECT_S:
            self._lifted_at = max(self._lifted_at, pace)
        elif pace > self._lifted_at + self._noise or effort < self._least_effort / 2:
            self._lifted, self._hand_drives = None, True
        self.speed = reading.velocity if self._lifted else 0.0
        self.doubts_feedback = bool(self._lifted and reading.earliest_s - self._lifted.earliest_s > _DOUBT_AFTER_S)
