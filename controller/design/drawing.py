"""A rig drawn to scale, in millimetres, with each key of its file on the part that the key describes."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from controller.base.arrays import Floats
from controller.base.plotting import BLUE, GREEN, GREY, INK, ORANGE, PURPLE, RED, new_figure
from controller.mechanisms.base import Mechanism
from controller.mechanisms.four_bar import CRANK, ROCKER, FourBar
from controller.mechanisms.keys import FiveBarSection, FourBarSection, LinkSection, SliderFiveBarSection, Spring
from controller.mechanisms.slider_five_bar import SliderFiveBar
from controller.planning.motion_request import MotionRequest
from controller.planning.paths import PHASES
from controller.planning.strokes import outward_paths
from controller.rig.rig import Rig
from controller.rig.schema import CrankMotion

_MM = 1000
_MOTION_COLOURS = (BLUE, GREEN, PURPLE, ORANGE)
_MOST_MOTIONS = 12
_LABEL_POINTS = 22


def rig_figure(rig: Rig) -> Figure:
    """The parts at the start of the first motion, beside the handle's path in each motion."""
    figure, (parts, motions) = new_figure(1, 2, title=rig.name, size=(12, 6), sharex=True, sharey=True)
    strokes = {
        name: [path.joints(PHASES)[0] for path in outward_paths(rig, MotionRequest(motion=name))]
        for name in list(rig.motions)[:_MOST_MOTIONS]
    }
    start = next(iter(strokes.values()))[0][0]
    draw_linkage(parts, rig.mechanism, start, INK)
    _label_links(parts, rig, start)
    _label_frame(parts, rig, start)
    if isinstance(rig.mechanism, FourBar):
        for spring, colour in zip(rig.mechanism.section.springs, cycle((GREEN, PURPLE))):
            draw_spring(parts, rig.mechanism, start, spring, colour)
    parts.legend(frameon=False, fontsize=9, loc="upper left")
    draw_linkage(motions, rig.mechanism, start, GREY, alpha=0.4)
    _draw_motions(motions, rig, strokes)
    for axes, title in ((parts, "[mechanism] and [[axes]]"), (motions, "[motions], each from its dot")):
        axes.set(title=title, xlabel="x (mm)", ylabel="y (mm)", aspect="equal")
        axes.margins(0.35, 0.25)
    return figure


def draw_linkage(axes: Axes, mechanism: Mechanism, position: Floats, colour: str, alpha: float = 1) -> None:
    for line in mechanism.outline(position):
        axes.plot(*line.T * _MM, "-o", color=colour, alpha=alpha, linewidth=2.5, markerfacecolor="white")
    axes.plot(*mechanism.handle(position) * _MM, "o", color=RED, alpha=alpha, markersize=10)


def draw_spring(axes: Axes, mechanism: FourBar, position: Floats, spring: Spring, colour: str = GREEN) -> None:
    """From its anchor towards its point of contact, at the length that it has in this pose."""
    link = mechanism.poses(position)[CRANK if spring.on == "crank" else ROCKER]
    pivot, contact = complex(link.pin), complex(link.at(spring.contact_distance_m))
    anchor = pivot + spring.anchor_distance_m * np.exp(1j * np.radians(spring.anchor_deg))
    gap = contact - anchor
    coil = gap * min(spring.free_length_m / max(abs(gap), 1e-9), 1)
    width = 0.06 * spring.free_length_m / max(abs(coil), 1e-9)
    zigzag = np.linspace(0, 1, 18) + 1j * width * np.r_[0, 0, np.resize([1, -1], 14), 0, 0]
    coil_keys = f"free_length_m {spring.free_length_m:.3g}, stiffness_n_per_m {spring.stiffness_n_per_m:.0f}"
    anchor_keys = f"anchor_distance_m {spring.anchor_distance_m:.3g}, anchor_deg {spring.anchor_deg:.1f}"
    _line(axes, anchor + coil * zigzag, color=colour, linewidth=1.2, label=coil_keys)
    _line(axes, [pivot, anchor], color=GREY, linestyle=":")
    _line(axes, [pivot, contact], color=INK, linewidth=1)  # the contact may lie past the link's far pin
    _line(axes, [anchor], color=colour, marker="s", linestyle="", label=anchor_keys)
    _line(
        axes,
        [contact],
        color=colour,
        marker="o",
        linestyle="",
        label=f"contact_distance_m {spring.contact_distance_m:.3g}",
    )


