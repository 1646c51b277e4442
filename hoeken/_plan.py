"""Planning with no device."""

import os
from pathlib import Path
from typing import Any

from controller.planning import strokes
from controller.planning.motion_request import MotionRequest, checked
from controller.planning.table import Table
from controller.rig.loading import load_rig
from controller.rig.rig import Rig
from controller.store.store import open_store
from controller.therapy.participant_range import ParticipantRange
from controller.therapy.preview import RunPreview, preview_of
from controller.therapy.request import RunRequest
from controller.therapy.schedule import Schedule

Folder = str | os.PathLike[str] | None


def plan(rig: Rig | str | Path = "hoeken", **settings: Any) -> Table:
    """One stroke, checked against the rig's limits. The settings are those of a run's motion."""
    return strokes.plan(rig if isinstance(rig, Rig) else load_rig(rig), checked(MotionRequest, **settings))


def preview(rig: Rig | str | Path = "hoeken", *, data_dir: Folder = None, **settings: Any) -> RunPreview:
    """The trials that a run with these settings would play, all checked. `data_dir` has the participant's range."""
    return preview_of(schedule_of(rig, checked(RunRequest, **settings), data_dir))


def schedule_of(rig: Rig | str | Path, request: RunRequest, data_dir: Folder, *, simulated: bool = True) -> Schedule:
    rig = rig if isinstance(rig, Rig) else load_rig(rig)
    store = open_store(data_dir) if request.participant else None
    return Schedule(rig, request, ParticipantRange.of(rig, store, request.participant, simulated=simulated))
