"""`hoeken run` and `hoeken assess`."""

from typing import TYPE_CHECKING, Any

import typer
from rich.progress import BarColumn, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.progress import Progress as Bar

from api.cli.common import JsonOption, LslOption, err, with_option_groups
from api.cli.moving import RigOptions
from api.cli.runs import print_run
from api.cli.settings import FileOptions, given, options_for
from controller.planning.motion_request import checked
from controller.rig.loading import load_rig
from controller.store.records import RunRecord
from controller.supervisor.connection import Connection
from controller.therapy.request import AssessRequest, RunRequest
from controller.therapy.run_progress import Progress
from hoeken._plan import schedule_of

if TYPE_CHECKING:
    RunOptions = Any
    AssessOptions = Any
else:
    RunOptions, AssessOptions = options_for(RunRequest), options_for(AssessRequest)

commands = typer.Typer()


@commands.command()
@with_option_groups
def run(
    options: RunOptions, files: FileOptions, rig: RigOptions, lsl: LslOption = False, as_json: JsonOption = False
) -> None:
    """Move the handle out and back, log every sample, and show how well it tracked.

    Without --port, the rig is a simulator, so this is safe to try:

    `hoeken run --duration 0.5 --repetitions 3 --patient impaired`

    The stroke is checked against the rig's limits first. Then the handle moves slowly to its start. Ctrl-C stops the
    rig, and so does `hoeken stop` in another terminal. Afterwards, see `hoeken runs`.
    """
    settings = files.read() | given(options)
    request = checked(RunRequest, **settings)
    schedule_of(rig.rig, request, rig.data_dir, simulated=rig.port == "sim")  # refuse before --home moves anything
    with rig.connect(lsl=lsl) as connection:
        record = follow(connection, connection.start(**settings))
    report(record, connection, as_json)


@commands.command()
@with_option_groups
def assess(options: AssessOptions, rig: RigOptions, lsl: LslOption = False, as_json: JsonOption = False) -> None:
    """Measure a participant: by default, how far they reach with no help. Their later runs keep within that range.

    For example: hoeken assess --participant P-07 --patient weak
    """
    loaded = load_rig(rig.rig)
    schedule_of(loaded, checked(AssessRequest, **given(options)).as_run(loaded), None)
    with rig.connect(lsl=lsl) as connection:
        record = follow(connection, connection.start_assess(**given(options)))
    report(record, connection, as_json)


def report(record: RunRecord, connection: Connection, as_json: bool) -> None:
    print_run(record, connection.rig, as_json)
    if record.status != "completed":
        if record.kind == "exercise" and record.planned_repetitions > 1:
            err.print(f"To play the trials that are left, run with --resume {record.id}.", soft_wrap=True)
        raise typer.Exit(1)


def follow(connection: Connection, started: RunRecord | None = None) -> RunRecord:
    """Wait for the run to end, with its notices and a progress bar if a person is watching."""
    if not err.is_terminal:
        return connection.wait()
    for notice in started.notices if started else ():
        err.print(notice, soft_wrap=True)
    columns = (BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), TextColumn("{task.description}", markup=False))
    with Bar(*columns, console=err, transient=True, auto_refresh=False, redirect_stdout=False) as bar:
        task = bar.add_task("", total=1)
        while (record := connection.wait(0.2)).status == "running":
            status = connection.status()
            if status.run:
                doing = "stopping" if status.fault else status.prompt.text if status.prompt else _doing(status.run)
                bar.update(task, completed=status.run.progress, description=doing, refresh=True)
    return record


def _doing(run: Progress) -> str:
    if run.phase == "lead_in":
        return "moving to the start"
    if run.phase == "rest":
        return f"resting for {run.rest_left_s or 0:.0f} s more"
    if run.phase in ("out", "back", "waiting", "hold"):
        count = f"repetition {min(run.repetitions + 1, run.planned_repetitions)}"
        count += f" of {run.planned_repetitions}" if run.time_left_s is None else f", {run.time_left_s:.0f} s left"
        return ", ".join(filter(None, [run.block, count, run.phase]))
    return run.phase
