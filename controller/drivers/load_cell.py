"""From a load cell's readings to the hand's force: the cell's torque, less the linkage's own, over the lever."""

import math
from collections import deque

import numpy as np

from controller.rig.load_cell import DELAY_SAMPLES, FAST_HZ, RATE_CURE, SLOW_HZ, LoadCellSection
from controller.rig.rig import Rig
from firmware_protocol.load_cell import CELL_FAST, CELL_READING_BITS, CELL_TOGGLE

MEASURED_FORCE = "measured_force_n"

_ROWS = 720
_LEAST_LEVER_SHARE = 0.2
"""Of the typical lever. Near a dead point the cell says nothing of the hand."""
_SLIDING_M_S = 0.01
_ZEROING_SAMPLES = 8
_TIMED_SAMPLES, _SILENT_S = 81, 0.3
_ZERO_ERROR_N, _UNZEROED_ERROR_N = 0.3, 5.0
"""Drift and noise; and what a gear can hold of a hand that rests on it while the cell takes its own zero."""
_LAST_BITS = CELL_TOGGLE | CELL_FAST


class HandForce:
    """One instance serves one connection, and is shown every sample."""

    def __init__(self, rig: Rig, cell: LoadCellSection, index: int) -> None:
        self.cell = cell
        self.index = index
        """Of the force among a sample's channels."""
        self.outward = 1.0
        """−1 while the crank turns backwards on the way out."""
        self.is_fast = False
        self.counts = 0.0
        """The latest reading."""
        self.zero_counts: float = cell.zero_counts or 0
        """Until it is calibrated, the mean of the first few readings."""
        self._unzeroed = cell.zero_counts is None
        self._lever = float(rig.typical_levers[0])
        self._terms = _linkage_terms(rig)
        self._toggle: int | None = None
        self._samples = 0
        self._times_s: deque[float] = deque(maxlen=_TIMED_SAMPLES)
        self._time_s = self._rough_speed = self._speed = self._lagging_n = 0.0

    @property
    def rate_hz(self) -> float:
        """Over the latest samples, or 0 if they have stopped coming."""
        times_s = self._times_s
        if len(times_s) < 2 or self._time_s - times_s[-1] > _SILENT_S:
            return 0.0
        return (len(times_s) - 1) / (times_s[-1] - times_s[0])

    @property
    def delay_s(self) -> float:
        """How late the force is. A lead makes up half of the cell's own delay."""
        return DELAY_SAMPLES / (FAST_HZ if self.is_fast else SLOW_HZ) / 2

    @property
    def error_n(self) -> float:
        """How far a reading may be out, beside the cell's `scale_error`."""
        return _UNZEROED_ERROR_N if self._unzeroed else _ZERO_ERROR_N

    @property
    def held_n(self) -> float:
        """What the linkage's own friction can keep from the cell at rest."""
        return self.cell.linkage_friction_nm / self._lever

    @property
    def closes_loop(self) -> bool:
        """The device cancels the gear's friction wherever the hand leads."""
        return bool(self.is_fast and self.cell.rate_hz == FAST_HZ and self.cell.response_s and not self._unzeroed)

    def notices(self) -> list[str]:
        """What whoever starts a run should know."""
        cell, notices = self.cell, []
        if self._unzeroed:
            notices.append(
                "The load cell is not calibrated, so it only measures, from its reading when the rig was connected. "
                "Calibrate the rig."
            )
        if not self.is_fast:
            notices.append(f"The load cell is too slow to make the handle light, so it only measures. {RATE_CURE}")
        elif not (self._unzeroed or self.closes_loop):
            notices.append(f"The load cell has no gains, so it only measures. Set rate_hz = {FAST_HZ}, and calibrate.")
        if not cell.counts_per_nm:
            notices.append(
                f"The load cell has not been weighed, so its forces may be {cell.scale_error:.0%} out. "
                "Weigh a known pull."
            )
        return notices

    def force_n(self, time_s: float, position: float, velocity: float, channel: int) -> float:
        """The hand's force on the handle, along the path and positive outward, as it was `delay_s` ago."""
        self._take(time_s, channel)
        # Two filters make the speed as late as the cell, and their difference is its rate of change.
        lag_s = self.delay_s
        share = min((time_s - self._time_s) / lag_s, 1.0)
        self._time_s = time_s
        self._rough_speed += share * (velocity - self._rough_speed)
        acceleration = (self._rough_speed - self._speed) / lag_s
        self._speed = speed = self._speed + share * (self._rough_speed - self._speed)

        cell = self.cell
        lever, inertia, swing, load = self._terms[round((position - speed * 2 * lag_s) * _ROWS / math.tau) % _ROWS]
        friction = cell.linkage_friction_nm * math.tanh(speed * self._lever / _SLIDING_M_S)
        own = load + inertia * acceleration + (swing * speed + cell.linkage_viscous_nm_s_per_rad) * speed + friction
        if self._unzeroed and self._samples <= _ZEROING_SAMPLES:
            self.zero_counts += (self.counts - load / cell.nm_per_count - self.zero_counts) / max(self._samples, 1)
        force_n = (own - (self.counts - self.zero_counts) * cell.nm_per_count) / lever
        rise_n = force_n - self._lagging_n
        self._lagging_n += share * rise_n
        return self.outward * (force_n + rise_n)

    def _take(self, time_s: float, channel: int) -> None:
        self.counts = ((channel & ~_LAST_BITS) + (_LAST_BITS + 1) / 2) * (1 << CELL_READING_BITS)
        self.is_fast, toggle = bool(channel & CELL_FAST), channel & CELL_TOGGLE
        if self._toggle is not None and toggle != self._toggle:
            self._samples += 1
            self._times_s.append(time_s)
        self._toggle = toggle


def _linkage_terms(rig: Rig) -> list[list[float]]:
    """Over one turn: the lever, and the inertia, half its slope, and the weight of all that lies beyond the cell."""
    mechanism, step = rig.mechanism, math.tau / _ROWS
    poses = np.linspace(-step, math.tau, _ROWS + 2)[:, None]
    # Calibration's scale is that of the motor's torque too, which the cell does not share.
    inertia = mechanism.mass_matrix(poses, with_hand=False)[:, 0, 0] / rig.file.mechanism.inertia_scale
    inertia -= rig.axes[0].extra_inertia
    weight = np.gradient(mechanism.potential_energy(poses, with_hand=False), step)
    lever = np.fmax(mechanism.levers(poses)[:, 0], _LEAST_LEVER_SHARE * rig.typical_levers[0])
    terms = np.nan_to_num(np.column_stack([lever, inertia, np.gradient(inertia, step) / 2, weight]))
    return list(terms[1:-1].tolist())
