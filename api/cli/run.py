"""`hoeken run`."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated

import typer
from rich.progress import BarColumn, TaskProgressColumn, TimeElapsedColumn
from rich.progress import Progress as Bar

from api.cli.common import JsonOption, OptionPanel, err, with_option_groups
from api.cli.moving import RigOptions
from api.cli.plan import MotionOptions
from api.cli.runs import print_run

if TYPE_CHECKING:
    from controller.procedures.progress import Progress
    from controller.store.records import RunRecord
    from controller.supervisor.connection import Connection

commands = typer.Typer()
_option = OptionPanel("Exercise")
_MODES = "passive guides the hand, assist helps only when it lags, resist opposes it, and free only measures."


@dataclass(frozen=True)
class ExerciseOptions:
    """The fields that a RunRequest adds to a motion."""

    repetitions: Annotated[int | None, _option("--repetitions", "N", "Strokes out and back, in each set.", "1")] = None
    sets: Annotated[int | None, _option("--sets", "N", "Sets of repetitions.", "1")] = None
    rest_s: Annotated[float | None, _option("--rest", "SECONDS", "Between sets, with the handle free.", "30")] = None
    mode: Annotated[str | None, _option("--mode", "MODE", _MODES, "passive")] = None
    assistance: Annotated[
        float | None, _option("--assistance", "SHARE", "In assist: the share of full help at first.", "0.25")
    ] = None
    resistance_n_s_m: Annotated[
        float | None, _option("--resistance-n-s-m", "NUMBER", "In resist: newtons for each metre a second.", "30")
    ] = None
    participant: Annotated[str | None, _option("--participant", "CODE", "Who exercises: a code, never a name.")] = None
    note: Annotated[str | None, _option("--note", "TEXT", "Stored with the run.")] = None


@commands.command()
@with_option_groups
def run(motion: MotionOptions, exercise: ExerciseOptions, rig: RigOptions, as_json: JsonOption = False) -> None:
    """Move the handle out and back, log every sample, and show how well it tracked.

    Without --port, the rig is a simulator, so this is safe to try:

    `hoeken run --duration 0.5 --repetitions 3 --patient impaired`

    The stroke is checked against the rig's limits first. Then the handle moves slowly to its start. Ctrl-C stops the
    rig, and so does `hoeken stop` in another terminal. Afterwards, see `hoeken runs`.
    """
    from controller.planning.request import checked
    from controller.planning.strokes import plan_repetitions
    from controller.procedures.request import RunRequest
    from controller.rig.loading import load_rig

    settings = asdict(motion) | asdict(exercise)
    plan_repetitions(load_rig(rig.rig), checked(RunRequest, **settings))  # refuse before --home moves anything
    with rig.connect() as connection:
        connection.start(**settings)
        record = follow(connection)
    print_run(record, connection.rig, as_json)
    if record.status != "completed":
        raise typer.Exit(1)


def follow(connection: "Connection") -> "RunRecord":
    """Wait for the run to end, with a progress bar if a person is watching."""
    if not err.is_terminal:
        return connection.wait()
    columns = (BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), "{task.description}")
    with Bar(*columns, console=err, transient=True, auto_refresh=False, redirect_stdout=False) as bar:
        task = bar.add_task("", total=1)
        while (record := connection.wait(0.2)).status == "running":
            status = connection.status()
            if status.run:
                doing = "stopping" if status.fault else _doing(status.run)
                bar.update(task, completed=status.run.progress, description=doing, refresh=True)
    return record


def _doing(run: "Progress") -> str:
    if run.phase == "lead_in":
        return "moving to the start"
    if run.phase == "rest":
        return f"resting for {run.rest_left_s or 0:.0f} s more"
    if run.phase in ("out", "back", "waiting"):
        return (
            f"repetition {min(run.repetitions + 1, run.planned_repetitions)} of {run.planned_repetitions}, {run.phase}"
        )
    return run.phase
