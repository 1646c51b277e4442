"""Patients who stay where they took hold of the handle."""

import cmath
import math
from dataclasses import dataclass

from controller.rig.rig import Rig
from sim.patients.base import Patient
from sim.plant import Plant


class Blocked(Patient):
    """Holds the handle still. Flesh gives a little, so 30 N moves it by 3 mm."""

    STIFFNESS_N_M = 10_000.0
    DAMPING_N_S_M = 400.0
    mass_kg = 2.0

    def grip(self, rig: Rig, plant: Plant, seed: int) -> None:
        super().grip(rig, plant, seed)
        self._posture = plant.place

    def force(self, target: complex | None, goal: complex | None) -> complex:
        return self.STIFFNESS_N_M * (self._posture - self.plant.place) - self.DAMPING_N_S_M * self.plant.speed


@dataclass
class Elastic(Patient):
    """An arm of known stiffness, whose softer axis is turned by `angle_rad` from +x."""

    least_n_m: float = 200.0
    greatest_n_m: float = 600.0
    angle_rad: float = math.radians(30)
    damping_n_s_m: float = 15.0
    mass_kg: float = 2.0

    def grip(self, rig: Rig, plant: Plant, seed: int) -> None:
        super().grip(rig, plant, seed)
        self._posture = plant.handle()
        self._turn = cmath.rect(1, self.angle_rad)

    def force(self, target: complex | None, goal: complex | None) -> complex:
        stretch = (self.plant.handle() - self._posture) / self._turn
        spring = complex(self.least_n_m * stretch.real, self.greatest_n_m * stretch.imag) * self._turn
        return -self.plant.felt(spring) - self.damping_n_s_m * self.plant.speed
