"""The cross-spring pivot: two equal leaves that cross, by Zhao's series and as large-deflection beams.

`ratio` is the share of each leaf between the crossing and the moving platform, and the half angle lies between a leaf
and the pivot's axis. The shift is the travel of the platform's point that lies at the crossing at rest. The load acts
along the axis at the platform's middle, and pulls when it is positive.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.base.plotting import BLUE, GREY, ORANGE, new_figure
from controller.design.beams import Bending, Leaf, bend, draw_leaves, stress_warnings
from controller.design.human_knee import SHIFT_M
from controller.design.study import Progress, Study, plain, search, silent, within

_FIT_DEG = np.arange(10.0, 61, 10)
_FIT_BOUNDS = ((0.0, 1.0), (10.0, 80.0), (0.02, 0.2))
_SERIES_DRIFT = 0.05


class CrossSpring(NamedTuple):
    ratio: float
    half_angle_deg: float
    length_m: float
    load_n: float
    leaf: Leaf

    @property
    def load_ratio(self) -> float:
        return self.load_n * self.length_m**2 / self.leaf.rigidity_nm2

    def bent(self, angle_deg: Floats) -> Bending:
        leaves = 1j * self.length_m * np.exp(1j * np.radians(self.half_angle_deg) * np.array([-1, 1]))
        tips = self.ratio * leaves
        return bend(tips - leaves, tips, self.leaf, np.radians(angle_deg), 1j * self.load_n, tips.mean())

    def ratios(self, bending: Bending) -> tuple[Floats, Floats]:
        """Shift / L and moment · L / EI."""
        return np.abs(bending.carried(0)) / self.length_m, bending.moment_nm * self.length_m / self.leaf.rigidity_nm2

    def series_ratios(self, angle_deg: Floats) -> tuple[Floats, Floats]:
        """The same by the series, without its terms for the leaves' stretch."""
        ratio, load, angle = self.ratio, self.load_ratio, np.radians(angle_deg)
        cosine = np.cos(np.radians(self.half_angle_deg))
        secant2, cosecant2 = 1 / cosine**2, 1 / (1 - cosine**2)
        cotangent2, parasitic = cosecant2 - 1, 9 * ratio**2 - 9 * ratio + 1
        bowing = (parasitic + 10) / 6300 * angle**2
        across = (parasitic * (1 - 12 * ratio) / 150 * angle**2 + 6 * cotangent2 * (1 - 2 * ratio) * bowing) / cosine
        along = -parasitic / 15 * angle**2 / cosine
        if ratio <= 0.5:
            across += (1 - 12 * ratio) / 20 * cosecant2 * bowing * load
            along += np.polyval([2592, -3024, 1338, -241, 2], ratio) / 3000 * angle**4 / cosine
            along += secant2 / 2 * bowing * load
        else:
            lead = (11 - 12 * ratio) / 20
            across += (lead * (cosecant2 + secant2 * angle**2) + (secant2 - cosecant2) / 2) * bowing * load
            along += np.polyval([2592, -5184, 3678, -1511, 447], ratio) / 3000 * angle**4 / cosine
            along -= 6 * cotangent2 * (1 - 2 * ratio) * bowing * angle**2 / cosine
            along += (lead * (secant2 - cosecant2) * angle**2 + (cosecant2 * angle**2 + secant2) / 2) * bowing * load
        stiffness = 8 * (3 * ratio**2 - 3 * ratio + 1) + load * (2 * parasitic / (15 * cosine) + ratio * cosine)
        return np.hypot(across * angle, along), stiffness * angle

    def knee_error(self) -> float:
        """The worst, as a share of the human knee's shift. NaN if the leaves buckle."""
        return float(np.abs(np.abs(self.bent(_FIT_DEG).carried(0)) / SHIFT_M(np.radians(_FIT_DEG)) - 1).max())

    def best_for_knee(self, progress: Progress) -> "CrossSpring | None":
        """With these leaves' section, under this load. None if all that were tried buckle."""

        def shaped(shape: Floats) -> CrossSpring:
            ratio, half_angle_deg, length_m = shape.tolist()
            return CrossSpring(ratio, half_angle_deg, length_m, self.load_n, self.leaf)

        def cost(shapes: Floats) -> Floats:
            return np.array([shaped(shape).knee_error() for shape in shapes.T])

        best = shaped(search(cost, _FIT_BOUNDS, progress, generations=24, population=5))
        return best if np.isfinite(best.knee_error()) else None


