"""Measures the empty rig in three stages, swings, cogging and gains, and writes what it found into the rig's file."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from controller.base.errors import DeviceError
from controller.commissioning.cogging import Cogging, CoggingSweeps
from controller.commissioning.excitation import Burst, Excitation, middle_of_first_motion
from controller.commissioning.inertia_fit import (
    GREATEST_RATIO,
    LEAST_RATIO,
    VOLTAGE_CURE,
    AxisFit,
    fit_axes,
    voltage_finding,
)
from controller.commissioning.tuning import GainLadder, Tuning
from controller.procedures.verbs import RigControl, Steps
from controller.rig.axis import Gains
from controller.rig.loading import edited
from controller.rig.rig import Rig

OnProgress = Callable[[str, float], object]
"""Hears what is being measured, and the share that is done. It runs on the link's thread, so it must not wait."""

# Slow swings show dry friction, wide and fast ones viscous friction, and brisk ones inertia and the dead band.
BURSTS = (Burst(0.6, 2, 0.1), Burst(1.0, 3, 0.375), Burst(0.25, 6, 0.25), Burst(0.2, 8, 0.35))
LEAST_EXPLAINED = 0.9
GREATEST_STRAY_N_M = 8.0
_LEAST_EXPLAINED_WITH_COGGING = 0.7
_BREATH_S = 0.02
_WRITTEN = ("viscous_friction", "coulomb_friction", "stiffness", "damping", "dead_band", "cogging")
_WRITTEN_KEYS = ("cogging_periods", "cogging_phase_deg", "feedforward_lead_s")


@dataclass(frozen=True)
class Calibration:
    inertia_scale: float
    axes: tuple[AxisFit, ...]
    rig: Rig
    """The rig with these values."""
    tunings: tuple[Tuning, ...] = ()
    coggings: tuple[Cogging | None, ...] = ()

    @property
    def warnings(self) -> list[str]:
        inertias = [
            f"The axis {fit.name} feels {fit.inertia_scale:.2f} times the inertia of the rig file's masses. "
            "A wrong torque scale looks the same, and makes the force limits wrong: run `hoeken selftest --pull-n 10`."
            for fit in self.axes
            if not LEAST_RATIO < fit.inertia_scale < GREATEST_RATIO
        ]
        return inertias + [
            f"The cogging of {axis.name} has {cogging.wavenumber:.1f} periods in a turn. It differs from one turn of "
            "the joint to the next, so it is not fed forward."
            for axis, cogging in zip(self.rig.axes, self.coggings, strict=False)
            if cogging and not axis.cogging
        ]

    def summary(self) -> dict[str, Any]:
        """Under the rig file's keys."""
        axes = [
            {
                "name": axis.name,
                **{axis.key(field): getattr(axis, field) for field in _WRITTEN},
                **{key: getattr(section, key) for key in _WRITTEN_KEYS},
                "gain_margin": round(tuning.gain_margin, 2),
                f"residual_{axis.units.effort}": fit.residual_effort,
                "explained": fit.explained,
            }
            for axis, section, fit, tuning in zip(
                self.rig.axes, self.rig.file.axes, self.axes, self.tunings, strict=True
            )
        ]
        return {"inertia_scale": self.inertia_scale, "axes": axes, "warnings": self.warnings}


class CalibrationProcedure:
    """The swings are planned and checked when it is built. Each later stage plans from what the earlier ones found."""

    def __init__(self, control: RigControl, progress: OnProgress | None = None) -> None:
        self._control, self._progress = control, progress or (lambda stage, share: None)
        self._centre = middle_of_first_motion(control.rig)
        self._excitation = Excitation(control, self._centre, BURSTS)

    def perform(self) -> Steps[Calibration]:
        control, rig = self._control, self._control.rig
        self._progress("inertia and friction", 0.0)
        # A hand on the handle is noticed here, before the briskest swings and any kick.
        swings = yield from self._excitation.play(
            lambda so_far: _require_sound(rig, fit_axes(rig, so_far), _LEAST_EXPLAINED_WITH_COGGING, by_speed=False)
        )
        # The device holds the handle meanwhile and must hear from us, so each long sum is followed by a wait.
        fits = fit_axes(rig, swings)
        yield from control.wait(_BREATH_S)
        fitted = edited(rig, _fitted_keys(rig, fits, _LEAST_EXPLAINED_WITH_COGGING, [None] * len(fits)))
        yield from control.wait(_BREATH_S)
        coggings = []
        for index, axis in enumerate(rig.axes):
            self._progress(f"cogging of {axis.name}", 0.4 + 0.4 * index / len(rig.axes))
            coggings.append((yield from CoggingSweeps(control, fitted, self._centre, index).measure()))
            yield from control.wait(_BREATH_S)
        fits = fit_axes(rig, swings, coggings)
        yield from control.wait(_BREATH_S)
        fitted = edited(rig, _fitted_keys(rig, fits, LEAST_EXPLAINED, coggings))
        yield from control.wait(_BREATH_S)
        self._progress("gains", 0.8)
        tunings = yield from GainLadder(control, fitted, self._centre).climb(_ceilings(rig, fitted))
        yield from control.release()
        gains = {
            f"axes.{index}.{axis.key(gain)}": float(f"{value:.3g}")
            for index, (axis, tuning) in enumerate(zip(rig.axes, tunings, strict=True))
            for gain, value in tuning.gains._asdict().items()
        }
        scale = fitted.file.mechanism.inertia_scale
        return Calibration(scale, tuple(fits), edited(fitted, gains), tuple(tunings), tuple(coggings))


