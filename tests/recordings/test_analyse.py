"""A recording gives the clean file's result however it was saved, or a message that names the cause."""

import json
import re

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

from api.cli.analyse import commands
from controller.base.errors import InputError
from tests.recordings.exports import reach

TIME_S = np.arange(801) / 200
HEADER = "time_s,x_mm,y_mm"


def table(time_s=TIME_S):
    """250 mm out from 0.5 s, and back from 2.5 s, each in one second."""
    share = reach(time_s - 0.5) - reach(time_s - 2.5)
    return np.column_stack([time_s, 100 + 200 * share, -900 - 150 * share])


def text(rows=None, header=HEADER, form="{:.5f}", between=","):
    lines = [between.join(form.format(cell) for cell in row) for row in (table() if rows is None else rows)]
    return "\n".join([header, *lines] if header else lines) + "\n"


def changed(rows, columns, value):
    result = table()
    result[rows, columns] = value
    return result


def with_line(number, line):
    lines = text().splitlines()
    return "\n".join([*lines[: number - 1], line, *lines[number:]])


def stamped(stamps):
    return np.column_stack([stamps, table()[:, 1:]])


def test_ideal_reaches_get_the_ideal_measures(analysed):
    analysis = analysed(text())
    assert (analysis.unit, analysis.notes, analysis.position_columns) == ("mm", [], ["x_mm", "y_mm"])
    assert [stroke.onset_s for stroke in analysis.strokes] == pytest.approx([0.56, 2.56])
    for stroke in analysis.strokes:
        assert (stroke.duration_s, stroke.time_to_peak_s, stroke.speed_peaks) == pytest.approx((0.88, 0.44, 1))
        assert stroke.peak_speed == pytest.approx(1.875 * 250, rel=1e-3)
        assert stroke.range == pytest.approx(249, abs=0.2)
        assert (stroke.sparc, stroke.ldlj) == pytest.approx((-1.406, -4.39), abs=0.02)
        assert stroke.minimum_jerk_distance < 0.1
        assert not stroke.undefined


