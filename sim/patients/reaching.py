"""A patient with an arm and a will: passive tissue, and effort towards a plan of their own."""

import cmath
import math
import random
from dataclasses import dataclass
from typing import NamedTuple

from controller.rig.rig import Rig
from sim.patients.base import Patient
from sim.plant import TICK_S, Plant

Span = tuple[float, float]

NEW_GOAL_M = 0.01
FULL_STRENGTH_N = 40.0
CATCH_SPEED_M_S = 0.2
CATCH_LAG_S = 0.04


def minimum_jerk(time: float) -> tuple[float, float]:
    """The share of the way, and its rate, at a share of the time."""
    time = min(max(time, 0.0), 1.0)
    return time**3 * (10 - 15 * time + 6 * time * time), 30 * (time * (1 - time)) ** 2


class Step(NamedTuple):
    start_s: float
    duration_s: float


@dataclass
class Reaching(Patient):
    """Reaches for each new goal after a delay. With no goal ahead of the set-point, goes along with the set-point.

    The arm is at ease where it took hold of the handle. Each reach draws its times from the spans.
    """

    mass_kg: float = 2.0
    tissue_stiffness_n_m: float = 20.0
    tissue_damping_n_s_m: float = 5.0
    effort_stiffness_n_m: float = 300.0
    effort_damping_n_s_m: float = 30.0
    strength_n: float = FULL_STRENGTH_N
    strength_gain_n: float = 0.0
    """With each reach."""
    delay_s: Span = (0.2, 0.4)
    duration_s: Span = (1.3, 1.7)
    steps: int = 1
    step_spacing_s: Span = (0.6, 0.9)
    catch_n_s_m: float = 0.0
    tremor_n: float = 0.0
    tremor_hz: float = 5.0

    def grip(self, rig: Rig, plant: Plant, seed: int) -> None:
        super().grip(rig, plant, seed)
        self._random = random.Random(f"{seed} patient")
        self._time_s = 0.0
        self._ease = plant.handle()
        self._strength_n = self.strength_n - self.strength_gain_n
        self._catch_n = 0.0
        self._tremor_phase = self._random.uniform(0, math.tau)
        self._tremor_way = cmath.rect(1, self._random.uniform(0, math.pi)) if len(rig.axes) > 1 else 1.0
        self._aim = self._origin = plant.place
        self._goal: complex | None = None
        self._steps: list[Step] = []

    def force(self, target: complex | None, goal: complex | None) -> complex:
        self._time_s += TICK_S
        stretch = self.plant.handle() - self._ease
        outward, speed = self.plant.felt(stretch), self.plant.speed
        force = -self.tissue_stiffness_n_m * outward - self.tissue_damping_n_s_m * speed
        if self.catch_n_s_m and stretch:
            outward /= abs(stretch)
            too_fast = max((speed * outward.conjugate()).real - CATCH_SPEED_M_S, 0.0)
            self._catch_n += (self.catch_n_s_m * too_fast - self._catch_n) * TICK_S / CATCH_LAG_S
            force -= self._catch_n * outward
        if self.tremor_n:
            force += (
                self.tremor_n
                * self._tremor_way
                * math.sin(math.tau * self.tremor_hz * self._time_s + self._tremor_phase)
            )
        if target is None or goal is None or not self.strength_n:
            self._goal, self._aim = None, self.plant.place
            return force
        effort = self._effort(target, goal)
        strength_n = max(self._strength_n, self.strength_n)
        return force + (effort if abs(effort) <= strength_n else effort * (strength_n / abs(effort)))

    def _effort(self, target: complex, goal: complex) -> complex:
        place, speed = self.plant.place, self.plant.speed
        if self._goal is None or abs(goal - self._goal) > NEW_GOAL_M:
            self._goal = None
            if abs(goal - target) <= NEW_GOAL_M:
                self._aim = target
                return self.effort_stiffness_n_m * (target - place)
            self._goal = goal
            self._plan_reach()
        share = rate = 0.0
        for start_s, duration_s in self._steps:
            step_share, step_rate = minimum_jerk((self._time_s - start_s) / duration_s)
            share += step_share / self.steps
            rate += step_rate / duration_s / self.steps
        way = self._goal - self._origin
        self._aim = self._origin + share * way
        correction = self.effort_stiffness_n_m * (self._aim - place) + self.effort_damping_n_s_m * (rate * way - speed)
        return correction + self._anticipation(rate * way, correction)

    def _anticipation(self, planned_speed: complex, correction: complex) -> complex:
        """The force that the patient adds because they expect one, where `correction` answers the error."""
        return 0.0

    def _plan_reach(self) -> None:
        self._strength_n = min(self._strength_n + self.strength_gain_n, FULL_STRENGTH_N)
        # The new plan starts where the effort is what it was, so that a cue alone does not move the hand.
        strain, reach_m = self._aim - self.plant.place, self._strength_n / self.effort_stiffness_n_m
        self._origin = self.plant.place + strain * min(1.0, reach_m / (abs(strain) or 1.0))
        start_s = self._time_s + self._random.uniform(*self.delay_s)
        self._steps = []
        for _ in range(self.steps):
            self._steps.append(Step(start_s, self._random.uniform(*self.duration_s)))
            start_s += self._random.uniform(*self.step_spacing_s)
