"""How far a participant reaches unaided, and what that leaves of a motion."""

from typing import Self

import numpy as np
from pydantic import Field

from controller.base.errors import InputError
from controller.planning.motion_request import MotionRequest
from controller.planning.paths import PHASES
from controller.planning.strokes import motion_name, outward_paths
from controller.rig.rig import Rig
from controller.store.records import Record, RunRecord
from controller.store.store import Store

_LATEST_ASSESSMENTS = 200
_LEAST_RANGE_M = 0.005
_TOLERANCE_M = 0.002


class AssessedRange(Record):
    """The `result` of a run of the kind `range`."""

    range_share: float = Field(description="The best unaided reach, as a share of the motion. A star's shortest arm.")
    range_m: float = Field(description="The same along the handle's path.")
    motion: str
    start_m: tuple[float, float]
    shares: list[float | None] = Field(description="The best for each target. Null where none was tried.")


class ParticipantRange:
    """A participant's assessments on one rig, newest first."""

    def __init__(self, rig: Rig, assessments: list[RunRecord]) -> None:
        self._rig = rig
        self._assessments = assessments

    @classmethod
    def of(cls, rig: Rig, store: Store | None, participant: str | None, *, simulated: bool = True) -> Self:
        """What a simulator measured never sets the range on a real rig."""
        runs = store.runs(_LATEST_ASSESSMENTS, participant=participant, kind="range") if store and participant else []
        return cls(rig, [run for run in runs if run.result and run.rig == rig.name and simulated >= run.simulated])

    def share_of(self, request: MotionRequest) -> tuple[float, str | None]:
        """The `range_share` to play, and what the user should be told of it."""
        if not self._assessments:
            return request.range_share, None
        name = motion_name(self._rig, request)
        run = next((run for run in self._assessments if run.motion == name), self._assessments[0])
        found = AssessedRange.model_validate(run.result)
        if found.range_share >= 1:
            return request.range_share, None
        known = f"{run.participant}'s range of {found.range_m * 1000:.0f} mm, assessed in run {run.id}"
        paths = outward_paths(self._rig, request)
        length_m = max(path.length_m for path in paths)
        stated = "range_share" in request.model_fields_set
        share = request.range_share
        if not stated and request.trajectory is None:
            share = min(found.range_m / length_m, 1.0)
        beyond_m = 0.0 if request.trajectory else length_m * (1 if stated else share) - found.range_m
        if (request.trajectory or request.from_deg is not None) and share * length_m >= _LEAST_RANGE_M:
            (path,) = outward_paths(self._rig, request.model_copy(update={"range_share": share}))
            points = np.concatenate([self._rig.mechanism.handle(piece.joints(PHASES)[0]) for piece in path.pieces()])
            beyond_m = float(np.linalg.norm(points - found.start_m, axis=1).max()) - found.range_m
        if stated:
            return share, f"As asked, this goes beyond {known}." if beyond_m > _TOLERANCE_M else None
        cure = "Assess again, or give range_share to set the range yourself: 1 plays all of the motion."
        if found.range_m < _LEAST_RANGE_M:
            raise InputError(f"No stroke fits within {known}.", cure, code="past_range")
        if beyond_m > _TOLERANCE_M:
            raise InputError(f"The stroke goes {beyond_m * 1000:.0f} mm beyond {known}.", cure, code="past_range")
        if share == 1:
            return share, f"This lies within {known}."
        if name == found.motion and request.from_deg is None and request.to_deg is None:
            share = found.range_share
        return share, f"Kept within {known}: {share:.0%} of the motion {name}."
