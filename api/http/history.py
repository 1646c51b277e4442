"""The routes of stored runs."""

import re
from collections.abc import AsyncIterator
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Path, Query, Response
from fastapi.responses import HTMLResponse
from pydantic import Field

from api.http import jobs
from api.http.bodies import Explained, History, Sheet, Strokes
from api.http.problems import problems
from api.http.service import TheService
from api.http.streaming import ClosingStream
from api.http.waiting import WaitS
from controller.store.progress import ParticipantProgress
from controller.store.records import Marker, Record, RunKind, RunRecord

RunId = Annotated[str, Path(alias="id", description="From `POST /v1/runs` or the history.", examples=["1"])]
REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
AS_CSV = {"content": {"text/csv": {"schema": {"type": "string"}}}}

router = APIRouter(prefix="/v1", tags=["History"], responses=problems(404, 422, 507))


class Page(Explained):
    limit: int = Field(50, ge=1, le=200)
    before: str | None = Field(None, description="The `next_before` of the page before.")
    participant: str | None = Field(None, max_length=64, description="Only this participant's runs.")
    kind: RunKind | None = Field(None, description="Only runs of this kind.")


class Whose(Explained):
    participant: str = Field(max_length=64, description="Letter case does not matter.")


class Participants(Record):
    participants: list[str] = Field(description="Their codes, the one seen last first.")


class Download(Explained):
    format: jobs.LogFormat = "json"


class ShownReach(Record):
    trajectory: list[list[float]] = Field(description="Rows of (time_s, x_m, y_m).")


class Markers(Record):
    markers: list[Marker]


@router.get("/runs")
async def list_runs(service: TheService, page: Annotated[Page, Query()]) -> History:
    """One page of the history, newest first."""
    store = service.connection.store
    runs = await service.read(partial(store.runs, page.limit + 1, page.before, page.participant, page.kind))
    return History(runs=runs[: page.limit], next_before=runs[page.limit - 1].id if runs[page.limit :] else None)


@router.get("/runs/{id}")
async def get_run(service: TheService, run_id: RunId, wait_s: WaitS = 0) -> RunRecord:
    """One run, also while it is running."""
    return await service.run_ended(run_id, wait_s)


@router.delete("/runs/{id}", status_code=204, response_class=Response, responses=problems(409))
async def delete_run(service: TheService, run_id: RunId) -> None:
    """Delete a run for good. One that is running is refused."""
    await service.read(partial(service.connection.store.delete, run_id))


@router.get(
    "/runs/{id}/samples",
    response_model=Sheet,
    responses={200: AS_CSV, **problems(429)},
)
async def get_samples(service: TheService, run_id: RunId, download: Annotated[Download, Query()]) -> Response:
    """The run's log so far, streamed as JSON or CSV."""
    run = await get_run(service, run_id)
    markers = (await get_markers(service, run_id)).markers
    piece_from = partial(jobs.log_piece, service.connection.store.data_dir, run.id, download.format, markers)

    async def pieces() -> AsyncIterator[bytes]:
        first = None
        while True:
            piece, first = await service.in_worker(partial(piece_from, first))
            yield piece
            if first is None:
                return

    if download.format == "json":
        return ClosingStream(pieces(), service.heavy_request(), "application/json", {})
    return ClosingStream(pieces(), service.heavy_request(), "text/csv", _attachment(f"run-{run.id}.csv"))


@router.get("/runs/{id}/markers")
async def get_markers(service: TheService, run_id: RunId) -> Markers:
    """The run's markers, in order of time."""
    return Markers(markers=await service.read(partial(service.connection.store.markers, run_id)))


@router.get("/runs/{id}/strokes", response_model=Strokes, responses={200: AS_CSV, **problems(429)})
async def get_strokes(service: TheService, run_id: RunId, download: Annotated[Download, Query()]) -> Response:
    """Each stroke that was played to its end, in order, with its block, settings and measures."""
    if download.format == "csv":
        table = await service.heavy(partial(jobs.strokes_csv, service.connection.store.data_dir, run_id, None))
        return Response(table, media_type="text/csv", headers=_attachment(f"run-{run_id}-strokes.csv"))
    body = await service.heavy(partial(jobs.strokes_json, service.connection.store.data_dir, run_id))
    return Response(body, media_type="application/json")


@router.get("/runs/{id}/strokes/{stroke}/trajectory", response_model=ShownReach, responses=problems(429))
async def get_trajectory(service: TheService, run_id: RunId, stroke: Annotated[int, Path(ge=1, le=10**9)]) -> Response:
    """A stroke that was shown by hand, less its still ends. Send the answer to `POST /v1/runs` to play it again."""
    body = await service.heavy(partial(jobs.trajectory_json, service.connection.store.data_dir, run_id, stroke))
    return Response(body, media_type="application/json")


@router.get("/runs/{id}/report", response_class=HTMLResponse, responses=problems(429))
async def get_report(service: TheService, run_id: RunId) -> Response:
    """One self-contained page, fit to print."""
    page = await service.heavy(partial(jobs.report_page, service.connection.store.data_dir, run_id))
    return HTMLResponse(page, headers={"Content-Security-Policy": REPORT_POLICY})


@router.get("/participants")
async def list_participants(service: TheService) -> Participants:
    """Everyone who has a stored run."""
    return Participants(participants=await service.read(service.connection.store.participants))


@router.get("/participants/progress", response_model=ParticipantProgress, responses=problems(429))
async def get_progress(service: TheService, whose: Annotated[Whose, Query()]) -> Response:
    """What a participant did themselves, by date. Each series holds the runs of one task, so that they compare."""
    body = await service.heavy(partial(jobs.progress_json, service.connection.store.data_dir, whose.participant))
    return Response(body, media_type="application/json")


@router.get("/participants/report", response_class=HTMLResponse, responses=problems(429))
async def get_course_report(service: TheService, whose: Annotated[Whose, Query()]) -> Response:
    """A participant's whole course as one self-contained page, fit to print."""
    page = await service.heavy(partial(jobs.course_page, service.connection.store.data_dir, whose.participant))
    return HTMLResponse(page, headers={"Content-Security-Policy": REPORT_POLICY})


@router.get("/participants/strokes", response_class=Response, responses={200: AS_CSV, **problems(429)})
async def get_course_strokes(service: TheService, whose: Annotated[Whose, Query()]) -> Response:
    """A row for each stroke of all a participant's runs, as CSV."""
    table = await service.heavy(partial(jobs.strokes_csv, service.connection.store.data_dir, None, whose.participant))
    stem = re.sub(r"[^A-Za-z0-9-]", "_", whose.participant)
    return Response(table, media_type="text/csv", headers=_attachment(f"participant-{stem}-strokes.csv"))


def _attachment(file_name: str) -> dict[str, str]:
    return {"Content-Disposition": f'attachment; filename="{file_name}"'}