def _require_sound(rig: Rig, fits: Sequence[AxisFit], least_explained: float, by_speed: bool = True) -> None:
    """Without `by_speed` the viscous friction is not judged: an ODrive's is known only after its last burst."""
    for axis, fit, lever in zip(rig.axes, fits, rig.typical_levers, strict=True):
        hint = "Make sure that nothing touches the rig, and that the rig file has its springs and gravity."
        if fit.explained < least_explained or fit.inertia_scale < 0.1:
            problem = f"Inertia and friction explain only {max(fit.explained, 0):.0%} of the effort of {fit.name}."
        elif (stray_n_m := fit.stray_stiffness / lever**2) > GREATEST_STRAY_N_M:
            problem = f"Something pulls {fit.name} back like a spring, with {stray_n_m:.0f} N/m at the handle."
        elif by_speed and (finding := voltage_finding(axis, fit)):
            problem, hint = finding, f"Make sure that nothing touches the rig. {VOLTAGE_CURE}"
        else:
            continue
        raise DeviceError(problem, hint, code="poor_fit")


def _fitted_keys(
    rig: Rig, fits: Sequence[AxisFit], least_explained: float, coggings: Sequence[Cogging | None]
) -> dict[str, float | None]:
    """Raises DeviceError for a fit that must not be used."""
    _require_sound(rig, fits, least_explained)
    scale = _rounded(float(np.mean([fit.inertia_scale for fit in fits])))
    keys: dict[str, float | None] = {"mechanism.inertia_scale": scale}
    for index, (axis, fit, cogging) in enumerate(zip(rig.axes, fits, coggings, strict=True)):
        values = {
            axis.key("viscous_friction"): _rounded(max(fit.viscous_friction, 0)),
            axis.key("coulomb_friction"): _rounded(max(fit.coulomb_friction, 0)),
            axis.key("dead_band"): _rounded(fit.dead_band) or None,
            "feedforward_lead_s": round(fit.lag_s, 4) or None,
            **dict.fromkeys((axis.key("cogging"), "cogging_periods", "cogging_phase_deg")),
        }
        # Homing cannot tell one turn of a free crank from the next.
        if cogging and (axis.range or len(rig.axes) > 1 or cogging.wavenumber.is_integer()):
            values[axis.key("cogging")] = _rounded(cogging.amplitude)
            values["cogging_periods"] = round(cogging.wavenumber / (1 if axis.turning else math.tau), 3)
            values["cogging_phase_deg"] = round(math.degrees(cogging.phase), 1)
        keys |= {f"axes.{index}.{key}": value for key, value in values.items()}
    return keys


def _ceilings(rig: Rig, fitted: Rig) -> list[Gains]:
    """The gains of a rigid axis with the fitted inertia. Those that an ungeared axis states keep their frequency."""
    factor, ceilings = fitted.file.mechanism.inertia_scale / rig.file.mechanism.inertia_scale, []
    for axis, section in zip(fitted.axes, rig.file.axes, strict=True):
        own = [getattr(axis, gain) * (factor if getattr(section, axis.key(gain)) else 1) for gain in Gains._fields]
        ceilings.append(axis.rigid_gains if axis.geared else Gains(*own))
    return ceilings


def _rounded(value: float) -> float:
    return float(f"{value:.4g}")
