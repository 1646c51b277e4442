"""One event is made for all clients of a rate, and each takes the newest when ready. So a slow one holds nobody up."""

import asyncio
import math
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from pydantic_core import to_json

from api.http.bodies import DECIMALS, RunOutcome
from api.http.problems import too_many
from controller.live.live_table import LiveTable
from controller.supervisor.connection import Connection

DEFAULT_RATE, MAX_RATE = 25, 50
MAX_CLIENTS = 32


@dataclass
class _EventFeed:
    cursor: int
    clients: int = 0
    event: bytes = b""
    next_due_s: float = -math.inf


class Broadcast:
    def __init__(self, connection: Connection) -> None:
        self.clients = 0
        self._connection = connection
        self._table = LiveTable(connection.rig)
        self._lost_column = self._table.columns.index("lost_before")
        self._feeds: dict[int, _EventFeed] = {}
        self._closed = False

    @contextmanager
    def place(self, rate: int) -> Iterator[None]:
        if self.clients >= MAX_CLIENTS:
            raise too_many("event streams", MAX_CLIENTS)
        feed = self._feeds.setdefault(rate, _EventFeed(self._connection.recent_samples()[0]))
        self.clients += 1
        feed.clients += 1
        try:
            yield
        finally:
            self.clients -= 1
            feed.clients -= 1
            if not feed.clients:
                del self._feeds[rate]

    async def events(self, rate: int) -> AsyncIterator[bytes]:
        feed, period_s, sent = self._feeds[rate], 1 / rate, None
        while not self._closed:
            if (now_s := time.perf_counter()) >= feed.next_due_s:  # whoever is first makes it
                feed.event = self._event(feed)
                feed.next_due_s = now_s + period_s - now_s % period_s
            if feed.event is not sent:
                yield (sent := feed.event)
            await asyncio.sleep(feed.next_due_s - time.perf_counter())

    def close(self) -> None:
        self._closed = True

    def _event(self, feed: _EventFeed) -> bytes:
        """A Telemetry: the status, with the last outcome and the samples as further fields."""
        feed.cursor, fresh = self._connection.recent_samples(feed.cursor)
        channels = tuple(channel.name for channel in self._connection.caller.supervisor.control.driver.channels)
        if (fresh or channels) and channels != self._table.channels:  # clients may read the first columns only
            self._table = LiveTable(self._connection.rig, channels)
        rows = self._table.rows(fresh).round(DECIMALS).tolist() if fresh else []
        for row, sample in zip(rows, fresh, strict=True):
            row[self._lost_column] = sample.lost_before  # a whole number
        status, table = to_json(self._connection.status()), to_json(rows, inf_nan_mode="null")
        outcome = to_json(RunOutcome.of(self._connection.last_run))  # after the status, so no end is seen without it
        fields = (status[:-1], outcome, to_json(self._table.columns), table)
        return b'data: %s,"last_run":%s,"samples":{"columns":%s,"rows":%s}}\n\n' % fields
