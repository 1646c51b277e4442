"""Gentle swings of the empty rig, whose effort shows its inertia and friction."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from controller.base.arrays import Floats
from controller.commissioning.probing import LEAST_LAG_M, gentle_gains
from controller.commissioning.signals import without_hand
from controller.drivers.base import Reading
from controller.planning.guidance import guided
from controller.planning.measuring_motions import share_that_fits, wobble
from controller.planning.motion_request import MotionRequest
from controller.planning.move import Envelope, Move
from controller.planning.strokes import outward_paths
from controller.procedures.verbs import RigControl, Steps
from controller.rig.rig import Rig


class Burst(NamedTuple):
    size: float
    """As a share of the widest."""
    swings: int
    speed: float
    """At the peak, as a share of the rig's limit on the handle's speed."""


class Swings(NamedTuple):
    samples: list[Reading]
    softened_from_s: float
    """On the device's clock: from here on the stiffness was halved. Infinite if it never was."""


WIDEST_M = 0.12
GAIN_SHARE = 0.3
"""Softer than in a run, since the servo's answer to each single count is noise in the effort."""
_LEAST_DAMPING_RATIO = 0.2
_RESONANCE_SHARE = 0.5
_BRIDGE_LAG_M = 0.025


class Excitation:
    """Planned and checked whole when built.

    An ODrive does not report its effort, and any skew between the clocks of set-point and reading enters the host's
    estimate as stiffness times speed. So it plays its fastest burst again at half the stiffness, which tells that
    from viscous friction.
    """

    def __init__(self, control: RigControl, centre: Floats, bursts: Sequence[Burst]) -> None:
        self._control, self._centre = control, centre
        rig = without_hand(control.rig)
        count, levers = len(rig.axes), np.maximum(rig.mechanism.levers(centre), rig.typical_levers)
        widest = WIDEST_M / math.sqrt(count) / levers
        widest *= share_that_fits(rig, centre, widest, 2 * WIDEST_M)
        gains = gentle_gains(rig, GAIN_SHARE, GAIN_SHARE)
        quickest_rad_s = _clear_of_resonance(rig, centre, *gains)
        self._moves = []
        for size, swings, speed in bursts:
            phase_rad = math.tau * (swings + np.arange(count))  # Unlike rates let the fit tell the axes apart.
            duration_s = np.linalg.norm(size * widest * levers * phase_rad) / (speed * rig.limits.handle_speed_m_s)
            duration_s = np.maximum(duration_s, phase_rad.max() / quickest_rad_s)
            move = guided(rig, wobble(rig, centre, size * widest, swings + np.arange(count), float(duration_s)))
            self._moves.append(with_gains(with_room_to_lag(rig, move), *gains))
        self._last_burst, self._softened = len(bursts) - 1, None
        device = control.driver.device
        if device and device.driver != "native" and len(bursts) > 1:
            fastest = max(self._moves, key=lambda move: np.abs(move.velocity).max())
            self._softened = replace(fastest, stiffness=fastest.stiffness / 2)
            self._moves.append(self._softened)
        for move in self._moves:
            control.driver.check(move)

    def play(self, before_last: Callable[[Swings], object] = lambda swings: None) -> Steps[Swings]:
        """`before_last` sees the swings so far, and may raise to spare the rig the last burst."""
        control = self._control
        turns = yield from control.go_to(self._centre)
        samples: list[Reading] = []
        softened_from_s = math.inf
        for number, move in enumerate(self._moves):
            if number == self._last_burst > 0:
                before_last(Swings(samples, softened_from_s))
            if move is self._softened:
                softened_from_s = control.sample.device_time_s
            samples += yield from control.watching(control.play(move.shifted(turns)))
        return Swings(samples, softened_from_s)


def _clear_of_resonance(rig: Rig, centre: Floats, stiffness: Floats, damping: Floats) -> float:
    """The quickest swing, in rad/s. A heavy arm on a light rotor's gains is so little damped that it would resonate."""
    inertia = float(np.linalg.eigvalsh(rig.mechanism.mass_matrix(centre)).max())
    resonant = rig.per_axis("geared") * (damping < 2 * _LEAST_DAMPING_RATIO * np.sqrt(stiffness * inertia))
    return _RESONANCE_SHARE * math.sqrt(stiffness.min() / inertia) if resonant.any() else math.inf


def with_gains(move: Move, stiffness: Floats, damping: Floats) -> Move:
    zeros = np.zeros_like(move.position)
    return replace(move, stiffness=zeros + stiffness, damping=zeros + damping)


def with_room_to_lag(rig: Rig, move: Move) -> Move:
    """Unknown friction takes more lag than a stroke has, and so does a bridge that may give half of what is asked."""
    lag = np.maximum(
        (_BRIDGE_LAG_M if rig.bridged else LEAST_LAG_M) / rig.typical_levers, move.envelope.following_error
    )
    if not rig.bridged:
        return replace(move, envelope=replace(move.envelope, following_error=lag))
    least, greatest = rig.ranges()
    ends = np.maximum(move.position.min(axis=0) - lag, least), np.minimum(move.position.max(axis=0) + lag, greatest)
    return replace(move, envelope=Envelope(*ends, move.envelope.speed, lag))


def middle_of_first_motion(rig: Rig) -> Floats:
    return np.asarray(outward_paths(rig, MotionRequest())[0].joints(np.array([0.5]))[0][0])
