"""Homing, self-test and calibration on the five realistic builds, judged by the plant's truth."""

import math

import numpy as np
import pytest

from controller.base.errors import DeviceError
from controller.rig.loading import BUILDS, edited, load_rig
from hil_tests import builds
from hil_tests.builds import calibrated_build
from hil_tests.truth import AT_REST_M_S, start_and_reach
from sim.patients.base import Patient
from tests.procedures.test_selftest import first_failure
from tests.sim.world import connected

slow = pytest.mark.slow


def cases(*quick, among):
    """All of `among`. Those that are not `quick` are left to CI."""
    return [pytest.param(*case, marks=() if case in quick else slow) for case in among]


def each_build(quick):
    return cases((quick,), among=[(name,) for name in BUILDS])


@pytest.mark.parametrize(("name", "seed"), cases(among=[(name, seed) for name in BUILDS for seed in (0, 1)]))
def test_a_build_goes_from_its_file_to_its_target(name, seed):
    truth = builds.variant(name, seed)
    calibrated = builds.commission(truth)
    errors_mm = [builds.true_error_mm(truth, calibrated, duration_s) for duration_s in builds.DURATIONS_S]
    assert np.less_equal(errors_mm, builds.allowed_mm(name, seed)).all(), errors_mm

    axis, true = calibrated.axes[0], truth.file.axes[0].simulated
    linkage_friction = 0.6 * truth.typical_levers[0]
    dry = true.coulomb_friction_nm + linkage_friction + true.dead_band_nm
    assert axis.coulomb_friction + axis.dead_band == pytest.approx(dry, rel=0.2)
    assert axis.cogging_wavenumber == true.cogging_periods
    assert axis.cogging == pytest.approx(true.cogging_nm, rel=0.2)
    if not seed:
        recorded = calibrated_build(name).axes[0]
        assert (axis.damping, axis.coulomb_friction) == pytest.approx(
            (recorded.damping, recorded.coulomb_friction), rel=0.2
        ), "run python -m hil_tests.builds --variants 0 --record"


@slow
def test_a_dead_band_is_told_from_friction_where_inertia_outweighs_both():
    rig = edited(load_rig(), {"axes.0.simulated": {"dead_band_nm": 0.12, "coulomb_friction_nm": 0.03}})
    with connected(rig) as (connection, _):
        calibrated = connection.calibrate().rig
    assert calibrated.axes[0].dead_band == pytest.approx(0.12, rel=0.15)
    assert calibrated.axes[0].coulomb_friction == pytest.approx(0.08, rel=0.2)
    assert calibrated.file.axes[0].simulated == rig.file.axes[0].simulated


def home_error_deg(connection, simulator):
    """Against the motor, since the crank lies anywhere in the backlash, and less the reading's own rounding."""
    connection.sleep(0.5)
    axis = simulator.rig.axes[0]
    rounded = simulator.bench.counts()[0] / axis.counts_per_unit + simulator.trace.position[0, 0]
    return math.degrees(math.remainder(connection.recent_samples()[1][-1].position[0] - rounded, math.tau))


def allowed_home_error_deg(rig):
    return rig.file.axes[0].simulated.backlash_deg / 2 + math.degrees(2 / rig.axes[0].counts_per_unit)


@pytest.mark.parametrize("start_deg", [95, 70, 81], ids=["above", "below", "on the switch"])
@pytest.mark.parametrize("name", each_build("hoeken-cheap"))
def test_homing_takes_the_middle_of_the_switch(name, start_deg):
    rig = edited(load_rig(name), {"axes.0.range_deg": [-60, 290]}) if start_deg == 70 else load_rig(name)
    with connected(rig, homed=False, start=math.radians(start_deg)) as (connection, simulator):
        connection.home()
        assert abs(home_error_deg(connection, simulator)) <= allowed_home_error_deg(rig)


class Rocking(Patient):
    """Moves the handle 60 mm backwards, and then forwards again."""

    ticks = 0

    def grip(self, rig, plant, seed):
        super().grip(rig, plant, seed)
        self.start = plant.place

    def force(self, target, goal):
        self.ticks += 1
        wanted = self.start - 0.03 * (1 - math.cos(math.tau * min(self.ticks / 4000, 1)))
        return 2000 * (wanted - self.plant.place) - 30 * self.plant.speed


def test_by_hand_a_switch_is_crossed_both_ways():
    rig = edited(load_rig("hoeken-cheap"), {"axes.0.index_deg": 180})
    with connected(rig, homed=False, start=math.radians(200), patient=Rocking()) as (connection, simulator):
        connection.home(by_hand=True)
        assert simulator.time_s > 3
        assert abs(home_error_deg(connection, simulator)) <= allowed_home_error_deg(rig)


def no_index(simulator):
    simulator.bench.take_index_counts = lambda: [None]


MISWIRINGS = {
    "motor reversed": (lambda simulator: simulator.reverse_motor(), "motor", "reversed"),
    "encoder reversed": (lambda simulator: simulator.reverse_encoder(), "motor", "reversed"),
    "motor dead": (lambda simulator: simulator.kill_motor(), "motor", "dead"),
    "encoder dead": (lambda simulator: simulator.freeze_encoder(), "motor", "dead"),
    "no index": (no_index, "index", "index"),
    "lines for counts": (lambda simulator: simulator.scale_encoder(4), None, "counts"),
    "a quarter of the counts": (lambda simulator: simulator.scale_encoder(0.25), "counts", "counts"),
    "2% few counts": (lambda simulator: simulator.scale_encoder(8000 / 8192), "counts", "counts"),
    "amplifier doubled": (lambda simulator: simulator.scale_motor(2.0), None, "amplifier|known pull"),
}


