"""A whole data folder backed up and restored, and one participant exported and imported."""

import filecmp
import os
import re
import shutil
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing, contextmanager, suppress
from functools import partial
from pathlib import Path

from pydantic import Field, ValidationError

from controller.base.errors import InputError, StateError, StorageError
from controller.base.files import writing
from controller.store import archive, rows, space
from controller.store.database import BUSY_TIMEOUT_S, Database, empty_log
from controller.store.folder import STORE_NAME, Folder
from controller.store.people import Participant
from controller.store.records import Record
from controller.store.run_file import RUN_FILE_NAME, RunFile, file_run, run_files

_STORES_OWN = re.compile(rf"{STORE_NAME}(-\w+)?|{RUN_FILE_NAME.pattern}|simulator-[0-9]+\.lock|{space.RESERVE_NAME}")
_TRIES = 5
_LATEST_PROGRAMME = "SELECT record FROM programmes WHERE participant_id = ? ORDER BY version DESC, rowid DESC"
_BESIDE_RUNS = {"notes": "id, run_uuid, record", "programmes": "version, record"}


class Contents(Record):
    """What was written, restored or imported."""

    participants: list[str] = Field(description="Their codes.")
    runs: int
    files: list[str] = Field([], description="The data folder's other files, such as calibrations.")
    warnings: list[str] = Field([], description="What the user should check.")


def write_backup(folder: Folder, path: Path, endings: Collection[str] | None = None) -> Contents:
    """With `endings`, the folder's other files go in only if their names end so."""
    if not (folder.store.path.exists() or folder.unfiled()):
        raise InputError(f"There is nothing to back up: {folder.path} has no store.", "Name the right data folder.")
    _require_apart(folder, path)
    others = _wanted(_other_files(folder.path), endings)
    with archive.scratch_folder(path) as scratch:
        copy = Database(scratch / STORE_NAME)
        for _ in range(_TRIES):
            unfiled = [RunFile(folder.path, int(one.run.record.id)) for one in folder.unfiled()]
            with copy.translating_errors(), closing(sqlite3.connect(copy.path)) as target:
                folder.store.read(partial(sqlite3.Connection.backup, target=target))
            with copy.writing() as target:
                if all(_file_into(target, file) for file in unfiled):
                    break  # else one has been filed meanwhile, perhaps too late for our copy of the store
        archive.pack(path, "backup", copy.path, ((folder.path / name, name) for name in others))
        return _contents(copy, others)


def write_participant(folder: Folder, participant: Participant, path: Path) -> Contents:
    """A run in hand is left out."""
    _require_apart(folder, path)
    with archive.scratch_folder(path) as scratch:
        copy = Database(scratch / STORE_NAME)
        with copy.writing() as target:
            rows.save_participant(target, participant)
            for one in folder.unfiled():
                if one.run.participant_id == participant.id and one.run.record.status != "running":
                    _file_into(target, RunFile(folder.path, int(one.run.record.id)))
            folder.store.read(lambda source: _copy_participant(source, participant, target, participant, 0))
        archive.pack(path, "participant", copy.path)
        return _contents(copy)


def restore(folder: Folder, path: Path, overwrite: bool, endings: Collection[str] | None = None) -> Contents:
    with _unpacked(folder, path, "backup") as (copy, names):
        others = _wanted([name for name in names if not _STORES_OWN.fullmatch(name)], endings)
        with folder.store.translating_errors():
            if any(file.is_recording() for file in run_files(folder.path)):
                raise StateError("A run is being recorded in this data folder.", "Let it end first.", code="busy")
            if not overwrite:
                _require_empty(folder, copy.path.parent, others)
            _replace_store(folder, copy)
            for file in run_files(folder.path):
                if not file.is_recording():
                    file.remove()
            for name in others:
                (folder.path / name).parent.mkdir(parents=True, exist_ok=True)
                with (copy.path.parent / name).open("rb") as source, writing(folder.path / name) as target:
                    shutil.copyfileobj(source, target)
        left_out = sorted(set(names) - set(others))
        warnings = [f"These were left out, and only the command line restores them: {', '.join(left_out[:10])}."]
        return _contents(copy, others).model_copy(update={"warnings": warnings if left_out else []})


def import_participant(folder: Folder, path: Path, into: Participant | None) -> Contents:
    """Importing a file twice adds nothing. Without `into`, a code that is somebody else's here is refused."""
    with _unpacked(folder, path, "participant") as (copy, _):
        if len(found := copy.read(rows.select_participants)) != 1:
            raise archive.damaged(path)
        [theirs] = found
        with folder.changing() as target:
            ours = rows.among(into or theirs, folder.participants())
            if ours and not into and ours.id != theirs.id:
                raise StateError(
                    f"There is a participant {ours.code} here already, who may be another person.",
                    f"Give the code to import under: a new one, or {ours.code} if they are the same person.",
                    code="exists",
                    field="code",
                )
            if ours is None:
                is_here = any(one.id == theirs.id for one in folder.participants())
                ours = theirs.model_copy(update=vars(into) if into and is_here else {"code": (into or theirs).code})
            ours = rows.enrol(target, ours)
            before = rows.select_runs(target, "participant_id = ?", ours.id)
            programme = target.execute(_LATEST_PROGRAMME, (ours.id,)).fetchone()
            after = max(rows.last_id(target), 0, *(file.number for file in run_files(folder.path)))
            added = copy.read(lambda source: _copy_participant(source, theirs, target, ours, after + 1))
            warnings = []
            if before and any(run.record.started_at < before[0].record.started_at for run in added):
                warnings.append(
                    f"Some imported runs are dated before {ours.code}'s last run here, but count as played after it. "
                    "Check their range before they exercise."
                )
            if programme not in (None, target.execute(_LATEST_PROGRAMME, (ours.id,)).fetchone()):
                warnings.append(
                    f"The imported programme takes the place of {ours.code}'s. Check it before they exercise."
                )
        return Contents(participants=[ours.code], runs=len(added), warnings=warnings)


