"""The serial ports of this machine, from what the system already knows. Nothing is opened or sent."""

import os
from dataclasses import dataclass
from pathlib import Path

from serial.tools.list_ports import comports

from controller.local import holders

_BOARDS_BY_USB_ID = {
    "1209:0D32": "ODrive",
    "2341:0010": "Arduino Mega 2560",
    "2341:0042": "Arduino Mega 2560",
    "2A03:0010": "Arduino Mega 2560",
    "2A03:0042": "Arduino Mega 2560",
    "1A86:7523": "CH340 adapter, as on many Arduino clones",
    "0403:6001": "FTDI adapter",
}


@dataclass(frozen=True)
class PortInfo:
    port: str
    stable_name: str | None
    """A name that survives replugging."""
    description: str | None
    usb_id: str | None
    serial_number: str | None
    likely_board: str | None
    used_by: str | None
    """The hoeken process that has it."""


def list_ports() -> list[PortInfo]:
    stable_names = {os.path.realpath(link): str(link) for link in Path("/dev/serial/by-id").glob("*")}
    users = {os.path.realpath(one["port"]): f"process {one['pid']} ({one['command']})" for one in holders()}
    found = []
    for port in sorted(comports()):
        usb_id = None if port.vid is None else f"{port.vid:04X}:{port.pid:04X}"
        found.append(
            PortInfo(
                port=port.device,
                stable_name=stable_names.get(port.device),
                description=None if port.description == "n/a" else port.description,
                usb_id=usb_id,
                serial_number=port.serial_number,
                likely_board=_BOARDS_BY_USB_ID.get(usb_id or ""),
                used_by=users.get(os.path.realpath(port.device)),
            )
        )
    return found
