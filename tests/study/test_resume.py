"""Programmes, runs that are resumed, and the control of each trial."""

import itertools
import json
import random
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import hoeken
from hil_tests.waiting import wait_for, wait_for_phase
from hoeken.testing import Simulator
from tests.sim.world import connected

SHORT = {"duration_s": 0.4, "range_share": 0.2}
STAR_CENTRE = list(hoeken.plan("five-bar", motion="star").position[0])
KILLED = """
import json, os, sys
import hoeken
from hoeken.testing import Simulator

start, settings, moment_s = json.loads(sys.argv[1])
five_bar = hoeken.load_rig("five-bar")
rig = hoeken.connect(Simulator(five_bar, patient="healthy,duration_s=0.3,delay_s=0", start=start), rig=five_bar)
rig.start(**settings)
rig.sleep(moment_s)
os._exit(9)
"""


def completed_trials(rig, run):
    found = []
    for part in rig.store.parts(run.id):
        strokes = rig.store.strokes(part.id)
        found += [
            (part.trials_before + out.repetition, out) for out, _ in zip(strokes[::2], strokes[1::2], strict=False)
        ]
    return [(number, out.set, out.block_number, out.target, out.catch, out.hold_s) for number, out in found]


def test_a_seed_gives_the_order_that_it_gave_in_0_2():
    blocks = [
        {"repetitions": 8, "shuffle": True},
        {"repetitions": 6, "shuffle": True, "catch": {"every": 3, "mode": "free"}},
    ]
    trials = hoeken.preview("five-bar", motion="star", seed=7, blocks=blocks, hold_s=[0, 1]).trials
    assert " ".join(f"{trial.target}{'*' * trial.catch}" for trial in trials) == "7 2 4 6 8 3 1 5 8 6 2* 7 1 4*"


@pytest.mark.slow
def test_a_schedule_that_is_killed_twice_plays_each_trial_once_in_the_same_order():
    block = {"name": "train", "repetitions": 3, "shuffle": True}
    blocks = [block, block | {"hold_s": [0.0, 0.1], "catch": {"every": 2, "mode": "free"}}]
    settings = {"motion": "star", "blocks": blocks, "sets": 2, "rest_s": 0.1, "participant": "P", **SHORT}
    moments = random.Random(5)
    for asked in (settings, {"resume": "1"}):
        killed = [sys.executable, "-c", KILLED, json.dumps([STAR_CENTRE, asked, moments.uniform(3, 6)])]
        assert subprocess.run(killed).returncode == 9
    with connected("five-bar", patient="healthy,duration_s=0.3,delay_s=0", start=STAR_CENTRE, trace=False) as (rig, _):
        last = rig.run(resume="1")  # any part stands for the study
        first, second, _ = rig.store.parts("1")
        assert (first.status, second.status, last.status) == ("interrupted", "interrupted", "completed")
        assert min(part.repetitions for part in (first, second, last)) > 0
        assert (last.study, last.participant) == (first.uuid, "P")
        unbroken = rig.preview(**settings, seed=first.request["seed"]).trials
        assert completed_trials(rig, first) == [
            (each.repetition, each.set, each.block_number, each.target, each.catch, each.hold_s) for each in unbroken
        ]
        assert rig.store.trial_table("1")["trial"].tolist() == list(range(1, 13))
        with pytest.raises(hoeken.InputError, match="no trial left"):
            rig.start(resume="2")


def test_resume_takes_no_other_settings_and_no_other_person():
    with connected() as (rig, _):
        run = rig.start(repetitions=2, participant="P", **SHORT)
        with pytest.raises(hoeken.InputError, match="still running"):
            rig.preview(resume=run.id)
        rig.finish()
        rig.wait()
        for settings, reason in (({"duration_s": 1}, "duration_s cannot be given"), ({"participant": "Q"}, "not Q's")):
            with pytest.raises(hoeken.InputError, match=reason):
                rig.start(resume=run.id, **settings)
        again = rig.run(resume=run.id, repetitions=1, mode="passive", idempotency_key="k")  # a client's defaults
        assert (again.repetitions, again.request["range_share"]) == (2, 0.2)
        assert rig.start(resume=run.id, idempotency_key="k").id == again.id


@pytest.mark.slow
def test_a_programme_keeps_its_versions_and_carries_the_help_over():
    exercise = {"mode": "assist", "duration_s": 0.8, "to_deg": 150, "assistance": 0.5, "repetitions": 2}
    with connected(patient="limp", trace=False) as (rig, _):
        with pytest.raises(hoeken.InputError, match="P-1 has no programme"):
            rig.start(participant="P-1", programme=True)
        assert rig.keep_programme(participant="P-1", **exercise).version == 1
        first = rig.run(participant="p-1", programme=True, game="garden")
        left_at = rig.store.strokes(first.id)[-1].assistance
        assert (first.programme, first.request["game"], first.repetitions) == (1, "garden", 2) and left_at != 0.5

        def next_help():
            return rig.preview(participant="P-1", programme=True).trials[0].settings["assistance"]

        rig.keep_programme(participant="P-1", **exercise | {"repetitions": 1})
        assert next_help() == left_at
        second = rig.run(participant="P-1", programme=True)
        assert (second.programme, rig.store.strokes(second.id)[0].assistance) == (2, left_at)
        rig.keep_programme(participant="P-1", **exercise | {"assistance": 0.9})
        assert next_help() == 0.9
        assert [kept.version for kept in rig.store.programmes("P-1")] == [3, 2, 1]