def _copy_participant(
    source: sqlite3.Connection, theirs: Participant, target: sqlite3.Connection, ours: Participant, first_id: int
) -> list[rows.StoredRun]:
    """Whatever `target` lacks. The runs keep their ids if `first_id` is 0."""
    added: list[rows.StoredRun] = []
    for run in reversed(rows.select_runs(source, "participant_id = ?", theirs.id)):
        if not rows.select_runs(target, "uuid = ?", run.record.uuid):
            run = rows.given_to(run.as_ended()._replace(idempotency_key=None), ours)
            rows.copy_run(source, run, target, first_id + len(added) if first_id else int(run.record.id))
            added.append(run)
    for table, columns in _BESIDE_RUNS.items():
        query = f"SELECT {columns} FROM {table} WHERE participant_id = ? ORDER BY rowid"
        known = set(target.execute(query, (ours.id,)))
        for row in source.execute(query, (theirs.id,)).fetchall():
            if row not in known:
                insert = f"INSERT OR IGNORE INTO {table} (participant_id, {columns}) VALUES (?{',?' * len(row)})"
                target.execute(insert, (ours.id, *row))
    return added


@contextmanager
def _unpacked(folder: Folder, path: Path, kind: archive.Kind) -> Iterator[tuple[Database, list[str]]]:
    """The archive's store, checked whole before anything of ours is touched."""
    with archive.scratch_folder(folder.store.path) as scratch:
        names = archive.unpack(path, kind, scratch)
        copy = Database(scratch / STORE_NAME)
        try:
            is_sound = copy.rows("PRAGMA quick_check") == [("ok",)] and copy.path.stat().st_size > 0
            copy.read(rows.select_runs), copy.read(rows.select_participants)
        except StorageError as error:
            raise (archive.damaged(path) if error.__cause__ else error) from error
        except (ValidationError, ValueError, TypeError) as error:
            raise archive.damaged(path) from error
        if not is_sound:
            raise archive.damaged(path)
        yield copy, names


def _require_apart(folder: Folder, path: Path) -> None:
    target = Path(os.path.realpath(path))
    if target.parent == folder.path.resolve() and _STORES_OWN.fullmatch(target.name):
        raise InputError(f"{path} is part of the store itself.", "Choose another name.")


def _require_empty(folder: Folder, unpacked: Path, others: list[str]) -> None:
    try:
        has_data = bool(folder.participants() or folder.runs("1", (), lambda _: True, 1))
    except StorageError:
        has_data = True
    ours = [name for name in others if (folder.path / name).exists()]
    if has_data or not all(filecmp.cmp(folder.path / name, unpacked / name, shallow=False) for name in ours):
        raise StateError(
            f"The data folder {folder.path} holds data, which a restore would replace.",
            "Restore into an empty folder, or ask to overwrite it.",
            code="not_empty",
            field="overwrite",
        )


def _replace_store(folder: Folder, copy: Database) -> None:
    """In one transaction, so that a service may go on reading, and a kill leaves one store or the other."""
    store, last_id = folder.store, 0
    try:
        last_id = max(store.read(rows.last_id), 0, *(file.number for file in run_files(folder.path)))
    except StorageError as error:
        if getattr(error.__cause__, "sqlite_errorname", "") not in ("SQLITE_CORRUPT", "SQLITE_NOTADB"):
            raise
        for ending in ("-wal", "-shm", ""):
            Path(f"{store.path}{ending}").unlink(missing_ok=True)
    with copy.writing() as source:
        rows.retire_id(source, last_id)  # whoever holds the id of a run that goes must not find another under it
    with closing(store.connect()) as target, closing(copy.connect()) as source:
        with store.transaction(target):  # the copying would wait for a lock without end
            pass
        source.backup(target)
        empty_log(target, BUSY_TIMEOUT_S)


def _file_into(target: sqlite3.Connection, file: RunFile) -> bool:
    """False if the run's own file has gone."""
    try:
        return file.read(partial(file_run, store=target)) is not None
    except StorageError:
        if file.path.exists():
            raise
        return False


def _other_files(folder: Path) -> list[str]:
    """All but the store's own, hidden ones, links, and earlier backups."""
    names = []
    for parent, folders, files in os.walk(folder):
        folders[:] = [name for name in folders if not name.startswith(".")]
        for path in (Path(parent, name) for name in files if not name.startswith(".")):
            name = path.relative_to(folder).as_posix()
            with suppress(FileNotFoundError):
                if path.is_file() and not (
                    _STORES_OWN.fullmatch(name) or path.is_symlink() or archive.is_archive(path)
                ):
                    names.append(name)
    return sorted(names)


def _wanted(names: list[str], endings: Collection[str] | None) -> list[str]:
    return [name for name in names if endings is None or Path(name).suffix in endings]


def _contents(copy: Database, files: list[str] | None = None) -> Contents:
    [(runs,)] = copy.rows("SELECT count(*) FROM runs")
    return Contents(
        participants=[one.code for one in copy.read(rows.select_participants)], runs=runs, files=files or []
    )
