"""Stored runs. Any number of threads and processes may share one data folder."""

import os
import re
import sqlite3
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import astuple
from pathlib import Path

from filelock import FileLock, Timeout

from controller.errors import InputError, NotFoundError, StateError, StorageError
from controller.faults import Fault
from controller.folders import data_folder
from controller.host_faults import INTERRUPTED
from controller.rig.loading import parse_rig
from controller.rig.rig import Rig
from controller.store.database import Database
from controller.store.records import RunRecord, StrokeRecord
from controller.store.samples import Samples
from controller.store.writer import RunWriter, liveness_lock, save_record

_BLOCKS_PER_BATCH = 200
_GREATEST_ID = 2**63 - 1


def open_store(data_dir: str | os.PathLike[str] | None = None) -> "Store":
    """The runs in `data_dir`, which defaults to the user's data folder."""
    return Store(data_dir)


class Store:
    """Holds nothing open between calls, so it needs no closing."""

    def __init__(self, data_dir: str | os.PathLike[str] | None = None) -> None:
        self.data_dir = data_folder(data_dir)
        self._database = Database(self.data_dir / "runs.sqlite3")

    def runs(self, limit: int = 50, before: str | None = None, participant: str | None = None) -> list[RunRecord]:
        """Newest first. For the next page, pass the last run's id as `before`."""
        if limit < 1:
            raise InputError(f"A page of {limit} runs is too short.", "Ask for at least 1.")
        where = "id < ?"
        values: list[object] = [_GREATEST_ID if before is None else _number(before)]
        if participant is not None:
            where += " AND participant = ?"
            values += [participant.strip().encode(errors="replace").decode()]
        return self._records(f"{where} ORDER BY id DESC LIMIT ?", *values, min(limit, _GREATEST_ID))

    def run(self, run_id: str) -> RunRecord:
        for record in self._records("id = ?", _number(run_id)):
            return record
        raise _not_found(run_id)

    def rig(self, run_id: str) -> Rig:
        """The rig as it was for that run."""
        for (text,) in self._query("SELECT toml FROM rigs WHERE run = ?", _number(run_id)):
            return parse_rig(text, f"the rig of run {run_id}")
        raise _not_found(run_id)

    def strokes(self, run_id: str) -> list[StrokeRecord]:
        rows = self._query("SELECT record FROM strokes WHERE run = ? ORDER BY stroke", int(self.run(run_id).id))
        return [StrokeRecord.model_validate_json(text) for (text,) in rows]

    def samples(self, run_id: str) -> Samples:
        """The whole log in memory."""
        axis_count = len(self.rig(run_id).axes)
        return Samples.from_bytes(b"".join(batch.to_bytes() for batch in self.batches(run_id)), axis_count)

    def batches(self, run_id: str, first: int = 0) -> Iterator[Samples]:
        """The log in pieces of some thousand samples. To resume, `first` counts the samples of the earlier pieces."""
        axis_count, after = len(self.rig(run_id).axes), first - 1
        query = "SELECT first, block FROM samples WHERE run = ? AND first > ? ORDER BY first LIMIT ?"
        while blocks := self._query(query, _number(run_id), after, _BLOCKS_PER_BATCH):
            after = blocks[-1][0]
            yield Samples.from_bytes(b"".join(block for _, block in blocks), axis_count)

    def delete(self, run_id: str) -> None:
        """For good: its bytes are overwritten."""
        if self.run(run_id).status == "running":
            raise StateError(f"Run {run_id} is still running.", "Stop it first.", code="busy")
        with self._database.reading() as connection:
            connection.execute("DELETE FROM runs WHERE id = ?", (_number(run_id),))
            connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def _query(self, query: str, *values: object) -> list[sqlite3.Row]:
        with self._database.reading() as connection:
            return connection.execute(query, values).fetchall()

    def _records(self, where: str, *values: object) -> list[RunRecord]:
        rows = self._query(f"SELECT record FROM runs WHERE {where}", *values)
        records = (RunRecord.model_validate_json(text) for (text,) in rows)
        return [self._settled(record) if record.status == "running" else record for record in records]

    def _settled(self, record: RunRecord) -> RunRecord:
        """A run that says `running` is so only while its process holds the lock."""
        if _is_held(liveness_lock(self._database, record.id)):
            return record
        # It may have ended properly since we read it.
        for text, port in self._query("SELECT record, port FROM runs WHERE id = ?", int(record.id)):
            record = RunRecord.model_validate_json(text)
            if record.status == "running":
                record = record.model_copy(update={"status": "interrupted", "fault": INTERRUPTED})
                with suppress(StorageError), self._database.writing() as connection:  # an archive is read-only
                    if save_record(connection, record) and port:
                        connection.execute(
                            "INSERT OR IGNORE INTO latches VALUES (?, ?, ?, ?)", (port, *astuple(INTERRUPTED))
                        )
        return record


class HostStore(Store):
    """The store as the process that has a rig uses it. `port` is None for a simulator that dies with that process."""

    def __init__(self, data_dir: str | os.PathLike[str] | None, port: str | None) -> None:
        super().__init__(data_dir)
        self._port = port

    def begin(self, record: RunRecord, rig: Rig, idempotency_key: str | None) -> RunWriter:
        return RunWriter(self._database, record, rig, self._port, idempotency_key)

    def run_with_key(self, idempotency_key: str) -> RunRecord | None:
        return next(iter(self._records("idempotency_key = ?", idempotency_key)), None)

    def latch(self) -> Fault | None:
        """Opening a port can restart a board, so we remember its latch for it."""
        self._records("status = 'running'")  # finding an interrupted run latches its port
        rows = self._query("SELECT code, message, hint FROM latches WHERE port = ?", self._port)
        return Fault(*rows[0]) if rows else None

    def save_latch(self, fault: Fault | None) -> None:
        if self._port is None:
            return
        with self._database.writing() as connection:
            connection.execute("DELETE FROM latches WHERE port = ?", (self._port,))
            if fault:
                connection.execute("INSERT INTO latches VALUES (?, ?, ?, ?)", (self._port, *astuple(fault)))


def _is_held(lock: FileLock) -> bool:
    try:
        lock.acquire(timeout=0)
        lock.release()
        Path(lock.lock_file).unlink(missing_ok=True)
    except Timeout:
        return True
    except OSError:  # nobody records into a folder that cannot be written
        pass
    return False


def _number(run_id: str) -> int:
    if not re.fullmatch(r"[0-9]{1,18}", str(run_id)):
        raise _not_found(run_id)
    return int(run_id)


def _not_found(run_id: str) -> NotFoundError:
    return NotFoundError(f"There is no run {str(run_id)[:40]!r}.", "`hoeken runs list` shows the stored runs.")
