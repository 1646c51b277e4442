"""`hoeken analyse`: the measures of a recording from any source."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from rich import box
from rich.table import Table

from api.cli.common import JsonOption, PlotOption, err, out, print_facts, print_json
from controller.base.errors import InputError

if TYPE_CHECKING:
    from controller.recordings.analyse import Analysis

commands = typer.Typer()
MOST_SHOWN = 500


def _column(flag: str, holds: str) -> Any:
    return typer.Option(flag, metavar="COLUMN", help=f"The column of {holds}: its name, or its number from 1.")


@commands.command()
def analyse(
    files: Annotated[
        list[Path], typer.Argument(help="Text tables, .xlsx workbooks, or C3D, TRC and other motion-capture exports.")
    ],
    marker: Annotated[
        str | None, typer.Option(metavar="NAME", help="The marker, body part or rigid body to follow.")
    ] = None,
    trial: Annotated[str | None, _column("--trial", "the trial (or `none`)")] = None,
    time: Annotated[str | None, _column("--time", "the time")] = None,
    x: Annotated[str | None, _column("--x", "a position or an angle")] = None,
    y: Annotated[str | None, _column("--y", "a second coordinate")] = None,
    z: Annotated[str | None, _column("--z", "a third coordinate")] = None,
    rate: Annotated[float | None, typer.Option(help="Rows a second, in place of a time column.")] = None,
    min_confidence: Annotated[
        float, typer.Option(help="Drop the rows that the tracker trusts less than this, from 0 to 1.")
    ] = 0.6,
    cycle: Annotated[
        bool | None,
        typer.Option(
            "--cycle/--no-cycle",
            help="Take the whole file, or each trial, as one movement, such as a gait cycle.",
            show_default="for an OpenSim file that never rests",
        ),
    ] = None,
    table: Annotated[
        Path | None, typer.Option("--out", metavar="FILE", help="Write the strokes of all the files to this .csv file.")
    ] = None,
    plot: PlotOption = None,
    json: JsonOption = False,
) -> None:
    """Find the strokes in recordings, and measure their timing and smoothness.

    It finds the layout, the time, the position and the trials by itself, or says which flags to pass.
    """
    from controller.recordings.analyse import analyse
    from controller.recordings.selection import ColumnChoice
    from controller.recordings.stroke_table import without_table, write_table

    several = len(files) > 1
    if plot and several:
        raise InputError("--plot draws one recording.", "Name one file, or leave out --plot.")
    ColumnChoice(time, [c for c in (x, y, z) if c is not None], rate, marker, trial, min_confidence)  # refused once
    flags: dict[str, Any] = {"time": time, "x": x, "y": y, "z": z, "rate": rate, "marker": marker, "trial": trial}
    results: list[tuple[Path, Analysis | InputError]] = []
    for file in without_table(files, table) if table else files:
        try:
            analysis = analyse(file, **flags, min_confidence=min_confidence, cycle=cycle, plot=plot)
        except InputError as error:
            if not several:
                raise
            err.print(str(error) if str(file) in error.message else f"{file}: {error}", soft_wrap=True)
            results.append((file, InputError(error.message, error.hint, code=error.code)))  # less its frames' memory
            continue
        results.append((file, analysis))
        if not json:
            _print_analysis(file, analysis, with_strokes=not (several and table))

    done = [(file, result) for file, result in results if not isinstance(result, InputError)]
    if table and done:
        write_table(done, table)
    if json:
        print_json({"files": [_as_json(*result) for result in results]} if several else done[0][1].model_dump())
    else:
        for written in filter(None, (plot, table if done else None)):
            out.print(f"Wrote {written}")
    if len(done) < len(results):
        err.print(f"{len(results) - len(done)} of {len(results)} files could not be read.")
        raise typer.Exit(2)


def _as_json(file: Path, result: "Analysis | InputError") -> dict[str, Any]:
    if isinstance(result, InputError):
        return {"file": str(file), "error": {"code": result.code, "message": result.message, "hint": result.hint}}
    return {"file": str(file), **result.model_dump()}


def _print_analysis(file: Path, analysis: "Analysis", with_strokes: bool) -> None:
    facts = [
        ("layout", analysis.layout),
        ("time", f"{analysis.time_column or 'from the rate'}, {analysis.rate_hz:.1f} samples a second"),
        ("position", f"{', '.join(analysis.position_columns)}, in {analysis.unit or 'a unit that is not named'}"),
        ("trials", analysis.trial_column),
        *(("note", note) for note in analysis.notes),
    ]
    title = f"{len(analysis.strokes)} stroke{'' if len(analysis.strokes) == 1 else 's'} in {file}"
    print_facts(title, [(label, fact) for label, fact in facts if fact])
    if analysis.strokes and with_strokes:
        _print_strokes(analysis)


def _print_strokes(analysis: "Analysis") -> None:
    scale, unit = (1000, "mm") if analysis.unit == "m" else (1, analysis.unit or "unit")
    table = Table(box=box.SIMPLE_HEAD, collapse_padding=True)
    strokes, trials = analysis.strokes[:MOST_SHOWN], analysis.trial_column is not None
    headings = [
        "",
        *["trial"] * trials,
        "onset\ns",
        "duration\ns",
        f"peak speed\n{unit}/s",
        f"range\n{unit}",
        "speed\npeaks",
    ]
    for heading in [*headings, "SPARC", "LDLJ", f"off ideal\n{unit}"]:
        table.add_column(heading, justify="right")

    def shown(value: float | None, form: str, times: float = 1) -> str:
        return "–" if value is None else format(value * times, form)

    for number, stroke in enumerate(strokes, 1):
        table.add_row(
            str(number),
            *[str(stroke.trial)] * trials,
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
    if len(strokes) < len(analysis.strokes):
        out.print(f"These are the first {MOST_SHOWN}. --out and --json give them all.")
    for reason in dict.fromkeys(reason for stroke in strokes for reason in stroke.undefined.values()):
        numbers = [str(n) for n, stroke in enumerate(strokes, 1) if reason in stroke.undefined.values()]
        out.print(f"– is undefined, in stroke {', '.join(numbers)}. {reason}")
