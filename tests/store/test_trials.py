"""The table of trials, blocks of one name, text beyond ASCII, and a reach shown by hand."""

import codecs
import re

import numpy as np
import pandas as pd
import pytest

import hoeken
from controller.reports.report import report_html
from controller.store.export import export, export_table
from controller.store.records import Marker
from controller.store.shown_reach import reach_rows
from tests.store.copies import QUICK, stored_again


def until(rig, repetitions, phase):
    while ((progress := rig.status().run).repetitions, progress.phase) != (repetitions, phase):
        rig.sleep(0.02)


def test_a_resumed_study_is_one_table_and_each_marker_is_its_own_trials(rig):
    first = rig.start(**QUICK, blocks=[{"name": "a", "repetitions": 2}, {"name": "b", "repetitions": 2}], hold_s=0.3)
    for repetitions, phase in ((0, "back"), (1, "hold"), (2, "out")):
        until(rig, repetitions, phase)
        rig.sleep(0.1 * (phase == "hold"))
        rig.mark(f"{phase} of {repetitions + 1}")
    rig.stop(), rig.wait(), rig.reset()
    assert rig.store.trial_table(first.id)["markers"].tolist() == ["back of 1", "hold of 2"]
    rig.start(resume=first.id)
    until(rig, 0, "back")
    rig.stop(), rig.wait(), rig.reset()
    last = rig.run(resume=first.id)

    trials = pd.DataFrame(rig.store.trial_table(last.id))
    pd.testing.assert_frame_equal(trials, pd.DataFrame(rig.store.trial_table(first.id)))
    assert list(trials)[:2] == ["trial", "block"]
    assert trials[["trial", "block", "block_number", "run", "study"]].to_numpy().tolist() == [
        [1, "a", 1, "1", "1"],
        [2, "a", 1, "1", "1"],
        [3, "b", 2, "3", "1"],
        [4, "b", 2, "3", "1"],
    ]
    assert trials.hold_s.tolist() == [0.3] * 4
    assert trials.endpoint_error_m[3] == rig.store.strokes(last.id)[2].measures["endpoint_error_m"]
    assert len(re.findall(r"<bdi>[ab]</bdi></th><td[^>]*>[^<]*</td><td>2</td>", report_html(rig.store, last.id))) == 2
    assert rig.store.marker_table(last.id)["trial"].tolist() == [1, 2, 3]
    strokes = pd.DataFrame(rig.store.stroke_table(last.id))
    assert strokes[~strokes.trial_completed][["run", "trial"]].to_numpy().tolist() == [["2", 3]]
    assert strokes[strokes.trial_completed].trial.tolist() == [1, 1, 2, 2, 3, 3, 4, 4]


def test_blocks_of_one_name_stay_apart_also_as_0_2_stored_them(simulator, rig):
    simulator.set_patient("healthy")
    blocks = [{"name": "train", "assistance": 0.9}, {"name": "probe"}, {"name": "train", "assistance": 0.1}]
    run = rig.run(blocks=[*blocks, {"name": "probe"}], mode="assist", duration_s=1.0, range_share=0.3, participant="A")
    bare = [
        stroke.model_copy(update={"block_number": None, "settings": {**stroke.settings}})
        for stroke in rig.store.strokes(run.id)
    ]
    for stroke in bare:
        del stroke.settings["assistance"]
    old = stored_again(rig, run, strokes=bare, range_overrides=None)
    for run_id in (run.id, old.id):
        assert rig.store.trial_table(run_id)["first_assistance"].tolist() == [0.9, 0.25, 0.1, 0.25]
    assert [[point.repetitions for point in series.points] for series in rig.store.progress("A").series] == [[1, 1]] * 4


def test_only_a_file_with_text_beyond_ascii_has_a_byte_order_mark(rig, tmp_path):
    plain = rig.run(**QUICK)
    german = rig.run(**QUICK, blocks=[{"name": "Übung"}])
    marked = stored_again(rig, plain, markers=[Marker(label="größer", time_s=0)])
    file = tmp_path / "table.csv"
    for run, in_trials, in_samples in ((plain, False, False), (german, True, False), (marked, True, True)):
        export_table(rig.store.trial_table(run.id), file)
        assert (file.read_bytes().startswith(codecs.BOM_UTF8), pd.read_csv(file).columns[0]) == (in_trials, "trial")
        export(rig.store, run.id, file)
        assert (file.read_bytes().startswith(codecs.BOM_UTF8), pd.read_csv(file).columns[0]) == (in_samples, "time_s")


@pytest.mark.parametrize(("drift_m_s", "tremor_m"), [(0, 0), (0.002, 0), (0, 0.002), (0.001, 0.001)])
def test_a_shown_reach_loses_its_still_ends_though_the_hand_drifts_or_trembles(drift_m_s, tremor_m):
    time_s = np.arange(0, 10, 0.005)
    phase = np.clip((time_s - 3) / 1.5, 0, 1)
    x_m = 0.1 * phase**3 * (10 - 15 * phase + 6 * phase**2) + drift_m_s * time_s + tremor_m * np.sin(31 * time_s)
    rows = reach_rows(time_s, np.column_stack([x_m, np.zeros_like(x_m)]))
    assert 1.5 <= rows[-1, 0] <= 1.9
    assert rows[-1, 1] - rows[0, 1] == pytest.approx(0.1 + 1.7 * drift_m_s, abs=0.0005 + 2 * tremor_m)


def test_a_showing_that_was_stopped_is_no_reach(simulator, rig):
    simulator.set_patient("healthy")
    run = rig.start(mode="free", duration_s=3.0)
    until(rig, 0, "out")
    rig.sleep(1.0)
    rig.stop(), rig.wait()
    with pytest.raises(hoeken.NotFoundError, match="played to its end"):
        rig.store.trajectory(run.id)
