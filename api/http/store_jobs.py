"""The heavy work on stored runs. It runs in a worker process, and hands back bytes that are ready to send."""

from pathlib import Path
from typing import Literal

from pydantic_core import to_json

from api.http.bodies import Sheet, Strokes
from controller.store.export import column_names, csv_header, csv_pieces, table_csv
from controller.store.records import Marker
from controller.store.store import Store

LogFormat = Literal["json", "csv"]
TableOf = Literal["strokes", "trials"]


def strokes_json(data_dir: Path, run_id: str) -> bytes:
    return to_json(Strokes(strokes=Store(data_dir).strokes(run_id)))


def trials_json(data_dir: Path, run_id: str) -> bytes:
    columns = Store(data_dir).trial_table(run_id)
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return to_json({"trials": [dict(zip(columns, row, strict=True)) for row in rows]}, inf_nan_mode="null")


def table(data_dir: Path, rows: TableOf, run_id: str | None, participant: str | None) -> bytes:
    store = Store(data_dir)
    columns = store.stroke_table if rows == "strokes" else store.trial_table
    return table_csv(columns(run_id, participant=participant)).encode()


def report_page(data_dir: Path, run_id: str) -> bytes:
    from controller.reports.report import report_html

    return report_html(Store(data_dir), run_id).encode()


def course_page(data_dir: Path, participant: str) -> bytes:
    from controller.reports.course import course_html

    return course_html(Store(data_dir), participant).encode()


def progress_json(data_dir: Path, participant: str) -> bytes:
    return to_json(Store(data_dir).progress(participant))


def trajectory_json(data_dir: Path, run_id: str, stroke: int) -> bytes:
    return to_json({"trajectory": Store(data_dir).trajectory(run_id, stroke).tolist()})


def log_piece(
    data_dir: Path, run_id: str, log_format: LogFormat, markers: list[Marker], first: int | None
) -> tuple[bytes, int | None]:
    """One piece of a run's log, and `first` for the next piece. None stands for both ends."""
    store = Store(data_dir)
    run, rig = store.run(run_id), store.rig(run_id)
    if log_format == "csv":
        if first is None:
            return csv_header(run, rig, markers).encode(), 0
        text, count = next(csv_pieces(store, run_id, markers, first), ("", 0))
        return text.encode(), first + count if count else None
    if first is None:
        return b'{"columns":%s,"rows":[' % to_json(column_names(run, rig)), 0
    batch = next(store.batches(run_id, first), None)
    if batch is None:
        return b"]}", None
    rows = to_json(Sheet.of(batch.columns(rig)).rows, inf_nan_mode="null")[1:-1]
    return b"," + rows if first else rows, first + len(batch)
