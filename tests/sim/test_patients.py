import math

import numpy as np
import pytest

from controller.base.errors import InputError
from controller.planning.motion_request import MotionRequest
from controller.planning.strokes import plan
from controller.rig.loading import load_rig
from sim.assembly import build_plant
from sim.names import PATIENTS
from sim.patients.catalogue import CATALOGUE, patient_named
from tests.sim.world import bare, connected


def test_the_help_names_every_patient():
    assert tuple(CATALOGUE) == PATIENTS


class Impaired:
    """On a handle that follows its set-point perfectly."""

    def __init__(self):
        self.rig = load_rig()
        self.plant, self.patient = build_plant(self.rig), patient_named("impaired")
        self.patient.grip(self.rig, self.plant, 0)

    def forces(self, **request):
        """The table, and the hand's force in the stroke's direction."""
        table = plan(self.rig, MotionRequest(rate=1000, **request))
        forces = []
        for position in [*table.position.tolist(), *[table.position[-1].tolist()] * 60]:
            self.plant.place = place = self.plant.place_of(position)
            forces.append(self.patient.force(place, place))
        return table, np.sign(np.diff(table.position[[0, -1], 0])) * forces[:-60]


def test_the_impaired_patient_gives_the_reference_torque():
    impaired = Impaired()
    table, force = impaired.forces(duration_s=0.5)
    torque = table.effort[:, 0] - force * impaired.rig.mechanism.levers(table.position)[:, 0]
    assert force.max() == pytest.approx(15.0, abs=0.02)
    assert (torque.max(), torque.min()) == pytest.approx((0.840, -1.120), abs=0.002)
    assert np.degrees(table.position[[torque.argmax(), torque.argmin()], 0]) == pytest.approx([92.1, 266.1], abs=0.2)


def test_the_impaired_patient_is_mirrored_on_the_return_and_scales_with_the_duration():
    impaired = Impaired()
    out = impaired.forces(duration_s=0.5)[1]
    back = impaired.forces(duration_s=2.0, from_deg=270, to_deg=90)[1]
    assert back[4:-4:4] == pytest.approx(out[1:-1], abs=0.02)


def test_the_impaired_patient_learns_a_new_stroke_and_scales_with_its_length():
    impaired = Impaired()
    out, back = {"duration_s": 1.0, "from_deg": 120, "to_deg": 200}, {"duration_s": 1.0, "from_deg": 200, "to_deg": 120}
    table, unknown = impaired.forces(**out)
    assert not unknown.any()
    for request in (back, out, back):
        assert impaired.forces(**request)[1].max() == pytest.approx(15.0 * table.stroke_m / 0.252506, rel=0.01)


def test_the_impaired_patient_pulls_on_two_axes_and_whole_turns_from_zero():
    with connected("five-bar", patient="impaired") as (connection, simulator):
        assert connection.run(duration_s=1.0).status == "completed"
        assert 11 < simulator.trace.hand_force_n.max() < 16
    with connected(patient="impaired", start=math.radians(90 - 720)) as (connection, simulator):
        assert connection.run(duration_s=0.5).status == "completed"
        assert 13 < simulator.trace.hand_force_n.max() < 16


def reach(patient, seconds=3.0, seed=0):
    """How far and how fast the hand goes, unhelped, when it is shown the straight stroke's end."""
    simulator = bare(patient=patient, seed=seed)
    simulator.device.targets, simulator.device.goals = [math.pi / 2], [3 * math.pi / 2]
    simulator.advance(seconds)
    trace = simulator.trace
    return trace.handle_m[0, 0] - trace.handle_m[:, 0], -trace.handle_velocity_m_s[:, 0]


def peaks(speed):
    from scipy.signal import find_peaks

    return len(find_peaks(speed, prominence=0.1 * speed.max())[0])


def test_a_healthy_patient_starts_by_themselves_and_arrives_in_one_movement():
    distance, speed = reach("healthy")
    assert 0.2 < np.argmax(distance > 0) / 1000 < 0.5
    assert distance[-1] == pytest.approx(0.2525, abs=0.01)
    assert peaks(speed) == 1


