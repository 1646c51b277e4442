"""Each program's layout gives its markers, rate and unit, however the file was saved."""

import json
import re
import zipfile
from functools import partial

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from controller.base.errors import InputError
from controller.recordings import sheet
from tests.recordings import exports
from tests.recordings.exports import as_c3d, as_text, as_workbook

PER_MM = {"m": 0.001, "cm": 0.1, "mm": 1, "px": 1, None: 1}
TIP = {"marker": "index tip"}
LAYOUTS = {
    "deeplabcut": (exports.deeplabcut, 50, "px", TIP | {"rate": 50}),
    "deeplabcut, several people": (partial(exports.deeplabcut, individuals=True), 60, "px", TIP | {"rate": 60}),
    "qualisys": (exports.qualisys, 150, "mm", TIP),
    "qualisys, no headings": (partial(exports.qualisys, headings=False), 60, "mm", TIP),
    "qualisys, no time": (partial(exports.qualisys, clock=False), 64, "mm", TIP),
    "qualisys, bare": (partial(exports.qualisys, headings=False, clock=False), 75, "mm", TIP),
    "qualisys, rigid bodies": (exports.qualisys_bodies, 50, "mm", TIP),
    "vicon": (partial(exports.vicon, unit="m", per_mm=0.001), 59.94, "m", TIP),
    "vicon, sections": (exports.vicon_sections, 50, "mm", TIP),
    "vicon, objects": (exports.vicon_objects, 70, "mm", TIP),
    "trc": (partial(exports.trc, unit="cm", per_mm=0.1), 60, "cm", TIP),
    "motive": (exports.motive, 90, "m", TIP),
    "motive, older": (partial(exports.motive, unit="Millimeters", per_mm=1, labelled=False), 60, "mm", TIP),
    "armeo": (exports.armeo, 64, "cm", {}),
    "armeo, past midnight": (partial(exports.armeo, start_s=86399), 50, "cm", {}),
    "uxf": (exports.uxf, 90, "m", {}),
    "trials": (partial(exports.trials, labels=["4"]), 85, None, TIP),
}
SAVED = {
    "commas": as_text,
    "tabs, UTF-16, CRLF": lambda rows: as_text(rows, "\t", "\r\n").encode("utf-16"),
    "semicolons, decimal commas, a code page, CR": lambda rows: (
        as_text(rows, ";", "\r").replace(".", ",").encode("cp1252")
    ),
    "upper case, bars, a byte-order mark": lambda rows: as_text(rows, "|").upper().encode("utf-8-sig"),
    "lower case, quoted": lambda rows: as_text([[f'"{cell}"' for cell in row] for row in rows]).lower(),
    "padded by a spreadsheet": lambda rows: as_text([(row + [""] * 60)[: max(map(len, rows))] for row in rows]),
}


def check(analysis, rate_hz, unit, starts_s=(0,)):
    assert (analysis.unit, analysis.rate_hz) == (unit, pytest.approx(rate_hz, rel=1e-3))
    onsets_s = [start_s + onset_s for start_s in starts_s for onset_s in exports.ONSETS_S]
    assert [stroke.onset_s for stroke in analysis.strokes] == pytest.approx(onsets_s, abs=1 / rate_hz)
    for stroke in analysis.strokes:
        assert stroke.duration_s == pytest.approx(exports.DURATION_S, abs=2 / rate_hz)
        assert stroke.peak_speed == pytest.approx(exports.PEAK_MM_S * PER_MM[unit], rel=0.01)


@pytest.mark.parametrize(("make", "rate_hz", "unit", "flags"), LAYOUTS.values(), ids=LAYOUTS)
def test_a_layout_is_read_however_it_was_saved(analysed, make, rate_hz, unit, flags):
    rows = make(rate_hz)
    for how, save in SAVED.items():
        print(how)
        check(analysed(save(rows), **flags), rate_hz, unit)


@pytest.mark.parametrize(("make", "rate_hz", "unit", "flags"), LAYOUTS.values(), ids=LAYOUTS)
def test_spaces_between_the_cells_are_read_or_named(analysed, make, rate_hz, unit, flags):
    content = as_text(make(rate_hz), " ").replace("index tip", "index_tip")
    try:
        check(analysed(content, **flags), rate_hz, unit)
    except InputError as error:
        assert "with spaces as the separator" in error.message


