"""The one check of newtons against the outside world: the rig weighs a pull whose size the user knows.

An amplifier that gives twice what is asked doubles every force limit, yet to calibration it is only a lighter rig.
"""

import math
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.commissioning.bridge_fit import applied_volts
from controller.commissioning.excitation import middle_of_first_motion, with_room_to_lag
from controller.commissioning.signals import filtered, smoothed, without_hand
from controller.drivers.base import Reading
from controller.planning.guidance import guided
from controller.planning.measuring_motions import share_that_fits, wobble
from controller.planning.move import Move
from controller.procedures.verbs import RigControl, Steps
from controller.rig.rig import Rig

PATIENCE_S = 60.0
LEAST_PULL_N = 2.0
NO_PULL_CURE = "Pull harder or more steadily, or lower the amplifier's gain."
PULL, LET_GO = "the pull: put it on the handle now", "the handle alone: take the pull off now"
"""What is being measured, in the stages that need the user."""
_GREATEST_PULL_SHARE = 0.5
_NOTICED_SHARE = 0.2
_STEADY_S = 1.0
_SWAY, _GEARED_SWAY = (0.003, 4.0), (0.025, 2.4)
"""Metres and seconds. A gear sticks for a few millimetres at each turning point."""
_PRIOR_ROWS = 2
"""How many rows of the sway the lost duty that was already known counts for."""
_ROCKING_M = (0.0035, 0.007)
"""Before the pull is known, when the motor may not lift it, and after."""
_SMOOTHING_S = 0.03


def pull_direction(rig: Rig) -> str:
    """Of x and y, the one that best loads every axis in the middle of the first motion."""
    jacobian = rig.mechanism.jacobian(middle_of_first_motion(rig))
    return "xy"[np.abs(jacobian / np.linalg.norm(jacobian, axis=0)).min(axis=1).argmax()]


def check_pull(rig: Rig, pull_n: float) -> None:
    greatest_n = _GREATEST_PULL_SHARE * rig.limits.hand_force_n
    if not LEAST_PULL_N <= pull_n <= greatest_n:
        raise InputError(
            f"The pull cannot be {pull_n:g} N.", f"Pull with {LEAST_PULL_N:g} to {greatest_n:g} N.", field="pull_n"
        )


class Weighed(NamedTuple):
    scale: Floats
    """What each motor truly gives, over what it is asked for."""
    friction_per_load: Floats
    """0 where the axis has no gear."""
    dead_duty: Floats
    """0 where the axis has no bridge."""
    loaded: Sequence[Reading]
    """The samples of the sway under the pull."""
    unloaded: Sequence[Reading]
    """Those of the same sway without it, on a geared rig."""


