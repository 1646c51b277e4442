"""The routes of what a participant is to do, and of what is playing."""

from functools import partial

from fastapi import Response
from pydantic import Field
from pydantic_core import to_json

from api.http.answers import json_answer, list_answer
from api.http.bodies import NewRun
from api.http.participants import TheParticipant
from api.http.planning import on_rig
from api.http.problems import problems
from api.http.routing import ONLY_A_BODY, Router
from api.http.service import TheService
from controller.base.errors import NotFoundError
from controller.store.people import Programme
from controller.store.records import Record
from controller.therapy.participant_range import RangeRegion
from controller.therapy.preview import Playing
from hoeken import _plan

router = Router(prefix="/v1", tags=["Therapy"])


class Programmes(Record):
    programmes: list[Programme] = Field(description="Newest first.")


class Ranges(Record):
    ranges: list[RangeRegion]


@router.get("/playing", response_model=Playing, responses=problems(404))
async def get_playing(service: TheService) -> Response:
    """The settings, notices, paths and range of the run in hand, or else of the last since the service began."""

    def answer() -> Response:
        if (playing := service.connection.playing()) is None:
            raise NotFoundError("Nothing has played since the service began.", "Start a run.")
        return json_answer(to_json(playing))

    return await service.read(answer)


@router.post(
    "/programmes",
    status_code=201,
    response_model=Programme,
    responses=problems(404, 413, 415, 422, 429, 507),
    dependencies=ONLY_A_BODY,
)
async def keep_programme(service: TheService, body: NewRun) -> Response:
    """Check a run's settings, and keep them for their `participant`. Nothing moves, and earlier versions stay."""
    return Response(await on_rig(service, _plan.keep_programme, body), 201, media_type="application/json")


@router.get("/programmes", response_model=Programmes, responses=problems(422, 507))
async def list_programmes(service: TheService, whose: TheParticipant) -> Response:
    """Every version of a participant's programme. A run with `programme` plays the first of them."""
    return await service.read(lambda: list_answer("programmes", service.connection.store.programmes(whose.participant)))


@router.get("/ranges", responses=problems(422, 507))
async def list_ranges(service: TheService, whose: TheParticipant) -> Ranges:
    """The active and passive ranges that hold a participant's runs on this rig and device."""
    return Ranges(ranges=await service.read(partial(service.connection.ranges, whose.participant)))
