"""A participant's range is a place. By the plant's truth, nothing leads the hand out of it."""

from datetime import UTC, datetime

import numpy as np
import pytest

import hoeken
from controller.planning.region import Region
from controller.rig.loading import parse_rig
from controller.store.host_store import HostStore
from controller.store.records import RunRecord
from controller.therapy.participant_range import ParticipantRange, RangeRegion
from controller.therapy.request import RunRequest
from controller.therapy.schedule import Schedule
from hil_tests.waiting import wait_for
from tests.sim.world import connected

CENTRE_M = np.array([0.0, 0.38])


def beyond_m(simulator, visited_m):
    """How far the handle has been from every place that it visited in an assessment."""
    gaps = simulator.trace.handle_m[::10, None] - visited_m[::5]
    return np.linalg.norm(gaps, axis=-1).min(axis=1).max()


def assess(rig, simulator, patient, **settings):
    """The record, and where the hand truly went once it had been led in."""
    simulator.set_patient(patient)
    rig.start_assess(participant="P", **{"repetitions": 1, "duration_s": 1.5} | settings)
    wait_for(rig, lambda status: status.run.phase == "out")
    simulator.trace.clear()
    run, visited_m = rig.wait(), simulator.trace.handle_m
    simulator.trace.clear()
    return run, visited_m


def star_range(reaches_mm):
    angles = np.arange(8) * np.pi / 4
    ends = CENTRE_M + np.array(reaches_mm)[:, None] / 1000 * np.column_stack([np.cos(angles), np.sin(angles)])
    region = RangeRegion(
        kind="range",
        run="1",
        motion="star",
        simulated=False,
        range_m=min(reaches_mm) / 1000,
        reaches_m=[each / 1000 for each in reaches_mm],
        complete=False,
        closed=True,
        outline_m=ends.tolist(),
        cautions=[],
    )
    return ParticipantRange(hoeken.load_rig("five-bar"), "P", [region])


def planned(within, **settings):
    return Schedule(hoeken.load_rig("five-bar"), RunRequest(**settings), within)


def test_a_region_is_a_line_or_the_area_within_it():
    corner, points = np.array([[0, 0], [4, 0], [4, 4], [3, 1.0]]), np.array([[3, 0.5], [5, 2], [0, -3.0]])
    assert Region(corner, closed=True).outside_m(points) == pytest.approx([0, 1, 3])
    assert Region(corner, closed=False).outside_m(points) == pytest.approx([0.5, 1, 3])


def test_each_direction_of_a_star_keeps_its_own_range():
    reaches_mm = [41, 80, 0, 100, 20, 60, 60, 10]
    schedule = planned(star_range(reaches_mm), motion="star", repetitions=7)
    played = {trial.target: 1000 * trial.strokes[0].table.path_m for trial in schedule.planned_trials()}
    assert played == pytest.approx({target: mm for target, mm in enumerate(reaches_mm) if mm}, abs=0.3)
    assert "left out: 3." in schedule.notices[1]
    with pytest.raises(hoeken.InputError, match="No stroke to target 3 fits"):
        planned(star_range(reaches_mm), motion="star", blocks=[{"targets": [1, 3]}])


def test_on_two_axes_the_range_is_an_area():
    within = star_range([41] * 8)
    for motion in ("straight", "curved"):
        with pytest.raises(hoeken.InputError, match=r"mm beyond P's range of 41 mm.* Assess this motion"):
            planned(within, motion=motion)
    between_arms = [[0, -0.02, 0.39], [2, 0.033, 0.394]]
    assert "lies within" in planned(within, trajectory=between_arms).notices[-1]
    with pytest.raises(hoeken.InputError, match="beyond"):
        planned(within, trajectory=[between_arms[0], [2, 0.04, 0.397]])
    asked = planned(within, motion="straight", range_share=1)
    assert asked.about()["range"]["overridden"] and asked.about()["range_overrides"] == [1]


@pytest.mark.slow
def test_a_stretch_of_one_motion_allows_no_other_and_a_passive_range_serves_the_modes_that_guide():
    with connected() as (rig, simulator):
        active, reached_m = assess(rig, simulator, "weak,strength_n=1.5,delay_s=0.1")
        simulator.set_patient("limp")
        for settings in ({"motion": "curved"}, {"blocks": [{}, {"motion": "curved"}]}, {"from_deg": 270, "to_deg": 90}):
            with pytest.raises(hoeken.InputError, match="beyond P's range") as refusal:
                rig.start(participant="P", **settings)
            assert refusal.value.code == "past_range"
        run = rig.run(participant="P", duration_s=1.0, blocks=[{"to_deg": 300}, {"mode": "assist"}])
        assert run.status == "completed" and beyond_m(simulator, reached_m) < 0.005
        assert not run.range["overridden"] and run.range["regions"][0]["run"] == active.id

        passive, moved_m = assess(rig, simulator, "weak,strength_n=4,delay_s=0.1", kind="passive_range")
        assert passive.result["range_m"] > active.result["range_m"] + 0.03
        lengths_m = [rig.preview(participant="P", mode=mode).plan["path_m"] for mode in rig.modes]
        assert lengths_m == pytest.approx([passive.result["range_m"]] * 2 + [active.result["range_m"]] * 2, abs=3e-4)
        simulator.set_patient("limp")
        assert "passive range" in rig.run(participant="P", duration_s=1.0).notices[0]
        assert beyond_m(simulator, moved_m) < 0.005 < beyond_m(simulator, reached_m)


