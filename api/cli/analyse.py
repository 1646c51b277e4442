"""`hoeken analyse`: the measures of a recording from any source."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich import box
from rich.table import Table

from api.cli.common import JsonOption, PlotOption, out, print_facts, print_json

if TYPE_CHECKING:
    from controller.recordings.analyse import Analysis

commands = typer.Typer()


def _column(flag: str, holds: str) -> Any:
    return typer.Option(flag, metavar="COLUMN", help=f"The column of {holds}: its name, or its number from 1.")


@commands.command()
def analyse(
    file: Annotated[Path, typer.Argument(help="A CSV, TSV or OpenSim .mot file.")],
    time: Annotated[str | None, _column("--time", "the time")] = None,
    x: Annotated[str | None, _column("--x", "a position or an angle")] = None,
    y: Annotated[str | None, _column("--y", "a second coordinate")] = None,
    z: Annotated[str | None, _column("--z", "a third coordinate")] = None,
    rate: Annotated[float | None, typer.Option(help="Rows a second, in place of a time column.")] = None,
    cycle: Annotated[
        bool | None,
        typer.Option(
            "--cycle/--no-cycle",
            help="Take the whole file as one movement, such as a gait cycle.",
            show_default="for an OpenSim file that never rests",
        ),
    ] = None,
    plot: PlotOption = None,
    json: JsonOption = False,
) -> None:
    """Find the strokes in a recording, and measure their timing and smoothness.

    It finds the time and position columns by itself, or says which flags to pass.
    """
    from controller.recordings.analyse import analyse

    analysis = analyse(file, time=time, x=x, y=y, z=z, rate=rate, cycle=cycle, plot=plot)
    if json:
        print_json(analysis.model_dump())
        return
    print_facts(
        f"{len(analysis.strokes)} stroke{'' if len(analysis.strokes) == 1 else 's'} in {file}",
        [
            ("time", f"{analysis.time_column or 'from --rate'}, {analysis.rate_hz:.1f} samples a second"),
            ("position", f"{', '.join(analysis.position_columns)}, in {analysis.unit or 'a unit that is not named'}"),
            *(("note", note) for note in analysis.notes),
        ],
    )
    if analysis.strokes:
        _print_strokes(analysis)
    if plot:
        out.print(f"Wrote {plot}")


def _print_strokes(analysis: "Analysis") -> None:
    scale, unit = (1000, "mm") if analysis.unit == "m" else (1, analysis.unit or "unit")
    table = Table(box=box.SIMPLE_HEAD, collapse_padding=True)
    headings = ["", "onset\ns", "duration\ns", f"peak speed\n{unit}/s", f"range\n{unit}", "speed\npeaks"]
    for heading in [*headings, "SPARC", "LDLJ", f"off ideal\n{unit}"]:
        table.add_column(heading, justify="right")

    def shown(value: float | None, form: str, times: float = 1) -> str:
        return "–" if value is None else format(value * times, form)

    for number, stroke in enumerate(analysis.strokes, 1):
        table.add_row(
            str(number),
            f"{stroke.onset_s:.3f}",
            f"{'≥ ' if stroke.unfinished else ''}{stroke.duration_s:.3f}",
            shown(stroke.peak_speed, ".4g", scale),
            shown(stroke.range, ".4g", scale),
            shown(stroke.speed_peaks, ".0f"),
            shown(stroke.sparc, ".3f"),
            shown(stroke.ldlj, ".2f"),
            shown(stroke.minimum_jerk_distance, ".3g", scale),
        )
    out.print(table)
    for reason in dict.fromkeys(reason for stroke in analysis.strokes for reason in stroke.undefined.values()):
        numbers = [str(n) for n, stroke in enumerate(analysis.strokes, 1) if reason in stroke.undefined.values()]
        out.print(f"– is undefined, in stroke {', '.join(numbers)}. {reason}")
