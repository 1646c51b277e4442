"""`hoeken runs`: the stored runs."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.table import Table

from api.cli.common import DataDirOption, JsonOption, out, print_facts, print_json
from controller.errors import InputError

if TYPE_CHECKING:
    from controller.rig.rig import Rig
    from controller.store.records import RunRecord
    from controller.store.store import Store

RunId = Annotated[str, typer.Argument(metavar="ID", help="From `hoeken runs list`.")]

group = typer.Typer(help="List, show, export, report and delete stored runs.", no_args_is_help=True)
commands = typer.Typer()
commands.add_typer(group, name="runs")


@group.command("list")
def list_runs(
    participant: Annotated[str | None, typer.Option(metavar="CODE", help="Only this participant's runs.")] = None,
    limit: Annotated[int, typer.Option(metavar="N", help="How many to list at most.")] = 50,
    before: Annotated[str | None, typer.Option(metavar="ID", help="Only runs older than this one.")] = None,
    data_dir: DataDirOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the runs, newest first."""
    store = _store(data_dir)
    runs = store.runs(limit, before, participant)
    next_before = runs[-1].id if runs and store.runs(1, runs[-1].id, participant) else None
    if as_json:
        print_json({"runs": [run.model_dump(mode="json") for run in runs], "next_before": next_before})
    elif runs:
        out.print(_table(runs))
        if next_before:
            out.print(f"For older runs, add --before {next_before}.")
    else:
        out.print(f"No such run is stored in {store.data_dir}. `hoeken run` makes one.", soft_wrap=True)


@group.command()
def show(run_id: RunId, data_dir: DataDirOption = None, as_json: JsonOption = False) -> None:
    """Show one run's settings and how it went."""
    store = _store(data_dir)
    print_run(store.run(run_id), store.rig(run_id), as_json)


@group.command()
def export(
    run_id: RunId,
    path: Annotated[
        Path | None,
        typer.Option("--out", metavar="FILE", help="A .csv file, or .mat for MATLAB.", show_default="run-ID.csv"),
    ] = None,
    data_dir: DataDirOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write every sample of a run to a CSV or MAT file, in SI units."""
    from controller.store.export import export as export_run

    store = _store(data_dir)
    path = path or Path(f"run-{store.run(run_id).id}.csv")
    export_run(store, run_id, path)
    _print_written(path, as_json)


@group.command()
def report(
    run_id: RunId,
    path: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="An .html file.", show_default="run-ID.html")
    ] = None,
    data_dir: DataDirOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write a run's plots, measures and settings as one page, fit to print."""
    from controller.files import writing
    from controller.reports.report import report_html

    store = _store(data_dir)
    path = path or Path(f"run-{store.run(run_id).id}.html")
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"A report is a web page, and {path} is not.", "End the name in .html. A browser prints PDF.")
    page = report_html(store, run_id)
    with writing(path) as file:
        file.write(page.encode())
    _print_written(path, as_json)


@group.command()
def delete(run_id: RunId, data_dir: DataDirOption = None, as_json: JsonOption = False) -> None:
    """Delete a run and its samples for good."""
    _store(data_dir).delete(run_id)
    if as_json:
        print_json({"deleted": run_id})
    else:
        out.print(f"Deleted run {run_id}.")


def print_run(run: "RunRecord", rig: "Rig", as_json: bool) -> None:
    if as_json:
        print_json(run.model_dump(mode="json"))
    else:
        print_facts(f"Run {run.id} {run.status}" + (" (simulated)" if run.simulated else ""), _facts(run, rig))


def _store(data_dir: Path | None) -> "Store":
    from controller.store.store import open_store

    return open_store(data_dir)


def _print_written(path: Path, as_json: bool) -> None:
    if as_json:
        print_json({"out": str(path)})
    else:
        out.print(f"Wrote {path}.", soft_wrap=True)


def _facts(run: "RunRecord", rig: "Rig") -> Iterator[tuple[str, str]]:
    if run.fault:
        yield "why", f"{run.fault.message} ({run.fault.code})"
        yield "what to do", run.fault.hint
    yield "started", f"{_local_time(run)}, for {run.elapsed_s:.1f} s, on rig {run.rig}"
    yield from ((label, text) for label, text in (("participant", run.participant), ("note", run.note)) if text)
    if run.kind == "exercise":
        yield (
            "stroke",
            f"{run.motion}, {run.plan['stroke_m'] * 1000:.1f} mm in {run.plan['duration_s']:.3g} s, {run.mode}",
        )
        yield "repetitions", f"{run.repetitions} of {run.planned_repetitions}"
    if run.kind == "stiffness" and run.result:
        from controller.procedures.stiffness_fit import ArmStiffness

        yield from ArmStiffness.model_validate(run.result).facts()
    if run.max_error_m is not None and run.rms_error_m is not None:
        yield "handle error", f"{run.max_error_m * 1000:.2f} mm at most, {run.rms_error_m * 1000:.2f} mm RMS"
    for axis, peak in zip(rig.axes, run.peak_effort, strict=False):
        yield f"{axis.name} peak", f"{peak:.2f} {'N·m' if axis.turning else 'N'} of {axis.max_effort:g} allowed"
    yield "samples", f"{run.samples} logged, {run.lost_samples} lost"


def _table(runs: list["RunRecord"]) -> Table:
    table = Table(box=None, pad_edge=False, header_style="dim", padding=(0, 1, 0, 0))
    for heading in ("id", "started", "participant", "what", "status", "done", "error"):
        table.add_column(heading, justify="right" if heading in ("id", "done", "error") else "left", overflow="fold")
    for run in runs:
        table.add_row(
            run.id,
            _local_time(run),
            run.participant,
            f"{run.motion} {run.mode}" if run.kind == "exercise" else run.kind,
            run.status + (" (sim)" if run.simulated else ""),
            f"{run.repetitions}/{run.planned_repetitions}" if run.planned_repetitions else "",
            "" if run.max_error_m is None else f"{run.max_error_m * 1000:.2f} mm",
        )
    return table


def _local_time(run: "RunRecord") -> str:
    return f"{run.started_at.astimezone():%Y-%m-%d %H:%M}"
