"""A serial port as two calls that never wait long, and whose every failure is a DeviceError."""

import errno
import re
import socket
import sys
from contextlib import suppress
from typing import Protocol

import serial

from controller.base.errors import DeviceError, InputError

_WRITE_TIMEOUT_S = 0.2
_READ_BYTES = 8192
_WINDOWS_ERRORS = {2: errno.ENOENT, 3: errno.ENOENT, 5: errno.EBUSY, 32: errno.EBUSY}


class Port(Protocol):
    def read(self) -> bytes:
        """What has arrived, at once."""

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


def check_port_name(name: str) -> None:
    """Refuse a name that could never open, so that nobody waits for it."""
    try:
        if not name or "\0" in name:
            raise ValueError("it is not a name")
        serial.serial_for_url(name, do_not_open=True)
    except (ValueError, OSError) as error:
        raise InputError(
            f"{name!r} is no port: {error}.",
            "Give `sim`, a path or COM name from `hoeken ports`, or a URL such as socket://HOST:PORT.",
        ) from error


class SerialPort:
    """A device path, a COM name or a pyserial URL. A link such as /dev/serial/by-id/… is resolved at each opening."""

    def __init__(self, name: str, baud: int) -> None:
        self._name = name
        self._timed_out = False
        try:
            self._serial = serial.serial_for_url(name, baud, timeout=0, write_timeout=_WRITE_TIMEOUT_S, exclusive=True)
        except Exception as error:  # pyserial lets termios.error and others through
            raise _cannot_open(name, error) from error
        if isinstance(connection := getattr(self._serial, "_socket", None), socket.socket):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def read(self) -> bytes:
        try:
            return self._serial.read(_READ_BYTES)
        except Exception as error:
            raise self._failed(error) from error

    def write(self, data: bytes) -> None:
        try:
            self._serial.write(data)
            self._timed_out = False
        except Exception as error:
            # pyserial also times out when the bytes went out but our own process stood still. Twice is the port.
            if self._timed_out or not isinstance(error, serial.SerialTimeoutException):
                raise self._failed(error) from error
            self._timed_out = True

    def fileno(self) -> int | None:
        """None for a port that has no descriptor, as on Windows."""
        try:
            return self._serial.fileno()
        except Exception:
            return None

    def close(self) -> None:
        with suppress(Exception):  # a port that has vanished is closed enough
            self._serial.close()

    def _failed(self, error: Exception) -> DeviceError:
        with suppress(Exception):  # or closing would wait for a device that no longer reads
            self._serial.reset_output_buffer()
        return DeviceError(
            f"Port {self._name} failed: {error}.", "Check the cable and the power, then reset.", code="link_lost"
        )


def _error_number(error: Exception) -> int | None:
    """On Windows, pyserial keeps only the text of the system's error, and a port in use is "access denied"."""
    if found := re.search(r"Error\(\d+, .*, None, (\d+)\)$", str(error)):
        return _WINDOWS_ERRORS.get(int(found[1]))
    return getattr(error, "errno", None)


def _cannot_open(name: str, error: Exception) -> DeviceError:
    number, windows = _error_number(error), sys.platform == "win32"
    if number == errno.ENOENT:
        lasting = "" if windows else " A name under /dev/serial/by-id never changes."
        return DeviceError(
            f"There is no port {name}.",
            f"Plug the device in, and see `hoeken ports` for its name.{lasting}",
            code="no_port",
        )
    if number in (errno.EAGAIN, errno.EBUSY):
        return DeviceError(
            f"Port {name} is in use by another program or user.",
            "Close the serial monitor or service that has it." + ("" if windows else " `fuser -v PORT` names it."),
            code="port_busy",
        )
    if number == errno.EACCES:
        return DeviceError(
            f"You may not open port {name}.", "On Linux, join the group `dialout` and log in again.", code="no_port"
        )
    return DeviceError(
        f"Port {name} did not open: {error}.",
        "Check the name with `hoeken ports`, and that no other program has it.",
        code="no_port",
    )
