"""Runs the service on uvicorn: where it may listen, how many may connect, and how it ends."""

import asyncio
import socket
import ssl
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, cast
from urllib.parse import urlsplit

import h11
import uvicorn
from starlette.types import Receive, Scope, Send
from uvicorn.protocols.http.h11_impl import H11Protocol

from api.http.app import create_app
from api.http.guard import is_loopback
from api.http.proxy import PublicAddress, public_address
from api.http.service import Service
from controller.base.errors import InputError
from controller.host.system import why_not_listening
from controller.supervisor.caller import Caller
from controller.supervisor.connection import Connection

MAX_CONNECTIONS = 128
_KEEP_ALIVE_S = 130
"""Longer than proxies keep an idle connection, or one could send a stop down a connection that we are closing."""
NEW_TOKEN = """`python -c "import secrets; print(secrets.token_urlsafe())"` makes one."""


@dataclass(frozen=True)
class Listener:
    """Made before the rig is touched, so that a wrong address or certificate is refused first."""

    socket: socket.socket
    token: str | None
    tls_cert: Path | None
    tls_key: Path | None
    public: PublicAddress | None

    @property
    def url(self) -> str:
        host, port = self.socket.getsockname()[:2]
        return f"http{'s' if self.tls_cert else ''}://{f'[{host}]' if ':' in host else host}:{port}"

    @property
    def in_the_clear(self) -> bool:
        return not (self.tls_cert or is_loopback(self.socket.getsockname()[0]))


def listen(
    address: str,
    token: str | None,
    tls_cert: Path | None = None,
    tls_key: Path | None = None,
    public_url: str | None = None,
) -> Listener:
    host, port = _host_and_port(address)
    public = None if public_url is None else public_address(public_url)
    for name in (host, public.hostname if public else host):
        if token is None and not is_loopback(name):
            hint = f"Set HOEKEN_TOKEN to a secret. {NEW_TOKEN}"
            raise InputError(f"Others could reach {name} and move the rig.", hint)
    if token is not None and not (token.isascii() and token.isprintable()):
        raise InputError("HOEKEN_TOKEN is not plain ASCII.", NEW_TOKEN)
    if tls_cert or tls_key:
        _check_certificate(tls_cert, tls_key)
    try:
        bound = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except (OSError, TypeError, ValueError) as error:
        hint = "End the service that is there, or choose another address of this machine with --listen."
        raise InputError(f"Cannot listen on {address}: {why_not_listening(error)}.", hint) from error
    # Connections inherit this. Without it, an answer's body waits 40 ms for the client to acknowledge its head.
    bound.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return Listener(bound, token, tls_cert, tls_key, public)


def _host_and_port(address: str) -> tuple[str, int]:
    try:
        parts = urlsplit(f"//{address}")
        if parts.hostname and parts.port is not None and parts.netloc == address:
            return parts.hostname, parts.port
    except ValueError:
        pass
    raise InputError(f"{address!r} is not an address to listen on.", "Write it as HOST:PORT, like 127.0.0.1:8470.")


def _check_certificate(cert: Path | None, key: Path | None) -> None:
    hint = "Give --tls-cert and --tls-key, as PEM files that belong together and need no password."
    if not (cert and key):
        raise InputError("TLS needs both a certificate and its key.", hint)
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(cert, key, password="")
    except OSError as error:
        raise InputError(f"Cannot use {cert} and {key}: {error.strerror}.", hint) from error


class RoomForTheNewest(H11Protocol):
    """At the limit, the connection that has been silent longest goes. So idle clients cannot shut a stop out."""

    _by_silence: ClassVar[dict["RoomForTheNewest", None]] = {}

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._by_silence[self] = None
        if len(self._by_silence) > MAX_CONNECTIONS:
            oldest = next(iter(self._by_silence))
            del self._by_silence[oldest]
            oldest.transport.abort()

    def data_received(self, data: bytes) -> None:
        self._by_silence[self] = self._by_silence.pop(self, None)
        super().data_received(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self._by_silence.pop(self, None)
        super().connection_lost(exc)


class TicketedProtocol(RoomForTheNewest):
    """A request counts as made when its first byte comes. So a stop cancels it, however long it then takes or waits."""

    def __init__(self, caller: Caller, **options: Any) -> None:
        super().__init__(**options)
        self._caller = caller
        self._ticket = caller.new_ticket()
        self._plain_app, self.app = self.app, self._app_as_of_ticket

    def data_received(self, data: bytes) -> None:
        if self.conn.their_state is h11.IDLE and not self.conn.trailing_data[0]:
            self._ticket = self._caller.new_ticket()
        super().data_received(data)

    async def _app_as_of_ticket(self, scope: Scope, receive: Receive, send: Send) -> None:
        with self._caller.as_of(self._ticket):
            await self._plain_app(scope, receive, send)


class Server(uvicorn.Server):
    def __init__(self, connection: Connection, listener: Listener) -> None:
        self._service = Service(connection)
        self._listener = listener
        self._loop: asyncio.AbstractEventLoop | None = None
        self._ended = asyncio.Event()
        config = uvicorn.Config(
            create_app(self._service, listener.token, listener.public),
            http=cast("type[H11Protocol]", partial(TicketedProtocol, connection.caller)),
            ws="none",
            lifespan="off",
            ssl_certfile=listener.tls_cert,
            ssl_keyfile=listener.tls_key,
            log_config=None,
            log_level="warning",
            access_log=False,
            proxy_headers=False,
            server_header=False,
            timeout_keep_alive=_KEEP_ALIVE_S,
            timeout_graceful_shutdown=2,
        )
        super().__init__(config)

    def run_until_ended(self) -> None:
        self.run([self._listener.socket])

    def end(self) -> None:
        """Safe in a signal handler, and from any thread."""
        self.should_exit = True
        if self._loop and not self._loop.is_closed():
            self._loop.call_soon_threadsafe(self._service.close)
            self._loop.call_soon_threadsafe(self._ended.set)

    async def main_loop(self) -> None:
        """Uvicorn's own wakes ten times a second, to see whether it should end."""
        while not await self.on_tick(0):
            with suppress(TimeoutError):
                await asyncio.wait_for(self._ended.wait(), 1.0)

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        self._loop = asyncio.get_running_loop()
        await super().startup(sockets)

    def capture_signals(self) -> AbstractContextManager[None]:  # type: ignore[override]
        return nullcontext()  # the caller has them, and calls `end`
