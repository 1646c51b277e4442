"""Stored runs. Any number of threads and processes may share one data folder."""

import logging
import os
from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import get_args

import numpy as np

from controller.base.arrays import Floats
from controller.base.errors import InputError, NotFoundError, StorageError
from controller.rig.loading import parse_rig
from controller.rig.rig import Rig
from controller.store import backup, rows, tables
from controller.store.backup import Contents
from controller.store.folder import number_of
from controller.store.overview import ParticipantSummary, overview_of
from controller.store.participants import ParticipantStore
from controller.store.progress import ParticipantProgress, progress_of
from controller.store.records import Marker, RunKind, RunRecord, StrokeRecord
from controller.store.samples import COUNT_COLUMNS, Samples
from controller.store.settings import with_block_numbers
from controller.store.shown_reach import reach_rows

_BLOCKS_PER_BATCH = 200
_GREATEST_ID = 2**63 - 1
_RANGES: dict[RunKind, str] = {"range": "active range", "passive_range": "passive range"}
_log = logging.getLogger("hoeken")


def open_store(data_dir: str | os.PathLike[str] | None = None) -> "Store":
    """The runs in `data_dir`, which defaults to the user's data folder."""
    store = Store(data_dir)
    store.runs(1)  # a damaged or later store is refused now
    return store


