"""The SQLite file: its versioned schema, and connections whose every failure is a StorageError."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from controller.errors import StorageError

_BUSY_TIMEOUT_S = 10.0

# Entry n takes a file from version n to n + 1. Add entries; never edit one that has been released.
_MIGRATIONS = (
    (
        """CREATE TABLE runs (
            id INTEGER PRIMARY KEY AUTOINCREMENT,
            status TEXT NOT NULL,
            participant TEXT,
            idempotency_key TEXT UNIQUE,
            port TEXT,            -- whose latch an interruption sets; null for a simulator that died with the run
            record TEXT NOT NULL  -- JSON: settings, device, software version and outcome
        )""",
        "CREATE INDEX runs_by_participant ON runs (participant, id)",
        "CREATE INDEX runs_running ON runs (id) WHERE status = 'running'",
        """CREATE TABLE rigs (
            run INTEGER PRIMARY KEY REFERENCES runs ON DELETE CASCADE,
            toml TEXT NOT NULL
        )""",
        """CREATE TABLE samples (
            run INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
            first INTEGER NOT NULL,  -- how many samples of the run came before this block
            block BLOB NOT NULL,     -- rows of little-endian float64, in SI: time_s, repetition, stroke, lost_before,
                                     -- then the target of each axis, their positions, velocities and efforts
            PRIMARY KEY (run, first)
        )""",
        """CREATE TABLE strokes (
            run INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
            stroke INTEGER NOT NULL,
            record TEXT NOT NULL,  -- JSON
            PRIMARY KEY (run, stroke)
        )""",
        "CREATE TABLE latches (port TEXT PRIMARY KEY, code TEXT NOT NULL, message TEXT NOT NULL, hint TEXT NOT NULL)",
    ),
)
SCHEMA_VERSION = len(_MIGRATIONS)


class Database:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._options = ""
        try:
            self._prepare()
        except StorageError:
            # A folder that cannot be written, such as an archive, can still be read.
            if not path.is_file():
                raise
            self._options = "?mode=ro" if Path(f"{path}-wal").exists() else "?immutable=1"
            with self.reading() as connection:
                if self._version(connection) != SCHEMA_VERSION:
                    raise

    def connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(
            self.path.as_uri() + self._options, _BUSY_TIMEOUT_S, isolation_level=None, check_same_thread=False, uri=True
        )
        try:
            # With WAL, NORMAL survives a killed process. A power cut can lose the last commits, but not the file.
            connection.executescript("PRAGMA foreign_keys = ON; PRAGMA secure_delete = ON; PRAGMA synchronous = NORMAL")
        except sqlite3.Error:
            connection.close()
            raise
        return connection

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        with self.translating_errors(), closing(self.connect()) as connection:
            yield connection

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        with self.reading() as connection, self.transaction(connection):
            yield connection

    @contextmanager
    def transaction(self, connection: sqlite3.Connection) -> Iterator[None]:
        with self.translating_errors(), connection:
            connection.execute("BEGIN IMMEDIATE")
            yield

    @contextmanager
    def translating_errors(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            damaged = getattr(error, "sqlite_errorname", "") in ("SQLITE_CORRUPT", "SQLITE_NOTADB")
            cure = "Move the damaged file away" if damaged else "Free some disk space, make the folder writable"
            cause = getattr(error, "strerror", None) or error
            raise StorageError(
                f"Cannot use the store {self.path}: {cause}.", f"{cure}, or choose another folder with --data-dir."
            ) from error

    def _prepare(self) -> None:
        with self.translating_errors():
            self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with self.reading() as connection:
            if self._version(connection) == SCHEMA_VERSION:
                return
            _switch_to_wal(connection)
            with self.transaction(connection):
                for statements in _MIGRATIONS[self._version(connection) :]:  # another process may have been first
                    for statement in statements:
                        connection.execute(statement)
                connection.execute(f"PRAGMA user_version = {SCHEMA_VERSION}")

    def _version(self, connection: sqlite3.Connection) -> int:
        version: int = connection.execute("PRAGMA user_version").fetchone()[0]
        if version > SCHEMA_VERSION:
            raise StorageError(
                f"The store {self.path} has format {version}, and this hoeken knows only up to {SCHEMA_VERSION}.",
                "Upgrade hoeken. The file has not been touched.",
            )
        return version


def _switch_to_wal(connection: sqlite3.Connection) -> None:
    """This one statement ignores SQLite's busy timeout, and two processes may create the store at once."""
    deadline_s = time.perf_counter() + _BUSY_TIMEOUT_S
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorname != "SQLITE_BUSY" or time.perf_counter() > deadline_s:
                raise
            time.sleep(0.01)
