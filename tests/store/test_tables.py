"""Markers, tables of samples and strokes, and progress."""

import csv
import io
from datetime import UTC, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

import hoeken
from controller.store.export import csv_chunks, export, export_table, table_csv
from controller.store.records import ClockMap, Marker
from tests.store.copies import QUICK, stored_again

FORMULAS = ["=1+1", "+1", "-1", "@SUM(A1)", " \t=1", "a;=1", 'a,"b"\n=1', "\uff1d1"]


def test_stroke_time_is_zero_where_the_set_point_truly_leaves(rig):
    run = rig.run(duration_s=0.5, repetitions=2)
    frame, plan = pd.DataFrame(rig.store.sample_table(run.id)), hoeken.plan(rig.rig, duration_s=0.5)
    third = frame[frame.stroke == 3]
    planned = np.interp(third.stroke_time_s, plan.time_s, plan.position[:, 0])
    assert third.target_angle_rad.to_numpy() == pytest.approx(planned, abs=0.015)  # 1 ms at the peak speed
    assert (frame.stroke_time_s[frame.stroke == 0] == 0).all()
    exported = pd.read_csv(io.StringIO("".join(csv_chunks(rig.store, run.id))))
    assert ",".join(exported) == (
        "time_s,repetition,target_angle_rad,angle_rad,velocity_rad_s,torque_nm,x_m,y_m,target_x_m,target_y_m,"
        "stroke,lost_before,stroke_time_s,guarded"
    )
    pd.testing.assert_frame_equal(exported, frame, atol=1e-4)


def test_a_participants_strokes_are_one_table_in_pandas_csv_and_matlab(rig, tmp_path):
    first = rig.run(**QUICK, participant="p-02")
    rig.run(**QUICK, participant="P-03")
    rig.run(duration_s=0.4, range_share=0.2, participant="P-02")
    table = rig.store.stroke_table(participant="P-02")
    frame = pd.DataFrame(table)
    assert frame.run.tolist() == ["1", "1", "3", "3"]
    assert frame.duration_s.tolist() == [0.2, 0.2, 0.4, 0.4]
    assert frame.planned_range_share.tolist() == [0.1, 0.1, 0.2, 0.2]
    assert frame.range_share.to_numpy() == pytest.approx(1, abs=0.02)
    assert frame.peak_force_n[0] == rig.store.strokes(first.id)[0].measures["peak_force_n"]
    export_table(table, tmp_path / "strokes.csv")
    export_table(table, tmp_path / "strokes.mat")
    read, matlab = pd.read_csv(tmp_path / "strokes.csv"), loadmat(tmp_path / "strokes.mat", squeeze_me=True)
    assert list(read) == list(frame)
    assert (read.catch.dtype, read.assistance.isna().all()) == (bool, True)
    assert read.peak_force_n.to_numpy() == pytest.approx(frame.peak_force_n, abs=1e-7)
    assert matlab["direction"].tolist() == ["out", "back"] * 2
    with pytest.raises(hoeken.NotFoundError, match="P-04"):
        rig.store.stroke_table(participant="P-04")


def test_each_marker_is_in_every_export_once(rig, tmp_path):
    run = rig.run(duration_s=0.6)
    second = rig.store.strokes(run.id)[1]
    times_s = [-1.0, 0.9975, second.start_time_s + 0.1, 99.0]  # the second falls between two batches
    markers = [Marker(label=f"é{number}", time_s=time_s) for number, time_s in enumerate(times_s)]
    clock = ClockMap(unix_time_s=1000, monotonic_s=5, drift_ppm=1000)
    run = stored_again(rig, run, pieces=run.samples, markers=markers[::-1], clock=clock)
    assert rig.store.markers(run.id) == markers
    export(rig.store, run.id, tmp_path / "run.csv")
    export(rig.store, run.id, tmp_path / "run.mat")
    marked = pd.read_csv(tmp_path / "run.csv").dropna()
    assert marked.marker.tolist() == loadmat(tmp_path / "run.mat", squeeze_me=True)["marker_label"].tolist()
    assert marked.time_s.to_numpy() == pytest.approx([0, *times_s[1:3], run.elapsed_s], abs=0.005)
    assert rig.store.stroke_table(run.id)["markers"][1].endswith("é2 | é3")
    assert rig.store.marker_table(run.id)["unix_time_s"][-1] == pytest.approx(1099.099, abs=1e-6)


@pytest.mark.parametrize("delimiter", ",;\t")
def test_no_text_becomes_a_formula(delimiter):
    text = table_csv({"n": np.full(len(FORMULAS), -1.5), "label": np.array(FORMULAS, dtype=object)})
    cells = [cell for row in csv.reader(io.StringIO(text), delimiter=delimiter) for cell in row]
    assert not [c for c in cells if c.lstrip().startswith(tuple("=+-@\uff1d")) and not c.startswith("-1.5")]
    assert [label.replace("'", "") for label in pd.read_csv(io.StringIO(text)).label] == FORMULAS


def test_progress_joins_only_like_runs_and_keeps_the_order_played(rig):
    run, now = rig.run(**QUICK, participant="P-1"), datetime.now(UTC)
    rig.run(duration_s=0.3, range_share=0.1, participant="P-1")
    stored_again(rig, run, participant="p-1", started_at=now - timedelta(days=7))
    stored_again(rig, run, simulated=False)
    series = rig.store.progress("P-1").series
    assert [(one.label, [point.run for point in one.points]) for one in series] == [
        ("Passive, straight, 0.2 s, 10% of the reach, on hoeken", ["4"]),
        ("Passive, straight, 0.2 s, 10% of the reach, on hoeken (simulated)", ["1", "3"]),
        ("Passive, straight, 0.3 s, 10% of the reach, on hoeken (simulated)", ["2"]),
    ]
    assert series[0].known_measures() == []  # a guided run says nothing of the person
