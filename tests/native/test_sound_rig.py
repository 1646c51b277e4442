"""The guards never fight a sound rig, by the plant's truth. With -s, each test prints the figure in docs/safety.md."""

import numpy as np
import pytest

import hoeken
from controller.drivers.native.settings import device_settings
from controller.rig.loading import BUILDS, edited
from hil_tests.campaign import load_rig
from hil_tests.defaults import MOVING_PATIENTS
from hil_tests.stories import PUSHES, carry_a_limp_arm, push_past_a_stop, session, start_stroke
from hil_tests.truth import motor_force_n, on_path
from hil_tests.waiting import wait_for
from hil_tests.wire import Pair, stroke
from hoeken.testing import Simulator
from sim.native.guards import StallGuard

slow = pytest.mark.slow
RIGS = ["hoeken", *(pytest.param(name, marks=slow) for name in (*BUILDS, "hoeken-775"))]
LIMIT_M_S = 1.2


@pytest.mark.parametrize(
    ("name", "mode", "patient", "force_n"),
    [("hoeken", *push) for push in PUSHES]
    + [pytest.param(name, *push, marks=slow) for name in (*BUILDS, "hoeken-775") for push in PUSHES[:2]],
)
def test_a_push_that_outlasts_a_stop_stays_under_the_speed_limit(name, mode, patient, force_n):
    run, trace, status = push_past_a_stop(name, mode, patient, force_n)
    print(name, mode, f"{trace.handle_speed_m_s.max():.2f} m/s")
    assert run.status == "stopped" and status.axes[0].homed
    assert trace.handle_speed_m_s.max() < LIMIT_M_S


@pytest.mark.parametrize(("patient", "force_n"), [("none", 10), ("none", 14), ("none", 24), ("limp", 20), ("limp", 26)])
def test_a_belt_that_rings_under_the_brake_is_no_reversal(patient, force_n):
    with session("hoeken-belt", patient) as (rig, simulator):
        start_stroke(rig, 0.3, mode="free")
        simulator.push_handle(force_n)
        until_s = simulator.time_s + 0.3
        while simulator.time_s < until_s and not rig.status().fault:
            rig.sleep(0.005)
        rig.request_stop()
        simulator.push_handle(0.0)
        rig.sleep(0.03)
        simulator.trace.clear()
        rig.sleep(1.0)
        assert not rig.status().failed_checks
    trace = simulator.trace
    assert (trace.effort[:, 0] * trace.velocity[:, 0])[trace.handle_speed_m_s > 0.3].max() < 0


@pytest.mark.parametrize("after_s", [0.5, 1.1])
def test_39_n_that_outlast_the_fault_that_they_cause_stay_under_the_speed_limit(after_s):
    with session("hoeken", "limp") as (rig, simulator):
        start_stroke(rig, after_s)
        simulator.push_handle(39.0)
        while not simulator.device.core.player.cause:
            rig.sleep(0.002)
        rig.sleep(0.15)
        simulator.push_handle(0.0)
        rig.sleep(0.6)
        assert rig.wait().status == "faulted" and not rig.status().failed_checks
    print(f"{simulator.trace.handle_speed_m_s.max():.2f} m/s")
    assert simulator.trace.handle_speed_m_s.max() < LIMIT_M_S


@pytest.mark.parametrize(("patient", "ceiling_m_s"), [("none", 5.0), ("limp", 2.0)])
def test_on_the_curve_the_brake_stays_on(patient, ceiling_m_s):
    run, trace, status = push_past_a_stop("hoeken", "passive", patient, 30, motion="curved")
    print(patient, f"{trace.handle_speed_m_s.max():.2f} m/s")
    unbraked = (trace.handle_speed_m_s > 0.3) & (trace.effort[:, 0] * trace.velocity[:, 0] >= 0)
    assert run.status == "stopped" and not status.failed_checks
    assert unbraked.sum() < 60 and trace.handle_speed_m_s.max() < ceiling_m_s


@slow
def test_a_crank_that_a_hand_flings_round_the_curve_is_not_called_reversed():
    _, trace, status = push_past_a_stop("hoeken-cheap", "passive", "none", 36)
    print(f"{trace.handle_speed_m_s.max():.2f} m/s")
    assert not status.failed_checks and status.axes[0].homed


@pytest.mark.parametrize("name", ["hoeken", "hoeken-belt", "hoeken-planetary"])
def test_a_block_that_slowly_gives_on_the_curve_trips_within_the_force_limit(name):
    """There the set-point's lever arm grows fast, and with it the effort that its row allows."""
    with session(name, "blocked", "curved") as (rig, simulator):
        assert rig.run(motion="curved").fault.code == "following_error"
    assert np.linalg.norm(motor_force_n(simulator), axis=1).max() < 30


