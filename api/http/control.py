"""The routes that watch and command the rig."""

from collections.abc import Callable
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Header, Request, Response
from pydantic import BaseModel

from api.http.bodies import Homing, NewRun, NewStiffness, Stopped, Telemetry
from api.http.problems import problems
from api.http.service import Service, TheService, service_of
from api.http.streaming import ClosingStream
from controller.errors import InputError
from controller.store.records import RunRecord
from controller.supervisor.status import Status

IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=255,
        description="Any text that is new for each run. Sent again, it gives that run and starts nothing.",
    ),
]

router = APIRouter(prefix="/v1", tags=["Control"])


class EventStream(Response):
    media_type = "text/event-stream"


@router.post("/stop")
async def stop(service: TheService) -> Stopped:
    """Brake and latch. This needs no body, is accepted in every state, and overtakes every other request."""
    return Stopped(confirmed=await service.stop())


@router.get("/status", response_model=Status)
async def get_status(request: Request) -> Response:
    """What the rig is doing now."""
    service = await service_of(request)
    return Response(service.connection.status().model_dump_json(), media_type="application/json")


@router.get(
    "/telemetry",
    response_class=EventStream,
    responses={200: {"model": Telemetry, "description": "Each event's data is one such object."}, **problems(429)},
)
async def get_telemetry(service: TheService) -> Response:
    """Server-sent events, 25 a second in every state. A client that reads slowly skips events."""
    broadcast = service.broadcast
    return ClosingStream(broadcast.events(), broadcast.place(), EventStream.media_type, {"X-Accel-Buffering": "no"})


@router.post("/runs", status_code=201, responses=problems(409, 413, 415, 422, 507))
async def start_run(
    service: TheService, response: Response, body: NewRun | None = None, idempotency_key: IdempotencyKey = None
) -> RunRecord:
    """Check a run against the rig's limits and set it going. The answer comes at once."""
    return await _start(service, service.connection.start, body, idempotency_key, response)


@router.post("/stiffness", status_code=201, responses=problems(409, 413, 415, 422, 507))
async def start_stiffness(
    service: TheService, response: Response, body: NewStiffness | None = None, idempotency_key: IdempotencyKey = None
) -> RunRecord:
    """Measure the arm's stiffness about where the handle is. This is a run too, and its `result` holds the answer."""
    return await _start(service, service.connection.start_stiffness, body, idempotency_key, response)


@router.post("/pause", responses=problems(409))
async def pause(service: TheService) -> Status:
    """Let the handle go once the stroke in progress has ended."""
    await service.command(service.connection.pause)
    return service.connection.status()


@router.post("/resume", responses=problems(409))
async def resume(service: TheService) -> Status:
    """Lead in again, and go on with the next stroke."""
    await service.command(service.connection.resume)
    return service.connection.status()


@router.post("/reset", responses=problems(409))
async def reset(service: TheService) -> Status:
    """Clear a stop or fault. Nothing moves."""
    await service.command(service.connection.reset)
    return service.connection.status()


@router.post("/home", responses=problems(409, 413, 415, 422))
async def home(service: TheService, body: Homing) -> Status:
    """Find the encoder's index, slowly and weakly. The answer comes when homing has ended."""
    if not body.handle_free:
        raise InputError("Nobody may hold the handle while homing.", 'Let go of it, then send {"handle_free": true}.')
    await service.command(partial(service.connection.home, by_hand=body.by_hand))
    return service.connection.status()


async def _start(
    service: Service, start: Callable[..., RunRecord], body: BaseModel | None, key: str | None, response: Response
) -> RunRecord:
    settings = body.model_dump(exclude_unset=True) if body else {}
    run = await service.command(partial(start, idempotency_key=key, **settings))
    response.headers["Location"] = f"/v1/runs/{run.id}"
    return run
