"""A run is a list of trials."""

import gc
import json
import tracemalloc
from collections import Counter
from pathlib import Path

import numpy as np
import pytest

import hoeken
from controller.therapy.request import RunRequest
from hil_tests.waiting import wait_for, wait_for_phase
from hoeken._plan import preview
from hoeken._schedule import load_schedule, parse_schedule
from tests.sim.world import connected

STAR = {"motion": "star", "mode": "free", "duration_s": 0.6}
CHANNEL = {"curl_n_s_m": 0, "channel_n_per_m": 4000}
FILE = """
format = 1
seed = 7
duration_s = 0.6

[[blocks]]
name = "warm-up"
range_share = 0.5

[[blocks]]
name = "work"
mode = "resist"
duration_s = 1.5
repetitions = 4
rest_s = 0.5
catch = { every = 2, resistance_n_s_m = 0 }
"""


def order(seed, **block):
    blocks = [{"motion": "star", "repetitions": 64, "shuffle": True, "catch": {"every": 8, "mode": "free"}} | block]
    return [(trial.target, trial.catch) for trial in preview("five-bar", blocks=blocks, seed=seed).trials]


def test_the_seed_decides_the_order_and_each_round_has_every_target_and_one_catch():
    trials = order(7)
    assert trials == order(7) != order(8)
    assert [target for target, _ in trials[:8]] == [
        7,
        2,
        4,
        6,
        8,
        3,
        1,
        5,
    ]  # for good: a stored seed must keep its order
    rounds = np.reshape(trials, (8, 8, 2))
    assert (np.sort(rounds[..., 0]) == np.arange(1, 9)).all()
    assert (rounds[..., 1].sum(axis=1) == 1).all()
    assert len(set(rounds[..., 1].argmax(axis=1))) > 3
    assert [target for target, _ in order(7, shuffle=False)[:9]] == [1, 2, 3, 4, 5, 6, 7, 8, 1]


@pytest.mark.slow
def test_the_stored_run_has_the_order_that_was_played_and_its_request_plays_it_again():
    blocks = [{"name": "a", "shuffle": True, "repetitions": 3}, {"duration_s": 0.4, "rest_s": 0.3}]
    with connected("five-bar") as (rig, simulator):
        run = rig.run(motion="star", duration_s=0.5, blocks=blocks)
        strokes = rig.store.strokes(run.id)
    assert (run.status, run.repetitions, run.planned_repetitions) == ("completed", 4, 4)
    again = preview("five-bar", **run.request).trials
    assert [(s.block, s.target, s.settings) for s in strokes[::2]] == [(t.block, t.target, t.settings) for t in again]
    assert [(t.block, t.settings["duration_s"]) for t in again] == [("a", 0.5)] * 3 + [("2", 0.4)]
    away = simulator.trace.handle_m - [0, 0.38]
    at_tip = np.abs(np.hypot(*away.T) - 0.1) < 0.001
    at_tip[: (np.hypot(*away.T) < 0.001).argmax()] = False
    tips = away[1:][np.diff(at_tip.astype(int)) == 1]
    assert (np.round(np.arctan2(*tips.T[::-1]) / (np.pi / 4)) % 8 + 1).tolist() == [t.target for t in again]


@pytest.mark.slow
def test_blocks_of_other_modes_and_motions_are_joined_by_lead_ins():
    blocks = [{"mode": "free", "duration_s": 0.6}, {"duration_s": 0.6}, {"motion": "curved", "duration_s": 1.0}]
    with connected() as (rig, simulator):
        rig.start(blocks=blocks)
        wait_for_phase(rig, "back")
        simulator.push_handle(2.0)  # so the free block ends with the hand far from the start
        rig.sleep(0.4)
        simulator.push_handle(0.0)
        assert wait_for(rig, lambda status: status.run.block == "2").run.mode == "passive"
        run = rig.wait()
    assert (run.status, run.mode, run.motion, run.repetitions) == ("completed", None, None, 3)
    assert run.max_error_m < 0.002


def watched(name, block, seed):
    """The status until the first cue, less the run's id, and where a push at rest takes the handle then."""
    with connected(name, start=list(hoeken.plan(name, motion=block.get("motion")).position[0])) as (rig, simulator):
        rig.start(blocks=[block], seed=seed)
        seen = []
        while not rig.status().run.goal_m:
            seen.append(rig.status().model_dump(exclude={"run": {"id"}, "link": True}))
            rig.sleep(0.01)
        seen.append(rig.status().run.model_dump(exclude={"id"}))
        simulator.trace.clear()
        simulator.push_handle([0, 2] if len(rig.rig.axes) > 1 else 8)  # across the line, where there is room
        rig.sleep(0.06)
        return seen, simulator.trace.handle_m


@pytest.mark.parametrize(
    ("name", "block"),
    [
        ("hoeken", {"mode": "assist", "catch": {"every": 2, "mode": "free"}}),
        ("five-bar", STAR | {"catch": {"every": 2, **CHANNEL}}),
    ],
)
def test_neither_the_status_nor_a_push_at_rest_gives_a_catch_trial_away(name, block):
    seeds = {preview(name, blocks=[block], seed=seed).trials[0].catch: seed for seed in range(4)}
    (usual_status, usual_m), (catch_status, catch_m) = (watched(name, block, seeds[catch]) for catch in (False, True))
    assert usual_status == catch_status
    assert np.ptp(usual_m, axis=0).max() > 0.0005
    assert catch_m == pytest.approx(usual_m, abs=0.0001)


