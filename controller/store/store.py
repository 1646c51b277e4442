"""Stored runs. Any number of threads and processes may share one data folder."""

import logging
import os
import re
from collections.abc import Iterator
from contextlib import closing, suppress
from dataclasses import astuple
from typing import Any

import numpy as np

from controller.base.arrays import Floats
from controller.base.errors import InputError, NotFoundError, StateError, StorageError
from controller.base.folders import data_folder
from controller.base.host_faults import INTERRUPTED
from controller.rig.loading import parse_rig
from controller.rig.rig import Rig
from controller.store import tables
from controller.store.database import BUSY_TIMEOUT_S, Database
from controller.store.progress import ParticipantProgress, progress_of
from controller.store.records import Marker, RunKind, RunRecord, StrokeRecord, participant_key
from controller.store.run_file import RECORDS, RunFile, as_ended, file_run, record_of, run_files, save_ended
from controller.store.samples import COUNT_COLUMNS, Samples
from controller.store.writer import RunWriter

_BLOCKS_PER_BATCH = 200
_GREATEST_ID = 2**63 - 1
_log = logging.getLogger("hoeken")


def open_store(data_dir: str | os.PathLike[str] | None = None) -> "Store":
    """The runs in `data_dir`, which defaults to the user's data folder."""
    return Store(data_dir)


