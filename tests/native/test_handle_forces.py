"""The hand gets what was asked for, on every rig. All is judged by the plant's truth."""

import re
from contextlib import contextmanager

import numpy as np
import pytest

import hoeken
from controller.rig.loading import BUILDS, edited
from hil_tests.campaign import load_rig
from hil_tests.truth import greatest_force_at_rest_n, motor_force_n, on_path
from hil_tests.waiting import wait_for_phase
from hoeken.testing import Simulator
from sim.trace import Trace

slow = pytest.mark.slow
STROKES = [
    ("hoeken", "straight"),
    ("hoeken", "curved"),
    ("five-bar", "straight"),
    pytest.param("five-bar", "curved", marks=slow),
    pytest.param("two-link", "straight", marks=slow),
    pytest.param("slider-five-bar", "straight", marks=slow),
]
UPRIGHT = {"mechanism.gravity_m_s2": [0.0, -9.81], "limits.brake_or_damper": True}


@pytest.fixture
def stroke(tmp_path):
    """Starts a run at its start, and hands it over as the first stroke begins."""

    @contextmanager
    def started(description, patient="none", motion="straight", **settings):
        description = load_rig(description) if isinstance(description, str) else description
        table = hoeken.plan(description, motion=motion, duration_s=settings.get("duration_s"))
        simulator = Simulator(description, patient=patient, start=list(table.position[0]))
        with hoeken.connect(simulator, rig=description, data_dir=tmp_path) as rig:
            rig.start(motion=motion, **settings)
            wait_for_phase(rig, "out")
            simulator.trace.clear()
            yield rig, simulator, table
            assert rig.status().fault is None
            kept, simulator.trace = simulator.trace, Trace(description)  # Disconnecting brakes.
        simulator.trace = kept

    return started


def along_the_stroke(simulator, table):
    """The hand's place and speed, and the motors' force."""
    along, _, tangents = on_path(table, simulator.trace.handle_m)
    vectors = simulator.trace.handle_velocity_m_s, motor_force_n(simulator)
    return along, *((each * tangents).sum(axis=1) for each in vectors)


def ratios_by_part(share, counted, given, asked):
    parts = np.floor(25 * share)
    chosen = [counted & (parts == part) for part in range(25)]
    return np.array([given[part].sum() / asked[part].sum() for part in chosen if part.sum() > 5])


@pytest.mark.parametrize(("name", "motion"), STROKES)
def test_damping_is_within_8_percent_all_along_the_stroke(stroke, name, motion):
    # A patient heads straight for the target, and on a curve a stronger one would take the channel to its cap.
    with stroke(name, {"strength_n": 15.0}, motion, mode="resist") as (rig, simulator, table):
        rig.sleep(2.8)
    along, speed, force = along_the_stroke(simulator, table)
    ratios = ratios_by_part(along / table.path_m, speed > 0.02, force, -30 * speed)
    print(name, motion, ratios.min(), ratios.max())
    assert len(ratios) >= 24 and ratios == pytest.approx(1, abs=0.08)


@pytest.mark.parametrize("assistance", [0.25, pytest.param(1.0, marks=slow)])
@pytest.mark.parametrize(("name", "motion"), STROKES)
def test_stiffness_is_within_3_percent_all_along_the_stroke(stroke, name, motion, assistance):
    arm = {"like": "limp", "tissue_damping_n_s_m": 20.0}
    with stroke(name, arm, motion, mode="assist", assistance=assistance) as (rig, simulator, table):
        rig.sleep(1.9)
    along, speed, force = along_the_stroke(simulator, table)
    lag = on_path(table, rig.rig.mechanism.handle(simulator.trace.target))[0] - along
    spring = 400 * assistance * lag
    ungoverned = along < table.path_m - 0.025
    ratios = ratios_by_part(along / table.path_m, (spring > 2) & (speed > 0.02) & ungoverned, force + 5 * speed, spring)
    print(name, motion, ratios.min(), ratios.max())
    assert len(ratios) >= 15 and ratios == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("then", ["none", "limp"])
