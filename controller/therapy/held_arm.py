"""What the assessments share in which the rig holds or moves the arm, and measures its force."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.drivers.base import Reading
from controller.measures.force import interaction, measured_force
from controller.measures.sensing import Sensing
from controller.measures.stroke import evenly
from controller.planning.approach import approach
from controller.planning.guidance import guided
from controller.planning.motion_request import DEFAULT_RATE, MotionRequest
from controller.planning.move import Move
from controller.planning.paths import Path
from controller.planning.strokes import motion_name, shortened
from controller.planning.table import Table
from controller.procedures.verbs import RigControl, Steps
from controller.rig.rig import Rig
from controller.store.samples import Samples
from controller.therapy.participant_range import ParticipantRange
from controller.therapy.request import AssessRequest
from controller.therapy.run_progress import Phase

_MOST_FRICTION_N = 4.0
_UNASSESSED_SHARE = 0.5
_MOTOR_SCALE_ERROR = 0.1
WAITING_PROMPT = ("wait", "Wait while the rig takes the handle to the start.")
_PROMPTS = {
    "lead_in": WAITING_PROMPT,
    "relax": ("relax", "Keep hold of the handle, and let the arm go loose."),
    "push": ("push", "Push towards the target. Build up slowly, to as hard as is comfortable."),
    "pull": ("pull", "Pull towards the target. Build up slowly, to as hard as is comfortable."),
}


def why_force_is_hidden(rig: Rig) -> str | None:
    sensing = Sensing.of(rig)
    if rig.load_cell and rig.load_cell.zero_counts is None:
        return "its load cell has not been calibrated"
    if rig.load_cell or sensing.least_push_n <= _MOST_FRICTION_N:
        return None
    friction = "its friction" if sensing.calibrated else "until it is calibrated, its friction"
    return f"it has no load cell, and {friction} may hide {sensing.least_push_n:.0f} N of the arm's force"


class Along(NamedTuple):
    """Evenly spaced samples, along the outward stroke."""

    rate_hz: float
    place_m: Floats
    force_n: Floats
    """The hand's, on the handle."""


class HeldArm:
    """It keeps to the participant's range on the motion's first target, or to half of the stroke if there is none."""

    def __init__(self, control: RigControl, request: AssessRequest, within: ParticipantRange, refusal: str | None):
        rig = self._rig = control.rig
        if rig.load_cell and not control.driver.load_cell:
            refusal = "its board was flashed without the load cell"
        if refusal:
            message = f"The rig {rig.name} cannot assess {request.kind}: {refusal}."
            cure = "Calibrate it, or use a one-axis rig with a load cell or little friction."
            raise InputError(message, cure, code="cannot_assess", field="kind")
        self._control, self._within, self._cell = control, within, control.driver.load_cell
        self._motion = MotionRequest(motion=request.motion)
        fit = within.fit(self._motion, guided=True, strict=True)
        target = min(fit.paths)
        self._whole = ParticipantRange(rig).fit(self._motion, guided=True).paths[target]
        self._share = fit.shares[target] if fit.limited else _UNASSESSED_SHARE
        self._stroke = Table.of(rig, self._whole, 1.0, DEFAULT_RATE)
        self._outward = float(np.sign(self._stroke.position[-1, 0] - self._stroke.position[0, 0]))
        self._turns = np.zeros(len(rig.axes))
        self._phase: Phase = "lead_in"
        self._goal_m: list[float] | None = None
        self._done = 0.0
        notices = [*within.notices, *fit.notices, *(self._cell.notices() if self._cell else ())]
        about = {"kind": request.kind, "motion": motion_name(rig, self._motion), "notices": notices}
        self.about = request.as_recorded() | about

    def progress(self) -> dict[str, Any]:
        request = self._control.request
        code, text = ("keep_still", request) if request else _PROMPTS[self._phase]
        prompt = {"code": code, "text": text}
        return {"phase": self._phase, "progress": self._done, "goal_m": self._goal_m, "prompt": prompt}

    @property
    def _source(self) -> str:
        return "measured" if self._cell else "estimated"

    @property
    def _scale_error(self) -> float:
        return self._cell.cell.scale_error if self._cell else _MOTOR_SCALE_ERROR

    def _first_part(self, share: float) -> Path:
        """Of the range."""
        return shortened(self._rig, self._motion, self._whole, share * self._share)

    def _lead_in(self, path: Path, phase: float) -> Move:
        move = guided(self._rig, approach(self._rig, self._control.position, path, phase, self._within.outside_m))
        self._control.driver.check(move)
        return move

    def _take_to(self, path: Path, phase: float) -> Steps[None]:
        if self._cell:
            self._cell.outward = self._outward
        move = yield from self._control.play_when_still(lambda: self._lead_in(path, phase))
        self._turns = math.tau * np.round((move.position[-1] - path.joints(np.array([phase]))[0][0]) / math.tau)

    def _play(self, move: Move) -> Steps[list[Reading]]:
        return self._control.watching(self._control.play(move.shifted(self._turns)))

    def _along(self, readings: Sequence[Reading]) -> Along:
        rig, stroke, samples = self._rig, self._stroke, Samples.of(readings, readings[0].device_time_s)
        rate_hz, even_s, (position, effort) = evenly(samples.time_s, samples.position - self._turns, samples.effort)
        measured = measured_force(self._cell, readings, self._outward)
        hand = interaction(rig, position, effort, rate_hz, measured and measured.at(even_s, samples.time_s))
        place_m = stroke.locate(hand.handle_m)[0]
        ahead = self._ahead(place_m)
        return Along(rate_hz, place_m, -(hand.force_n * ahead).sum(axis=1))

    def _ahead(self, place_m: Floats) -> Floats:
        """The stroke's direction at each place."""
        steps, middles_m = np.diff(self._stroke.handle_m, axis=0), self._stroke.distance_m[1:]
        ahead = np.column_stack([np.interp(place_m, middles_m, each) for each in steps.T])
        return np.asarray(ahead / np.linalg.norm(ahead, axis=1, keepdims=True))
