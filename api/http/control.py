"""The routes that watch and command the rig."""

from collections.abc import AsyncIterator, Awaitable, Callable
from functools import partial
from typing import Annotated

from fastapi import Depends, Header, Query, Request, Response
from pydantic import BaseModel

from api.http.bodies import NewAssessment, NewMarker, NewRun, NewStiffness, Stopped, Telemetry
from api.http.problems import problems
from api.http.routing import NO_INPUT, ONLY_A_BODY, Router
from api.http.service import TheService, service_of
from api.http.streaming import ClosingStream
from api.http.telemetry import DEFAULT_RATE, MAX_RATE
from controller.store.records import Marker, RunRecord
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
_Start = Callable[[Callable[..., RunRecord], BaseModel | None], Awaitable[RunRecord]]

router = Router(prefix="/v1", tags=["Control"])


class EventStream(Response):
    media_type = "text/event-stream"


async def _starter(
    service: TheService, request: Request, response: Response, idempotency_key: IdempotencyKey = None
) -> _Start:
    """What the routes that start a run have in common."""

    async def start(method: Callable[..., RunRecord], body: BaseModel | None) -> RunRecord:
        settings = {name: getattr(body, name) for name in body.model_fields_set} if body else {}
        service.commissioner.require_idle()
        run = await service.command(partial(method, idempotency_key=idempotency_key, **settings))
        response.headers["Location"] = f"{request.scope.get('root_path', '')}/v1/runs/{run.id}"
        return run

    return start


Starter = Annotated[_Start, Depends(_starter)]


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
    responses={200: {"model": Telemetry, "description": "Each event's data is one such object."}, **problems(422, 429)},
)
async def get_telemetry(
    service: TheService,
    rate: Annotated[int, Query(ge=1, le=MAX_RATE, description="Events a second.")] = DEFAULT_RATE,
    events: Annotated[int | None, Query(ge=1, description="End after so many, if you cannot stream.")] = None,
) -> Response:
    """Server-sent events in every state, with all samples at any rate. A client that reads slowly skips events."""
    stream, place = service.broadcast.events(rate), service.broadcast.place(rate)
    pieces = stream if events is None else _first(events, stream)
    return ClosingStream(pieces, place, EventStream.media_type, {"X-Accel-Buffering": "no"})


async def _first(count: int, stream: AsyncIterator[bytes]) -> AsyncIterator[bytes]:
    async for event in stream:
        yield event
        if not (count := count - 1):
            return


@router.post("/runs", status_code=201, responses=problems(404, 409, 413, 415, 422, 429, 507), dependencies=ONLY_A_BODY)
async def start_run(service: TheService, start: Starter, body: NewRun | None = None) -> RunRecord:
    """Check a run against the rig's limits and set it going. The answer comes at once."""
    return await start(service.connection.start, body)


@router.post("/assess", status_code=201, responses=problems(409, 413, 415, 422, 429, 507), dependencies=ONLY_A_BODY)
async def start_assess(service: TheService, start: Starter, body: NewAssessment | None = None) -> RunRecord:
    """Measure a participant: by default, how far they reach. This is a run too, and its `result` holds the answer."""
    return await start(service.connection.start_assess, body)


@router.post("/stiffness", status_code=201, responses=problems(409, 413, 415, 422, 429, 507), dependencies=ONLY_A_BODY)
async def start_stiffness(service: TheService, start: Starter, body: NewStiffness | None = None) -> RunRecord:
    """Measure the arm's stiffness about where the handle is. This is a run too, and its `result` holds the answer."""
    return await start(service.connection.start_stiffness, body)


@router.post("/pause", responses=problems(409))
async def pause(service: TheService) -> Status:
    """Let the handle go once the stroke in progress has ended."""
    await service.steer(service.connection.pause)
    return service.connection.status()


@router.post("/resume", responses=problems(409, 413, 422), dependencies=NO_INPUT)
async def resume(service: TheService) -> Status:
    """Lead in again, and go on with the next stroke."""
    await service.steer(service.connection.resume)
    return service.connection.status()


@router.post("/finish", responses=problems(409, 413, 422), dependencies=NO_INPUT)
async def finish(service: TheService) -> Status:
    """Have the run end after this repetition, as `completed` and with no latch. The answer comes at once."""
    await service.steer(service.connection.finish)
    return service.connection.status()


@router.post("/markers", status_code=201, responses=problems(409, 413, 415, 422), dependencies=ONLY_A_BODY)
async def mark(service: TheService, body: NewMarker) -> Marker:
    """Name the moment at which this request arrived. It is stored with the run, on the clock of its samples."""
    return await service.steer(partial(service.connection.mark, body.label))


@router.post("/reset", responses=problems(409))
async def reset(service: TheService) -> Status:
    """Clear a stop or fault. Nothing moves, and a failed check still stands."""
    await service.command(service.connection.reset)
    return service.connection.status()
