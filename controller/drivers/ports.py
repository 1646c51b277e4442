"""The serial ports of this machine, from what the system already knows. Nothing is opened or sent."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from serial.tools import list_ports as system_ports

from controller.host.claims import holders, same_port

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
    stable_names = _stable_names()
    users = {same_port(one["port"]): f"process {one['pid']} ({one['command']})" for one in holders()}
    found = []
    for port in sorted(system_ports.comports()):
        usb_id = None if port.vid is None else f"{port.vid:04X}:{port.pid:04X}"
        found.append(
            PortInfo(
                port=port.device,
                stable_name=stable_names.get(port.device),
                description=None if port.description == "n/a" else port.description,
                usb_id=usb_id,
                serial_number=port.serial_number,
                likely_board=_BOARDS_BY_USB_ID.get(usb_id or ""),
                used_by=users.get(same_port(port.device)),
            )
        )
    return found


class PortIdentity(NamedTuple):
    """Which device a port's name stands for."""

    names: tuple[str, ...]
    """What the name resolved to, and then the links that led there."""
    usb_serial: str | None

    def goes_by(self, name: str) -> bool:
        return name in self.names or same_port(name) in self.names

    def is_same(self, earlier: "PortIdentity") -> bool:
        """A device that is plugged in again may get another path, and its old one may go to another device."""
        if self.usb_serial and earlier.usb_serial:
            return self.usb_serial == earlier.usb_serial
        live_links = [link for link in earlier.names[1:] if Path(link).exists()]
        return any(map(self.goes_by, live_links or earlier.names))


def identify(name: str) -> PortIdentity:
    resolved = same_port(name)
    if "://" in resolved:
        return PortIdentity((resolved,), None)
    usb_serial = None
    for port in system_ports.comports():
        if port.serial_number and port.vid is not None and same_port(port.device) == resolved:
            interface = (port.location or "").partition(":")[2].partition(".")[2]  # an adapter may have several ports
            usb_serial = f"{port.vid:04X}:{port.pid:04X}:{port.serial_number}:{interface or 0}"
    links = [name] if os.name == "posix" and "://" not in name else []
    names = dict.fromkeys([resolved, *links, _stable_names().get(resolved, resolved)])
    return PortIdentity(tuple(names), usb_serial)


def _stable_names() -> dict[str, str]:
    return {same_port(str(link)): str(link) for link in Path("/dev/serial/by-id").glob("*")}