def test_a_hand_that_leans_on_for_long_is_not_let_go():
    with session("hoeken", "limp") as (rig, simulator):
        start_stroke(rig, 0.3)
        rig.request_stop()
        simulator.push_handle(20.0)
        rig.sleep(1.2)
    assert simulator.trace.handle_speed_m_s.max() < 0.2


@pytest.mark.parametrize("side", [1, -1])
def test_a_sideways_step_does_not_take_the_wall_away(side):
    with session("five-bar") as (rig, simulator):
        table = hoeken.plan(rig.rig)
        start_stroke(rig, 0.5, mode="resist")
        x, y = table.handle_m[-1] - table.handle_m[0]
        simulator.trace.clear()
        simulator.push_handle(side * 25 * np.array([-y, x]) / np.hypot(x, y))
        rig.sleep(0.6)
        assert rig.status().fault is None
        depth_m = np.abs(on_path(table, simulator.trace.handle_m)[1]).max()
    print(f"{1000 * depth_m:.1f} mm")
    assert depth_m <= 0.020


@pytest.mark.parametrize("name", RIGS)
@pytest.mark.parametrize("mode", ["assist", "passive"])
def test_a_limp_arm_is_carried_smoothly_to_the_target(request, name, mode):
    carried, ripple, motor_ripple = carry_a_limp_arm(name, mode)
    print(name, mode, f"{ripple:.1f} N")
    assert carried
    if (name, mode) == ("hoeken-cheap", "assist"):
        assert ripple <= 8 and motor_ripple <= 5  # The ceiling of this gap.
        request.applymarker(pytest.mark.xfail(strict=True, reason="its gear knocks across the backlash"))
    assert ripple <= 5


def bearing(push):
    """A stall guard whose hand has just borne this push, and a function from pushes to what it gives for them."""
    settings = device_settings(load_rig("hoeken"))
    axis, stall = settings.axes[0], StallGuard(settings.guards[0])
    stall.shape(push, axis.friction, axis)
    stall.count(1, calm=True)
    return stall, lambda pushes: [stall.shape(each, axis.friction, axis) for each in pushes]


def test_a_push_that_grows_after_a_rest_is_not_eased():
    _, given = bearing(1000)
    pushes = [0] * 300 + list(range(0, 2000, 50))
    assert given(pushes) == pushes


def test_an_eased_push_is_back_in_full_once_the_hand_gives_way_to_it_again():
    stall, given = bearing(4000)
    assert given([4000] * 400)[-1] < 2000
    stall.count(-1, calm=True)
    assert given([4000] * 100)[-1] < 4000
    stall.count(1, calm=True)
    assert given([4000]) == [4000]


@pytest.mark.parametrize("name", [*RIGS, "five-bar"])
def test_every_patient_who_moves_lets_the_polarity_be_proved_in_half_a_second(name):
    description, longest_s = load_rig(name), 0.0
    move = stroke(description)
    for seed, patient in enumerate([*MOVING_PATIENTS, "tremor", "tremor"]):
        pair = Pair(Simulator(description, patient=patient, seed=seed, trace=False))
        pair.start(move)
        while pair.simulator.bench.commands is None:
            pair.turn()
        began_s = pair.simulator.time_s + description.enable_wait_s
        while pair.simulator.bench.targets is None:
            assert pair.simulator.time_s < began_s + 0.5, patient
            pair.turn()
        longest_s = max(longest_s, pair.simulator.time_s - began_s)
    print(name, f"{longest_s:.2f} s")


def test_a_hand_that_keeps_moving_is_asked_to_keep_still_and_is_no_fault():
    with session(edited(load_rig("hoeken"), {"axes.0.index_deg": 180.0}), "limp") as (rig, simulator):
        rig.start()
        while simulator.bench.commands is None:
            rig.sleep(0.005)
        simulator.push_handle(25.0)
        rig.sleep(0.1)
        simulator.push_handle(2.0)
        assert wait_for(rig, lambda status: status.prompt or status.fault).prompt.code == "keep_still"
        simulator.push_handle(0.0)
        assert rig.wait().status == "completed"


def test_a_hand_that_blocks_a_fast_stroke_meets_the_force_in_the_manual():
    with session("hoeken") as (rig, simulator):
        start_stroke(rig, 0.0, duration_s=1.0)
        while simulator.trace.handle_speed_m_s[-1] < 0.465:
            rig.sleep(0.005)
        simulator.set_patient("blocked")
        rig.wait()
    print(f"{simulator.trace.hand_force_n.max():.0f} N")
    assert 80 < simulator.trace.hand_force_n.max() < 130
