import numpy as np
import pytest

from controller.base.errors import DeviceError
from controller.rig.loading import edited, load_rig
from tests.odd_rigs import odd_rig
from tests.sim.world import connected

pytestmark = pytest.mark.slow


def plant(inertia_scale, coulomb_friction, viscous_friction):
    return locals()


def assert_recovered(calibration, truth):
    rig = calibration.rig
    assert rig.file.mechanism.inertia_scale == pytest.approx(truth["inertia_scale"], rel=0.03)
    for friction in ("coulomb_friction", "viscous_friction"):
        assert rig.per_axis(friction) == pytest.approx(np.atleast_1d(truth[friction]), rel=0.1)


@pytest.mark.parametrize(
    "truth",
    [plant(1.1, 0.05, 0.005), plant(0.8, 0.02, 0.015), plant(1.22, 0.1, 0.003)],
    ids=["usual", "light", "heavy"],
)
def test_a_wrong_plant_is_recovered_and_then_tracked(truth):
    with connected(**truth) as (connection, simulator):
        calibration = connection.calibrate()
        assert simulator.trace.handle_speed_m_s.max() < 0.5
    assert_recovered(calibration, truth)
    assert not calibration.warnings
    rig = calibration.rig
    assert rig.fingerprint == load_rig().fingerprint
    assert rig.axes[0].stiffness == pytest.approx(60 * truth["inertia_scale"], rel=0.04)
    with connected(rig, **truth) as (connection, simulator):
        assert connection.run(duration_s=0.5, repetitions=2).status == "completed"
        error_m = simulator.trace.handle_m - rig.mechanism.handle(simulator.trace.target)
        assert np.nanmax(np.linalg.norm(error_m, axis=1)) < 0.00015


def test_each_of_two_axes_gets_its_own_friction():
    truth = plant(1.25, [0.3, 0.1], [0.05, 0.12])
    with connected("two-link", **truth) as (connection, _):
        assert_recovered(connection.calibrate(), truth)


def test_gravity_springs_an_earlier_calibration_and_a_noisy_link_do_not_disturb_it():
    keys = {"mechanism.hand_mass_kg": None, "axes.0.coulomb_friction_nm": 0.1, "axes.0.stiffness_nm_per_rad": 50}
    truth = plant(1.5, 0.04, 0.008)
    with connected(edited(odd_rig("four-bar with springs"), keys), **truth) as (connection, simulator):
        simulator.damage_link(flip=0.001)
        calibration = connection.calibrate()
    assert_recovered(calibration, truth)
    assert calibration.rig.axes[0].stiffness == pytest.approx(50 * 1.5 / 1.2, rel=0.03)


def test_an_amplifier_set_too_high_is_suspected():
    with connected() as (connection, simulator):
        simulator.scale_motor(2.0)
        assert "known pull" in connection.calibrate().warnings[0]


def test_a_hand_on_the_handle_gives_no_calibration():
    with connected(patient="limp") as (connection, _), pytest.raises(DeviceError, match="nothing touches"):
        connection.calibrate()
