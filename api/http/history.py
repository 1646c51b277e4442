"""The routes of stored runs."""

from collections.abc import AsyncIterator
from functools import partial
from typing import Annotated

from fastapi import Path, Query, Response
from fastapi.responses import HTMLResponse
from pydantic import Field

from api.http import backup, participants, store_jobs
from api.http.answers import AS_CSV, attachment, csv_answer, json_answer, list_answer, report_answer
from api.http.bodies import Explained, History, Sheet, Strokes
from api.http.problems import problems
from api.http.routing import Router
from api.http.service import Service, TheService
from api.http.streaming import ClosingStream
from api.http.waiting import WaitS
from controller.reports.wording import LABELS
from controller.store.records import Marker, Record, RunKind, RunRecord

RunId = Annotated[str, Path(alias="id", description="From `POST /v1/runs` or the history.", examples=["1"])]

router = Router(prefix="/v1", tags=["History"], responses=problems(404, 422, 507))


class Page(Explained):
    limit: int = Field(50, ge=1, le=200)
    before: str | None = Field(None, description="The `next_before` of the page before.")
    participant: str | None = Field(None, max_length=64, description="Only this participant's runs.")
    kind: RunKind | None = Field(None, description="Only runs of this kind.")


class Download(Explained):
    format: store_jobs.LogFormat = "json"


class ShownReach(Record):
    trajectory: list[list[float]] = Field(description="Rows of (time_s, x_m, y_m).")


class Markers(Record):
    markers: list[Marker]


class Trials(Record):
    trials: list[dict[str, bool | float | str | None]] = Field(description="By the column names of the CSV file.")


class Deletion(Record):
    warnings: list[str] = Field(description="What would go with the run, such as a participant's range.")


class MeasureLabel(Record):
    label: str
    unit: str = Field(description="Of the number that is shown.")
    decimals: int
    scale: float = Field(description="What is shown is the stored value times this.")


class MeasureLabels(Record):
    measures: dict[str, MeasureLabel]


@router.get("/runs", response_model=History)
async def list_runs(service: TheService, page: Annotated[Page, Query()]) -> Response:
    """One page of the history, newest first."""

    def answer() -> Response:
        runs = service.connection.store.runs(page.limit + 1, page.before, page.participant, page.kind)
        next_before = runs[page.limit - 1].id if runs[page.limit :] else None
        return list_answer("runs", runs[: page.limit], next_before=next_before)

    return await service.read(answer)


@router.get("/runs/{id}", responses=problems(429))
async def get_run(service: TheService, run_id: RunId, wait_s: WaitS = 0) -> RunRecord:
    """One run, also while it is running."""
    return await service.run_ended(run_id, wait_s)


@router.patch("/runs/{id}", responses=problems(409, 413, 415))
async def assign_run(service: TheService, run_id: RunId, whose: participants.Whose) -> RunRecord:
    """Give a run that was played under the wrong code to the right participant."""
    return await service.read(partial(service.connection.store.assign_run, run_id, whose.participant))


@router.delete("/runs/{id}", status_code=204, response_class=Response, responses=problems(409))
async def delete_run(service: TheService, run_id: RunId) -> None:
    """Delete a run for good. One that is running is refused."""
    await service.read(partial(service.connection.store.delete, run_id))


@router.get("/runs/{id}/deletion")
async def get_deletion(service: TheService, run_id: RunId) -> Deletion:
    """What to tell a user before they delete this run."""
    return Deletion(warnings=await service.read(partial(service.connection.store.deletion_warnings, run_id)))


