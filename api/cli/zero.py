"""`hoeken zero`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from api.cli.common import JsonOption, RigOption, print_facts, print_json
from api.cli.moving import RigOptions
from controller.base.errors import InputError, StateError

commands = typer.Typer()

_WATCH_S = 0.3
_STILL_RAD = 0.002


@commands.command()
def zero(
    rig: RigOption,
    at_deg: Annotated[
        list[float], typer.Option("--at-deg", metavar="DEGREES", help="Where the joint is now. Once for each axis.")
    ],
    out: Annotated[Path, typer.Option("--out", metavar="FILE", help="Write the rig file, with its zero, here.")],
    port: Annotated[str, typer.Option("--port", metavar="PORT", help="A device from `hoeken ports`, or sim.")] = "sim",
    reset: Annotated[bool, typer.Option("--reset", help="Clear an earlier stop or fault first.")] = False,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace that file if it exists.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Set the zero of a rig's CAN actuators, once, in place of homing.

    Hold each joint still at an angle that you have measured. Nothing moves. Then flash the firmware for the new file.

    Example: hoeken zero --rig my-rig.toml --port /dev/ttyACM0 --at-deg 180 --out zeroed.toml
    """
    from controller.firmware.actuator_zero import check_known_pose, with_zeros
    from controller.rig.actuator import actuator_of
    from controller.rig.loading import load_rig, save_rig

    loaded = load_rig(rig)
    check_known_pose(loaded, at_deg)
    if os.path.lexists(out) and not overwrite:
        raise InputError(f"{out} exists already.", "Choose another name, or pass --overwrite.")
    readings = []
    with RigOptions(rig=rig, port=port, reset=reset).connect() as connection:
        for _ in range(2):
            connection.sleep(_WATCH_S)
            status = connection.status()
            if status.fault:
                raise StateError(status.fault.message, status.fault.hint, code=status.fault.code)
            readings.append([axis.model_dump()["angle_rad"] for axis in status.axes])
    if any(abs(first - second) > _STILL_RAD for first, second in zip(*readings, strict=True)):
        raise StateError("The rig moved while its place was read.", "Clamp it, or hold it still, and try again.")

    zeroed = with_zeros(loaded, readings[-1], at_deg)
    save_rig(zeroed, out, overwrite)
    zeros = {axis.name: actuator.zero_deg for axis in zeroed.file.axes if (actuator := actuator_of(axis))}
    if as_json:
        print_json({"zero_deg": zeros, "out": str(out), "simulated": status.simulated})
    else:
        advice = f"Flash what `hoeken firmware --rig {out}` writes. The board then wakes homed."
        facts = [(name, f"zero_deg = {angle}") for name, angle in zeros.items()]
        print_facts(
            "Zero set" + " (simulated)" * bool(status.simulated), [*facts, ("file", str(out)), ("next", advice)]
        )
