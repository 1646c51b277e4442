"""`hoeken firmware`: the other end of the cable."""

from pathlib import Path
from typing import Annotated

import typer

from api.cli.common import JsonOption, RigOption, print_facts, print_json

commands = typer.Typer()


@commands.command()
def firmware(
    out: Annotated[Path, typer.Option("--out", help="The folder to write. An Arduino sketch takes its name.")],
    rig: RigOption = "hoeken",
    board: Annotated[str, typer.Option("--board", help="The board: mega2560 or pico.")] = "mega2560",
    core_only: Annotated[
        bool, typer.Option("--core-only", help="Write only the portable C core, for a board of your own.")
    ] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the firmware's files in a folder that is not empty.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Write a board's firmware for a rig.

    The rig's ceilings and its amplifier or actuator are compiled in, so write and upload it again when they change.

    Example: hoeken firmware --rig my-rig.toml --out my-rig-firmware
    """
    from controller.firmware.boards import board_named
    from controller.firmware.can_drive import actuator_notices
    from controller.firmware.sketch import write_core, write_sketch
    from controller.rig.loading import load_rig

    description, chosen, sketch = load_rig(rig), board_named(board), None
    if core_only:
        write_core(description, out, overwrite)
        advice = f"Read {out / 'device.h'}: it has all that your board must call."
    else:
        sketch = write_sketch(description, out, overwrite, chosen)
        advice = chosen.advice.format(folder=out, main=sketch)
    fingerprint, notices = f"{description.fingerprint:08x}", actuator_notices(description)
    if as_json:
        print_json(
            {"folder": str(out), "sketch": sketch and str(sketch), "fingerprint": fingerprint, "notices": notices}
        )
    else:
        facts = [("folder", str(out)), ("fingerprint", fingerprint), *(("notice", notice) for notice in notices)]
        facts.append(("next", advice))
        print_facts(f"Firmware for {description.name}", facts)