class Store(ParticipantStore):
    """Holds nothing open between calls, so it needs no closing. Wherever a run's id is taken, its UUID will do."""

    def runs(
        self, limit: int = 50, before: str | None = None, participant: str | None = None, kind: RunKind | None = None
    ) -> list[RunRecord]:
        """Newest first. For the next page, pass the last run's id as `before`."""
        if limit < 1:
            raise InputError(f"A page of {limit} runs is too short.", "Ask for at least 1.")
        if kind not in (None, *get_args(RunKind)):
            raise InputError(
                f"No run is of the kind {str(kind)[:40]!r}.", f"Choose from {', '.join(get_args(RunKind))}."
            )
        below = _GREATEST_ID if before is None else number_of(before)
        owner = None if participant is None else self.find_participant(participant)
        if participant is not None and owner is None:
            return []

        def wanted(run: rows.StoredRun) -> bool:
            is_theirs = owner is None or run.participant_id == owner.id
            return int(run.record.id) < below and is_theirs and kind in (None, run.record.kind)

        filters = {
            "id < ?": below,
            "participant_id = ?": owner and owner.id,
            "json_extract(runs.record, '$.kind') = ?": kind,
        }
        given = {condition: value for condition, value in filters.items() if value is not None}
        return self._folder.runs(" AND ".join(given), list(given.values()), wanted, min(limit, _GREATEST_ID))

    def course(self, participant: str) -> list[RunRecord]:
        """Every run of one participant, in the order that they were played."""
        return self._runs_of(self.participant(participant))[::-1]

    def progress(self, participant: str) -> ParticipantProgress:
        """What the participant did themselves in each task, their assessments, and their attendance."""
        played = [tables.Played(run, self._strokes(run)) for run in self.course(participant)]
        return progress_of(self.participant(participant).code, played)

    def participants(self) -> list[str]:
        """The codes of those who have a run, as last typed, the latest first."""
        query = "SELECT max(id), participant_id, participant FROM runs WHERE participant_id IS NOT NULL GROUP BY 2"
        unfiled = [one.run for one in self._folder.unfiled() if one.participant]
        found = [(int(run.record.id), run.participant_id, run.record.participant) for run in unfiled]
        codes: dict[str | None, str] = {}
        for _, known, code in sorted(found + self._folder.store.rows(query), reverse=True):
            codes.setdefault(known, str(code))
        return list(codes.values())

    def overview(self) -> list[ParticipantSummary]:
        """Every participant, with what they did last and what is due."""
        return overview_of(self._folder, datetime.now().astimezone().date())

    def run(self, run_id: str) -> RunRecord:
        return self._folder.run(run_id).record

    def rig(self, run_id: str) -> Rig:
        """The rig as it was for that run."""
        return self._rig(self.run(run_id))

    def strokes(self, run_id: str) -> list[StrokeRecord]:
        """In the order that was played."""
        return self._strokes(self.run(run_id))

    def markers(self, run_id: str) -> list[Marker]:
        return self._markers(self.run(run_id))

    def samples(self, run_id: str) -> Samples:
        """The whole log in memory."""
        run = self.run(run_id)
        whole = b"".join(batch.to_bytes() for batch in self.batches(run.uuid))
        return self._timed(run, len(self._rig(run).axes), whole)

    def batches(self, run_id: str, first: int = 0) -> Iterator[Samples]:
        """The log in pieces of some thousand samples. To resume, `first` counts the samples of the earlier pieces.

        It raises rather than end early, as when the run is deleted meanwhile.
        """
        run = self.run(run_id)
        axis_count = len(self._rig(run).axes)
        query = "SELECT block FROM samples WHERE run = ? AND first >= ? ORDER BY first LIMIT ?"
        while blocks := self._folder.of_run(run, query, first, _BLOCKS_PER_BATCH):
            yield (batch := self._timed(run, axis_count, b"".join(block for (block,) in blocks)))
            first += len(batch)
        if first < run.samples:
            raise StorageError(f"Only {first} of run {run.id}'s {run.samples} samples are stored.", "Restore a backup.")

    def sample_table(self, run_id: str) -> tables.Columns:
        """A row for each sample, as named columns: `pandas.DataFrame(store.sample_table(id))`."""
        samples, markers = self.samples(run_id), self.markers(run_id)
        named = samples.columns(self.rig(run_id)).items()
        columns = [(name, column.astype(int) if name in COUNT_COLUMNS else column) for name, column in named]
        if markers:
            columns.insert(
                len(columns) - len(samples.channels), ("marker", tables.marker_labels(samples.time_s, markers))
            )
        return dict(columns)

    def stroke_table(self, run_id: str | None = None, *, participant: str | None = None) -> tables.Columns:
        """A row for each stroke of a run with all its parts, or of a participant."""
        return tables.stroke_columns(self._played(run_id, participant))

    def trial_table(self, run_id: str | None = None, *, participant: str | None = None) -> tables.Columns:
        """A row for each completed trial of a run with all its parts, or of a participant."""
        return tables.trial_columns(self._played(run_id, participant))

    def marker_table(self, run_id: str) -> tables.Columns:
        return tables.marker_columns(self._played(run_id, None))

    def trajectory(self, run_id: str, stroke: int = 1) -> Floats:
        """A stroke that was shown by hand, as rows of (time_s, x_m, y_m) for the `trajectory` of a run."""
        run, pieces = self.run(run_id), []
        if stroke not in (whole.stroke for whole in self._strokes(run)):
            raise NotFoundError(
                f"Run {run.id} has no stroke {stroke} that was played to its end.",
                "Strokes count from 1, and odd ones go out. If it was stopped, show the reach again.",
            )
        for batch in self.batches(run.uuid):
            pieces.append(batch.rows[batch.stroke == stroke])
            if batch.stroke.max() > stroke:
                break
        shown = batch.with_rows(np.concatenate(pieces))
        return reach_rows(shown.time_s, self._rig(run).mechanism.handle(shown.position))

    def deletion_warnings(self, run_id: str) -> list[str]:
        """What would go with the run, beside its own samples."""
        run, owner, _ = self._folder.run(run_id)
        warnings = []
        if owner and run.kind in _RANGES and run.result:
            same = [one for one in self.runs(_GREATEST_ID, participant=owner, kind=run.kind) if one.result]
            same = [one for one in same if one.rig == run.rig and one.simulated <= run.simulated]
            others = [one for one in same if one.uuid != run.uuid]
            if not any(int(one.id) > int(run.id) and one.motion == run.motion for one in others):
                then = (
                    f"That of run {others[0].id} then holds"
                    if others
                    else "They then have none on this rig to limit their runs"
                )
                warnings.append(f"{run.participant}'s {_RANGES[run.kind]} goes with run {run.id}. {then}.")
        if notes := self.notes(run_id=run.uuid):
            warnings.append(f"The notes about run {run.id} go with it: {len(notes)}.")
        if len(parts := self.parts(run.uuid)) > 1:
            warnings.append(f"Run {run.id} is one of {len(parts)} parts of a study, whose tables lose its trials.")
        return warnings

    def delete(self, run_id: str) -> bool:
        """For good: see `deletion_warnings`. False if its bytes stay until another program stops reading the store."""
        run, owner, _ = self._folder.run(run_id)
        overwritten = self._folder.delete([run], lambda connection: rows.forget_if_only_a_code(connection, owner))
        if not overwritten:
            _log.warning("Run %s is deleted, but its bytes remain while another program reads the store.", run.id)
        return overwritten

    def backup(self, path: str | os.PathLike[str]) -> Contents:
        """Write the whole data folder as one file. A run in hand goes on, and is in the file as far as it has come."""
        return backup.write_backup(self._folder, Path(path))

    def restore(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> Contents:
        """Put a backup into this data folder. One that holds data is refused, unless `overwrite` gives that data up."""
        return backup.restore(self._folder, Path(path), overwrite)

    def export_participant(self, participant: str, path: str | os.PathLike[str]) -> Contents:
        """Write all that is stored of one participant as one file."""
        return backup.write_participant(self._folder, self.participant(participant), Path(path))

    def import_participant(self, path: str | os.PathLike[str], *, code: str | None = None) -> Contents:
        """Add what is new in an exported participant's file. `code` is the one to give them here, new or known."""
        return backup.import_participant(self._folder, Path(path), self._found_or_new(code) if code else None)

    def _rig(self, run: RunRecord) -> Rig:
        [(text,)] = self._folder.of_run(run, "SELECT toml FROM rigs WHERE run = ?")
        return parse_rig(text, f"the rig of run {run.id}")

    def _strokes(self, run: RunRecord) -> list[StrokeRecord]:
        found = self._folder.of_run(run, "SELECT record FROM strokes WHERE run = ? ORDER BY stroke")
        return with_block_numbers(run, [StrokeRecord.model_validate_json(text) for (text,) in found])

    def _markers(self, run: RunRecord) -> list[Marker]:
        found = self._folder.of_run(run, "SELECT label, time_s FROM markers WHERE run = ? ORDER BY time_s, rowid")
        return [Marker(label=label, time_s=time_s) for label, time_s in found]

    def _played(self, run_id: str | None, participant: str | None) -> list[tables.Played]:
        """A table spells a participant's code one way, however it was typed for each run."""
        if (run_id is None) == (participant is None):
            raise InputError("A table is of one run, or of one participant.", "Name one of the two.")
        runs = self.parts(str(run_id)) if participant is None else self.course(participant)
        owner = self._folder.run(runs[0].uuid).participant_id if runs else None
        spelt = {"participant": self.participant(owner).code} if owner else {}
        return [tables.Played(run.model_copy(update=spelt), self._strokes(run), self._markers(run)) for run in runs]

    def _timed(self, run: RunRecord, axis_count: int, blocks: bytes) -> Samples:
        samples = Samples.from_bytes(blocks, axis_count, tuple(channel.name for channel in run.channels))
        query = "SELECT stroke, json_extract(record, '$.start_time_s') FROM strokes WHERE run = ?"
        numbers = samples.stroke[samples.stroke > 0]
        span = (int(numbers[0]), int(numbers.max())) if len(numbers) else (0, 0)
        return samples.timed(dict(self._folder.of_run(run, f"{query} AND stroke BETWEEN ? AND ?", *span)))
