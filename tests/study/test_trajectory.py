"""The user's own reach."""

import json
from pathlib import Path

import numpy as np
import pytest

import hoeken
from controller.recordings.reach_file import load_trajectory
from controller.store.export import export
from tests.sim.world import connected


def lopsided(name, duration_s=1.5, rate_hz=100):
    """Smooth, with its peak speed at a third of its time. On two axes it bulges too."""
    time_s = np.linspace(0, duration_s, round(duration_s * rate_hz) + 1)
    phase = time_s / duration_s
    share = 1 - (1 - phase) ** 5 * (1 + 5 * phase + 15 * phase**2)
    if name == "hoeken":
        points = hoeken.load_rig().mechanism.handle(np.radians(100 + 140 * share)[:, None])
    else:
        points = np.column_stack([-0.1 + 0.2 * share, 0.3 + 0.1 * share + 0.03 * np.sin(np.pi * share)])
    return np.column_stack([time_s, points])


def rough(rows):
    tremor = 0.002 * np.sin(2 * np.pi * 8 * rows[:, 0])
    noise = np.random.default_rng(1).normal(0, 0.0003, (len(rows), 2))
    return rows + np.column_stack([0 * tremor, tremor + noise[:, 0], noise[:, 1]])


def apart_m(table, rows):
    planned = np.column_stack([np.interp(rows[:, 0], table.time_s, column) for column in table.handle_m.T])
    return np.linalg.norm(planned - rows[:, 1:], axis=1).max()


@pytest.mark.parametrize("duration_s", [0.8, 2.0, 20.0])
@pytest.mark.parametrize("name", ["hoeken", "five-bar"])
def test_a_smooth_path_stays_as_it_is(name, duration_s):
    rows = lopsided(name, duration_s)
    table = hoeken.plan(name, trajectory=rows + np.array([7, 0, 0]))
    assert table.duration_s == pytest.approx(duration_s)
    assert apart_m(table, rows) == pytest.approx(table.summary()["smoothing_moved_m"], abs=2e-5)
    assert apart_m(table, rows) < 0.0005
    assert not table.velocity[[0, -1]].any()


def test_two_points_give_the_minimum_jerk_reach():
    usual = hoeken.plan("five-bar", duration_s=1.0)
    own = hoeken.plan("five-bar", trajectory=[(0, -0.1, 0.28), (1, 0.1, 0.44)])
    assert own.handle_m == pytest.approx(usual.handle_m, abs=2e-5)
    assert own.effort == pytest.approx(usual.effort, abs=2e-3)


