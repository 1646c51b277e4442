"""The procedure that measures how far a participant reaches unaided."""

from typing import Any

from controller.procedures.verbs import RigControl, Steps
from controller.store.recorder import Recorder
from controller.store.store import Store
from controller.therapy.exercise import Exercise
from controller.therapy.participant_range import AssessedRange
from controller.therapy.played_stroke import PlayedStroke
from controller.therapy.request import AssessRequest


class RangeAssessment(Exercise):
    """A run in which the motors give no help, and the participant goes as far towards each target as they can."""

    def __init__(self, control: RigControl, request: AssessRequest, store: Store | None = None) -> None:
        super().__init__(control, request.as_run(control.rig))
        self.about |= request.as_recorded() | {"kind": "range"}
        self._best: list[float | None] = [None] * len(self._trial.kind.strokes)

    def perform(self, recorder: Recorder) -> Steps[dict[str, Any] | None]:
        """Gives nothing if it was finished before the first reach."""
        yield from super().perform(recorder)
        tried = [share for share in self._best if share is not None]
        if not tried:
            return None
        table = self._schedule.first_table
        return AssessedRange(
            range_share=min(tried),
            range_m=min(tried) * table.path_m,
            motion=self.about["motion"],
            start_m=table.handle_m[0].tolist(),
            shares=self._best,
        ).model_dump(mode="json")

    def _keep(self, recorder: Recorder, played: PlayedStroke) -> None:
        super()._keep(recorder, played)
        if played.direction == "out":
            share = round(min(float(played.along_m().max()) / played.planned.table.path_m, 1.0), 3)
            self._best[played.trial.target] = max(share, self._best[played.trial.target] or 0.0)
