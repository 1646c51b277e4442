"""A SQLite file of runs: its versioned schema, and connections whose every failure is a StorageError.

Nothing is remembered between connections, because another program may move or replace the file at any time.
"""

import os
import sqlite3
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from urllib.parse import quote

from controller.base.errors import StorageError
from controller.store.records import participant_key

BUSY_TIMEOUT_S = 5.0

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
    (
        "ALTER TABLE runs ADD COLUMN participant_key TEXT",
        "UPDATE runs SET participant_key = participant_key(participant)",
        "DROP INDEX runs_by_participant",
        "CREATE INDEX runs_by_participant ON runs (participant_key, id)",
        """CREATE TABLE markers (
            run INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
            time_s REAL NOT NULL,  -- as in the samples
            label TEXT NOT NULL
        )""",
        "CREATE INDEX markers_by_run ON markers (run, time_s)",
        """CREATE TABLE totals (
            run INTEGER PRIMARY KEY REFERENCES runs ON DELETE CASCADE,
            record TEXT NOT NULL  -- JSON: while a run goes on, its latest record less the request, which may be large
        )""",
    ),
)
SCHEMA_VERSION = len(_MIGRATIONS)

# These make a file of format 1 read like a current one, for one connection and without writing to it.
_FORMAT_1_VIEWS = """
    CREATE TEMP VIEW runs AS SELECT *, participant_key(participant) AS participant_key FROM main.runs;
    CREATE TEMP TABLE markers (run, time_s, label);
    CREATE TEMP TABLE totals (run, record);
"""
_CURES = {
    "SQLITE_BUSY": "Another program, such as a database browser, has locked it. Save or close it there, and try again.",
    "SQLITE_CORRUPT": "Move the damaged file away, or restore a backup over it.",
    "SQLITE_NOTADB": "Move the damaged file away, or restore a backup over it.",
}
_USUAL_CURE = "Free some disk space, make the folder writable, or choose another folder with --data-dir."


class Database:
    def __init__(self, path: Path) -> None:
        self.path = path

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        """Changes nothing. A file that is missing or empty reads as one with no runs."""
        with self.translating_errors(), ExitStack() as held:
            version = 0
            if self.path.is_file():
                connection = held.enter_context(closing(self._connect_to_read()))
                connection.execute("BEGIN")  # one snapshot, so that the format cannot change under us
                version = self._version(connection)
            if version == 0:
                connection = held.enter_context(closing(_connect(":memory:", 0)))
                _migrate(connection, 0)
            elif version == 1:
                for statement in _FORMAT_1_VIEWS.split(";"):
                    connection.execute(statement)
            yield connection

    def connect(self, timeout_s: float = BUSY_TIMEOUT_S) -> sqlite3.Connection:
        """For writing. The file is made or migrated first, if it needs that."""
        with self.translating_errors(), ExitStack() as held:
            self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            connection = held.enter_context(closing(_connect(file_uri(self.path), timeout_s)))
            self._version(connection)
            _switch_to_wal(connection, timeout_s)
            if connection.execute("PRAGMA user_version").fetchone()[0] != SCHEMA_VERSION:
                with self.transaction(connection):
                    _migrate(connection, self._version(connection))  # another process may have been first
            held.pop_all()
            return connection

    @contextmanager
    def writing(self, timeout_s: float = BUSY_TIMEOUT_S) -> Iterator[sqlite3.Connection]:
        with closing(self.connect(timeout_s)) as connection, self.transaction(connection):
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
            cause = getattr(error, "strerror", None) or error
            cure = _CURES.get(_kind(error), _USUAL_CURE)
            raise StorageError(f"Cannot use the store {self.path}: {cause}.", cure) from error

    def _connect_to_read(self) -> sqlite3.Connection:
        try:
            return _connect(f"{file_uri(self.path)}?mode=rw", BUSY_TIMEOUT_S)
        except sqlite3.OperationalError as error:
            if _kind(error) == "SQLITE_BUSY":
                raise
        # A folder that cannot be written, such as an archive, can still be read.
        option = "mode=ro" if Path(f"{self.path}-wal").exists() else "immutable=1"
        return _connect(f"{file_uri(self.path)}?{option}", BUSY_TIMEOUT_S)

    def _version(self, connection: sqlite3.Connection) -> int:
        version: int = connection.execute("PRAGMA user_version").fetchone()[0]
        if version > SCHEMA_VERSION:
            raise StorageError(
                f"The store {self.path} has format {version}, and this hoeken knows only up to {SCHEMA_VERSION}.",
                "Upgrade hoeken. The file has not been touched.",
            )
        # A backup made with SQLite's `.dump` has the tables but not the number. Format 2 added `markers`.
        query = "SELECT count(*) FROM sqlite_master WHERE type = 'table' AND name IN ('runs', 'markers')"
        return version or int(connection.execute(query).fetchone()[0])


def file_uri(path: Path) -> str:
    """`Path.as_uri` makes the server of a Windows share the URI's authority, which SQLite refuses."""
    text = path.as_posix()
    return "file://" + quote(os.fsencode(text if text.startswith("/") else f"/{text}"), safe="/:")


def _connect(uri: str, timeout_s: float) -> sqlite3.Connection:
    connection = sqlite3.connect(uri, timeout=timeout_s, isolation_level=None, check_same_thread=False, uri=True)
    try:
        connection.create_function("participant_key", 1, participant_key)
        # With WAL, NORMAL survives a killed process. A power cut can lose the last commits, but not the file.
        connection.executescript(
            "PRAGMA foreign_keys = ON; PRAGMA secure_delete = ON; PRAGMA temp_store = MEMORY;"
            "PRAGMA synchronous = NORMAL"
        )
    except sqlite3.Error:
        connection.close()
        raise
    return connection


def _migrate(connection: sqlite3.Connection, version: int) -> None:
    for statements in _MIGRATIONS[version:]:
        for statement in statements:
            connection.execute(statement)
    connection.execute(f"PRAGMA user_version = {SCHEMA_VERSION}")


def _kind(error: Exception) -> str:
    """SQLITE_BUSY for SQLITE_BUSY_RECOVERY, and so on."""
    return "_".join(getattr(error, "sqlite_errorname", "").split("_")[:2])


def _switch_to_wal(connection: sqlite3.Connection, timeout_s: float) -> None:
    """This one statement ignores SQLite's busy timeout, and two processes may create the store at once."""
    deadline_s = time.perf_counter() + timeout_s
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if _kind(error) != "SQLITE_BUSY" or time.perf_counter() > deadline_s:
                raise
            time.sleep(0.01)