class Weighing:
    """Holds the handle until it is pulled, sways it so that friction cancels, and holds it until it is let go.

    A gear's friction would hide the pull from a motor that holds still. So a geared rig rocks while it waits, and
    afterwards sways once more with no pull, to take out what does not cancel.
    """

    def __init__(self, control: RigControl, pull_n: float) -> None:
        self._control, self._rig = control, without_hand(control.rig)
        rig = self._rig
        check_pull(rig, pull_n)
        self._centre = middle_of_first_motion(rig)
        self._expected = pull_n * np.abs(rig.mechanism.jacobian(self._centre)["xy".index(pull_direction(rig))])
        self._static = rig.mechanism.static_effort(self._centre)
        geared = any(axis.geared for axis in rig.axes)
        self._sway = self._swaying(*(_GEARED_SWAY if geared else _SWAY))
        self._rockings = [self._swaying(reach_m, _STEADY_S) for reach_m in _ROCKING_M if geared]
        self._turns = self._felt = np.zeros(len(rig.axes))

    def weigh(
        self, dead_duties: Sequence[float] = (), announce: Callable[[str], object] = lambda stage: None
    ) -> Steps[Weighed | None]:
        """None if nobody pulled. `dead_duties` are what bridges truly lose, if that has been measured."""
        control = self._control
        self._turns = yield from control.go_to(self._centre)
        announce(PULL)
        yield from control.wait(2 * _STEADY_S * bool(self._rockings))
        if not (yield from self._until_steady(pulled=True)):
            return None
        loaded = yield from self._play(self._carrying(self._sway))
        announce(LET_GO)
        # A weight that still hangs there would throw a free handle.
        is_free = yield from self._until_steady(pulled=False)
        unloaded = (yield from self._play(self._sway)) if self._rockings and is_free else []
        found = [_fit_pull(self._rig, index, loaded, unloaded, dead_duties) for index in range(len(self._rig.axes))]
        up, down, lost = np.array(found).T
        felt = np.maximum(np.abs(up + down) / 2, self._expected / 100)
        if not np.isfinite(felt).all():
            return None
        per_load = np.clip((up - down) / 2 / felt, 0, 0.9) * bool(unloaded)
        return Weighed(self._expected / felt, per_load, lost, loaded, unloaded)

    def _swaying(self, reach_m: float, duration_s: float) -> Move:
        rig = self._rig
        amplitude = reach_m / rig.mechanism.levers(self._centre)
        amplitude *= share_that_fits(rig, self._centre, amplitude, len(rig.axes) * reach_m)
        move = with_room_to_lag(rig, guided(rig, wobble(rig, self._centre, amplitude, 2, duration_s)))
        self._control.driver.check(move)
        return move

    def _play(self, move: Move) -> Steps[list[Reading]]:
        return self._control.watching(self._control.play(move.shifted(self._turns)))

    def _carrying(self, move: Move) -> Move:
        """With the pull carried as a weight would be, since an unweighed bridge's ceiling could not lift it."""
        if not self._rig.bridged:
            return move
        ceiling, most = self._rig.per_axis("max_effort"), self._expected * self._rig.per_axis("torque_margin") ** 2
        load = np.clip(self._felt, -most, most)
        return replace(
            move,
            feedforward=np.clip(move.feedforward + load, -ceiling, ceiling),
            least_effort=np.maximum(move.least_effort + np.minimum(load, 0), -ceiling),
            greatest_effort=np.minimum(move.greatest_effort + np.maximum(load, 0), ceiling),
        )

    def _until_steady(self, pulled: bool) -> Steps[bool]:
        control = self._control
        shares: deque[float] = deque(maxlen=2 if self._rockings else 5)
        deadline_s = control.host_time_s + PATIENCE_S
        while control.host_time_s < deadline_s:
            if self._rockings:
                samples = yield from self._play(self._rockings[0] if pulled else self._carrying(self._rockings[1]))
            else:
                samples = yield from control.watching(control.wait(_STEADY_S / 5))
            self._felt = np.mean([sample.effort for sample in samples or [control.sample]], axis=0) - self._static
            shares.append(float(np.abs(self._felt / self._expected).max()))
            steady = len(shares) == shares.maxlen and max(shares) - min(shares) < _NOTICED_SHARE * max(*shares, 1) / 2
            if steady and (shares[-1] > _NOTICED_SHARE) == pulled:
                return True
        return False


def _fit_pull(
    rig: Rig, index: int, loaded: Sequence[Reading], unloaded: Sequence[Reading], dead_duties: Sequence[float]
) -> tuple[float, float, float]:
    """The effort that the pull adds while an axis slides up, that while it slides down, and a bridge's lost duty.

    A bridge lowers the pull slowly with one sign of voltage and quickly with the other, which shows the lost duty
    better than any swing does. Where it never turns its voltage round, the swings' figure stands.
    """
    bridge = rig.axes[index].bridge
    causes, efforts = [], []
    for samples in filter(None, (loaded, unloaded)):
        signals, pulled = smoothed(rig, samples, _SMOOTHING_S), samples is loaded
        position, speed, acceleration, effort = (each[:, index] for each in signals[:4])
        up, down, voltage_way = speed > 0, speed < 0, np.zeros_like(speed)
        if bridge:
            voltage_way = filtered(np.sign(applied_volts(bridge, samples)), _SMOOTHING_S, samples)[:, index]
        # A spring scale pulls harder as it stretches, and a bottle has inertia.
        of_the_pull = pulled * np.array([up, down, position - position[0], acceleration])
        rows = signals.sliding[:, index]
        causes.append(np.vstack([of_the_pull, up, down, speed, acceleration, voltage_way]).T[rows])
        efforts.append((effort - rig.mechanism.inverse_dynamics(*signals[:3])[:, index])[rows])
    if not causes[0][:, :2].any(axis=0).all():
        return math.nan, math.nan, math.nan
    matrix, effort = np.vstack(causes), np.concatenate(efforts)
    dead_duty = per_duty = 0.0
    if bridge:
        dead_duty, per_duty = (
            dead_duties[index] if dead_duties else bridge.dead_duty,
            bridge.supply_v / bridge.volts_per_effort,
        )
        effort -= matrix[:, -1] * (dead_duty - bridge.dead_duty) * per_duty
    if not unloaded:
        found = np.linalg.lstsq(matrix[:, :2], effort)[0].tolist()
        return found[0], found[1], dead_duty
    prior = np.eye(matrix.shape[1])[-1] * math.sqrt(_PRIOR_ROWS)
    found = np.linalg.lstsq(np.vstack([matrix, prior]), np.append(effort, 0))[0].tolist()
    return found[0], found[1], dead_duty + found[-1] / (per_duty or 1)