@pytest.mark.parametrize("stall_s", [1.0, pytest.param(0.3, marks=slow), pytest.param(1.3, marks=slow)])
@pytest.mark.parametrize(("name", "motion"), STROKES[:3])
def test_a_stalled_hand_gets_full_help_and_is_not_thrown_when_it_gives_way(stroke, name, motion, stall_s, then):
    with stroke(name, "none", motion, mode="assist", assistance=1.0) as (rig, simulator, table):
        rig.sleep(stall_s)
        simulator.set_patient("blocked")
        rig.sleep(4.0 - stall_s)
        most_n = (rig.rig.per_axis("max_effort") / rig.rig.mechanism.levers(simulator.trace.position[-1])).min()
        assert min(25, 0.97 * most_n) <= np.median(simulator.trace.hand_force_n[-300:]) <= 30
        assert greatest_force_at_rest_n(simulator.trace) <= 30
        simulator.trace.clear()
        simulator.set_patient(then)
        rig.sleep(1.3)
    along = on_path(table, simulator.trace.handle_m)[0]
    print(name, motion, simulator.trace.handle_speed_m_s.max(), along.max() - table.path_m)
    assert simulator.trace.handle_speed_m_s.max() < 0.6
    assert along.max() < table.path_m + 0.001


@pytest.mark.parametrize("patient", ["none", "limp"])
@pytest.mark.parametrize("name", ["hoeken-actuator", "hoeken-belt", "hoeken-planetary"])
def test_brisk_help_slows_down_in_time_for_the_weak_brake_behind_a_gear(stroke, name, patient):
    with stroke(name, patient, mode="assist", duration_s=0.8) as (rig, simulator, table):
        assert rig.wait(30).status == "completed"
    along = on_path(table, simulator.trace.handle_m)[0]
    assert along.min() > -0.003 and table.path_m - 0.012 < along.max() < table.path_m + 0.001


@pytest.mark.parametrize("name", ["five-bar", pytest.param("two-link", marks=slow)])
@pytest.mark.parametrize("curl", [15, -15])
def test_a_curl_field_is_true_to_4_percent(stroke, name, curl):
    arm = {"duration_s": 0.5}
    with stroke(name, arm, "star", mode="free", curl_n_s_m=curl, duration_s=1.0) as (rig, simulator, _):
        rig.sleep(1.2)
    moving = simulator.trace.handle_speed_m_s > 0.03
    asked = curl * simulator.trace.handle_velocity_m_s[moving, ::-1] * [1, -1]
    error = np.sqrt(((motor_force_n(simulator)[moving] - asked) ** 2).sum() / (asked**2).sum())
    print(name, error)
    assert np.abs(asked).max() > 4 and error < 0.04


@pytest.mark.parametrize(("name", "curl"), [("five-bar", 15), ("five-bar", 23), ("two-link", 16)])
def test_a_handle_that_is_flicked_in_a_curl_field_comes_to_rest(stroke, name, curl):
    with stroke(name, motion="star", mode="free", curl_n_s_m=curl) as (rig, simulator, _):
        rig.sleep(0.3)
        simulator.push_handle([10.0, 0.0])
        rig.sleep(0.04)
        simulator.push_handle(0.0)
        rig.sleep(2.0)
    assert simulator.trace.handle_speed_m_s.max() > 0.25
    assert np.ptp(simulator.trace.handle_m[-300:], axis=0).max() < 0.001


@pytest.mark.parametrize("grip", ["none", "limp", "blocked"])
@pytest.mark.parametrize(
    "name", ["five-bar", *(pytest.param(each, marks=slow) for each in ("two-link", "slider-five-bar"))]
)
def test_a_channel_gives_at_most_3_mm_under_10_n_and_is_quiet(stroke, name, grip):
    with stroke(name, "healthy", "star", mode="free", channel_n_per_m=4000, duration_s=4.0) as (rig, simulator, table):
        rig.sleep(1.1)
        simulator.set_patient(grip)
        for push_n in np.linspace(0, 10, 11):
            simulator.push_handle([0.0, push_n])
            rig.sleep(0.03)
        rig.sleep(0.3)
        across = on_path(table, simulator.trace.handle_m)[1]
        simulator.push_handle(0.0)
        rig.sleep(0.6)
    print(name, grip, across[-1], np.abs(across).max())
    assert np.abs(across).max() < 0.003 and (grip == "blocked" or across[-1] > 0.002)
    assert np.ptp(on_path(table, simulator.trace.handle_m[-200:])[1]) < 0.0005


