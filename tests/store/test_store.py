import csv
import json
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from importlib.metadata import version
from pathlib import PureWindowsPath

import numpy as np
import pytest
from scipy.io import loadmat

import hoeken
from controller.store.database import file_uri
from controller.store.export import export

QUICK = {"duration_s": 0.2, "range_share": 0.1}


def test_a_run_is_stored_with_all_that_explains_it(rig):
    run = rig.run(duration_s=0.5, participant=" P-07 ", note="left arm")
    store = hoeken.open_store(rig.store.data_dir)
    assert store.run(run.id) == run
    assert (run.participant, run.note, run.simulated, run.motion) == ("P-07", "left arm", True, "straight")
    assert (run.request["duration_s"], run.software_version) == (0.5, version("hoeken"))
    assert run.plan["stroke_m"] == pytest.approx(0.252506, abs=1e-6)
    assert store.rig(run.id).text == rig.rig.text
    samples = store.samples(run.id)
    assert np.diff(samples.time_s) == pytest.approx(0.005)
    assert list(dict.fromkeys(zip(samples.repetition, samples.stroke, strict=True))) == [(0, 0), (1, 1), (1, 2)]
    assert run.peak_effort == [np.abs(samples.effort).max()]
    with closing(sqlite3.connect(store.data_dir / "runs.sqlite3")) as database:
        assert database.execute("PRAGMA journal_mode").fetchone() == ("wal",)


def test_samples_reach_the_store_while_the_run_goes_on(rig):
    run = rig.start()
    rig.sleep(1.5)
    other = hoeken.open_store(rig.store.data_dir)
    assert other.run(run.id).status == "running"
    assert other.samples(run.id).time_s[-1] > 1.2
    with pytest.raises(hoeken.StateError):
        other.delete(run.id)


def test_lost_samples_are_counted_and_marked_where_they_are_missing(rig, simulator):
    rig.start()
    rig.sleep(1.0)
    simulator.cut_link("to_host")
    rig.sleep(0.05)
    simulator.restore_link()
    run = rig.wait()
    samples = rig.store.samples(run.id)
    assert (run.status, run.lost_samples) == ("completed", samples.lost_before.sum())
    assert 9 <= run.lost_samples <= 12
    assert np.diff(samples.time_s) == pytest.approx(0.005 * (1 + samples.lost_before[1:]))


def test_history_is_paged_newest_first_and_filtered(rig):
    ids = [rig.run(**QUICK, participant=code).id for code in ("a", "x' OR '1'='1", "a")]
    assert [run.id for run in rig.store.runs(2)] == [ids[2], ids[1]]
    assert [run.id for run in rig.store.runs(2, before=ids[1])] == [ids[0]]
    assert [run.id for run in rig.store.runs(participant="a")] == [ids[2], ids[0]]
    assert [run.id for run in rig.store.runs(participant="x' OR '1'='1")] == [ids[1]]


def test_a_deleted_run_leaves_no_bytes_and_its_id_is_never_used_again(rig):
    kept, gone = rig.run(**QUICK), rig.run(**QUICK, participant="SECRET-CODE", note="SECRET-NOTE")
    rig.store.delete(gone.id)
    assert not any(b"SECRET" in file.read_bytes() for file in rig.store.data_dir.iterdir())
    for read in (rig.store.run, rig.store.samples, rig.store.strokes, rig.store.delete):
        with pytest.raises(hoeken.NotFoundError):
            read(gone.id)
    assert len(rig.store.samples(kept.id)) == kept.samples
    assert rig.run(**QUICK).id not in (kept.id, gone.id)


@pytest.mark.parametrize("run_id", ["", "0", "-1", "1e3", "9" * 30, "1; DROP TABLE runs", "²"])
def test_any_unknown_id_is_not_found(tmp_path, run_id):
    with pytest.raises(hoeken.NotFoundError):
        hoeken.open_store(tmp_path).run(run_id)


def test_exports_hold_the_log(rig, tmp_path):
    run = rig.run(duration_s=0.5, note='=HYPERLINK("x")')
    samples = rig.store.samples(run.id)
    export(rig.store, run.id, tmp_path / "run.csv")
    export(rig.store, run.id, tmp_path / "run.MAT")
    text = (tmp_path / "run.csv").read_text()
    rows, matlab = list(csv.DictReader(text.splitlines())), loadmat(tmp_path / "run.MAT", squeeze_me=True)
    promised = "time_s repetition target_angle_rad angle_rad velocity_rad_s torque_nm x_m y_m".split()  # noqa: SIM905
    for name in promised:
        assert [float(row[name]) for row in rows] == pytest.approx(matlab[name], abs=1e-7)
    assert matlab["angle_rad"] == pytest.approx(samples.position[:, 0])
    assert (matlab["x_m"][0], matlab["y_m"][0]) == pytest.approx((0.2591242, 0.2777567), abs=1e-4)
    assert json.loads(matlab["run_json"])["note"] == run.note
    assert "=" not in text
    with pytest.raises(hoeken.InputError, match=r"\.csv"):
        export(rig.store, run.id, tmp_path / "run.xlsx")


def test_a_newer_or_damaged_store_is_refused_and_left_alone(tmp_path):
    file = tmp_path / "runs.sqlite3"
    with closing(sqlite3.connect(file)) as database:
        database.execute("PRAGMA user_version = 99")
    for content, cure in ((file.read_bytes(), "Upgrade"), (b"not a database" * 100, "damaged")):
        file.write_bytes(content)
        with pytest.raises(hoeken.StorageError, match=cure):
            hoeken.open_store(tmp_path)
        assert file.read_bytes() == content


def test_many_may_create_one_store_at_once(tmp_path):
    with ThreadPoolExecutor(8) as pool:
        stores = list(pool.map(hoeken.open_store, [tmp_path / "a b#?%" / "é"] * 8))
    assert [store.runs() for store in stores] == [[]] * 8


def test_windows_paths_become_uris_that_sqlite_takes():
    assert file_uri(PureWindowsPath(r"\\lab\share\my runs")) == "file:////lab/share/my%20runs"
    assert file_uri(PureWindowsPath(r"C:\runs")) == "file:///C:/runs"