@pytest.mark.parametrize("name", ["hoeken", "five-bar"])
def test_a_rough_recording_is_smoothed_and_replayed_within_a_millimetre(name):
    rows = rough(lopsided(name))
    table = hoeken.plan(name, trajectory=rows)
    assert apart_m(table, lopsided(name)) < 0.001
    with connected(name) as (rig, simulator):
        run = rig.run(trajectory=rows)
        stroke = rig.store.strokes(run.id)[0]
    assert (run.status, run.motion, stroke.finished) == ("completed", "trajectory", True)
    assert run.notices == [f"Smoothing moved the trajectory by at most {apart_m(table, rows) * 1000:.1f} mm."]
    trace = simulator.trace
    arrival_s = trace.time_s[
        np.linalg.norm(trace.handle_m - table.handle_m[100], axis=1)[: len(trace) * 2 // 3].argmin()
    ]
    truth = np.column_stack([trace.time_s - arrival_s + table.time_s[100], trace.handle_m])
    assert apart_m(table, truth[(truth[:, 0] >= 0) & (truth[:, 0] <= 1.5)]) < 0.001
    assert stroke.measures["time_to_peak_s"] < 0.42 * stroke.measures["movement_time_s"]


def test_duration_and_range_rescale_it():
    rows = lopsided("five-bar")
    table = hoeken.plan("five-bar", trajectory=rows, duration_s=3, range_share=0.5)
    assert apart_m(table, np.column_stack([2 * rows[:, 0], (rows[:, 1:] + rows[0, 1:]) / 2])) < 0.0005


@pytest.mark.slow
def test_a_brief_dash_in_a_long_path_is_not_missed():
    time_s = np.linspace(0, 120, 12_001)
    dash = np.clip((time_s - 59.92) / 0.4, 0, 1)  # its peak lies between two of 501 even points
    rows = np.column_stack([time_s, -0.15 + 0.3 * dash**3 * (10 - 15 * dash + 6 * dash**2), 0 * dash + 0.35])
    with pytest.raises(hoeken.InputError, match="moves the handle at"):
        hoeken.plan("five-bar", trajectory=rows)


@pytest.mark.parametrize(
    ("name", "settings", "words"),
    [
        ("hoeken", {"trajectory": [[0, 0.25, 0.2777], [1, 0.1, 0.26]]}, "At 1 s .* 18 mm off the handle's path"),
        ("hoeken", {"trajectory": [[0, 250, 277], [1, 100, 277]]}, "in metres"),
        ("hoeken", {"trajectory": [[0, 0.25, 0.2777], [1500, 0.1, 0.2777]]}, "time in seconds"),
        ("hoeken", {"trajectory": [[0, 0.25, 0.2777], [0, 0.1, 0.2777]]}, "does not rise at row 2"),
        ("hoeken", {"trajectory": [[0, 0.25, 0.2777], [1, 0.25, 0.2777]]}, "shorter than 1 mm"),
        ("hoeken", {"trajectory": [[0, 0.25], [1, 0.1]]}, "at least 3"),
        ("hoeken", {"trajectory": [[0, 0.25, np.nan], [1, 0.1, 0.2777]]}, "finite"),
        ("hoeken", {"trajectory": lopsided("hoeken"), "motion": "curved"}, "give one"),
        ("hoeken", {"trajectory": lopsided("hoeken"), "duration_s": 0.2}, "shortest duration that passes"),
        ("five-bar", {"trajectory": [[0, 0, 0.4], [2, 0, 0.8]]}, "leaves the workspace"),
    ],
)
def test_a_bad_trajectory_is_refused_with_the_cause(name, settings, words):
    with pytest.raises(hoeken.InputError, match=words):
        hoeken.plan(name, **settings)


@pytest.mark.slow
def test_a_circle_can_be_guided_but_gives_no_way_to_assist():
    turn = 2 * np.pi * (1 - np.cos(np.linspace(0, np.pi, 100))) / 2
    rows = np.column_stack([np.linspace(0, 1.5, 100), -0.13 + 0.03 * np.cos(turn), 0.28 + 0.03 * np.sin(turn)])
    with connected("five-bar") as (rig, _):
        with pytest.raises(hoeken.InputError):
            rig.start(trajectory=rows, mode="free")
        assert [stroke.finished for stroke in rig.store.strokes(rig.run(trajectory=rows).id)] == [True, True]


def test_a_stroke_that_was_shown_by_hand_is_planned_from_its_export(cli_line):
    with connected(patient="healthy") as (rig, simulator):
        export(rig.store, rig.run(mode="free", range_share=0.6).id, "shown.csv")
    out = json.loads(cli_line("plan --trajectory shown.csv --out out.csv --json").stdout)
    assert out["stroke_m"] == pytest.approx(np.ptp(simulator.trace.handle_m[:, 0]), abs=0.003)
    assert out["smoothing_moved_m"] < 0.001
    assert load_trajectory("out.csv")[0, 1] > load_trajectory("shown.csv", stroke=2)[0, 1] + 0.1
    assert "strokes 1 to 2" in cli_line("plan --trajectory shown.csv --stroke 3", status=2).stderr


def test_a_recording_in_millimetres_is_read_in_metres(tmp_path):
    rows = lopsided("five-bar")
    text = "\n".join(f"{time_s:.2f};{x * 1000:.2f};{y * 1000:.2f}".replace(".", ",") for time_s, x, y in rows)
    Path(tmp_path / "reach.csv").write_text(f"Time (s);X (mm);Y (mm)\n{text}\n", encoding="utf-16")
    assert load_trajectory(tmp_path / "reach.csv") == pytest.approx(rows, abs=1e-5)
