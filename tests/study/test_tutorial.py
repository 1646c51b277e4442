"""The page "Run a study" works as it is printed, and `adapting` shows the textbook course."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pytest

import hoeken
from tests.sim.world import connected

PAGE = (Path(__file__).parents[2] / "docs/study.md").read_text(encoding="utf-8")


def block(language):
    return re.search(rf"^```{language}\n(.*?)^```", PAGE, re.MULTILINE | re.DOTALL)[1]


@pytest.mark.slow
def test_the_tutorial_plots_a_learning_curve_and_an_after_effect(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    assert len(block("python").splitlines()) < 30
    exec(block("python"), names := {})
    plt.close("all")
    trials = names["trials"]
    assert names["run"].status == "completed" and Path("study.png").stat().st_size > 10_000
    baseline, field, washout = (
        1000 * trials[~trials.catch & (trials.block == name)].deviation_m.to_numpy()
        for name in ("baseline", "field", "washout")
    )
    assert field[0] < -2 * np.abs(baseline).max()
    assert np.abs(field[-8:]).mean() < -field[0] / 3
    assert washout[0] == pytest.approx(-field[0], rel=0.4)
    assert np.abs(washout[-4:]).mean() < washout[0] / 3
    learnt = trials[trials.catch].adaptation_index.to_numpy()
    assert learnt[0] < learnt[-1] and 0.7 < learnt[-1] < 1.1


def test_the_schedule_file_of_the_page_is_sound(tmp_path):
    (tmp_path / "study.toml").write_text(block("toml"))
    trials = hoeken.preview("five-bar", **hoeken.load_schedule(tmp_path / "study.toml")).trials
    assert (len(trials), sum(trial.catch for trial in trials)) == (56, 5)


@pytest.mark.slow
def test_the_measures_of_a_field_and_a_channel_agree_with_the_truth():
    field, channel = {"curl_n_s_m": 15}, {"channel_n_per_m": 4000}
    start = list(hoeken.plan("five-bar", motion="star").position[0])
    with connected("five-bar", patient="adapting,learning_rate=0.5", start=start) as (rig, simulator):
        run = rig.run(motion="star", mode="free", duration_s=0.8, blocks=[field, channel, {}])
        in_field, _, in_channel, _, after, _ = rig.store.strokes(run.id)
    trace = simulator.trace

    def rows(stroke):
        return (trace.time_s > stroke.start_time_s + 0.1) & (trace.time_s < stroke.end_time_s)

    for stroke, sign in ((in_field, -1), (after, 1)):  # the first arm goes along +x
        furthest_m = (sign * (trace.handle_m[rows(stroke), 1] - 0.38)).max()
        assert sign * stroke.measures["deviation_m"] == pytest.approx(furthest_m, abs=0.0003)
        assert furthest_m > 0.006
    moving = rows(in_channel) & (trace.handle_m[:, 0] > 0.01) & (trace.handle_speed_m_s > 0.02)
    truth = np.polyfit(-15 * trace.handle_velocity_m_s[moving, 0], trace.force_on_hand_n[moving, 1], 1)[0]
    assert 0.4 < truth < 1.1
    assert in_channel.measures["adaptation_index"] == pytest.approx(truth, abs=0.1)
