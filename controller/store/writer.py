"""Writes one live run into a file of its own, and files it in the store when it ends."""

import logging
import os
import sqlite3
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress

from filelock import Timeout

from controller.base.errors import StorageError
from controller.rig.rig import Rig
from controller.store import rows, space
from controller.store.folder import Folder
from controller.store.records import Marker, RunRecord, StrokeRecord
from controller.store.run_file import RunFile, UnfiledRun, file_run, run_files
from controller.store.samples import Samples

SYNC_EVERY_S = 2.0
_FILING_TIMEOUT_S = 1.0
_log = logging.getLogger("hoeken")


class RunWriter:
    def __init__(self, folder: Folder, new: UnfiledRun, rig: Rig, after: int) -> None:
        """The run's id is above `after`, and above every id that the store has used."""
        self._folder = folder
        self._samples_written = 0
        self._is_synced: bool | None = None
        self._sync_due_s = time.perf_counter() + SYNC_EVERY_S
        self._process = os.getpid()  # a forked child inherits us, and must leave its parent's run alone
        with folder.store.translating_errors(), ExitStack() as held:
            self._file = file = _claim_file(folder, after, held)
            self.record = new.run.record.model_copy(update={"id": str(file.number)})
            try:
                self._connection = connection = held.enter_context(closing(file.connect()))
                with file.transaction(connection):
                    if new.participant:
                        rows.save_participant(connection, new.participant)
                    rows.insert_run(connection, file.number, new.run)
                    connection.execute("INSERT INTO rigs (run, toml) VALUES (?, ?)", (file.number, rig.text))
            except BaseException:
                held.close()
                file.remove()
                raise
            self._held = held.pop_all()

    def write(
        self,
        record: RunRecord,
        samples: Samples | None = None,
        strokes: Sequence[StrokeRecord] = (),
        markers: Sequence[Marker] = (),
    ) -> None:
        """All or nothing, so that the record's totals always describe what is stored."""
        if os.getpid() != self._process:
            return
        number, connection, has_ended = self._file.number, self._connection, record.status != "running"
        totals = record.model_dump_json(exclude={"request"})
        with self._file.translating_errors(), ExitStack() as held:
            # Every commit outlives a killed process, but only a synced one a power cut. A sync is too slow for each.
            if is_synced := has_ended or time.perf_counter() >= self._sync_due_s:
                self._sync_due_s = time.perf_counter() + SYNC_EVERY_S
            if is_synced != self._is_synced:
                connection.execute(f"PRAGMA synchronous = {'FULL' if is_synced else 'NORMAL'}")
                self._is_synced = is_synced
            if has_ended:
                held.enter_context(space.using_reserve(self._folder.path))
            held.enter_context(self._file.transaction(connection))
            connection.execute("REPLACE INTO totals (run, record) VALUES (?, ?)", (number, totals))
            if samples:
                block = (number, self._samples_written, samples.to_bytes())
                connection.execute("INSERT INTO samples (run, first, block) VALUES (?, ?, ?)", block)
            for stroke in strokes:
                row = (number, stroke.stroke, stroke.model_dump_json())
                connection.execute("REPLACE INTO strokes (run, stroke, record) VALUES (?, ?, ?)", row)
            for marker in markers:
                mark = (number, marker.time_s, marker.label)
                connection.execute("INSERT INTO markers (run, time_s, label) VALUES (?, ?, ?)", mark)
        self._samples_written += len(samples or ())
        self.record = record

    def close(self) -> None:
        """Its own file goes only once the store's copy is on the disk. Until then, every reader finds it there."""
        if os.getpid() != self._process:
            return
        with suppress(OSError), self._held:
            try:
                with self._folder.store.writing(_FILING_TIMEOUT_S) as store:
                    run_id = file_run(self._connection, store)
            except StorageError as error:
                _log.warning("Run %s is kept in %s for now. %s", self.record.id, self._file.path.name, error)
                return
            self.record = self.record.model_copy(update={"id": run_id})
            with suppress(sqlite3.Error):
                self._connection.execute("PRAGMA synchronous = OFF")  # what closing writes is about to be removed
            self._connection.close()
            self._file.remove()
        with suppress(OSError):  # Windows removes no file while it is locked
            self._file.lock_path.unlink()


def _claim_file(folder: Folder, after: int, held: ExitStack) -> RunFile:
    """Whoever makes the file has its id. That needs no write to the store, which another program may have locked."""
    folder.path.mkdir(mode=0o700, parents=True, exist_ok=True)
    while True:
        after = max(after, folder.store.read(rows.last_id), *(file.number for file in run_files(folder.path))) + 1
        file = RunFile(folder.path, after)
        with suppress(FileExistsError, Timeout), ExitStack() as trying:
            trying.enter_context(file.lock().acquire(timeout=0.1))  # before anybody can see the run
            file.path.touch(exist_ok=False)
            if folder.store.read(rows.last_id) < after:
                held.enter_context(trying.pop_all())
                return file
            file.remove()  # another process has filed a run of that id meanwhile
