"""`hoeken plan`."""

import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from api.cli.common import (
    DataDirOption,
    JsonOption,
    PlotOption,
    RigOption,
    err,
    out,
    print_facts,
    print_json,
    with_option_groups,
)
from api.cli.settings import FileOptions, given, listed, options_for
from controller.planning import strokes
from controller.planning.motion_request import MotionRequest, checked
from controller.planning.table import Table
from controller.rig.loading import load_rig
from controller.therapy.preview import RunPreview, preview_of
from controller.therapy.request import RunRequest
from hoeken._plan import schedule_of

if TYPE_CHECKING:
    PlanOptions = Any
else:
    PlanOptions = options_for(RunRequest)

commands = typer.Typer()
_SHOWN_TRIALS = 200


@commands.command()
@with_option_groups
def plan(
    options: PlanOptions,
    files: FileOptions,
    rig: RigOption = "hoeken",
    data_dir: DataDirOption = None,
    path: Annotated[Path | None, typer.Option("--out", help="Write the first stroke's table to this CSV file.")] = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """Plan a stroke or a whole schedule, and check it against the rig's limits. Nothing moves.

    For example: hoeken plan --duration 0.5 --out table.csv --plot table.png
    """
    loaded, settings = load_rig(rig), files.read() | given(options)
    request, preview = checked(RunRequest, **settings), None
    first: MotionRequest = request
    paths = []
    if settings.keys() - MotionRequest.model_fields.keys():
        schedule = schedule_of(loaded, request, data_dir)
        trial, preview = schedule.first_trial, preview_of(schedule)
        first, paths = trial.kind.settings, [trial.strokes[0].table.path]
        request = schedule.request  # a programme, or a run that is resumed, brings its own blocks
    table = strokes.plan(loaded, first, paths)
    if plot is not None:
        from controller.base.plotting import save_figure
        from controller.planning.picture import table_figure

        save_figure(table_figure(table), plot)
    if path is not None:
        table.write_csv(path)
        for warning in _table_warnings(table, first.rate, path):
            err.print(f"Warning: {warning}", style="yellow", soft_wrap=True)
    if as_json:
        print_json(table.summary() | (preview.model_dump(mode="json", exclude={"plan", "blocks"}) if preview else {}))
        return
    wrote = [("Wrote", str(written)) for written in (path, plot) if written is not None]
    if preview and request.blocks:
        print_facts(f"{loaded.name}: {files.schedule or 'stored settings'}", [*_schedule_facts(preview), *wrote])
    else:
        print_facts(f"{loaded.name}: {strokes.motion_name(loaded, first)}", [*_stroke_facts(table), *wrote])
    for notice in preview.notices if preview else ():
        out.print(notice, soft_wrap=True)


def _table_warnings(table: Table, rate: float, path: Path) -> Iterator[str]:
    """What a program that reads the table would otherwise take for granted."""
    if path.suffix.lower() not in ("", ".csv", ".txt"):
        yield f"{path} holds CSV, whatever its name says. Tables are written in no other format."
    step_s = table.duration_s / (len(table.time_s) - 1)
    if not math.isclose(step_s * rate, 1, rel_tol=1e-6):
        yield (
            f"{table.duration_s:g} s is no whole number of rows at {rate:g} a second, so the rows are "
            f"{step_s * 1000:.6g} ms apart, not {1000 / rate:.6g}. Read time_s, or choose a duration that fits."
        )


def _stroke_facts(table: Table) -> list[tuple[str, str]]:
    summary, units, smoothing = table.summary(), table.rig.axes[0].units, table.path.smoothing
    peak, rms = summary[f"peak_{units.effort}"], summary[f"rms_{units.effort}"]
    return [
        ("Stroke", f"{table.stroke_m * 1000:.1f} mm in {table.duration_s:g} s, {len(table.time_s):,} rows"),
        ("Path", f"{table.path_m * 1000:.1f} mm long"),
        *([("Smoothing", f"moved it by at most {smoothing.moved_m * 1000:.1f} mm")] if smoothing else []),
        ("Handle speed", f"{summary['peak_handle_speed_m_s']:.3f} m/s peak"),
        (units.effort_word.title(), f"{peak:.3f} {units.effort_label} peak, {rms:.3f} {units.effort_label} RMS"),
        ("Power", f"{summary['peak_power_w']:.2f} W peak"),
    ]


def _schedule_facts(preview: RunPreview) -> list[tuple[str, str]]:
    facts = [("Trials", f"{preview.planned_repetitions:,}, in at least {preview.least_duration_s / 60:.1f} minutes")]
    if preview.seed is not None:
        facts.append(("Seed", f"{preview.seed}; give the run this seed for this order"))
    for (_, _, name), grouped in itertools.groupby(
        preview.trials, lambda trial: (trial.set, trial.block_number, trial.block)
    ):
        trials = list(grouped)
        kinds = {trial.catch: {"mode": trial.mode} | trial.settings for trial in trials}
        usual = kinds.get(False, {})
        rest = f" after a rest of {trials[0].rest_s:g} s" if trials[0].rest_s else ""
        facts.append((str(name), f"{len(trials):,}{rest}: {listed(usual)}"))
        if True in kinds:
            changes = {key: value for key, value in kinds[True].items() if value != usual.get(key)}
            facts.append(("", f"catch trials (*), {sum(trial.catch for trial in trials)} of them: {listed(changes)}"))
        order = " ".join(f"{trial.target}{'*' * trial.catch}" for trial in trials[:_SHOWN_TRIALS])
        facts.append(("", f"targets {order}{' …' * (len(trials) > _SHOWN_TRIALS)}"))
    return facts
