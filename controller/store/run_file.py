"""The file that holds one run while it goes on, until it is filed in the store.

It has the store's own schema, so both are read alike. Since a run writes only here, a program that locks, copies, moves
or replaces the store cannot cost it a sample.
"""

import re
import sqlite3
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock

from controller.store import rows
from controller.store.database import Database
from controller.store.people import Participant
from controller.store.records import RunRecord

RUN_FILE_NAME = re.compile(r"run-([1-9][0-9]{0,17})\.(sqlite3|sqlite3-wal|sqlite3-shm|sqlite3-journal|lock)")


class UnfiledRun(NamedTuple):
    run: rows.StoredRun
    participant: Participant | None

    @classmethod
    def of(cls, source: sqlite3.Connection) -> "UnfiledRun | None":
        """None if the file holds no run: it is only being made, or is one that a reader of 0.2 left empty."""
        runs = rows.select_runs(source)
        return cls(runs[0], next(iter(rows.select_participants(source)), None)) if runs else None


class RunFile(Database):
    # It has one writer, who decides when to sync. Each sync while it is made would delay the start.
    _for_a_new_file = "PRAGMA journal_mode = MEMORY; PRAGMA synchronous = NORMAL"

    def __init__(self, folder: Path, number: int) -> None:
        super().__init__(folder / f"run-{number}.sqlite3")
        self.number = number
        self.lock_path = self.path.with_suffix(".lock")

    def lock(self) -> FileLock:
        """Held for as long as the run is recorded. The system releases it if the process dies."""
        return FileLock(self.lock_path, thread_local=False)

    def is_recording(self) -> bool:
        try:
            with self.lock_path.open("rb") as file:
                return _is_locked(file.fileno())
        except OSError:
            return False

    def wait_until_closed(self, timeout_s: float) -> bool:
        deadline_s = time.perf_counter() + timeout_s
        while self.is_recording():
            if time.perf_counter() > deadline_s:
                return False
            time.sleep(0.01)
        return True

    def remove(self) -> None:
        for ending in (".sqlite3", ".sqlite3-wal", ".sqlite3-shm", ".sqlite3-journal", ".lock"):
            with suppress(OSError):  # filing it a second time does no harm
                self.path.with_suffix(ending).unlink()


def run_files(folder: Path) -> list[RunFile]:
    """In order, with those of which only a side file is left."""
    names = (RUN_FILE_NAME.fullmatch(path.name) for path in folder.glob("run-*"))
    return [RunFile(folder, number) for number in sorted({int(name[1]) for name in names if name})]


def file_run(source: sqlite3.Connection, store: sqlite3.Connection) -> str | None:
    """Copy the one run of `source` into the store, whose transaction is open. Gives its id there."""
    if (unfiled := UnfiledRun.of(source)) is None:
        return None
    run = unfiled.run.as_ended()
    number: int | None = int(run.record.id)
    for copy in rows.select_runs(store, "uuid = ?", run.record.uuid):
        if is_filed(run.record, store):
            return copy.record.id
        number = int(copy.record.id)
        store.execute("DELETE FROM runs WHERE id = ?", (number,))
    if store.execute("SELECT 1 FROM runs WHERE id = ?", (number,)).fetchone():  # another store has replaced ours
        number = None
    if store.execute("SELECT 1 FROM runs WHERE idempotency_key = ?", (run.idempotency_key,)).fetchone():
        run = run._replace(idempotency_key=None)
    if unfiled.participant:
        run = rows.given_to(run, rows.enrol(store, unfiled.participant))
    return str(rows.copy_run(source, run, store, number))


def is_filed(run: RunRecord, store: sqlite3.Connection) -> bool:
    """A copy that was taken in mid-run, as a backup's may be, does not count."""
    copies = [copy.record for copy in rows.select_runs(store, "uuid = ?", run.uuid)]
    return any(copy.status != "interrupted" or (copy.samples >= run.samples and not run.ended_at) for copy in copies)


def _is_locked(descriptor: int) -> bool:
    """Asks without making or changing the lock's file."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
            msvcrt.locking(descriptor, msvcrt.LK_UNLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_SH | fcntl.LOCK_NB)
    except OSError:
        return True
    return False
