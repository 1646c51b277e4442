"""Who takes the link's turns: a thread on the real clock, or the waiting caller on a simulator's."""

import math
import queue
import threading
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Protocol

from controller.supervisor.link import Link

_LOOK_EVERY_S = 0.004


class Pacing(Protocol):
    def start(self, link: Link) -> None: ...

    def wake(self) -> None:
        """Take the next turn now. Safe in a signal handler."""

    def wait_until(self, condition: Callable[[], object], timeout_s: float = math.inf) -> bool: ...

    def defer(self, task: Callable[[], None]) -> None:
        """Run slow tasks in order, where they cannot hold the link up."""

    def close(self) -> None: ...


class RealTime:
    def __init__(self) -> None:
        self._wakes: queue.SimpleQueue[None] = queue.SimpleQueue()  # unlike an Event, it may be set from a handler
        self._disk = ThreadPoolExecutor(1, "hoeken-disk")
        self._closing = False

    def start(self, link: Link) -> None:
        self._thread = threading.Thread(target=self._take_turns, args=(link,), name="hoeken-link", daemon=True)
        self._thread.start()

    def wake(self) -> None:
        self._wakes.put(None)

    def wait_until(self, condition: Callable[[], object], timeout_s: float = math.inf) -> bool:
        deadline_s = time.perf_counter() + timeout_s
        while not condition():
            if time.perf_counter() >= deadline_s:
                return False
            time.sleep(_LOOK_EVERY_S)
        return True

    def defer(self, task: Callable[[], None]) -> None:
        self._disk.submit(task)

    def close(self) -> None:
        self._closing = True
        self.wake()
        self._thread.join()
        self._disk.shutdown()

    def _take_turns(self, link: Link) -> None:
        while not self._closing:
            began_s = time.perf_counter()
            due_s = began_s + link.turn(time.perf_counter)
            with suppress(queue.Empty):
                self._wakes.get(timeout=max(due_s - time.perf_counter(), 0))


class Stepped(Protocol):
    """A device whose clock moves only when it is told to."""

    @property
    def time_s(self) -> float: ...

    def advance(self, seconds: float, /) -> None: ...

    def read(self) -> bytes: ...

    def write(self, data: bytes, /) -> None: ...


class VirtualTime:
    """Host and device in step, with no thread. Time passes only while the caller waits. This is their port too."""

    def __init__(self, device: Stepped) -> None:
        self._device = device
        self.read = device.read
        self.write = device.write
        self._stepping = threading.RLock()  # several threads may be waiting, as in a server

    def start(self, link: Link) -> None:
        self._link = link

    def wake(self) -> None:
        pass

    def wait_until(self, condition: Callable[[], object], timeout_s: float = math.inf) -> bool:
        deadline_s = self._clock() + timeout_s
        while not condition():
            if (left_s := deadline_s - self._clock()) < 1e-6:
                return False
            with self._stepping:
                self._device.advance(max(min(self._link.turn(self._clock), left_s), 0.001))
        return True

    def defer(self, task: Callable[[], None]) -> None:
        task()

    def close(self) -> None:
        pass

    def _clock(self) -> float:
        return self._device.time_s
