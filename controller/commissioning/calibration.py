"""Measures the empty rig in three stages, swings, cogging and gains, and writes what it found into the rig's file."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from controller.base.errors import DeviceError, InputError
from controller.commissioning.bridge_fit import BridgeFit, bridge_problem, fit_bridge, why_unmeasurable, with_bridges
from controller.commissioning.cogging import Cogging, CoggingSweeps
from controller.commissioning.excitation import Burst, Excitation, Swings, middle_of_first_motion
from controller.commissioning.inertia_fit import VOLTAGE_CURE, AxisFit, fit_axes, is_plausible, voltage_finding
from controller.commissioning.load_cell import LoadCellSurvey
from controller.commissioning.torque_scale import NO_PULL_CURE, PATIENCE_S, Weighed, Weighing, check_pull
from controller.commissioning.tuning import GainLadder, Tuning
from controller.procedures.verbs import RigControl, Steps
from controller.rig.axis import Gains
from controller.rig.bridge import GREATEST_DEAD_DUTY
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
_BRIDGE_KEYS = ("back_emf_v_s_per_rad", "dead_duty", "torque_per_volt_nm", "friction_per_load")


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
            "A wrong torque scale looks the same, and makes the force limits wrong: check it with a known pull."
            for axis, fit in zip(self.rig.axes, self.axes, strict=True)
            if not is_plausible(axis, self.inertia_scale if axis.bridge else fit.inertia_scale)
        ]
        unweighed = [
            f"The motor of {axis.name} has not been weighed. To be safe it gives only about "
            f"{1 / axis.torque_margin:.0%} of each force that is set or reported. Calibrate with a known pull."
            for axis in self.rig.axes
            if axis.awaits_weighing
        ]
        coggings = [
            f"The cogging of {axis.name} has {cogging.wavenumber:.1f} periods in a turn. It differs from one turn of "
            "the joint to the next, so it is not fed forward."
            for axis, cogging in zip(self.rig.axes, self.coggings, strict=False)
            if cogging and not axis.cogging
        ]
        return inertias + unweighed + coggings

    def summary(self) -> dict[str, Any]:
        """Under the rig file's keys."""
        axes = [
            {
                "name": axis.name,
                **{axis.key(field): getattr(axis, field) for field in _WRITTEN},
                **{key: getattr(section, key) for key in _WRITTEN_KEYS},
                **{key: getattr(section, key) for key in _BRIDGE_KEYS if axis.bridge},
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

    def __init__(self, control: RigControl, progress: OnProgress | None = None, pull_n: float | None = None) -> None:
        if pull_n is not None:
            check_weighing(control.rig, pull_n)
        for index in range(len(control.rig.axes)):
            if reason := why_unmeasurable(control.rig, index):
                raise InputError(reason, "Choose a higher gear, or a current amplifier.")
        self._control, self._progress = control, progress or (lambda stage, share: None)
        self._centre = middle_of_first_motion(control.rig)
        self._excitation = Excitation(control, self._centre, BURSTS)
        self._weighing = None if pull_n is None else Weighing(control, pull_n)
        self._cell, self._pull_n = LoadCellSurvey.of(control), pull_n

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
        bridges = [_sound_bridge(rig, swings, index) for index in range(len(rig.axes)) if rig.bridged]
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
        ceilings = self._bridge_ceilings(fitted, bridges) if bridges else _ceilings(rig, fitted)
        yield from control.wait(_BREATH_S)
        tunings = yield from GainLadder(control, fitted, self._centre).climb(ceilings)
        if self._cell:
            self._progress("the load cell", 0.85)
            yield from self._cell.measure()
        weighed = yield from self._weigh(bridges)
        yield from control.release()
        tuned = edited(fitted, _gain_keys(rig, [tuning.gains for tuning in tunings]))
        if bridges:
            tuned = _with_measured_drive(tuned, bridges, weighed)
        if self._cell:
            tuned = self._cell.calibrated(tuned, weighed, self._pull_n)
        return Calibration(tuned.file.mechanism.inertia_scale, tuple(fits), tuned, tuple(tunings), tuple(coggings))

    def _bridge_ceilings(self, fitted: Rig, bridges: Sequence[BridgeFit]) -> list[Gains]:
        """A rigid axis's gains on the measured drive, as efforts of the drive in use. Weighing may add its margin."""
        ceilings = []
        for old, new in zip(fitted.axes, with_bridges(fitted, bridges).axes, strict=True):
            assert old.bridge
            assert new.bridge
            factor = new.bridge.volts_per_effort / old.bridge.volts_per_effort
            ceilings.append(Gains(*np.multiply(new.rigid_gains, factor * (new.torque_margin if self._weighing else 1))))
        return ceilings

    def _weigh(self, bridges: Sequence[BridgeFit]) -> Steps[Weighed | None]:
        """It comes last, so that nothing swings while a string is on the handle."""
        if self._weighing is None:
            return None
        dead_duties = [fit.dead_duty for fit in bridges]
        weighed = yield from self._weighing.weigh(dead_duties, lambda stage: self._progress(stage, 0.9))
        if weighed is None:
            raise DeviceError(f"No steady pull was felt in {PATIENCE_S:g} s.", NO_PULL_CURE, code="poor_fit")
        return weighed


def check_weighing(rig: Rig, pull_n: float) -> None:
    if not (rig.bridged or rig.load_cell):
        raise InputError(
            "Calibration weighs only a motor on a voltage bridge, or a load cell.",
            "Give the pull to the self-test, which checks an amplifier's gain.",
            field="pull_n",
        )
    check_pull(rig, pull_n)


def _sound_bridge(rig: Rig, swings: Swings, index: int) -> BridgeFit:
    fit = fit_bridge(rig, swings.samples, index)
    if problem := bridge_problem(rig.axes[index], fit):
        raise DeviceError(*problem, code="poor_fit")
    return fit


def _with_measured_drive(tuned: Rig, bridges: Sequence[BridgeFit], weighed: Weighed | None) -> Rig:
    if weighed is None:
        return with_bridges(tuned, bridges)
    volts = [axis.bridge.volts_per_effort for axis in tuned.axes if axis.bridge]
    lost = np.clip(weighed.dead_duty, 0, GREATEST_DEAD_DUTY).tolist()
    bridges = [fit._replace(dead_duty=each) for fit, each in zip(bridges, lost, strict=True)]
    try:
        rig = with_bridges(tuned, bridges, (weighed.scale / volts).tolist())
    except InputError as error:
        message = f"The pull that the motor felt is far from the one that was given. {error.message}"
        raise DeviceError(message, "Check the pull, which is in newtons, and [axes.motor].", code="poor_fit") from error
    gains = [Gains(*np.minimum((axis.stiffness, axis.damping), axis.rigid_gains)) for axis in rig.axes]
    shares = {f"axes.{index}.friction_per_load": round(each, 2) for index, each in enumerate(weighed.friction_per_load)}
    return edited(rig, _gain_keys(rig, gains) | shares)


def _gain_keys(rig: Rig, gains: Sequence[Gains]) -> dict[str, float]:
    return {
        f"axes.{index}.{axis.key(gain)}": float(f"{value:.3g}")
        for index, (axis, each) in enumerate(zip(rig.axes, gains, strict=True))
        for gain, value in each._asdict().items()
    }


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
