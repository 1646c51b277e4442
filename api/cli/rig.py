"""`hoeken rig`: list, show, check and start rig files."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from api.cli.common import JsonOption, PlotOption, RigOption, err, out, print_facts, print_json, print_outcome
from controller.base.errors import InputError

commands = typer.Typer()
group = typer.Typer(no_args_is_help=True, help="List, show, check and start rig files.")
commands.add_typer(group, name="rig")

RigArgument = Annotated[str | None, typer.Argument(metavar="RIG", help="The same as --rig.", show_default=False)]


def _one_rig(named: str | None, option: str) -> str:
    if named is None:
        return option
    if option not in ("hoeken", named):
        raise InputError(f"Two rigs are named: {named} and {option}.", "Give only one.")
    return named


@group.command("list")
def list_rigs(as_json: JsonOption = False) -> None:
    """List the bundled rigs, which --rig takes by name."""
    from controller.rig.loading import RIG_NAMES, load_rig

    rigs = [load_rig(name) for name in RIG_NAMES]
    if as_json:
        listed = [{"name": rig.name, "kind": rig.file.mechanism.kind, "motions": list(rig.motions)} for rig in rigs]
        print_json({"rigs": listed})
        return
    lines = (
        (rig.name, f"driven at {' and '.join(axis.name for axis in rig.axes)}; motions: {', '.join(rig.motions)}")
        for rig in rigs
    )
    print_facts("Bundled rigs", lines)


@group.command()
def show(
    named: RigArgument = None, rig: RigOption = "hoeken", plot: PlotOption = None, as_json: JsonOption = False
) -> None:
    """Print a rig's file. With --json, optional keys that have a fixed default are filled in.

    --plot draws the linkage, with each key on its part, and its motions.
    """
    from controller.rig.loading import load_rig

    loaded = load_rig(_one_rig(named, rig))
    if plot:
        from controller.base.plotting import save_figure
        from controller.design.drawing import rig_figure

        save_figure(rig_figure(loaded), plot)
        err.print(f"Wrote {plot}.", soft_wrap=True)
    if as_json:
        print_json(loaded.file.model_dump(mode="json", exclude_none=True))
    else:
        out.print(loaded.text, end="", soft_wrap=True)


@group.command()
def check(named: RigArgument = None, rig: RigOption = "hoeken", as_json: JsonOption = False) -> None:
    """Check a rig file and plan each of its motions. Nothing moves.

    Shows the force and speed that the hand gets, the gains in use, each motion's shortest duration, how fast gravity
    or a spring would move the handle with the drive off, and whether each board can serve the rig.
    """
    from controller.drivers.native.settings import drives
    from controller.firmware.boards import board_verdicts
    from controller.firmware.can_drive import actuator_notices
    from controller.planning.review import review
    from controller.rig.loading import load_rig

    loaded = load_rig(_one_rig(named, rig))
    found = review(loaded)
    found["warnings"] += actuator_notices(loaded)
    found["boards"] = {
        name: {"serves": refusal is None, "reason": refusal} for name, refusal in board_verdicts(loaded).items()
    }
    if as_json:
        flashed = [drive._asdict() for drive in drives(loaded)]
        found["axes"] = [axis | drive for axis, drive in zip(found["axes"], flashed, strict=True)]
        print_json(found | {"fingerprint_u32": loaded.fingerprint})
        return
    facts = [*_hand_facts(found["hand"])]
    facts += [
        (f"Axis {axis['name']}", ", ".join(f"{key} = {value:g}" for key, value in axis.items() if key != "name"))
        for axis in found["axes"]
    ]
    for name, motion in found["motions"].items():
        facts.append(
            (f"Motion {name}", f"{motion['stroke_m'] * 1000:.1f} mm, in {motion['shortest_duration_s']:g} s or more")
        )
    coasting = found["coasting_speed_m_s"]
    facts.append(
        ("Drive off", f"the handle coasts at up to {coasting:.2f} m/s" if coasting else "the handle stays at rest")
    )
    for name, board in found["boards"].items():
        facts.append((f"Board {name}", "can serve it" if board["serves"] else f"cannot serve it. {board['reason']}"))
    facts.append(("Fingerprint", found["fingerprint"]))
    print_facts(f"{found['name']} is a valid {found['kind']} rig", facts)
    for warning in found["warnings"]:
        err.print(f"Warning: {warning}", soft_wrap=True)


def _hand_facts(hand: dict[str, Any]) -> Iterator[tuple[str, str]]:
    force = f"{hand['force_n']:.1f} N, less the friction"
    if hand["weighed_force_n"]:
        force = f"about {force}; {hand['weighed_force_n']:.1f} N once the torque scale is weighed"
    yield "Force at the hand", force
    yield "Top speed", f"{hand['top_speed_m_s']:.2f} m/s"
    if hand["hot_after_s"]:
        lasting = f"it bears {hand['lasting_force_n']:.1f} N for long"
        yield "Winding", f"hot after about {hand['hot_after_s']:.0f} s of the full force; {lasting}"
    elif hand["lasting_force_n"]:
        yield "Winding", f"bears up to {hand['lasting_force_n']:.1f} N for long"


@group.command()
def new(
    path: Annotated[Path, typer.Option("--out", help="The file to write.")] = Path("rig.toml"),
    rig: Annotated[str, typer.Option("--rig", help="The rig to start from: a file or a bundled name.")] = "hoeken",
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the file if it exists.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Start a rig file of your own, as a copy of another rig that is named after the file."""
    from controller.rig.loading import edited, load_rig, save_rig

    name = "".join(filter(str.isprintable, path.stem))[:80] or "rig"
    save_rig(edited(load_rig(rig), {"name": name}), path, overwrite)
    advice = f"Wrote {path}. Put in your own values, and then run: hoeken rig check --rig {path}"
    print_outcome(as_json, {"name": name, "path": str(path)}, advice)
