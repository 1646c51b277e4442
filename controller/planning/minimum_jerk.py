"""Flash and Hogan's minimum-jerk reaches. Phase runs from 0 to 1, and every derivative is by phase."""

from collections.abc import Callable

import numpy as np
from numpy.polynomial import Polynomial

from controller.base.arrays import Floats

Derivatives = tuple[Floats, Floats, Floats]
"""A value, with its first and second derivative."""
Curve = Callable[[Floats], Derivatives]


def progress(phase: Floats) -> Derivatives:
    """The share of the distance that is covered."""
    bump = phase * (1 - phase)
    return phase * phase * phase * (10 + phase * (6 * phase - 15)), 30 * bump * bump, 60 * bump * (1 - 2 * phase)


def line(start: Floats, end: Floats) -> Curve:
    def at(phase: Floats) -> Derivatives:
        share, speed, acceleration = progress(phase[:, None])
        return start + share * (end - start), speed * (end - start), acceleration * (end - start)

    return at


def via_phase(start: Floats, via: Floats, end: Floats) -> float:
    """When the smoothest reach passes the via point.

    The detour adds jerk in proportion to its squared size over (phase · (1 − phase))⁵.
    """
    best, width = 0.5, 0.499
    for _ in range(5):
        phases = np.clip(np.linspace(best - width, best + width, 201), 0.001, 0.999)
        detours = via - line(start, end)(phases)[0]
        best = float(phases[np.argmin(np.sum(detours**2, axis=-1) / (phases * (1 - phases)) ** 5)])
        width /= 50
    return best


def through(start: Floats, via: Floats, end: Floats) -> Curve:
    """The straight reach, plus the smoothest bulge that carries it through `via`."""
    straight, passing = line(start, end), via_phase(start, via, end)
    # The bulge is a quintic that leaves rest, and another from the via point on that brings the sum back to rest.
    late = Polynomial([-passing, 1]) ** 5
    at_end = [[1, 1, 1], [3, 4, 5], [6, 12, 20]]
    early = Polynomial([0, 0, 0, *np.linalg.solve(at_end, [-late.deriv(order)(1) for order in range(3)])])
    size = (via - straight(np.array([passing]))[0]) / early(passing)

    def at(phase: Floats) -> Derivatives:
        bulge = (early.deriv(order)(phase) + (phase > passing) * late.deriv(order)(phase) for order in range(3))
        point, speed, acceleration = (
            plain + (phase < 1)[:, None] * extra[:, None] * size
            for plain, extra in zip(straight(phase), bulge, strict=True)
        )
        return point, speed, acceleration

    return at