def test_a_programme_widens_no_range_and_raises_no_force():
    with connected() as (rig, _):
        for settings in ({"range_share": 1}, {"blocks": [{}, {"range_share": 0.5}]}, {"force_limit_n": 500}):
            with pytest.raises(hoeken.InputError, match=r"cannot (hold range_share|raise the rig's limit)"):
                rig.keep_programme(participant="P", **settings)
        assert rig.store.programmes("P") == []
        rig.keep_programme(participant="P", force_limit_n=15)
        for settings in ({"range_share": 1}, {"force_limit_n": 20}):
            with pytest.raises(hoeken.InputError, match="cannot be given"):
                rig.start(participant="P", programme=True, **settings)


@pytest.mark.parametrize("mode", ["passive", pytest.param("assist", marks=pytest.mark.slow)])
def test_a_lower_force_limit_holds_for_a_blocked_hand(mode):
    peaks_n = []
    for limit_n in (None, 10):
        with connected(patient="limp,tissue_stiffness_n_m=1000,tissue_damping_n_s_m=100") as (rig, simulator):
            rig.start(mode=mode, assistance=1, force_limit_n=limit_n)
            rig.wait(5)
            peaks_n.append(np.linalg.norm(simulator.trace.force_on_hand_n, axis=1).max())
    assert peaks_n[1] <= 10 < 20 < peaks_n[0]


def test_a_force_limit_that_friction_may_use_up_says_so():
    assert "friction can take" in hoeken.preview("hoeken-775", force_limit_n=15).notices[0]
    assert hoeken.preview("hoeken", force_limit_n=15).notices == []


@pytest.mark.slow
def test_a_block_by_minutes_counts_the_time_that_was_taken_across_a_resume():
    with connected(patient="limp", trace=False) as (rig, _):
        run = rig.start(mode="assist", assistance=1, minutes=0.25, **SHORT)
        status = wait_for(rig, lambda status: status.run.repetitions == 1)
        assert 5 < status.run.time_left_s < 11
        rig.stop()
        rig.reset()
        last = rig.run(resume=run.id)
        strokes = rig.store.strokes(run.id)[:2] + rig.store.strokes(last.id)
    taken_s = np.cumsum([stroke.end_time_s - stroke.cue_time_s for stroke in strokes])[1::2]
    assert taken_s[-2] < 15 <= taken_s[-1] and len(taken_s) < run.planned_repetitions / 4


def test_holds_and_a_slower_return():
    with connected() as (rig, _):
        run = rig.start(repetitions=3, hold_s=[0.2, 1.0], end_hold_s=0.5, return_duration_s=0.8, **SHORT)
        assert wait_for_phase(rig, "hold").run.goal_m is None
        rig.wait()
        strokes = rig.store.strokes(run.id)
    waits_s = np.array([after.cue_time_s - before.end_time_s for before, after in itertools.pairwise(strokes)])
    loading_s = waits_s - [stroke.hold_s for stroke in strokes[1:]]
    assert np.ptp(loading_s) < 0.05 and 0 < loading_s[0] < 0.4
    assert len({stroke.hold_s for stroke in strokes[::2]}) == 3 and strokes[1].hold_s == 0.5
    assert [stroke.end_time_s - stroke.start_time_s for stroke in strokes[:2]] == pytest.approx([0.4, 0.8], abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("patient", ["weak,strength_n=1.5,delay_s=0.1", "limp"])
def test_the_rig_brings_a_hand_back_from_where_it_stopped_with_the_field_off(patient):
    field = {"motion": "star", "mode": "free", "curl_n_s_m": 15, "return_mode": "passive", "duration_s": 0.8}
    with connected("five-bar", patient=patient, start=STAR_CENTRE) as (rig, simulator):
        run = rig.start(**field, blocks=[{"targets": [3, 7], "repetitions": 2}])
        wait_for_phase(rig, "back")
        stopped_m, trace = simulator.trace.handle_m[-1], simulator.trace
        trace.clear()
        wait_for(rig, lambda status: status.run.repetitions)
        from_centre_m = np.linalg.norm(trace.handle_m - [0, 0.38], axis=1)
        assert from_centre_m.max() < np.linalg.norm(stopped_m - [0, 0.38]) + 0.002 < 0.09
        assert from_centre_m[-1] < 0.002 and trace.handle_speed_m_s.max() < 0.17
        assert rig.wait().status == "completed"
        strokes = rig.store.strokes(run.id)
    assert [(each.target, each.mode, each.settings.get("curl_n_s_m")) for each in strokes] == [
        (target, *way) for target in (3, 7) for way in (("free", 15), ("passive", None))
    ]


def test_a_block_is_known_by_its_place():
    blocks = [{"name": "train", "assistance": 0.9}, {"name": "probe"}, {"name": "train", "assistance": 0.1}]
    trials = hoeken.preview(mode="assist", blocks=blocks).trials
    assert [(each.block_number, each.settings["assistance"]) for each in trials] == [(1, 0.9), (2, 0.25), (3, 0.1)]


def test_a_programme_that_has_been_changed_is_not_resumed():
    with connected() as (rig, _):
        rig.keep_programme(participant="P", repetitions=5)
        run = rig.start(participant="P", programme=True)
        rig.stop()
        rig.wait()
        assert rig.preview(resume=run.id).programme == 1
        rig.keep_programme(participant="P", repetitions=5, force_limit_n=15)
        with pytest.raises(hoeken.InputError, match="has since been changed"):
            rig.preview(resume=run.id)


def test_a_run_that_0_2_stored_can_be_resumed(tmp_path):
    shutil.copy(Path(__file__).parents[1] / "released/0.2/runs.sqlite3", tmp_path)
    with hoeken.connect(Simulator(hoeken.load_rig()), data_dir=tmp_path) as rig:
        cut_short = rig.store.run("3")
        run = rig.run(resume="3")
        assert (cut_short.status, run.status, run.range_overrides) == ("faulted", "completed", [])
        assert [part.id for part in rig.store.parts("3")] == ["3", run.id]