@pytest.mark.parametrize(
    ("name", "miswiring"),
    cases(
        *(("hoeken-cheap", miswiring) for miswiring in list(MISWIRINGS)[:4]),
        among=[(name, miswiring) for name in BUILDS for miswiring in MISWIRINGS],
    ),
)
def test_each_miswiring_is_still_found(name, miswiring):
    spoil, check, words = MISWIRINGS[miswiring]
    rig = edited(load_rig(name), {"axes.0.range_deg": [-60, 290]}) if miswiring == "no index" else load_rig(name)
    with connected(rig, homed=False, start=math.radians(100)) as (connection, simulator):
        spoil(simulator)
        failure = first_failure(connection, simulator)
    assert failure.name == (check or failure.name)
    assert any(word in failure.finding + failure.cure for word in words.split("|")), failure


@pytest.mark.parametrize("name", each_build("hoeken-cheap"))
def test_an_amplifier_that_sets_voltage_is_found(name):
    """Full command would stall the motor at its greatest torque, and spin it free at twice the axis's top speed."""
    axis = load_rig(name).axes[0]
    keys = {"axes.0.simulated.back_emf_nm_s_per_rad": axis.max_effort / axis.max_speed / 2}
    with connected(edited(load_rig(name), keys | {"axes.0.range_deg": [-60, 290]})) as (connection, simulator):
        failure = first_failure(connection, simulator)
    assert (failure.name, "voltage" in failure.finding) == ("amplifier", True)


@pytest.mark.parametrize("name", ["hoeken-belt", "hoeken-planetary", "hoeken-actuator"])
def test_the_gains_of_a_rigid_axis_are_reported_as_ringing(name):
    rig = edited(load_rig(name), {"axes.0.stiffness_nm_per_rad": 66, "axes.0.damping_nm_s_per_rad": 1.6})
    with connected(rig) as (connection, _):
        fault = connection.run().fault
    assert fault.code == "ringing"
    assert "calibrate" in fault.hint


@pytest.mark.parametrize("name", each_build("hoeken-belt"))
def test_a_reversed_motor_is_not_taken_for_ringing(name):
    with connected(calibrated_build(name)) as (connection, simulator):
        connection.start()
        connection.sleep(2.0)
        simulator.reverse_motor()
        assert connection.wait().fault.code in ("reversed", "following_error", "overspeed")


@slow
def test_calibration_refuses_an_amplifier_that_sets_voltage():
    rig = edited(load_rig("hoeken-belt"), {"axes.0.simulated.back_emf_nm_s_per_rad": 0.1})
    with connected(rig) as (connection, _), pytest.raises(DeviceError, match="set voltage"):
        connection.calibrate()


@pytest.mark.parametrize("patient", ["none", "limp", "blocked"])
@pytest.mark.parametrize("name", each_build("hoeken-planetary"))
def test_the_tuned_gains_keep_their_margin_with_any_grip(name, patient):
    """A third more gain than was chosen, a hard tap, and half a second later no shake of the motor is left."""
    axis = calibrated_build(name).axes[0]
    gains = {"axes.0.stiffness_nm_per_rad": 1.33 * axis.stiffness, "axes.0.damping_nm_s_per_rad": 1.33 * axis.damping}
    with connected(edited(calibrated_build(name), gains)) as (connection, simulator):
        connection.start(duration_s=20.0 if patient != "blocked" else 60.0)
        connection.sleep(2.5)
        simulator.set_patient(patient)
        simulator.push_handle(25.0)
        connection.sleep(0.015)
        simulator.push_handle(0.0)
        connection.sleep(0.8)
        assert connection.status().state == "running"
        speed = np.diff(simulator.trace.motor_position[-300:, 0]) * 1000
    assert speed.std() < 0.2


@slow
@pytest.mark.parametrize(("name", "mode", "patient"), builds.patient_cases(BUILDS)[::7])
def test_a_patient_completes_a_default_run(name, mode, patient):
    assert builds.patient_problem(name, mode, patient) is None


@pytest.mark.parametrize("name", each_build("hoeken-cheap"))
def test_a_blocked_hand_feels_no_more_than_the_limit(name):
    assert builds.patient_problem(name, "passive", "blocked") is None


@pytest.mark.parametrize(("duration_s", "share"), [(2.0, 0.4), (1.0, 0.3), (1.0, 0.6)])
@pytest.mark.parametrize("name", each_build("hoeken-planetary"))
def test_a_rotor_that_rattles_in_its_backlash_is_braked_to_rest(name, duration_s, share):
    with connected(calibrated_build(name)) as (rig, simulator):
        start_and_reach(rig, share, duration_s)
        rig.stop()
        while simulator.bench.commands is not None:  # until the drive goes off
            rig.sleep(0.005)
    assert simulator.trace.handle_speed_m_s[-1] < AT_REST_M_S
