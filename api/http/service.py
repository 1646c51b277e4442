"""What the routes share: the connection, and the lanes that keep everything else out of a stop's way.

The link's thread and the event loop share one interpreter lock with whatever else runs here. So heavy work goes to
other processes, light work to few threads, and a stop has threads that nothing else can fill.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Annotated, TypeVar

from anyio import CapacityLimiter, to_process, to_thread
from fastapi import Depends, Request

from api.http.jobs import in_background
from api.http.problems import too_many
from api.http.rig_view import view_of
from api.http.telemetry import Broadcast
from controller.errors import StateError
from controller.supervisor.connection import Connection

WORKER_PROCESSES = 2
MAX_HEAVY_REQUESTS = 16

T = TypeVar("T")


class Service:
    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.rig_view = view_of(connection.rig, connection.modes)
        self.broadcast = Broadcast(connection)
        self._stops = CapacityLimiter(16)
        self._commands = CapacityLimiter(3)
        self._reads = CapacityLimiter(1)
        self._workers = CapacityLimiter(WORKER_PROCESSES)
        self._heavy_requests = 0
        self._stop_count = 0
        self._closing = False

    async def stop(self) -> bool:
        self.connection.request_stop()
        self._stop_count += 1
        return await to_thread.run_sync(self.connection.wait_for_stop, limiter=self._stops)

    async def command(self, order: Callable[[], T]) -> T:
        """Give the rig an order, unless a stop overtakes it while it waits for a thread."""
        stop_count = self._stop_count

        def unless_overtaken() -> T:
            if self._closing or self._stop_count != stop_count:
                raise StateError("A stop overtook this request.", "Reset when it is safe to go on.", code="latched")
            return order()

        return await to_thread.run_sync(unless_overtaken, limiter=self._commands)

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
        return await to_process.run_sync(partial(in_background, job), cancellable=True, limiter=self._workers)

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
