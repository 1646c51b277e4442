"""`hoeken serve`."""

import logging
import os
import queue
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer

from api.cli.common import LslOption, with_option_groups
from api.cli.moving import RigOptions, on_ending_signals

commands = typer.Typer()
log = logging.getLogger("hoeken.http")


@commands.command()
@with_option_groups
def serve(
    rig: RigOptions,
    listen: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Any address but loopback needs a secret in HOEKEN_TOKEN.")
    ] = "127.0.0.1:8470",
    tls_cert: Annotated[Path | None, typer.Option(metavar="FILE", help="Serve HTTPS with this certificate.")] = None,
    tls_key: Annotated[Path | None, typer.Option(metavar="FILE", help="The certificate's private key.")] = None,
    public_url: Annotated[
        str | None, typer.Option(metavar="URL", help="Behind a web server: the address that people type.")
    ] = None,
    allow_origin: Annotated[
        list[str] | None, typer.Option(metavar="URL", help="Let the pages of this site use the API. May be repeated.")
    ] = None,
    lsl: LslOption = False,
) -> None:
    """Hold the rig, and serve its web page and HTTP API until Ctrl-C.

    Open the address that it prints; the API is described at /docs. Without --port, the rig is a simulator. If the
    device is absent or drops out, the service keeps answering and reconnects. Nothing ever restarts by itself.
    """
    from api.http import server
    from sim.process import spawned

    token = os.environ.get("HOEKEN_TOKEN", "").strip() or None
    listener = server.listen(listen, token, tls_cert, tls_key, public_url, allow_origin or ())
    os.environ["PYTHONSAFEPATH"] = "1"  # or the workers would import from whichever folder we are in
    needs_device = rig.home or rig.by_hand or rig.reset
    with listener.socket, _logging_aside(), rig.connect(wait=needs_device, lsl=lsl) as connection:
        running = server.Server(connection, listener, spawned.get(connection.caller.supervisor.link.name))
        if listener.in_the_clear:
            log.warning("Without --tls-cert, the token and the runs cross the network unencrypted.")
        with on_ending_signals(lambda number, frame: running.end()):
            log.info("Serving rig %s on port %s at %s", connection.rig.name, rig.port, listener.url)
            running.run_until_ended()


@contextmanager
def _logging_aside() -> Iterator[None]:
    """From a thread of its own, because a paused terminal or a full pipe blocks whoever writes to it."""
    from logging.handlers import QueueHandler, QueueListener

    lines: queue.SimpleQueue[logging.LogRecord] = queue.SimpleQueue()
    logging.basicConfig(format="%(asctime)s %(levelname)s %(message)s", handlers=[QueueHandler(lines)])
    logging.getLogger("hoeken").setLevel(logging.INFO)
    writer = QueueListener(lines, logging.StreamHandler())
    writer.start()
    try:
        yield
    finally:
        writer.stop()
