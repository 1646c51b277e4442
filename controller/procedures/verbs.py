"""The verbs in which procedures (a run, homing, calibration) are written.

A procedure is a generator that the supervisor steps once in each cycle of the link. It reads top to bottom, as in
`yield from control.play(move)`, yet never blocks, and runs the same on real and on virtual time.
"""

import logging
import math
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from typing import TypeAlias, TypeVar

import numpy as np

from controller.base.arrays import Floats
from controller.base.faults import NOT_STILL, REVERSED, STOPPED, Fault
from controller.base.host_faults import STALLED
from controller.drivers.base import Driver, DriveState, Reading
from controller.planning.compensation import after_waking
from controller.planning.guidance import guided
from controller.planning.move import Move
from controller.planning.strokes import lead_in
from controller.rig.rig import Rig
from controller.rig.winding_heat import WindingHeat

T = TypeVar("T")
Steps: TypeAlias = Generator[None, None, T]

_COMMAND_TIMEOUT_S = 5.0
_SETTLE_TIMEOUT_S = 3.0
_STILL_M_S = 0.02
_STILL_S = 0.05
_PROOF_PATIENCE_S = 30.0
_COASTING_S, _STILL_M, _UNEXPLAINED_PROOFS = 0.25, 0.0005, 3
_KEEP_STILL = "Keep the handle still for a moment."
_log = logging.getLogger("hoeken")


class Halted(Exception):
    """A stop or fault has latched. Every verb raises this, so a procedure cannot move on past one."""

    def __init__(self, fault: Fault) -> None:
        super().__init__(fault.message)
        self.fault = fault


