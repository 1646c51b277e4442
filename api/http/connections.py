"""One client's connection. However many there are, and whatever they send, a stop gets in and is not held up."""

import asyncio
import time
from typing import Any

import h11
from starlette.types import Receive, Scope, Send
from uvicorn.protocols.http.h11_impl import H11Protocol

from api.http.waiting import hung_up
from controller.supervisor.caller import Caller

MAX_CONNECTIONS = 128
_ROOM_FOR_NEWCOMERS = 16
"""So many idle connections are spared, since a stop's own is idle until its request has been read."""
# How much is read in one turn of the event loop. A body in chunks of one byte takes 2 ms a kilobyte to parse.
_HEAD_BYTES, _CHUNKED_BYTES, _BODY_BYTES = 1024, 128, 65536
_TURN_S, _PAUSE_S = 0.001, 0.0001


class _TurnTaking:
    """Makes a busy event loop pause, so that the link's thread gets the interpreter lock.

    Python takes that lock only from a thread that has held it for a whole interval. A loop that lets go of it for
    each short read, and takes it straight back, would keep every other thread waiting for as long as bytes come.
    """

    def __init__(self) -> None:
        self._turn_began_s = 0.0

    def __call__(self) -> None:
        if abs((used_s := time.thread_time()) - self._turn_began_s) > _TURN_S:
            self._turn_began_s = used_s
            time.sleep(_PAUSE_S)


_give_way = _TurnTaking()


class ClientConnection(H11Protocol, asyncio.BufferedProtocol):
    """`by_silence` holds all of a server's connections, the one that has been silent longest first."""

    def __init__(self, caller: Caller, by_silence: dict["ClientConnection", None], **options: Any) -> None:
        super().__init__(**options)
        self._caller = caller
        self._by_silence = by_silence
        self._ticket = caller.new_ticket()
        self._buffer = memoryview(bytearray(_BODY_BYTES))
        self._hung_up: asyncio.Future[None] = self.loop.create_future()
        self._plain_app, self.app = self.app, self._app_of_this_client

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        if len(self._by_silence) >= MAX_CONNECTIONS:
            idle = [other for other in self._by_silence if not other._awaits_answer]
            dropped = idle[0] if len(idle) > _ROOM_FOR_NEWCOMERS else next(iter(self._by_silence))
            del self._by_silence[dropped]
            dropped.transport.abort()
        self._by_silence[self] = None

    def get_buffer(self, sizehint: int) -> memoryview:
        if self.conn.their_state is not h11.SEND_BODY:
            return self._buffer[:_HEAD_BYTES]
        chunked = any(name == b"transfer-encoding" for name, _ in self.headers)
        return self._buffer[:_CHUNKED_BYTES] if chunked else self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        self._by_silence[self] = self._by_silence.pop(self, None)
        # A request counts as made when its first byte comes. So a stop cancels it, however long it then takes.
        if self.conn.their_state is h11.IDLE and not self.conn.trailing_data[0]:
            self._ticket = self._caller.new_ticket()
        self.data_received(bytes(self._buffer[:nbytes]))
        _give_way()

    def connection_lost(self, exc: Exception | None) -> None:
        self._by_silence.pop(self, None)
        self._hung_up.set_result(None)
        super().connection_lost(exc)

    @property
    def _awaits_answer(self) -> bool:
        return self.conn.their_state in (h11.DONE, h11.MUST_CLOSE)

    async def _app_of_this_client(self, scope: Scope, receive: Receive, send: Send) -> None:
        hung_up.set(self._hung_up)
        with self._caller.as_of(self._ticket):
            await self._plain_app(scope, receive, send)
