"""The one check of newtons against the outside world: the rig weighs a pull whose size the user knows.

An amplifier that gives twice what is asked doubles every force limit, yet to calibration it is only a lighter rig.
"""

from collections import deque

import numpy as np

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.commissioning.excitation import middle_of_first_motion
from controller.commissioning.signals import smoothed, without_hand
from controller.planning.guidance import guided
from controller.planning.measuring_motions import share_that_fits, wobble
from controller.procedures.verbs import RigControl, Steps
from controller.rig.rig import Rig

PATIENCE_S = 60.0
LEAST_PULL_N = 2.0
_GREATEST_PULL_SHARE = 0.5
_NOTICED_SHARE = 0.2
_STEADY_S = 1.0
_SWAY_M = 0.003
_SWAY_S = 4.0
_SMOOTHING_S = 0.03


def pull_direction(rig: Rig) -> str:
    """Of x and y, the one that best loads every axis in the middle of the first motion."""
    jacobian = rig.mechanism.jacobian(middle_of_first_motion(rig))
    return "xy"[np.abs(jacobian / np.linalg.norm(jacobian, axis=0)).min(axis=1).argmax()]


def check_pull(rig: Rig, pull_n: float) -> None:
    greatest_n = _GREATEST_PULL_SHARE * rig.limits.hand_force_n
    if not LEAST_PULL_N <= pull_n <= greatest_n:
        raise InputError(f"The pull cannot be {pull_n:g} N.", f"Pull with {LEAST_PULL_N:g} to {greatest_n:g} N.")


class Weighing:
    """Holds the handle until it is pulled, sways it so that friction cancels, and holds it until it is let go."""

    def __init__(self, control: RigControl, pull_n: float) -> None:
        self._control, self._rig = control, without_hand(control.rig)
        rig = self._rig
        check_pull(rig, pull_n)
        self._centre = middle_of_first_motion(rig)
        self._expected = pull_n * np.abs(rig.mechanism.jacobian(self._centre)["xy".index(pull_direction(rig))])
        self._static = rig.mechanism.static_effort(self._centre)
        sway = _SWAY_M / rig.mechanism.levers(self._centre)
        sway *= share_that_fits(rig, self._centre, sway, len(rig.axes) * _SWAY_M)
        self._move = guided(rig, wobble(rig, self._centre, sway, 2, _SWAY_S))
        control.driver.check(self._move)

    def weigh(self) -> Steps[Floats | None]:
        """What each motor truly gives for what it is asked, or None if nobody pulled."""
        control = self._control
        turns = yield from control.go_to(self._centre)
        if not (yield from self._until_steady(pulled=True)):
            return None
        samples = yield from control.watching(control.play(self._move.shifted(turns)))
        yield from self._until_steady(pulled=False)  # A weight that still hangs there would throw a free handle.
        signals = smoothed(self._rig, samples, _SMOOTHING_S)
        load = signals.effort - self._rig.mechanism.inverse_dynamics(*signals[:3])
        ways = [signals.sliding & (way * signals.velocity > 0) for way in (1, -1)]
        felt = np.mean([(load * rows).sum(axis=0) / np.maximum(rows.sum(axis=0), 1) for rows in ways], axis=0)
        return np.asarray(self._expected / np.maximum(np.abs(felt), self._expected / 100))

    def _until_steady(self, pulled: bool) -> Steps[bool]:
        control = self._control
        shares: deque[float] = deque(maxlen=5)
        deadline_s = control.host_time_s + PATIENCE_S
        while control.host_time_s < deadline_s:
            samples = yield from control.watching(control.wait(_STEADY_S / 5))
            effort = np.mean([sample.effort for sample in samples or [control.sample]], axis=0)
            shares.append(float(np.abs((effort - self._static) / self._expected).max()))
            steady = len(shares) == shares.maxlen and max(shares) - min(shares) < _NOTICED_SHARE * max(*shares, 1) / 2
            if steady and (shares[-1] > _NOTICED_SHARE) == pulled:
                return True
        return False
