"""A full disk, a power cut, and a kill in mid-migration."""

import json
import os
import re
import shutil
import sqlite3
import subprocess
import sys
import textwrap
from contextlib import closing
from pathlib import Path

import pytest

import hoeken
from controller.store.host_store import HostStore
from hil_tests.processes import succeeds
from tests.released.snapshot import contents
from tests.released.test_promises import RELEASES, assert_holds

pytestmark = pytest.mark.slow
ON_A_SMALL_DISK = ["unshare", "--map-root-user", "--mount", "sh", "-c", 'mount -t tmpfs -o size=32m none "$0" && "$@"']


def require(*command):
    if not shutil.which(command[0]) or subprocess.run(command, capture_output=True).returncode:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs `{command[0]}`, and the right to use it")


def test_a_full_disk_ends_a_run_with_its_cause_and_the_user_can_make_room(tmp_path):
    (disk := tmp_path / "disk").mkdir()
    require(*ON_A_SMALL_DISK, disk, "true")
    script = Path(__file__).with_name("full_disk.py")
    found = json.loads(succeeds(tmp_path, *map(str, (*ON_A_SMALL_DISK, disk, sys.executable, script, disk, tmp_path))))
    assert [len(notices) for notices in found["notices"]] == [0, 1]
    assert "may not fit on the disk" in found["notices"][1][0]
    assert "the disk is full" in found["refusal"]
    assert found["runs"][0][:3] == ["3", "faulted", "storage"]
    assert (tmp_path / "run-3.csv").read_text().count("\n") == 1 + found["runs"][0][3] > 200
    assert hoeken.open_store(tmp_path / "restored").restore(tmp_path / "backup.zip").runs == 3
    assert (found["left"], found["freed"] > 4_000_000, found["next"]) == (["3", "1"], True, "completed")


def test_a_run_is_synced_as_it_goes_and_its_own_file_outlasts_the_sync_of_the_stores_copy(tmp_path):
    """What was not synced is what a power cut takes. With the store open elsewhere, closing it syncs nothing."""
    require("strace", "true")
    script = """
        import sqlite3, sys, time, hoeken, hoeken.testing
        with hoeken.connect(hoeken.testing.Simulator(hoeken.load_rig()), data_dir=sys.argv[1]) as rig:
            other = sqlite3.connect(rig.store.data_dir / "runs.sqlite3", isolation_level=None)
            other.execute("BEGIN"), other.execute("SELECT * FROM runs").fetchall()
            rig.start(duration_s=1.0)
            rig.sleep(0.6)
            time.sleep(2.0)
            open(rig.store.data_dir / "two-seconds-on", "w").write("x")
            rig.sleep(0.3)
            open(rig.store.data_dir / "a-block-later", "w").write("x")
            rig.wait()
    """
    calls = "trace=write,pwrite64,fsync,fdatasync,unlink,unlinkat"
    command = ["strace", "-y", "-s", "0", "-o", "calls", "-e", calls, sys.executable, "-c", textwrap.dedent(script)]
    succeeds(tmp_path, *command, str(tmp_path / "data"))
    found = re.findall(r"(write|sync|unlink).*/data/([\w.-]+)", (tmp_path / "calls").read_text())
    meanwhile = found[found.index(("write", "two-seconds-on")) : found.index(("write", "a-block-later"))]
    assert ("sync", "run-1.sqlite3-wal") in meanwhile
    until_removed = found[: found.index(("unlink", "run-1.sqlite3"))]
    assert [call for call, name in until_removed if name == "runs.sqlite3-wal"][-2:] == ["write", "sync"]


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.parametrize("release", RELEASES[:2], ids=lambda folder: folder.name)
def test_a_kill_in_mid_migration_loses_nothing(release, tmp_path):
    script = """
        import itertools, os, shutil, sqlite3, sys
        from pathlib import Path
        from controller.store.host_store import HostStore

        def dying(*arguments, connect=sqlite3.connect, **options):
            connection = connect(*arguments, **options)
            connection.execute("PRAGMA cache_size = 1")  # so that the unfinished transaction reaches the disk
            connection.set_trace_callback(lambda _: next(count) < last or os._exit(9))
            return connection

        sqlite3.connect = dying
        for last in itertools.count(0, 6):
            count, folder = itertools.count(), Path(str(last))
            folder.mkdir()
            shutil.copy(sys.argv[1], folder)
            if not os.fork():
                HostStore(folder)
                os._exit(0)
            if os.wait()[1] == 0:
                break
    """
    (folders := tmp_path / "killed").mkdir()
    succeeds(folders, sys.executable, "-c", textwrap.dedent(script), str(release / "runs.sqlite3"))
    expected, versions = json.loads((release / "contents.json").read_text()), set()
    for folder in folders.iterdir():
        runs = hoeken.open_store(folder).runs()
        with closing(sqlite3.connect(folder / "runs.sqlite3")) as connection:
            versions.add(connection.execute("PRAGMA user_version").fetchone()[0])
        assert HostStore(folder).runs() == runs
        assert_holds(contents(hoeken.open_store(folder)), expected)
    assert len(versions) == 2
