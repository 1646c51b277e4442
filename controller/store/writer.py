"""Writes one live run into the store."""

import sqlite3
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from filelock import FileLock

from controller.rig.rig import Rig
from controller.store.database import Database
from controller.store.records import RunRecord, StrokeRecord
from controller.store.samples import Samples


def liveness_lock(database: Database, run_id: str) -> FileLock:
    """Held for as long as the run is recorded. The system releases it if the process dies."""
    return FileLock(database.path.parent / f"run-{run_id}.lock", thread_local=False)


def save_record(connection: sqlite3.Connection, record: RunRecord) -> bool:
    """A run that has ended is never rewritten."""
    query = "UPDATE runs SET status = ?, record = ? WHERE id = ? AND status = 'running'"
    return connection.execute(query, (record.status, record.model_dump_json(), int(record.id))).rowcount > 0


class RunWriter:
    def __init__(
        self, database: Database, record: RunRecord, rig: Rig, port: str | None, idempotency_key: str | None
    ) -> None:
        self._database = database
        self._samples_written = 0
        with database.translating_errors(), ExitStack() as held:
            self._connection = connection = held.enter_context(closing(database.connect()))
            with database.transaction(connection):
                run_id = connection.execute(
                    "INSERT INTO runs (status, participant, idempotency_key, port, record) VALUES (?, ?, ?, ?, '')",
                    (record.status, record.participant, idempotency_key, port),
                ).lastrowid
                self.record = record.model_copy(update={"id": str(run_id)})
                save_record(connection, self.record)
                connection.execute("INSERT INTO rigs VALUES (?, ?)", (run_id, rig.text))
                lock = liveness_lock(database, self.record.id)  # before anybody can see the run
                held.callback(Path(lock.lock_file).unlink, missing_ok=True)
                held.enter_context(lock.acquire(timeout=5))
            self._held = held.pop_all()

    def write(self, record: RunRecord, samples: Samples | None = None, strokes: Sequence[StrokeRecord] = ()) -> None:
        """All or nothing, so that the record's totals always describe what is stored."""
        run_id = int(record.id)
        with self._database.transaction(self._connection):
            save_record(self._connection, record)
            if samples:
                block = (run_id, self._samples_written, samples.to_bytes())
                self._connection.execute("INSERT INTO samples VALUES (?, ?, ?)", block)
            rows = [(run_id, stroke.stroke, stroke.model_dump_json()) for stroke in strokes]
            self._connection.executemany("INSERT INTO strokes VALUES (?, ?, ?)", rows)
        self._samples_written += len(samples or ())
        self.record = record

    def close(self) -> None:
        with suppress(OSError):
            self._held.close()
