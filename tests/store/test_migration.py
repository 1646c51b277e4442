"""A store that 0.1 wrote. That its runs open whole is in tests/released."""

import json
import os
import shutil
import sqlite3
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import pytest

import hoeken
from controller.store.host_store import HostStore
from hoeken.testing import Simulator
from tests.released.snapshot import contents
from tests.released.test_promises import assert_holds

RELEASE = Path(__file__).parent.parent / "released" / "0.1"
NOBODY = 65534


@pytest.fixture
def old():
    with tempfile.TemporaryDirectory() as folder:
        yield Path(shutil.copy(RELEASE / "runs.sqlite3", folder))


def ask(file, statement):
    with closing(sqlite3.connect(file, isolation_level=None)) as connection:
        return connection.execute(statement).fetchall()


def assert_opens_whole(store, expected):
    assert_holds(contents(store), expected)
    assert [run.id for run in store.runs(participant="p-01")] == ["1"]
    assert (store.markers("1"), store.participants()) == ([], ["P-01"])
    assert store.stroke_table(participant="p-01")["duration_s"].tolist() == [0.5, 0.5]


@pytest.fixture
def expected():
    return json.loads((RELEASE / "contents.json").read_text())


@contextmanager
def read_only(file):
    """Permissions do not bind root, so root is somebody else meanwhile."""
    file.chmod(0o444)
    file.parent.chmod(0o555)
    user = os.geteuid()
    os.seteuid(user or NOBODY)
    try:
        yield
    finally:
        os.seteuid(user)
        file.parent.chmod(0o700)


def test_it_is_migrated_with_its_latches_and_goes_on_counting(old, expected):
    ask(old, "INSERT INTO latches VALUES ('COM3', 'estop', 'Pressed.', 'Release it.')")
    assert_opens_whole(hoeken.open_store(old.parent), expected)
    assert ask(old, "PRAGMA user_version") == [(1,)]
    unmigrated = hoeken.open_store(old.parent).runs()
    assert HostStore(old.parent).runs() == unmigrated
    assert_opens_whole(hoeken.open_store(old.parent), expected)
    assert ask(old, "PRAGMA user_version") == [(3,)]
    assert ask(old, "PRAGMA integrity_check") == [("ok",)]
    assert ask(old, "SELECT * FROM latches") == [("COM3", "estop", "Pressed.", "Release it.")]
    with hoeken.connect(Simulator(hoeken.load_rig()), data_dir=old.parent) as rig:
        rig.run(duration_s=0.2, range_share=0.1, participant="p-01")
    assert [run.id for run in rig.store.course("P-01")] == ["1", "5"]


@pytest.mark.skipif(not hasattr(os, "seteuid"), reason="needs POSIX permissions")
def test_a_read_only_archive_opens_whole_and_untouched(old, expected, tmp_path):
    assert_opens_whole(hoeken.open_store(Path(shutil.copy(old, tmp_path)).parent), expected)  # imports all it needs
    with read_only(old):
        store = hoeken.open_store(old.parent)
        assert_opens_whole(store, expected)
        with pytest.raises(hoeken.StorageError, match="writable"):
            store.delete("1")
    assert old.read_bytes() == (RELEASE / "runs.sqlite3").read_bytes()


def test_one_that_is_locked_is_read_as_it_is_and_migrated_later(old, expected):
    with closing(sqlite3.connect(old, isolation_level=None)) as other:
        other.execute("BEGIN IMMEDIATE")
        store = HostStore(old.parent)
        assert_opens_whole(store, expected)
    store.delete("2")
    assert ask(old, "PRAGMA user_version") == [(3,)]


def test_a_run_in_which_it_died_is_interrupted_and_latches_its_port(old):
    died = "status = 'running', port = 'COM3', record = json_set(record, '$.status', 'running')"
    ask(old, f"UPDATE runs SET {died} WHERE id = 1")
    assert hoeken.open_store(old.parent).run("1").status == "interrupted"
    HostStore(old.parent)
    assert ask(old, "SELECT port, code FROM latches") == [("COM3", "interrupted")]


def test_a_run_that_0_2_left_in_its_own_file_is_read_and_then_filed(tmp_path):
    release = RELEASE.with_name("0.2")
    for name, others in (("runs.sqlite3", "id = 1"), ("run-1.sqlite3", "id != 1")):
        with closing(sqlite3.connect(shutil.copy(release / "runs.sqlite3", tmp_path / name))) as connection:
            connection.executescript(f"PRAGMA foreign_keys = ON; DELETE FROM runs WHERE {others}")
    for opened in (hoeken.open_store, HostStore):
        store = opened(tmp_path)
        assert_holds(contents(store), json.loads((release / "contents.json").read_text()))
        assert [run.id for run in store.course("p-01")] == ["1"]
    assert not list(tmp_path.glob("run-*"))


@pytest.mark.skipif(not hasattr(os, "seteuid"), reason="needs POSIX permissions")
def test_a_read_only_copy_with_a_write_ahead_log_but_no_index_of_it_opens_whole(old, expected, tmp_path):
    with closing(sqlite3.connect(shutil.copy(old, tmp_path), isolation_level=None)) as other:
        other.execute("DELETE FROM runs WHERE id = 4")
        shutil.copy(tmp_path / "runs.sqlite3-wal", old.parent)
        assert_opens_whole(hoeken.open_store(tmp_path), expected[1:])  # imports all it needs
    with read_only(old):
        assert_opens_whole(hoeken.open_store(old.parent), expected[1:])