@pytest.mark.slow
def test_a_curve_on_two_axes_is_cut_and_not_shrunk():
    start = list(hoeken.plan("five-bar", motion="curved").position[0])
    with connected("five-bar", start=start) as (rig, simulator):
        assessment, _ = assess(rig, simulator, "weak,delay_s=0.1", motion="curved")
        assert 0.2 < assessment.result["range_share"] < 0.9
        whole = hoeken.plan("five-bar", motion="curved", rate=5000)
        allowed_m = whole.handle_m[whole.distance_m <= assessment.result["range_m"]]
        simulator.set_patient("limp")
        rig.start(participant="P", motion="curved")
        wait_for(rig, lambda status: status.run.phase == "out")
        simulator.trace.clear()
        assert rig.wait().status == "completed" and beyond_m(simulator, allowed_m) < 0.005
        assert rig.playing().blocks[0].paths[0].points_m[-1] == pytest.approx(allowed_m[-1], abs=0.001)


def test_no_lead_in_leaves_the_range():
    rig = hoeken.load_rig("five-bar")
    arc = hoeken.plan(rig, motion="curved")
    region = star_range([41] * 8).regions[0]
    line = region.model_copy(update={"motion": "curved", "closed": False, "outline_m": arc.handle_m[::4].tolist()})
    within = ParticipantRange(rig, "P", [line, star_range([20] * 8).regions[0]])
    schedule = Schedule(rig, RunRequest(motion="curved"), within)
    (block,) = schedule.blocks
    way = schedule.lead_in(block, arc, arc.position[-1]).handle_m
    assert np.linalg.norm(way[:, None] - arc.handle_m, axis=-1).min(axis=1).max() < 0.003
    outside = rig.mechanism.inverse(np.array([-0.13, 0.30]))
    assert schedule.lead_in(block, arc, outside).stroke_m == pytest.approx(0.0316, abs=0.001)
    with pytest.raises(hoeken.InputError, match=r"In block 2.* the lead-in would take the hand \d+ mm further from"):
        Schedule(rig, RunRequest(blocks=[{"motion": "star"}, {"motion": "curved"}]), within)


@pytest.mark.slow
def test_finishing_a_stars_assessment_early_keeps_the_other_arms():
    start = list(hoeken.plan("five-bar", motion="star").position[0])
    three_arms = parse_rig(hoeken.load_rig("five-bar").text.replace("arms = 8", "arms = 3"), "a smaller star")
    with connected(three_arms, start=start, patient="weak,strength_n=1.5,delay_s=0.1", trace=False) as (rig, simulator):
        first = rig.assess(participant="P", motion="star", duration_s=0.5).result
        simulator.set_patient("healthy")
        rig.start_assess(participant="P", motion="star", duration_s=1.0)
        wait_for(rig, lambda status: status.prompt and status.prompt.code == "reach_out")
        rig.finish()
        second = rig.wait().result
        (region,) = rig.ranges("P")
    assert second["reaches_m"][0] > first["reaches_m"][0] + 0.01
    assert region.reaches_m == [second["reaches_m"][0], *first["reaches_m"][1:]]
    assert second["range_m"] == min(first["reaches_m"][1:])


def test_a_full_score_says_when_a_run_goes_beyond_it_and_a_programme_does_not():
    with connected() as (rig, simulator):
        run, _ = assess(rig, simulator, "healthy,tissue_stiffness_n_m=0,duration_s=1.0")
        assert run.result["range_share"] > 0.995
        assert "lies within" in rig.preview(participant="P").notices[0]
        assert "mm beyond what was assessed" in rig.preview(participant="P", to_deg=320, duration_s=4).notices[0]
        assert "mm beyond P's range" in rig.start_stiffness(participant="P").notices[0]
        rig.stop()
        rig.keep_programme(participant="P", to_deg=320, duration_s=4)
        assert rig.preview(participant="P", programme=True).plan["path_m"] < 0.254


@pytest.mark.slow
def test_a_range_that_friction_may_have_caused_limits_and_says_so():
    with connected("hoeken-775") as (rig, simulator):
        run, _ = assess(rig, simulator, "weak,delay_s=0.1")
        assert run.result["range_m"] < 0.03
        assert "own friction may have caused" in run.notices[0] and "too short to exercise in" in run.notices[1]
        try:
            told = " ".join(rig.preview(participant="P").notices)
        except hoeken.InputError as refusal:
            told = refusal.message
        assert "within P's range" in told and "own friction may have caused" in told


def test_a_simulators_range_gives_way_to_a_real_one_and_0_2s_results_keep_their_place():
    rig = hoeken.load_rig()
    with connected() as (connection, _):
        store, device = HostStore(None), connection.status().device

    def assessed(share, simulated):
        """As 0.2 stored it, with no geometry."""
        found = {"range_share": share, "range_m": share * 0.2525, "shares": [share]}
        result = found | {"motion": "straight", "start_m": [0.2591, 0.2777]}
        about = {"kind": "range", "participant": "P", "motion": "straight", "rig": rig.name, "simulated": simulated}
        record = RunRecord(started_at=datetime.now(UTC), device=device, software_version="0.2.0", request={}, **about)
        writer = store.begin(record, rig, None)
        writer.write(writer.record.model_copy(update={"status": "completed", "result": result}))
        writer.close()

    def planned_m(simulated):
        return hoeken.plan(participant="P", simulated=simulated).path_m

    assessed(0.8, simulated=True)
    assert [planned_m(True), planned_m(False)] == pytest.approx([0.202, 0.2525], abs=0.0005)
    assert "a real rig ignores it" in hoeken.preview(participant="P").notices[0]
    assert "sets no limit here" in hoeken.preview(participant="P", simulated=False).notices[0]
    assessed(0.4, simulated=False)
    assessed(0.9, simulated=True)
    assert [planned_m(True), planned_m(False)] == pytest.approx([0.101, 0.101], abs=0.0005)
    with pytest.raises(hoeken.InputError, match="beyond"):
        hoeken.plan(participant="P", motion="curved")
