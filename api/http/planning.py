"""The routes that describe the rig and plan on it. Nothing here moves."""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any

from fastapi import Response
from pydantic import ConfigDict, Field
from pydantic_core import to_json

from api.http.answers import json_answer
from api.http.bodies import Explained, NewOwnPlan, NewRun, Plan, Sheet
from api.http.problems import problems
from api.http.rig_view import RigView
from api.http.routing import Router
from api.http.service import Service, TheService
from controller.planning.motion_request import MotionRequest
from controller.rig.loading import parse_rig
from controller.rig.rig import Rig
from controller.store.records import Record
from controller.therapy.preview import RunPreview, preview_of
from controller.therapy.request import PlanRequest, RunRequest
from hoeken._plan import plan_for, schedule_of
from hoeken._schedule import parse_schedule

router = Router(prefix="/v1", tags=["Planning"])


class ScheduleText(Explained):
    model_config = ConfigDict(strict=True)

    text: str = Field(description="A schedule file's TOML. It may name no other file.")


class ScheduleSettings(Record):
    settings: dict[str, Any] = Field(description="For `POST /v1/runs` or `POST /v1/previews`.")


@router.get("/rig")
async def get_rig(service: TheService) -> RigView:
    """The rig in use, with what it takes to draw it."""
    return service.rig_view


@router.post("/plans", response_model=Plan, responses=problems(413, 415, 422, 429))
async def plan(service: TheService, body: NewOwnPlan | None = None) -> Response:
    """Plan one stroke and check it against the rig's limits. Nothing moves, and no device is needed."""
    return json_answer(await on_rig(service, _plan, body or NewOwnPlan()))


@router.post("/previews", response_model=RunPreview, responses=problems(404, 413, 415, 422, 429))
async def preview(service: TheService, body: NewRun | None = None) -> Response:
    """Check a whole run, and list the trials that it would play. Nothing moves, and no device is needed."""
    return json_answer(await on_rig(service, _preview, body or NewRun()))


@router.post("/schedules", response_model=ScheduleSettings, responses=problems(413, 415, 422, 429))
async def read_schedule(service: TheService, body: ScheduleText) -> Response:
    """Turn the text of a schedule file into a run's settings. Nothing is stored."""
    return json_answer(await service.plan(partial(_schedule_json, body.text)))


async def on_rig(service: Service, work: Callable[..., Record], request: MotionRequest) -> bytes:
    """The JSON of `work(rig, request, data_dir, simulated=…)`, from a worker."""
    connection = service.connection
    simulated = connection.status().simulated is not False
    return await service.plan(
        partial(_work_json, work, connection.rig.text, request, connection.store.data_dir, simulated)
    )


def _work_json(
    work: Callable[..., Record], rig_text: str, request: MotionRequest, data_dir: Path, simulated: bool
) -> bytes:
    return to_json(work(_rig(rig_text), request, data_dir, simulated=simulated))


@cache
def _rig(text: str) -> Rig:
    return parse_rig(text, "the rig in use")


def _plan(rig: Rig, request: PlanRequest, data_dir: Path, simulated: bool) -> Plan:
    table, share, notices = plan_for(rig, request, data_dir, simulated=simulated)
    told = {"range_share": share, "notice": " ".join(notices) or None}
    summary = table.summary() | (told if request.participant else {})
    outline = [line.tolist() for line in rig.mechanism.outline(table.position[0])]
    return Plan(summary=summary, table=Sheet.of(table.columns()), outline_m=outline)


def _preview(rig: Rig, request: RunRequest, data_dir: Path, simulated: bool) -> RunPreview:
    return preview_of(schedule_of(rig, request, data_dir, simulated=simulated))


def _schedule_json(text: str) -> bytes:
    return to_json(ScheduleSettings(settings=parse_schedule(text)))
