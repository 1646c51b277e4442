"""A data folder as one whole: the store, and the files of the runs that are not yet filed in it.

Reading changes nothing in the folder. Only writers file runs and clear up.
"""

import logging
import re
import shutil
import sqlite3
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import astuple
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from controller.base.errors import NotFoundError, StateError, StorageError
from controller.base.host_faults import INTERRUPTED
from controller.store import database, rows, space
from controller.store.people import Participant
from controller.store.records import RunRecord
from controller.store.rows import StoredRun
from controller.store.run_file import RunFile, UnfiledRun, file_run, is_filed, run_files

STORE_NAME = "runs.sqlite3"
SCRATCH_PREFIX = ".hoeken-scratch-"
T = TypeVar("T")

_SCRATCH_LIFE_S = 24 * 3600
_UUID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")
_ROOM_PER_ROW_BYTES = 40_000
"""More than the write-ahead log and the file need to overwrite one block of samples and give back its pages."""
_log = logging.getLogger("hoeken")


class Folder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.store = database.Database(path / STORE_NAME)

    def runs(
        self, where: str, values: Sequence[object], wanted: Callable[[StoredRun], bool], limit: int = -1
    ) -> list[RunRecord]:
        """Newest first. `where` chooses among the filed runs, and `wanted` says the same of the others."""
        unfiled = [one.run for one in self.unfiled() if wanted(one.run)]  # first, as one may be filed meanwhile
        filed = self.store.read(lambda connection: rows.select_runs(connection, where, *values, limit=limit))
        by_uuid = {run.record.uuid: run.record for run in (*map(self._settled, filed), *unfiled)}
        by_id = {int(run.id): run for run in by_uuid.values()}
        return [by_id[number] for number in sorted(by_id, reverse=True)[: None if limit < 0 else limit]]

    def run(self, run_id: str) -> StoredRun:
        """By its id or its UUID."""
        if _UUID.fullmatch(str(run_id)):
            where, files = "uuid = ?", run_files(self.path)
        else:
            where, files = "id = ?", [RunFile(self.path, number_of(run_id))]
        for one in self.unfiled(files):
            if where == "id = ?" or one.run.record.uuid == run_id:
                return one.run
        for run in self.store.read(lambda connection: rows.select_runs(connection, where, run_id)):
            return self._settled(run)
        raise self.missing(run_id)

    def of_run(self, run: RunRecord, query: str, *values: object) -> list[Any]:
        """The rows of a query whose first value is the run's id. Never an empty answer for a run that has gone."""

        def reader(connection: sqlite3.Connection) -> list[Any] | None:
            found = connection.execute("SELECT id FROM runs WHERE id = ? AND uuid = ?", (run.id, run.uuid)).fetchone()
            found = found or connection.execute("SELECT id FROM runs WHERE uuid = ?", (run.uuid,)).fetchone()
            return connection.execute(query, (*found, *values)).fetchall() if found else None

        file, found = RunFile(self.path, int(run.id)), None
        if file.path.exists() and (run.status == "running" or not self.store.read(partial(is_filed, run))):
            found = _read_own(file, reader)
        if found is None and (found := self.store.read(reader)) is None:
            raise self.missing(run.id)
        return found

    def unfiled(self, files: Sequence[RunFile] | None = None) -> list[UnfiledRun]:
        """Those that go on, and those that have ended and are not in the store, each with its participant there."""
        found = []
        for file in run_files(self.path) if files is None else files:
            one = _read_own(file, UnfiledRun.of)
            if one and one.run.record.status == "running" and not file.is_recording():
                one = _read_own(file, UnfiledRun.of)  # it may have ended well since the first look
                one = one and one._replace(run=one.run.as_ended())
            if one and one.run.record.status != "running":
                one = self.store.read(partial(_unless_filed, one))
            if one:
                found.append(one)
        return found

    def participants(self) -> list[Participant]:
        newcomers = [one.participant for one in self.unfiled() if one.participant]
        known = self.store.read(rows.select_participants)
        for participant in newcomers:
            known += [] if rows.among(participant, known) else [participant]
        return known

    def missing(self, run_id: str) -> NotFoundError:
        if self.store.path.exists():
            return _not_found(run_id)
        return NotFoundError(
            f"There is no run {run_id}: there is no store {self.store.path}.",
            "If it has been moved, put it back, or name its new folder as the data folder.",
        )

    @contextmanager
    def changing(self) -> Iterator[sqlite3.Connection]:
        """A transaction on the store, with every run that has ended filed in it."""
        self.tidy(database.BUSY_TIMEOUT_S)
        with self.store.writing(database.BUSY_TIMEOUT_S) as connection:
            yield connection

    def tidy(self, timeout_s: float = 0) -> None:
        """File the runs whose recorders have gone, and remove files that hold none. What fails is tried next time."""
        for scratch in self.path.glob(f"{SCRATCH_PREFIX}*"):  # a killed restore leaves a copy of people's records
            with suppress(OSError):
                if time.time() - scratch.stat().st_mtime > _SCRATCH_LIFE_S:
                    shutil.rmtree(scratch)
        for file in run_files(self.path):
            with suppress(StorageError, OSError):
                if file.is_recording():
                    continue
                if file.read(UnfiledRun.of):
                    with self.store.writing(timeout_s) as connection:
                        file.read(partial(file_run, store=connection))
                    file.remove()
                else:
                    with file.lock().acquire(timeout=0):  # else a run is about to begin in it
                        if not file.read(UnfiledRun.of):
                            file.remove()

    def settle_old_runs(self, connection: sqlite3.Connection) -> None:
        """0.1 recorded straight into the store, and left `running` there if it died. Its port then stays latched."""
        for run in rows.select_runs(connection, "status = 'running'"):
            if (record := self._settled(run).record).status != "running":
                connection.execute(
                    "INSERT OR IGNORE INTO latches (port, code, message, hint) "
                    "SELECT port, ?, ?, ? FROM runs WHERE id = ? AND port IS NOT NULL",
                    (*astuple(INTERRUPTED), record.id),
                )
                query = "UPDATE runs SET status = ?, record = ? WHERE id = ?"
                connection.execute(query, (record.status, record.model_dump_json(), record.id))

    def delete(self, runs: Sequence[RunRecord], also: Callable[[sqlite3.Connection], object] | None = None) -> bool:
        """The runs, their notes and whatever `also` deletes. False if a reader keeps their bytes in the file for now.

        They all go in one small transaction. Their samples follow in pieces, so that a full disk is no obstacle.
        """
        self.require_ended(runs)
        with space.using_reserve(self.path), closing(self.store.connect(database.BUSY_TIMEOUT_S)) as connection:
            with self.store.translating_errors():
                connection.execute("PRAGMA foreign_keys = OFF")
            with self.store.transaction(connection):
                self.settle_old_runs(connection)
                for run in runs:
                    file = RunFile(self.path, int(run.id))
                    if (own := _read_own(file, UnfiledRun.of)) is None or own.run.record.uuid == run.uuid:
                        file.remove()
                    rows.retire_id(connection, int(run.id))
                    connection.execute("DELETE FROM runs WHERE uuid = ?", (run.uuid,))
                    connection.execute("DELETE FROM notes WHERE run_uuid = ?", (run.uuid,))
                if also:
                    also(connection)
            return self.purge(connection)

    def purge(self, connection: sqlite3.Connection) -> bool:
        """Overwrite what deleted runs have left, and give its room back to the disk."""
        with self.store.translating_errors():
            for table in rows.CONTENTS:
                query = f"SELECT DISTINCT run FROM {table} WHERE run NOT IN (SELECT id FROM runs)"
                for (number,) in connection.execute(query).fetchall():
                    piece = f"DELETE FROM {table} WHERE rowid IN (SELECT rowid FROM {table} WHERE run = ? LIMIT ?)"
                    while True:
                        count = int(min(max(space.free_bytes(self.path) / _ROOM_PER_ROW_BYTES, 4), 5000))
                        deleted = connection.execute(piece, (number, count)).rowcount
                        connection.executescript(f"PRAGMA incremental_vacuum({3 * count})")
                        if deleted < count:
                            break
                        database.empty_log(connection, 0.1)
            return database.empty_log(connection, 1.0)

    def require_ended(self, runs: Sequence[RunRecord]) -> None:
        """A run reads as ended a moment before its recorder has filed it. That moment is waited out."""
        for run in runs:
            file = RunFile(self.path, int(run.id))
            if run.status == "running" or not file.wait_until_closed(database.BUSY_TIMEOUT_S):
                raise StateError(f"Run {run.id} is still running.", "Stop it first.", code="busy")

    def _settled(self, run: StoredRun) -> StoredRun:
        is_live = run.record.status == "running" and RunFile(self.path, int(run.record.id)).is_recording()
        return run if is_live else run.as_ended()


def number_of(run_id: str) -> int:
    if not re.fullmatch(r"[0-9]{1,18}", str(run_id)):
        raise _not_found(run_id)
    return int(run_id)


def _unless_filed(one: UnfiledRun, store: sqlite3.Connection) -> UnfiledRun | None:
    if is_filed(one.run.record, store):
        return None
    known = one.participant and rows.among(one.participant, rows.select_participants(store))
    return UnfiledRun(rows.given_to(one.run, known), known) if known else one


def _read_own(file: RunFile, reader: Callable[[sqlite3.Connection], T]) -> T | None:
    """None if the run has no file of its own, which it may lose while we read."""
    try:
        found = file.read(reader) if file.path.exists() else None
    except StorageError as error:
        if file.path.exists():  # such as a copy that was taken in mid-write. It must not hide the other runs.
            _log.warning("%s", error)
        return None
    return found if file.path.exists() else None


def _not_found(run_id: str) -> NotFoundError:
    return NotFoundError(f"There is no run {str(run_id)[:40]!r}.", "The list of stored runs has each one's id.")
