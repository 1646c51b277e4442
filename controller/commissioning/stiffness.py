"""The procedure that measures an arm's stiffness: small, slow and weak sweeps about wherever the hand is."""

from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from controller.arrays import Floats
from controller.commissioning.stiffness_fit import fit_stiffness
from controller.commissioning.wobble import share_that_fits, wobble
from controller.planning.bounds import effort_bounds
from controller.planning.guidance import guided
from controller.planning.move import Move
from controller.runs.operator import Operator, Steps
from controller.runs.recorder import Label, Recorder
from controller.runs.request import Labels

SWEEPS = 8
SWEEP_S = 3.0
FORCE_SHARE = 0.5
"""Of what a run may push the hand with."""
_WAYS = {1: [[1], [-1]], 2: [[3, 2], [2, 3], [-2, 3], [-3, 2], [-3, -2], [-2, -3], [2, -3], [3, -2]]}
"""Each joint's share in a sweep. Every joint moves in every sweep, since the friction of one that sticks is unknown."""


class StiffnessRequest(Labels):
    """A measurement of the stiffness of the arm that holds the handle."""

    amplitude_mm: float = Field(8.0, strict=True, ge=2, le=25, description="How far the hand is moved to each side.")


class StiffnessMeasurement:
    """Planned and checked whole when built. On two axes, the sweeps go along four lines through the posture."""

    def __init__(self, operator: Operator, request: StiffnessRequest) -> None:
        self._operator, self._posture = operator, operator.position
        rig, reach_m = operator.rig, request.amplitude_mm / 1000
        jacobian = np.nan_to_num(rig.mechanism.jacobian(self._posture), nan=1.0)
        ways = np.resize(_WAYS[len(rig.axes)], (SWEEPS, len(rig.axes))) / np.linalg.norm(jacobian, axis=0)
        amplitudes = reach_m * ways / np.linalg.norm(ways @ jacobian.T, axis=1, keepdims=True)
        self._moves = [self._sweep(each * share_that_fits(rig, self._posture, each, reach_m)) for each in amplitudes]
        for move in self._moves:
            operator.driver.check(move)
        self._sweeps_done = 0

    def perform(self, recorder: Recorder) -> Steps[dict[str, Any]]:
        operator, sweeps = self._operator, []
        yield from operator.go_to(self._posture)
        for move in self._moves:
            recorder.label(Label(repetition=self._sweeps_done + 1))
            sweeps.append((yield from operator.watching(operator.play(move))))
            self._sweeps_done += 1
        recorder.label(Label())
        yield from operator.release()
        return fit_stiffness(operator.rig, self._posture, sweeps).model_dump(mode="json")

    def progress(self) -> dict[str, Any]:
        return {"phase": "measuring", "progress": self._sweeps_done / SWEEPS}

    def _sweep(self, amplitude: Floats) -> Move:
        """An arm too stiff for the force stays behind the set-point, which is no fault and spoils nothing."""
        rig = self._operator.rig
        move = guided(rig, wobble(rig, self._posture, amplitude, 1, SWEEP_S))
        envelope = replace(move.envelope, following_error=move.envelope.following_error + np.abs(amplitude))
        least, greatest = effort_bounds(rig, envelope.least_position, envelope.greatest_position)
        middle, room = (least + greatest) / 2, np.full_like(move.position, FORCE_SHARE) * (greatest - least) / 2
        return replace(move, least_effort=middle - room, greatest_effort=middle + room, envelope=envelope)
