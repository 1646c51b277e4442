"""Forward dynamics: efforts and a hand's force in, motion out, one millisecond at a time.

Lagrange's equations are built from the linkage's energies, by differences of its pins' positions. The planner
differentiates by hand and sums forces, so the two share no formula. Each step is a leapfrog with one evaluation at
its middle. Friction acts as an impulse, so that a joint truly sticks. Where rotors pull on the joints, the
linkage's terms hold for the tick, and the leapfrog takes several shorter steps within it.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sim.drivetrain import RUNAWAY, Rotor
from sim.linkages import Linkage

TICK_S = 0.001
_HALF_S = TICK_S / 2
_LEAST_STEPS, MOST_STEPS = 4, 200
STEP_RAD = 0.2
"""How much of a rotor's quickest swing one step may take."""


@dataclass(frozen=True)
class Friction:
    """At one joint."""

    coulomb: float = 0.0
    viscous: float = 0.0
    stiction: float = 0.0
    """What it takes to leave rest, where a rotor is one body with the joint."""


class Plant(ABC):
    """The hand's side is in complex numbers: x + iy for two axes, and the distance along the path for one."""

    place: complex
    speed: complex

    def __init__(
        self, linkage: Linkage, start: Sequence[float], driven: Sequence[Friction], undriven: Sequence[Friction]
    ) -> None:
        self.linkage = linkage
        self.position = list(start)
        self.velocity = [0.0 for _ in start]
        self.arm_mass_kg = 0.0
        """On the handle, beyond the linkage's own masses. It carries its own weight."""
        self.rotors: Sequence[Rotor] = ()
        """One for each axis, or none where the motors act on the joints themselves."""
        self.place = self.place_of(start)
        self.speed = 0.0
        self.shaft_effort = 0.0
        """On one axis, what the motor passed to the joint, as the mean over the last tick."""
        self._frictions = (undriven, driven)

    @property
    def motor_position(self) -> list[float]:
        """Each rotor's place, divided by its gear ratio."""
        if not self.rotors:
            return self.position
        return [rotor.place(joint) for rotor, joint in zip(self.rotors, self.position, strict=True)]

    @abstractmethod
    def step(self, efforts: Sequence[float], hand_force: complex = 0.0, driven: bool = True) -> None:
        """Let one tick pass under constant efforts and a constant force from the hand."""

    @abstractmethod
    def place_of(self, position: Sequence[float]) -> complex:
        """Raises ValueError where the linkage does not assemble."""

    @abstractmethod
    def felt(self, force: complex) -> complex:
        """The part of a force in the plane that can move the handle."""

    @abstractmethod
    def handle(self) -> complex:
        """Where the handle is in the plane."""

    def whole_laps(self, gap: complex) -> float:
        """The part of a gap between two places that is only whole turns of a crank."""
        return 0.0


def _steps_for(rate: float) -> int:
    return min(max(math.ceil(rate * TICK_S / STEP_RAD), _LEAST_STEPS), MOST_STEPS)


_ROWS = 4096
_ROWS_PER_RAD = _ROWS / math.tau
_Row = tuple[float, ...]


@lru_cache(maxsize=8)
def _one_turn(linkage: Linkage) -> tuple[list[_Row | None], list[complex], float]:
    """Over one turn: the equation's terms, each followed by its rise to the next row; the handle; the path's length.

    A row is None where the linkage does not assemble.
    """
    pins = np.full((_ROWS + 1, len(linkage.masses)), np.nan, dtype=complex)
    energy = np.full(_ROWS + 1, np.nan)
    for row in range(_ROWS + 1):
        try:
            pins[row] = found = linkage.pins([row / _ROWS_PER_RAD])
        except ValueError:
            continue
        energy[row] = linkage.spring_energy(found)
    energy -= (pins @ np.conj(linkage.weights)).real

    def slope(values: NDArray[Any]) -> NDArray[Any]:
        around = np.concatenate([values[-2:-1], values, values[1:2]])
        return np.asarray((around[2:] - around[:-2]) * (_ROWS_PER_RAD / 2))

    rates = slope(pins)
    inertia = np.einsum("ri,ij,rj->r", rates.conj(), linkage.masses, rates).real + linkage.joint_inertias[0]
    lever = abs(rates[:, -1])
    distance = np.concatenate([[0], np.nancumsum(lever[1:] + lever[:-1])]) / (2 * _ROWS_PER_RAD)
    terms = np.column_stack([inertia, slope(inertia) / 2, slope(energy), lever, slope(lever), distance])
    rows = np.stack([terms[:-1], np.diff(terms, axis=0)], axis=-1).reshape(_ROWS, -1)
    sound = np.isfinite(rows).all(axis=1).tolist()
    table = [tuple(row) if ok else None for row, ok in zip(rows.tolist(), sound, strict=True)]
    return table, pins[:, -1].tolist(), float(distance[-1])


