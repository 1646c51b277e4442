"""Two leaf springs between a fixed and a moving platform, solved as large-deflection beams.

Each leaf is straight at rest, clamped at both ends, and does not stretch. Its slope is a Legendre series whose
coefficients make the energy stationary (the Ritz method), found by Newton's method as the platform turns in steps.
"""

from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from numpy.polynomial import legendre
from scipy.integrate import cumulative_trapezoid

from controller.base.arrays import Floats
from controller.base.plotting import BLUE, GREY, INK
from controller.design.study import within
from controller.mechanisms.plane import Vectors, cross

MODES = 12
GREATEST_STEP_RAD = np.radians(5)
NEWTON_STEPS = 12
_YIELD_STRAIN = 0.008


def _modes(along: Floats) -> tuple[Floats, Floats]:
    """Slopes that vanish at both ends of a leaf of unit length, and their curvatures, which are orthonormal."""
    series = np.eye(MODES + 1)[:, 1:] * np.sqrt(2 * np.arange(1, MODES + 1) + 1)
    slopes = legendre.legval(2 * along - 1, legendre.legint(series, lbnd=-1, scl=0.5))
    return np.asarray(slopes.T), np.asarray(legendre.legval(2 * along - 1, series).T)


_ROOTS, _GAUSS_WEIGHTS = legendre.leggauss(2 * MODES)
_NODES, _WEIGHTS = (_ROOTS + 1) / 2, _GAUSS_WEIGHTS / 2
_NODE_SLOPES, _ = _modes(_NODES)
_DRAWN = np.linspace(0, 1, 65)
_DRAWN_SLOPES, _DRAWN_CURVATURES = _modes(_DRAWN)


@dataclass(frozen=True)
class Leaf:
    """A leaf spring's section and material."""

    width_m: float
    thickness_m: float
    modulus_pa: float

    def __post_init__(self) -> None:
        within("leaves' width", self.width_m * 1e3, 0.1, 200, "mm")
        within("leaves' thickness", self.thickness_m * 1e3, 0.01, 5, "mm")
        within("leaves' modulus", self.modulus_pa / 1e9, 0.01, 1000, "GPa")

    @property
    def rigidity_nm2(self) -> float:
        return self.modulus_pa * self.width_m * self.thickness_m**3 / 12

    def stress_pa(self, curvature: Floats, axial_force_n: Floats | float = 0.0) -> Floats:
        """In the outer fibre."""
        bending = self.modulus_pa * self.thickness_m / 2 * np.abs(curvature)
        return np.asarray(bending + np.abs(axial_force_n) / (self.width_m * self.thickness_m))


@dataclass(frozen=True)
class Bending:
    """The joint at each angle of the moving platform. Every value is NaN from where the leaves buckle."""

    angle_rad: Floats
    rest_tips: Vectors
    tips: Vectors
    """Where the leaves meet the moving platform, (angles, 2)."""
    centre: Vectors
    """The platform's instant centre."""
    moment_nm: Floats
    """What holds the platform at that angle, besides the load."""
    stress_pa: Floats
    """The greatest in either leaf."""
    shapes: Vectors
    """Points along each leaf, (angles, 2, points)."""

    def carried(self, point: complex) -> Vectors:
        """Where the moving platform takes the point that is at `point` at rest."""
        return np.asarray(self.tips[:, 0] + (point - self.rest_tips[0]) * np.exp(1j * self.angle_rad))


def bend(
    roots: Vectors, tips: Vectors, leaf: Leaf, angle_rad: Floats, load_n: complex = 0, load_at: complex = 0
) -> Bending:
    """Turns the platform from rest through each angle in order. The load keeps its direction and moves with it."""
    joint = _Joint(roots, tips, load_n / leaf.rigidity_nm2)
    count = len(angle_rad)
    moved, centre = np.full((count, 2), np.nan, complex), np.full(count, np.nan, complex)
    shapes = np.full((count, 2, len(_DRAWN)), np.nan, complex)
    moment, stress = np.full(count, np.nan), np.full(count, np.nan)
    for row, angle in enumerate(angle_rad):
        if not joint.turn_to(angle):
            break
        moved[row], centre[row] = joint.tips(), joint.centre()
        moment[row] = leaf.rigidity_nm2 * joint.moment(load_at)
        along = joint.tangents(_DRAWN, _DRAWN_SLOPES)
        shapes[row] = roots[:, None] + joint.lengths[:, None] * cumulative_trapezoid(along, _DRAWN, initial=0)
        curvature = (angle + joint.amplitudes @ _DRAWN_CURVATURES.T) / joint.lengths[:, None]
        stress[row] = leaf.stress_pa(curvature, leaf.rigidity_nm2 * (joint.forces[:, None] / along).real).max()
    return Bending(angle_rad, tips, moved, centre, moment, stress, shapes)


def stress_warnings(stress_pa: float, leaf: Leaf) -> list[str]:
    if not stress_pa > _YIELD_STRAIN * leaf.modulus_pa:
        return []
    return [
        f"At {stress_pa / 1e6:.0f} MPa the leaves strain by over {_YIELD_STRAIN:.1%}, where spring metals yield. "
        "Take thinner ones."
    ]


