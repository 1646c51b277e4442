"""Writes one live run into a file of its own, and files it in the store when it ends."""

import logging
import os
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress

from controller.base.errors import StorageError
from controller.rig.rig import Rig
from controller.store.database import Database
from controller.store.records import Marker, RunRecord, StrokeRecord
from controller.store.run_file import RunFile, file_run, run_files
from controller.store.samples import Samples

_FILING_TIMEOUT_S = 1.0
_log = logging.getLogger("hoeken")


class RunWriter:
    def __init__(self, store: Database, record: RunRecord, rig: Rig, idempotency_key: str | None, after: int) -> None:
        """The run's id is above `after`, and above every id that the store has used."""
        self._store = store
        self._samples_written = 0
        self._process = os.getpid()  # a forked child inherits us, and must leave its parent's run alone
        with store.translating_errors(), ExitStack() as held:
            self._file = file = _claim_file(store, after)
            self.record = record = record.model_copy(
                update={"id": str(file.number), "error_is_encoders": not rig.encoder_sees_handle}
            )
            try:
                held.enter_context(file.lock().acquire(timeout=5))  # before anybody can see the run
                self._connection = connection = held.enter_context(closing(file.connect()))
                with file.transaction(connection):
                    code, text = record.participant, record.model_dump_json()
                    connection.execute(
                        "INSERT INTO runs VALUES (?, 'running', ?, ?, NULL, ?, participant_key(?))",
                        (file.number, code, idempotency_key, text, code),
                    )
                    connection.execute("INSERT INTO rigs VALUES (?, ?)", (file.number, rig.text))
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
        number, connection = self._file.number, self._connection
        totals = record.model_dump_json(exclude={"request"})
        with self._file.transaction(connection):
            connection.execute("REPLACE INTO totals VALUES (?, ?)", (number, totals))
            if samples:
                block = (number, self._samples_written, samples.to_bytes())
                connection.execute("INSERT INTO samples VALUES (?, ?, ?)", block)
            connection.executemany(
                "INSERT INTO strokes VALUES (?, ?, ?)", [(number, s.stroke, s.model_dump_json()) for s in strokes]
            )
            connection.executemany(
                "INSERT INTO markers VALUES (?, ?, ?)", [(number, m.time_s, m.label) for m in markers]
            )
        self._samples_written += len(samples or ())
        self.record = record

    def close(self) -> None:
        """If the store cannot take the run now, it stays in its own file, where every reader finds it."""
        if os.getpid() != self._process:
            return
        with suppress(OSError), self._held:
            try:
                run_id = file_run(self._connection, self._store, _FILING_TIMEOUT_S)
            except StorageError as error:
                _log.warning("Run %s is kept in %s for now. %s", self.record.id, self._file.path.name, error)
                return
            self.record = self.record.model_copy(update={"id": run_id})
            self._connection.close()
            self._file.remove()
        with suppress(OSError):  # Windows removes no file while it is locked
            self._file.path.with_suffix(".lock").unlink()


def _claim_file(store: Database, after: int) -> RunFile:
    """Whoever makes the file has its id. That needs no write to the store, which another program may have locked."""
    folder = store.path.parent
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    while True:
        after = max(after, _last_id(store), *(file.number for file in run_files(folder))) + 1
        file = RunFile(folder, after)
        with suppress(FileExistsError):
            file.path.touch(exist_ok=False)
            if _last_id(store) < after:
                return file
            file.remove()  # another process has filed a run of that id meanwhile


def _last_id(store: Database) -> int:
    with store.reading() as connection:
        query = "SELECT coalesce(max(seq), 0) FROM main.sqlite_sequence WHERE name = 'runs'"
        return int(connection.execute(query).fetchone()[0])
