"""A rig that is not known to be sound does not run."""

import math

import numpy as np
import pytest

import hoeken
from controller.commissioning.selftest import Check
from controller.supervisor.checks import TO_CALIBRATE, selftest_verdict
from controller.supervisor.job import Job
from hoeken.testing import Simulator


def assert_refused_and_still(rig, simulator, code, *calls):
    rig.sleep(1.0)
    simulator.trace.clear()
    for call in calls:
        with pytest.raises(hoeken.StateError) as refusal:
            call()
        assert refusal.value.code == code
    rig.sleep(0.5)
    assert not simulator.trace.effort.round(3).any()


def test_a_failed_homing_stands_until_one_has_passed(tmp_path):
    simulator = Simulator(hoeken.load_rig(), start=math.radians(200))
    with hoeken.connect(simulator, data_dir=tmp_path) as rig:
        simulator.scale_encoder(4)
        with pytest.raises(hoeken.DeviceError):
            rig.home()
        simulator.scale_encoder(1)
        rig.reset()
        assert_refused_and_still(rig, simulator, "unhomed", rig.start, rig.start_stiffness, rig.calibrate)
        assert (rig.status().axes[0].homed, rig.status().handle) == (False, None)
        rig.home()
        assert rig.run(duration_s=1.0).status == "completed"
        assert math.remainder(simulator.trace.position[-1, 0] - math.pi / 2, math.tau) == pytest.approx(0, abs=0.01)


def test_a_failed_self_test_stands_through_a_reset_and_a_new_connection(simulator, tmp_path):
    simulator.reverse_motor()
    with hoeken.connect(simulator, data_dir=tmp_path) as rig:
        assert rig.selftest()[-1].outcome == "failed"
        rig.reset()
        assert_refused_and_still(rig, simulator, "selftest_failed", rig.start, rig.home, rig.calibrate)
    with hoeken.connect(simulator, data_dir=tmp_path / "other") as rig:
        assert_refused_and_still(rig, simulator, "selftest_failed", rig.start)
        assert any("reversed" in check.message for check in rig.status().failed_checks)
        simulator.scale_motor(1)
        assert all(check.outcome != "failed" for check in rig.selftest())
        assert (rig.status().failed_checks, rig.run(duration_s=1.0).status) == ([], "completed")
        assert np.nanmax(np.abs(simulator.trace.target - simulator.trace.position)[-1000:]) < 0.02


def test_a_check_that_needs_a_person_is_not_passed_by_skipping_it():
    failed = selftest_verdict([Check("torque_scale", "crank", "failed", "Twice too strong.")], completed=False)
    assert "a known pull" in failed["torque_scale"].hint
    assert "torque_scale" not in selftest_verdict([Check("torque_scale", None, "skipped", "")], completed=True)
    assert selftest_verdict([Check("torque_scale", "crank", "passed", "")], completed=True)["torque_scale"] is None


def test_a_wrong_response_bars_runs_but_not_the_calibration_that_cures_it(tmp_path):
    simulator = Simulator(hoeken.load_rig())
    with hoeken.connect(simulator, data_dir=tmp_path) as rig:
        rig._supervisor._record_verdict(
            selftest_verdict([Check("response", "crank", "failed", "Heavy.")], completed=False)
        )
        assert_refused_and_still(rig, simulator, "selftest_failed", rig.start)
        assert rig._starter.perform(
            lambda control: Job("calibrate", control, control.until(lambda: True), TO_CALIBRATE), TO_CALIBRATE
        )