JITTER_S = np.concatenate([[0], np.random.default_rng(1).uniform(-0.0015, 0.0015, 799), [0]])
UNEVEN_S = np.concatenate([[0], np.sort(np.random.default_rng(2).uniform(0, 4, 1200)), [4]])
SAME = {
    "utf-16 with tabs": text().replace(",", "\t").encode("utf-16"),
    "code page and CR": ("Übung 3°\n" + text()).replace("\n", "\r").encode("cp1252"),
    "decimal commas": text().replace(",", ";").replace(".", ","),
    "quoted decimal commas": text(form='"{:.5f}"').replace(".", ","),
    "spaces and decimal commas": text(header="t x y", between="  ").replace(".", ","),
    "thousands": text(table() * [1000, 1, 1], "Time (ms);X [mm];Y [mm]", "{:,.3f}", ";"),
    "whole thousands": re.sub(r"\.000;", ";", text(table() * [1000, 1, 1], "ms;x;y", "{:,.3f}", ";")),
    "german thousands": text(table() * [1000, 1, 1], "Zeit;X;Y", "{:,.3f}", ";").translate({44: 46, 46: 44}),
    "title and details": "Reach test\nRate,200\n200\n\n" + text(),
    "numpy header": text(header="# t x y", form="{:.18e}", between=" "),
    "units row": text(table() * [1000, 1, 1], "TIME,Hand X,Hand Y\nms,mm,mm"),
    "a name on two lines": text(header='"Time\n(s)",x,y'),
    "camel case": text(header="timeStamp,posX,posY"),
    "joined names": text(header="t,xpos,ypos"),
    "mixed units": text(table() * [1, 1, 0.1], "time,x_mm,y_cm"),
    "no header": text(header=""),
    "no header but a title": text(header="Trial 4"),
    "no header, frames and milliseconds": text(np.column_stack([np.arange(801), table() * [1000, 1, 1]]), ""),
    "blank rows and a footer": text().replace("\n", "\n,,\n\n") + "End of data\n",
    "target and speed beside it": text(table()[:, [0, 1, 2, 1, 1, 2]], "t,x,y,target_x,vel_x,y_m_s"),
    "epoch microseconds": text(stamped(TIME_S * 1e6 + 1.7e15), "time_us,x,y"),
    "time of day": re.sub(r"(?m)^(\d\.)", r"2024-02-01 09:41:0\1", text()),
    "newest first": text(table()[::-1]),
    "rough stamps": text(stamped(TIME_S + JITTER_S)),
    "uneven samples": text(table(TIME_S + JITTER_S)),
    "random samples": text(table(UNEVEN_S), form="{:.8f}"),
    "coarse clock": text(stamped(np.floor(TIME_S * 64) / 64)),
    "every row twice": text(np.repeat(table(), 2, axis=0)),
    "skipped rows": text(np.delete(table(), [150, 200, 201, 202, 600], axis=0)),
    "long gap at rest": text(np.delete(table(), slice(340, 460), axis=0)),
    "blank cells": text(changed([0, 150, 151], 1, np.nan)).replace("nan", ""),
    "blank times": text(changed([150, 600], 0, np.nan)).replace("nan", "#N/A"),
    "zeros for a hidden marker": text(changed(slice(150, 154), slice(1, 3), 0)),
    "a rotation beside it": text(table()[:, [0, 1, 2, 0, 0]], "t,hand_x,hand_y,rot_x,rot_y"),
    "speeds with short names": text(table()[:, [0, 1, 2, 0, 0]], "t,x,y,vx,vy"),
    "a stale first row": text(changed(0, 1, 115)),
    "a stale first row under the next stamp": text(np.vstack([[0, 7, 8], table()])),
    "rows for events": text(table(np.sort([*TIME_S, 0.9005, 1.1005, 1.8005]))),
    "a doubtful row": text(np.c_[changed(200, 1, 900), np.arange(801) != 200], "t,x,y,confidence"),
    "cut in the last line": text() + "4.005,1",
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_same_result_as_the_clean_file(analysed, content):
    analysis = analysed(content)
    assert [stroke.onset_s for stroke in analysis.strokes] == pytest.approx([0.56, 2.56], abs=0.006)
    for stroke in analysis.strokes:
        assert stroke.duration_s == pytest.approx(0.88, abs=0.011)
        assert stroke.peak_speed * (1000 if analysis.unit == "m" else 1) == pytest.approx(468.7, rel=2e-3)
        assert stroke.sparc == pytest.approx(-1.405, abs=0.003)


REFUSED = {
    "empty": ("", "no table of numbers"),
    "prose": ("Dear colleague,\nhere is the file.\n", "no table of numbers"),
    "binary": (b"PK\x03\x04\x00\x00" + bytes(range(256)), "not a text file"),
    "too short": (text(table()[:5]), "has 5 rows"),
    "a word in a cell": (with_line(300, "1.49,about 300,-1050"), "line 300: 'about 300' in x_mm"),
    "a word in the first row": (with_line(2, "0,about 100,-900"), "line 2: 'about 100'"),
    "an error in the first row of two columns": (text(table()[1:, :2], "t,x\n0,#DIV/0!"), "line 2: '#DIV/0!'"),
    "infinity": (with_line(300, "1.49,inf,-1050"), "line 300"),
    "a missing cell between spaces": (with_line(300, "1.49,-1050").replace(",", " "), "line 300: 2 cells"),
    "a stray quote": (with_line(300, '1.49,"300,-1050'), "line 300"),
    "bare decimal commas": (text().replace(".", ","), "Decimal commas need"),
    "two recordings": (text() + text(header=""), "line 803: the time in time_s goes back"),
    "a code for missing": (text(changed(400, 1, 9999)), "line 402: the position jumps"),
    "an angle that wraps": (text(table()[:, :2] % [9, 180], "t,angle"), "unwrap"),
    "frames, or milliseconds": (text(stamped(np.arange(801)), "time,x,y"), "--rate"),
    "no time": (text(table()[:, 1:], "x,y"), "--time"),
    "time in percent": (text(header="time (%),x,y"), "--rate"),
    "too slow": (text(table()[::20]), "10 samples a second"),
    "a wild last stamp": (text(changed(-1, 0, 1e9)), "wrong time stamp"),
    "two markers": (text(table()[:, [0, 1, 2, 1, 2]], "t,hand_x,hand_y,elbow_x,elbow_y"), "hand, elbow"),
    "the same names twice": (text(table()[:, [0, 1, 2, 1, 2]], "t,X,Y,X,Y"), "--x"),
    "an empty coordinate": (text(changed(slice(None), 2, np.nan)), "rows with a time and a position|--x"),
    "a coordinate with units typed in": (text().replace("0\n", "0 mm\n"), "line 2: '-900.00000 mm'"),
    "unnamed position and speed": (text(changed(slice(None), 2, np.gradient(table()[:, 1])), ""), "--x"),
    "unnamed position and target": (text(changed(slice(None), 2, table()[:, 1] + 1), ""), "--x"),
}


@pytest.mark.parametrize(("content", "cause"), REFUSED.values(), ids=REFUSED)
def test_refusal_names_the_cause(analysed, content, cause):
    with pytest.raises(InputError, match=cause):
        analysed(content)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ({"x": "elbow"}, "1 time_s, 2 x_mm"),
        ({"x": 0}, "no column"),
        ({"x": 2, "y": "X"}, "twice"),
        ({"rate": float("nan")}, "not usable"),
        ({"rate": 200, "time": 1}, "--time or --rate"),
        ({"plot": "plot.docx"}, r"\.png"),
    ],
)
def test_wrong_flags(analysed, flags, cause):
    with pytest.raises(InputError, match=cause):
        analysed(text(), **flags)


def test_rate_stands_in_for_the_time(analysed):
    assert analysed(text(table()[:, 1:2], ""), rate=100).strokes[0].duration_s == pytest.approx(1.76)


def test_empty_rows_are_mentioned_where_no_clock_shows_what_they_hid(analysed):
    assert "Empty rows" in analysed(with_line(300, ",,"), rate=200).notes[0]