def test_a_channel_is_not_felt_before_the_hand_sets_out(stroke):
    with stroke("five-bar", motion="star", mode="free", channel_n_per_m=4000) as (rig, simulator, table):
        rig.sleep(0.5)
        simulator.set_patient("elastic")
        simulator.push_handle([-1.1, 3.0])  # this arm then gives straight sideways
        rig.sleep(0.7)
    assert on_path(table, simulator.trace.handle_m)[1][-1] > 0.003


@pytest.mark.parametrize("name", ["five-bar", "hoeken"])
def test_an_upright_rig_is_weightless(stroke, name):
    with stroke(edited(load_rig(name), UPRIGHT), mode="free", duration_s=4.0) as (rig, simulator, _):
        rig.sleep(3.3)
    handle = simulator.trace.handle_m[300:]
    print(name, np.linalg.norm(handle - handle[0], axis=1).max())
    assert np.linalg.norm(handle - handle[0], axis=1).max() < 0.001


def test_free_cancels_half_of_the_calibrated_friction(stroke):
    calibrated = {"axes.0.coulomb_friction_nm": 0.06, "axes.0.viscous_friction_nm_s_per_rad": 0.005}
    with stroke(edited(load_rig("hoeken"), calibrated), "healthy", mode="free") as (rig, simulator, _):
        rig.sleep(2.0)
    speed = simulator.trace.velocity[:, 0]
    given, friction = simulator.trace.effort[speed > 0.5, 0], 0.06 + 0.005 * speed[speed > 0.5]
    assert given.sum() / friction.sum() == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("name", [BUILDS[3], *(pytest.param(each, marks=slow) for each in BUILDS if each != BUILDS[3])])
def test_on_each_build_a_blocked_hand_feels_no_more_than_the_limit_and_raises_no_alarm(stroke, name):
    with stroke(name, mode="assist", assistance=1.0) as (rig, simulator, _):
        rig.sleep(0.9)
        simulator.set_patient("blocked")
        rig.sleep(4.0)
    assert 15 < greatest_force_at_rest_n(simulator.trace) <= 30


@pytest.mark.parametrize(
    ("name", "settings", "reason"),
    [
        ("five-bar", {"channel_n_per_m": 9000}, "stably there is 6000"),
        ("five-bar", {"curl_n_s_m": -30}, "stably there is 23"),
        ("hoeken-belt", {"mode": "resist", "motion": "curved"}, "could ring"),
        ("hoeken", {"curl_n_s_m": 5}, "axis|axes"),
    ],
)
def test_forces_that_the_rig_cannot_give_are_refused_with_the_reason(name, settings, reason, tmp_path):
    simulator = Simulator(load_rig(name))
    with hoeken.connect(simulator, rig=simulator.rig, data_dir=tmp_path) as rig:
        with pytest.raises(hoeken.InputError) as refusal:
            rig.start(**{"mode": "free"} | settings)
        assert re.search(reason, f"{refusal.value.message} {refusal.value.hint}")
    assert not simulator.trace.effort.any()


def test_a_stroke_outside_the_workspace_is_refused(tmp_path):
    narrow = edited(load_rig("five-bar"), {"limits.workspace_m": [[-0.15, 0.25], [0.15, 0.43]]})
    with (
        hoeken.connect(Simulator(narrow), rig=narrow, data_dir=tmp_path) as rig,
        pytest.raises(hoeken.InputError, match="y from 250 to 430 mm"),
    ):
        rig.start(mode="free")


def test_in_assist_the_channel_holds_while_the_rig_waits(tmp_path):
    simulator = Simulator(load_rig("five-bar"))
    with hoeken.connect(simulator, rig=simulator.rig, data_dir=tmp_path) as rig:
        rig.start(mode="assist")
        wait_for_phase(rig, "waiting")
        simulator.push_handle([-2.5, 3.1])  # square to the stroke
        rig.sleep(1.0)
        assert np.ptp(simulator.trace.handle_m, axis=0).max() < 0.003