@pytest.mark.parametrize("make", [exports.qualisys, exports.vicon, exports.trc, exports.motive, exports.trials])
def test_one_marker_needs_no_flag_and_several_are_listed(analysed, make):
    assert analysed(as_text(make(50, ["palm"]))).marker.endswith("palm")
    with pytest.raises(InputError, match=r"3 markers: .*Épaule, .*index.tip, .*RWRA\. .*--marker"):
        analysed(as_text(make(50)))
    with pytest.raises(InputError, match=r"no marker 'index'.*RWRA"):
        analysed(as_text(make(50)), marker="index")


def test_a_name_that_two_subjects_share_needs_its_prefix(analysed):
    content = as_text(exports.trc(50, ["A:palm", "B:palm", "C"]))
    with pytest.raises(InputError, match="A:palm, B:palm"):
        analysed(content, marker="palm")
    check(analysed(content, marker="b:PALM"), 50, "mm")


def test_names_in_a_japanese_code_page_can_be_chosen(analysed):
    check(
        analysed(as_text(exports.vicon(50, ["右肩", "人差し指", "手首"])).encode("cp932"), marker="人差し指"), 50, "mm"
    )


def test_columns_can_still_be_picked_by_hand(analysed):
    check(analysed(as_text(exports.vicon(50)), rate=50, x=6, y=7, z=8), 50, "mm")
    check(analysed(as_text(exports.trc(50)), time=2, x="X2", y="Y2"), 50, "mm")


def test_missing_frames_and_cells_keep_their_place_in_time(analysed):
    rows = exports.vicon(100)
    rows[100] = rows[100][:5]
    del rows[10:40]
    analysis = analysed(as_text(rows), **TIP)
    check(analysis, 100, "mm")
    assert [note.split(":")[0] for note in analysis.notes] == [
        "Short gaps were bridged",
        "Long gaps, across which nothing is scored",
    ]


def test_a_tracker_that_wanders_off_is_not_believed(analysed):
    rows = exports.deeplabcut(100)
    for row in rows[100:103]:
        row[4:7] = ["9.5", "3.5", "0.31"]
    for flags in (TIP, {"x": 5, "y": 6}):
        analysis = analysed(as_text(rows), rate=100, **flags)
        check(analysis, 100, "px")
        assert analysis.notes[0] == "Rows with a confidence under 0.6 were dropped: 3."
    with pytest.raises(InputError, match="jumps"):
        analysed(as_text(rows), rate=100, min_confidence=0.3, **TIP)
    with pytest.raises(InputError, match=r"has 0 rows.*confidence under 0\.95"):
        analysed(as_text(rows), rate=100, min_confidence=0.95, **TIP)
    with pytest.raises(InputError, match=r"DeepLabCut.*--rate"):
        analysed(as_text(rows), **TIP)


def test_a_wild_residual_is_missing_data(analysed):
    rows = exports.motive(100, ["palm"])
    rows[100][6], rows[100][9] = "0.44", "0.009"
    analysis = analysed(as_text(rows))
    check(analysis, 100, "m")
    assert "residual" in analysis.notes[0]


@pytest.mark.parametrize(("labels", "named"), [(["0", "1.0"], [0, 1]), (["near", "far"], ["near", "far"])])
@pytest.mark.parametrize("clock", [True, False])
def test_no_stroke_crosses_two_trials(analysed, clock, labels, named):
    content = as_text(exports.trials(100, clock=clock, labels=labels))
    analysis = analysed(content, rate=None if clock else 100, **TIP)
    check(analysis, 100, None, starts_s=[0, 3.5])
    assert [stroke.trial for stroke in analysis.strokes] == exports.each(named, 2)
    assert [stroke.onset_in_trial_s for stroke in analysis.strokes] == pytest.approx(exports.ONSETS_S * 2, abs=0.01)


def test_a_trial_column_of_another_name_is_asked_for(analysed):
    content = as_text(exports.trials(50)).replace("trialN", "Versuch")
    with pytest.raises(InputError, match="--trial"):
        analysed(content, **TIP)
    check(analysed(content, trial="versuch", **TIP), 50, None, starts_s=[0, 3.5])


def test_a_new_block_may_count_afresh_and_a_stub_of_a_trial_is_left_out(analysed):
    rows = exports.trials(50, labels=["1", "1"])
    for row in rows[176:]:
        row[0] = "2"
    analysis = analysed(as_text([*rows, ["2", "2", *rows[1][2:]]]), **TIP)
    assert [(stroke.block, stroke.trial) for stroke in analysis.strokes] == [(1, 1)] * 2 + [(2, 1)] * 2
    assert "left out: 1, the first being 2" in analysis.notes[-1]