@dataclass(frozen=True)
class PivotStudy(Study):
    pivot: CrossSpring
    bending: Bending
    best: CrossSpring | None

    @property
    def angle_deg(self) -> Floats:
        return np.degrees(self.bending.angle_rad)

    def summary(self) -> dict[str, Any]:
        pivot, best = self.pivot, self.best
        shift, moment = pivot.ratios(self.bending)
        series_shift, series_moment = pivot.series_ratios(self.angle_deg)
        figures = {
            "shift_ratio": shift[-1],
            "moment_ratio": moment[-1],
            "load_ratio": pivot.load_ratio,
            "shift_m": shift[-1] * pivot.length_m,
            "moment_nm": self.bending.moment_nm[-1],
            "stress_pa": self.bending.stress_pa.max(),
            "series": {"shift_ratio": series_shift[-1], "moment_ratio": series_moment[-1]},
            "knee_worst_error": pivot.knee_error(),
            "knee_fit": best
            and {key: getattr(best, key) for key in best._fields[:3]} | {"worst_error": best.knee_error()},
        }
        return dict(plain(figures))

    def facts(self) -> list[tuple[str, str]]:
        got, pivot = self.summary(), self.pivot
        series, error, fit = got["series"], got["knee_worst_error"], got["knee_fit"]
        return [
            ("Pivot", f"{_shape_words(pivot)}, turned {self.angle_deg[-1]:g}°"),
            ("Axial load", f"{pivot.load_n:g} N, {pivot.load_ratio:.3g} EI/L²"),
            ("Shift / L", f"{got['shift_ratio']:.6f} by the beams, {series['shift_ratio']:.6f} by the series"),
            ("Moment · L / EI", f"{got['moment_ratio']:.5f} by the beams, {series['moment_ratio']:.5f} by the series"),
            (
                "Shift, moment, stress",
                f"{got['shift_m'] * 1e3:.3f} mm, {got['moment_nm']:.4f} N·m, {got['stress_pa'] / 1e6:.0f} MPa",
            ),
            ("Against the knee", "buckles before 60°" if error is None else f"{error:.0%} off at worst"),
            (
                "Best for the knee",
                f"{_shape_words(self.best)}: {fit['worst_error']:.0%} off at worst"
                if self.best
                else "none bears this load",
            ),
        ]

    def warnings(self) -> list[str]:
        got = self.summary()
        warnings = stress_warnings(got["stress_pa"], self.pivot.leaf)
        if any(abs(value - got[key]) > _SERIES_DRIFT * abs(got[key]) + 1e-9 for key, value in got["series"].items()):
            warnings.append(f"The series is more than {_SERIES_DRIFT:.0%} off here. Go by the beams.")
        if got["moment_ratio"] * self.angle_deg[-1] < 0:
            warnings.append("The load overpowers the leaves: let go, the pivot topples instead of springing back.")
        return warnings

    def figure(self) -> Figure:
        figure, (leaves, shift, moment) = new_figure(1, 3, title="Cross-spring pivot", size=(10.5, 3.6))
        draw_leaves(leaves, self.bending)
        beams, series = self.pivot.ratios(self.bending), self.pivot.series_ratios(self.angle_deg)
        for index, (axes, label) in enumerate(((shift, "shift / L"), (moment, "moment · L / EI"))):
            axes.plot(self.angle_deg, beams[index], color=BLUE, label="beams")
            axes.plot(self.angle_deg, series[index], "--", color=ORANGE, label="series")
            axes.set(xlabel="angle (degrees)", ylabel=label)
        knee_deg = np.linspace(_FIT_DEG[0], _FIT_DEG[-1])
        shift.plot(knee_deg, SHIFT_M(np.radians(knee_deg)) / self.pivot.length_m, color=GREY, label="human knee")
        shift.legend(frameon=False)
        return figure


def pivot(
    *,
    ratio: float = 0.803,
    half_angle_deg: float = 33.6,
    angle_deg: float = 60.0,
    load_n: float = 0.0,
    length_mm: float = 60.0,
    width_mm: float = 6.0,
    thickness_mm: float = 0.5,
    modulus_gpa: float = 125.0,
    progress: Progress = silent,
) -> PivotStudy:
    """A cross-spring pivot's shift and moment at one angle, and the pivot that follows the human knee best."""
    within("ratio", ratio, 0, 1)
    within("half angle", half_angle_deg, 5, 85, "°")
    within("angle", angle_deg, -120, 120, "°")
    within("load", load_n, -1e4, 1e4, "N")
    within("leaves' length", length_mm, 1, 1000, "mm")
    leaf = Leaf(width_mm / 1e3, thickness_mm / 1e3, modulus_gpa * 1e9)
    spring = CrossSpring(ratio, half_angle_deg, length_mm / 1e3, load_n, leaf)
    within("load, in EI/L²,", spring.load_ratio, -500, 500)
    angles_deg = np.linspace(0, angle_deg, 61)
    bending = spring.bent(angles_deg)
    if np.isnan(bending.moment_nm[-1]):
        raise InputError(
            f"The leaves buckle at {angles_deg[np.isnan(bending.moment_nm).argmax()]:.0f}°.",
            "Lower the load or the angle, or take thicker leaves.",
        )
    return PivotStudy(spring, bending, spring.best_for_knee(progress))


def _shape_words(spring: CrossSpring) -> str:
    return (
        f"ratio {spring.ratio:.3f}, half angle {spring.half_angle_deg:.1f}°, leaves of {spring.length_m * 1e3:.0f} mm"
    )