def draw_leaves(axes: Axes, bending: Bending) -> None:
    """At rest and at the last angle that they bear, in millimetres."""
    for row, colour in ((0, GREY), (np.isfinite(bending.moment_nm).sum() - 1, BLUE)):
        shapes = bending.shapes[row] * 1e3
        axes.plot(shapes.real.T, shapes.imag.T, color=colour, linewidth=1.2)
        axes.plot(shapes.real[:, -1], shapes.imag[:, -1], color=colour, linewidth=4)
    axes.plot(shapes.real[:, 0], shapes.imag[:, 0], color=INK, linewidth=4)
    axes.set(xlabel="x (mm)", ylabel="y (mm)")
    axes.set_aspect("equal", "datalim")


class _Joint:
    """The equilibrium, followed from rest. Forces and moments are divided by the leaves' rigidity.

    The unknowns are both leaves' mode amplitudes, then the force that the platform puts on the first leaf.
    """

    def __init__(self, roots: Vectors, tips: Vectors, load: complex) -> None:
        self.roots, self.rest_tips, self.load = roots, tips, load
        self.lengths, self.rest_slopes = np.abs(tips - roots), np.angle(tips - roots)
        self.angle = 0.0
        self.unknowns = np.zeros(2 * MODES + 2)
        self.rates = np.zeros_like(self.unknowns)  # the unknowns' derivatives by the angle
        first, second = tips - roots
        # At rest the leaves are two struts, which share the load along their own lines.
        force = first * (load / second).imag / (first / second).imag
        self.unknowns[-2:] = force.real, force.imag
        self.stable = self._settle()

    @property
    def amplitudes(self) -> Floats:
        return self.unknowns[:-2].reshape(2, MODES)

    @property
    def forces(self) -> Vectors:
        first = complex(*self.unknowns[-2:])
        return np.array([first, self.load - first])

    def tangents(self, along: Floats = _NODES, slopes: Floats = _NODE_SLOPES) -> Vectors:
        return np.asarray(np.exp(1j * (self.rest_slopes[:, None] + self.angle * along + self.amplitudes @ slopes.T)))

    def tips(self) -> Vectors:
        return np.asarray(self.roots + self.lengths * (self.tangents() @ _WEIGHTS))

    def centre(self) -> complex:
        slope_rates = _NODES + _NODE_SLOPES @ self.rates[:MODES]
        return complex(self.tips()[0] - self.lengths[0] * (self.tangents()[0] * slope_rates) @ _WEIGHTS)

    def moment(self, load_at: complex) -> float:
        shear = (self.forces[:, None] / self.tangents()).imag
        clamps = self.angle / self.lengths - self.lengths * (shear @ (_WEIGHTS * _NODES))
        arms = (self.rest_tips - load_at) * np.exp(1j * self.angle)
        return float(np.sum(clamps + cross(arms, self.forces)))

    def turn_to(self, goal: float) -> bool:
        """False once there is no stable equilibrium. A step that fails is tried again in halves."""
        step = GREATEST_STEP_RAD
        while self.stable and self.angle != goal:
            before = self.angle, self.unknowns, self.rates
            self.angle = float(np.clip(goal, self.angle - step, self.angle + step))
            self.unknowns = self.unknowns + self.rates * (self.angle - before[0])
            if not self._settle():
                self.angle, self.unknowns, self.rates = before
                step /= 2
                self.stable = step > GREATEST_STEP_RAD / 64
        return self.stable

    def _settle(self) -> bool:
        for _ in range(NEWTON_STEPS):
            matrix, residual, by_angle = self._linearised()
            change, rates = np.linalg.solve(matrix, -np.stack([residual, by_angle], axis=-1)).T
            size = np.abs(change[:-2]).max()
            if not size < 0.5:  # so large a correction would leap to another buckling mode
                return False
            self.unknowns, self.rates = self.unknowns + change, rates
            if size < 1e-9:
                # A constrained minimum has one negative eigenvalue for each constraint, and no more.
                return int(np.count_nonzero(np.linalg.eigvalsh(matrix) < 0)) == 2
        return False

    def _linearised(self) -> tuple[Floats, Floats, Floats]:
        """The equations' derivatives by the unknowns, their residuals, and their derivatives by the angle."""
        matrix, residual, by_angle = np.zeros((2 * MODES + 2,) * 2), np.zeros(2 * MODES + 2), np.zeros(2 * MODES + 2)
        span = (self.rest_tips[0] - self.rest_tips[1]) * np.exp(1j * self.angle)
        gap, gap_rate = span - (self.roots[0] - self.roots[1]), 1j * span
        for index, (sign, length, force, along) in enumerate(
            zip((1, -1), self.lengths, self.forces, self.tangents(), strict=True)
        ):
            rows = slice(index * MODES, (index + 1) * MODES)
            weighted = length * _WEIGHTS * _NODE_SLOPES.T
            local = force / along  # tension + i · shear
            matrix[rows, rows] = np.eye(MODES) / length + (weighted * local.real) @ _NODE_SLOPES
            residual[rows] = self.amplitudes[index] / length - weighted @ local.imag
            by_angle[rows] = weighted @ (local.real * _NODES)
            gap_by_mode = -sign * weighted @ (1j * along)
            matrix[-2:, rows] = gap_by_mode.real, gap_by_mode.imag
            matrix[rows, -2:] = matrix[-2:, rows].T
            gap -= sign * length * along @ _WEIGHTS
            gap_rate -= sign * length * (1j * along * _NODES) @ _WEIGHTS
        residual[-2:], by_angle[-2:] = (gap.real, gap.imag), (gap_rate.real, gap_rate.imag)
        return matrix, residual, by_angle
