"""A table's picture."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from controller.base.arrays import Floats
from controller.base.plotting import COLOURS, GREY, INK, RED, new_figure
from controller.planning.guidance import guided
from controller.planning.table import Table
from controller.rig.rig import Rig


def table_figure(table: Table) -> Figure:
    rig, fine, units = table.rig, table.fine(), table.rig.axes[0].units
    title = f"{rig.name}: {table.stroke_m * 1000:.1f} mm in {table.duration_s:g} s"
    figure, ((plane, speed), (position, effort)) = new_figure(2, 2, title=title, size=(10, 7))

    draw_mechanism(plane, rig, table.position[-1], GREY, alpha=0.5)
    draw_mechanism(plane, rig, table.position[0], INK)
    plane.plot(*fine.handle_m.T * 1000, color=RED, linewidth=2.5)
    plane.set(xlabel="x (mm)", ylabel="y (mm)", title="Handle path, from the dark pose")
    plane.set_aspect("equal", "datalim")

    speed.plot(fine.time_s, fine.handle_speed_m_s(), color=RED)
    speed.axhline(rig.limits.handle_speed_m_s, color=GREY, linestyle=":")
    speed.set(xlabel="time (s)", ylabel="m/s", title="Handle speed, and its limit")

    move = guided(rig, table)
    move_time_s = move.period_s * np.arange(len(move.position))
    for index, (axis, colour) in enumerate(zip(rig.axes, COLOURS, strict=False)):
        position.plot(fine.time_s, fine.position[:, index] * units.position_scale, color=colour, label=axis.name)
        effort.plot(fine.time_s, fine.effort[:, index], color=colour)
        for bound in (move.least_effort, move.greatest_effort):
            effort.plot(move_time_s, bound[:, index], color=colour, linestyle=":")
    position.set(xlabel="time (s)", ylabel=units.position_label.replace("°", "degrees"), title="Joint position")
    position.legend(frameon=False)
    effort.set(xlabel="time (s)", ylabel=units.effort_label, title=f"Joint {units.effort_word}, and its bounds")
    return figure


def draw_mechanism(axes: Axes, rig: Rig, position: Floats, colour: str, alpha: float = 1.0) -> None:
    """In millimetres."""
    for line in rig.mechanism.outline(position):
        axes.plot(*line.T * 1000, "o-", color=colour, alpha=alpha, linewidth=2, markersize=4, markerfacecolor="white")
