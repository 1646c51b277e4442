"""`hoeken design`: one command for each study."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from api.cli.common import JsonOption, PlotOption, RigOption, err, print_facts, print_json, with_option_groups
from controller.base.errors import InputError

if TYPE_CHECKING:
    from controller.design.study import Progress

commands = typer.Typer()
group = typer.Typer(no_args_is_help=True, help="Size a linkage, its motor and its springs, or design a knee joint.")
commands.add_typer(group, name="design")


def _help(text: str, default: str | bool = True) -> Any:
    return typer.Option(help=text, show_default=default)


@dataclass(frozen=True)
class Output:
    plot: PlotOption = None
    as_json: JsonOption = False


@dataclass(frozen=True)
class RigOutput(Output):
    out: Annotated[Path | None, _help("Write the designed rig to this file.")] = None
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace that file if it exists.")] = False


@dataclass(frozen=True)
class StrokeOptions:
    rig: RigOption = "hoeken"
    motion: Annotated[str | None, _help("A motion of the rig file.", "the first")] = None
    duration_s: Annotated[float, typer.Option("--duration", help="One stroke's time in seconds.")] = 0.5


@dataclass(frozen=True)
class LeafOptions:
    width_mm: Annotated[float, _help("The leaf springs' width.")] = 6.0
    thickness_mm: Annotated[float, _help("The leaf springs' thickness.")] = 0.5
    modulus_gpa: Annotated[float, _help("Their Young's modulus. The default is beryllium bronze's.")] = 125.0


PatientOption = Annotated[str, _help("none, impaired, or that force reversed or reversed-split.")]


def present(title: str, make: Callable[..., Any], output: Output, **options: Any) -> None:
    """Run a study, write its files and print it."""
    from controller.base.plotting import check_plot_path, save_figure
    from controller.rig.loading import save_rig

    files = output if isinstance(output, RigOutput) else RigOutput(**asdict(output))
    if files.plot is not None:
        check_plot_path(files.plot)
    with _progress(title) as progress:
        searches = "progress" in inspect.signature(make).parameters
        study = make(**options, **{"progress": progress} if searches else {})
    if files.out is not None:
        save_rig(study.rig, files.out, files.overwrite)
    if files.plot is not None:
        save_figure(study.figure(), files.plot)
    warnings = study.warnings()
    if files.as_json:
        print_json(study.summary() | {"warnings": warnings})
    else:
        print_facts(title, [*study.facts(), *(("Wrote", str(path)) for path in (files.out, files.plot) if path)])
    _warn(warnings)


def _warn(warnings: list[str]) -> None:
    for warning in warnings:
        err.print(f"Warning: {warning}", style="yellow", soft_wrap=True)


@contextmanager
def _progress(title: str) -> Iterator["Progress"]:
    """A bar on a terminal. A log gets a line for each quarter."""
    from rich.progress import Progress as Bar

    quarters = [0.25, 0.5, 0.75]
    with Bar(console=err, transient=True, disable=not err.is_terminal, redirect_stdout=False) as bar:
        task = bar.add_task(title, total=1)

        def advance(share: float) -> None:
            bar.update(task, completed=share)
            if not err.is_terminal and quarters and share >= quarters[0]:
                err.print(f"{title}: {quarters.pop(0):.0%}")

        yield advance


@group.command()
@with_option_groups
def hoeken(
    *,
    stroke_mm: Annotated[float | None, _help("The straight stroke's length.", "252.5")] = None,
    arm_mm: Annotated[float | None, _help("Take the stroke from an arm this long, shoulder to fingertips.")] = None,
    sweep_deg: Annotated[float, _help("How far the crank turns in the stroke.")] = 180.0,
    max_ratio: Annotated[float, _help("The longest link, in crank lengths.")] = 4.0,
    rig: RigOption = "hoeken",
    output: RigOutput,
) -> None:
    """Find the straightest Hoeken linkage for a stroke.

    For example: hoeken design hoeken --stroke-mm 200 --sweep-deg 160 --out short.toml
    """
    from controller.design.straight_line import hoeken

    options = {"stroke_mm": stroke_mm, "arm_mm": arm_mm, "sweep_deg": sweep_deg, "max_ratio": max_ratio}
    present("Hoeken linkage", hoeken, output, rig=rig, **options)


@group.command()
@with_option_groups
def forces(
    *,
    on: Annotated[str, _help("The link that the motor drives: crank or rocker.")] = "crank",
    patient: PatientOption = "none",
    stroke: StrokeOptions,
    from_deg: Annotated[float | None, _help("Start at this crank angle instead.")] = None,
    to_deg: Annotated[float | None, _help("End at this crank angle instead.")] = None,
    output: Output,
) -> None:
    """Work out the pin forces and the shaking force, and size the motor.

    For example: hoeken design forces --patient reversed --plot forces.png
    """
    from controller.design.forces import forces

    present("Forces", forces, output, on=on, patient=patient, from_deg=from_deg, to_deg=to_deg, **asdict(stroke))


@group.command()
def drawings(
    out: Annotated[Path, typer.Option("--out", metavar="FOLDER", help="The folder to write.")],
    rig: RigOption = "hoeken-775",
    board: Annotated[str, _help("The board to wire: mega2560 or pico.")] = "mega2560",
    as_json: JsonOption = False,
) -> None:
    """Draw a Hoeken rig for a workshop: parts to cut, parts to buy, layers and wiring.

    For example: hoeken design drawings --rig hoeken-775-cell --out drawings
    """
    if not all(map(find_spec, ("ezdxf", "shapely"))):
        raise InputError("The drawings need ezdxf and shapely.", "Install them: pip install ezdxf shapely")
    from controller.drawings.folder import write_drawings
    from controller.rig.loading import load_rig

    loaded = load_rig(rig)
    made = write_drawings(loaded, out, board)
    if as_json:
        print_json(made)
    else:
        less = "".join(f", less the {part}" for part in made["unpriced"])
        facts = [
            ("Links", f"plywood, {made['link_width_mm']:g} × {made['link_thickness_mm']:g} mm"),
            ("Pins", f"{made['pin_mm']:g} mm in {made['bearing']} bearings, for {made['peak_pin_force_n']:.0f} N"),
            ("Parts", f"about {made['price_usd']:.0f} US dollars{less}"),
            ("Wrote", f"{len(made['files'])} files. Begin with {out / 'build.html'}"),
        ]
        print_facts(f"Drawings of {loaded.name}", facts)
    _warn(made["warnings"])


@group.command()
@with_option_groups
def balance(
    *,
    least_share: Annotated[float, _help("The nearest centre of mass, in link lengths from the first pin.")] = 0.1,
    greatest_share: Annotated[float, _help("The farthest centre of mass.")] = 0.9,
    goal: Annotated[str, _help("Whose peak to lower: torque or shaking.")] = "torque",
    stroke: StrokeOptions,
    output: RigOutput,
) -> None:
    """Find the best centres of mass, and weigh up the flywheel.

    For example: hoeken design balance --goal shaking --least-share -1
    """
    from controller.design.balance import balance

    shares = {"least_share": least_share, "greatest_share": greatest_share}
    present("Balance", balance, output, goal=goal, **shares, **asdict(stroke))


@group.command()
@with_option_groups
def springs(
    *,
    on: Annotated[str, _help("The link that the springs push: crank or rocker.")] = "crank",
    alone: Annotated[bool, typer.Option("--alone", help="Drive the stroke with the springs and no motor.")] = False,
    clearance_mm: Annotated[float, _help("The least room between a spring's anchor and its contact.")] = 5.0,
    patient: PatientOption = "none",
    stroke: StrokeOptions,
    output: RigOutput,
) -> None:
    """Find two contact springs that ease the motor or take its place.

    For example: hoeken design springs --on crank --out sprung.toml
    """
    from controller.design.spring_study import springs

    options = {"on": on, "alone": alone, "clearance_mm": clearance_mm, "patient": patient}
    present("Springs", springs, output, **options, **asdict(stroke))


@group.command()
@with_option_groups
def centrode(
    *,
    ground: Annotated[float, _help("The ground link's length. All four may have any one unit.")] = 4.5,
    crank: Annotated[float, _help("The crank's length.")] = 1.5,
    coupler: Annotated[float, _help("The coupler's length.")] = 3.0,
    rocker: Annotated[float, _help("The rocker's length.")] = 2.0,
    branch: Annotated[int, _help("1 puts the rocker pin left of the line from crank pin to rocker pivot; or -1.")] = 1,
    angle_deg: Annotated[float | None, _help("One crank angle.", "a whole turn")] = None,
    output: Output,
) -> None:
    """Find a four-bar coupler's instant centre, and its centrodes.

    For example: hoeken design centrode --branch -1 --angle-deg 30
    """
    from controller.design.centrode import centrode

    links = {"ground": ground, "crank": crank, "coupler": coupler, "rocker": rocker}
    present("Instant centre", centrode, output, branch=branch, angle_deg=angle_deg, **links)


@group.command()
@with_option_groups
def knee(
    *,
    table: Annotated[Path | None, _help("Fit this table of flexion_deg and shift_mm.", "the human knee")] = None,
    crossed: Annotated[bool, typer.Option("--crossed", help="Keep the links crossed at every flexion.")] = False,
    links_mm: Annotated[tuple[float, float, float, float] | None, _help("Judge these r1 to r4; do not fit.")] = None,
    tilt_deg: Annotated[float | None, _help("The tilt that goes with --links-mm.")] = None,
    gait: Annotated[Path | None, _help("Play this recording of a knee's angle.")] = None,
    gait_column: Annotated[str | None, _help("Its column: a name, or a number from 1.", "the first knee")] = None,
    leaf: LeafOptions,
    output: Output,
) -> None:
    """Fit a four-bar to the shift of the knee's centre, and compare pins with leaf springs.

    For example: hoeken design knee --gait walk.mot --plot knee.png
    """
    from controller.design.knee import knee

    linkage = {"table": table, "crossed": crossed, "links_mm": links_mm, "tilt_deg": tilt_deg}
    present("Knee joint", knee, output, gait=gait, gait_column=gait_column, **linkage, **asdict(leaf))


@group.command()
@with_option_groups
def pivot(
    *,
    ratio: Annotated[float, _help("The share of a leaf between the crossing and the moving platform.")] = 0.803,
    half_angle_deg: Annotated[float, _help("Half of the angle between the leaves.")] = 33.6,
    angle_deg: Annotated[float, _help("How far the pivot turns.")] = 60.0,
    load_n: Annotated[float, _help("A force along the pivot's axis. Positive pulls.")] = 0.0,
    length_mm: Annotated[float, _help("The leaf springs' length.")] = 60.0,
    leaf: LeafOptions,
    output: Output,
) -> None:
    """Work out a cross-spring pivot's shift and moment, and its best fit to the knee.

    For example: hoeken design pivot --ratio 0.5 --half-angle-deg 45 --angle-deg 30
    """
    from controller.design.pivot import pivot

    shape = {"ratio": ratio, "half_angle_deg": half_angle_deg, "length_mm": length_mm}
    present("Cross-spring pivot", pivot, output, angle_deg=angle_deg, load_n=load_n, **shape, **asdict(leaf))


@group.command()
@with_option_groups
def workspace(*, rig: RigOption = "five-bar", output: Output) -> None:
    """Map a rig's reach, its singularities and its stiffness at the handle.

    For example: hoeken design workspace --rig two-link --plot map.png
    """
    from controller.design.workspace import workspace

    present("Workspace", workspace, output, rig=rig)


@group.command("five-bar")
@with_option_groups
def five_bar(
    *,
    upper_arm_mm: Annotated[float, _help("From shoulder to elbow.")] = 389.0,
    forearm_mm: Annotated[float, _help("From the elbow, with the hand.")] = 483.0,
    shoulders_mm: Annotated[float, _help("Between the two shoulders.")] = 400.0,
    max_size_mm: Annotated[float, _help("The longest leg or guide, and the farthest from the shoulders.")] = 1000.0,
    output: RigOutput,
) -> None:
    """Size a slider five-bar to cover the reach of both arms, as stiffly as it can.

    For example: hoeken design five-bar --max-size-mm 2000 --out table.toml
    """
    from controller.design.slider_synthesis import five_bar

    arms = {"upper_arm_mm": upper_arm_mm, "forearm_mm": forearm_mm, "shoulders_mm": shoulders_mm}
    present("Slider five-bar", five_bar, output, max_size_mm=max_size_mm, **arms)
