"""Readers never write, and never take a part of a run for the whole."""

import shutil
import sqlite3
import threading
from contextlib import closing

import pytest

import hoeken
from controller.store import database, rows, schema
from controller.store.export import csv_chunks, export
from controller.store.host_store import HostStore
from controller.store.run_file import RunFile
from tests.store.copies import QUICK, contents_of, stored_again


def read_everything(folder):
    store = hoeken.open_store(folder)
    for run in store.runs():
        assert len(store.samples(run.id)) == run.samples
        store.trial_table(run.id), store.notes(run_id=run.id)
    return store.runs(), store.overview()


def test_reading_changes_nothing_in_a_folder_and_makes_none(rig, tmp_path):
    rig.run(**QUICK, participant="P-1")
    rig.start(repetitions=2, participant="P-2")
    rig.sleep(1.0)
    crashed = shutil.copytree(rig.store.data_dir, tmp_path / "crashed")
    for folder, status in ((rig.store.data_dir, "running"), (crashed, "interrupted")):
        before = contents_of(folder)
        runs, everybody = read_everything(folder)
        assert [run.status for run in runs] == [status, "completed"]
        assert [one.last_run.status for one in everybody] == [status, "completed"]
        assert contents_of(folder) == before
    assert HostStore(crashed).runs() == runs
    assert not list(crashed.glob("run-*"))
    assert read_everything(tmp_path / "none") == ([], [])
    assert not (tmp_path / "none").exists()


def test_a_file_that_goes_while_it_is_being_opened_is_not_made_again(rig, monkeypatch):
    run = rig.run(**QUICK)
    monkeypatch.setattr("pathlib.Path.is_file", lambda path: True)
    with pytest.raises(hoeken.StorageError):
        RunFile(rig.store.data_dir, int(run.id)).rows("SELECT 1")
    assert not list(rig.store.data_dir.glob("run-*"))


def test_the_empty_file_that_a_reader_of_0_2_left_hides_nothing_and_is_removed(rig):
    run = rig.run(**QUICK)
    (rig.store.data_dir / f"run-{run.id}.sqlite3").touch()
    assert (len(rig.store.strokes(run.id)), len(rig.store.samples(run.id))) == (2, run.samples)
    assert rig.run(**QUICK).id == "2"
    assert not list(rig.store.data_dir.glob("run-*"))


def test_an_earlier_state_of_a_filed_runs_own_file_is_ignored(rig, tmp_path):
    """A power cut can undo the file's removal."""
    rig.start(duration_s=0.5)
    rig.sleep(0.6)
    earlier = shutil.copytree(rig.store.data_dir, tmp_path / "earlier")
    run = rig.wait()
    for path in earlier.glob("run-1.*"):
        shutil.copy(path, rig.store.data_dir)
    for store in (rig.store, HostStore(rig.store.data_dir)):
        assert (store.runs(), len(store.samples(run.id))) == ([run], run.samples)


def test_every_run_is_whole_to_a_reader_from_the_moment_that_it_has_ended(rig):
    run, folder = rig.run(**QUICK), rig.store.data_dir
    writer = threading.Thread(target=lambda: [stored_again(rig, run, pieces=3) for _ in range(25)])
    writer.start()
    store, seen = hoeken.open_store(folder), set()
    while writer.is_alive():
        [latest] = store.runs(1)
        assert latest.status in ("running", "completed")
        if latest.status == "completed":
            assert (len(store.samples(latest.id)), len(store.strokes(latest.id))) == (run.samples, 2)
            seen.add(latest.id)
    writer.join()
    assert len(seen) > 1
    assert not list(folder.glob("run-*.sqlite3"))


def test_an_export_of_a_run_that_is_deleted_meanwhile_fails_and_leaves_no_file(rig, tmp_path, monkeypatch):
    run = rig.run(duration_s=0.5)
    monkeypatch.setattr("controller.store.store._BLOCKS_PER_BATCH", 1)

    def deleted_meanwhile(store, run_id):
        for count, chunk in enumerate(csv_chunks(store, run_id)):
            yield chunk
            if count == 2:
                store.delete(run_id)

    monkeypatch.setattr("controller.store.export.csv_chunks", deleted_meanwhile)
    with pytest.raises(hoeken.NotFoundError):
        export(rig.store, run.id, tmp_path / "run.csv")
    assert not (tmp_path / "run.csv").exists()


