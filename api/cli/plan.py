"""`hoeken plan`, and the options that choose a motion."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Annotated

import typer

from api.cli.common import JsonOption, OptionPanel, PlotOption, RigOption, print_facts, print_json, with_option_groups

commands = typer.Typer()
_option = OptionPanel("Motion")


@dataclass(frozen=True)
class MotionOptions:
    """The fields of a MotionRequest."""

    motion: Annotated[str | None, _option("--motion", "NAME", "A motion of the rig file.", "the first")] = None
    duration_s: Annotated[float | None, _option("--duration", "SECONDS", "One stroke's time.", "2")] = None
    target_width_mm: Annotated[
        float | None, _option("--target-width-mm", "MM", "Take the duration from Fitts's law, for a target this wide.")
    ] = None
    from_deg: Annotated[float | None, _option("--from-deg", "DEGREES", "Start at this crank angle instead.")] = None
    to_deg: Annotated[float | None, _option("--to-deg", "DEGREES", "End at this crank angle instead.")] = None
    range_share: Annotated[
        float | None, _option("--range-share", "SHARE", "Reach only this share of the way.", "1")
    ] = None
    rate: Annotated[float | None, _option("--rate", "N", "Rows a second.", "200")] = None


@commands.command()
@with_option_groups
def plan(
    motion: MotionOptions,
    rig: RigOption = "hoeken",
    path: Annotated[Path | None, typer.Option("--out", help="Write the table to this CSV file.")] = None,
    plot: PlotOption = None,
    as_json: JsonOption = False,
) -> None:
    """Plan one stroke and check it against the rig's limits. Nothing moves.

    For example: hoeken plan --duration 0.5 --out table.csv --plot table.png
    """
    from controller.planning import strokes
    from controller.planning.request import MotionRequest, checked
    from controller.rig.loading import load_rig

    loaded = load_rig(rig)
    table = strokes.plan(loaded, checked(MotionRequest, **asdict(motion)))
    if plot is not None:
        from controller.planning.picture import table_figure
        from controller.plotting import save_figure

        save_figure(table_figure(table), plot)
    if path is not None:
        table.write_csv(path)
    summary, units = table.summary(), loaded.axes[0].units
    if as_json:
        print_json(summary)
        return
    peak, rms = summary[f"peak_{units.effort}"], summary[f"rms_{units.effort}"]
    facts = [
        ("Stroke", f"{table.stroke_m * 1000:.1f} mm in {table.duration_s:g} s, {len(table.time_s):,} rows"),
        ("Path", f"{table.path_m * 1000:.1f} mm long"),
        ("Handle speed", f"{summary['peak_handle_speed_m_s']:.3f} m/s peak"),
        (units.effort_word.title(), f"{peak:.3f} {units.effort_label} peak, {rms:.3f} {units.effort_label} RMS"),
        ("Power", f"{summary['peak_power_w']:.2f} W peak"),
        *(("Wrote", str(written)) for written in (path, plot) if written is not None),
    ]
    print_facts(f"{loaded.name}: {motion.motion or next(iter(loaded.motions))}", facts)