@router.get("/runs/{id}/samples", response_model=Sheet, responses={200: AS_CSV, **problems(429)})
async def get_samples(service: TheService, run_id: RunId, download: Annotated[Download, Query()]) -> Response:
    """The run's log so far, streamed as JSON or CSV. If that fails half-way, the connection is broken off."""
    store = service.connection.store
    run = await service.read(partial(store.run, run_id))
    markers = await service.read(partial(store.markers, run.uuid))
    piece_from = partial(store_jobs.log_piece, store.data_dir, run.uuid, download.format, markers)

    async def pieces() -> AsyncIterator[bytes]:
        first = None
        while True:
            piece, first = await service.in_worker(partial(piece_from, first))
            yield piece
            if first is None:
                return

    if download.format == "json":
        return ClosingStream(pieces(), service.heavy_request(), "application/json", {})
    return ClosingStream(pieces(), service.heavy_request(), "text/csv", attachment(f"run-{run.id}.csv"))


@router.get("/runs/{id}/samples.csv", response_class=Response, responses={200: AS_CSV, **problems(429)})
async def get_samples_csv(service: TheService, run_id: RunId) -> Response:
    """The same as CSV, for clients that want one media type for each route."""
    return await get_samples(service, run_id, Download(format="csv"))


@router.get("/runs/{id}/markers", response_model=Markers)
async def get_markers(service: TheService, run_id: RunId) -> Response:
    """The run's markers, in order of time."""
    return await service.read(lambda: list_answer("markers", service.connection.store.markers(run_id)))


@router.get("/runs/{id}/strokes", response_model=Strokes, responses={200: AS_CSV, **problems(429)})
async def get_strokes(service: TheService, run_id: RunId, download: Annotated[Download, Query()]) -> Response:
    """Each stroke that was played to its end, in order, with its block, settings and measures."""
    if download.format == "csv":
        return await get_strokes_csv(service, run_id)
    return json_answer(await service.heavy(partial(store_jobs.strokes_json, service.connection.store.data_dir, run_id)))


@router.get("/runs/{id}/strokes.csv", response_class=Response, responses={200: AS_CSV, **problems(429)})
async def get_strokes_csv(service: TheService, run_id: RunId) -> Response:
    """A row for each stroke, over all parts of a resumed study."""
    return await _table(service, "strokes", run_id)


@router.get("/runs/{id}/trials", response_model=Trials, responses={200: AS_CSV, **problems(429)})
async def get_trials(service: TheService, run_id: RunId, download: Annotated[Download, Query()]) -> Response:
    """A row for each completed trial, over all parts of a resumed study. Its measures are its outward stroke's."""
    if download.format == "csv":
        return await get_trials_csv(service, run_id)
    return json_answer(await service.heavy(partial(store_jobs.trials_json, service.connection.store.data_dir, run_id)))


@router.get("/runs/{id}/trials.csv", response_class=Response, responses={200: AS_CSV, **problems(429)})
async def get_trials_csv(service: TheService, run_id: RunId) -> Response:
    """The same as CSV."""
    return await _table(service, "trials", run_id)


@router.get("/runs/{id}/strokes/{stroke}/trajectory", response_model=ShownReach, responses=problems(429))
async def get_trajectory(service: TheService, run_id: RunId, stroke: Annotated[int, Path(ge=1, le=10**9)]) -> Response:
    """A stroke that was shown by hand, less its still ends. Send the answer to `POST /v1/runs` to play it again."""
    job = partial(store_jobs.trajectory_json, service.connection.store.data_dir, run_id, stroke)
    return json_answer(await service.heavy(job))


@router.get("/runs/{id}/report", response_class=HTMLResponse, responses=problems(429))
async def get_report(service: TheService, run_id: RunId) -> Response:
    """One self-contained page, fit to print."""
    return report_answer(
        await service.heavy(partial(store_jobs.report_page, service.connection.store.data_dir, run_id))
    )


@router.get("/measures")
async def list_measures() -> MeasureLabels:
    """How to name and round each measure of strokes, progress and assessments."""
    return MeasureLabels(measures={name: MeasureLabel(**measure._asdict()) for name, measure in LABELS.items()})


async def _table(service: Service, rows: store_jobs.TableOf, run_id: str) -> Response:
    table = await service.heavy(partial(store_jobs.table, service.connection.store.data_dir, rows, run_id, None))
    return csv_answer(table, f"run-{run_id}-{rows}.csv")


router.include_router(participants.router)
router.include_router(backup.router)