def test_a_log_that_lacks_its_end_is_refused(rig):
    run = rig.run(duration_s=0.5)
    with closing(sqlite3.connect(rig.store.data_dir / "runs.sqlite3", isolation_level=None)) as other:
        other.execute("DELETE FROM samples WHERE first > 100")
    with pytest.raises(hoeken.StorageError, match=f"of run 1's {run.samples} samples"):
        rig.store.samples(run.id)


def test_two_rigs_on_one_folder_have_keys_of_their_own_which_outlive_a_restart(rig):
    def connected():
        return hoeken.connect(hoeken.testing.Simulator(rig.rig), data_dir=rig.store.data_dir)

    ours = rig.run(**QUICK, idempotency_key="visit")
    with connected() as other:
        theirs = other.run(**QUICK, idempotency_key="visit")
        assert (theirs.id, theirs.status) == ("2", "completed")
        assert rig.start(**QUICK, idempotency_key="visit") == ours
    with connected() as restarted:
        assert restarted.start(**QUICK, idempotency_key="visit") == theirs


@pytest.mark.parametrize("name", ["SQLITE_IOERR_DELETE_NOENT", "SQLITE_CANTOPEN", "SQLITE_READONLY_ROLLBACK"])
def test_a_clash_over_a_side_file_is_waited_out_as_on_windows(name, tmp_path, monkeypatch):
    error, connect, clashes = sqlite3.OperationalError("disk I/O error"), database._connect, []
    error.sqlite_errorname = name

    def clashing(uri, timeout_s):
        assert "-none" not in uri, "a store that is in use was read without locks"
        if clashes:
            raise clashes.pop()
        return connect(uri, timeout_s)

    monkeypatch.setattr(database, "_connect", clashing)
    monkeypatch.setattr(database, "_CLASH_S", 60.0)
    store = database.Database(tmp_path / "runs.sqlite3")
    clashes += [error] * 2
    with closing(store.connect()):
        clashes += [error] * 2
        assert store.rows("SELECT count(*) FROM runs") == [(0,)]
    monkeypatch.setattr(database, "_CLASH_S", 0.05)
    clashes += [error] * 1000
    with pytest.raises(hoeken.StorageError, match="disk I/O error"):
        store.connect()


def test_a_clash_while_the_tables_are_made_is_waited_out_too(tmp_path, monkeypatch):
    clashes, migrate = [sqlite3.OperationalError("disk I/O error")], schema.migrate
    clashes[0].sqlite_errorname = "SQLITE_IOERR_DELETE_NOENT"

    def clashing(connection, version):
        migrate(connection, version)
        if clashes:
            raise clashes.pop()

    monkeypatch.setattr(schema, "migrate", clashing)
    monkeypatch.setattr(database, "_CLASH_S", 60.0)
    with closing(database.Database(tmp_path / "runs.sqlite3").connect()) as connection:
        assert not clashes
        assert schema.version_of(connection) == schema.SCHEMA_VERSION


def test_a_run_is_copied_without_sorting_it_in_memory(rig, tmp_path):
    rig.run(**QUICK)
    stores = (database.Database(folder / "runs.sqlite3") for folder in (rig.store.data_dir, tmp_path / "copy"))
    source, target = (store.connect() for store in stores)
    with closing(source), closing(target):
        [run], queries = rows.select_runs(source), []
        source.set_trace_callback(queries.append)
        rows.copy_run(source, run, target, None)
        source.set_trace_callback(None)
        plans = [step[-1] for query in queries for step in source.execute(f"EXPLAIN QUERY PLAN {query}")]
    assert len(queries) == len(rows.CONTENTS) and not [plan for plan in plans if "TEMP B-TREE" in plan]
