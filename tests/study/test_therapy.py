"""The participant's range, a gentle finish, and what each stroke says of the person."""

import numpy as np
import pytest

import hoeken
from hil_tests.waiting import wait_for, wait_for_phase
from hoeken._plan import preview
from sim.simulator import Simulator
from tests.sim.world import connected

STROKE_M = 0.2525


def reached_m(simulator):
    x_m = simulator.trace.handle_m[:, 0]
    return 0.2591 - x_m.min()


@pytest.fixture(scope="module")
def assessed(tmp_path_factory):
    simulator = Simulator(hoeken.load_rig(), patient="weak")
    with hoeken.connect(simulator, data_dir=tmp_path_factory.mktemp("runs")) as rig:
        run = rig.assess(participant="P-02", repetitions=1)
        yield rig, simulator, run, reached_m(simulator)


def test_assess_finds_the_true_reach(assessed):
    _, _, run, truth_m = assessed
    assert (run.kind, run.status) == ("range", "completed")
    assert 0.3 < run.result["range_share"] < 0.8
    assert run.result["range_share"] * STROKE_M == pytest.approx(truth_m, abs=0.001)


def test_later_runs_keep_within_it_and_say_so(assessed):
    rig, simulator, assessment, truth_m = assessed
    simulator.trace.clear()
    run = rig.run(participant="p-02", duration_s=1.0, idempotency_key="k")
    assert reached_m(simulator) == pytest.approx(truth_m, abs=0.002)
    assert run.request["range_share"] == assessment.result["range_share"]
    range_mm = 1000 * assessment.result["range_m"]
    assert f"Kept within P-02's range of {range_mm:.0f} mm, assessed in run {assessment.id}" in run.notices[0]
    assert rig.start(participant="P-02", duration_s=1.0, idempotency_key="k").id == run.id


def test_the_range_holds_for_blocks_and_own_reaches_and_bars_other_motions_unless_the_request_says_otherwise(assessed):
    rig, _, _, truth_m = assessed

    def planned(**settings):
        return preview(**{"participant": "P-02", "data_dir": rig.store.data_dir} | settings)

    for settings in ({"to_deg": 260}, {"blocks": [{}]}):
        assert planned(**settings).plan["path_m"] == pytest.approx(truth_m, abs=0.004)
    far, near = ([[0, 0.259, 0.2777], [2, x_m, 0.2777]] for x_m in (0.05, 0.2))
    assert "lies within" in planned(trajectory=near).notices[-1]
    for settings in ({"trajectory": far}, {"from_deg": 250}, {"motion": "curved"}):
        with pytest.raises(hoeken.InputError, match=r"mm beyond P-02's range .* give range_share"):
            planned(**settings)
        assert "As asked, this goes beyond" in planned(**settings, range_share=1).notices[-1]
    assert planned(range_share=1).plan["path_m"] == pytest.approx(STROKE_M, abs=0.001)
    assert planned(participant="P-03").notices == planned(range_share=0.2).notices == []


@pytest.mark.slow
def test_an_arm_that_cannot_move_is_not_given_the_whole_range():
    with connected(patient="limp") as (rig, _):
        assert rig.assess(participant="P", repetitions=1, duration_s=0.8).result["range_share"] == 0
        with pytest.raises(hoeken.InputError, match="No stroke fits"):
            rig.start(participant="P")


def test_finish_ends_with_this_repetition_and_latches_nothing():
    with connected(patient="limp") as (rig, simulator):
        rig.start(repetitions=50, duration_s=1.0)
        wait_for_phase(rig, "out")
        rig.finish()
        assert wait_for_phase(rig, "back").run.finishing
        run = rig.wait()
        assert (run.status, run.repetitions, run.finished_early, rig.status().state) == ("completed", 1, True, "idle")
    assert simulator.trace.position[-1, 0] == pytest.approx(np.pi / 2, abs=0.02)


@pytest.mark.parametrize("phase", ["rest", "paused"])
def test_finish_ends_a_rest_or_a_pause_with_no_further_motion(phase):
    with connected() as (rig, simulator):
        rig.start(sets=2, duration_s=0.5)
        if phase == "paused":
            wait_for_phase(rig, "out")
            rig.pause()
        wait_for_phase(rig, phase)
        simulator.trace.clear()
        rig.finish()
        assert rig.wait(0.5).status == "completed"
    assert np.isnan(simulator.trace.target).all()


@pytest.mark.parametrize(
    ("mode", "patient", "started_by", "finished_by", "least_share", "greatest_share"),
    [
        ("assist", "healthy", "patient", "patient", 0.8, 1.0),
        ("assist", "limp,strength_n=40", "patient", "patient", 0.9, 1.0),  # a stiff arm that stops 11 mm short
        ("assist", "limp", "timeout", "rig", 0.0, 0.1),
        ("passive", "limp", "rig", "rig", 0.0, 0.1),
        ("free", "weak", "patient", None, 0.99, 1.0),
        ("resist", "limp", "timeout", None, None, None),
    ],
)
@pytest.mark.slow
def test_a_stroke_says_what_the_person_did(mode, patient, started_by, finished_by, least_share, greatest_share):
    with connected(patient=patient) as (rig, _):
        run = rig.start(mode=mode)
        word = wait_for(rig, lambda status: status.run.last_stroke).run.last_stroke
        stroke = rig.store.strokes(run.id)[0]
    share = stroke.measures["work_share"]
    assert (stroke.started_by, stroke.finished_by, word.finished) == (started_by, finished_by, bool(finished_by))
    assert share is None if least_share is None else least_share <= share <= greatest_share


def test_the_stroke_column_and_the_cue_begin_when_the_stroke_truly_does():
    with connected() as (rig, simulator):
        run = rig.start(duration_s=1.0)
        wait_for(rig, lambda status: status.run.goal_m)
        cued_s = simulator.time_s
        rig.wait()
        samples, strokes = rig.store.samples(run.id), rig.store.strokes(run.id)
    trace = simulator.trace
    half_way_s = trace.time_s[(trace.position[:, 0] > np.pi).argmax()]
    assert 0 < cued_s - (half_way_s - 0.5) < 0.03
    assert strokes[0].start_time_s + 0.5 == pytest.approx(
        samples.time_s[(samples.position[:, 0] > np.pi).argmax()], abs=0.006
    )
    for stroke in strokes:
        assert samples.time_s[samples.stroke == stroke.stroke][0] == pytest.approx(stroke.start_time_s, abs=0.016)
        assert stroke.end_time_s == pytest.approx(stroke.start_time_s + 1, abs=0.02)