def test_nothing_is_scored_across_a_long_gap(analysed):
    analysis = analysed(text(np.delete(table(), slice(180, 220), axis=0)))
    damaged, whole = analysis.strokes
    assert (damaged.sparc, damaged.ldlj, damaged.speed_peaks) == (None, None, None)
    assert "missing" in damaged.undefined["sparc"]
    assert whole.sparc == pytest.approx(-1.405, abs=0.003)
    assert "0.895 s" in analysis.notes[0]


def test_strokes_cut_by_either_end_of_the_file_are_unfinished(analysed):
    strokes = analysed(text(table()[200:600])).strokes
    assert [(stroke.unfinished, stroke.sparc) for stroke in strokes] == [(True, None)] * 2


@pytest.mark.parametrize("header", [HEADER, "t,x,y"])
@pytest.mark.parametrize("noise", [0, 0.1])
def test_noise_at_rest_is_no_stroke(analysed, header, noise):
    rows = changed(slice(None), slice(1, 3), np.random.default_rng(3).normal(50, noise, (801, 2)))
    assert analysed(text(rows, header)).strokes == []


def test_an_opensim_file_is_one_cycle_only_if_it_never_rests(analysed):
    header = "walk\nnRows=7\ninDegrees=yes\nendheader\ntime\tknee_angle_r"
    swing = np.column_stack([TIME_S, 30 * np.sin(np.pi * TIME_S / 2)])
    cycle = analysed(text(swing, header, between="\t"))
    assert [(cycle.unit, s.duration_s, s.range) for s in cycle.strokes] == [("deg", 4, 60)]
    assert len(analysed(text(table()[:, :2], header, between="\t")).strokes) == 2


def out_and_back(width, tremor=0):
    """Three legs of 1 s round an ellipse, after the first of which the hand never rests."""
    time_s = np.arange(1001) / 200
    phase = np.pi * np.clip(time_s - 1, 0, 3)
    return np.column_stack([time_s, 100 * np.cos(phase), width * np.sin(phase) + tremor * np.sin(10 * phase)])


@pytest.mark.parametrize(("width", "turns_s"), [(15, [2, 3]), (40, [2, 3]), (100, [])])
def test_a_turn_without_a_rest_ends_a_stroke_but_a_circle_goes_on(analysed, width, turns_s):
    strokes = analysed(text(out_and_back(width))).strokes
    assert [stroke.offset_s for stroke in strokes[:-1]] == pytest.approx(turns_s, abs=0.006)
    assert [stroke.onset_s for stroke in strokes[1:]] == pytest.approx(turns_s, abs=0.006)


def test_a_tremor_or_a_hesitation_on_the_way_is_no_turn(analysed):
    shaken = table()
    tremor = 6 * np.sin(2 * np.pi * 6 * TIME_S) * (np.abs(TIME_S - 1) < 1 / 3)
    shaken[:, 1:] += np.outer(tremor, [0.6, 0.8])
    assert len(analysed(text(shaken)).strokes) == 2
    halting = np.column_stack([TIME_S, 100 * (reach(TIME_S - 0.5) + reach(TIME_S - 1.3)), 0 * TIME_S])
    assert [stroke.speed_peaks for stroke in analysed(text(halting)).strokes] == [2]


def test_batches_leave_no_seam(analysed, monkeypatch):
    content = text(np.delete(table(TIME_S + JITTER_S), [150, 199, 200, 201], axis=0))
    whole = analysed(content)
    monkeypatch.setattr("controller.base.files.CHUNK_BYTES", 301)
    monkeypatch.setattr("controller.recordings.resampling.BATCH", 50)
    assert analysed(content) == whole


@settings(
    max_examples=150, deadline=None, derandomize=True, suppress_health_check=[HealthCheck.function_scoped_fixture]
)
@given(
    st.lists(st.tuples(st.integers(0, 900), st.integers(0, 40), st.text(',;\t\n" .-e09#x:', max_size=5)), max_size=4)
)
def test_damage_never_crashes(analysed, edits):
    content = text(table()[::9], form="{:.3f}")
    for at, removed, inserted in edits:
        content = content[:at] + inserted + content[at + removed :]
    try:
        json.dumps(analysed(content).model_dump(), allow_nan=False)
    except InputError as error:
        assert error.hint


def test_command_prints_json_or_a_table_and_draws(tmp_path):
    (tmp_path / "a.csv").write_text(text(table()[:560], r"t,$\x$ x,$\x$ y"))
    flags = [str(tmp_path / "a.csv"), "--x", "2", "--y", "3"]
    first, second = json.loads(CliRunner().invoke(commands, [*flags, "--json"]).output)["strokes"]
    assert {"onset_s", "duration_s", "peak_speed", "sparc", "ldlj"} <= set(first)
    assert second["sparc"] is None
    shown = CliRunner().invoke(commands, [*flags, "--plot", str(tmp_path / "a.png")]).output
    assert "0.880" in shown
    assert "stroke 2. The movement was unfinished" in shown
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
