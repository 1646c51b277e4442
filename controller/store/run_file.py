"""The file that holds one run while it goes on, until it is filed in the store.

It has the store's own schema, so both are read alike. Since a run writes only here, a program that locks, copies, moves
or replaces the store cannot cost it a sample.
"""

import json
import re
import sqlite3
from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout

from controller.base.host_faults import INTERRUPTED
from controller.store.database import Database
from controller.store.records import RunRecord

RECORDS = "SELECT runs.record, totals.record FROM runs LEFT JOIN totals ON run = id"
_CONTENTS = {"rigs": "toml", "samples": "first, block", "strokes": "stroke, record", "markers": "time_s, label"}


class RunFile(Database):
    def __init__(self, folder: Path, number: int) -> None:
        super().__init__(folder / f"run-{number}.sqlite3")
        self.number = number

    def lock(self) -> FileLock:
        """Held for as long as the run is recorded. The system releases it if the process dies."""
        return FileLock(self.path.with_suffix(".lock"), thread_local=False)

    def is_recording(self) -> bool:
        if not self.path.with_suffix(".lock").exists():
            return False
        try:
            with self.lock().acquire(timeout=0):
                return False
        except Timeout:
            return True
        except OSError:  # nobody records into a folder that cannot be written
            return False

    def remove(self) -> None:
        for ending in (".sqlite3", ".sqlite3-wal", ".sqlite3-shm", ".lock"):
            with suppress(OSError):  # filing it a second time does no harm
                self.path.with_suffix(ending).unlink()


def run_files(folder: Path) -> list[RunFile]:
    names = (re.fullmatch(r"run-([1-9][0-9]{0,17})\.sqlite3", path.name) for path in folder.glob("run-*.sqlite3"))
    return [RunFile(folder, int(name[1])) for name in names if name]


def record_of(stored: str, totals: str | None) -> RunRecord:
    """From a row of `RECORDS`."""
    if totals is None:
        return RunRecord.model_validate_json(stored)
    return RunRecord.model_validate(json.loads(stored) | json.loads(totals))


def as_ended(record: RunRecord) -> RunRecord:
    """For a run that nobody records any longer."""
    cut_short = {"status": "interrupted", "fault": INTERRUPTED}
    return record.model_copy(update=cut_short) if record.status == "running" else record


def save_ended(connection: sqlite3.Connection, record: RunRecord) -> None:
    query = "UPDATE runs SET status = ?, record = ? WHERE id = ?"
    connection.execute(query, (record.status, record.model_dump_json(), int(record.id)))


def file_run(source: sqlite3.Connection, store: Database, timeout_s: float) -> str:
    """Copy the one run of `source` into the store, whole or not at all. Gives its id there."""
    with store.translating_errors():
        record = as_ended(record_of(*source.execute(RECORDS).fetchone()))
        (key,) = source.execute("SELECT idempotency_key FROM runs").fetchone()
    with store.writing(timeout_s) as connection:
        number: int | None = int(record.id)
        for row in connection.execute(f"{RECORDS} WHERE id = ?", (number,)).fetchall():
            if record_of(*row).started_at == record.started_at:  # an earlier copy of this very run
                connection.execute("DELETE FROM runs WHERE id = ?", (number,))
            else:  # another store was put in the place of ours
                number = None
        if connection.execute("SELECT 1 FROM runs WHERE idempotency_key = ?", (key,)).fetchone():
            key = None
        number = connection.execute(
            "INSERT INTO runs VALUES (:id, '', :code, :key, NULL, '', participant_key(:code))",
            {"id": number, "code": record.participant, "key": key},
        ).lastrowid
        save_ended(connection, record.model_copy(update={"id": str(number)}))
        for table, columns in _CONTENTS.items():
            rows = source.execute(f"SELECT {number}, {columns} FROM {table} ORDER BY rowid")
            connection.executemany(f"INSERT INTO {table} VALUES ({','.join('?' * len(rows.description))})", rows)
    return str(number)
