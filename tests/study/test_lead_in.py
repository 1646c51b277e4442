"""A lead-in takes a hand no further out, or aside, than it is. The plant's truth is the judge."""

import math

import numpy as np
import pytest

import hoeken
from controller.planning.approach import approach
from controller.planning.motion_request import MotionRequest
from controller.planning.strokes import outward_paths
from hil_tests.waiting import wait_for_phase
from tests.sim.world import connected

LINE_Y_M = 0.2777


def off_path_m(points, path):
    return np.linalg.norm(points[:, None] - path, axis=-1).min(axis=1)


def carry(rig, simulator, degrees):
    """Move the free handle along its path, as a hand would."""
    plant, goal = simulator.plant, simulator.plant.place_of([math.radians(degrees)])
    for _ in range(200):
        simulator.push_handle(np.clip(600 * (goal - plant.place), -20, 20) - 80 * plant.speed)
        rig.sleep(0.01)
    simulator.push_handle(0.0)


def test_a_hand_left_past_the_far_end_comes_back_along_the_stroke():
    with connected(start=math.radians(272), patient="limp") as (rig, simulator):
        assert rig.run(range_share=0.23, duration_s=1.0).status == "completed"
    x_m, y_m = simulator.trace.handle_m.T
    assert x_m.min() > x_m[0] - 0.001
    assert np.abs(y_m - LINE_Y_M).max() < 0.002


def test_after_a_pause_at_the_far_end_the_hand_is_not_taken_over_the_top():
    with connected() as (rig, simulator):
        rig.start(duration_s=0.6)
        wait_for_phase(rig, "out")
        rig.pause()
        wait_for_phase(rig, "paused")
        carry(rig, simulator, 85)  # the arm has come back by itself
        simulator.trace.clear()
        rig.resume()
        assert rig.wait().status == "completed"
    assert np.abs(simulator.trace.handle_m[:, 1] - LINE_Y_M).max() < 0.002


@pytest.mark.slow
def test_a_hand_that_stopped_short_is_not_pulled_to_the_far_end_after_a_pause():
    with connected(patient="weak") as (rig, simulator):
        rig.start(mode="free")
        wait_for_phase(rig, "out")
        rig.pause()
        wait_for_phase(rig, "paused")
        reached_m = simulator.trace.handle_m[:, 0].min()
        rig.sleep(0.5)
        rig.resume()
        wait_for_phase(rig, "back")
    assert 0.05 < reached_m < simulator.trace.handle_m[:, 0].min() + 0.005


def test_where_every_way_strays_the_run_is_refused_with_the_place():
    with connected(start=math.radians(332)) as (rig, simulator):
        with pytest.raises(hoeken.InputError, match=r"would take the hand \d+ mm .* by hand to near crank 90"):
            rig.start(range_share=0.23)
        assert (rig.status().state, rig.store.runs()) == ("idle", [])
    assert np.isnan(simulator.trace.target).all()


@pytest.mark.slow
def test_a_paused_run_whose_handle_is_out_of_place_stays_paused_until_it_is_put_back():
    with connected(start=math.radians(360), patient="limp,tissue_stiffness_n_m=0") as (rig, simulator):
        rig.start(range_share=0.23, duration_s=0.5)
        rig.pause()
        wait_for_phase(rig, "paused")
        carry(rig, simulator, 335)
        with pytest.raises(hoeken.InputError, match="by hand to near crank 90"):
            rig.resume()
        assert rig.status().state == "paused"
        carry(rig, simulator, 360)
        rig.resume()
        assert rig.wait().status == "completed"


@pytest.mark.parametrize(("name", "motion"), [("two-link", "straight"), ("five-bar", "curved")])
def test_on_two_axes_the_hand_comes_back_along_the_stroke(name, motion):
    whole = hoeken.plan(name, motion=motion, rate=500)
    with connected(name, start=list(whole.position[-1])) as (rig, simulator):
        rig.start(motion=motion, range_share=0.23 if motion == "straight" else 1.0)
        wait_for_phase(rig, "out")
    led = np.isfinite(simulator.trace.target[:, 0])  # the proof of polarity, which comes first, has no set-point
    assert off_path_m(simulator.trace.handle_m[led][::10], whole.handle_m).max() < 0.001


@pytest.mark.parametrize("share", [0.23, 0.9, 1.0])
@pytest.mark.parametrize("motion", ["straight", "curved"])
@pytest.mark.slow
def test_from_any_angle_the_way_is_inward_or_refused(motion, share):
    rig = hoeken.load_rig()
    (path,) = outward_paths(rig, MotionRequest(motion=motion, range_share=share))
    start, end = rig.mechanism.handle(path.joints(np.array([0.0, 1.0]))[0])
    refused = []
    for degrees in range(0, 360, 10):
        try:
            way = approach(rig, np.radians([degrees]), path).handle_m
        except hoeken.InputError:
            refused.append(degrees)
            continue
        assert way[-1] == pytest.approx(start)
        if motion == "straight":
            assert way[:, 0].min() > min(way[0, 0], end[0]) - 0.005
            assert way[:, 1].max() < way[0, 1] + 0.010
    assert set(refused) <= ({320, 330, 340} if motion == "straight" else {60, 70, 80}), refused


@pytest.mark.parametrize("name", ["two-link", "five-bar", "slider-five-bar"])
@pytest.mark.slow
def test_a_handle_left_at_the_end_of_any_motion_can_start_any_other(name):
    rig = hoeken.load_rig(name)
    paths = [outward_paths(rig, MotionRequest(motion=motion))[0] for motion in rig.motions]
    for left in np.concatenate([path.joints(np.array([0.0, 1.0]))[0] for path in paths]):
        for path in paths:
            way = approach(rig, left, path)
            assert way.position[[0, -1]] == pytest.approx(np.array([left, path.joints(np.zeros(1))[0][0]]))
            assert way.handle_speed_m_s().max() < 0.151