@pytest.mark.slow
def test_a_catch_trial_has_its_own_forces_and_leaves_the_help_as_it_was():
    block = {"mode": "assist", "repetitions": 2, "catch": {"every": 2, "mode": "free"}}
    seed = next(seed for seed in range(9) if preview(blocks=[block], seed=seed).trials[0].catch)
    with connected(patient="limp") as (rig, _):
        catch, _, usual, _ = rig.store.strokes(rig.run(blocks=[block], seed=seed).id)
    assert (catch.catch, catch.mode, catch.finished, catch.assistance) == (True, "free", False, None)
    assert (usual.catch, usual.mode, usual.finished, usual.assistance) == (False, "assist", True, 0.25)


@pytest.mark.slow
def test_memory_does_not_grow_as_a_schedule_plays():
    block = {"duration_s": 0.2, "range_share": 0.05, "repetitions": 1000, "shuffle": True}
    with connected(trace=False) as (rig, _):
        rig.start(blocks=[block])
        sizes = []
        tracemalloc.start()
        for count in (15, 45):
            wait_for(rig, lambda status, count=count: status.run.repetitions == count)
            gc.collect()
            sizes.append(tracemalloc.get_traced_memory()[0])
        tracemalloc.stop()
    assert sizes[1] - sizes[0] < 100_000  # keeping each stroke's samples would take megabytes


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("repetitions = 4", "repetitons = 4", r"block 2 \('work'\): repetitons is unknown. Did you mean repetitions"),
        ("every = 2", 'every = "2"', r"block 2 \('work'\): catch.every should be a whole number"),
        ("every = 2", "every = 2, duration_s = 1", "block 2 .*catch.duration_s is unknown"),
        (", resistance_n_s_m = 0", "", "block 2 .*catch changes nothing"),
        ("resistance_n_s_m = 0", 'mode = "passive"', "block 2 .*catch.mode is passive, which would be felt"),
        ("resistance_n_s_m = 0", "curl_n_s_m = 5", "block 2 .*In catch: .*curl"),
        ("range_share = 0.5", 'motion = "strait"', r"block 1 \('warm-up'\): .*Did you mean straight"),
        ("duration_s = 1.5", "duration_s = 0.2", "block 2 .*shortest duration that passes"),
        ("range_share = 0.5", 'trajectory = "/etc/passwd"', "block 1 .*names a file"),
        ("format = 1", "format = 2", "reads format 1"),
        ("seed = 7", "seed = 7,5", "not valid TOML.*line 3"),
        ("[[blocks]]", "[[block]]", "Did you mean blocks"),
    ],
)
def test_a_mistake_is_named_by_block_and_key(old, new, words):
    with pytest.raises(hoeken.InputError, match=words):
        preview(**parse_schedule(FILE.replace(old, new)))


def test_a_mistake_in_the_last_block_moves_nothing():
    with connected() as (rig, simulator):
        with pytest.raises(hoeken.InputError, match="In block 2: "):
            rig.start(blocks=[{}, {"duration_s": 0.1}])
        rig.sleep(0.3)
        assert rig.store.runs() == []
    assert np.isnan(simulator.trace.target).all()


def test_a_schedule_that_would_take_long_to_plan_is_refused_at_once():
    with pytest.raises(hoeken.InputError, match="3,200 different strokes"):
        preview("five-bar", motion="star", blocks=[{"duration_s": 1 + index / 100} for index in range(200)])
    with pytest.raises(hoeken.InputError, match="2,000,000 trials"):
        preview(repetitions=10_000, sets=100, blocks=[{}, {}])


def test_plan_previews_a_file_and_flags_are_its_defaults(cli_line):
    Path("reach.csv").write_text("time_s,x_m,y_m\n0,0.25,0.2777\n1.25,0.1,0.2777\n")
    Path("study.toml").write_text(FILE.replace("duration_s = 0.6", "") + '[[blocks]]\ntrajectory = "reach.csv"')
    assert "2 of them: resistance_n_s_m 0" in cli_line("plan --schedule study.toml").stdout
    found = json.loads(cli_line("plan --schedule study.toml --sets 2 --json").stdout)
    assert Counter(trial["settings"]["duration_s"] for trial in found["trials"]) == {2.0: 2, 1.5: 8, 1.25: 2}
    assert (found["seed"], found["least_duration_s"]) == (7, 2 * (4 + 12.5 + 2.5) + 30)
    assert found["trials"] == preview(sets=2, **load_schedule("study.toml")).model_dump()["trials"]


def test_every_setting_is_a_flag_and_is_described_for_the_page(cli_line, monkeypatch):
    monkeypatch.setenv("COLUMNS", "200")
    shown = cli_line("run --help").stdout
    for name, field in RunRequest.model_json_schema()["properties"].items():
        assert field["title"] and field["description"] and field["x-group"]
        assert ("--schedule" if name == "blocks" else "--" + name.removesuffix("_s").replace("_", "-")) in shown


def test_numpy_numbers_are_settings_like_any_other():
    block = {"repetitions": np.int64(2), "shuffle": np.True_, "range_share": np.float32(0.5)}
    with connected() as (rig, _):
        run = rig.run(duration_s=np.int32(1), sets=np.uint8(1), seed=np.int64(3), blocks=(block,))
        assert rig.start_stiffness(amplitude_mm=np.float32(4)).request == {"amplitude_mm": 4}
    assert (run.status, run.repetitions, json.dumps(run.request["seed"])) == ("completed", 2, "3")
    with pytest.raises(hoeken.InputError, match="should be a number"):
        hoeken.plan(duration_s=np.True_)


def test_a_repeated_key_finds_its_run_though_the_seed_was_drawn():
    settings = {"blocks": [{"shuffle": True, "duration_s": 0.5}], "idempotency_key": "k"}
    with connected() as (rig, _):
        assert rig.run(**settings).id == rig.start(**settings).id
        with pytest.raises(hoeken.InputError, match="other settings"):
            rig.start(**settings, range_share=0.5)
