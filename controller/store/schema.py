"""The tables of a store: how each format is migrated, and how one that is not migrated is read."""

import sqlite3
import uuid

from controller.store.codes import spelling

_NAMESPACE = uuid.UUID("6f0c5b0e-5d0b-4f7e-9a55-3c1f0d6b8a21")
_STARTED_AT = "json_extract(record, '$.started_at')"
# Ids are derived, not drawn, so that an old store gives the same ones before its migration, after it, and in a copy.
_OLD_UUID = f"derived_uuid('run', id, {_STARTED_AT})"
_OLD_PARTICIPANT = "(SELECT found.id FROM found WHERE found.key = participant_key)"
_FIND_PARTICIPANTS = f"""
    CREATE TEMP TABLE found AS
    SELECT derived_uuid('participant', id, {_STARTED_AT}) AS id, participant AS code, participant_key AS key,
        json_object('created_at', {_STARTED_AT}) AS record, id AS first
    FROM {{runs}} WHERE id IN (SELECT min(id) FROM {{runs}} WHERE participant_key IS NOT NULL GROUP BY participant_key)
"""

# Entry n takes a file from version n to n + 1. Add entries; never edit one that has been released.
_MIGRATIONS = (
    (
        """CREATE TABLE runs (
            id INTEGER PRIMARY KEY AUTOINCREMENT,
            status TEXT NOT NULL,
            participant TEXT,
            idempotency_key TEXT UNIQUE,
            port TEXT,            -- whose latch an interruption sets; null for a simulator that died with the run
            record TEXT NOT NULL  -- JSON: settings, device, software version and outcome
        )""",
        "CREATE INDEX runs_by_participant ON runs (participant, id)",
        "CREATE INDEX runs_running ON runs (id) WHERE status = 'running'",
        """CREATE TABLE rigs (
            run INTEGER PRIMARY KEY REFERENCES runs ON DELETE CASCADE,
            toml TEXT NOT NULL
        )""",
        """CREATE TABLE samples (
            run INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
            first INTEGER NOT NULL,  -- how many samples of the run came before this block
            block BLOB NOT NULL,     -- rows of little-endian float64, in SI: time_s, repetition, stroke, lost_before,
                                     -- then the target of each axis, their positions, velocities and efforts
            PRIMARY KEY (run, first)
        )""",
        """CREATE TABLE strokes (
            run INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
            stroke INTEGER NOT NULL,
            record TEXT NOT NULL,  -- JSON
            PRIMARY KEY (run, stroke)
        )""",
        "CREATE TABLE latches (port TEXT PRIMARY KEY, code TEXT NOT NULL, message TEXT NOT NULL, hint TEXT NOT NULL)",
    ),
    (
        "ALTER TABLE runs ADD COLUMN participant_key TEXT",
        "UPDATE runs SET participant_key = participant_key(participant)",
        "DROP INDEX runs_by_participant",
        "CREATE INDEX runs_by_participant ON runs (participant_key, id)",
        """CREATE TABLE markers (
            run INTEGER NOT NULL REFERENCES runs ON DELETE CASCADE,
            time_s REAL NOT NULL,  -- as in the samples
            label TEXT NOT NULL
        )""",
        "CREATE INDEX markers_by_run ON markers (run, time_s)",
        """CREATE TABLE totals (
            run INTEGER PRIMARY KEY REFERENCES runs ON DELETE CASCADE,
            record TEXT NOT NULL  -- JSON: while a run goes on, its latest record less the request, which may be large
        )""",
    ),
    (
        _FIND_PARTICIPANTS.format(runs="runs"),
        """CREATE TABLE participants (
            id TEXT PRIMARY KEY,  -- a UUID, which a corrected code leaves as it is
            code TEXT NOT NULL,
            record TEXT NOT NULL  -- JSON: side, goals, language and the date
        )""",
        "INSERT INTO participants (id, code, record) SELECT id, code, record FROM found ORDER BY first",
        "ALTER TABLE runs ADD COLUMN uuid TEXT",
        "ALTER TABLE runs ADD COLUMN study TEXT",
        "ALTER TABLE runs ADD COLUMN participant_id TEXT REFERENCES participants",
        "DROP INDEX runs_by_participant",
        f"UPDATE runs SET uuid = {_OLD_UUID}, participant_id = {_OLD_PARTICIPANT}, participant_key = NULL",
        "DROP TABLE temp.found",
        "CREATE UNIQUE INDEX runs_by_uuid ON runs (uuid)",
        "CREATE INDEX runs_by_participant ON runs (participant_id, id)",
        "CREATE INDEX runs_by_study ON runs (study) WHERE study IS NOT NULL",
        """CREATE TABLE notes (
            id TEXT PRIMARY KEY,  -- a UUID
            participant_id TEXT REFERENCES participants,
            run_uuid TEXT,
            record TEXT NOT NULL  -- JSON: the date, text, pain and clinical scores
        )""",
        """CREATE TABLE programmes (
            participant_id TEXT NOT NULL REFERENCES participants,
            version INTEGER NOT NULL,
            record TEXT NOT NULL  -- JSON: the date, rig and settings
        )""",
    ),
)
SCHEMA_VERSION = len(_MIGRATIONS)

_AS_FORMAT_2 = {
    1: (
        "CREATE TEMP VIEW old_runs AS SELECT *, participant_key(participant) AS participant_key FROM main.runs",
        "CREATE TEMP TABLE markers (run, time_s, label)",
        "CREATE TEMP TABLE totals (run, record)",
    ),
    2: ("CREATE TEMP VIEW old_runs AS SELECT * FROM main.runs",),
}
_AS_FORMAT_3 = (
    _FIND_PARTICIPANTS.format(runs="old_runs"),
    "CREATE TEMP TABLE participants AS SELECT id, code, record FROM found ORDER BY first",
    f"""CREATE TEMP VIEW runs AS
        SELECT *, {_OLD_UUID} AS uuid, NULL AS study, {_OLD_PARTICIPANT} AS participant_id FROM old_runs""",
    "CREATE TEMP TABLE notes (id, participant_id, run_uuid, record)",
    "CREATE TEMP TABLE programmes (participant_id, version, record)",
)


def version_of(connection: sqlite3.Connection) -> int:
    """A copy made with SQLite's `.dump` has the tables but not the number. Each format added one of these."""
    query = "SELECT count(*) FROM sqlite_master WHERE type = 'table' AND name IN ('runs', 'markers', 'participants')"
    return int(connection.execute("PRAGMA user_version").fetchone()[0] or connection.execute(query).fetchone()[0])


def migrate(connection: sqlite3.Connection, version: int) -> None:
    """Call it inside a transaction, so that a kill leaves the earlier format whole."""
    _add_functions(connection)
    for statements in _MIGRATIONS[version:]:
        for statement in statements:
            connection.execute(statement)
    connection.execute(f"PRAGMA user_version = {SCHEMA_VERSION}")


def read_as_current(connection: sqlite3.Connection, version: int) -> None:
    """Make an earlier format read like the current one, for this connection and without writing to the file."""
    _add_functions(connection)
    for statement in (*_AS_FORMAT_2[version], *_AS_FORMAT_3):
        connection.execute(statement)


def _add_functions(connection: sqlite3.Connection) -> None:
    connection.create_function("participant_key", 1, lambda code: code and spelling(code))
    connection.create_function("derived_uuid", -1, lambda *parts: str(uuid.uuid5(_NAMESPACE, repr(parts))))
