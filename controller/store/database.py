"""One SQLite file of runs, read without touching it, and written so that a power cut undoes no commit.

Nothing is remembered between connections, because another program may move or replace the file at any time. Every
failure is a StorageError.
"""

import os
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import quote

from controller.base.errors import StorageError
from controller.store import schema, space

BUSY_TIMEOUT_S = 5.0
T = TypeVar("T")

_FOR_WRITING = "PRAGMA foreign_keys = ON; PRAGMA secure_delete = ON; PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;"
_UNLOCKED_TRIES = 3
_SIDE_FILE_ERRORS = ("SQLITE_CANTOPEN", "SQLITE_IOERR", "SQLITE_READONLY")
_CLASH_S = 1.0 if os.name == "nt" else 0.0
"""How long such an error may last and still pass. Windows will not reset or replace a side file that another process
is just opening or closing."""
_NO_LOCKS = "vfs=win32-none" if os.name == "nt" else "vfs=unix-none"
_DAMAGED_CURE = "Move the damaged file away, or restore a backup over it."
_CURES = {
    "SQLITE_BUSY": "Another program, such as a database browser, has locked it. Save or close it there, and try again.",
    "SQLITE_CORRUPT": _DAMAGED_CURE,
    "SQLITE_NOTADB": _DAMAGED_CURE,
}
_FULL_CURE = "Make room on it: export old runs to another disk, and delete them here."
_USUAL_CURE = "Free some disk space, make the folder writable, or choose another data folder."


