"""What the routes share: the connection, and the lanes that keep everything else out of a stop's way.

The link's thread and the event loop share one interpreter lock with whatever else runs here. So heavy work goes to
other processes, light work to few threads, and a stop has threads that nothing else can fill.
"""

import asyncio
from collections import Counter
from collections.abc import Awaitable, Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cached_property, partial
from typing import Annotated, TypeVar

from anyio import BrokenWorkerProcess, CapacityLimiter, current_time, move_on_after, to_process, to_thread
from fastapi import Depends, Request

from api.http.commissioner import Commissioner
from api.http.problems import too_many
from api.http.rig_view import ModeTraits, RigView, view_of
from api.http.telemetry import Broadcast
from api.http.waiting import while_wanted
from api.http.workers import call_packed, in_background, pack, unpack
from controller.base.errors import StateError
from controller.planning.modes import UNAIDED_MODE, modes_described
from controller.store.records import RunRecord
from controller.supervisor.connection import Connection
from sim.controls import Control

WORKER_PROCESSES = 2
MAX_HEAVY_REQUESTS = 16
MAX_WAITING_REQUESTS = 32
_LOOK_EVERY_S = 0.02
_READ_EVERY_S = 0.25
_COMMAND_EVERY_S, _COMMANDS_AT_ONCE = 0.05, 10
"""Even a refused order takes milliseconds to check, so a client that repeats one at once would fill this process."""

T = TypeVar("T")


class Service:
    def __init__(self, connection: Connection, simulator: Control | None = None) -> None:
        self.connection = connection
        self.simulator = simulator
        self._rig_view = view_of(connection.rig)
        self.broadcast = Broadcast(connection)
        self.commissioner = Commissioner(connection, self.command)
        self._stops = CapacityLimiter(16)
        self._commands = CapacityLimiter(3)
        self._steering = CapacityLimiter(4)
        self._reads = CapacityLimiter(1)
        self._workers = CapacityLimiter(WORKER_PROCESSES)
        self._planner = CapacityLimiter(1)
        self._packing = CapacityLimiter(1)
        self._under_way: Counter[str] = Counter()
        self._next_command_s = 0.0
        self._closing = False

    @cached_property
    def _ending(self) -> asyncio.Future[None]:
        return asyncio.get_running_loop().create_future()

    @property
    def rig_view(self) -> RigView:
        """What is on offer depends on the device, which may come and go."""
        modes = self.connection.modes
        offer = {
            "modes": modes,
            "mode_traits": {name: ModeTraits(**traits) for name, traits in modes_described(modes).items()},
            "settings": self.connection.settings,
            "can_assess": UNAIDED_MODE in modes,
            "assessments": self.connection.assessments,
        }
        return self._rig_view.model_copy(update=offer)

    async def stop(self) -> bool:
        self.connection.request_stop()
        return await to_thread.run_sync(self.connection.wait_for_stop, limiter=self._stops)

    async def command(self, order: Callable[[], T]) -> T:
        """Give the rig an order that may take long."""

        def unless_closing() -> T:
            if self._closing:
                raise StateError("The service is ending.", "Start it again.", code="disconnected")
            return order()

        now_s = current_time()
        due_s = max(self._next_command_s, now_s - _COMMANDS_AT_ONCE * _COMMAND_EVERY_S)
        self._next_command_s = due_s + _COMMAND_EVERY_S
        if due_s > now_s:
            await asyncio.sleep(due_s - now_s)
        return await to_thread.run_sync(unless_closing, limiter=self._commands)

    async def steer(self, order: Callable[[], T]) -> T:
        """Give a quick one to the run in hand."""
        return await to_thread.run_sync(order, limiter=self._steering)

    async def read(self, query: Callable[[], T]) -> T:
        return await to_thread.run_sync(query, limiter=self._reads)

    async def wait(self, condition: Callable[[], Awaitable[object]], wait_s: float) -> None:
        """Until `condition` gives true, for `wait_s` at most. It holds no thread meanwhile."""
        if wait_s:
            place = self._place("requests that wait", MAX_WAITING_REQUESTS)
            with place, while_wanted(self._ending), move_on_after(wait_s):
                while not await condition():
                    await asyncio.sleep(_LOOK_EVERY_S)

    async def run_ended(self, run_id: str, wait_s: float) -> RunRecord:
        """The run, once it has ended or the time has run out."""
        run = await self.read(partial(self.connection.store.run, run_id))

        async def has_ended() -> bool:
            in_hand = self.connection.caller.snapshot.progress
            if in_hand and in_hand["id"] == run.id:
                return False
            if (await self.read(partial(self.connection.store.run, run_id))).status != "running":
                return True
            await asyncio.sleep(_READ_EVERY_S)  # another process plays it
            return False

        if not (wait_s and run.status == "running"):
            return run
        await self.wait(has_ended, wait_s)
        return await self.read(partial(self.connection.store.run, run_id))

    def heavy_request(self) -> AbstractContextManager[None]:
        return self._place("plans, downloads and reports under way", MAX_HEAVY_REQUESTS)

    async def in_worker(self, job: Callable[[], T], lane: CapacityLimiter | None = None) -> T:
        """The job must be safe to kill or to repeat: it is killed once nobody waits for it."""
        limiter = lane or self._workers
        work = partial(to_process.run_sync, partial(in_background, job), cancellable=True, limiter=limiter)
        with while_wanted(self._ending):
            for _ in range(WORKER_PROCESSES + 1):
                with suppress(BrokenWorkerProcess):  # the system may have ended an idle worker
                    return await work()
            return await work()

    async def heavy(self, job: Callable[[], T]) -> T:
        with self.heavy_request():
            return await self.in_worker(job)

    async def plan(self, job: Callable[[], T]) -> T:
        """As `heavy`, for what a person waits on before a start. It never queues behind a report."""
        with self.heavy_request():
            # A request may hold 100,000 rows, too many to pickle on the event loop.
            packed = await to_thread.run_sync(pack, job, limiter=self._packing)
            answer = await self.in_worker(partial(call_packed, packed), self._planner)
            result: T = await to_thread.run_sync(unpack, answer, limiter=self._packing)
            return result

    @contextmanager
    def _place(self, what: str, limit: int) -> Iterator[None]:
        if self._under_way[what] >= limit:
            raise too_many(what, limit)
        self._under_way[what] += 1
        try:
            yield
        finally:
            self._under_way[what] -= 1

    def close(self) -> None:
        """Stop a rig that moves or is about to. One at rest is left unlatched: a clean disconnect is no fault."""
        self._closing = True
        if self._commands.borrowed_tokens or self.connection.status().activity:
            self.connection.caller.request_stop(shutting_down=True)
        self.broadcast.close()
        self._ending.set_result(None)


async def service_of(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


TheService = Annotated[Service, Depends(service_of)]