class Store:
    """Holds nothing open between calls, so it needs no closing."""

    def __init__(self, data_dir: str | os.PathLike[str] | None = None) -> None:
        self.data_dir = data_folder(data_dir)
        self._database = Database(self.data_dir / "runs.sqlite3")
        with self._database.translating_errors():
            is_new = not self._database.path.is_file()
        try:
            self._database.connect(BUSY_TIMEOUT_S if is_new else 0).close()
        except StorageError:
            if is_new:
                raise
            with self._database.reading():  # one that is locked or read-only is read as it is, and migrated later
                pass

    def runs(
        self, limit: int = 50, before: str | None = None, participant: str | None = None, kind: RunKind | None = None
    ) -> list[RunRecord]:
        """Newest first. For the next page, pass the last run's id as `before`. Letter case never parts participants."""
        if limit < 1:
            raise InputError(f"A page of {limit} runs is too short.", "Ask for at least 1.")
        filters = {
            "id < ?": _GREATEST_ID if before is None else _number(before),
            "participant_key = ?": participant_key(participant),
            "json_extract(runs.record, '$.kind') = ?": kind,
        }
        wanted = {condition: value for condition, value in filters.items() if value is not None}
        return self._records(" AND ".join(wanted), *wanted.values(), limit=min(limit, _GREATEST_ID))

    def course(self, participant: str) -> list[RunRecord]:
        """Every run of one participant, oldest first."""
        if runs := self.runs(_GREATEST_ID, participant=participant):
            return runs[::-1]
        raise NotFoundError(
            f"There is no run of participant {participant[:64]!r}.", "`hoeken runs list` shows the stored runs."
        )

    def progress(self, participant: str) -> ParticipantProgress:
        """What the participant did themselves in each task, by date."""
        return progress_of((run, self.strokes(run.id)) for run in self.course(participant))

    def participants(self) -> list[str]:
        """Their codes as last typed, the latest first."""
        query = "SELECT max(id), participant FROM runs WHERE participant_key IS NOT NULL GROUP BY participant_key"
        rows = [row for file in run_files(self.data_dir) for row in _live_rows(file, query) or ()]
        codes: dict[str | None, str] = {}
        for _, code in sorted(rows + _rows(self._database, query), reverse=True):
            codes.setdefault(participant_key(code), code)
        return list(codes.values())

    def run(self, run_id: str) -> RunRecord:
        for record in self._records("id = ?", _number(run_id)):
            return record
        raise self._missing(run_id)

    def rig(self, run_id: str) -> Rig:
        """The rig as it was for that run."""
        for (text,) in self._of_run(run_id, "SELECT toml FROM rigs WHERE run = ?"):
            return parse_rig(text, f"the rig of run {run_id}")
        raise self._missing(run_id)

    def strokes(self, run_id: str) -> list[StrokeRecord]:
        """In the order that was played."""
        rows = self._of_run(self.run(run_id).id, "SELECT record FROM strokes WHERE run = ? ORDER BY stroke")
        return [StrokeRecord.model_validate_json(text) for (text,) in rows]

    def markers(self, run_id: str) -> list[Marker]:
        query = "SELECT label, time_s FROM markers WHERE run = ? ORDER BY time_s, rowid"
        return [Marker(label=label, time_s=time_s) for label, time_s in self._of_run(self.run(run_id).id, query)]

    def samples(self, run_id: str) -> Samples:
        """The whole log in memory."""
        axis_count = len(self.rig(run_id).axes)
        whole = b"".join(batch.to_bytes() for batch in self.batches(run_id))
        return self._timed(run_id, Samples.from_bytes(whole, axis_count))

    def batches(self, run_id: str, first: int = 0) -> Iterator[Samples]:
        """The log in pieces of some thousand samples. To resume, `first` counts the samples of the earlier pieces."""
        axis_count, after = len(self.rig(run_id).axes), first - 1
        query = "SELECT first, block FROM samples WHERE run = ? AND first > ? ORDER BY first LIMIT ?"
        while blocks := self._of_run(run_id, query, after, _BLOCKS_PER_BATCH):
            after = blocks[-1][0]
            yield self._timed(run_id, Samples.from_bytes(b"".join(block for _, block in blocks), axis_count))

    def sample_table(self, run_id: str) -> tables.Columns:
        """A row for each sample, as named columns: `pandas.DataFrame(store.sample_table(id))`."""
        samples, markers = self.samples(run_id), self.markers(run_id)
        columns: tables.Columns = samples.columns(self.rig(run_id))
        columns |= {name: columns[name].astype(int) for name in COUNT_COLUMNS}
        return columns | {"marker": tables.marker_labels(samples.time_s, markers)} if markers else columns

    def stroke_table(self, run_id: str | None = None, *, participant: str | None = None) -> tables.Columns:
        """A row for each stroke of a run, or of a participant: `pandas.DataFrame(store.stroke_table(id))`."""
        if (run_id is None) == (participant is None):
            raise InputError("A table of strokes is of one run, or of one participant.", "Name one of the two.")
        runs = self.course(participant) if participant is not None else [self.run(str(run_id))]
        return tables.stroke_columns((run, self.strokes(run.id), self.markers(run.id)) for run in runs)

    def marker_table(self, run_id: str) -> tables.Columns:
        return tables.marker_columns(self.run(run_id), self.markers(run_id))

    def trajectory(self, run_id: str, stroke: int = 1) -> Floats:
        """A stroke that was shown by hand, as rows of (time_s, x_m, y_m) for the `trajectory` of a run."""
        rig, pieces = self.rig(run_id), []
        for batch in self.batches(run_id):
            pieces.append(batch.rows[(batch.stroke == stroke) & (batch.stroke > 0)])
            if batch.stroke.max() > stroke:
                break
        if not sum(map(len, pieces)):
            raise NotFoundError(f"Run {run_id} has no stroke {stroke}.", "Strokes count from 1, and odd ones go out.")
        shown = Samples(np.concatenate(pieces))
        return tables.reach_rows(shown.time_s, rig.mechanism.handle(shown.position))

    def delete(self, run_id: str) -> bool:
        """For good. False if its bytes cannot be overwritten until another program has finished reading the store."""
        if self.run(run_id).status == "running":
            raise StateError(f"Run {run_id} is still running.", "Stop it first.", code="busy")
        with self._database.translating_errors(), closing(self._database.connect()) as connection:
            connection.execute("DELETE FROM runs WHERE id = ?", (_number(run_id),))
            RunFile(self.data_dir, _number(run_id)).remove()
            connection.execute("PRAGMA busy_timeout = 1000")
            held_up = connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]
        if held_up:
            _log.warning("Run %s is deleted, but its bytes remain while another program reads the store.", run_id)
        return not held_up

    def _timed(self, run_id: str, samples: Samples) -> Samples:
        query = "SELECT stroke, json_extract(record, '$.start_time_s') FROM strokes WHERE run = ?"
        numbers = samples.stroke[samples.stroke > 0]
        span = (int(numbers[0]), int(numbers.max())) if len(numbers) else (0, 0)
        return samples.timed(dict(self._of_run(run_id, f"{query} AND stroke BETWEEN ? AND ?", *span)))

    def _of_run(self, run_id: str, query: str, *values: object) -> list[Any]:
        number = _number(run_id)
        rows = _live_rows(RunFile(self.data_dir, number), query, number, *values)
        return _rows(self._database, query, number, *values) if rows is None else rows

    def _records(self, where: str, *values: object, limit: int = 1) -> list[RunRecord]:
        """The runs' own files are read first, so that a run that is filed meanwhile is found in one or the other."""
        query, found = f"{RECORDS} WHERE {where} ORDER BY id DESC LIMIT {limit}", {}
        for file in run_files(self.data_dir):
            settled = self._file_if_abandoned(file)
            for row in _live_rows(file, query, *values) or ():
                found[file.number] = as_ended(record_of(*row)) if settled else record_of(*row)
        for row in _rows(self._database, query, *values):
            record = record_of(*row)
            found.setdefault(int(record.id), self._settled(record) if record.status == "running" else record)
        return [found[number] for number in sorted(found, reverse=True)[:limit]]

    def _file_if_abandoned(self, file: RunFile) -> bool:
        """True if nobody records into it any longer, whether or not the store could take it now."""
        if not _live_rows(file, "SELECT id FROM runs") or file.is_recording():
            return False
        with suppress(StorageError):
            with file.reading() as source:
                if source.execute("SELECT id FROM runs").fetchone() and file.path.exists():
                    file_run(source, self._database, 0)
            file.remove()
        return True

    def _settled(self, record: RunRecord) -> RunRecord:
        """0.1 recorded straight into the store, and left `running` there if it died. Its port then stays latched."""
        if RunFile(self.data_dir, int(record.id)).is_recording():
            return record
        query = "SELECT record, port FROM runs WHERE id = ? AND status = 'running'"
        with suppress(StorageError), self._database.writing(0) as connection:
            for text, port in connection.execute(query, (int(record.id),)).fetchall():
                save_ended(connection, as_ended(record_of(text, None)))
                if port:
                    connection.execute(
                        "INSERT OR IGNORE INTO latches VALUES (?, ?, ?, ?)", (port, *astuple(INTERRUPTED))
                    )
        return as_ended(record)

    def _missing(self, run_id: str) -> NotFoundError:
        if self._database.path.exists():
            return _not_found(run_id)
        return NotFoundError(
            f"There is no run {run_id}: the store {self._database.path} has been moved or deleted.",
            "Put it back, or name its new folder with --data-dir.",
        )


