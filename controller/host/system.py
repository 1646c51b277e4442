"""What differs between Windows and the other systems, behind calls that mean the same on each."""

import errno
import os
import queue
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_NAP_S = 0.001
_LISTENING_FAILURES = {
    errno.EADDRINUSE: "Address already in use",
    errno.EADDRNOTAVAIL: "this machine has no such address",
    errno.EACCES: "Permission denied",
    10013: "Permission denied",  # as a Windows socket says it
}


@contextmanager
def fine_timers() -> Iterator[None]:
    """Unless asked, Windows wakes a thread only every 15.6 ms, even one that waits for its turn in the interpreter."""
    if sys.platform == "win32":
        from ctypes import windll

        windll.winmm.timeBeginPeriod(1)
        try:
            yield
        finally:
            windll.winmm.timeEndPeriod(1)
    else:
        yield


def sleep_until(due_s: float, wakes: queue.SimpleQueue[None]) -> None:
    """Return when `time.perf_counter` reaches `due_s`, or sooner if there is a wake to take."""
    if sys.platform == "win32":  # a queue's timeout runs on a 15.6 ms clock there, and `sleep` on a fine one
        while wakes.empty() and (left_s := due_s - time.perf_counter()) > 0:
            time.sleep(min(left_s, _NAP_S))
    with suppress(queue.Empty):
        wakes.get(timeout=max(due_s - time.perf_counter(), 0))


def resolved_port(name: str) -> str:
    """The one name that all spellings of a port share, from any working folder."""
    if "://" in name:
        return name
    if sys.platform == "win32":
        return name.replace("/", "\\").removeprefix("\\\\.\\").removeprefix("\\\\?\\").removesuffix(":").upper()
    return os.path.realpath(name)


def why_not_listening(error: Exception) -> str:
    """For an error of `socket.create_server`. `os.strerror` does not know the numbers of Windows sockets."""
    number = getattr(error, "errno", None) or 0
    if number in _LISTENING_FAILURES:
        return _LISTENING_FAILURES[number]
    if number <= 0 or number > 11000:  # the resolver's
        return "there is no such host"
    return str(getattr(error, "strerror", error)).partition(" (while")[0]
