"""What the routes share: the connection, and the lanes that keep everything else out of a stop's way.

The link's thread and the event loop share one interpreter lock with whatever else runs here. So heavy work goes to
other processes, light work to few threads, and a stop has threads that nothing else can fill.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Annotated, TypeVar

from anyio import BrokenWorkerProcess, CapacityLimiter, to_process, to_thread
from fastapi import Depends, Request

from api.http.jobs import in_background
from api.http.problems import too_many
from api.http.rig_view import RigView, view_of
from api.http.telemetry import Broadcast
from controller.base.errors import StateError
from controller.supervisor.connection import Connection
from controller.therapy.request import UNAIDED_MODE

WORKER_PROCESSES = 2
MAX_HEAVY_REQUESTS = 16

T = TypeVar("T")


class Service:
    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self._rig_view = view_of(connection.rig)
        self.broadcast = Broadcast(connection)
        self._stops = CapacityLimiter(16)
        self._commands = CapacityLimiter(3)
        self._steering = CapacityLimiter(4)
        self._reads = CapacityLimiter(1)
        self._workers = CapacityLimiter(WORKER_PROCESSES)
        self._heavy_requests = 0
        self._closing = False

    @property
    def rig_view(self) -> RigView:
        """What is on offer depends on the device, which may come and go."""
        modes = self.connection.modes
        offer = {"modes": modes, "settings": self.connection.settings, "can_assess": UNAIDED_MODE in modes}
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

        return await to_thread.run_sync(unless_closing, limiter=self._commands)

    async def steer(self, order: Callable[[], T]) -> T:
        """Give a quick one to the run in hand."""
        return await to_thread.run_sync(order, limiter=self._steering)

    async def read(self, query: Callable[[], T]) -> T:
        return await to_thread.run_sync(query, limiter=self._reads)

    @contextmanager
    def heavy_request(self) -> Iterator[None]:
        if self._heavy_requests >= MAX_HEAVY_REQUESTS:
            raise too_many("plans, downloads and reports under way", MAX_HEAVY_REQUESTS)
        self._heavy_requests += 1
        try:
            yield
        finally:
            self._heavy_requests -= 1

    async def in_worker(self, job: Callable[[], T]) -> T:
        work = partial(to_process.run_sync, partial(in_background, job), cancellable=True, limiter=self._workers)
        for _ in range(WORKER_PROCESSES):
            with suppress(BrokenWorkerProcess):  # the system may have ended an idle worker; the jobs only read
                return await work()
        return await work()

    async def heavy(self, job: Callable[[], T]) -> T:
        with self.heavy_request():
            return await self.in_worker(job)

    def close(self) -> None:
        """Stop a rig that moves or is about to. One at rest is left unlatched: a clean disconnect is no fault."""
        self._closing = True
        if self._commands.borrowed_tokens or self.connection.status().activity:
            self.connection.request_stop()
        self.broadcast.close()


async def service_of(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


TheService = Annotated[Service, Depends(service_of)]
