"""`hoeken runs`: the stored runs."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer
from rich.table import Table

from api.cli.common import DataDirOption, JsonOption, out, print_facts, print_json, print_outcome
from controller.base.errors import InputError

if TYPE_CHECKING:
    from controller.rig.rig import Rig
    from controller.store.records import RunKind, RunRecord
    from controller.store.store import Store

RunId = Annotated[str, typer.Argument(metavar="ID", help="From `hoeken runs list`.")]
OptionalRunId = Annotated[str | None, typer.Argument(metavar="[ID]", help="From `hoeken runs list`.")]

group = typer.Typer(
    help="List, show, export, report and delete stored runs, and follow progress.", no_args_is_help=True
)
commands = typer.Typer()
commands.add_typer(group, name="runs")


@group.command("list")
def list_runs(
    participant: Annotated[str | None, typer.Option(metavar="CODE", help="Only this participant's runs.")] = None,
    kind: Annotated[
        str | None, typer.Option("--kind", metavar="KIND", help="Only such runs, as `exercise` or `range`.")
    ] = None,
    limit: Annotated[int, typer.Option(metavar="N", help="How many to list at most.")] = 50,
    before: Annotated[str | None, typer.Option(metavar="ID", help="Only runs older than this one.")] = None,
    data_dir: DataDirOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the runs, newest first."""
    store, wanted = store_in(data_dir), cast("RunKind | None", kind)
    runs = store.runs(limit, before, participant, wanted)
    next_before = runs[-1].id if runs and store.runs(1, runs[-1].id, participant, wanted) else None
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
    store = store_in(data_dir)
    print_run(store.run(run_id), store.rig(run_id), as_json)


@group.command()
def export(
    run_id: OptionalRunId = None,
    trials: Annotated[bool, typer.Option("--trials", help="A row for each trial, over all parts of a study.")] = False,
    strokes: Annotated[bool, typer.Option("--strokes", help="A row for each stroke, not for each sample.")] = False,
    markers: Annotated[bool, typer.Option("--markers", help="A row for each marker.")] = False,
    participant: Annotated[
        str | None, typer.Option(metavar="CODE", help="With --trials or --strokes, in place of ID: all their runs.")
    ] = None,
    path: Annotated[
        Path | None,
        typer.Option("--out", metavar="FILE", help="A .csv file, or .mat for MATLAB.", show_default="run-ID.csv"),
    ] = None,
    data_dir: DataDirOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write a run's samples, trials, strokes or markers to a CSV or MAT file, in SI units."""
    from controller.store.export import export as export_samples
    from controller.store.export import export_table

    if trials + strokes + markers > 1:
        raise InputError("A file holds one table.", "Give one of --trials, --strokes and --markers.")
    if participant is not None and not (trials or strokes):
        raise InputError(
            "Only trials and strokes are tabled for a participant.", "Add --trials or --strokes, or name a run."
        )
    store = store_in(data_dir)
    stem = _file_stem(store, run_id, participant)
    path = path or Path(f"{stem}{'-trials' * trials}{'-strokes' * strokes}{'-markers' * markers}.csv")
    if trials:
        export_table(store.trial_table(run_id, participant=participant), path)
    elif strokes:
        export_table(store.stroke_table(run_id, participant=participant), path)
    elif markers:
        export_table(store.marker_table(str(run_id)), path)
    else:
        export_samples(store, str(run_id), path)
    print_outcome(as_json, {"out": str(path)}, f"Wrote {path}.")


@group.command()
def report(
    run_id: OptionalRunId = None,
    participant: Annotated[
        str | None, typer.Option(metavar="CODE", help="In place of ID: their discharge page.")
    ] = None,
    path: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="An .html file.", show_default="run-ID.html")
    ] = None,
    data_dir: DataDirOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write a run, or a participant's whole course, as one page that is fit to print."""
    from controller.base.files import writing
    from controller.reports.course import course_html
    from controller.reports.report import report_html

    store = store_in(data_dir)
    stem = _file_stem(store, run_id, participant)
    path = path or Path(f"{stem}.html")
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"A report is a web page, and {path} is not.", "End the name in .html. A browser prints PDF.")
    page = report_html(store, str(run_id)) if participant is None else course_html(store, participant)
    with writing(path) as file:
        file.write(page.encode())
    print_outcome(as_json, {"out": str(path)}, f"Wrote {path}.")


