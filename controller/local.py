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
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from controller.errors import DeviceError, HoekenError, StorageError
from controller.folders import runtime_folder

Reply = dict[str, Any]
_LOOPBACK = "127.0.0.1"
_DATAGRAM_BYTES = 65_000
_REPLY_TIMEOUT_S = 5.0


@contextmanager
def claim_port(port: str) -> Iterator[Path]:
    """Hold `port` against our other processes. Gives the entry that `answering` fills."""
    same_port = port if "://" in port else os.path.realpath(port)
    entry = runtime_folder() / f"{hashlib.sha256(os.fsencode(same_port)).hexdigest()[:16]}.json"
    lock = _lock(entry)
    try:
        entry.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        lock.acquire(timeout=0.3)  # another process may be probing it for a moment
    except Timeout:
        holder = _read(entry)
        who = f"process {holder['pid']} ({holder['command']})" if holder else "another hoeken process"
        raise DeviceError(
            f"Port {port} is in use by {who}.", "Use that process, or end it first.", code="port_busy"
        ) from None
    except OSError as error:
        raise _unwritable(error) from error
    try:
        yield entry
    finally:
        entry.unlink(missing_ok=True)
        lock.release()


@contextmanager
def answering(entry: Path, port: str, handlers: Mapping[str, Callable[[], Reply]]) -> Iterator[None]:
    """Answer `ask_all` until the block ends."""
    secret = secrets.token_hex(16).encode()
    closing = threading.Event()

    def answer(handler: Callable[[], Reply], asker: tuple[str, int]) -> None:
        try:
            reply = handler()
        except HoekenError as error:
            reply = _as_reply(error)
        with suppress(OSError):
            listener.sendto(json.dumps(reply).encode(), asker)

    def listen() -> None:
        while not closing.is_set():
            with suppress(OSError):
                request, asker = listener.recvfrom(_DATAGRAM_BYTES)
                given, _, command = request.partition(b" ")
                if secrets.compare_digest(given, secret) and (handler := handlers.get(command.decode("latin-1"))):
                    threading.Thread(target=answer, args=(handler, asker), name="hoeken-answer").start()

    with socket.socket(type=socket.SOCK_DGRAM) as listener:
        listener.bind((_LOOPBACK, 0))
        listener.settimeout(1.0)
        holder = {
            "pid": os.getpid(),
            "command": " ".join([Path(sys.argv[0]).name, *sys.argv[1:2]]),
            "port": port,
            "udp_port": listener.getsockname()[1],
            "secret": secret.decode(),
        }
        try:
            with os.fdopen(os.open(entry, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w") as file:
                json.dump(holder, file)
        except OSError as error:
            raise _unwritable(error) from error
        thread = threading.Thread(target=listen, name="hoeken-local", daemon=True)
        thread.start()
        try:
            yield
        finally:
            closing.set()
            listener.sendto(b"", listener.getsockname())
            thread.join()


def holders() -> list[dict[str, Any]]:
    """The `pid`, `command` and `port` of each live process that has a port."""
    found = (_read(entry) for entry in sorted(runtime_folder().glob("*.json")) if _is_held(entry))
    return [holder for holder in found if holder]


def ask_all(command: str) -> list[tuple[str, Reply]]:
    """Send `stop`, `status` or `reset` to every holder. Gives each one's port and reply, or `{"error": …}`."""
    with ExitStack() as stack:
        asked = [(holder, stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))) for holder in holders()]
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


def _unwritable(error: OSError) -> StorageError:
    return StorageError(
        f"Cannot write to {runtime_folder()} ({error.strerror}), so `hoeken stop` could not find this process.",
        "Free some space, or set HOEKEN_RUNTIME_DIR to a writable folder in every terminal.",
    )
