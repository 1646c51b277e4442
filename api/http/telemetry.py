"""One event is made for all clients, and each takes the newest when it is ready. So a slow one holds nobody up."""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager

import numpy as np
from pydantic_core import to_json

from api.http.bodies import Sheet, Telemetry
from api.http.problems import too_many
from controller.store.samples import Samples
from controller.supervisor.connection import Connection

PERIOD_S = 0.04
MAX_CLIENTS = 32
_LOG_ONLY_COLUMNS = ("time_s", "repetition", "stroke")


class Broadcast:
    def __init__(self, connection: Connection) -> None:
        self.clients = 0
        self._connection = connection
        self._closed = False
        self._cursor = 0
        self._event = b""
        self._next_due_s = -math.inf

    @contextmanager
    def place(self) -> Iterator[None]:
        if self.clients >= MAX_CLIENTS:
            raise too_many("event streams", MAX_CLIENTS)
        if not self.clients:
            self._cursor, _ = self._connection.recent_samples(self._cursor)
        self.clients += 1
        try:
            yield
        finally:
            self.clients -= 1

    async def events(self) -> AsyncIterator[bytes]:
        sent = None
        while not self._closed:
            if (now_s := time.perf_counter()) >= self._next_due_s:  # whoever is first makes it
                self._event = b"data: %s\n\n" % to_json(self._telemetry())
                self._next_due_s = now_s + PERIOD_S - now_s % PERIOD_S
            if self._event is not sent:
                yield (sent := self._event)
            await asyncio.sleep(self._next_due_s - time.perf_counter())

    def close(self) -> None:
        self._closed = True

    def _telemetry(self) -> Telemetry:
        rig = self._connection.rig
        self._cursor, fresh = self._connection.recent_samples(self._cursor)
        samples = Samples.of(fresh, 0.0) if fresh else Samples.from_bytes(b"", len(rig.axes))
        with np.errstate(invalid="ignore"):  # an unhomed pose may not assemble, and is sent as null
            named = samples.columns(rig)
        columns = {"device_time_s": samples.time_s} | {k: v for k, v in named.items() if k not in _LOG_ONLY_COLUMNS}
        return Telemetry.model_construct(**vars(self._connection.status()), samples=Sheet.of(columns))