def test_the_seed_decides_the_timing():
    assert (reach("healthy", 1.0)[0] == reach("healthy", 1.0)[0]).all()
    assert (reach("healthy", 1.0)[0] != reach("healthy", 1.0, seed=1)[0]).any()


def test_a_limp_patient_does_nothing_and_a_weak_one_stops_short():
    assert not reach("limp", 2.0)[0].any()
    assert 0.05 < reach("weak", 5.0)[0].max() < 0.2


def test_a_slow_patient_reaches_in_steps():
    distance, speed = reach("slow", 4.0)
    assert peaks(speed) >= 3
    assert distance[-1] == pytest.approx(0.2525, abs=0.01)


def test_a_tremor_shakes_at_its_frequency():
    simulator = bare(patient="tremor")
    simulator.advance(2.0)
    assert np.abs(np.fft.rfft(simulator.trace.velocity[:, 0])).argmax() / 2.0 == 5.0


def test_a_spastic_arm_catches_only_on_a_fast_reach_outward():
    def extra_force_n(duration_s):
        """Beyond a limp arm's: outward, and on the return."""
        forces = []
        for patient in ("spastic", "limp"):
            with connected(patient=patient) as (connection, simulator):
                assert connection.run(duration_s=duration_s).status == "completed"
                force, way = simulator.trace.hand_force_n, simulator.trace.velocity[:, 0]
                forces.append([force[way > 0.5].max(), force[way < -0.5].max()])
        return np.subtract(*forces)

    outward, back = extra_force_n(1.5)
    assert outward > 5 and back < 1
    assert extra_force_n(2.6).max() < 1


def test_an_improving_patient_reaches_farther_each_time():
    simulator, farthest = bare(patient="improving"), []
    for _ in range(3):
        for start, end in ((90, 270), (270, 90)):
            simulator.device.targets, simulator.device.goals = [math.radians(start)], [math.radians(end)]
            simulator.advance(4.0)
        farthest.append(np.ptp(simulator.trace.handle_m[:, 0]))
        simulator.trace.clear()
    assert (np.diff(farthest) > 0.02).all()


def test_a_healthy_patient_reaches_across_the_plane():
    with connected("two-link", patient="healthy") as (connection, _):
        run = connection.run(mode="free")
        assert [stroke.finished for stroke in connection.store.strokes(run.id)] == [True, True]


@pytest.mark.parametrize(
    "own", ["limp, strength_n = 2,delay_s=1", {"like": "limp", "strength_n": 2, "delay_s": [1, 1]}]
)
def test_a_patient_of_ones_own_has_that_strength_and_delay(own):
    simulator = bare(patient=patient_named(own), ideal=True)
    simulator.device.targets, simulator.device.goals = [math.pi / 2], [3 * math.pi / 2]
    simulator.advance(9.0)
    trace = simulator.trace
    assert 1.0 < trace.time_s[(trace.handle_speed_m_s > 0.002).argmax()] < 1.15
    assert trace.handle_m[0, 0] - trace.handle_m[-1, 0] == pytest.approx(2 / 20, rel=0.03)


def test_a_patient_of_ones_own_has_that_tremor_and_mass():
    swings_m = []
    for mass_kg in (1, 5):
        own = patient_named({"like": "limp", "tremor_n": 6, "tremor_hz": np.float32(8), "mass_kg": mass_kg})
        simulator = bare(patient=own, start=math.pi, ideal=True)
        simulator.advance(1.0)
        spectrum = np.abs(np.fft.rfft(simulator.trace.handle_velocity_m_s[:, 0]))
        assert spectrum[3:].argmax() + 3 == 8
        swings_m.append(spectrum[8])
    assert swings_m[1] < 0.6 * swings_m[0]


@pytest.mark.parametrize(
    ("own", "words"),
    [
        ("weak,strength=3", "Did you mean strength_n"),
        ("weak,strength_n=2,5", "as in weak,strength_n=2.5"),
        ("mass_kg=nan", "from 0 to 20"),
        ({"mass_kg": [1, 2]}, "from 0 to 20"),
        ("blocked,mass_kg=1", "no traits"),
        ("healthy,retention=1", "no trait 'retention'"),
    ],
)
def test_a_bad_trait_is_refused_with_the_cure(own, words):
    with pytest.raises(InputError, match=words):
        patient_named(own)
