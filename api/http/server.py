"""Runs the service on uvicorn: where it may listen, and how it ends."""

import asyncio
import socket
import ssl
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import cast
from urllib.parse import urlsplit

import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

from api.http.app import create_app
from api.http.connections import ClientConnection
from api.http.guard import is_loopback
from api.http.proxy import PublicAddress, allowed_origin, public_address
from api.http.service import Service
from controller.base.errors import InputError
from controller.host.system import why_not_listening
from controller.supervisor.connection import Connection
from sim.controls import Control

_KEEP_ALIVE_S = 130
"""Longer than proxies keep an idle connection, or one could send a stop down a connection that we are closing."""
_SEND_BUFFER_BYTES = 128 * 1024
"""Left alone it grows to megabytes, and a slow reader then seems to read nothing for minutes."""
_LAST_ANSWERS_S = 1.0
NEW_TOKEN = """`python -c "import secrets; print(secrets.token_urlsafe())"` makes one."""


@dataclass(frozen=True)
class Listener:
    """Made before the rig is touched, so that a wrong address or certificate is refused first."""

    socket: socket.socket
    token: str | None
    tls_cert: Path | None
    tls_key: Path | None
    public: PublicAddress | None
    origins: frozenset[str]
    """Of other sites whose pages may use the service."""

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
    origins: Sequence[str] = (),
) -> Listener:
    host, port = _host_and_port(address)
    public = None if public_url is None else public_address(public_url)
    allowed = [allowed_origin(origin) for origin in origins]
    for name in (host, *(site.hostname for site in (public, *allowed) if site)):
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
    bound.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
    return Listener(bound, token, tls_cert, tls_key, public, frozenset(site.origin for site in allowed))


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


class Server(uvicorn.Server):
    def __init__(self, connection: Connection, listener: Listener, simulator: Control | None = None) -> None:
        self._service = Service(connection, simulator)
        self._listener = listener
        self._loop: asyncio.AbstractEventLoop | None = None
        self._ended = asyncio.Event()
        config = uvicorn.Config(
            create_app(self._service, listener.token, listener.public, listener.origins),
            http=cast("type[H11Protocol]", partial(ClientConnection, connection.caller, {})),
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
            timeout_graceful_shutdown=20,
        )
        super().__init__(config)

    def run_until_ended(self) -> None:
        self.run([self._listener.socket])

    def end(self) -> None:
        """Safe in a signal handler, and from any thread."""
        self.should_exit = True
        if self._loop and not self._loop.is_closed():
            self._loop.call_soon_threadsafe(self._ended.set)

    async def main_loop(self) -> None:
        """Uvicorn's own wakes ten times a second, to see whether it should end."""
        while not await self.on_tick(0):
            with suppress(TimeoutError):
                await asyncio.wait_for(self._ended.wait(), 1.0)

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        self._loop = asyncio.get_running_loop()
        await super().startup(sockets)

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        """Uvicorn would cancel slow requests, with a traceback for each. Hanging up ends them quietly."""

        def hang_up() -> None:
            for connection in list(self.server_state.connections):
                connection.transport.abort()

        self._service.close()
        asyncio.get_running_loop().call_later(_LAST_ANSWERS_S, hang_up)
        await super().shutdown(sockets)
        await self._service.commissioner.ended()

    def capture_signals(self) -> AbstractContextManager[None]:  # type: ignore[override]
        return nullcontext()  # the caller has them, and calls `end`
