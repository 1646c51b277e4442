"""`hoeken ports`."""

from dataclasses import asdict

import typer

from api.cli.common import JsonOption, out, print_facts, print_json

commands = typer.Typer()


@commands.command()
def ports(as_json: JsonOption = False) -> None:
    """List this machine's serial ports, to find the name for --port.

    It shows what the system already knows. No port is opened, and nothing is sent.
    """
    from controller.drivers.ports import list_ports

    found = list_ports()
    if as_json:
        return print_json({"ports": [asdict(port) for port in found]})
    for port in found:
        facts = {
            "stable name": port.stable_name,
            "probably": port.likely_board,
            "description": port.description,
            "USB id": port.usb_id,
            "serial number": port.serial_number,
            "in use by": port.used_by,
        }
        print_facts(port.port, [(label, value) for label, value in facts.items() if value])
    if not found:
        out.print("No serial port was found. Plug the device in, or use the simulator: --port sim.")
    return None
