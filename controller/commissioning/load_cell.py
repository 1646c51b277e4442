"""What swinging the empty handle shows of a load cell: its rate, its sign, its zero, and the linkage's own friction."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.ndimage import minimum_filter1d, uniform_filter1d

from controller.base.arrays import Floats
from controller.base.errors import DeviceError, InputError
from controller.commissioning.admittance import cell_gains
from controller.commissioning.excitation import middle_of_first_motion
from controller.commissioning.signals import PERIOD_S, smoothed, without_hand
from controller.commissioning.torque_scale import Weighed, pull_direction
from controller.drivers.base import Reading
from controller.drivers.load_cell import HandForce
from controller.drivers.native.configuring import FLASH_AGAIN
from controller.planning.guidance import guided
from controller.planning.measuring_motions import share_that_fits, wobble
from controller.procedures.verbs import RigControl, Steps
from controller.rig.load_cell import DELAY_SAMPLES, FAST_HZ, RATE_CURE
from controller.rig.loading import edited
from controller.rig.rig import Rig

_KEYS = "axes.0.load_cell."
_LISTENING_S = 1.2
_SWING_M, _SWINGS, _SWING_S = 0.06, 4, 6.0
_SMOOTHING_S = 0.03
_TURNING_S, _DRIVEN_M_S = 0.1, 0.02
_BEARINGS_N = 0.2
"""The friction that the sign's test expects of any linkage."""
_LEAST_CORRELATION = 0.5
_MOST_UNEXPLAINED_N = 1.0
_MOST_DRIFT_N = 0.5
_WIRES = "Check the cell's four wires, and the HX711's supply, DT and SCK."


class Verdict(NamedTuple):
    passed: bool
    finding: str
    cure: str = ""


class CellFit(NamedTuple):
    """Torques are by the cell's present scale."""

    rate_hz: float
    zero_counts: float
    friction: float
    viscous_friction: float
    correlation: float
    """Of the reading with the torque that the linkage needs."""
    unexplained: float


