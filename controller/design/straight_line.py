"""The link lengths of a Hoeken linkage: the straightest for a stroke and a sweep of the crank.

The family is symmetrical: the rocker is as long as the coupler, and the handle lies two couplers from the crank pin.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.base.plotting import GREY, INK, RED, new_figure
from controller.design.studied_stroke import NOTICED_SHARE, RigSource, four_bar, four_bar_rig, refusals
from controller.design.study import Progress, Study, plain, search, silent, within
from controller.mechanisms.plane import Vectors, heading, join
from controller.planning.picture import draw_mechanism
from controller.planning.review import review
from controller.rig.loading import edited, parse_rig
from controller.rig.rig import Rig

PAPER_STROKE_MM = 252.5
PAPER_SWEEP_DEG = 180.0
PAPER_ARM_MM = 770.0
"""From the shoulder to the fingertips of the person whose reach that stroke is."""
_SIZED = (
    "# Sized by `hoeken design hoeken`. The masses are scaled estimates: weigh your own.\n"
    "# Any lengths in the comments below are those of the rig that it was made from.\n"
)


def handle_path(ground: Floats | float, coupler: Floats | float, sweep_deg: float) -> Vectors:
    """In crank lengths, from the stroke's start to its middle, with the shape (points, linkages)."""
    crank_pin = heading(np.radians(np.linspace(180 - sweep_deg / 2, 180, 181)))[:, None]
    return crank_pin + 2 * coupler * join(crank_pin, ground + 0j, coupler, coupler, 1)[0].direction


def straightness(ground: Floats | float, coupler: Floats | float, sweep_deg: float) -> Floats:
    """The width of the band that holds the path, as a share of the stroke."""
    path = handle_path(ground, coupler, sweep_deg)
    return np.asarray(np.ptp(path.imag, axis=0) / (2 * np.abs(path[0].real - path[-1].real)))


def grashof_class(ground: float, crank: float, coupler: float, rocker: float) -> str:
    shortest, second, third, longest = sorted((ground, crank, coupler, rocker))
    if np.isclose(shortest + longest, second + third, rtol=1e-12, atol=0):
        return "change-point"
    if shortest + longest > second + third:
        return "triple-rocker"
    return {ground: "double-crank", coupler: "double-rocker", rocker: "rocker-crank", crank: "crank-rocker"}[shortest]


@dataclass(frozen=True)
class StraightLine(Study):
    """Every figure is measured on the rig that was made."""

    rig: Rig
    sweep_deg: float
    max_ratio: float

    def crank_angles(self) -> Floats:
        return np.radians(180 + self.sweep_deg * np.linspace(-0.5, 0.5, 1441))[:, None]

    def summary(self) -> dict[str, Any]:
        mechanism, angles = four_bar(self.rig), self.crank_angles()
        x, y = mechanism.handle(angles).T
        stroke_m, levers = abs(x[-1] - x[0]), np.abs(mechanism.jacobian(angles)[:, 0, 0])
        crank_m, coupler_m, rocker_m = mechanism.lengths

        def transmission_deg(angles: Floats) -> list[float]:
            _, coupler, rocker = mechanism.poses(angles)
            between = np.abs(np.angle(rocker.direction / coupler.direction, deg=True))
            return [between.min(), between.max()]

        figures = {
            "ground_m": mechanism.section.ground_m,
            "crank_m": crank_m,
            "coupler_m": coupler_m,
            "rocker_m": rocker_m,
            "flywheel_kg_m2": mechanism.section.flywheel_kg_m2,
            "stroke_m": stroke_m,
            "sweep_deg": self.sweep_deg,
            "straightness_m": np.ptp(y),
            "noticeable_m": NOTICED_SHARE * stroke_m,
            "speed_variation": np.ptp(levers) / (stroke_m / np.radians(self.sweep_deg)),
            "grashof_class": grashof_class(mechanism.section.ground_m, *mechanism.lengths),
            "transmission_deg": transmission_deg(angles),
            "whole_turn_transmission_deg": transmission_deg(np.array([[0], [np.pi]])),
        }
        return dict(plain(figures))

    def facts(self) -> list[tuple[str, str]]:
        got = self.summary()
        band_m, crank_m = got["straightness_m"], got["crank_m"]
        return [
            ("Stroke", f"{got['stroke_m'] * 1e3:.1f} mm, for {self.sweep_deg:g}° of the crank"),
            ("Crank", f"{crank_m * 1e3:.2f} mm"),
            ("Ground", f"{got['ground_m'] * 1e3:.2f} mm, {got['ground_m'] / crank_m:.4f} cranks"),
            ("Coupler, rocker", f"{got['coupler_m'] * 1e3:.2f} mm, {got['coupler_m'] / crank_m:.4f} cranks"),
            ("Handle", f"{got['coupler_m'] * 2e3:.2f} mm from the crank pin, in line with the coupler"),
            ("Flywheel", f"{got['flywheel_kg_m2']:g} kg·m²"),
            ("Straightness", f"{band_m * 1e3:.3g} mm; a hand notices {got['noticeable_m'] * 1e3:.1f} mm"),
            ("Speed variation", f"{got['speed_variation']:.1%} at a steady crank speed"),
            ("Grashof class", f"{got['grashof_class']}, with no link over {self.max_ratio:g} cranks"),
            (
                "Transmission angle",
                "{:.1f}° to {:.1f}° in the stroke, ".format(*got["transmission_deg"])
                + "{:.1f}° to {:.1f}° in a turn".format(*got["whole_turn_transmission_deg"]),
            ),
        ]

    def warnings(self) -> list[str]:
        got = self.summary()
        drive = refusals(self.rig) or list(review(self.rig)["warnings"])
        bent = ["A hand would notice the path's bend. Lower the sweep, or allow longer links."]
        return (bent if got["straightness_m"] > got["noticeable_m"] else []) + drive

    def figure(self) -> Figure:
        figure, (plane, band) = new_figure(1, 2, title=f"The straightest linkage for a sweep of {self.sweep_deg:g}°")
        mechanism, angles = self.rig.mechanism, self.crank_angles()
        x, y = 1e3 * mechanism.handle(angles).T
        plane.plot(*1e3 * mechanism.handle(self.rig.joint_grid(361)).T, color=GREY, linewidth=1)
        plane.plot(x, y, color=RED, linewidth=2.5)
        draw_mechanism(plane, self.rig, angles[0], INK)
        plane.set(xlabel="x (mm)", ylabel="y (mm)")
        plane.set_aspect("equal", "datalim")
        band.plot(x, y - (y.min() + y.max()) / 2, color=RED)
        band.set(xlabel="x (mm)", ylabel="off the straight line (mm)")
        return figure


