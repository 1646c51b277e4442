"""`hoeken sim`."""

import math
import re
import sys
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

from api.cli.common import JsonOption, RigOption, out, print_json, with_option_groups
from api.cli.moving import on_ending_signals
from controller.base.errors import InputError
from sim.names import PATIENTS, PROTOCOLS

if TYPE_CHECKING:
    from controller.rig.rig import Rig
    from sim.link import Direction
    from sim.ports import DevicePort

commands = typer.Typer()


def _damage(text: str, metavar: str = "CHANCE") -> object:
    return typer.Option(help=text, metavar=metavar, show_default=False, rich_help_panel="Damage to the link")


@dataclass(frozen=True)
class DamageOptions:
    drop: Annotated[float, _damage("Lose each byte with this chance, such as 0.001.")] = 0.0
    flip: Annotated[float, _damage("Turn over one bit of a byte.")] = 0.0
    repeat: Annotated[float, _damage("Send a byte, or the whole write that holds it, twice.")] = 0.0
    split: Annotated[float, _damage("Halt the stream at a byte for 1 to 5 ms.")] = 0.0
    delay: Annotated[float, _damage("Deliver every byte this late.", "SECONDS")] = 0.0
    burst: Annotated[float, _damage("Deliver only this often. An FTDI adapter's is 0.016.", "SECONDS")] = 0.0
    cut_after: Annotated[float, _damage("Cut the link this long after the start.", "SECONDS")] = math.inf
    direction: Annotated[str, _damage("Damage only to_device or to_host, and not both.", "WAY")] = "both"


@commands.command()
@with_option_groups
def sim(
    damage: DamageOptions,
    rig: RigOption = "hoeken",
    protocol: Annotated[
        str | None, typer.Option(metavar="NAME", help=f"{', '.join(PROTOCOLS)}.", show_default="the rig file's driver")
    ] = None,
    link: Annotated[Path | None, typer.Option(help="Make this a link to the pseudo-terminal, once ready.")] = None,
    listen: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Use TCP. Port 0 takes a free one.")] = None,
    baud: Annotated[int | None, typer.Option(help="The cable's speed.", show_default="the rig file's")] = None,
    patient: Annotated[str, typer.Option(metavar="NAME", help=f"{', '.join(PATIENTS)}.")] = "none",
    start_deg: Annotated[
        str | None,
        typer.Option(metavar="A[,B]", help="Where the turning axes start.", show_default="the first motion's start"),
    ] = None,
    start_mm: Annotated[str | None, typer.Option(metavar="A,B", help="Where the sliding axes start.")] = None,
    ideal: Annotated[bool, typer.Option("--ideal", help="No friction or inertia but the rig file's.")] = False,
    unhomed: Annotated[bool, typer.Option("--unhomed", help="Start as a board does, not knowing where.")] = False,
    seed: Annotated[int, typer.Option(help="Decides the link's damage and the patient's timing.")] = 0,
    trace: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the truth each millisecond as CSV.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Be a rig on a serial port, with no hardware, until Ctrl-C.

    Give the port that it prints to --port of another command, or to your own program.
    """
    from controller.rig.loading import load_rig
    from sim.ports import PseudoTerminal, linked
    from sim.process import keep_pace
    from sim.simulator import Simulator
    from sim.trace_file import trace_file

    loaded = load_rig(rig)
    simulator = Simulator(
        loaded,
        protocol=protocol or loaded.link.driver,
        patient=patient,
        baud=baud,
        start=_start(loaded, start_deg, start_mm),
        ideal=ideal,
        homed=not unhomed,
        seed=seed,
        trace=trace is not None,
    )
    direction = cast("Direction", damage.direction)
    chances = {"drop": damage.drop, "flip": damage.flip, "repeat": damage.repeat, "split": damage.split}
    simulator.damage_link(direction, **chances, delay_s=damage.delay, burst_s=damage.burst)
    if not damage.cut_after >= 0:
        raise InputError(f"--cut-after cannot be {damage.cut_after}.", "Give seconds from the start.")

    signals: list[int] = []
    with ExitStack() as stack:
        stack.enter_context(on_ending_signals(lambda number, frame: signals.append(number)))
        port = stack.enter_context(closing(_open_port(link, listen)))
        if link and isinstance(port, PseudoTerminal):
            stack.enter_context(linked(link, port))
        move_rows = stack.enter_context(trace_file(trace, simulator.trace)) if trace else None
        _announce(str(link or port.name), loaded.name, simulator.protocol, patient, as_json)
        for _ in keep_pace(simulator, port):
            if signals:
                break
            if simulator.time_s >= damage.cut_after:
                simulator.cut_link(direction)
            if move_rows:
                move_rows()


def _start(rig: "Rig", degrees: str | None, millimetres: str | None) -> list[float] | None:
    turning = rig.axes[0].turning
    flag, text, other = ("--start-deg", degrees, millimetres) if turning else ("--start-mm", millimetres, degrees)
    if other is not None:
        raise InputError(f"The axes of {rig.name} {'turn' if turning else 'slide'}.", f"Use {flag}.")
    if text is None:
        return None
    try:
        return [float(part) / axis.units.position_scale for part, axis in zip(text.split(","), rig.axes, strict=True)]
    except ValueError:
        names = " and ".join(axis.name for axis in rig.axes)
        hint = f"Give a number for {names}, with a point for decimals and a comma between axes."
        raise InputError(f"{flag} cannot be {text[:40]!r}.", hint) from None


def _open_port(link: Path | None, listen: str | None) -> "DevicePort":
    from sim.ports import PseudoTerminal, TcpPort, local_port

    if listen is None:
        return PseudoTerminal() if link else local_port()
    if link:
        raise InputError("The simulator has one port.", "Give --link or --listen, and not both.")
    if not (parts := re.fullmatch(r"\[?([^\[\]]+?)]?:([0-9]{1,5})", listen)):
        raise InputError(f"{listen!r} is not an address to listen on.", "Write it as HOST:PORT, like 127.0.0.1:8471.")
    return TcpPort(parts[1], int(parts[2]))


def _announce(port: str, rig: str, protocol: str, patient: str, as_json: bool) -> None:
    if as_json:
        print_json({"port": port, "rig": rig, "protocol": protocol, "patient": patient})
    else:
        out.print(f"Simulating {rig} ({protocol}, patient {patient}) on {port}", soft_wrap=True)
        out.print("Give that to --port in another terminal. Ctrl-C ends it.")
    sys.stdout.flush()