def test_drift_in_a_trial_without_a_reach_is_no_stroke(analysed):
    rows = exports.trials(50, ["palm"])
    for row in rows[176:]:
        row[3:] = exports.cells([float(cell) / 200 for cell in row[3:]])
    analysis = analysed(as_text(rows))
    check(analysis, 50, None)
    assert "nothing moves" in analysis.notes[-1]


def test_trials_on_one_clock_keep_their_time(analysed):
    rows = exports.trials(50)
    for row in rows[176:]:
        row[2] = str(float(row[2]) + 10_000)
    check(analysed(as_text(rows), **TIP), 50, None, starts_s=[0, 10])


@pytest.mark.parametrize(("name", "numbers"), [("vicon", False), ("trc", True), ("armeo", True), ("trials", True)])
def test_a_workbook_may_hold_any_layout(analysed, name, numbers):
    make, rate_hz, unit, flags = LAYOUTS[name]
    analysis = analysed(as_workbook(make(rate_hz), numbers, notes_first=numbers), "BOOK.XLSX", **flags)
    check(analysis, rate_hz, unit)
    assert any("'reaches' was read" in note for note in analysis.notes) == numbers


@pytest.mark.parametrize("kind", ["intel", "dec", "mips"])
@pytest.mark.parametrize("scale", [-0.1, 0.05])
def test_c3d_from_each_processor_in_floats_or_integers(analysed, kind, scale):
    analysis = analysed(as_c3d(120, kind=kind, scale=scale, analogue=6, lost=slice(100, 103)), "a.C3D", **TIP)
    check(analysis, 120, "mm")
    assert analysis.notes[0].endswith("were dropped: 3.")


def test_c3d_as_the_library_writes_it(analysed, tmp_path):
    import c3d

    _, places = exports.motion(100, per_mm=0.001)
    writer = c3d.Writer(point_rate=100, point_units="m")
    writer.add_frames([(np.c_[row, np.ones((3, 2))], np.zeros((0, 0))) for row in places])
    writer.set_point_labels(["a", "index tip", "c"])
    with (tmp_path / "made").open("wb") as file, pytest.warns(UserWarning, match="analog"):
        writer.write(file)
    check(analysed((tmp_path / "made").read_bytes(), **TIP), 100, "m")


def test_c3d_that_is_cut_short_says_so(analysed):
    assert "350 of its 999 frames" in analysed(as_c3d(100, frames=999), **TIP).notes[0]


def test_what_unpacks_past_the_limit_is_refused_unread(analysed, tmp_path, monkeypatch):
    monkeypatch.setattr(sheet, "MAX_BYTES", 100_000)
    with zipfile.ZipFile(tmp_path / "bomb", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet1.xml", " " * 100_001)
    for content in ((tmp_path / "bomb").read_bytes(), as_c3d(100, frames=60_000), "1,2\n" * 25_001):
        with pytest.raises(InputError, match="100,000 bytes"):
            analysed(content, **TIP)


SMALL = [(as_text(make(20)).encode(), flags) for make, _, _, flags in LAYOUTS.values()]
SMALL += [(as_c3d(20), TIP), (as_c3d(20, scale=0.1, kind="mips"), TIP), (as_workbook(exports.uxf(20)), {})]
PIECES = [b"", b",", b";", b"\t", b"\n", b'"', b" ", b"-", b"0", b"1e19", b"nan", b"#", b"X", b"\0", b"\xff", b"\x81"]
EDITS = st.lists(
    st.tuples(
        st.integers(0, 700) | st.integers(0, 9000), st.sampled_from([0, 1, 2, 9, 80, 9000]), st.sampled_from(PIECES)
    ),
    min_size=1,
    max_size=4,
)


@pytest.mark.parametrize("examples", [150, pytest.param(2000, marks=pytest.mark.slow)])
def test_damage_never_crashes(analysed, examples):
    @settings(max_examples=examples, deadline=None, derandomize=True, suppress_health_check=list(HealthCheck))
    @given(st.sampled_from(SMALL), EDITS, st.booleans(), st.none() | st.integers(0, 12))
    def damaged(sample, edits, in_place, lost_line):
        content, flags = sample
        for at, removed, inserted in edits:
            content = content[:at] + inserted + content[at + (len(inserted) if in_place else removed) :]
        if lost_line is not None:
            content = re.sub(rb"\A((?:.*\n){%d}).*\n" % lost_line, rb"\1", content)
        try:
            json.dumps(analysed(content, **flags).model_dump(), allow_nan=False)
        except InputError as error:
            assert error.hint

    damaged()
