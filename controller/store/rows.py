"""Runs and participants as rows of an open database, and their copying from one database to another."""

import json
import sqlite3
from typing import Any, NamedTuple

from controller.base.host_faults import INTERRUPTED
from controller.store.codes import same_participant
from controller.store.people import Participant, identify
from controller.store.records import RunRecord

CONTENTS = {"rigs": "toml", "samples": "first, block", "strokes": "stroke, record", "markers": "time_s, label"}
OF_A_PARTICIPANT = ("runs", "notes", "programmes")
_RUNS = """SELECT id, uuid, participant, participant_id, idempotency_key, runs.record, totals.record
    FROM runs LEFT JOIN totals ON run = id"""


class StoredRun(NamedTuple):
    record: RunRecord
    participant_id: str | None
    idempotency_key: str | None

    def as_ended(self) -> "StoredRun":
        """For a run that nobody records any longer."""
        if self.record.status != "running":
            return self
        return self._replace(record=self.record.model_copy(update={"status": "interrupted", "fault": INTERRUPTED}))


def select_runs(connection: sqlite3.Connection, where: str = "1", *values: object, limit: int = -1) -> list[StoredRun]:
    """Newest first."""
    rows = connection.execute(f"{_RUNS} WHERE {where} ORDER BY id DESC LIMIT {limit}", values).fetchall()
    return [_stored_run(*row) for row in rows]


def insert_run(connection: sqlite3.Connection, number: int | None, run: StoredRun) -> int:
    """Gives its id, which is the next free one if `number` is None."""
    record = run.record
    inserted = connection.execute(
        """INSERT INTO runs (id, uuid, study, status, participant, participant_id, idempotency_key, record)
           VALUES (?, ?, ?, ?, ?, ?, ?, '')""",
        (number, record.uuid, record.study, record.status, record.participant, run.participant_id, run.idempotency_key),
    ).lastrowid
    assert inserted is not None
    text = record.model_copy(update={"id": str(inserted)}).model_dump_json()
    connection.execute("UPDATE runs SET record = ? WHERE id = ?", (text, inserted))
    return inserted


def copy_run(source: sqlite3.Connection, run: StoredRun, target: sqlite3.Connection, number: int | None) -> int:
    """As `insert_run`, with its rig file, samples, strokes and markers."""
    number = insert_run(target, number, run)
    for table, columns in CONTENTS.items():
        # The order is the index's own. For any other, SQLite would sort the whole run in memory.
        query = f"SELECT {number}, {columns} FROM {table} WHERE run = ? ORDER BY 2, rowid"
        rows = source.execute(query, (run.record.id,))
        places = ",".join("?" * len(rows.description))
        target.executemany(f"INSERT INTO {table} (run, {columns}) VALUES ({places})", rows)
    return number


def last_id(connection: sqlite3.Connection) -> int:
    """The highest that was ever used."""
    query = "SELECT coalesce(max(seq), 0) FROM main.sqlite_sequence WHERE name = 'runs'"
    return int(connection.execute(query).fetchone()[0])


def retire_id(connection: sqlite3.Connection, number: int) -> None:
    """No later run gets this id, though its own run was never filed."""
    if last_id(connection) < number:
        connection.execute("DELETE FROM sqlite_sequence WHERE name = 'runs'")
        connection.execute("INSERT INTO sqlite_sequence (name, seq) VALUES ('runs', ?)", (number,))


def select_participants(connection: sqlite3.Connection) -> list[Participant]:
    """In the order in which they were added."""
    rows = connection.execute("SELECT id, code, record FROM participants ORDER BY rowid").fetchall()
    return [Participant(id=known, code=code, **json.loads(text)) for known, code, text in rows]


def save_participant(connection: sqlite3.Connection, participant: Participant) -> None:
    connection.execute(
        """INSERT INTO participants (id, code, record) VALUES (?, ?, ?)
           ON CONFLICT (id) DO UPDATE SET code = excluded.code, record = excluded.record""",
        (participant.id, participant.code, participant.model_dump_json(exclude={"id", "code"})),
    )


def among(participant: Participant, known: list[Participant]) -> Participant | None:
    """The same person: by id, or else by code."""
    codes = {one.id: one.code for one in known}
    found = participant.id if participant.id in codes else identify(participant.code, codes)
    return next((one for one in known if one.id == found), None)


def enrol(connection: sqlite3.Connection, participant: Participant) -> Participant:
    """The same person in this database, who is added if they are not there."""
    if found := among(participant, select_participants(connection)):
        return found
    save_participant(connection, participant)
    return participant


def forget_if_only_a_code(connection: sqlite3.Connection, participant_id: str | None) -> None:
    """A code that was only ever typed for a run goes with the last such run."""
    for one in select_participants(connection):
        if one.id == participant_id and not (one.side or one.goals or one.language):
            held = (f"SELECT 1 FROM {table} WHERE participant_id = :id" for table in OF_A_PARTICIPANT)
            query = f"DELETE FROM participants WHERE id = :id AND NOT EXISTS ({' UNION ALL '.join(held)})"
            connection.execute(query, {"id": one.id})


def given_to(run: StoredRun, participant: Participant) -> StoredRun:
    """A run keeps the code as it was typed, for as long as that is a spelling of its participant's."""
    record = run.record
    if not same_participant(record.participant, participant.code):
        record = record.model_copy(update={"participant": participant.code})
    return StoredRun(record, participant.id, run.idempotency_key)


def _stored_run(
    number: int, uuid: str, code: str | None, participant_id: str | None, key: str | None, text: str, totals: str | None
) -> StoredRun:
    record = RunRecord.model_validate_json(text)
    if totals is not None:
        record = RunRecord.model_validate(json.loads(totals) | {"request": record.request})
    columns: dict[str, Any] = {"id": str(number), "uuid": uuid, "participant": code}
    return StoredRun(record.model_copy(update=columns), participant_id, key)
