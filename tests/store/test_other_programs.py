"""What happens around a long-running process: its store is held, moved, backed up and restored, and clocks are set."""

import os
import shutil
import sqlite3
import subprocess
import sys
import textwrap
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

import hoeken
import hoeken.testing

QUICK = {"duration_s": 0.2, "range_share": 0.1}


def file_of(rig):
    return rig.store.data_dir / "runs.sqlite3"


@contextmanager
def held(rig, *statements):
    with closing(sqlite3.connect(file_of(rig), isolation_level=None)) as other:
        for statement in statements:
            other.execute(statement).fetchall()
        yield other


def assert_whole(store, run):
    assert (run.status, run.lost_samples) == ("completed", 0)
    assert store.run(run.id) == run
    samples = store.samples(run.id)
    assert len(samples) == run.samples
    assert np.diff(samples.time_s) == pytest.approx(0.005)
    assert len(store.strokes(run.id)) == 2 * run.repetitions


@pytest.fixture(autouse=True)
def impatient(monkeypatch):
    monkeypatch.setattr("controller.store.database.BUSY_TIMEOUT_S", 0.05, raising=False)
    monkeypatch.setattr("controller.store.writer._FILING_TIMEOUT_S", 0.05, raising=False)


def test_runs_go_on_while_another_program_holds_a_write_lock(rig):
    rig.start(**QUICK, participant="a", idempotency_key="k")
    with held(rig, "BEGIN IMMEDIATE"):
        runs = [rig.wait(), rig.run(**QUICK, participant="A")]
        other = hoeken.open_store(rig.store.data_dir)
        assert other.runs(participant="a") == runs[::-1]
        assert other.participants() == ["A"]
        assert rig.start(**QUICK, participant="a", idempotency_key="k") == runs[0]
        for run in runs:
            assert_whole(other, run)
    for run in [*runs, rig.run(**QUICK)]:
        assert_whole(rig.store, run)
    assert not list(rig.store.data_dir.glob("run-*"))


def test_a_lock_that_bars_readers_too_is_explained_and_costs_no_sample(rig):
    rig.start(**QUICK)
    with held(rig, "PRAGMA locking_mode = EXCLUSIVE", "BEGIN EXCLUSIVE"):
        run = rig.wait()
        with pytest.raises(hoeken.StorageError, match="Another program"):
            rig.start(**QUICK)
    assert_whole(rig.store, run)
    assert_whole(rig.store, rig.run(**QUICK))


def test_a_delete_under_a_long_read_says_that_the_bytes_remain_for_now(rig):
    gone = rig.run(**QUICK, note="SECRET")
    with held(rig, "BEGIN", "SELECT * FROM runs"):
        assert_whole(rig.store, rig.run(**QUICK))
        assert rig.store.delete(gone.id) is False
    assert not any(b"SECRET" in file.read_bytes() for file in rig.store.data_dir.iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="Windows refuses to move a folder with an open file")
@pytest.mark.parametrize("what", ["file", "folder"])
def test_a_store_that_is_moved_in_mid_run_loses_nothing(rig, tmp_path, what):
    earlier, moved = rig.run(**QUICK), tmp_path / "moved"
    rig.start(**QUICK, repetitions=3)
    rig.sleep(0.6)
    if what == "folder":
        rig.store.data_dir.rename(moved)
    else:
        moved.mkdir()
        file_of(rig).rename(moved / "runs.sqlite3")
    with pytest.raises(hoeken.NotFoundError, match="moved"):
        rig.store.run(earlier.id)
    run = rig.wait()
    assert_whole(rig.store, run)
    assert_whole(hoeken.open_store(moved), earlier)
    if what == "folder":
        assert_whole(hoeken.open_store(moved), run)
    assert rig.run(**QUICK).id == "3"


def by_copy(source, target):
    shutil.copyfile(source, target)


def by_backup(source, target):
    with closing(sqlite3.connect(source)) as old, closing(sqlite3.connect(target)) as new:
        old.backup(new)


