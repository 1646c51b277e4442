import math
from dataclasses import replace

import numpy as np
import pytest

from controller.base.errors import DeviceError, InputError, StateError
from controller.rig.loading import BUNDLED, edited, load_rig
from sim.patients.base import Patient
from tests.sim.world import connected


def counts_wrong(connection, simulator):
    """The error of the home: half a count each for the index and the offset. The reading's own half is taken out."""
    connection.sleep(0.5)
    rounding = [one.count - (one._position * one._gain + one._offset) for one in simulator.bench.encoders]
    error = np.array(connection.recent_samples()[1][-1].position) - simulator.plant.position
    counts = ((error + math.pi) % math.tau - math.pi) * simulator.rig.per_axis("counts_per_unit")
    return np.abs(counts - rounding * simulator.rig.per_axis("direction")).max()


class Helper(Patient):
    """Moves a crank's handle steadily backwards."""

    def force(self, target, goal):
        return 50 * (-0.05 - self.plant.speed)


@pytest.mark.parametrize("name", BUNDLED)
def test_an_unhomed_rig_refuses_to_run_until_it_is_homed(name):
    with connected(name, homed=False) as (connection, simulator):
        with pytest.raises(StateError, match="not homed"):
            connection.run()
        connection.home()
        assert counts_wrong(connection, simulator) < 1
        assert connection.run(duration_s=1.0).status == "completed"


@pytest.mark.parametrize(
    "keys",
    [{"axes.0.direction": -1, "axes.0.gear_ratio": 4}, {"mechanism.gravity_m_s2": [0, -9.81]}],
    ids=["geared and reversed", "upright"],
)
def test_a_crank_finds_its_index_slowly_from_the_worst_place(keys):
    with connected(edited(load_rig(), keys), homed=False, start=math.radians(75)) as (connection, simulator):
        connection.home()
        assert simulator.trace.handle_speed_m_s.max() < 0.25
        assert np.ptp(simulator.trace.position) > math.radians(355)
        simulator.set_patient("blocked")  # so that an upright rig is at rest for the comparison
        assert counts_wrong(connection, simulator) < 1


def test_a_hand_in_the_way_is_pushed_only_weakly():
    with connected(homed=False, patient="blocked") as (connection, simulator):
        with pytest.raises(DeviceError):
            connection.home()
        assert simulator.trace.hand_force_n.max() < 15
        assert not connection.status().axes[0].homed


def test_a_search_that_ends_outside_the_range_comes_back_in():
    with connected(edited(load_rig(), {"axes.0.range_deg": [79, 290]}), homed=False) as (connection, simulator):
        connection.home()
        assert math.degrees(simulator.plant.position[0]) > 79
        assert connection.run(duration_s=1.0).status == "completed"


def test_an_arm_far_from_its_index_is_not_swept_across_the_table():
    with connected("two-link", homed=False, start=np.radians([120, 108])) as (connection, simulator):
        with pytest.raises(DeviceError, match=r"not within 150 mm.*--by-hand"):
            connection.home()
        assert np.linalg.norm(simulator.trace.handle_m - simulator.trace.handle_m[0], axis=1).max() < 0.16


@pytest.mark.parametrize("lose_counts", ["jump", "slip"])
def test_homing_again_does_not_trust_an_old_index(lose_counts):
    with connected(homed=False) as (connection, simulator):
        connection.home()
        connection.run(duration_s=1.0)  # passes the index on the way to the start
        for _ in range(1 if lose_counts == "jump" else 100):
            simulator.jump_encoder(1000 if lose_counts == "jump" else 1)
            connection.sleep(0.01)
        connection.sleep(0.2)
        connection.reset()
        assert counts_wrong(connection, simulator) > 99
        connection.home()
        assert counts_wrong(connection, simulator) < 1


@pytest.mark.parametrize("protocol", ["native", "odrive"])
def test_by_hand_the_motor_gives_nothing(protocol):
    with connected(homed=False, protocol=protocol, patient=Helper(), start=2.0) as (connection, simulator):
        connection.home(by_hand=True)
        assert not simulator.trace.effort.any()
        simulator.set_patient("blocked")
        assert counts_wrong(connection, simulator) < 1


def test_by_hand_gives_up_when_nobody_moves_it(monkeypatch):
    monkeypatch.setattr("controller.commissioning.homing.BY_HAND_TIMEOUT_S", 1.0)
    with connected(homed=False) as (connection, _), pytest.raises(DeviceError, match="through crank 80"):
        connection.home(by_hand=True)


def test_only_a_simulator_can_be_homed_with_no_index_in_the_file():
    rig = edited(load_rig(), {"axes.0.index_deg": None})
    with connected(rig, homed=False, start=1.7) as (connection, simulator):
        connection.home()
        assert counts_wrong(connection, simulator) < 1
        driver = connection._supervisor.control.driver
        driver.device = replace(driver.device, simulated=False)
        with pytest.raises(InputError, match="index_deg"):
            connection.home()
        assert connection.status().state == "idle"