@group.command()
def progress(
    participant: Annotated[str, typer.Argument(metavar="CODE", help="The participant.")],
    data_dir: DataDirOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show what a participant did themselves, task by task and in the order played."""
    from controller.reports.wording import LABELS, UNKNOWN_CREDIT, finding_words, local_time, own_words

    found = store_in(data_dir).progress(participant)
    if as_json:
        print_json(found.model_dump(mode="json"))
        return
    for warning in found.warnings:
        out.print(warning)
    for assessed in found.assessments:
        values = ", ".join(f"{finding_words(assessed.measure, point)} (run {point.run})" for point in assessed.points)
        out.print(f"{LABELS[assessed.measure].label}, {assessed.label}: {values}")
    if not (tasks := [series for series in found.series if series.mode != "range"]):
        out.print("No repetition of an exercise was completed.")
    for series in tasks:
        table = Table("date", "run", "done", box=None, pad_edge=False, header_style="dim", padding=(0, 1, 0, 0))
        names = series.known_measures()
        for name in names:
            table.add_column(LABELS[name].title, justify="right", overflow="fold")
        table.columns[0].no_wrap = True
        for point in series.points:
            cells = (own_words(point, name) for name in names)
            table.add_row(local_time(point.started_at)[:10], point.run, str(point.repetitions), *cells)
        out.print(series.label, style="bold")
        out.print(table, "" if all(point.credit_known for point in series.points) else UNKNOWN_CREDIT)


@group.command()
def delete(run_id: RunId, data_dir: DataDirOption = None, as_json: JsonOption = False) -> None:
    """Delete a run and its samples for good."""
    store = store_in(data_dir)
    warnings, overwritten = store.deletion_warnings(run_id), store.delete(run_id)
    later = " Another program is reading the store, so its bytes stay in the file until that has closed it."
    fields = {"deleted": run_id, "overwritten": overwritten, "warnings": warnings}
    print_outcome(as_json, fields, f"Deleted run {run_id}.{'' if overwritten else later}", *warnings)


@group.command()
def assign(
    run_id: RunId,
    participant: Annotated[str, typer.Option(metavar="CODE", help="Whose run it was.")],
    data_dir: DataDirOption = None,
    as_json: JsonOption = False,
) -> None:
    """Give a run that was played under the wrong code to the right participant."""
    store = store_in(data_dir)
    print_run(store.assign_run(run_id, participant), store.rig(run_id), as_json)


def print_run(run: "RunRecord", rig: "Rig", as_json: bool) -> None:
    if as_json:
        print_json(run.model_dump(mode="json"))
    else:
        print_facts(f"Run {run.id} {run.status}" + (" (simulated)" if run.simulated else ""), _facts(run, rig))


def store_in(data_dir: Path | None) -> "Store":
    from controller.store.store import open_store

    return open_store(data_dir)


def _file_stem(store: "Store", run_id: str | None, participant: str | None) -> str:
    """Refuses anything but one run or one participant."""
    from controller.store.codes import as_file_name

    if run_id is not None and participant is None:
        return f"run-{store.run(run_id).id}"
    if participant is not None and run_id is None:
        return f"participant-{as_file_name(participant)}"
    raise InputError("Name one run, or one participant.", "Give an ID from `hoeken runs list`, or --participant CODE.")


def _facts(run: "RunRecord", rig: "Rig") -> Iterator[tuple[str, str]]:
    from controller.planning.modes import mode_named
    from controller.reports.wording import MEASURES, error_facts, local_time, result_facts
    from controller.store.records import CREDIT

    if run.fault:
        yield "why", f"{run.fault.message} ({run.fault.code})"
        yield "what to do", run.fault.hint
    yield "started", f"{local_time(run.started_at)}, for {run.elapsed_s:.1f} s, on rig {run.rig}"
    yield from ((label, text) for label, text in (("participant", run.participant), ("note", run.note)) if text)
    yield from (("notice", notice) for notice in run.notices)
    if run.resumes:
        yield "resumes", f"run {run.resumes}, from trial {run.trials_before + 1}"
    if run.programme:
        yield "programme", f"version {run.programme}"
    if run.kind == "exercise":
        if blocks := run.request.get("blocks"):
            yield "schedule", f"{len(blocks)} block{'s' * (len(blocks) > 1)}, seed {run.request.get('seed')}"
        else:
            size = f"{run.plan['stroke_m'] * 1000:.1f} mm in {run.plan['duration_s']:.3g} s"
            yield "stroke", f"{run.motion or 'own reach'}, {size}, {run.mode}"
        yield "repetitions", f"{run.repetitions} of {run.planned_repetitions}{', finished early' * run.finished_early}"
        for name in () if mode_named(run.mode).leads else CREDIT:
            if name in run.measures:
                yield MEASURES[name].label.lower(), f"{run.measures[name]:.0%}"
    if run.kind == "stiffness" and run.result:
        from controller.therapy.stiffness_fit import ArmStiffness

        yield from ArmStiffness.model_validate(run.result).facts()
    elif run.result:
        yield from ((label.lower(), text) for label, text in result_facts(run))
    yield from error_facts(run, rig)
    for axis, peak in zip(rig.axes, run.peak_effort, strict=False):
        yield f"{axis.name} peak", f"{peak:.2f} {'N·m' if axis.turning else 'N'} of {axis.max_effort:g} allowed"
    yield "samples", f"{run.samples} logged, {run.lost_samples} lost"
    if run.skipped_samples:
        yield "skipped", f"{run.skipped_samples} samples, while the handle lay still in a long pause"


def _table(runs: list["RunRecord"]) -> Table:
    from controller.reports.wording import local_time

    table = Table(box=None, pad_edge=False, header_style="dim", padding=(0, 1, 0, 0))
    for heading in ("id", "started", "participant", "what", "status", "done", "error"):
        table.add_column(heading, justify="right" if heading in ("id", "done", "error") else "left", overflow="fold")
    for run in runs:
        table.add_row(
            run.id,
            local_time(run.started_at),
            run.participant,
            _what(run),
            run.status + (" (sim)" if run.simulated else ""),
            f"{run.repetitions}/{run.planned_repetitions}" if run.planned_repetitions else "",
            "" if run.max_error_m is None else f"{run.max_error_m * 1000:.2f} mm{'*' * run.error_is_encoders}",
        )
    if any(run.error_is_encoders and run.max_error_m is not None for run in runs):
        table.caption, table.caption_justify = "* At the encoder only: the gear or belt adds to it.", "left"
    return table


def _what(run: "RunRecord") -> str:
    if run.kind != "exercise":
        return run.kind
    return "schedule" if run.request.get("blocks") else f"{run.motion or 'own reach'} {run.mode}"
