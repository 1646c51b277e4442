"""The assessments: which a rig offers, and those in which the handle is left free to be moved."""

from collections.abc import Callable
from typing import Any, get_args

from controller.measures.sensing import Sensing
from controller.planning.modes import UNAIDED_MODE
from controller.planning.region import TOLERANCE_M
from controller.procedures.recorded import RecordedProcedure
from controller.procedures.verbs import RigControl, Steps
from controller.rig.rig import Rig
from controller.store.recorder import Recorder
from controller.therapy import strength, tone
from controller.therapy.exercise import Exercise
from controller.therapy.held_arm import WAITING_PROMPT, why_force_is_hidden
from controller.therapy.participant_range import AssessedRange, ParticipantRange, reached
from controller.therapy.played_stroke import PlayedStroke
from controller.therapy.request import AssessKind, AssessRequest
from controller.therapy.schedule import Schedule

SHORTEST_USEFUL_M = 0.03
_OUTWARD_PROMPTS = {
    "range": ("reach_out", "Reach towards the target, as far as is comfortable."),
    "passive_range": ("move_arm_out", "Move the relaxed arm towards the target, as far as it may be taken."),
    "shown_reach": ("show_reach", "Show the reach now, and then hold still."),
}
_RETURN_PROMPT = ("come_back", "Come back to the start.")


def offered_assessments(rig: Rig, modes: list[str]) -> list[AssessKind]:
    possible = dict.fromkeys(_OUTWARD_PROMPTS, UNAIDED_MODE in modes)
    possible |= {"strength": not strength.refusal(rig), "tone": not why_force_is_hidden(rig)}
    return [kind for kind in get_args(AssessKind) if possible[kind]]


def assessment(control: RigControl, request: AssessRequest, within: ParticipantRange) -> RecordedProcedure:
    procedures: dict[str, Callable[[RigControl, AssessRequest, ParticipantRange], RecordedProcedure]] = {
        "shown_reach": FreeReaches,
        "strength": strength.StrengthAssessment,
        "tone": tone.ToneAssessment,
    }
    return procedures.get(request.kind, RangeAssessment)(control, request, within)


class FreeReaches(Exercise):
    """A run in which the motors give no help. The participant's range does not shorten it."""

    def __init__(self, control: RigControl, request: AssessRequest, within: ParticipantRange) -> None:
        super().__init__(control, Schedule(control.rig, request.as_run(control.rig), driver=control.driver))
        self.about |= request.as_recorded() | {"kind": request.kind}
        self.about["notices"] = [*self.about["notices"], *within.code_warnings]
        self._kind, self._within = request.kind, within

    def progress(self) -> dict[str, Any]:
        progress = super().progress()
        prompts = {"lead_in": WAITING_PROMPT, "out": _OUTWARD_PROMPTS[self._kind], "back": _RETURN_PROMPT}
        if prompt := prompts.get(progress["phase"]):
            progress["prompt"] = {"code": prompt[0], "text": prompt[1]}
        return progress


class RangeAssessment(FreeReaches):
    """The hand goes as far towards each target as it can, or as a therapist takes it. The best try counts."""

    def __init__(self, control: RigControl, request: AssessRequest, within: ParticipantRange) -> None:
        super().__init__(control, request, within)
        self._paths = list(self._trial.kind.fit.paths.values())
        self._best: list[float | None] = [None] * len(self._paths)

    def perform(self, recorder: Recorder) -> Steps[dict[str, Any] | None]:
        """Gives nothing if it was finished before the first reach."""
        yield from super().perform(recorder)
        if all(share is None for share in self._best):
            return None
        reaches_m, paths_m = reached(self._control.rig, self._paths, self._best)
        range_m, length_m = min(self._with_earlier(reaches_m)), self._paths[0].length_m
        if cautions := self._cautions([reach_m for reach_m in reaches_m if reach_m is not None]):
            recorder.note(notices=[*recorder.record.notices, *cautions])
        return AssessedRange(
            range_share=round(range_m / length_m, 3),
            range_m=range_m,
            motion=self.about["motion"],
            start_m=self._outward.handle_m[0].tolist(),
            shares=self._best,
            reaches_m=reaches_m,
            paths_m=paths_m,
            cautions=cautions,
        ).model_dump(mode="json")

    def _with_earlier(self, reaches_m: list[float | None]) -> list[float]:
        """A target that was not tried keeps its earlier reach, so that finishing early cannot raise the range."""
        same = (self._kind, self.about["motion"], len(reaches_m))
        earlier = [
            each.reaches_m for each in self._within.regions if (each.kind, each.motion, len(each.reaches_m)) == same
        ]
        pairs = zip(reaches_m, earlier[0] if earlier else reaches_m, strict=True)
        return [reach_m for now, then in pairs if (reach_m := then if now is None else now) is not None]

    def _cautions(self, reaches_m: list[float]) -> list[str]:
        sensing, cautions = Sensing.of(self._control.rig), []
        if min(reaches_m) >= self._paths[0].length_m - TOLERANCE_M:
            return []
        cell = self._control.driver.load_cell
        is_active = self._kind == "range"
        if is_active and sensing.hides_weak_push and not (cell and cell.closes_loop):
            cautions.append(
                f"The rig's own friction may have caused this range: its handle can need {sensing.least_push_n:.0f} N "
                "to move."
            )
        if max(reaches_m) < SHORTEST_USEFUL_M:
            cure = " Assess the passive range, within which the rig may then move the arm." * is_active
            cautions.append(f"A range under {SHORTEST_USEFUL_M * 1000:.0f} mm is too short to exercise in.{cure}")
        return cautions

    def _keep(self, recorder: Recorder, played: PlayedStroke) -> None:
        super()._keep(recorder, played)
        if played.direction == "out":
            self._best[played.trial.target] = max(played.reached_share(), self._best[played.trial.target] or 0.0)
