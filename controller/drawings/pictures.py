"""The pictures of the build page."""

from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse, Rectangle

from controller.base.plotting import BLUE, GREEN, GREY, INK, ORANGE, PALE, PURPLE, RED, embedded
from controller.design.studied_stroke import four_bar
from controller.drawings.assembly import Assembly
from controller.drawings.cut_files import draw_plate
from controller.drawings.shapes import WHOLE_TURN, Plate, Shape, Solid, placed

_COLOURS = {"frame": GREY, "crank": ORANGE, "coupler": BLUE, "rocker": GREEN, "forearm": PURPLE}
_SHOULDER_TO_FAR_END_MM, _SHOULDER_TO_START_MM = 600.0, 330.0
"""An adult's arm is nearly straight at the first distance, and the body clears the base at the second."""
_SHOULDERS_MM = 380.0


def shoulder_mm(assembly: Assembly) -> complex:
    """In line with the stroke, behind its start."""
    start, end = assembly.stroke_mm[[0, -1]]
    behind_mm = max(_SHOULDER_TO_START_MM, _SHOULDER_TO_FAR_END_MM - abs(start - end))
    return complex(start + behind_mm * (start - end) / abs(start - end))


def from_above(assembly: Assembly) -> str:
    figure, axes = _canvas(9, 6.2)
    mechanism, stroke = four_bar(assembly.rig), assembly.stroke_mm
    _fill(axes, assembly.solid("base").shape, PALE, 0.6)
    axes.plot(*1000 * mechanism.handle(WHOLE_TURN[:, None]).T, color=GREY, linewidth=0.8, linestyle=":")
    for solid in assembly.solids:
        if solid.name in ("crank", "rocker", "coupler", "forearm rest", "grip"):
            start, end = placed(solid.shape, solid.body, mechanism, assembly.stroke_angles[[0, -1]])
            _fill(axes, end, _COLOURS[solid.body], 0.15)
            _fill(axes, start, _COLOURS[solid.body], 0.7)
        elif solid.name == "index switch":
            axes.plot(*solid.shape.centroid.xy, "s", color=INK, markersize=4)
            axes.annotate(
                "index\nswitch", solid.shape.centroid.coords[0], (0, 5), textcoords="offset points", ha="center", size=8
            )
    axes.plot(*assembly.solid("guard").shape.exterior.xy, "--", color=INK, linewidth=0.9, label="the guard's cover")
    _fill(axes, assembly.solid("guard's skirt").shape, INK, 1, label="its skirt")
    axes.plot(stroke.real, stroke.imag, color=RED, linewidth=2.5, label="the stroke")
    shoulder = shoulder_mm(assembly)
    ahead = (stroke[0] - shoulder) / abs(stroke[0] - shoulder)
    for side, arm, alpha in ((1j, "right", 0.5), (-1j, "left", 0.15)):
        chest = shoulder + side * ahead * _SHOULDERS_MM / 2
        look: dict[str, Any] = {"angle": np.angle(ahead, deg=True), "color": GREY, "alpha": alpha}
        axes.add_patch(Ellipse((chest.real, chest.imag), 210, _SHOULDERS_MM + 60, **look))
        axes.text(chest.real, chest.imag, f"seat for\nthe {arm}\narm", ha="center", va="center", size=9)
    axes.plot([shoulder.real, stroke[0].real], [shoulder.imag, stroke[0].imag], "o-", color=INK, linewidth=1)
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    axes.set(xlabel="x (mm)", ylabel="y (mm)")
    return embedded(figure, bbox_inches="tight")


def from_the_side(assembly: Assembly) -> str:
    """Looking along y, in the middle of the stroke."""
    figure, axes = _canvas(9, 6.4)
    angle = assembly.stroke_angles[[len(assembly.stroke_angles) // 2]]
    places = [(solid, placed(solid.shape, solid.body, four_bar(assembly.rig), angle)[0]) for solid in assembly.solids]
    labels: list[tuple[float, float, Solid]] = []
    for solid, shape in sorted(places, key=lambda place: -place[1].bounds[1]):
        if solid.name == "guard's skirt":
            continue
        left, _, right, _ = shape.bounds
        size = (right - left, solid.top_mm - solid.bottom_mm)
        axes.add_patch(Rectangle((left, solid.bottom_mm), *size, fc=_COLOURS[solid.body], ec=INK, lw=0.4, alpha=0.6))
        if "'s " not in solid.name and all(solid.name != other.name for *_, other in labels):
            labels.append((right, (solid.bottom_mm + solid.top_mm) / 2, solid))
    axes.autoscale_view()
    edge, (low, high) = axes.get_xlim()[1], axes.get_ylim()
    labels.sort(key=lambda label: label[1])
    for height, (x, z, solid) in zip(np.linspace(low + 20, high - 20, len(labels)), labels, strict=True):
        line = {"arrowstyle": "-", "color": GREY, "lw": 0.5, "relpos": (0, 0.5)}
        axes.annotate(solid.name, (x, z), (edge + 30, height), size=8.5, va="center", arrowprops=line)
    axes.set(xlim=(None, edge + 170), xlabel="x (mm)", ylabel="height (mm)")
    return embedded(figure, bbox_inches="tight")


def of_plate(plate: Plate) -> str:
    left, near, right, far = plate.outline.bounds
    figure, axes = _canvas(4.4, float(np.clip(0.5 + 4 * (far - near) / (right - left), 1.4, 4.4)))
    _fill(axes, plate.outline, PALE, 0.6)
    draw_plate(axes, plate)
    axes.tick_params(labelsize=7)
    return embedded(figure, bbox_inches="tight")


def _canvas(width: float, height: float) -> tuple[Figure, Axes]:
    figure = Figure(figsize=(width, height), layout="constrained")
    axes = figure.add_subplot(aspect="equal")
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _fill(axes: Axes, shape: Shape, colour: str, alpha: float, **look: Any) -> None:
    axes.fill(*shapely.get_coordinates(shape.exterior).T, fc=colour, ec=INK, lw=0.5, alpha=alpha, **look)
