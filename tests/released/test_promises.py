"""What a released version stored still opens whole, and what it offered is still there. Never edit its folder."""

import json
import shutil
from pathlib import Path

import pytest

import hoeken
from controller.reports.report import report_html
from controller.store.export import csv_chunks
from tests.released.snapshot import contents, surface

RELEASES = sorted(file.parent for file in Path(__file__).parent.glob("*/surface.txt"))
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)


def assert_holds(now, then):
    """Later versions may add fields."""
    if isinstance(then, dict):
        for key in then:
            assert_holds(now[key], then[key])
    elif isinstance(then, list):
        for item_now, item_then in zip(now, then, strict=True):
            assert_holds(item_now, item_then)
    else:
        assert now == then


def test_its_runs_open_whole(release, tmp_path):
    shutil.copy(release / "runs.sqlite3", tmp_path)
    store = hoeken.open_store(tmp_path)
    assert_holds(contents(store), json.loads((release / "contents.json").read_text()))
    for run in store.runs():
        assert "".join(csv_chunks(store, run.id)).count("\n") == 1 + run.samples
    assert "größer 10°" in report_html(store, "1")


def test_its_backup_restores_whole(release, tmp_path):
    if not (release / "backup.zip").exists():
        pytest.skip("that release made no backups")
    store = hoeken.open_store(tmp_path)
    store.restore(release / "backup.zip")
    assert_holds(contents(store), json.loads((release / "contents.json").read_text()))


def test_its_calibrated_rig_file_means_the_same(release):
    rig = hoeken.load_rig(release / "calibrated.toml")
    assert rig.fingerprint == 0x3FA81566
    peak_nm = {"0.1": 1.3801, "0.2": 1.3774, "0.3": 1.3774}[release.name]
    assert hoeken.plan(rig, duration_s=0.5).summary()["peak_torque_nm"] == pytest.approx(peak_nm, abs=1e-4)


def test_its_commands_flags_and_python_names_remain(release):
    assert set((release / "surface.txt").read_text().splitlines()) <= set(surface())
