"""A motor on a voltage bridge, from its seller's figures to a run, judged by the plant's truth."""

import math

import numpy as np
import pytest

from controller.base.errors import InputError
from controller.drivers.native.bridge_settings import drive_bounds, drive_settings
from controller.drivers.native.units import ceilings_of
from controller.rig.loading import edited, load_rig
from firmware_protocol.settings import bounded
from hil_tests import bridge_builds, builds
from hil_tests.bridge_builds import HOT_AND_LOW, PULL_N, TARGETS_MM, blocked_force_n, driving_force_n
from hil_tests.builds import calibrated_build
from hil_tests.stories import start_stroke
from hil_tests.truth import motor_work_j, start_and_reach
from tests.procedures.test_selftest import first_failure
from tests.sim.world import connected

NAME = "hoeken-775"
RIG = load_rig(NAME)
slow = pytest.mark.slow


def truly(rig, **keys):
    return edited(rig, {f"axes.0.simulated.{key}": value for key, value in keys.items()})


def assert_on_target(truth, host, duration_s):
    for patient, target_mm in TARGETS_MM.items():
        assert builds.true_error_mm(truth, host, duration_s, patient) <= target_mm


@slow
def test_a_weak_variant_is_calibrated_and_weighed():
    truth = builds.variant(NAME, 2)
    host, true = builds.commission(truth, PULL_N), truth.file.axes[0].simulated
    bridge, constant, supply_share = host.axes[0].bridge, 27 * true.motor_constant_nm_per_a, true.supply_v / 12.6
    assert bridge.back_emf == pytest.approx(constant / supply_share, rel=0.04)
    assert bridge.dead_duty == pytest.approx(true.dead_duty, abs=0.006)
    assert bridge.torque_per_volt == pytest.approx(constant / true.resistance_ohm * supply_share, rel=0.05)
    assert host.axes[0].friction_per_load == pytest.approx(true.friction_per_load, abs=0.08)
    assert_on_target(truth, host, bridge_builds.WEIGHED_S)


@slow
def test_unweighed_it_says_so_and_still_carries_an_arm_hot_and_on_a_low_supply():
    with connected(RIG) as (connection, _):
        calibration = connection.calibrate()
    assert "has not been weighed" in calibration.warnings[0]
    assert_on_target(RIG, calibration.rig, bridge_builds.UNWEIGHED_S)
    assert builds.true_error_mm(edited(RIG, HOT_AND_LOW), calibration.rig, 2.0, "limp") < 10


def test_the_recorded_calibration_meets_its_targets_and_the_force_limit():
    host = calibrated_build(NAME)
    assert_on_target(RIG, host, bridge_builds.WEIGHED_S)
    assert 24 < blocked_force_n(RIG, host, bridge_builds.WEIGHED_S) <= 30


def test_the_strongest_motor_that_a_seller_may_send_keeps_the_force_limit():
    strongest = truly(RIG, resistance_ohm=0.8 * 12 / 18, motor_constant_nm_per_a=1.2 * 0.018)
    assert 25 < blocked_force_n(strongest, RIG, bridge_builds.UNWEIGHED_S) <= 30


def test_a_board_has_room_to_weigh_the_weakest_motor_but_none_once_it_is_flashed_weighed():
    def fits(flashed, host):
        asked = drive_settings(host, 0, ceilings_of(host.axes[0]))
        return bounded(asked, *drive_bounds(flashed, 0)) == asked

    weakest = edited(RIG, {"axes.0.back_emf_v_s_per_rad": 0.41, "axes.0.torque_per_volt_nm": 0.463})
    assert fits(RIG, weakest)
    assert not fits(calibrated_build(NAME), weakest)