def hoeken(
    rig: RigSource = "hoeken",
    *,
    stroke_mm: float | None = None,
    arm_mm: float | None = None,
    sweep_deg: float = PAPER_SWEEP_DEG,
    max_ratio: float = 4.0,
    progress: Progress = silent,
) -> StraightLine:
    """The straightest crank-rocker with no link over `max_ratio` cranks. `rig` lends its drive, limits and bars."""
    if arm_mm is not None:
        if stroke_mm is not None:
            raise InputError("Both a stroke and an arm's length are given.", "The arm sets the stroke, so give one.")
        within("arm's length", arm_mm, 200, 1200, "mm")
        stroke_mm = arm_mm * PAPER_STROKE_MM / PAPER_ARM_MM
    stroke_mm = PAPER_STROKE_MM if stroke_mm is None else stroke_mm
    within("stroke", stroke_mm, 20, 1000, "mm")
    within("sweep", sweep_deg, 10, 220, "°")
    within("greatest ratio", max_ratio, 2, 6)
    base = four_bar_rig(rig)

    def cost(ratios: Floats) -> Floats:
        ground, coupler = ratios
        return np.where(1 + ground < 2 * coupler, straightness(ground, coupler, sweep_deg), np.nan)

    ground, coupler = search(
        cost, [(1.2, max_ratio)] * 2, progress, generations=200, population=30, strategy="rand1bin"
    )
    path = handle_path(ground, coupler, sweep_deg)[:, 0]
    crank_m = stroke_mm / 1e3 / (2 * abs(path[0].real - path[-1].real))
    if (longest_m := crank_m * max(ground, 2 * coupler)) > 5:
        raise InputError(f"That needs a bar {longest_m:.1f} m long.", "Raise the sweep, or shorten the stroke.")
    return StraightLine(_resized(base, ground * crank_m, crank_m, coupler * crank_m, sweep_deg), sweep_deg, max_ratio)


def _resized(base: Rig, ground_m: float, crank_m: float, coupler_m: float, sweep_deg: float) -> Rig:
    """Each bar keeps its section. Springs, the range and the other motions belong to the old geometry."""
    section = four_bar(base).section
    # A shorter sweep needs more flywheel to steady the handle, and can afford it for the same torque.
    flywheel = section.flywheel_kg_m2 * PAPER_SWEEP_DEG / sweep_deg
    changes: dict[str, Any] = {
        "mechanism.flywheel_kg_m2": float(f"{flywheel:.3g}"),
        "mechanism.ground_m": _rounded(ground_m),
        "mechanism.handle_m": [2 * _rounded(coupler_m), 0.0],
        **dict.fromkeys(("mechanism.branch", "mechanism.springs", "axes.0.range_deg")),
        "motions": {"straight": {"from_deg": 180 - sweep_deg / 2, "to_deg": 180 + sweep_deg / 2}},
    }
    for name, length_m in (("crank", crank_m), ("coupler", coupler_m), ("rocker", coupler_m)):
        link = getattr(section, name)
        scale = length_m / link.length_m
        changes[f"mechanism.{name}.length_m"] = _rounded(length_m)
        changes[f"mechanism.{name}.mass_kg"] = round(link.mass_kg * scale, 5)
        changes[f"mechanism.{name}.com_m"] = [round(offset * scale, 6) for offset in link.com_m]
        changes[f"mechanism.{name}.inertia_kg_m2"] = float(f"{link.inertia_kg_m2 * scale**3:.5g}")
    rig = edited(base, changes)
    if crank_m < section.crank.length_m and refusals(rig):  # On a short crank, the old flywheel outweighs a hand.
        lighter = flywheel * (crank_m / section.crank.length_m) ** 2
        rig = edited(rig, {"mechanism.flywheel_kg_m2": float(f"{lighter:.3g}")})
    return rig if _SIZED in rig.text else parse_rig(_SIZED + rig.text)


def _rounded(length_m: float) -> float:
    """To a nanometre: the straightness of a short sweep hangs on the last digits."""
    return round(float(length_m), 9)
