"""Version 0.1 kept a port's latch in the store, under the name that was typed. Each holds until its first reset.

A store is read as it lies, without migrating it, since it may not be the one in use.
"""

import logging
import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import NamedTuple

from controller.base.faults import Fault
from controller.base.host_faults import INTERRUPTED

_BUSY_TIMEOUT_S = 0.5
_log = logging.getLogger("hoeken")


class OldLatch(NamedTuple):
    store: Path
    port: str
    fault: Fault


def find(stores: Iterable[Path]) -> Iterator[OldLatch]:
    for store in stores:
        with suppress(sqlite3.Error), closing(_open(store)) as connection:  # most often there is no such file
            for port, *fault in connection.execute("SELECT port, code, message, hint FROM latches").fetchall():
                yield OldLatch(store, port, Fault(*fault))
            # Whoever asks holds the port, so a run that is still open on it has lost its process.
            query = "SELECT port FROM runs WHERE status = 'running' AND port IS NOT NULL"
            for (port,) in connection.execute(query).fetchall():
                yield OldLatch(store, port, INTERRUPTED)


def forget(latch: OldLatch) -> bool:
    try:
        with closing(_open(latch.store)) as connection, connection:
            connection.execute("DELETE FROM latches WHERE port = ?", (latch.port,))
            connection.execute("UPDATE runs SET port = NULL WHERE port = ? AND status = 'running'", (latch.port,))
    except sqlite3.Error as error:
        _log.warning("The latch in %s will come back at the next connection: %s.", latch.store, error)
        return False
    return True


def _open(store: Path) -> sqlite3.Connection:
    return sqlite3.connect(f"{store.as_uri()}?mode=rw", _BUSY_TIMEOUT_S, uri=True)
