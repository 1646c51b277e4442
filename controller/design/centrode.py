"""The instant centre of a four-bar's coupler, found in two ways from the pins' coordinates alone, and its centrodes."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.base.plotting import BLUE, GREY, INK, ORANGE, RED, new_figure
from controller.design.study import Study, one_of, plain, within
from controller.mechanisms.plane import Vectors, cross, heading, join, to_xy

_PARALLEL = 1e-10
"""The sine of the angle between two links, below which they are parallel to within rounding."""
_FINE_DEG = np.linspace(-180, 180, 3601)
_REPORTED_ROWS = slice(None, None, 50)


class Pins(NamedTuple):
    """A four-bar in natural coordinates. The crank turns about the origin."""

    crank: Vectors
    rocker: Vectors
    pivot: Vectors


def kennedy_centre(pins: Pins) -> Vectors:
    """Where the lines of the crank and the rocker meet. NaN where they do not."""
    rocker = pins.rocker - pins.pivot
    area = cross(pins.crank, rocker)
    area = np.where(np.abs(area) > _PARALLEL * np.abs(pins.crank * rocker), area, np.nan)
    return pins.crank * (cross(pins.pivot, rocker) / area)


def screw_centre(pins: Pins) -> Vectors:
    """The axis of the coupler's twist. Around the loop, the four joints' twists add up to nothing."""
    joints = np.stack(np.broadcast_arrays(0j, *pins), axis=-1)
    size = np.abs(joints).max(axis=-1, keepdims=True)
    screws = np.stack([np.ones(joints.shape), joints.imag / size, -joints.real / size], axis=-2)
    # The joints' speeds are the null vector of the screws: their signed minors, which a dead point leaves finite.
    with np.errstate(invalid="ignore"):
        speeds = np.stack([(-1) ** joint * np.linalg.det(np.delete(screws, joint, -1)) for joint in (0, 1)], axis=-1)
    spin, x_speed, y_speed = np.moveaxis((screws[..., :2] * speeds[..., None, :]).sum(axis=-1), -1, 0)
    parallel = _PARALLEL * np.abs(pins.crank * (pins.rocker - pins.pivot)) / size[..., 0] ** 2
    return np.asarray((1j * x_speed - y_speed) * (size[..., 0] / np.where(np.abs(spin) > parallel, spin, np.nan)))


@dataclass(frozen=True)
class Centrodes(Study):
    ground: float
    crank: float
    coupler: float
    rocker: float
    branch: int
    angle_deg: float | None

    def pins(self, angle_deg: Floats | float) -> Pins:
        crank_pin = self.crank * heading(np.radians(np.asarray(angle_deg, float)))
        # Rounding must not part links that lie exactly in line, as they do at the end of the crank's travel.
        gap = np.abs(self.ground - crank_pin)
        in_line = [np.isclose(gap, abs(self.coupler + way * self.rocker), rtol=1e-13, atol=0) for way in (1, -1)]
        with np.errstate(invalid="ignore", divide="ignore"):
            straight = (self.ground - crank_pin) / gap * np.sign(gap**2 + self.coupler**2 - self.rocker**2)
        bent = join(crank_pin, self.ground, self.coupler, self.rocker, self.branch)[0].direction
        direction = np.where(in_line[0] | in_line[1], straight, bent)
        return Pins(crank_pin, crank_pin + self.coupler * direction, np.asarray(complex(self.ground)))

    def centrodes(self, angle_deg: Floats) -> tuple[Vectors, Vectors]:
        """The fixed one, and the moving one: from the crank pin, with x along the coupler."""
        pins = self.pins(angle_deg)
        fixed = kennedy_centre(pins)
        return fixed, (fixed - pins.crank) * (pins.rocker - pins.crank).conj() / self.coupler

    def status(self, angle_deg: float) -> str:
        pins = self.pins(angle_deg)
        if np.isnan(pins.rocker):
            return "does_not_assemble"
        if np.isfinite(kennedy_centre(pins)):
            return "finite"
        return "undefined" if abs(pins.crank.imag) < _PARALLEL * self.crank else "at_infinity"

    def assembles_deg(self) -> list[tuple[float, float]]:
        """The crank's angles at which the coupler and the rocker can meet."""
        gaps = np.array([self.coupler - self.rocker, self.coupler + self.rocker])
        cosines = (self.ground**2 + self.crank**2 - gaps**2) / (2 * self.ground * self.crank)
        least, greatest = np.degrees(np.arccos(np.clip(cosines, -1, 1))).tolist()
        if least == greatest:
            return []
        if least == 0:
            return [(-greatest, greatest)]
        return [(least, 360 - least)] if greatest == 180 else [(-greatest, -least), (least, greatest)]

    def at_infinity_deg(self) -> list[float]:
        """Parallel to the crank, the rocker acts as a change in its length, which leaves a triangle to solve."""
        angles = []
        for reach in (self.crank - self.rocker, self.crank + self.rocker):
            cosine = (self.ground**2 + reach**2 - self.coupler**2) / (2 * self.ground * reach) if reach else np.inf
            if abs(cosine) < 1:
                angles += [float(way * np.degrees(np.arccos(cosine))) for way in (1, -1)]
        return sorted(angle for angle in angles if self.status(angle) == "at_infinity")

    def summary(self) -> dict[str, Any]:
        figures: dict[str, Any] = {"assembles_deg": self.assembles_deg(), "at_infinity_deg": self.at_infinity_deg()}
        if self.angle_deg is None:
            angles = _FINE_DEG[_REPORTED_ROWS]
            fixed, moving = self.centrodes(angles)
            figures["centrodes"] = {
                "angle_deg": angles.round(6),
                "status": [self.status(angle) for angle in angles],
                "fixed": [_point(centre) for centre in fixed],
                "moving": [_point(centre) for centre in moving],
            }
        else:
            pins = self.pins(self.angle_deg)
            figures = {
                "status": self.status(self.angle_deg),
                "centre": _point(kennedy_centre(pins)),
                "centre_by_screws": _point(screw_centre(pins)),
                "rocker_pin": _point(pins.rocker),
                **figures,
            }
        return dict(plain(figures))

    def facts(self) -> list[tuple[str, str]]:
        spans = " and ".join(f"from {least:.1f}° to {greatest:.1f}°" for least, greatest in self.assembles_deg())
        infinite = ", ".join(f"{angle:.1f}°" for angle in self.at_infinity_deg())
        if self.ground == self.coupler and self.crank == self.rocker:
            infinite = "wherever the links form a parallelogram"
        facts = [("Assembles", spans), ("Centre at infinity", infinite or "never")]
        if self.angle_deg is None:
            least, greatest = self.assembles_deg()[-1]
            inside = np.linspace(least, greatest, 9)[1:-1].round()
            return facts + [(f"Centre at {angle + 0:g}°", self._words(angle)) for angle in dict.fromkeys(inside)]
        facts.append((f"Centre at {self.angle_deg:g}°", self._words(self.angle_deg)))
        if self.status(self.angle_deg) == "finite":
            pins = self.pins(self.angle_deg)
            facts += [("The same by screws", _shown(screw_centre(pins))), ("Rocker pin", _shown(pins.rocker))]
        return facts

    def figure(self) -> Figure:
        angle_deg = self.angle_deg
        if angle_deg is None or self.status(angle_deg) == "does_not_assemble":
            angle_deg = round(np.dot(self.assembles_deg()[-1], [0.35, 0.65]), 1)
        figure, axes = new_figure(title=f"Centrodes, with the crank at {angle_deg:g}°", size=(6.4, 4.8))
        pins, (fixed, moving) = self.pins(angle_deg), self.centrodes(_FINE_DEG)
        carried = pins.crank + moving * (pins.rocker - pins.crank) / self.coupler
        middle, size = self.ground / 2, 1.3 * max(self.ground, self.crank, self.coupler, self.rocker)
        for curve, colour, label in ((fixed, BLUE, "fixed centrode"), (carried, ORANGE, "moving centrode")):
            near = np.where(np.abs(curve - middle) < 4 * size, curve, np.nan)  # No line may join the asymptotes.
            axes.plot(*to_xy(near).T, color=colour, label=label)
        centre = kennedy_centre(pins)
        axes.plot(*to_xy(np.array([0, centre, pins.pivot])).T, ":", color=GREY)
        axes.plot(*to_xy(np.array([0, *pins])).T, "o-", color=INK, markerfacecolor="white")
        axes.plot(*to_xy(centre), "o", color=RED, label="instant centre")
        axes.set(xlim=(middle - 1.3 * size, middle + 1.3 * size), ylim=(-size, size), aspect="equal")
        axes.legend()
        return figure

    def _words(self, angle_deg: float) -> str:
        return {
            "finite": _shown(kennedy_centre(self.pins(angle_deg))),
            "at_infinity": "at infinity: the coupler moves without turning",
            "undefined": "undefined: all four links lie in line",
            "does_not_assemble": "none: the links do not assemble",
        }[self.status(angle_deg)]


def centrode(
    *,
    ground: float = 4.5,
    crank: float = 1.5,
    coupler: float = 3.0,
    rocker: float = 2.0,
    branch: int = 1,
    angle_deg: float | None = None,
) -> Centrodes:
    """The coupler's instant centre at one crank angle, or its centrodes. The lengths may have any one unit."""
    for name, length in (("ground", ground), ("crank", crank), ("coupler", coupler), ("rocker", rocker)):
        within(f"{name}'s length", length, 1e-4, 1e5)
    one_of("branch", branch, (1, -1))
    if angle_deg is not None:
        within("crank's angle", angle_deg, -720, 720, "°")
    study = Centrodes(ground, crank, coupler, rocker, branch, angle_deg)
    if not study.assembles_deg():
        raise InputError(
            "These links do not assemble at any angle.", "Make each shorter than the other three together."
        )
    return study


def _point(point: Vectors) -> Floats | None:
    return to_xy(point) if np.isfinite(point) else None


def _shown(point: Vectors) -> str:
    x, y = to_xy(point).round(9) + 0.0
    return f"({x:.6g}, {y:.6g})"
