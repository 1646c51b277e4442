"""The routes that describe the rig and plan on it. Nothing here moves."""

from functools import cache, partial
from pathlib import Path
from typing import Any

from fastapi import Response
from pydantic import ConfigDict, Field
from pydantic_core import to_json

from api.http.bodies import Explained, NewPlan, NewRun, Plan, Sheet
from api.http.problems import problems
from api.http.rig_view import RigView
from api.http.routing import Router
from api.http.service import Service, TheService
from controller.rig.loading import parse_rig
from controller.rig.rig import Rig
from controller.store.records import Record
from controller.therapy.preview import RunPreview, preview_of
from controller.therapy.request import PlanRequest, RunRequest
from hoeken._plan import plan_for, schedule_of
from hoeken._schedule import parse_schedule

router = Router(prefix="/v1", tags=["Planning"])


class NewOwnPlan(PlanRequest, NewPlan):
    """Which stroke to plan. Every field is optional."""

    model_config = ConfigDict(strict=True)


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
    job = partial(_plan_json, *_where(service), body or NewOwnPlan())
    return Response(await service.plan(job), media_type="application/json")


@router.post("/previews", response_model=RunPreview, responses=problems(413, 415, 422, 429))
async def preview(service: TheService, body: NewRun | None = None) -> Response:
    """Check a whole run, and list the trials that it would play. Nothing moves, and no device is needed."""
    job = partial(_preview_json, *_where(service), body or NewRun())
    return Response(await service.plan(job), media_type="application/json")


@router.post("/schedules", responses=problems(413, 415, 422, 429))
async def read_schedule(service: TheService, body: ScheduleText) -> ScheduleSettings:
    """Turn the text of a schedule file into a run's settings. Nothing is stored."""
    return ScheduleSettings(settings=await service.plan(partial(parse_schedule, body.text)))


def _where(service: Service) -> tuple[str, Path, bool]:
    connection = service.connection
    return connection.rig.text, connection.store.data_dir, connection.status().simulated is not False


@cache
def _rig(text: str) -> Rig:
    return parse_rig(text, "the rig in use")


def _plan_json(rig_text: str, data_dir: Path, simulated: bool, request: NewOwnPlan) -> bytes:
    rig = _rig(rig_text)
    table, share, notices = plan_for(rig, request, data_dir, simulated=simulated)
    told = {"range_share": share, "notice": " ".join(notices) or None}
    summary = table.summary() | (told if request.participant else {})
    outline = [line.tolist() for line in rig.mechanism.outline(table.position[0])]
    return to_json(Plan(summary=summary, table=Sheet.of(table.columns()), outline_m=outline))


def _preview_json(rig_text: str, data_dir: Path, simulated: bool, request: RunRequest) -> bytes:
    return to_json(preview_of(schedule_of(_rig(rig_text), request, data_dir, simulated=simulated)))
