"""Who runs the supervisor's cycles: a thread on the real clock, or the waiting caller on a simulator's."""

import logging
import math
import queue
import threading
import time
from collections.abc import Callable
from typing import Literal, Protocol, get_args

from controller.host.priority import link_priority
from controller.host.system import sleep_until

Task = Callable[[], object]
Lane = Literal["disk", "memory", "log", "lsl"]
_SOONEST_LOOK_S, _LATEST_LOOK_S = 0.0005, 0.02
_log = logging.getLogger("hoeken")


class Paced(Protocol):
    def cycle(self) -> float:
        """Gives the time until the next is due."""

    def take_requests(self) -> None: ...


class Pacing(Protocol):
    def clock(self) -> float: ...

    def start(self, supervisor: Paced) -> None: ...

    def wake(self) -> None:
        """Run the next cycle now. Safe in a signal handler."""

    def attend(self) -> None:
        """Have the queue looked at, with no time passing on a simulator's clock."""

    def wait_until(self, condition: Callable[[], object], timeout_s: float = math.inf) -> bool: ...

    def defer(self, task: Task, lane: Lane = "disk") -> None:
        """Run a slow task where it cannot hold the link up. Each lane keeps its order, and waits for no other."""

    def close(self, last: Task) -> None:
        """End the cycles, do `last` in their place, and finish what was deferred."""


class RealTime:
    """Its threads are daemons and start at once, so they are there when a connection is closed as Python exits."""

    def __init__(self) -> None:
        self._wakes: queue.SimpleQueue[None] = queue.SimpleQueue()  # unlike an Event, it may be set from a handler
        self._lanes: dict[Lane, queue.SimpleQueue[Task | None]] = {lane: queue.SimpleQueue() for lane in get_args(Lane)}
        self._last: Task | None = None

    def clock(self) -> float:
        return time.perf_counter()

    def start(self, supervisor: Paced) -> None:
        self._thread = threading.Thread(target=self._run_cycles, args=(supervisor,), name="hoeken-link", daemon=True)
        self._workers = [
            threading.Thread(target=_work, args=(tasks,), name=f"hoeken-{lane}", daemon=True)
            for lane, tasks in self._lanes.items()
        ]
        for thread in (*self._workers, self._thread):
            thread.start()

    def wake(self) -> None:
        self._wakes.put(None)

    attend = wake

    def wait_until(self, condition: Callable[[], object], timeout_s: float = math.inf) -> bool:
        """It looks less often the longer it has waited. A lock to wait on could be left held by an interrupt."""
        began_s = time.perf_counter()
        while not condition():
            if (waited_s := time.perf_counter() - began_s) >= timeout_s:
                return False
            time.sleep(min(max(waited_s / 20, _SOONEST_LOOK_S), _LATEST_LOOK_S, timeout_s - waited_s))
        return True

    def defer(self, task: Task, lane: Lane = "disk") -> None:
        self._lanes[lane].put(task)

    def close(self, last: Task) -> None:
        self._last = last
        self.wake()
        self._thread.join()
        for tasks, worker in zip(self._lanes.values(), self._workers, strict=True):
            tasks.put(None)
            worker.join()

    def _run_cycles(self, supervisor: Paced) -> None:
        with link_priority():
            while self._last is None:
                began_s = time.perf_counter()
                sleep_until(began_s + supervisor.cycle(), self._wakes)
        self._last()


def _work(tasks: queue.SimpleQueue[Task | None]) -> None:
    while task := tasks.get():
        try:
            task()
        except Exception:
            _log.exception("A task of %s failed", threading.current_thread().name)


class Stepped(Protocol):
    """A device whose clock moves only when it is told to."""

    @property
    def time_s(self) -> float: ...

    def advance(self, seconds: float, /) -> None: ...

    def read(self) -> bytes: ...

    def write(self, data: bytes, /) -> None: ...


class SteppedPort:
    def __init__(self, device: Stepped) -> None:
        self.read = device.read
        self.write = device.write

    def close(self) -> None:
        pass


class VirtualTime:
    """Host and device in step, with no thread. Time passes only while a caller waits."""

    def __init__(self, device: Stepped) -> None:
        self._device = device
        self._stepping = threading.RLock()  # several threads may be waiting, as in a server

    def clock(self) -> float:
        return self._device.time_s

    def start(self, supervisor: Paced) -> None:
        self._supervisor = supervisor

    def wake(self) -> None:
        pass

    def attend(self) -> None:
        with self._stepping:
            self._supervisor.take_requests()

    def wait_until(self, condition: Callable[[], object], timeout_s: float = math.inf) -> bool:
        deadline_s = self.clock() + timeout_s
        while not condition():
            if (left_s := deadline_s - self.clock()) < 1e-6:
                return False
            with self._stepping:
                self._device.advance(max(min(self._supervisor.cycle(), left_s), 0.001))
        return True

    def defer(self, task: Task, lane: Lane = "disk") -> None:
        task()

    def close(self, last: Task) -> None:
        with self._stepping:
            last()
