"""Inertia and friction, from the effort that gentle swings of the empty rig take."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from controller.arrays import Floats
from controller.drivers.base import Reading
from controller.errors import DeviceError
from controller.planning.guidance import guided
from controller.planning.request import MotionRequest
from controller.planning.strokes import outward_paths
from controller.procedures.operator import Operator, Steps
from controller.procedures.signals import PERIOD_S, Signals, smoothed, without_hand
from controller.procedures.wobble import share_that_fits, wobble
from controller.rig.loading import edited
from controller.rig.rig import Rig


class Burst(NamedTuple):
    size: float
    """As a share of the widest."""
    swings: int
    speed: float
    """At the peak, as a share of the rig's limit on the handle's speed."""


# Slow swings show dry friction, wide and fast ones viscous friction, and brisk ones inertia.
BURSTS = (Burst(0.6, 2, 0.1), Burst(1.0, 4, 0.375), Burst(0.25, 6, 0.25))
WIDEST_M = 0.12
GAIN_SHARE = 0.3
"""Softer than in a run, since the servo's answer to each single count is noise in the effort."""
LEAST_EXPLAINED = 0.9
GREATEST_STRAY_N_M = 8.0
LEAST_RATIO, GREATEST_RATIO = 0.7, 1.7
"""Inertia further than this from the rig file's points to a wrong torque scale or count."""
_SMOOTHING_S = 0.015
_LEAST_ROWS = 100


@dataclass(frozen=True)
class AxisFit:
    """In SI at the joint."""

    name: str
    inertia_scale: float
    """What this axis feels, over what the masses in the rig file would give."""
    viscous_friction: float
    coulomb_friction: float
    residual_effort: float
    """RMS."""
    explained: float
    """The share of the effort's variance that the fit accounts for."""
    stray_stiffness: float
    """Of a spring that the rig file does not have, such as an arm's."""


@dataclass(frozen=True)
class Calibration:
    inertia_scale: float
    axes: tuple[AxisFit, ...]
    rig: Rig
    """The rig with these values, and with gains to match."""

    @property
    def warnings(self) -> list[str]:
        return [
            f"The axis {fit.name} feels {fit.inertia_scale:.2f} times the inertia of the rig file's masses. "
            "A wrong torque scale looks the same, and makes the force limits wrong: run `hoeken selftest --pull-n 10`."
            for fit in self.axes
            if not LEAST_RATIO < fit.inertia_scale < GREATEST_RATIO
        ]

    def summary(self) -> dict[str, Any]:
        """Under the rig file's keys."""
        axes = [
            {
                "name": axis.name,
                **{axis.key(field): getattr(axis, field) for field in _WRITTEN},
                f"residual_{axis.units.effort}": fit.residual_effort,
                "explained": fit.explained,
            }
            for axis, fit in zip(self.rig.axes, self.axes, strict=True)
        ]
        return {"inertia_scale": self.inertia_scale, "axes": axes, "warnings": self.warnings}


_WRITTEN = ("viscous_friction", "coulomb_friction", "stiffness", "damping")


class Excitation:
    """Planned and checked whole when built."""

    def __init__(self, operator: Operator, centre: Floats, bursts: Sequence[Burst] = BURSTS) -> None:
        self._operator, self._centre = operator, centre
        rig = without_hand(operator.rig)
        count, levers = len(rig.axes), np.maximum(rig.mechanism.levers(centre), rig.typical_levers)
        widest = WIDEST_M / math.sqrt(count) / levers
        widest *= share_that_fits(rig, centre, widest, 2 * WIDEST_M)
        self._moves = []
        for size, swings, speed in bursts:
            pace = math.tau * (swings + np.arange(count))  # Unlike rates let the fit tell the axes apart.
            duration_s = np.linalg.norm(size * widest * levers * pace) / (speed * rig.limits.handle_speed_m_s)
            move = guided(rig, wobble(rig, centre, size * widest, swings + np.arange(count), float(duration_s)))
            move = replace(move, stiffness=GAIN_SHARE * move.stiffness, damping=GAIN_SHARE * move.damping)
            operator.driver.check(move)
            self._moves.append(move)

    def play(self) -> Steps[list[Reading]]:
        turns = yield from self._operator.go_to(self._centre)
        samples = []
        for move in self._moves:
            samples += yield from self._operator.watching(self._operator.play(move.shifted(turns)))
        return samples


