"""`hoeken-775-cell`, by the plant's truth. `python -m hil_tests.load_cell_builds` does this for ten variants too."""

import math

import numpy as np
import pytest

from controller.rig.loading import edited, load_rig
from hil_tests import load_cell_truth as truth
from hil_tests.builds import calibrated_build

slow = pytest.mark.slow
NAME = "hoeken-775-cell"
TEN_HZ = {"axes.0.simulated.load_cell_rate_hz": 10}


@pytest.fixture(scope="module")
def build():
    return truth.Build(calibrated_build(NAME), calibrated_build(NAME))


def test_a_newton_and_a_half_starts_the_handle_and_nothing_else_does(build):
    assert truth.pushed_m(build, 1.5) > 0.01
    assert truth.pushed_m(build, 0.0) < 0.001


@slow
def test_a_weak_arm_goes_three_quarters_as_far_as_on_the_ideal_rig(build):
    assert truth.weak_reach_m(build) > 0.75 * truth.weak_reach_m(truth.Build(load_rig(), load_rig()))


@slow
@pytest.mark.parametrize(("grip", "from_deg"), list(zip(truth.GRIPS, (100, 250, 140, 180, 220, 100, 180), strict=True)))
def test_no_grip_shakes_after_a_knock(build, grip, from_deg):
    assert truth.shaking_n(build, grip, from_deg) < 2


@slow
@pytest.mark.parametrize("grip", ["none", "springy"])
def test_nor_on_the_curve(build, grip):
    """The handle is so light there that a harder knock would throw it past the speed limit."""
    assert truth.shaking_n(build, grip, -10, "curved", knock_n=5) < 2


def test_shaking_trips(build):
    with build.running() as (connection, simulator):
        connection.start(mode="free")
        truth.until_phase(connection, "out")
        for step in range(80):
            simulator.push_handle(20 * math.sin(math.tau * 7 * step / 100))
            connection.sleep(0.01)
        assert connection.status().fault.code == "shaking"


@pytest.mark.parametrize(("patient", "mode"), [("limp", "passive"), pytest.param("healthy", "resist", marks=slow)])
def test_the_measured_force_is_within_a_newton(build, patient, mode):
    assert truth.force_error_n(build, patient, mode) < 1


@slow
def test_the_force_is_positive_outward_whichever_way_the_crank_turns(build):
    with build.running("limp", start=np.radians(270)) as (connection, _):
        samples = connection.store.samples(connection.run(from_deg=270, to_deg=180).id)
    assert samples.channel("measured_force_n")[samples.stroke == 1][-1] == pytest.approx(-2.5, abs=0.8)


@pytest.mark.parametrize(
    ("patient", "started_by"), [("weak", "patient"), pytest.param("limp,tremor_n=6", "timeout", marks=slow)]
)
def test_credit_is_measured(build, patient, started_by):
    run, (out, back) = truth.strokes_of(build, patient, "assist")
    assert (run.status, run.notices, out.force_source, out.started_by) == ("completed", [], "measured", started_by)
    assert out.measures["force_uncertainty_n"] < 1.5
    if started_by == "timeout":
        assert "patient" not in (out.finished_by, back.started_by, back.finished_by)
        assert out.measures["work_share"] < 0.05


@pytest.mark.parametrize("kind", ["silent", "stuck"])
def test_a_dead_cell_is_a_fault_within_a_fifth_of_a_second(build, kind):
    found = truth.broken(build, kind, "healthy", "free")
    assert found.fault == f"load_cell_{kind}"
    assert found.after_s < 0.2


@pytest.mark.parametrize("case", truth.OFFSETS[1:3])
def test_a_cell_that_the_motor_contradicts_is_a_fault_within_three_tenths(build, case):
    assert truth.offset_found_s(build, *case) < 0.3


@pytest.mark.parametrize(("kind", "patient"), [("unplugged", "none"), ("reversed", "healthy")])
def test_a_false_cell_never_drives_the_handle_far(build, kind, patient):
    found = truth.broken(build, kind, patient, "free", after_s=0.0)
    assert found.fault == "load_cell_wrong"
    assert found.speed_m_s < 0.6 and found.motor_force_n < 15 and found.travel_m < 0.1


def test_spikes_are_dropped(build):
    with build.running() as (connection, simulator):
        simulator.break_load_cell("spikes")
        run = connection.start(mode="free")
        truth.until_phase(connection, "out")
        connection.sleep(0.3)
        simulator.trace.clear()
        connection.sleep(3.0)
        assert connection.status().fault is None
        assert np.abs(connection.store.samples(run.id).channel("measured_force_n")[-500:]).max() < 1
    assert truth.travel_m(simulator) < 0.002


@pytest.mark.parametrize(("force_n", "fault"), [(-33, None), (-40, "force_limit")])
def test_the_measured_force_trips_the_force_limit_with_a_margin(build, force_n, fault):
    with build.running("limp", start=np.pi) as (connection, simulator):
        connection.start(from_deg=180, duration_s=20.0)
        truth.until_phase(connection, "out")
        for step in range(60):
            simulator.push_handle(force_n * min(step / 40, 1))
            connection.sleep(0.02)
        assert getattr(connection.status().fault, "code", None) == fault


@slow
def test_at_ten_samples_a_second_the_cell_only_measures_and_the_user_is_told_the_pin(build):
    slow_build = truth.Build(edited(build.truth, TEN_HZ), build.host)
    run, (out, _) = truth.strokes_of(slow_build, "weak", "assist")
    assert (run.status, out.started_by, out.force_source) == ("completed", "patient", "measured")
    assert "pin 15" in run.notices[0]


@slow
def test_an_uncalibrated_cell_measures_from_its_stated_sensitivity_with_a_notice():
    uncalibrated = truth.Build(load_rig(NAME), load_rig(NAME))
    with uncalibrated.running() as (connection, _):
        run = connection.start()
    assert "not calibrated" in run.notices[0] and "not been weighed" in run.notices[1]
    assert truth.force_error_n(uncalibrated, "limp", "passive") < 1.5
