"""The host's end of the simulated cable, as a port that another process can open. Nothing here ever blocks."""

import os
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Protocol

from controller.base.errors import InputError
from controller.host.system import why_not_listening


class DevicePort(Protocol):
    name: str
    """What the host opens."""

    def receive(self, most: int) -> bytes: ...

    def send(self, data: bytes) -> None:
        """What nobody takes is lost, as on a wire."""

    def close(self) -> None: ...


class PseudoTerminal:
    def __init__(self) -> None:
        if sys.platform == "win32":
            raise InputError("Windows has no pseudo-terminals.", "Use --listen 127.0.0.1:PORT.")
        import tty

        # Holding the host's end open too lets hosts come and go.
        self._ours, self._theirs = os.openpty()
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)
        self.name = os.ttyname(self._theirs)

    def receive(self, most: int) -> bytes:
        try:
            return os.read(self._ours, most)
        except BlockingIOError:
            return b""

    def send(self, data: bytes) -> None:
        with suppress(BlockingIOError):
            os.write(self._ours, data)

    def close(self) -> None:
        os.close(self._ours)
        os.close(self._theirs)


class TcpPort:
    """Serves one host at a time, and hangs up on any other."""

    def __init__(self, host: str, port: int) -> None:
        try:
            family = socket.AF_INET6 if ":" in host else socket.AF_INET
            self._listener = socket.create_server((host, port), family=family)
        except (OSError, ValueError, TypeError, OverflowError) as error:
            reason = why_not_listening(error)
            raise InputError(
                f"Cannot listen on {host}:{port}: {reason}.", "Choose a free port of this machine."
            ) from error
        self._listener.setblocking(False)
        self._host: socket.socket | None = None
        self.name = f"socket://{f'[{host}]' if ':' in host else host}:{self._listener.getsockname()[1]}"

    def receive(self, most: int) -> bytes:
        data = b""
        if self._host is not None:
            try:
                if not (data := self._host.recv(most)):
                    self._hang_up()
            except BlockingIOError:
                pass
            except OSError:
                self._hang_up()
        if not data:  # A host that has just left must be read to its end before the next is judged.
            self._answer()
        return data

    def send(self, data: bytes) -> None:
        if self._host is not None:
            with suppress(OSError):
                self._host.send(data)

    def close(self) -> None:
        self._hang_up()
        self._listener.close()

    def _answer(self) -> None:
        with suppress(OSError):
            caller, _ = self._listener.accept()
            if self._host is not None:
                caller.close()
                return
            self._host = caller
            caller.setblocking(False)
            caller.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _hang_up(self) -> None:
        if self._host is not None:
            self._host.close()
            self._host = None


def local_port() -> DevicePort:
    return TcpPort("127.0.0.1", 0) if sys.platform == "win32" else PseudoTerminal()


@contextmanager
def linked(path: Path, port: PseudoTerminal) -> Iterator[None]:
    """Make `path` a name for the port. Only the link that a killed simulator left behind is replaced."""
    try:
        if path.is_symlink() and _is_stale(path.readlink(), port):
            path.unlink()
        path.symlink_to(port.name)
    except FileExistsError:
        raise InputError(f"{path} exists already.", "Stop the simulator that has it, or choose another path.") from None
    except OSError as error:
        raise InputError(f"Cannot make the link {path}: {error.strerror}.", "Choose a writable folder.") from error
    try:
        yield
    finally:
        with suppress(OSError):
            if path.readlink() == Path(port.name):
                path.unlink()


def _is_stale(target: Path, port: PseudoTerminal) -> bool:
    return target == Path(port.name) or (target.parent == Path(port.name).parent and not target.exists())
