"""Chooses the servo's gains by trying them: short glides with a kick in each, at ever higher gains.

The axis glides because friction at rest would hide a ring. The ladder ends at the first kick that does not die away.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from controller.base.arrays import Floats
from controller.base.errors import DeviceError, InputError
from controller.commissioning.excitation import GAIN_SHARE, with_gains
from controller.commissioning.probing import gentle_gains
from controller.commissioning.ringing import RINGING
from controller.commissioning.signals import without_hand
from controller.drivers.base import Reading
from controller.planning.compensation import CLEAR_COGGING_RAD
from controller.planning.guidance import guided
from controller.planning.measuring_motions import glide, share_that_fits
from controller.planning.motion_request import DEFAULT_RATE
from controller.planning.move import Move
from controller.procedures.verbs import Halted, RigControl, Steps
from controller.rig.axis import Gains
from controller.rig.rig import Rig

GAIN_MARGIN = 1.5
"""The chosen gains, times this, were tried and were calm."""
_STEP = 1.15
_LONG_STEP = 1.4
"""While a kick leaves next to no trace."""
_SPEED_SHARE = 0.15
_GLIDE_S, _RAMP_SHARE = 0.7, 0.2
_KICK_S = 0.01
_KICK_FORCE_SHARE = 0.4
_KICK_OVER_DAMPER = 1.3
"""The kick, over what the damper gives for the glide's speed. It about stops a loose rotor."""
_DYING_S = 0.12
_SHAKE_COUNTS, _SHAKE_SHARE = 0.7, 0.1
"""An axis rings if it shakes by that many counts and that share of the force limit, both RMS."""
_SLOW_DEGREE = 6
"""Of the polynomial that stands for the glide and the whole axis's slow swing."""
_STIFFEST_RATIO_PER_S = 50.0


class Rung(NamedTuple):
    damping: float
    shake: float
    """What a kick left, over what counts as ringing. Infinite where a guard stopped the ring."""


@dataclass(frozen=True)
class Tuning:
    gains: Gains
    rungs: tuple[Rung, ...]

    @property
    def gain_margin(self) -> float:
        """The highest gains that were calm, over the chosen ones."""
        return max(rung.damping for rung in self.rungs if rung.shake < 1) / self.gains.damping

    @property
    def rang(self) -> bool:
        """False if the ladder ended at the most that the axis is given anyway."""
        return self.rungs[-1].shake >= 1