def middle_of_first_motion(rig: Rig) -> Floats:
    return np.asarray(outward_paths(rig, MotionRequest())[0].joints(np.array([0.5]))[0][0])


def fit_axes(rig: Rig, samples: Sequence[Reading]) -> list[AxisFit]:
    signals, mechanism = smoothed(rig, samples, _SMOOTHING_S), without_hand(rig).mechanism
    static = mechanism.static_effort(signals.position)
    inertial = mechanism.inverse_dynamics(signals.position, signals.velocity, signals.acceleration) - static
    inertial /= rig.file.mechanism.inertia_scale
    return [
        _fit_axis(axis.name, Signals._make(each[:, index] for each in signals), inertial[:, index], static[:, index])
        for index, axis in enumerate(rig.axes)
    ]


def _fit_axis(name: str, signals: Signals, inertial: Floats, static: Floats) -> AxisFit:
    # The others only keep the first three true. The amplifier's lag would pass for negative viscous friction, and
    # an error in gravity or a spring for inertia.
    lag, offset = np.gradient(inertial + static, PERIOD_S), np.ones_like(static)
    causes = np.column_stack(
        [inertial, signals.velocity, np.sign(signals.velocity), lag, static, offset, signals.jitter]
    )
    rows = signals.sliding & np.isfinite(causes).all(axis=1)
    if rows.sum() < _LEAST_ROWS:
        return AxisFit(name, 0.0, 0.0, 0.0, float(signals.effort.std()), 0.0, 0.0)
    causes, effort = causes[rows], (signals.effort - static)[rows]
    found = np.linalg.lstsq(causes, effort)[0]
    residual = float((effort - causes @ found).std())
    inertia_scale, viscous, coulomb = found[:3].tolist()
    stray = float(np.linalg.lstsq(np.column_stack([signals.position[rows], causes]), effort)[0][0])
    return AxisFit(name, inertia_scale, viscous, coulomb, residual, 1 - residual**2 / float(effort.var()), stray)


def calibrated(rig: Rig, samples: Sequence[Reading]) -> Calibration:
    fits = fit_axes(rig, samples)
    for fit, lever in zip(fits, rig.typical_levers, strict=True):
        if fit.explained < LEAST_EXPLAINED or fit.inertia_scale < 0.1:
            problem = f"Inertia and friction explain only {max(fit.explained, 0):.0%} of the effort of {fit.name}."
        elif (stray_n_m := fit.stray_stiffness / lever**2) > GREATEST_STRAY_N_M:
            problem = f"Something pulls {fit.name} back like a spring, with {stray_n_m:.0f} N/m at the handle."
        else:
            continue
        hint = "Make sure that nothing touches the rig, and that the rig file has its springs and gravity."
        raise DeviceError(problem, hint, code="poor_fit")
    scale = _rounded(float(np.mean([fit.inertia_scale for fit in fits])))
    changes = {"mechanism.inertia_scale": scale}
    gain = scale / rig.file.mechanism.inertia_scale  # The servo keeps its frequency and its damping ratio.
    unstated = edited(rig, changes)
    for index, (axis, fit) in enumerate(zip(unstated.axes, fits, strict=True)):
        for field in _WRITTEN:
            key = axis.key(field)
            if hasattr(fit, field):
                value = max(getattr(fit, field), 0.0)
            else:
                value = getattr(axis, field) * (gain if getattr(rig.file.axes[index], key) else 1)
            changes[f"axes.{index}.{key}"] = _rounded(value)
    return Calibration(scale, tuple(fits), edited(rig, changes))


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")