def by_dump(source, target):
    target.unlink(missing_ok=True)
    with closing(sqlite3.connect(source)) as old, closing(sqlite3.connect(target)) as new:
        new.executescript("\n".join(old.iterdump()))


@pytest.mark.parametrize("copy", [by_copy, by_backup, by_dump])
def test_a_backup_and_a_restore_in_mid_run_lose_nothing_of_that_run(rig, tmp_path, copy):
    kept = rig.run(**QUICK)
    rig.start(**QUICK)
    rig.sleep(0.3)
    copy(file_of(rig), tmp_path / "backup")
    rig.wait()
    rig.start(**QUICK, repetitions=3)
    rig.sleep(0.6)
    copy(tmp_path / "backup", file_of(rig))
    assert [(run.id, run.status) for run in rig.store.runs()] == [("3", "running"), ("1", "completed")]
    assert_whole(rig.store, rig.wait())
    assert_whole(rig.store, kept)
    copy(tmp_path / "backup", file_of(rig))
    assert rig.run(**QUICK).id == "4"


def test_a_run_gives_way_if_another_store_with_its_id_takes_the_place_of_ours(rig, tmp_path):
    theirs = rig.run(**QUICK)
    file_of(rig).rename(tmp_path / "theirs")
    with hoeken.connect(hoeken.testing.Simulator(rig.rig), data_dir=rig.store.data_dir) as second:
        assert second.start(**QUICK).id == theirs.id
        shutil.copyfile(tmp_path / "theirs", file_of(rig))
        assert_whole(rig.store, second.wait())
    assert_whole(rig.store, theirs)


def test_a_folder_copied_in_mid_run_holds_the_run_so_far(rig, tmp_path):
    run = rig.start(repetitions=2)
    rig.sleep(1.5)
    copy = hoeken.open_store(shutil.copytree(rig.store.data_dir, tmp_path / "copy"))
    assert copy.run(run.id).status == "interrupted"
    assert copy.samples(run.id).time_s[-1] > 1.2
    assert rig.store.run(run.id).status == "running"


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_neither_ends_a_run_nor_keeps_it_running(tmp_path):
    script = """
        import os, sys, hoeken, hoeken.testing
        connecting = hoeken.connect(hoeken.testing.Simulator(hoeken.load_rig()), data_dir=sys.argv[1])
        rig = connecting.__enter__()
        rig.start()
        rig.sleep(1)
        if not os.fork():
            sys.exit()
        os.wait()
        print(rig.store.run("1").status, flush=True)
        if not os.fork():
            sys.stdin.read()
        os._exit(0)
    """
    command = [sys.executable, "-c", textwrap.dedent(script), tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as parent:
        assert parent.stdout.readline() == "running\n"
        parent.wait()
        run = hoeken.open_store(tmp_path).run("1")
    assert (run.status, run.samples > 100) == ("interrupted", True)


def test_a_forgotten_pause_is_thinned_and_the_run_goes_on_in_full(rig, monkeypatch):
    monkeypatch.setattr("controller.store.recorder._THIN_AFTER_S", 2.0, raising=False)
    rig.start(**QUICK, repetitions=2)
    rig.pause()
    rig.sleep(15)
    rig.resume()
    run = rig.wait()
    samples = rig.store.samples(run.id)
    assert np.count_nonzero((samples.time_s > 5) & (samples.time_s < 15)) in (9, 10)
    assert (run.lost_samples, run.samples) == (0, len(samples))
    assert run.samples + run.skipped_samples == round(run.elapsed_s / 0.005) + 1
    assert np.diff(samples.time_s[(samples.stroke > 0) & (samples.time_s > 15)]) == pytest.approx(0.005)


def test_a_wall_clock_that_is_set_back_does_not_end_a_run_before_it_began(rig, monkeypatch):
    class SetBack(datetime):
        @classmethod
        def now(cls, zone=None):
            return datetime.now(zone) - timedelta(hours=1)

    rig.start(**QUICK)
    monkeypatch.setattr("controller.store.recorder.datetime", SetBack, raising=False)
    run = rig.wait()
    assert run.started_at < run.ended_at < datetime.now(UTC) + timedelta(seconds=1)
