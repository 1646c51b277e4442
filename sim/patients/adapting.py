"""A patient who learns a curl field from one reach to the next."""

from dataclasses import dataclass

from controller.rig.rig import Rig
from sim.patients.reaching import Reaching, Span
from sim.plant import TICK_S, Plant

_EXPECTED_RIG_KG = 1.0


@dataclass
class Adapting(Reaching):
    """Pushes against the mass and the curl that they expect, by their planned acceleration and speed.

    After each reach, expected ← retention × expected + learning_rate × the curl that their corrections made up for.
    They feel only their own arm, so a channel, in which there is nothing to correct, leaves only forgetting.
    One estimate serves every direction, whereas people generalise only to nearby ones.
    """

    tissue_stiffness_n_m: float = 0.0
    effort_stiffness_n_m: float = 250.0
    effort_damping_n_s_m: float = 35.0
    delay_s: Span = (0.2, 0.3)
    duration_s: Span = (0.55, 0.65)
    learning_rate: float = 0.1
    retention: float = 0.995

    def grip(self, rig: Rig, plant: Plant, seed: int) -> None:
        super().grip(rig, plant, seed)
        self.expected_curl_n_s_m = 0.0
        self._planned_speed: complex = 0.0
        self._planar = len(rig.axes) > 1
        self._corrected = self._speed_squared = 0.0

    def _anticipation(self, planned_speed: complex, correction: complex) -> complex:
        carrying = (self.mass_kg + _EXPECTED_RIG_KG) * (planned_speed - self._planned_speed) / TICK_S
        self._planned_speed = planned_speed
        if not self._planar:
            return carrying
        against_field = 1j * planned_speed  # a positive curl pushes to the right
        self._corrected += (correction * against_field.conjugate()).real
        self._speed_squared += abs(planned_speed) ** 2
        return carrying + self.expected_curl_n_s_m * against_field

    def _plan_reach(self) -> None:
        if self._speed_squared:
            unexpected = self._corrected / self._speed_squared
            self.expected_curl_n_s_m = self.retention * self.expected_curl_n_s_m + self.learning_rate * unexpected
        self._planned_speed = self._corrected = self._speed_squared = 0.0
        super()._plan_reach()