class RigControl:
    driver: Driver
    sample: Reading
    """The latest."""

    def __init__(self, rig: Rig, driver: Driver, latch: Fault | None) -> None:
        self.rig = rig
        self.driver = driver
        self.latch = latch
        self.host_time_s = 0.0
        self.fresh: list[Reading] = []
        """The samples of this cycle."""
        self.windings = WindingHeat(rig)
        self.muted = False
        """Send nothing, to prove the device's watchdog. It ends with any latch, and with the procedure."""
        self.stop_cause = STOPPED
        """What a stop latches. A program that is ending sets SHUT_DOWN, from any thread, before it asks for one."""
        self.request: str | None = None
        """What the person at the handle is being asked to do."""
        self._stop_asked = False
        self._last_move: Move | None = None

    @property
    def position(self) -> Floats:
        return np.array(self.sample.position)

    @property
    def handle_velocity_m_s(self) -> Floats:
        return np.asarray(self.rig.mechanism.jacobian(self.position) @ self.sample.velocity)

    def halt(self, fault: Fault) -> None:
        """Stop and latch. The first cause stays."""
        self.latch = self.latch or fault
        self.muted = False
        if self.driver.state not in (DriveState.CONNECTING, DriveState.LOST):
            self.driver.stop(self.latch)

    def stop(self) -> None:
        """A stop that somebody asked for. Only a later `reset` clears it, whatever else had latched first."""
        self._stop_asked = True
        self.halt(self.stop_cause)

    def reset(self) -> Steps[None]:
        assert self.latch is not None
        self._stop_asked = False
        return self.clear(self.latch)

    def until(self, condition: Callable[[], object], timeout_s: float = math.inf) -> Steps[bool]:
        """False if the time ran out first."""
        deadline_s = self.host_time_s + timeout_s
        while self.latch is None:
            if condition():
                return True
            if self.host_time_s >= deadline_s:
                return False
            yield
        raise Halted(self.latch)

    def wait(self, duration_s: float) -> Steps[bool]:
        return self.until(lambda: False, duration_s)

    def watching(self, steps: Steps[object]) -> Steps[list[Reading]]:
        """Take `steps`, and give the samples that came meanwhile."""
        samples: list[Reading] = []
        for _ in steps:
            yield
            samples += self.fresh
        return samples

    def load(self, move: Move) -> Steps[None]:
        yield from self.wait(0)
        self.driver.load(move)

    def play_loaded(self, move: Move, until: Callable[[], object] = lambda: False) -> Steps[None]:
        if not (yield from self._start(move, until)):
            self.halt(NOT_STILL)
            raise Halted(NOT_STILL)

    def play(self, move: Move, until: Callable[[], object] = lambda: False) -> Steps[None]:
        """Return once the last row is held, or while still moving as soon as `until` is true."""
        yield from self.load(move)
        yield from self.play_loaded(move, until)

    def play_when_still(self, plan: Callable[[], Move]) -> Steps[Move]:
        """Play what `plan` gives. If a hand keeps the device from proving its polarity, ask for stillness and retry."""
        deadline_s, fault, unexplained = self.host_time_s + _PROOF_PATIENCE_S, NOT_STILL, 0
        try:
            while self.host_time_s < deadline_s:
                yield from self.settle()
                move = plan()
                yield from self.load(move)
                if (yield from self._start(move)):
                    return move
                if not self.request:
                    _log.warning(_KEEP_STILL)
                self.request = _KEEP_STILL
                # A handle that moves only while the drive is on is moved by the motor, as with a dead direction wire.
                yield from self.wait(_COASTING_S)
                places = np.array([each.position for each in (yield from self.watching(self.wait(_COASTING_S)))])
                is_still = len(places) and (np.ptp(places, axis=0) * self.rig.typical_levers < _STILL_M).all()
                unexplained = unexplained + 1 if is_still else 0
                if unexplained == _UNEXPLAINED_PROOFS:
                    fault = REVERSED
                    break
        finally:
            self.request = None
        self.halt(fault)
        raise Halted(fault)

    def prove_polarity(self) -> Steps[None]:
        """While a move is held, have the device show once more that its motors and encoders agree."""
        if self._last_move and self.driver.proves_polarity and self.driver.state is DriveState.HOLDING:
            row = 0 if self._last_move.field else -1  # Forces at the handle are laid out from a move's first row.
            held = replace(self._last_move.repeated(row, 2), stroke=False, cue="relax")
            if any(self.sample.effort):  # An arm that bore a load first springs back.
                yield from self.play(held)
                yield from self.wait(_COASTING_S)

            def plan() -> Move:  # After a try that was given up, the arm may have taken the free handle anywhere.
                is_held = self.driver.state is DriveState.HOLDING
                return replace(held, proves=True) if is_held else self._way_to(self.position)

            yield from self.play_when_still(plan)

    def settle(self) -> Steps[None]:
        """Give a free handle time to come to rest. One reading of no speed is not rest: a slow slide has those too."""
        deadline_s = self.host_time_s + _SETTLE_TIMEOUT_S
        while self.driver.state is DriveState.IDLE and self.host_time_s < deadline_s:
            before = self.position
            yield from self.wait(_STILL_S)
            if (np.abs(self.position - before) * self.rig.typical_levers < _STILL_M_S * _STILL_S).all():
                return

    def go_to(self, goal: Floats) -> Steps[Floats]:
        """Lead in slowly from wherever the handle is. Gives the whole turns between `goal` and where that ended."""
        turns: Floats = (yield from self.play_when_still(lambda: self._way_to(goal))).position[-1] - goal
        return turns

    def _way_to(self, goal: Floats) -> Move:
        move = guided(self.rig, lead_in(self.rig, self.position, goal))
        move = move if self.driver.proves_polarity else after_waking(self.rig, move)
        self.driver.check(move)
        return move

    def release(self) -> Steps[None]:
        if self.driver.state is not DriveState.IDLE:
            yield from self._command(self.driver.release)

    def set_home(self, offset: Sequence[float]) -> Steps[None]:
        yield from self._command(lambda: self.driver.set_home(offset))

    def come_to_rest(self) -> Steps[None]:
        """Wait out the braking after a latch."""
        deadline_s = self.host_time_s + _COMMAND_TIMEOUT_S
        while self.driver.state is DriveState.STOPPING and self.host_time_s < deadline_s:
            yield

    def clear(self, fault: Fault) -> Steps[None]:
        """Clear the latch of a device at rest, if it is still `fault`."""
        if self.latch == fault and self.driver.state is DriveState.LATCHED:
            self.latch = self.stop_cause if self._stop_asked else None
        yield from self._command(self.driver.reset)

    def _start(self, move: Move, until: Callable[[], object] = lambda: False) -> Steps[bool]:
        """False if the device dropped the move."""
        self._last_move = self._last_move if move.continues else move
        yield from self._command(self.driver.start, move.duration_s * 1.02 + self.rig.enable_wait_s, until)
        return self.driver.state is not DriveState.IDLE

    def _command(
        self, command: Callable[[], None], duration_s: float = 0, until: Callable[[], object] = lambda: False
    ) -> Steps[None]:
        yield from self.wait(0)
        command()
        done = yield from self.until(
            lambda: self.driver.state in (DriveState.IDLE, DriveState.HOLDING) or until(),
            duration_s + _COMMAND_TIMEOUT_S,
        )
        if not done:
            self.halt(STALLED)
            raise Halted(STALLED)
