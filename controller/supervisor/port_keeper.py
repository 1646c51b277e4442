"""Keeps a port open: after any failure it closes it, waits a little, and opens it again."""

import math
from collections.abc import Callable

from controller.drivers.port import Port
from controller.host.forks import keep_from_children

_HANDSHAKE_TIMEOUT_S = 5.0  # an Arduino restarts when its port opens, and spends up to 2 s in its bootloader
_RETRY_S = 0.5


class PortKeeper:
    def __init__(self, name: str, open_port: Callable[[], Port]) -> None:
        self.name = name
        self._open_port = open_port
        self._port: Port | None = None
        self._open_at_s = -math.inf
        self._answer_by_s = math.inf
        self._share_with_children: Callable[[], object] = lambda: None

    @property
    def is_open(self) -> bool:
        return self._port is not None

    def open_if_due(self, host_time_s: float) -> bool:
        """True if it was opened just now."""
        if self._port or host_time_s < self._open_at_s:
            return False
        self._port = self._open_port()
        if (number := getattr(self._port, "fileno", lambda: None)()) is not None:
            self._share_with_children = keep_from_children(number)
        self._answer_by_s = host_time_s + _HANDSHAKE_TIMEOUT_S
        return True

    def is_overdue(self, host_time_s: float) -> bool:
        """It has been open for long enough that a device would have answered."""
        return self.is_open and host_time_s > self._answer_by_s

    def read(self) -> bytes:
        return self._port.read() if self._port else b""

    def write(self, data: bytes) -> None:
        if self._port:
            self._port.write(data)

    def try_again(self, host_time_s: float, *, keep_open: bool) -> None:
        self._answer_by_s, self._open_at_s = host_time_s + _HANDSHAKE_TIMEOUT_S, host_time_s + _RETRY_S
        if not keep_open:
            self.close()

    def close(self) -> None:
        if self._port:
            self._port.close()
        self._port = None
        self._share_with_children()