class GainLadder:
    """`rig` has the inertia, friction and cogging that were just found. A lagging axis would keep its backlash shut."""

    def __init__(self, control: RigControl, rig: Rig, centre: Floats) -> None:
        self._control = control
        self._rig = rig = without_hand(rig)
        self._gentle = gentle_gains(rig, GAIN_SHARE, GAIN_SHARE)
        levers = np.maximum(rig.mechanism.levers(centre), rig.typical_levers)
        speed_m_s, half_s = _SPEED_SHARE * rig.limits.handle_speed_m_s, _GLIDE_S * (1 - _RAMP_SHARE) / 2
        speeds = speed_m_s / math.sqrt(len(rig.axes)) / levers
        # Cogging rattles a gear as a ring does. Where a little less speed lets the rows cancel it, take that.
        cancelling = CLEAR_COGGING_RAD * DEFAULT_RATE / np.maximum(rig.per_axis("cogging_wavenumber"), 1e-9)
        half = half_s * np.where(cancelling > speeds / 2, np.minimum(cancelling, speeds), speeds)
        half *= share_that_fits(rig, centre, half, 2 * speed_m_s * half_s)
        self._glides = [
            guided(rig, glide(rig, centre - way * half, 2 * way * half, _GLIDE_S, _RAMP_SHARE)) for way in (1, -1)
        ]
        hand_effort = np.minimum(rig.limits.hand_force_n * rig.typical_levers, rig.per_axis("max_effort"))
        self._ringing = np.column_stack([_SHAKE_COUNTS / rig.per_axis("counts_per_unit"), _SHAKE_SHARE * hand_effort])
        self._by_rows = True
        try:
            control.driver.check(self._trial(0, *np.multiply(self._gentle, _STEP)))
        except InputError:  # An ODrive takes one pair of gains for a whole move.
            self._by_rows = False
            control.driver.check(self._trial(0, *self._gentle))

    def climb(self, ceilings: Sequence[Gains]) -> Steps[list[Tuning]]:
        """No axis is given more than its ceiling."""
        control, axes = self._control, self._rig.axes
        most_stiffness, most_damping = np.array(ceilings).T

        def stiffness_for(damping: Floats) -> Floats:
            in_proportion = most_stiffness * damping / most_damping
            return np.asarray(np.maximum(np.minimum(_STIFFEST_RATIO_PER_S * damping, most_stiffness), in_proportion))

        turns = yield from control.go_to(self._glides[0].position[0])
        damping, top = np.minimum(self._gentle[1], most_damping), GAIN_MARGIN * most_damping
        ladders: list[list[Rung]] = [[] for _ in axes]
        climbing, count = set(range(len(axes))), 0
        while climbing:
            move = self._trial(count % 2, stiffness_for(damping), damping)
            control.driver.check(move)
            count += 1
            try:
                samples = yield from control.watching(control.play(move.shifted(turns)))
            except Halted as halted:
                if halted.fault.code != RINGING.code or count == 1:
                    raise
                # A ring in a gear's backlash can set in at once, and meet a guard. Nothing moves after this.
                yield from control.come_to_rest()
                yield from control.clear(halted.fault)
                for index in climbing:
                    ladders[index].append(Rung(float(damping[index]), math.inf))
                    damping[index] = ladders[index][-2].damping / GAIN_MARGIN
                break
            for index in sorted(climbing):
                shake = self._left_by_kick(samples, index)
                ladders[index].append(Rung(float(damping[index]), shake))
                if shake < 1 and damping[index] < top[index]:
                    far_below = shake < 0.3 and not axes[index].geared
                    damping[index] = min(damping[index] * (_LONG_STEP if far_below else _STEP), top[index])
                    continue
                climbing.remove(index)
                if shake >= 1 and count == 1:
                    raise self._never_calm(index)
                damping[index] = ladders[index][-1 - (shake >= 1)].damping / GAIN_MARGIN
        gains = map(Gains, stiffness_for(damping).tolist(), damping.tolist())
        return [Tuning(each, tuple(ladder)) for each, ladder in zip(gains, ladders, strict=True)]

    def _trial(self, way: int, stiffness: Floats, damping: Floats) -> Move:
        """The gains are raised only while the axis glides, so that a ring ends by the device's own clock."""
        move = self._glides[way]
        first, last = (round(share * (len(move.position) - 1)) for share in (_RAMP_SHARE, 1 - _RAMP_SHARE))
        velocity = move.velocity[first]
        kick = np.minimum(
            _KICK_FORCE_SHARE * np.minimum(move.greatest_effort, -move.least_effort)[first],
            _KICK_OVER_DAMPER * np.abs(velocity) * damping,
        )
        feedforward = move.feedforward.copy()
        feedforward[first + 1 : first + 1 + max(round(_KICK_S / move.period_s), 1)] -= kick * np.sign(velocity)
        if self._by_rows:
            raised = np.zeros((len(move.position), 1), bool)
            raised[first:last] = True
            stiffness, damping = (
                np.where(raised, stiffness, self._gentle[0]),
                np.where(raised, damping, self._gentle[1]),
            )
        return replace(with_gains(move, stiffness, damping), feedforward=feedforward)

    def _left_by_kick(self, samples: Sequence[Reading], index: int) -> float:
        """The RMS of the quick part of the position or the effort, whichever is the lesser share of a ring's."""
        duration_s = self._glides[0].duration_s
        start_s, end_s = _RAMP_SHARE * duration_s + _DYING_S, (1 - _RAMP_SHARE) * duration_s
        late = [each for each in samples if start_s < (each.move_time_s or 0) < end_s]
        if len(late) < 2 * _SLOW_DEGREE:
            raise DeviceError("Too few samples came to judge the gains.", "Check the link.", code="poor_fit")
        time_s = np.array([each.device_time_s for each in late])
        values = np.array([(each.position[index], each.effort[index]) for each in late])
        slow = np.polynomial.legendre.legvander(2 * (time_s - time_s[0]) / np.ptp(time_s) - 1, _SLOW_DEGREE)
        quick = values - slow @ np.linalg.lstsq(slow, values)[0]
        return float((quick.std(axis=0) / self._ringing[index]).min())

    def _never_calm(self, index: int) -> DeviceError:
        axis = self._rig.axes[index]
        return DeviceError(
            f"The axis {axis.name} shakes even at the lowest gains that were tried.",
            f"Look for a loose part. Or halve {axis.key('stiffness')} and {axis.key('damping')} under [[axes]].",
            code="ringing",
        )