class CrankPlant(Plant):
    """One turning axis, from a table."""

    def __init__(
        self, linkage: Linkage, start: Sequence[float], driven: Sequence[Friction], undriven: Sequence[Friction]
    ) -> None:
        self._rows, self._path, self._lap_m = _one_turn(linkage)
        self._row = math.floor(start[0] * _ROWS_PER_RAD) % _ROWS
        self._gained = 0.0
        super().__init__(linkage, start, driven, undriven)

    @property
    def motor_position(self) -> list[float]:
        return [self.rotors[0].place(self.position[0])] if self.rotors else self.position

    def step(self, efforts: Sequence[float], hand_force: complex = 0.0, driven: bool = True) -> None:
        before = self.velocity[0]
        middle = self.position[0] + before * _HALF_S
        at = middle * _ROWS_PER_RAD
        whole = math.floor(at)
        row = self._rows[whole % _ROWS]
        if row is None:  # The linkage is stretched out: a hard stop.
            self.position[0] += math.remainder((self._row + 0.5) / _ROWS_PER_RAD - self.position[0], math.tau)
            self.speed = self.velocity[0] = self._gained = 0.0
            return
        self._row = whole % _ROWS
        part = at - whole
        inertia, d_inertia, swing, d_swing, load, d_load, lever, d_lever, bend, d_bend, distance, d_distance = row
        lever += part * d_lever
        bend += part * d_bend
        arm = self.arm_mass_kg * lever
        inertia += part * d_inertia + arm * lever
        guess = before + self._gained / 2
        effort = hand_force.real * lever - load - part * d_load
        effort -= (swing + part * d_swing + arm * bend) * guess * guess

        friction = self._frictions[driven][0]
        if self.rotors:
            end, after = self._turn_with_rotor(efforts[0], driven, inertia, effort, friction)
        else:
            self.shaft_effort = efforts[0]
            drag = friction.viscous * _HALF_S
            momentum = (inertia - drag) * before + (efforts[0] + effort) * TICK_S
            grip = friction.coulomb * TICK_S
            momentum = momentum - grip if momentum > grip else momentum + grip if momentum < -grip else 0.0
            after = momentum / (inertia + drag)
            if not -RUNAWAY < after < RUNAWAY:
                after = math.copysign(RUNAWAY, after)
            end = middle + after * _HALF_S

        self._gained = after - before
        self.position[0], self.velocity[0] = end, after
        rest = end - middle
        self.speed = (lever + bend * rest) * after
        self.place = whole // _ROWS * self._lap_m + distance + part * d_distance + lever * rest

    def _turn_with_rotor(
        self, motor: float, driven: bool, inertia: float, effort: float, friction: Friction
    ) -> tuple[float, float]:
        """The position and the speed after a tick. `effort` is all that acts on the joint but rotor and friction."""
        rotor, position, speed = self.rotors[0], self.position[0], self.velocity[0]
        steps = _steps_for(rotor.rate(inertia))
        step_s, pull = TICK_S / steps, rotor.pull
        half_s, grip = step_s / 2, friction.coulomb * step_s
        drag, breakaway = friction.viscous * half_s, max(friction.stiction * step_s, grip)
        total = 0.0
        for _ in range(steps):
            position += speed * half_s
            total += (passed := pull(motor, driven, position, speed, step_s))
            momentum = (inertia - drag) * speed + (effort + passed) * step_s
            if abs(momentum) <= (grip if momentum * speed > 0 else breakaway):
                speed = 0.0
            else:
                speed = (momentum - grip if momentum > 0 else momentum + grip) / (inertia + drag)
                position += speed * half_s
        self.shaft_effort = total / steps
        return position, speed if -RUNAWAY < speed < RUNAWAY else math.copysign(RUNAWAY, speed)

    def place_of(self, position: Sequence[float]) -> complex:
        at = position[0] * _ROWS_PER_RAD
        whole = math.floor(at)
        row = self._rows[whole % _ROWS]
        if row is None:
            raise ValueError("the linkage does not assemble")
        return whole // _ROWS * self._lap_m + row[-2] + (at - whole) * row[-1]

    def felt(self, force: complex) -> complex:
        ahead = self._path[self._row + 1] - self._path[self._row]
        return (force * ahead.conjugate()).real / (abs(ahead) or 1.0)

    def handle(self) -> complex:
        part = math.remainder(self.position[0] * _ROWS_PER_RAD - self._row, _ROWS)
        return self._path[self._row] * (1 - part) + self._path[self._row + 1] * part

    def whole_laps(self, gap: complex) -> float:
        return round(gap.real / self._lap_m) * self._lap_m


