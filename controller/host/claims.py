"""How processes of one user find the one that has a rig, to stop it or to be told that its port is taken.

The holder of a port keeps a file lock, which dies with it. Beside the lock, a private file names a loopback UDP port
and a secret. Datagrams have no connection that a slow client could hold ahead of a stop.
"""

import hashlib
import json
import os
import secrets
import socket
import sys
import threading
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Self

from filelock import FileLock, Timeout

from controller.base.errors import DeviceError, HoekenError, StorageError
from controller.base.folders import runtime_folder
from controller.host.forks import keep_from_children
from controller.host.system import resolved_port

Reply = dict[str, Any]
TakeCommand = Callable[[str, str], Callable[[], Reply]]
"""Is given a command and its text at once, and gives what works out the reply."""
_MEND_EVERY_S = 1.0
_LOOPBACK = "127.0.0.1"
_DATAGRAM_BYTES = 65_000
_REPLY_TIMEOUT_S = 5.0


class PortClaim:
    """Holds a port against our other processes, and answers their `ask_all`, for the length of a `with` block."""

    def __init__(self, port: str) -> None:
        self._port = port
        self._entry = runtime_folder() / f"{hashlib.sha256(os.fsencode(same_port(port))).hexdigest()[:16]}.json"
        self._secret = secrets.token_hex(16)
        self._locks = ExitStack()
        self._held = ExitStack()
        self._closing = False

    def __enter__(self) -> Self:
        self._take_lock()
        return self

    def __exit__(self, *_: object) -> None:
        self._held.close()
        with suppress(OSError):
            self._entry.unlink()
        self._locks.close()

    def answer(self, take: TakeCommand) -> None:
        self._listener = listener = self._held.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        self._held.callback(keep_from_children(listener.fileno()))
        listener.bind((_LOOPBACK, 0))
        listener.settimeout(_MEND_EVERY_S)
        self._write_entry()
        thread = threading.Thread(target=self._listen, args=(take,), name="hoeken-local", daemon=True)
        thread.start()
        self._held.callback(thread.join)
        self._held.callback(listener.sendto, b"", listener.getsockname())
        self._held.callback(setattr, self, "_closing", True)

    def _take_lock(self) -> None:
        lock = _lock(self._entry)
        try:
            self._entry.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            lock.acquire(timeout=0.3)  # another process may be probing it for a moment
        except Timeout:
            raise _taken(self._port, _read(self._entry)) from None
        except OSError as error:
            raise _unwritable(error) from error
        self._locks.callback(lock.release)
        self._locks.callback(keep_from_children(Path(lock.lock_file)))

    def _write_entry(self) -> None:
        holder = {
            "pid": os.getpid(),
            "command": " ".join([Path(sys.argv[0]).name, *sys.argv[1:2]]),
            "port": self._port,
            "udp_port": self._listener.getsockname()[1],
            "secret": self._secret,
        }
        try:
            with os.fdopen(os.open(self._entry, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "wb") as file:
                file.write(json.dumps(holder).encode())
        except OSError as error:
            raise _unwritable(error) from error

    def _listen(self, take: TakeCommand) -> None:
        while not self._closing:
            with suppress(OSError, ValueError):
                request, asker = self._listener.recvfrom(_DATAGRAM_BYTES)
                given, _, words = request.partition(b" ")
                if secrets.compare_digest(given, self._secret.encode()):
                    command, _, text = words.decode(errors="replace").partition(" ")
                    threading.Thread(target=self._send, args=(take(command, text), asker), name="hoeken-answer").start()
            with suppress(OSError, HoekenError):
                self._mend()

    def _send(self, answer: Callable[[], Reply], asker: tuple[str, int]) -> None:
        try:
            reply = answer()
        except HoekenError as error:
            reply = _as_reply(error)
        with suppress(OSError):
            self._listener.sendto(json.dumps(reply).encode(), asker)

    def _mend(self) -> None:
        """A program that tidies old files must not hide us from `hoeken stop`."""
        if not (self._entry.exists() and self._entry.with_suffix(".lock").exists()):
            self._locks.close()
            self._take_lock()
            self._write_entry()


def same_port(name: str) -> str:
    """The one name that all spellings of a port share."""
    scheme, is_url, rest = name.partition("://")
    place = rest.partition("?")[0]
    if not is_url:
        return resolved_port(name)
    if scheme.lower() in ("spy", "alt"):  # pyserial's wrappers around a path
        return resolved_port(place)
    return f"{scheme}://{place.rstrip('/')}".lower().replace("://localhost:", f"://{_LOOPBACK}:")


def holders() -> list[dict[str, Any]]:
    """The `pid`, `command` and `port` of each live process that has a port."""
    found = (_read(entry) for entry in sorted(runtime_folder().glob("*.json")) if _is_held(entry))
    return [holder for holder in found if holder]


def ask_all(command: str, pid: int | None = None) -> list[tuple[str, Reply]]:
    """Send a command to every holder, or those in one process. Gives each one's port and reply, or `{"error": …}`."""
    with ExitStack() as stack:
        chosen = [holder for holder in holders() if pid in (None, holder["pid"])]
        asked = [(holder, stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))) for holder in chosen]
        for holder, line in asked:  # all are told before any is waited for
            with suppress(OSError):
                line.settimeout(_REPLY_TIMEOUT_S)
                line.connect((_LOOPBACK, holder["udp_port"]))
                line.send(f"{holder['secret']} {command}".encode())
        return [(holder["port"], _reply(holder, line)) for holder, line in asked]


def _reply(holder: Mapping[str, Any], line: socket.socket) -> Reply:
    try:
        return dict(json.loads(line.recv(_DATAGRAM_BYTES)))
    except (OSError, ValueError):
        message = f"Process {holder['pid']} ({holder['command']}) did not answer."
        return _as_reply(DeviceError(message, "If the rig still moves, press its emergency stop.", code="no_answer"))


def _as_reply(error: HoekenError) -> Reply:
    return {"error": {"code": error.code, "message": error.message, "hint": error.hint}}


def _lock(entry: Path) -> FileLock:
    return FileLock(entry.with_suffix(".lock"), thread_local=False)


def _is_held(entry: Path) -> bool:
    try:
        with _lock(entry).acquire(timeout=0):
            entry.unlink(missing_ok=True)  # its process was killed
    except OSError:  # Timeout is one. In any doubt, a stop is sent.
        return True
    return False


def _read(entry: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(entry.read_bytes()))
    except (OSError, ValueError):
        return {}


def _taken(port: str, holder: Mapping[str, Any]) -> DeviceError:
    if holder.get("pid") == os.getpid():
        return DeviceError(
            f"This process has port {port} already.", "Call `close()` on that connection first.", code="port_busy"
        )
    who = f"process {holder['pid']} ({holder['command']})" if holder else "another hoeken process"
    hint = "Use that process, or end it first."
    if holder.get("pid") == os.getppid():
        hint = 'That is the parent of this one. With multiprocessing, connect only under `if __name__ == "__main__":`.'
    return DeviceError(f"Port {port} is in use by {who}.", hint, code="port_busy")


def _unwritable(error: OSError) -> StorageError:
    return StorageError(
        f"Cannot write to {runtime_folder()} ({error.strerror}), so `hoeken stop` could not find this process.",
        "Free some space, or set HOEKEN_RUNTIME_DIR to a writable folder in every terminal.",
    )
