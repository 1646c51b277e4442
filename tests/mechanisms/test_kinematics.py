"""Each mechanism against reference values, against differences of its own positions, and against its own inverse."""

import numpy as np
import pytest

from controller.mechanisms.base import Mechanism
from controller.mechanisms.springs import ContactSpring
from controller.rig.loading import edited, load_rig
from tests.odd_rigs import ODD_RIGS, odd_rig

PLANAR = [name for name in ODD_RIGS if not name.startswith("four-bar")]


def random_motion(rig, count=300):
    """Poses well clear of singularities, with speeds and accelerations."""
    random = np.random.default_rng(1)
    grid = rig.usable_poses
    position = random.uniform(grid.min(axis=0), grid.max(axis=0), (20 * count, len(rig.axes)))
    position = position[rig.mechanism.clearance(position) > 0.2][:count]
    assert len(position) == count
    return position, *random.normal(size=(2, *position.shape))


def test_the_hoeken_linkage_has_its_known_shape():
    mechanism = load_rig().mechanism
    degrees = np.arange(0, 360, 0.01)
    angle = np.radians(degrees)[:, None]
    (x, y), lever = mechanism.handle(angle).T, mechanism.levers(angle)[:, 0]
    straight = (degrees >= 90) & (degrees <= 270)
    assert np.ptp(x[straight]) == pytest.approx(0.252506, abs=1e-6)
    assert np.ptp(y[straight]) == pytest.approx(0.243e-3, abs=1e-6)
    assert (lever[straight].min(), lever[straight].max()) == pytest.approx((0.058, 0.087), abs=6e-4)
    assert (lever.min(), lever.max()) == pytest.approx((0.022, 0.275), abs=6e-4)
    assert degrees[[x.argmax(), x.argmin()]] == pytest.approx([59.2, 300.7], abs=0.11)
    rocker = np.angle(mechanism.poses(angle)[2].direction)
    assert degrees[[rocker.argmin(), rocker.argmax()]] == pytest.approx([46.8, 268.2], abs=0.1)


@pytest.mark.parametrize(("branch", "pin"), [(1, (4.04922, 1.94854)), (-1, (3.23056, -1.54548))])
def test_the_four_bar_assembles_on_the_stated_branch(branch, pin):
    sizes = {"ground_m": 4.5, "crank.length_m": 1.5, "coupler.length_m": 3, "rocker.length_m": 2, "handle_m": [3, 0]}
    rig = edited(load_rig(), {f"mechanism.{key}": value for key, value in (sizes | {"branch": branch}).items()})
    assert rig.mechanism.handle(np.radians([30])) == pytest.approx(pin, abs=1e-5)
    assert np.isnan(rig.mechanism.handle(np.radians([180]))).all()
    assert rig.mechanism.clearance(np.radians([180])) == -1


def test_the_five_bar_has_its_reference_jacobian():
    mechanism = load_rig("five-bar").mechanism
    position = mechanism.inverse([0.05, 0.38])
    assert np.degrees(position) == pytest.approx([130.81875, 31.10090], abs=1e-5)
    np.testing.assert_allclose(mechanism.jacobian(position), [[-0.180970, -0.135302], [-0.176066, 0.208066]], atol=1e-6)


def test_the_published_spring_has_its_reference_length_and_torque():
    spring = ContactSpring(0.0458, np.radians(85.04), 0.0845, 0.0704, 2085.39)
    assert spring.length(np.radians(100)) == pytest.approx(0.041953, abs=1e-6)
    assert spring.torque(np.radians(100)) == pytest.approx(1.4127, abs=1e-4)
    assert spring.torque(np.radians(170)) == 0


@pytest.mark.parametrize("name", PLANAR)
def test_inverse_kinematics_undoes_forward_kinematics(name):
    rig = odd_rig(name)
    position, *_ = random_motion(rig)
    difference = rig.mechanism.inverse(rig.mechanism.handle(position)) - position
    if rig.axes[0].turning:
        difference = np.angle(np.exp(1j * difference))
    np.testing.assert_allclose(difference, 0, atol=1e-9)
    assert np.isnan(rig.mechanism.inverse([3.0, 3.0])).all()


@pytest.mark.parametrize("name", ODD_RIGS)
def test_rates_are_the_derivatives_of_positions(name):
    rig, step = odd_rig(name), 1e-5
    position, velocity, acceleration = random_motion(rig)
    before, now, after = (
        rig.mechanism.handle(position + time * velocity + time**2 / 2 * acceleration) for time in (-step, 0, step)
    )
    for handle_motion in (Mechanism.handle_motion, type(rig.mechanism).handle_motion):
        point, speed, speed_rate = handle_motion(rig.mechanism, position, velocity, acceleration)
        np.testing.assert_allclose(point, now, atol=1e-12)
        np.testing.assert_allclose(speed, (after - before) / (2 * step), rtol=1e-4, atol=1e-6)
        np.testing.assert_allclose(speed_rate, (after - 2 * now + before) / step**2, rtol=1e-3, atol=1e-3)
    np.testing.assert_allclose((rig.mechanism.jacobian(position) @ velocity[..., None])[..., 0], speed, atol=1e-12)


@pytest.mark.parametrize("name", ODD_RIGS)
def test_the_power_of_the_effort_is_the_rate_of_the_energy(name):
    rig, step = odd_rig(name), 1e-6
    mechanism = rig.mechanism
    position, velocity, acceleration = random_motion(rig)

    def energy(time):
        where, speed = position + time * velocity + time**2 / 2 * acceleration, velocity + time * acceleration
        return np.einsum("ni,nij,nj->n", speed, mechanism.mass_matrix(where), speed) / 2 + mechanism.potential_energy(
            where
        )

    power = np.sum(mechanism.inverse_dynamics(position, velocity, acceleration) * velocity, axis=-1)
    np.testing.assert_allclose(power, (energy(step) - energy(-step)) / (2 * step), rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize(
    ("name", "serial_pose", "parallel_pose"),
    [
        ("two-link", [0.4, 0.0], None),
        ("five-bar", [np.arccos(0.08 / 0.6), np.arccos(-0.08 / 0.6)], None),
        ("slider-five-bar", None, [0.6 / np.sin(np.radians(80))] * 2),
    ],
)
def test_the_singularity_measures_vanish_where_the_jacobian_loses_rank(name, serial_pose, parallel_pose):
    mechanism = load_rig(name).mechanism
    if serial_pose:
        serial, parallel = mechanism.singularity_measures(np.array(serial_pose))
        assert abs(serial) < 1e-9 < 0.1 < parallel
        assert np.linalg.det(mechanism.jacobian(serial_pose)) == pytest.approx(0, abs=1e-9)
    if parallel_pose:
        nearly = np.array(parallel_pose) - 1e-9
        serial, parallel = mechanism.singularity_measures(nearly)
        assert 0 < parallel < 1e-3 < 0.1 < serial
        assert mechanism.levers(nearly).min() > 1000


@pytest.mark.parametrize("name", ODD_RIGS)
def test_the_outline_passes_through_the_handle(name):
    rig = odd_rig(name)
    position = random_motion(rig)[0][0]
    corners = np.concatenate(rig.mechanism.outline(position))
    assert np.linalg.norm(corners - rig.mechanism.handle(position), axis=1).min() < 1e-12
