"""Why a move ended, and which axes lost their home with it.

The first limit to trip need not be the cause. A jump of the count looks like speed, a dead encoder like a hand that
lags, and a tripped board like a dead encoder. The readings that follow tell them apart.
"""

import math
from typing import NamedTuple

from controller.base.faults import FOLLOWING_ERROR, OUT_OF_RANGE, OVERSPEED, REVERSED, WATCHDOG, Fault
from controller.drivers.odrive.conversations import Board
from controller.drivers.odrive.guards import ENCODER_FROZEN, ENCODER_JUMP, LOSES_HOME
from controller.drivers.odrive.stream import Stream

EVIDENCE_S = 0.07
"""The longest that a fault waits for its name. The rig is braking meanwhile."""
_STEP_BEFORE_S = 0.1
_BREACHES = {fault.code for fault in (ENCODER_JUMP, FOLLOWING_ERROR, OUT_OF_RANGE, OVERSPEED, REVERSED)}
_OF_SPEED = {OVERSPEED.code, REVERSED.code}


class Verdict(NamedTuple):
    fault: Fault | None
    lost_counts: list[int]


class Diagnosis:
    """One serves one stop."""

    def __init__(self, board: Board, stream: Stream) -> None:
        self._board = board
        self._stream = stream
        self._symptoms: dict[int, Fault] = {}
        self._unhomed: set[int] = set()
        self._first_axis: int | None = None
        self._failed_s = math.inf
        self._proven = False
        """The cause was found by trying, and is no guess from a limit."""

    def note_failure(self, host_time_s: float) -> None:
        self._failed_s = min(self._failed_s, host_time_s)

    def note_stop(self) -> None:
        """An axis that is stopped while it pushes against a silent encoder never learns whether it lost counts."""
        self._unhomed |= {axis for axis, guard in enumerate(self._stream.guards) if guard.pull_back}

    def note_breach(self, axis: int, fault: Fault) -> None:
        if self._first_axis is None:
            self._first_axis, self._proven = axis, self._stream.proof is not None
        if fault.code in LOSES_HOME:
            self._unhomed.add(axis)
        if fault in (ENCODER_JUMP, ENCODER_FROZEN) and self._symptoms.get(axis) is not ENCODER_JUMP:
            self._symptoms[axis] = fault

    def has_evidence(self) -> bool:
        return not self._silent_axes() if self._first_axis is not None else self._stream.read_since(self._due_s)

    def verdict(self, cause: Fault | None, error: Fault | None, *, starved: bool = False) -> Verdict:
        """The host saw `cause`. The board's own `error` counts for more, unless it is an effect of that."""
        fault, lost_counts = self._explain(cause, error, starved)
        return Verdict(fault, sorted({*lost_counts, *self._unhomed}))

    def _explain(self, cause: Fault | None, error: Fault | None, starved: bool) -> Verdict:
        guards, naming = self._stream.guards, self._board.naming
        codes = {fault.code for fault in (cause, error) if fault}
        breached = cause is not None and cause.code in _BREACHES and not self._proven
        jumped = [
            axis
            for axis, guard in enumerate(guards)
            if self._symptoms.get(axis) is ENCODER_JUMP
            or (codes & _OF_SPEED and guard.stepped_s > self._failed_s - _STEP_BEFORE_S)
        ]
        if error and not {OVERSPEED.code: breached or jumped, WATCHDOG.code: starved}.get(error.code):
            return Verdict(error, jumped)
        frozen = [axis for axis in self._symptoms if axis not in jumped]
        if jumped:
            return Verdict(naming(jumped[0], ENCODER_JUMP), jumped + frozen)
        if breached and not frozen:
            frozen = self._silent_axes()
        if breached and self._first_axis in frozen and self._first_axis is not None:
            return Verdict(naming(self._first_axis, ENCODER_FROZEN), frozen)
        return Verdict(cause or error, frozen)

    @property
    def _due_s(self) -> float:
        """Readings up to here may have been under way at the failure."""
        return self._failed_s + self._stream.round_s

    def _silent_axes(self) -> list[int]:
        """A live encoder shows the braking, or the hand's rebound."""
        return [axis for axis, guard in enumerate(self._stream.guards) if guard.counted_s <= self._due_s]
