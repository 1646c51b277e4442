import math

import numpy as np
import pytest

from controller.base.errors import InputError
from controller.rig.loading import edited, load_rig
from controller.therapy.stiffness_fit import ArmStiffness
from sim.patients.holding import Elastic
from tests.sim.world import connected

KNOWN_N_M = np.array([[300, -173.205], [-173.205, 500]])
"""200 and 600 N/m, on axes turned by 30°."""


def measured(connection, **settings):
    run = connection.stiffness(**settings)
    assert run.status == "completed", run.fault
    return ArmStiffness.model_validate(connection.store.run(run.id).result)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["five-bar", "slider-five-bar"])
def test_a_known_arm_is_recovered_with_friction_on(name):
    with connected(name, patient="elastic") as (connection, simulator):
        result = measured(connection)
        assert simulator.trace.handle_speed_m_s.max() < 0.05
    ellipse = result.ellipse
    assert (ellipse.minor_n_per_m, ellipse.major_n_per_m) == pytest.approx((200, 600), rel=0.1)
    assert math.degrees(ellipse.major_angle_rad) == pytest.approx(120, abs=5)
    assert np.array(result.stiffness_n_per_m) == pytest.approx(KNOWN_N_M, rel=0.1)
    assert 0 < ellipse.major_uncertainty_n_per_m < 10


class Trembling(Elastic):
    time_s = 0.0

    def force(self, target, goal):
        self.time_s += 0.001
        return super().force(target, goal) + 4 * math.sin(math.tau * 5 * self.time_s)


@pytest.mark.parametrize(("arm", "angle_deg"), [(Elastic, 62), (Trembling, 180)])
def test_a_crank_gives_the_stiffness_along_its_path(arm, angle_deg):
    with connected(patient=arm(), start=math.radians(angle_deg)) as (connection, simulator):
        result = measured(connection, participant="P1")
        tangents = simulator.rig.mechanism.jacobian(simulator.trace.position)[..., 0]
        run = connection.store.runs(1)[0]
        assert (run.kind, run.participant) == ("stiffness", "P1")
        assert set(connection.store.samples(run.id).repetition) == set(range(9))
    tangents /= np.linalg.norm(tangents, axis=1, keepdims=True)
    along = np.einsum("ri,ij,rj->r", tangents, KNOWN_N_M, tangents).mean()
    assert result.ellipse is None
    assert result.stiffness_n_per_m[0][0] == pytest.approx(along, rel=0.1)


def test_a_rigid_arm_feels_at_most_half_the_force_limit():
    with connected(patient="blocked") as (connection, simulator):
        assert measured(connection, amplitude_mm=25.0).stiffness_n_per_m[0][0] == pytest.approx(10_000, rel=0.1)
        assert simulator.trace.hand_force_n.max() < 15


def test_a_stop_leaves_a_run_with_no_result_and_a_key_starts_only_one():
    with connected(patient="elastic") as (connection, _):
        run = connection.start_stiffness(idempotency_key="once")
        assert connection.start_stiffness(idempotency_key="once").id == run.id
        with pytest.raises(InputError, match="other settings"):
            connection.start(idempotency_key="once")
        connection.sleep(1.0)
        connection.stop()
        run = connection.wait()
        assert (run.status, run.result) == ("stopped", None)


@pytest.mark.parametrize("settings", [{"amplitude_mm": math.nan}, {"amplitude_mm": 500}, {"amplitude": 5}], ids=str)
def test_bad_settings_are_refused(settings):
    with connected() as (connection, _), pytest.raises(InputError, match="amplitude"):
        connection.stiffness(**settings)


@pytest.mark.parametrize(
    ("rig", "start_deg"), [(edited(load_rig(), {"axes.0.range_deg": [88, 280]}), 90), ("two-link", [50, 5])]
)
def test_a_posture_with_no_room_is_refused(rig, start_deg):
    with connected(rig, start=np.radians(start_deg)) as (connection, _):
        with pytest.raises(InputError, match="no room"):
            connection.stiffness()
        assert connection.status().state == "idle"
        assert not connection.store.runs(1)