_H = 1e-4
_NUDGES = [(0, 0), (_H, 0), (-_H, 0), (0, _H), (0, -_H), (_H, _H)]
_DIFFERENCES = np.array(
    [
        np.array([0, 1, -1, 0, 0, 0]) / (2 * _H),  # by the first axis
        np.array([0, 0, 0, 1, -1, 0]) / (2 * _H),  # by the second
        np.array([-2, 1, 1, 0, 0, 0]) / _H**2,  # twice by the first
        np.array([1, -1, 0, -1, 0, 1]) / _H**2,  # once by each
        np.array([-2, 0, 0, 1, 1, 0]) / _H**2,  # twice by the second
    ],
    dtype=complex,
)


class PlanarPlant(Plant):
    """Two axes, turning or sliding."""

    def __init__(
        self, linkage: Linkage, start: Sequence[float], driven: Sequence[Friction], undriven: Sequence[Friction]
    ) -> None:
        super().__init__(linkage, start, driven, undriven)
        self._gained = (0.0, 0.0)
        self._middle = (start[0], start[1])
        self._terms = self._terms_at(*self._middle)

    def step(self, efforts: Sequence[float], hand_force: complex = 0.0, driven: bool = True) -> None:
        u, v = self.velocity
        middle = (self.position[0] + u * _HALF_S, self.position[1] + v * _HALF_S)
        if middle != self._middle:
            try:
                self._terms = self._terms_at(*middle)
            except ValueError:  # The linkage is stretched out: a hard stop.
                self.position[:] = self._middle
                self.velocity[:] = self._gained = (0.0, 0.0)
                self.speed = 0.0
                return
            self._middle = middle
        place, (by_u, by_v, by_uu, by_uv, by_vv), (first, second), weights = self._terms

        guess_u, guess_v = u + self._gained[0] / 2, v + self._gained[1] / 2
        uu, uv, vv = guess_u * guess_u, 2 * guess_u * guess_v, guess_v * guess_v
        arm = self.arm_mass_kg
        pull = (hand_force - arm * (by_uu * uu + by_uv * uv + by_vv * vv)).conjugate()
        effort_u = weights[0] + (pull * by_u).real - first[2] * uu - first[3] * uv - first[4] * vv
        effort_v = weights[1] + (pull * by_v).real - second[2] * uu - second[3] * uv - second[4] * vv
        inertia_u = first[0] + self.linkage.joint_inertias[0] + arm * abs(by_u) ** 2
        inertia_v = second[1] + self.linkage.joint_inertias[1] + arm * abs(by_v) ** 2
        coupling = first[1] + arm * (by_u * by_v.conjugate()).real

        rotors, steps = self.rotors, 1
        if rotors:
            determinant = inertia_u * inertia_v - coupling * coupling
            steps = _steps_for(max(rotors[0].rate(determinant / inertia_v), rotors[1].rate(determinant / inertia_u)))
        step_s = TICK_S / steps
        half_s = step_s / 2
        friction_u, friction_v = self._frictions[driven]
        drag_u, drag_v = friction_u.viscous * half_s, friction_v.viscous * half_s
        (at_u, at_v), (motor_u, motor_v), after_u, after_v = self.position, efforts, u, v
        for _ in range(steps):
            at_u, at_v = at_u + after_u * half_s, at_v + after_v * half_s
            if rotors:
                motor_u = rotors[0].pull(efforts[0], driven, at_u, after_u, step_s)
                motor_v = rotors[1].pull(efforts[1], driven, at_v, after_v, step_s)
            after_u, after_v = _slide(
                (inertia_u + drag_u, coupling, inertia_v + drag_v),
                (inertia_u - drag_u) * after_u + coupling * after_v + (motor_u + effort_u) * step_s,
                (inertia_v - drag_v) * after_v + coupling * after_u + (motor_v + effort_v) * step_s,
                (friction_u.coulomb if after_u else max(friction_u.stiction, friction_u.coulomb)) * step_s,
                (friction_v.coulomb if after_v else max(friction_v.stiction, friction_v.coulomb)) * step_s,
            )
            if (excess := (abs(after_u) + abs(after_v)) / RUNAWAY) > 1:
                after_u, after_v = after_u / excess, after_v / excess
            at_u, at_v = at_u + after_u * half_s, at_v + after_v * half_s

        self._gained = (after_u - u, after_v - v)
        self.velocity[:] = after_u, after_v
        self.position[:] = at_u, at_v
        self.speed = by_u * after_u + by_v * after_v + (by_uu * uu + by_uv * uv + by_vv * vv) * _HALF_S
        self.place = place + self.speed * _HALF_S

    def place_of(self, position: Sequence[float]) -> complex:
        return self.linkage.pins(position)[-1]

    def felt(self, force: complex) -> complex:
        return force

    def handle(self) -> complex:
        return self.place

    def _terms_at(self, u: float, v: float) -> tuple[complex, list[complex], list[list[float]], list[float]]:
        """The handle and its five derivatives; the same five as each joint feels them; gravity on each joint."""
        pins_at = self.linkage.pins
        pins = [pins_at((u + du, v + dv)) for du, dv in _NUDGES]
        rates = _DIFFERENCES.dot(pins)
        levers = rates[:2].conj()
        felt = levers.dot(self.linkage.masses).dot(rates.T).real
        return pins[0][-1], rates[:, -1].tolist(), felt.tolist(), levers.dot(self.linkage.weights).real.tolist()


def _slide(
    inertia: tuple[float, float, float], momentum_u: float, momentum_v: float, grip_u: float, grip_v: float
) -> tuple[float, float]:
    """The two speeds left when dry friction has taken at most its grip from each momentum."""
    inertia_u, coupling, inertia_v = inertia
    determinant = inertia_u * inertia_v - coupling * coupling
    # Each joint slides one way, slides the other way, or sticks. Exactly one of the nine cases is consistent.
    for way_u, way_v in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
        left_u, left_v = momentum_u - way_u * grip_u, momentum_v - way_v * grip_v
        u, v = inertia_v * left_u - coupling * left_v, inertia_u * left_v - coupling * left_u
        if u * way_u > 0 and v * way_v > 0:
            return u / determinant, v / determinant
    u = (momentum_u - max(-grip_u, min(grip_u, momentum_u))) / inertia_u
    if abs(momentum_v - coupling * u) <= grip_v:
        return u, 0.0
    return 0.0, (momentum_v - max(-grip_v, min(grip_v, momentum_v))) / inertia_v
