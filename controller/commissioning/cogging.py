"""A motor's cogging, from the effort of two slow sweeps. Faster ones meet the drivetrain's own resonance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from controller.base.arrays import Floats
from controller.commissioning.signals import smoothed, without_hand
from controller.drivers.base import Reading
from controller.planning.guidance import guided
from controller.planning.measuring_motions import glide, share_that_fits
from controller.procedures.verbs import RigControl, Steps
from controller.rig.rig import Rig

_SEARCH_S, _MEASURE_S = 5.0, 14.0
_SEARCH_RAD_S, _SEARCH_M_S = 0.1, 0.01
_RIPPLE_RAD_S = 20.0
"""How fast the cogging's phase turns in the second sweep."""
_SPEED_SHARES = (0.3, 1.5)
"""The second sweep's least and greatest speed, over the first's."""
_RAMP_S = 0.25
_REACH_M = 0.12
_SMOOTHING_S = 0.008
_LEAST_PERIODS = 2.5
_LEAST_COUNTS = 6
"""In one period. The servo's answer to each count is a ripple too."""
_FASTEST_RIPPLE_RAD_S = 120.0
_LEAST_N = 0.15
"""At the handle."""
_LEAST_EXPLAINED = 0.25
_WHOLE_WITHIN = 0.3


@dataclass(frozen=True)
class Cogging:
    """The motor needs amplitude · sin(wavenumber · position + phase) more. In SI at the joint."""

    amplitude: float
    wavenumber: float
    phase: float
    sweep: Floats = field(repr=False, compare=False)
    """Rows of position, and the effort there that inertia and friction leave."""

    def effort(self, position: Floats) -> Floats:
        return np.asarray(self.amplitude * np.sin(self.wavenumber * position + self.phase))


class CoggingSweeps:
    """One axis. The first sweep looks for a ripple. The second goes back, slower or further, and feeds that forward.

    Sticking and slipping also ripples, but not at the same spacing at another speed.
    """

    def __init__(self, control: RigControl, rig: Rig, centre: Floats, index: int) -> None:
        self._control, self._centre, self._index = control, centre, index
        self._rig = without_hand(rig)
        self._axis = self._rig.axes[index]
        self._speed = _SEARCH_RAD_S if self._axis.turning else _SEARCH_M_S

    def measure(self) -> Steps[Cogging | None]:
        greatest = min(_FASTEST_RIPPLE_RAD_S / self._speed, math.tau * self._axis.counts_per_unit / _LEAST_COUNTS)
        samples = yield from self._sweep(self._speed, _SEARCH_S, None)
        rough = self._ripple(samples, 0, greatest)
        if rough is None:
            return None
        speed = float(np.clip(_RIPPLE_RAD_S / rough.wavenumber, *np.multiply(_SPEED_SHARES, self._speed)))
        samples = yield from self._sweep(-speed, _MEASURE_S, rough)
        resolution = math.pi / float(np.ptp(rough.sweep[:, 0]))
        return self._ripple(samples, rough.wavenumber - resolution, rough.wavenumber + resolution)

    def _sweep(self, speed: float, duration_s: float, known: Cogging | None) -> Steps[list[Reading]]:
        control, rig, index = self._control, self._rig, self._index
        half = np.eye(len(rig.axes))[index] * speed * duration_s / 2
        share = share_that_fits(rig, self._centre, half, _REACH_M)
        duration_s = share * duration_s + _RAMP_S
        table = glide(rig, self._centre - share * half, 2 * share * half, duration_s, _RAMP_S / duration_s)
        move = guided(rig, table)
        if known:
            feedforward = move.feedforward.copy()
            feedforward[:, index] += known.effort(move.position[:, index])
            move = replace(move, feedforward=feedforward)
        control.driver.check(move)
        turns = yield from control.go_to(table.position[0])
        samples = yield from control.watching(control.play(move.shifted(turns)))
        steady = [each for each in samples if 2 * _RAMP_S < (each.move_time_s or 0) < duration_s - _RAMP_S]
        return [each._replace(position=tuple(each.position - turns)) for each in steady] if turns.any() else steady

    def _ripple(self, samples: Sequence[Reading], least: float, greatest: float) -> Cogging | None:
        """The strongest sine of position with a wavenumber between those, if it stands out."""
        rig, index = self._rig, self._index
        signals = smoothed(rig, samples, _SMOOTHING_S)
        motion = (each[10:-10] for each in signals[:3])
        needed = rig.mechanism.inverse_dynamics(*motion)
        position, left = signals.position[10:-10, index], (signals.effort[10:-10] - needed)[:, index]
        if position[-1] < position[0]:
            position, left = position[::-1], left[::-1]
        # Evenly in position, so that the time spent stuck does not count.
        places = np.linspace(position[0], position[-1], 2048)
        left = np.interp(places, np.maximum.accumulate(position), left)
        left -= np.polynomial.Polynomial.fit(places, left, 2)(places)
        padded = 64 * len(places)
        wavenumbers = math.tau * np.fft.rfftfreq(padded, places[1] - places[0])
        among = (max(least, _LEAST_PERIODS * math.tau / np.ptp(places)) <= wavenumbers) & (wavenumbers <= greatest)
        wavenumber = float(wavenumbers[(np.abs(np.fft.rfft(left, padded)) * among).argmax()])
        if self._axis.turning and abs(wavenumber - round(wavenumber)) < _WHOLE_WITHIN:
            wavenumber = float(round(wavenumber))
        wave = 2j * complex(np.mean(left * np.exp(-1j * wavenumber * places)))
        if abs(wave) < _LEAST_N * rig.typical_levers[index] or abs(wave) ** 2 / 2 < _LEAST_EXPLAINED * left.var():
            return None
        return Cogging(abs(wave), wavenumber, float(np.angle(wave)), np.column_stack([places, left]))
