"""The procedure that measures an arm's stiffness: small, slow and weak sweeps about wherever the hand is."""

from dataclasses import replace
from typing import Any

import numpy as np
from pydantic import Field

from controller.base.arrays import Floats
from controller.planning.bounds import effort_bounds
from controller.planning.guidance import guided
from controller.planning.measuring_motions import share_that_fits, wobble
from controller.planning.move import Move
from controller.procedures.verbs import RigControl, Steps
from controller.store.recorder import Label, Recorder
from controller.therapy.participant_range import ParticipantRange
from controller.therapy.request import Labels
from controller.therapy.stiffness_fit import fit_stiffness

SWEEPS = 8
SWEEP_S = 3.0
FORCE_SHARE = 0.5
"""Of what a run may push the hand with."""
_LEEWAY_M = 0.01
"""How far beyond its sweep the hand may stray before the rig stops."""
_WAYS = {1: [[1], [-1]], 2: [[3, 2], [2, 3], [-2, 3], [-3, 2], [-3, -2], [-2, -3], [2, -3], [3, -2]]}
"""Each joint's share in a sweep. Every joint moves in every sweep, since the friction of one that sticks is unknown."""


class StiffnessRequest(Labels):
    """A measurement of the stiffness of the arm that holds the handle."""

    amplitude_mm: float = Field(8.0, strict=True, ge=2, le=25, description="How far the hand is moved to each side.")


class StiffnessMeasurement:
    """Planned and checked whole when built. On two axes, the sweeps go along four lines through the posture."""

    def __init__(self, control: RigControl, request: StiffnessRequest, within: ParticipantRange) -> None:
        self._control, self._posture = control, control.position
        rig, reach_m = control.rig, request.amplitude_mm / 1000
        jacobian = np.nan_to_num(rig.mechanism.jacobian(self._posture), nan=1.0)
        ways = np.resize(_WAYS[len(rig.axes)], (SWEEPS, len(rig.axes))) / np.linalg.norm(jacobian, axis=0)
        amplitudes = reach_m * ways / np.linalg.norm(ways @ jacobian.T, axis=1, keepdims=True)
        self._moves = [self._sweep(each * share_that_fits(rig, self._posture, each, reach_m)) for each in amplitudes]
        for move in self._moves:
            control.driver.check(move)
        self._sweeps_done = 0
        swept_m = rig.mechanism.handle(np.concatenate([move.position[::10] for move in self._moves]))
        notices = [*within.notices, *within.going_beyond(swept_m)]
        self.about = {"kind": "stiffness", "notices": notices, **request.as_recorded()}

    def perform(self, recorder: Recorder) -> Steps[dict[str, Any]]:
        control, sweeps = self._control, []
        yield from control.go_to(self._posture)
        for move in self._moves:
            recorder.label(Label(repetition=self._sweeps_done + 1))
            sweeps.append((yield from control.watching(control.play(move))))
            self._sweeps_done += 1
        recorder.label(Label())
        yield from control.release()
        return fit_stiffness(control.rig, self._posture, sweeps).model_dump(mode="json")

    def progress(self) -> dict[str, Any]:
        return {"phase": "measuring", "progress": self._sweeps_done / SWEEPS}

    def _sweep(self, amplitude: Floats) -> Move:
        """The servo is so soft that an arm which does not give at all feels only a share of the force limit."""
        rig, posture = self._control.rig, self._posture
        move = guided(rig, wobble(rig, posture, amplitude, 1, SWEEP_S))
        leeway = np.abs(amplitude) + _LEEWAY_M / np.maximum(rig.mechanism.levers(posture), rig.typical_levers)
        least, greatest = np.clip([posture - leeway, posture + leeway], *rig.ranges())
        least_effort, greatest_effort = effort_bounds(rig, least, greatest)
        allowed = FORCE_SHARE * np.maximum(greatest_effort - least_effort, 0) / 2
        softening = np.minimum(allowed / np.abs(amplitude) / move.stiffness, 1)
        return replace(
            move,
            stiffness=move.stiffness * softening,
            damping=move.damping * np.sqrt(softening),
            least_effort=np.broadcast_to(least_effort, move.position.shape),
            greatest_effort=np.broadcast_to(greatest_effort, move.position.shape),
            envelope=replace(
                move.envelope, least_position=least, greatest_position=greatest, following_error=2 * leeway
            ),
        )
