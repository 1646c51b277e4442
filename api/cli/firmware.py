"""`hoeken firmware`: the other end of the cable."""

from pathlib import Path
from typing import Annotated

import typer

from api.cli.common import JsonOption, RigOption, print_facts, print_json

commands = typer.Typer()


@commands.command()
def firmware(
    out: Annotated[Path, typer.Option("--out", help="The folder to write. The sketch takes its name.")],
    rig: RigOption = "hoeken",
    core_only: Annotated[
        bool, typer.Option("--core-only", help="Write only the portable C core, for a board of your own.")
    ] = False,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the firmware's files in a folder that is not empty.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Write the Arduino Mega 2560 sketch for a rig.

    The rig's limits are compiled in, so write and upload it again whenever they change.

    Example: hoeken firmware --rig my-rig.toml --out my-rig-firmware
    """
    from controller.firmware.sketch import write_core, write_sketch
    from controller.rig.loading import load_rig

    description, sketch = load_rig(rig), None
    if core_only:
        write_core(description, out, overwrite)
        advice = f"Read {out / 'device.h'}: it has all that your board must call."
    else:
        sketch = write_sketch(description, out, overwrite)
        advice = f"Open {sketch} in the Arduino IDE, choose the Mega 2560, and upload with the motor's power off."
    fingerprint = f"{description.fingerprint:08x}"
    if as_json:
        print_json({"folder": str(out), "sketch": sketch and str(sketch), "fingerprint": fingerprint})
    else:
        facts = [("folder", str(out)), ("fingerprint", fingerprint), ("next", advice)]
        print_facts(f"Firmware for {description.name}", facts)
