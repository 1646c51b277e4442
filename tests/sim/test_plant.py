import math

import numpy as np
import pytest

from controller.base.errors import InputError
from controller.planning.motion_request import MotionRequest
from controller.planning.strokes import plan_unchecked
from controller.rig.loading import BUNDLED, edited, load_rig
from sim.assembly import build_plant
from sim.plant import TICK_S
from tests.mujoco_models import play_open_loop
from tests.odd_rigs import ODD_RIGS, odd_rig
from tests.sim.world import bare


def play(plant, efforts):
    positions = [plant.position[:]]
    for effort in efforts.tolist():
        plant.step(effort)
        positions.append(plant.position[:])
    return np.array(positions)


def stroke(rig):
    """The start of a 0.5 s stroke, and its effort in the middle of each tick."""
    table = plan_unchecked(rig, MotionRequest(duration_s=0.5, rate=2 / TICK_S))
    return table.position[0], table.effort[1::2]


@pytest.mark.parametrize("name", ["hoeken", *ODD_RIGS])
def test_the_ideal_plant_agrees_with_mujoco(name):
    rig = load_rig(name) if name == "hoeken" else odd_rig(name)
    start, efforts = stroke(rig)
    efforts = 0.97 * efforts  # so that neither is merely retracing the planner's table
    ours = play(build_plant(rig, start, ideal=True), efforts)
    time_s = TICK_S * np.arange(len(ours))
    joints, handle = play_open_loop(rig, start, lambda t: efforts[min(int(t / TICK_S), len(efforts) - 1)], time_s)
    assert np.linalg.norm(rig.mechanism.handle(ours) - handle, axis=1).max() < 1e-4
    if rig.axes[0].turning:
        assert np.degrees(np.abs(ours - joints).max()) < 0.05


@pytest.mark.parametrize("name", BUNDLED)
def test_an_arm_weighs_the_same_as_a_declared_hand(name):
    declared = edited(load_rig(name), {"mechanism.hand_mass_kg": 2.0})
    start, efforts = stroke(declared)
    held = build_plant(load_rig(name), start, ideal=True)
    held.arm_mass_kg = 2.0
    assert play(held, efforts) == pytest.approx(play(build_plant(declared, start, ideal=True), efforts), abs=2e-5)


def first_speed(plant, effort):
    plant.step([effort])
    return plant.velocity[0]


def test_the_default_plant_has_friction_and_a_tenth_more_inertia():
    rig = load_rig()
    assert first_speed(build_plant(rig), 0.049) == 0
    ideal = first_speed(build_plant(rig, ideal=True), 1.0)
    assert first_speed(build_plant(rig), 1.05) == pytest.approx(ideal / 1.1, rel=1e-3)


def test_the_default_plant_has_what_a_calibrated_file_states():
    keys = {"axes.0.coulomb_friction_nm": 0.2, "axes.0.viscous_friction_nm_s_per_rad": 0.0}
    rig = edited(load_rig(), keys | {"mechanism.inertia_scale": 1.5})
    ideal = first_speed(build_plant(load_rig(), ideal=True), 1.0)
    assert first_speed(build_plant(rig), 1.2) == pytest.approx(ideal / 1.5)
    assert first_speed(build_plant(rig, inertia_scale=2, coulomb_friction=0), 1.0) == pytest.approx(ideal / 2)


@pytest.mark.parametrize("name", BUNDLED)
def test_friction_takes_exactly_the_energy_that_was_put_in_and_then_holds(name):
    rig = load_rig(name)
    coulomb, viscous = 1.0 * rig.typical_levers, 3.0 * rig.typical_levers**2
    plant = build_plant(rig, coulomb_friction=coulomb, viscous_friction=viscous)
    efforts = np.zeros((3000, len(rig.axes)))
    efforts[:100] = -5 * rig.typical_levers * np.array([1, 0.3])[: len(rig.axes)]
    steps = np.diff(play(plant, efforts), axis=0)
    lost = (coulomb * np.abs(steps) + viscous * steps**2 / TICK_S).sum()
    assert lost == pytest.approx((efforts * steps).sum(), rel=2e-3)
    assert not steps[-500:].any()


@pytest.mark.parametrize("push_n", [50, -10_000])
@pytest.mark.parametrize("name", [*BUNDLED, "rocking"])
def test_no_force_takes_the_plant_where_it_cannot_be(name, push_n):
    rocking = {"mechanism.crank.length_m": 0.23, "motions.straight": {"from_deg": 60, "to_deg": 100}}
    rig = edited(load_rig(), rocking | {"motions.curved": None}) if name == "rocking" else load_rig(name)
    simulator = bare(rig, patient="limp")
    simulator.push_handle(push_n)
    simulator.advance(1.0)
    assert np.isfinite(simulator.trace.position).all()
    assert np.ptp(simulator.trace.position) > 0.05


def test_a_loaded_rig_is_steadied_at_first_and_thrown_later_unless_it_has_a_damper():
    def thrown_m_s(damper):
        keys = {"mechanism.gravity_m_s2": [-9.81, 0], "mechanism.handle_mass_kg": 1, "limits.brake_or_damper": damper}
        simulator = bare(edited(load_rig(), keys))
        simulator.advance(0.2)
        assert not simulator.trace.velocity.any()
        simulator.device.efforts = [0.0]
        simulator.advance(TICK_S)
        simulator.device.efforts = None
        simulator.advance(0.5)
        return simulator.trace.handle_speed_m_s.max()

    assert thrown_m_s(False) > 0.5
    assert thrown_m_s(True) < 0.1


def test_the_plant_is_the_same_many_turns_from_zero():
    rig = load_rig()
    start, efforts = stroke(rig)
    turns = 5000 * math.tau
    assert play(build_plant(rig, start + turns), efforts) - turns == pytest.approx(play(build_plant(rig), efforts))


@pytest.mark.parametrize(
    "options",
    [
        {"start": math.nan},
        {"start": 1e300},
        {"start": [1.0, 2.0]},
        {"inertia_scale": 0},
        {"inertia_scale": math.nan},
        {"coulomb_friction": -1},
        {"viscous_friction": math.inf},
        {"baud": 0},
        {"patient": "helthy"},
        {"trace": -1.0},
    ],
    ids=str,
)
def test_a_bad_option_is_refused(options):
    with pytest.raises(InputError):
        bare(**options)


def test_a_start_where_the_links_do_not_meet_is_refused():
    with pytest.raises(InputError, match="cannot start at 900"):
        bare("slider-five-bar", start=[0.9, 0.9])