def _label_links(axes: Axes, rig: Rig, position: Floats) -> None:
    links = [(key, value) for key, value in rig.file.mechanism if isinstance(value, LinkSection)]
    poses = rig.mechanism.poses(position)
    centre = np.mean([pose.at(link.length_m / 2) for (_, link), pose in zip(links, poses, strict=True)])
    for (key, link), pose in zip(links, poses, strict=True):
        middle, across = complex(pose.at(link.length_m / 2)), 1j * complex(pose.direction)
        outward = across if ((middle - centre) / across).real >= 0 else -across
        _label(axes, f"{key}\nlength_m {link.length_m:.4g}", middle, outward)
        _line(axes, [pose.at(complex(*link.com_m))], color=ORANGE, marker="X", markersize=7, zorder=4)
    axes.plot([], [], "X", color=ORANGE, label="com_m of each link")


def _label_frame(axes: Axes, rig: Rig, position: Floats) -> None:
    section, mechanism = rig.file.mechanism, rig.mechanism
    poses = mechanism.poses(position)
    handle_key = "handle"
    driven = [complex(pose.pin) for pose in poses]
    if isinstance(section, FourBarSection | FiveBarSection):
        pivots = np.array([poses[0].pin, poses[2].pin], complex)
        _line(axes, pivots, color=GREY, linestyle="--", marker="^", markersize=13, zorder=1)
        _label(axes, f"ground_m {section.ground_m:.4g}", pivots.mean(), 1j)
        driven = list(pivots)
    if isinstance(section, FourBarSection):
        handle_key = "handle_m [{:.4g}, {:.4g}]\nalong and across the coupler".format(*section.handle_m)
    if isinstance(section, SliderFiveBarSection) and isinstance(mechanism, SliderFiveBar):
        arc = 0.35 * position.min() * 1j * np.exp(1j * np.radians(np.linspace(0, section.half_angle_deg)))
        _line(axes, [0, *arc], color=GREY, linestyle="--")
        _label(axes, f"half_angle_deg {section.half_angle_deg:.4g}", arc[len(arc) // 2], 1j)
    _label(axes, handle_key, complex(*mechanism.handle(position)), 1j, RED)
    for number, (axis, place) in enumerate(zip(rig.axes, driven, strict=False)):
        _line(axes, [place], color=BLUE, marker="o", markersize=17, markerfacecolor="none", markeredgewidth=2)
        _label(axes, f"axis {axis.name}", place, (0.25 if number else -0.25) - 1j, BLUE)


def _draw_motions(axes: Axes, rig: Rig, strokes: dict[str, list[Floats]]) -> None:
    for number, (name, arms) in enumerate(strokes.items()):
        colour, motion = _MOTION_COLOURS[number % len(_MOTION_COLOURS)], rig.motions[name]
        for joints in arms:
            path_mm = rig.mechanism.handle(joints) * _MM
            (line,) = axes.plot(*path_mm.T, "-o", color=colour, linewidth=2, markevery=[0])
        if isinstance(motion, CrankMotion):
            name = f"{name}: from_deg {motion.from_deg:g}, to_deg {motion.to_deg:g}"
        line.set_label(f" {name}")  # a leading underscore would hide it
    for text in axes.legend(frameon=False, fontsize=9, loc="best").get_texts():
        text.set_parse_math(False)


def _line(axes: Axes, points_m: Any, **style: Any) -> None:
    points = np.array(points_m, complex) * _MM
    axes.plot(points.real, points.imag, **style)


def _label(axes: Axes, text: str, at_m: complex, towards: complex, colour: str = INK) -> None:
    way = towards / max(abs(towards), 1e-12)
    axes.annotate(
        text,
        (at_m.real * _MM, at_m.imag * _MM),
        (_LABEL_POINTS * way.real, _LABEL_POINTS * way.imag),
        textcoords="offset points",
        horizontalalignment="left" if way.real > 0.3 else "right" if way.real < -0.3 else "center",
        verticalalignment="bottom" if way.imag > 0.3 else "top" if way.imag < -0.3 else "center",
        fontsize=9,
        color=colour,
        parse_math=False,
        arrowprops={"arrowstyle": "-", "color": GREY, "linewidth": 0.7},
    )
