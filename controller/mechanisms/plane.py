"""Rigid links in the plane. Points and vectors are complex numbers here, so that a rotation is a product."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.base.arrays import Floats

Vectors = NDArray[np.complexfloating[Any, Any]]


class Pose(NamedTuple):
    """Where a link is: its first pin, and the unit vector along it."""

    pin: Vectors | complex
    direction: Vectors

    def at(self, offset: complex) -> Vectors:
        """The point `along + 1j * across` of the link."""
        return self.pin + offset * self.direction

    @property
    def angle(self) -> Floats:
        return np.asarray(np.angle(self.direction), float)


class Rate(NamedTuple):
    """A link's velocity, or, when its angular velocity is given as `spin`, its acceleration."""

    direction: Vectors
    pin: Vectors | complex
    turn: Floats
    spin: Floats | None = None

    def at(self, offset: complex) -> Vectors:
        swing = 1j * self.turn if self.spin is None else 1j * self.turn - self.spin**2
        return self.pin + offset * swing * self.direction


def heading(angle: Floats) -> Vectors:
    direction = np.empty(np.shape(angle), complex)
    np.cos(angle, out=direction.real)
    np.sin(angle, out=direction.imag)
    return direction


def dot(a: Vectors, b: Vectors) -> Floats:
    return np.asarray(a.real * b.real + a.imag * b.imag)


def cross(a: Vectors, b: Vectors) -> Floats:
    return np.asarray(a.real * b.imag - a.imag * b.real)


def to_xy(vectors: Vectors) -> Floats:
    return np.array(vectors, complex, order="C")[..., None].view(np.float64)


def from_xy(points: Floats) -> Vectors:
    points = np.asarray(points, float)
    return np.asarray(points[..., 0] + 1j * points[..., 1])


def join(
    first: Vectors | complex,
    second: Vectors | complex,
    first_length: Floats | float,
    second_length: Floats | float,
    side: int,
) -> tuple[Pose, Pose]:
    """Two links from the pins `first` and `second` that meet. NaN where they cannot.

    Side +1 puts their joint to the left of the line from `first` to `second`.
    """
    gap = np.asarray(second - first)
    with np.errstate(invalid="ignore", divide="ignore"):
        inverse_square = 1 / dot(gap, gap)
        along = 0.5 + 0.5 * (first_length**2 - second_length**2) * inverse_square
        across = side * np.sqrt(first_length**2 * inverse_square - along**2)
        arm = gap * (along + 1j * across)
    return Pose(first, arm * (1 / first_length)), Pose(second, (arm - gap) * (1 / second_length))


def join_rates(
    poses: tuple[Pose, Pose],
    lengths: tuple[float, float],
    pin_rates: tuple[Vectors | complex, Vectors | complex],
    spins: tuple[Floats | None, Floats | None],
) -> tuple[Rate, Rate]:
    """How two joined links move when their far pins move at `pin_rates`."""
    first, second = poses[0].direction, poses[1].direction
    gap = np.asarray(pin_rates[1] - pin_rates[0])
    if spins[0] is not None and spins[1] is not None:
        gap = gap + lengths[0] * spins[0] ** 2 * first - lengths[1] * spins[1] ** 2 * second
    with np.errstate(invalid="ignore", divide="ignore"):
        sine = cross(first, second)
        return (
            Rate(first, pin_rates[0], dot(gap, second) / (lengths[0] * sine), spins[0]),
            Rate(second, pin_rates[1], dot(gap, first) / (lengths[1] * sine), spins[1]),
        )