class Database:
    _for_a_new_file = "PRAGMA auto_vacuum = INCREMENTAL"

    def __init__(self, path: Path) -> None:
        self.path = path

    def rows(self, query: str, *values: object) -> list[Any]:
        return self.read(lambda connection: connection.execute(query, values).fetchall())

    def read(self, reader: Callable[[sqlite3.Connection], T]) -> T:
        """What `reader` finds in one snapshot. It may be called again. A missing or empty file has no runs.

        SQLite's locks live in two side files, which a reader would have to make. While there are none, nobody has the
        file open, so it is read without locks and then checked to be unchanged. That works on a full disk too.
        """
        with self.translating_errors():
            for _ in range(_UNLOCKED_TRIES):
                if (before := self._stamp()) is None:
                    break
                try:
                    found = self._read(reader, "immutable=1")
                except Exception:
                    if self._stamp() == before:
                        raise
                else:
                    if self._stamp() == before:
                        return found
            try:
                return _retried(partial(self._read, reader, ""), _SIDE_FILE_ERRORS, _CLASH_S)
            except sqlite3.OperationalError as error:
                if _kind(error) not in _SIDE_FILE_ERRORS:
                    raise
                # A crash left a write-ahead log, and its index cannot be made here. So nobody else has it open.
                return self._read(reader, _NO_LOCKS, "PRAGMA locking_mode = EXCLUSIVE")

    def connect(self, timeout_s: float = BUSY_TIMEOUT_S) -> sqlite3.Connection:
        """For writing. The file is made or migrated first, if it needs that."""
        with self.translating_errors():
            self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            return _retried(partial(self._open, timeout_s), _SIDE_FILE_ERRORS, _CLASH_S)

    @contextmanager
    def writing(self, timeout_s: float = BUSY_TIMEOUT_S) -> Iterator[sqlite3.Connection]:
        with closing(self.connect(timeout_s)) as connection:
            with self.transaction(connection):
                yield connection
            with suppress(sqlite3.Error):  # the commit is safe in the log all the same
                empty_log(connection, 0.1)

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
            cause, kind = getattr(error, "strerror", None) or error, _kind(error)
            cure = _CURES.get(kind, _USUAL_CURE)
            if kind == "SQLITE_FULL" or (kind not in _CURES and space.is_full(self.path.parent)):
                cause, cure = "the disk is full", _FULL_CURE
            raise StorageError(f"Cannot use the store {self.path}: {cause}.", cure) from error

    def _open(self, timeout_s: float) -> sqlite3.Connection:
        with ExitStack() as held:
            connection = held.enter_context(closing(_connect(file_uri(self.path), timeout_s)))
            version = self._version(connection)
            connection.executescript(_FOR_WRITING + ("" if version else self._for_a_new_file))
            # This one statement ignores SQLite's busy timeout, and two processes may create the store at once.
            # It commits only once its row has been fetched, so only then does an error show.
            _retried(lambda: connection.execute("PRAGMA journal_mode = WAL").fetchall(), ("SQLITE_BUSY",), timeout_s)
            if connection.execute("PRAGMA user_version").fetchone()[0] != schema.SCHEMA_VERSION:
                with connection:  # not `transaction`, since `connect` must see SQLite's own errors
                    connection.execute("BEGIN IMMEDIATE")
                    schema.migrate(connection, self._version(connection))  # another process may have been first
                if version:
                    self._let_shrink(connection)
            held.pop_all()
            return connection

    def _read(self, reader: Callable[[sqlite3.Connection], T], option: str, first: str = "") -> T:
        with ExitStack() as held:
            version = 0
            if self.path.is_file():
                uri = f"{file_uri(self.path)}?mode=ro&{option}"
                connection = held.enter_context(closing(_connect(uri, BUSY_TIMEOUT_S)))
                connection.execute(first)
                connection.execute("BEGIN")  # one snapshot, so that the format cannot change under us
                version = self._version(connection)
            if version == 0:
                connection = held.enter_context(closing(_connect(":memory:", 0)))
                schema.migrate(connection, 0)
            elif version < schema.SCHEMA_VERSION:
                schema.read_as_current(connection, version)
            return reader(connection)

    def _stamp(self) -> tuple[int, ...] | None:
        """Changes whenever the file does. None while it is missing, or a program has it open."""
        # `Path.exists` opens the file on Windows, which holds up the writer's deletion of it.
        if any(os.access(f"{self.path}-{side}", os.F_OK) for side in ("wal", "journal")):
            return None
        try:
            found = self.path.stat()
        except FileNotFoundError:
            return None
        return found.st_ino, found.st_size, found.st_mtime_ns, found.st_ctime_ns

    def _version(self, connection: sqlite3.Connection) -> int:
        if (version := schema.version_of(connection)) > schema.SCHEMA_VERSION:
            raise StorageError(
                f"The store {self.path} has format {version}, "
                f"and this hoeken knows only up to {schema.SCHEMA_VERSION}.",
                "Upgrade hoeken. The file has not been touched.",
            )
        return version

    def _let_shrink(self, connection: sqlite3.Connection) -> None:
        """A file of 0.1 or 0.2 gives a deleted run's room back to the disk only once it has been rewritten."""
        if space.free_bytes(self.path.parent) > 3 * self.path.stat().st_size:
            with suppress(sqlite3.Error):  # later runs then reuse the room
                connection.executescript("PRAGMA temp_store = FILE; PRAGMA auto_vacuum = INCREMENTAL; VACUUM")


def empty_log(connection: sqlite3.Connection, timeout_s: float) -> bool:
    """Move the write-ahead log into the file. False if a reader holds that up for too long."""
    connection.execute(f"PRAGMA busy_timeout = {round(timeout_s * 1000)}")
    return not connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]


def file_uri(path: Path) -> str:
    """`Path.as_uri` makes the server of a Windows share the URI's authority, which SQLite refuses."""
    text = path.as_posix()
    return "file://" + quote(os.fsencode(text if text.startswith("/") else f"/{text}"), safe="/:")


def _connect(uri: str, timeout_s: float) -> sqlite3.Connection:
    connection = sqlite3.connect(uri, timeout=timeout_s, isolation_level=None, check_same_thread=False, uri=True)
    connection.execute("PRAGMA temp_store = MEMORY")
    return connection


def _kind(error: Exception) -> str:
    """SQLITE_BUSY for SQLITE_BUSY_RECOVERY, and so on."""
    return "_".join(getattr(error, "sqlite_errorname", "").split("_")[:2])


def _retried(attempt: Callable[[], T], passing: tuple[str, ...], timeout_s: float) -> T:
    """Tries again while it fails with an error of a `passing` kind."""
    deadline_s = time.perf_counter() + timeout_s
    while True:
        try:
            return attempt()
        except sqlite3.OperationalError as error:
            if _kind(error) not in passing or time.perf_counter() > deadline_s:
                raise
            time.sleep(0.01)