@pytest.mark.parametrize("spoil", ["stop", "freeze_encoder", "reverse_motor"])
def test_any_stop_shorts_the_motor_which_then_only_brakes(spoil):
    with connected(calibrated_build(NAME)) as (connection, simulator):
        start_and_reach(connection, 0.3, 1.0)
        getattr(connection if spoil == "stop" else simulator, spoil)()
        assert connection.wait().status in ("stopped", "faulted")
        since_s = simulator.time_s
        assert simulator.trace.handle_speed_m_s.max() < RIG.limits.handle_speed_m_s
        assert driving_force_n(simulator) <= RIG.limits.hand_force_n
        simulator.push_handle(-20.0)
        connection.sleep(0.3)
        assert simulator.bench.commands == [0.0]
        assert simulator.trace.handle_speed_m_s[-250:].max() < 0.35
        assert motor_work_j(simulator.trace, since_s) < 0


def test_a_dead_direction_wire_ends_as_reversed():
    with connected(edited(calibrated_build(NAME), {"axes.0.amplifier.model": "cytron"})) as (connection, simulator):
        simulator.break_wire("direction")
        assert connection.run().fault.code == "reversed"


def test_one_that_dies_in_mid_stroke_stops_that_run_gently_and_is_named_by_the_next():
    cytron = edited(calibrated_build(NAME), {"axes.0.amplifier.model": "cytron"})
    with connected(cytron, patient="limp") as (connection, simulator):
        start_stroke(connection, 0.9)
        simulator.break_wire("direction")
        assert connection.wait().fault.code == "following_error"
        connection.sleep(1.0)
        connection.reset()
        assert connection.run().fault.code == "reversed"
    assert simulator.trace.handle_speed_m_s.max() < 0.35


SHORT_WAY = {"axes.0.range_deg": [-60, 290]}
WRONG_KINDS = {
    "a bridge that the file does not name": (
        truly(edited(RIG, {"axes.0.amplifier": None}), amplifier="bts7960"),
        'model = "bts7960"',
    ),
    "a current amplifier that the file calls a bridge": (truly(RIG, amplifier="current"), "seems to set current"),
    "a supply above the file's": (truly(RIG, supply_v=19), "Measure the supply"),
}


@slow
@pytest.mark.parametrize("case", WRONG_KINDS)
def test_the_selftest_names_the_wrong_amplifier_or_supply(case):
    rig, words = WRONG_KINDS[case]
    with connected(edited(rig, SHORT_WAY), homed=False, start=math.radians(170)) as (connection, simulator):
        failure = first_failure(connection, simulator)
    assert failure.name == "amplifier"
    assert words in failure.finding + failure.cure


def test_an_axis_too_heavy_for_its_back_emf_to_show_is_not_calibrated():
    heavy = edited(RIG, {"mechanism.flywheel_kg_m2": 0.05})
    with connected(heavy) as (connection, _), pytest.raises(InputError, match="higher gear"):
        connection.calibrate()


def test_only_a_bridge_is_weighed_by_calibration():
    with connected() as (connection, simulator), pytest.raises(InputError, match="self-test"):
        connection.calibrate(pull_n=10.0)
    assert not simulator.trace.effort.any()


@slow
def test_a_hot_winding_warns_then_ends_the_run_after_a_repetition_and_must_rest(monkeypatch):
    monkeypatch.setattr("controller.rig.winding_heat.HEATING_S", 20.0)
    rig = edited(calibrated_build(NAME), {"axes.0.motor.no_load_current_a": 0.5, "axes.0.motor.rated_current_a": 1.1})
    with connected(rig, patient="limp") as (connection, simulator):
        record = connection.run(duration_s=1.0, repetitions=50)
        assert (record.status, record.finished_early) == ("completed", True)
        assert ["getting hot" in record.notices[0], "ended early" in record.notices[1]] == [True, True]
        with pytest.raises(InputError, match="still hot"):
            connection.run()
    amperes = simulator.trace.effort[:, 0] / rig.axes[0].motor.constant
    weights = np.exp((simulator.trace.time_s - simulator.time_s) / 20) * 0.001 / 20
    assert (amperes / 1.1) ** 2 @ weights == pytest.approx(1, abs=0.25)
