from functools import cache

import numpy as np
import pytest

import hoeken
from controller.design.spring_search import kink, least_length, spring_torques
from controller.design.studied_stroke import Stroke, link_turn
from controller.mechanisms.four_bar import ROCKER
from controller.mechanisms.springs import ContactSpring
from sim.simulator import Simulator
from tests.mujoco_models import play_open_loop

pytestmark = pytest.mark.slow

springs = cache(hoeken.design.springs)
STROKE = Stroke.of(hoeken.load_rig(), duration_s=0.5)


def test_the_papers_braking_spring_is_never_compressed():
    braking = ContactSpring(0.0789, np.radians(154.09), 0.0618, 0.0229, 1143.08)
    assert not braking.force(link_turn(STROKE.mechanism, ROCKER, STROKE.angle)[0]).any()
    assert least_length(STROKE, "rocker", braking) > braking.free_length_m


def test_crank_springs_cut_the_peak_torque_by_two_thirds_and_hand_over_smoothly():
    study = springs()
    got = study.summary()
    assert got["peak_torque_before_nm"] == pytest.approx(1.18990, abs=1e-5)
    assert got["peak_torque_after_nm"] <= 0.357 < 0.35 * 1.18990
    assert hoeken.plan(study.rig, duration_s=0.5).summary()["peak_torque_nm"] == got["peak_torque_after_nm"]
    assert got["return"]["peak_torque_after_nm"] == pytest.approx(got["peak_torque_after_nm"])
    assert got["holding_torque_nm"] == pytest.approx(hoeken.plan(study.rig).effort[[0, -1], 0])
    assert got["forward_dynamics"]["max_error_m"] < 1e-5
    for other in got["other_durations"][1:]:
        planned = hoeken.plan(study.rig, duration_s=other["duration_s"]).summary()
        assert other["peak_torque_after_nm"] == pytest.approx(planned["peak_torque_nm"])
    for spring in got["springs"]:
        assert abs(spring["anchor_distance_m"] - spring["contact_distance_m"]) > 0.00495
        assert 0.03 <= spring["anchor_distance_m"] <= 0.1 and spring["free_length_m"] <= 0.1
    assert "brake_or_damper" in study.warnings()[0]
    gapped = [spring._replace(free_length_m=0.8 * spring.free_length_m) for spring in study.pair()]
    assert 5 * got["hand_over_kink_nm_s"] < kink(spring_torques(STROKE, "crank", gapped, STROKE.angle)) / 0.5


@pytest.mark.parametrize(("patient", "before_nm", "after_nm"), [("none", 1.19, 1.07), ("reversed-split", 1.63, 1.08)])
def test_the_rocker_is_a_poor_place_for_springs(patient, before_nm, after_nm):
    got = springs(on="rocker", patient=patient).summary()
    assert got["peak_torque_before_nm"] == pytest.approx(before_nm, abs=5e-3)
    # The reference search minds the outward peak alone. Ours gives up a little for the return and the hand-over.
    assert got["peak_torque_after_nm"] == pytest.approx(after_nm, rel=0.02)


def test_springs_alone_drive_the_curved_stroke_as_mujoco_confirms():
    study = springs(alone=True, motion="curved")
    played, table = study.summary()["forward_dynamics"], study.after.table
    assert played["path_m"] == pytest.approx(table.path_m, abs=1e-3)
    assert played["max_error_m"] < 0.0044
    time_s = np.arange(0, played["duration_s"], 0.01)
    joints, _ = play_open_loop(study.rig, table.position[0], lambda time_s: 0, time_s)
    np.testing.assert_allclose(joints[:, 0], np.interp(time_s, *study.playback[:2]), atol=1e-3)


def run_on_the_plant(ideal):
    rig = springs().rig
    simulator = Simulator(rig, ideal=ideal)
    with hoeken.connect(simulator, rig=rig) as connection:
        assert connection.run(duration_s=0.5, repetitions=2).status == "completed"
    return rig, simulator.trace


def test_a_run_on_the_ideal_plant_confirms_the_torque():
    rig, trace = run_on_the_plant(ideal=True)
    table, mean = hoeken.plan(rig, duration_s=0.5, rate=1000), np.full(20, 1 / 20)
    start = np.argmax(trace.target[:, 0] >= table.position[250, 0] - 1e-3) - 250
    planned, played = (
        np.convolve(effort[:, 0], mean, "valid") for effort in (table.effort, trace.effort[start : start + 501])
    )
    assert np.abs(played - planned).max() < 0.1
    guided = trace.effort[np.isfinite(trace.target[:, 0]), 0]
    peak_nm = np.abs(np.convolve(guided, mean, "valid")).max()
    assert peak_nm == pytest.approx(springs().summary()["peak_torque_after_nm"], abs=0.1)


def test_the_default_plant_tracks_within_half_a_millimetre():
    rig, trace = run_on_the_plant(ideal=False)
    assert np.nanmax(np.linalg.norm(trace.handle_m - rig.mechanism.handle(trace.target), axis=-1)) < 0.0005


@pytest.mark.parametrize(("duration_s", "angle_deg"), [(2, 91), (2, 105), (2, 269), (0.5, 100)])
def test_a_stop_with_a_spring_loaded_is_gentle(duration_s, angle_deg):
    rig = springs().rig
    simulator = Simulator(rig)
    with hoeken.connect(simulator, rig=rig) as connection:
        connection.start(duration_s=duration_s)
        while simulator.plant.position[0] < np.radians(angle_deg) and simulator.time_s < 10:
            connection.sleep(0.002)
        assert connection.stop()
        connection.sleep(0.1)
        assert abs(rig.mechanism.static_effort(np.array(simulator.plant.position))[0]) > 0.2
        simulator.trace.clear()
        connection.sleep(4)
        speed_m_s = simulator.trace.handle_speed_m_s
        assert speed_m_s.max() < 0.3 and speed_m_s[-1] < 0.001
        connection.reset()
        assert connection.run(duration_s=0.5).status == "completed"
