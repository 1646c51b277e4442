"""Inertia, friction, the amplifier's dead band and its lag, by least squares on the effort of some swings."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from controller.base.arrays import Floats
from controller.commissioning.cogging import Cogging
from controller.commissioning.excitation import Swings
from controller.commissioning.signals import PERIOD_S, Signals, smoothed, without_hand
from controller.rig.axis import Axis
from controller.rig.rig import Rig

LEAST_RATIO, GREATEST_RATIO = 0.7, 1.7
"""Inertia further than this from the rig file's points to a wrong torque scale or count."""
VOLTAGE_CURE = (
    'If it is a BTS7960 or a Cytron, say so under [axes.amplifier], with model = "bts7960" or "cytron", and add '
    "[axes.motor]. Otherwise put it in current (torque) mode. "
    "If the cause is a damper, give its viscous friction under [[axes]]."
)
_GREATEST_DRAG_SHARE = 0.3
"""Of the full command, lost at the axis's greatest speed. Gears lose about a tenth, and a voltage drive most."""
_SMOOTHING_S = 0.015
_LEAST_ROWS = 100
_LEAST_DEAD_BAND_N = 0.15
"""At the handle. Less is noise."""
_LONGEST_LAG_S = 0.005


@dataclass(frozen=True)
class AxisFit:
    """In SI at the joint."""

    name: str
    inertia_scale: float = 0.0
    """What this axis feels, over what the masses in the rig file would give."""
    viscous_friction: float = 0.0
    coulomb_friction: float = 0.0
    residual_effort: float = 0.0
    """RMS."""
    explained: float = 0.0
    """The share of the effort's variance that the fit accounts for."""
    stray_stiffness: float = 0.0
    """Of a spring that the rig file does not have, such as an arm's."""
    dead_band: float = 0.0
    lag_s: float = 0.0
    efforts: Floats = field(default_factory=lambda: np.empty((0, 2)), repr=False, compare=False)
    """Measured and fitted, every 5 ms. The fit is NaN where the axis stuck or turned round."""


def fit_axes(rig: Rig, swings: Swings, coggings: Sequence[Cogging | None] = ()) -> list[AxisFit]:
    samples, mechanism = swings.samples, without_hand(rig).mechanism
    signals = smoothed(rig, samples, _SMOOTHING_S, lambda position: _cogging_efforts(coggings, position))
    static = mechanism.static_effort(signals.position)
    inertial = mechanism.inverse_dynamics(signals.position, signals.velocity, signals.acceleration) - static
    inertial /= rig.file.mechanism.inertia_scale
    softened = samples[0].device_time_s + PERIOD_S * np.arange(len(static)) > swings.softened_from_s
    # In proportion to the stiffness at the time, where that changed.
    skew = signals.velocity * (np.where(softened, 0.5, 1.0) * softened.any())[:, None]
    return [
        _fit_axis(
            axis.name,
            Signals._make(each[:, index] for each in signals),
            inertial[:, index],
            static[:, index],
            skew[:, index],
            least_dead_band=math.inf if axis.bridge else _LEAST_DEAD_BAND_N * rig.typical_levers[index],
        )
        for index, axis in enumerate(rig.axes)
    ]


def is_plausible(axis: Axis, inertia_ratio: float) -> bool:
    """A bridge that has not been weighed asks for its margin more, and a weak motor needs that much more again."""
    return LEAST_RATIO < inertia_ratio < GREATEST_RATIO * axis.torque_margin**2


def voltage_finding(axis: Axis, fit: AxisFit) -> str | None:
    lost = (fit.viscous_friction - axis.viscous_friction) * axis.max_speed / axis.full_command_effort
    if axis.bridge or lost < _GREATEST_DRAG_SHARE:
        return None
    word = axis.units.effort_word
    return (
        f"The {word} of {axis.name} falls with speed, by {min(lost, 1):.0%} of the full command at top speed. "
        "The amplifier seems to set voltage, not current."
    )


def _cogging_efforts(coggings: Sequence[Cogging | None], position: Floats) -> Floats:
    efforts = np.zeros_like(position)
    for index, cogging in enumerate(coggings):
        if cogging:
            efforts[:, index] = cogging.effort(position[:, index])
    return efforts


def _fit_axis(
    name: str, signals: Signals, inertial: Floats, static: Floats, skew: Floats, least_dead_band: float
) -> AxisFit:
    # The others only keep the first four true. An error in gravity or a spring would pass for inertia.
    lag, offset = np.gradient(inertial, PERIOD_S), np.ones_like(static)
    causes = np.column_stack(
        [inertial, signals.velocity, np.sign(signals.velocity), lag, static, offset, signals.jitter, skew]
    )
    rows = signals.sliding & np.isfinite(causes).all(axis=1)
    if rows.sum() < _LEAST_ROWS:
        return AxisFit(name, residual_effort=float(signals.effort.std()))
    effort = (signals.effort - static)[rows]
    found, dead_band = np.linalg.lstsq(causes[rows], effort)[0], 0.0
    # The band follows the sign of the effort that the motion needs. That of the measured effort would fit its noise.
    banded, model = causes, found
    for _ in range(3):
        needed = np.nan_to_num(causes[:, :3] @ model[:3] + static)
        banded = np.column_stack([causes, np.convolve(np.sign(needed), np.hanning(13) / 6, "same")])
        model = np.linalg.lstsq(banded[rows], effort)[0]
    if (np.sign(needed) != causes[:, 2])[rows].sum() >= _LEAST_ROWS / 2 and model[-1] > least_dead_band:
        causes, found, dead_band = banded, model, float(model[-1])

    fitted = np.where(rows, causes @ found + static, np.nan)
    residual = float((signals.effort - fitted)[rows].std())
    inertia_scale, viscous, coulomb, lagged = found[:4].tolist()
    stray = float(np.linalg.lstsq(np.column_stack([signals.position, causes])[rows], effort)[0][0])
    explained = 1 - residual**2 / float(effort.var())
    lag_s = float(np.clip(lagged / max(inertia_scale, 0.1), 0, _LONGEST_LAG_S))
    efforts = np.column_stack([signals.effort, fitted])
    return AxisFit(name, inertia_scale, viscous, coulomb, residual, explained, stray, dead_band, lag_s, efforts)
