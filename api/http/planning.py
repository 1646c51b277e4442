"""The routes that describe the rig and plan on it. Nothing here moves."""

from functools import partial

from fastapi import APIRouter, Response

from api.http import jobs
from api.http.bodies import NewPlan, Plan
from api.http.problems import problems
from api.http.rig_view import RigView
from api.http.service import TheService

router = APIRouter(prefix="/v1", tags=["Planning"])


@router.get("/rig")
async def get_rig(service: TheService) -> RigView:
    """The rig in use, with what it takes to draw it."""
    return service.rig_view


@router.post("/plans", response_model=Plan, responses=problems(413, 415, 422, 429))
async def plan(service: TheService, body: NewPlan | None = None) -> Response:
    """Plan one stroke and check it against the rig's limits. Nothing moves, and no device is needed."""
    job = partial(jobs.plan_json, service.connection.rig.text, body or NewPlan())
    return Response(await service.heavy(job), media_type="application/json")