class LoadCellSurvey:
    """Its motion is planned and checked when it is built."""

    def __init__(self, control: RigControl, cell: HandForce) -> None:
        self._control, self._cell, self._rig = control, cell, without_hand(control.rig)
        rig = self._rig
        self._centre = middle_of_first_motion(rig)
        amplitude = _SWING_M / rig.mechanism.levers(self._centre)
        amplitude *= share_that_fits(rig, self._centre, amplitude, _SWING_M)
        self._move = guided(rig, wobble(rig, self._centre, amplitude, _SWINGS, _SWING_S))
        control.driver.check(self._move)

    @classmethod
    def of(cls, control: RigControl) -> Self | None:
        """None on a rig with no cell."""
        if control.rig.load_cell and not control.driver.load_cell:
            raise InputError("The rig file has a load cell, and the board was flashed without it.", FLASH_AGAIN)
        return cls(control, control.driver.load_cell) if control.driver.load_cell else None

    def listen(self) -> Steps[Verdict]:
        """With no motion: whether samples come, and how often."""
        yield from self._control.wait(_LISTENING_S)
        rate_hz, stated_hz = self._cell.rate_hz, self._cell.cell.rate_hz
        if not rate_hz:
            return Verdict(False, "The load cell sends no samples.", _WIRES)
        finding = f"The load cell gives {rate_hz:.0f} samples a second"
        if self._cell.is_fast:
            cure = f"Set rate_hz = {FAST_HZ} under [axes.load_cell], and calibrate."
            return Verdict(True, f"{finding}.", "" if stated_hz == FAST_HZ else cure)
        return Verdict(True, f"{finding}, so it only measures, and the handle stays heavy.", RATE_CURE)

    def swing(self) -> Steps[CellFit]:
        control, cell = self._control, self._cell
        turns = yield from control.go_to(self._centre)
        samples, readings = [], []
        for _ in control.play(self._move.shifted(turns)):
            yield
            samples += control.fresh
            readings.append((control.sample.device_time_s, cell.counts))
        return self._fit(samples, np.array(readings))

    def judge(self, fit: CellFit) -> Verdict:
        section, lever = self._cell.cell, float(self._rig.typical_levers[0])
        if (unexplained_n := fit.unexplained / lever) > _MOST_UNEXPLAINED_N:
            finding = f"The load cell's reading wanders by {unexplained_n:.1f} N with the handle free."
            return Verdict(False, finding, f"Make sure that nothing touches the rig. {_WIRES}")
        if fit.correlation <= -_LEAST_CORRELATION:
            cure = f"Set direction = {-section.direction} under [axes.load_cell], and flash the firmware again."
            return Verdict(False, "The load cell is reversed.", cure)
        if fit.correlation < _LEAST_CORRELATION:
            cure = f"Only the cell may keep the gearmotor from turning. {_WIRES}"
            return Verdict(False, "The load cell does not feel the crank.", cure)
        finding = "It feels the crank, with the right sign"
        drift_n = abs((fit.zero_counts - self._cell.zero_counts) * section.nm_per_count) / lever
        if section.zero_counts is not None and drift_n > _MOST_DRIFT_N:
            cure = "Calibrate again, or the free handle may creep."
            return Verdict(True, f"{finding}, but its zero has moved by {drift_n:.1f} N.", cure)
        return Verdict(True, f"{finding}.")

    def measure(self) -> Steps[None]:
        """Raises DeviceError for a cell that must not be used."""
        self._measured = yield from self.swing()
        if not (verdict := self.judge(self._measured)).passed:
            raise DeviceError(verdict.finding, verdict.cure, code="poor_fit")

    def calibrated(self, rig: Rig, weighed: Weighed | None, pull_n: float | None) -> Rig:
        """After `measure`. `rig` has the rest of its calibration."""
        if not (weighed and pull_n):
            return _with_load_cell(rig, self._measured, None)
        sways = weighed.loaded, weighed.unloaded
        pulled_n, free_n = (np.mean([each.channels[self._cell.index] for each in sway] or [0]) for sway in sways)
        ahead = rig.mechanism.jacobian(self._centre)[:, 0]
        along_n = pull_n * ahead["xy".index(pull_direction(rig))] / np.linalg.norm(ahead)
        return _with_load_cell(rig, self._measured, float(abs((pulled_n - free_n) / along_n)))

    def _fit(self, samples: Sequence[Reading], readings: Floats) -> CellFit:
        rig, section, rate_hz = self._rig, self._cell.cell, max(self._cell.rate_hz, 1.0)
        position, velocity, acceleration = smoothed(rig, samples, _SMOOTHING_S)[:3]
        weight = rig.mechanism.static_effort(position)
        inertial = rig.mechanism.inverse_dynamics(position, velocity, acceleration) - weight
        inertial = inertial / rig.file.mechanism.inertia_scale - rig.axes[0].extra_inertia * acceleration
        sliding = np.tanh(velocity * rig.typical_levers / 0.01)
        # As the cell sees them: the mean over four conversions, and late.
        terms = uniform_filter1d(np.hstack([sliding, velocity, inertial, weight]), round(4 / rate_hz / PERIOD_S), 0)
        time_s = samples[0].device_time_s + PERIOD_S * np.arange(len(terms)) + DELAY_SAMPLES / rate_hz
        torque = np.interp(time_s, *readings.T) * section.nm_per_count - terms[:, 3]
        columns = np.column_stack([np.ones(len(terms)), terms[:, :3]])
        # At each turn the crank crosses the gear's play, and the cell feels nothing of it.
        driven = minimum_filter1d(np.abs(velocity[:, 0]), round(2 * _TURNING_S / PERIOD_S)) * rig.typical_levers
        weights = np.where(driven > _DRIVEN_M_S, 1, 0.01)
        found = np.linalg.lstsq(columns * weights[:, None], torque * weights)[0]
        needed = _BEARINGS_N * rig.typical_levers * terms[:, 0] + terms[:, 2]
        correlation = np.corrcoef(needed, torque)[0, 1] if np.ptp(torque) else 0.0
        zero, friction, viscous, _ = found.tolist()
        unexplained = float((torque - columns @ found).std())
        return CellFit(rate_hz, zero / section.nm_per_count, friction, viscous, float(correlation), unexplained)


def _with_load_cell(rig: Rig, fit: CellFit, scale: float | None) -> Rig:
    """`scale` is what the cell read of a known pull, over that pull."""
    section = rig.load_cell
    assert section
    if scale and not section.is_plausible(scale / abs(section.nm_per_count)):
        raise DeviceError(
            f"The load cell read {scale:.2f} times the pull.",
            "Check the pull, and capacity_kg, arm_m and sensitivity_mv_v under [axes.load_cell].",
            code="poor_fit",
        )
    gains = cell_gains(rig) if section.rate_hz == FAST_HZ else None
    keys: dict[str, Any] = {
        "zero_counts": round(fit.zero_counts),
        "linkage_friction_nm": round(max(fit.friction / (scale or 1), 0), 4),
        "linkage_viscous_nm_s_per_rad": round(max(fit.viscous_friction / (scale or 1), 0), 5),
        "response_s": gains and gains.response_s,
        "damping_nm_s_per_rad": gains and gains.damping,
    }
    if scale:
        keys["counts_per_nm"] = float(round(scale / abs(section.nm_per_count)))
    return edited(rig, {_KEYS + key: value for key, value in keys.items()})
