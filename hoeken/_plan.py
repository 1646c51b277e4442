"""Planning with no device."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Unpack

from controller.planning import strokes
from controller.planning.modes import MODES
from controller.planning.motion_request import checked
from controller.planning.table import Table
from controller.rig.loading import load_rig
from controller.rig.rig import Rig
from controller.store.people import Programme
from controller.store.store import open_store
from controller.therapy import assignment
from controller.therapy.keywords import PlanSettings, RunSettings
from controller.therapy.participant_range import ParticipantRange
from controller.therapy.preview import RunPreview, preview_of
from controller.therapy.request import PlanRequest, RunRequest
from controller.therapy.schedule import Schedule

Folder = str | os.PathLike[str] | None


def plan(
    rig: Rig | str | Path = "hoeken",
    *,
    data_dir: Folder = None,
    simulated: bool = True,
    **settings: Unpack[PlanSettings],
) -> Table:
    """One stroke, checked against the rig's limits. The settings are those of a run's motion.

    With a `participant`, it is the stroke that their range in `data_dir` leaves in that `mode`, as in `preview`.
    """
    table, _, notices = plan_for(rig, checked(PlanRequest, **settings), data_dir, simulated=simulated)
    return replace(table, notices=notices)


def preview(
    rig: Rig | str | Path = "hoeken",
    *,
    data_dir: Folder = None,
    simulated: bool = True,
    **settings: Unpack[RunSettings],
) -> RunPreview:
    """The trials that a run with these settings would play, all checked. `data_dir` has the participant's range.

    With `simulated=False` the preview is for a real rig, on which a simulator's assessments never count.
    """
    return preview_of(schedule_of(rig, checked(RunRequest, **settings), data_dir, simulated=simulated))


def plan_for(
    rig: Rig | str | Path, request: PlanRequest, data_dir: Folder, *, simulated: bool = True
) -> tuple[Table, float, list[str]]:
    """The first stroke, the share of the motion that it covers, and the notices."""
    rig, store = _loaded(rig), open_store(data_dir) if request.participant else None
    within = ParticipantRange.of(rig, store, request.participant, simulated=simulated)
    fit = within.fit(request, guided=MODES[request.mode].guides)
    table = strokes.plan(rig, request, list(fit.paths.values()))
    return table, next(iter(fit.shares.values())), fit.notices + within.notices


def schedule_of(rig: Rig | str | Path, request: RunRequest, data_dir: Folder, *, simulated: bool = True) -> Schedule:
    store = open_store(data_dir) if request.participant or request.resume or request.programme else None
    return assignment.schedule_for(_loaded(rig), request, store, simulated=simulated)


def keep_programme(
    rig: Rig | str | Path, request: RunRequest, data_dir: Folder, *, simulated: bool = True
) -> Programme:
    return assignment.keep_programme(_loaded(rig), request, open_store(data_dir), simulated=simulated)


def _loaded(rig: Rig | str | Path) -> Rig:
    return rig if isinstance(rig, Rig) else load_rig(rig)
