"""The cell in the rig file, the self-test and the calibration."""

import pytest

from controller.base.errors import InputError
from controller.commissioning.admittance import CellGains, cell_gains, least_damping
from controller.rig.loading import edited, load_rig
from hil_tests.builds import bottle, calibrated_build, connected, host_file
from sim.simulator import Simulator

NAME = "hoeken-775-cell"
CELL = "axes.0.load_cell."


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({CELL + "capacity_kg": 1}, "bears 0.588 N·m"),
        ({CELL + "arm_m": 60}, "arm_m"),
        ({CELL + "rate_hz": 40}, "rate_hz"),
        ({CELL + "counts_per_nm": 1000.0}, "weigh the cell again"),
    ],
)
def test_a_cell_that_cannot_be_right_is_refused(changes, words):
    with pytest.raises(InputError, match=words):
        edited(load_rig(NAME), changes)


def test_a_rig_with_two_axes_takes_no_cell():
    cell = load_rig(NAME).load_cell.model_dump(exclude_defaults=True)
    with pytest.raises(InputError, match="one axis"):
        edited(load_rig("five-bar"), {"axes.0.load_cell": cell})


def test_the_gains_are_the_quickest_that_keep_the_handle_passive():
    rig = calibrated_build(NAME)
    gains = cell_gains(rig)
    assert least_damping(rig, gains) > 0 > least_damping(rig, CellGains(0.8 * gains.response_s, gains.damping))
    assert 0.03 < gains.response_s < 0.06


def cell_checks(failure, changes=None):
    truth = edited(load_rig(NAME), changes or {})
    simulator = Simulator(truth, homed=False, trace=False)
    simulator.break_load_cell(failure)
    with connected(host_file(truth), simulator) as connection:
        return {check.name: check for check in connection.selftest() if check.name.startswith("load_cell")}


def test_the_self_test_finds_a_silent_cell_before_anything_moves():
    assert cell_checks("silent")["load_cell_rate"].outcome == "failed"


@pytest.mark.slow
def test_the_self_test_measures_the_rate_whatever_the_file_says_and_finds_a_reversed_cell():
    checks = cell_checks("reversed", {"axes.0.simulated.load_cell_rate_hz": 10})
    assert "10 samples" in checks["load_cell_rate"].finding and "pin 15" in checks["load_cell_rate"].cure
    assert checks["load_cell"].outcome == "failed" and "direction = -1" in checks["load_cell"].cure


@pytest.mark.slow
def test_calibration_zeroes_the_cell_and_a_known_pull_gives_its_true_scale():
    truth = edited(load_rig(NAME), {CELL + "sensitivity_mv_v": 1.2})
    simulator = Simulator(truth, trace=False)
    with connected(host_file(load_rig(NAME)), simulator) as connection:
        cell = connection.calibrate(pull_n=10, progress=bottle(simulator, 10)).rig.load_cell
    true_scale = truth.load_cell.stated_counts_per_nm
    assert cell.counts_per_nm == pytest.approx(true_scale, rel=cell.scale_error)
    assert cell.zero_counts == pytest.approx(0.03 * truth.load_cell.capacity_nm * true_scale, abs=0.01 * true_scale)
    assert (cell.linkage_friction_nm, cell.linkage_viscous_nm_s_per_rad) == pytest.approx((0.05, 0.0052), rel=0.25)
    assert cell.response_s
