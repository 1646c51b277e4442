"""The half of the store that knows people: participants, and their notes and programmes."""

import json
import os
import sqlite3
import uuid
from datetime import UTC, datetime
from typing import Any

from pydantic import BaseModel

from controller.base.errors import InputError, NotFoundError, StateError
from controller.base.folders import data_folder
from controller.planning.motion_request import checked
from controller.store import erasure, rows
from controller.store.codes import look_alike, same_participant
from controller.store.folder import Folder
from controller.store.people import (
    Code,
    Language,
    Note,
    Pain,
    Participant,
    Programme,
    Scores,
    Side,
    Text,
    code_warnings,
    identify,
)
from controller.store.records import RunRecord

KEEP: Any = ...
"""The default of what a correction leaves as it is, since None empties a field."""
_NOTE_COLUMNS = {"id", "participant", "run"}


class _Details(BaseModel):
    code: Code
    side: Side | None = None
    goals: Text = ""
    language: Language | None = None


class _Remarks(BaseModel):
    text: Text = ""
    pain: Pain | None = None
    scores: Scores = {}


class ParticipantStore:
    """Wherever a method takes a `participant`, that is their code in any spelling, or their id."""

    def __init__(self, data_dir: str | os.PathLike[str] | None = None) -> None:
        self.data_dir = data_folder(data_dir)
        self._folder = Folder(self.data_dir)

    def find_participant(self, participant: str) -> Participant | None:
        known = {one.id: one for one in self._folder.participants()}
        return known.get(identify(participant, {one.id: one.code for one in known.values()}) or "")

    def participant(self, participant: str) -> Participant:
        if found := self.find_participant(participant):
            return found
        similar = " or ".join(self.similar_codes(participant)[:3])
        hint = f"Did you mean {similar}?" if similar else "The list of participants has every code."
        raise NotFoundError(f"There is no participant {participant[:64]!r}.", hint)

    def similar_codes(self, code: str) -> list[str]:
        """Other participants' codes that this one may be a slip for, such as R-02 for R02."""
        own = self.find_participant(code)
        return [one.code for one in self._folder.participants() if one != own and look_alike(code, one.code)]

    def code_warnings(self, code: str | None) -> list[str]:
        """What whoever typed this code should be told of the codes that it resembles."""
        return code_warnings(code, self.find_participant(code), self._folder.participants()) if code else []

    def add_participant(
        self, code: str, side: Side | None = None, goals: str = "", language: str | None = None
    ) -> Participant:
        """A run or a programme under a new code adds its participant too."""
        new = _new_participant(code=code, side=side, goals=goals, language=language)
        with self._folder.changing() as connection:
            self._require_unused(code, new)
            rows.save_participant(connection, new)
        return new

    def correct_participant(
        self,
        participant: str,
        *,
        code: str = KEEP,
        side: Side | None = KEEP,
        goals: str = KEEP,
        language: str | None = KEEP,
    ) -> Participant:
        """Change what is given. All their runs, notes and programmes follow a new code."""
        given = {"code": code, "side": side, "goals": goals, "language": language}
        changes = {name: value for name, value in given.items() if value is not KEEP}
        old = self.participant(participant)
        new = old.model_copy(update=vars(checked(_Details, **vars(old) | changes)))
        if new.code != old.code:
            self._folder.require_ended(self._runs_of(old))
        with self._folder.changing() as connection:
            rows.save_participant(connection, new)
            if new.code != old.code:
                self._require_unused(new.code, new)
                connection.execute("UPDATE runs SET participant = ? WHERE participant_id = ?", (new.code, new.id))
        return new

    def merge_participants(self, participant: str, into: str) -> Participant:
        """Two codes are one person. `into` gains all the other's records, and keeps its code and latest programme."""
        gone, kept = self.participant(participant), self.participant(into)
        if gone.id == kept.id:
            raise InputError(f"{gone.code} and {into[:64]} are one participant already.", "Name two different ones.")
        self._folder.require_ended(self._runs_of(gone))
        blanks = {name: getattr(gone, name) for name in ("side", "goals", "language") if not getattr(kept, name)}
        kept = kept.model_copy(update=blanks | {"created_at": min(gone.created_at, kept.created_at)})
        with self._folder.changing() as connection:
            rows.save_participant(connection, kept)
            connection.execute("UPDATE runs SET participant = ? WHERE participant_id = ?", (kept.code, gone.id))
            latest = _programmes(connection, kept)[:1]
            for table in rows.OF_A_PARTICIPANT:
                query = f"UPDATE {table} SET participant_id = ? WHERE participant_id = ?"
                connection.execute(query, (kept.id, gone.id))
            if latest and latest != _programmes(connection, kept)[:1]:
                _add_programme(connection, kept, latest[0])
            connection.execute("DELETE FROM participants WHERE id = ?", (gone.id,))
        return kept

    def assign_run(self, run_id: str, participant: str) -> RunRecord:
        """Give a run that was played under the wrong code, or none, to a participant. Its other parts go with it."""
        owner, parts = self.participant(participant), self.parts(run_id)
        self._folder.require_ended(parts)
        earlier = self._folder.run(run_id).participant_id
        with self._folder.changing() as connection:
            owner = rows.enrol(connection, owner)
            for part in parts:
                query = "UPDATE runs SET participant_id = ?, participant = ? WHERE uuid = ?"
                connection.execute(query, (owner.id, owner.code, part.uuid))
                connection.execute("UPDATE notes SET participant_id = ? WHERE run_uuid = ?", (owner.id, part.uuid))
            rows.forget_if_only_a_code(connection, earlier)
        return self._folder.run(run_id).record

    def erase_participant(self, participant: str) -> bool:
        """For good, with all their runs, notes and programmes. Returns as `delete` does."""
        self._folder.tidy()
        gone = self.participant(participant)
        codes = self._folder.store.read(lambda connection: erasure.codes_of(connection, gone))
        unfiled = [one.run.record for one in self._folder.unfiled()]
        self._folder.require_ended([run for run in unfiled if erasure.without_codes(run.notices, codes) != run.notices])

        def erase(connection: sqlite3.Connection) -> None:
            for table in rows.OF_A_PARTICIPANT:
                connection.execute(f"DELETE FROM {table} WHERE participant_id = ?", (gone.id,))
            connection.execute("DELETE FROM participants WHERE id = ?", (gone.id,))
            erasure.erase_codes(connection, codes)

        return self._folder.delete(self._runs_of(gone), erase)

    def parts(self, run_id: str) -> list[RunRecord]:
        """The run with those that it resumes and those that resume it, oldest first."""
        run = self._folder.run(run_id).record
        study = run.study or run.uuid
        return self._folder.runs(
            "uuid = ? OR study = ?", (study, study), lambda one: study in (one.record.uuid, one.record.study)
        )[::-1]

    def add_note(
        self,
        participant: str | None = None,
        *,
        run_id: str | None = None,
        text: str = "",
        pain: float | None = None,
        scores: dict[str, float] | None = None,
    ) -> Note:
        """About a participant, or about a run and thereby its participant. `pain` is from 0 to 10."""
        remarks = checked(_Remarks, text=text, pain=pain, scores=scores)
        if remarks == _Remarks():
            raise InputError("The note is empty.", "Give a text, a pain score or a clinical score.")
        owner, run = self._subject(participant, run_id)
        note = Note(id=str(uuid.uuid4()), written_at=datetime.now(UTC), **vars(remarks))
        with self._folder.changing() as connection:
            owner = owner and rows.enrol(connection, owner)
            connection.execute(
                "INSERT INTO notes (id, participant_id, run_uuid, record) VALUES (?, ?, ?, ?)",
                (note.id, owner and owner.id, run and run.uuid, note.model_dump_json(exclude=_NOTE_COLUMNS)),
            )
        return note.model_copy(update={"participant": owner and owner.code, "run": run and run.id})

    def notes(self, participant: str | None = None, *, run_id: str | None = None) -> list[Note]:
        """In the order that they were written."""
        owner, run = self._subject(participant, run_id)
        ids = {one.run.record.uuid: one.run.record.id for one in self._folder.unfiled()}
        found = self._folder.store.rows(
            f"""SELECT notes.id, run_uuid, CAST(runs.id AS TEXT), notes.record
                FROM notes LEFT JOIN runs ON uuid = run_uuid
                WHERE {"run_uuid" if run else "notes.participant_id"} = ? ORDER BY notes.rowid""",
            run.uuid if run else owner and owner.id,
        )
        return [
            Note(id=known, participant=owner.code if owner else None, run=number or ids.get(of), **json.loads(text))
            for known, of, number, text in found
        ]

    def delete_note(self, note_id: str) -> None:
        if not self._folder.store.rows("SELECT 1 FROM notes WHERE id = ?", ascii(note_id)[1:-1]):
            raise NotFoundError(f"There is no note {note_id[:40]!r}.", "The list of notes has each one's id.")
        self._folder.delete([], lambda connection: connection.execute("DELETE FROM notes WHERE id = ?", (note_id,)))

    def add_programme(self, participant: str, rig: str, settings: dict[str, Any], note: str | None = None) -> Programme:
        """Store a new version as it is given. `Connection.keep_programme` checks it first."""
        owner = self._found_or_new(participant)
        programme = Programme(
            participant=owner.code, version=0, created_at=datetime.now(UTC), rig=rig, settings=settings, note=note
        )
        with self._folder.changing() as connection:
            return _add_programme(connection, rows.enrol(connection, owner), programme)

    def programmes(self, participant: str) -> list[Programme]:
        """Every version, newest first. A code that is new has none."""
        owner = self.find_participant(participant)
        return self._folder.store.read(lambda connection: _programmes(connection, owner)) if owner else []

    def _found_or_new(self, code: str) -> Participant:
        return self.find_participant(code) or _new_participant(code=code)

    def _runs_of(self, owner: Participant) -> list[RunRecord]:
        return self._folder.runs("participant_id = ?", (owner.id,), lambda run: run.participant_id == owner.id)

    def _require_unused(self, code: str, owner: Participant) -> None:
        for other in self._folder.participants():
            if other.id != owner.id and same_participant(other.code, code):
                hint = "Choose another code. If they are one person, merge the two."
                raise StateError(f"There is a participant {other.code} already.", hint, code="exists", field="code")

    def _subject(self, participant: str | None, run_id: str | None) -> tuple[Participant | None, RunRecord | None]:
        """Whom and what a note is about."""
        if run_id is None:
            if participant is None:
                raise InputError("A note is about a participant or a run.", "Name one of the two.")
            return self.participant(participant), None
        run = self._folder.run(run_id)
        owner = self.participant(run.participant_id) if run.participant_id else None
        if participant is not None and self.participant(participant) != owner:
            raise InputError(f"Run {run_id} is not of participant {participant[:64]!r}.", "Name only the run.")
        return owner, run.record


def _new_participant(**details: Any) -> Participant:
    return Participant(id=str(uuid.uuid4()), created_at=datetime.now(UTC), **vars(checked(_Details, **details)))


def _programmes(connection: sqlite3.Connection, owner: Participant) -> list[Programme]:
    query = "SELECT version, record FROM programmes WHERE participant_id = ? ORDER BY version DESC, rowid DESC"
    found = connection.execute(query, (owner.id,)).fetchall()
    return [Programme(participant=owner.code, version=version, **json.loads(text)) for version, text in found]


def _add_programme(connection: sqlite3.Connection, owner: Participant, programme: Programme) -> Programme:
    query = "SELECT coalesce(max(version), 0) + 1 FROM programmes WHERE participant_id = ?"
    (version,) = connection.execute(query, (owner.id,)).fetchone()
    connection.execute(
        "INSERT INTO programmes (participant_id, version, record) VALUES (?, ?, ?)",
        (owner.id, version, programme.model_dump_json(exclude={"participant", "version"})),
    )
    return programme.model_copy(update={"participant": owner.code, "version": version})