class HostStore(Store):
    """The store as the process that has a rig uses it."""

    def __init__(self, data_dir: str | os.PathLike[str] | None) -> None:
        super().__init__(data_dir)
        self._last_id = 0  # an older backup may be restored under us, and our callers still hold the later ids

    def begin(self, record: RunRecord, rig: Rig, idempotency_key: str | None) -> RunWriter:
        writer = RunWriter(self._database, record, rig, idempotency_key, self._last_id)
        self._last_id = int(writer.record.id)
        return writer

    def run_with_key(self, idempotency_key: str) -> RunRecord | None:
        return next(iter(self._records("idempotency_key = ?", idempotency_key)), None)


def _rows(database: Database, query: str, *values: object) -> list[Any]:
    with database.reading() as connection:
        return connection.execute(query, values).fetchall()


def _live_rows(file: RunFile, query: str, *values: object) -> list[Any] | None:
    """None if the run has no file of its own, which it may lose while we read."""
    try:
        rows = _rows(file, query, *values) if file.path.exists() else None
    except StorageError as error:
        if file.path.exists():  # such as a copy that was taken in mid-write. It must not hide the other runs.
            _log.warning("%s", error)
        return None
    return rows if file.path.exists() else None


def _number(run_id: str) -> int:
    if not re.fullmatch(r"[0-9]{1,18}", str(run_id)):
        raise _not_found(run_id)
    return int(run_id)


def _not_found(run_id: str) -> NotFoundError:
    return NotFoundError(f"There is no run {str(run_id)[:40]!r}.", "`hoeken runs list` shows the stored runs.")
