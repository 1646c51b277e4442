"""A picture of what a calibration measured, and of what it made of that."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from controller.base.plotting import BLUE, GREEN, GREY, ORANGE, RED, new_figure
from controller.commissioning.calibration import Calibration
from controller.commissioning.cogging import Cogging
from controller.commissioning.inertia_fit import AxisFit
from controller.commissioning.signals import PERIOD_S
from controller.commissioning.tuning import Tuning
from controller.rig.axis import Axis

_PERIODS_SHOWN = 8
_GREATEST_SHAKE = 5


def calibration_figure(calibration: Calibration) -> Figure:
    rig = calibration.rig
    figure, grid = new_figure(
        len(rig.axes),
        3,
        title=f"Calibration of {rig.name}",
        size=(14, 0.8 + 3.2 * len(rig.axes)),
        squeeze=False,
        width_ratios=(2, 1, 1),
    )
    for row, axis, fit, cogging, tuning in zip(
        grid, rig.axes, calibration.axes, calibration.coggings, calibration.tunings, strict=True
    ):
        _draw_swings(row[0], axis, fit)
        _draw_cogging(row[1], axis, cogging)
        _draw_ladder(row[2], axis, tuning)
    return figure


def _draw_swings(plot: Axes, axis: Axis, fit: AxisFit) -> None:
    time_s = PERIOD_S * np.arange(len(fit.efforts))
    plot.plot(time_s, fit.efforts[:, 0], color=BLUE, linewidth=1.6, label="measured")
    plot.plot(time_s, fit.efforts[:, 1], color=ORANGE, linewidth=1, label="fitted, while sliding")
    plot.set(title=f"{axis.name}: swings, {fit.explained:.1%} explained", xlabel="time, s", ylabel=_effort(axis))
    plot.legend(loc="upper left", fontsize=8)


def _draw_cogging(plot: Axes, axis: Axis, cogging: Cogging | None) -> None:
    if cogging is None:
        plot.set(title="cogging: none found", xticks=[], yticks=[])
        return
    position, effort = cogging.sweep.T
    shown = np.abs(position - position.mean()) < _PERIODS_SHOWN * np.pi / cogging.wavenumber
    places = position[shown] * axis.units.position_scale
    plot.plot(places, effort[shown], color=BLUE, linewidth=1.6)
    plot.plot(places, cogging.effort(position[shown]), color=ORANGE, linewidth=1)
    plot.set(title="cogging", xlabel=f"position, {axis.units.position_label}", ylabel=_effort(axis))


def _draw_ladder(plot: Axes, axis: Axis, tuning: Tuning) -> None:
    damping, shake = np.array(tuning.rungs).T
    plot.plot(damping, np.minimum(shake, _GREATEST_SHAKE), "o-", color=GREY, label="tried")
    plot.axhline(1, color=RED, linewidth=1, label="ringing")
    plot.axvline(tuning.gains.damping, color=GREEN, label="chosen")
    unit = f"{axis.units.effort_label}·s/{'rad' if axis.turning else 'm'}"
    plot.set(title=f"gain margin {tuning.gain_margin:.1f}", xlabel=f"damping, {unit}", ylabel="shake after a kick")
    plot.set_ylim(bottom=0)
    plot.legend(loc="upper center", fontsize=8)


def _effort(axis: Axis) -> str:
    return f"{axis.units.effort_word}, {axis.units.effort_label}"
