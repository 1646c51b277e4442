"""`[axes.simulated]` against closed forms and MuJoCo."""

import math

import mujoco
import numpy as np
import pytest

from controller.base.errors import InputError
from controller.rig.loading import BUILDS, BUNDLED, edited, load_rig
from hil_tests.builds import calibrated_build
from tests.mujoco_models import TIMESTEP_S, model_xml
from tests.sim.test_plant import stroke
from tests.sim.world import bare

ROTOR, FLYWHEEL = 0.002, 0.02
LINKS = {
    f"mechanism.{link}.{key}": 0.0 for link in ("crank", "coupler", "rocker") for key in ("mass_kg", "inertia_kg_m2")
}
TWO_DISCS = edited(load_rig(), LINKS | {"mechanism.flywheel_kg_m2": FLYWHEEL})
EXACT = {"inertia_scale": 1.0, "coulomb_friction": 0.0, "viscous_friction": 0.0}


def discs(start=None, **keys):
    """A rotor and a flywheel, with no linkage to speak of and no lag."""
    keys = {"rotor_inertia_kg_m2": ROTOR, "lag_s": 0.0} | keys
    return bare(edited(TWO_DISCS, {"axes.0.simulated": keys}), start=start, **EXACT)


def drive(simulator, effort, duration_s):
    simulator.device.efforts = None if effort is None else [effort]
    simulator.advance(duration_s)
    return simulator.trace


@pytest.mark.parametrize(("stiffness", "damping"), [(200.0, 0.0), (200.0, 0.05), (1500.0, 0.3)])
def test_a_belt_rings_and_decays_as_two_masses_on_a_spring_do(stiffness, damping):
    trace = drive(discs(stiffness_nm_per_rad=stiffness, damping_nm_s_per_rad=damping), 1.0, 0.05)
    reduced = ROTOR * FLYWHEEL / (ROTOR + FLYWHEEL)
    decay, time_s = damping / reduced / 2, trace.time_s
    rate = math.sqrt(stiffness / reduced - decay**2)
    swing = np.exp(-decay * time_s) * (np.cos(rate * time_s) + decay / rate * np.sin(rate * time_s))
    settled = reduced / ROTOR / stiffness
    assert (trace.motor_position - trace.position)[:, 0] == pytest.approx(settled * (1 - swing), abs=0.04 * settled)


def test_the_rotor_crosses_half_the_backlash_alone():
    trace = drive(discs(stiffness_nm_per_rad=1500.0, backlash_deg=2.0), 0.1, 0.05)
    alone = trace.time_s < math.sqrt(2 * math.radians(1.0) * ROTOR / 0.1)
    assert (trace.position[:, 0] == trace.position[0, 0]).tolist() == alone.tolist()
    assert (trace.motor_position - trace.position)[alone, 0] == pytest.approx(
        0.1 / ROTOR * trace.time_s[alone] ** 2 / 2
    )


@pytest.mark.parametrize("transmission", [{}, {"stiffness_nm_per_rad": 400.0, "damping_nm_s_per_rad": 0.3}])
@pytest.mark.parametrize("drag", ["viscous_friction_nm_s_per_rad", "back_emf_nm_s_per_rad"])
def test_it_sticks_until_stiction_and_dead_band_are_passed_and_then_slides(transmission, drag):
    simulator = discs(stiction_nm=0.3, coulomb_friction_nm=0.2, dead_band_nm=0.1, **{drag: 0.2}, **transmission)
    assert np.ptp(drive(simulator, -0.399, 0.1).motor_position) == 0
    assert drive(simulator, -0.401, 1.0).velocity[-1, 0] == pytest.approx(-0.101 / 0.2, rel=0.002)


@pytest.mark.parametrize("transmission", [{}, {"stiffness_nm_per_rad": 20_000.0}])
def test_cogging_is_a_pendulum_about_each_detent(transmission):
    trace = drive(discs(start=math.pi + 1e-4, cogging_nm=0.15, cogging_periods=100, **transmission), 0.0, 0.5)
    rate = math.sqrt(0.15 * 100 / (ROTOR + FLYWHEEL))
    assert trace.position[:, 0] - math.pi == pytest.approx(1e-4 * np.cos(rate * trace.time_s), abs=1e-6)


def test_the_amplifier_wakes_late_and_then_is_late_coarse_and_slow():
    simulator = discs(enable_delay_s=0.02, delay_s=0.0025, lag_s=0.002, torque_step_nm=0.25)
    assert not drive(simulator, 1.0, 0.02).effort.any()
    assert drive(simulator, 0.0, 0.05).effort[20, 0] > 0
    simulator.trace.clear()
    impulse = drive(simulator, 0.55, 0.05).effort.sum() / 1000
    assert impulse == pytest.approx(0.5 * (0.05 - 0.0025 - 0.002))
    drive(simulator, None, 0.05)
    assert drive(simulator, 1.0, 0.02).effort[-1, 0] < 1e-9


def test_a_late_direction_input_pushes_the_old_way():
    simulator = discs(direction_delay_s=0.002)
    drive(simulator, 1.0, 0.01)
    assert drive(simulator, -0.5, 0.004).effort[-4:, 0].tolist() == [0.5, 0.5, -0.5, -0.5]


@pytest.mark.parametrize(("side", "column"), [("motor", "motor_position"), ("joint", "position")])
def test_the_encoder_counts_its_own_side(side, column):
    simulator = discs(stiffness_nm_per_rad=100.0, damping_nm_s_per_rad=0.3, backlash_deg=2.0, encoder_on=side)
    drive(simulator, 0.2, 0.1)
    count = simulator.bench.counts()[0]
    trace = drive(simulator, 0.2, 0.001)
    assert count == round(getattr(trace, column)[-1, 0] * 8192 / math.tau)
    assert trace.columns()["motor_angle_rad"][-1] - trace.position[-1, 0] > math.radians(0.9)


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("bounce_s", [0.0, 0.01])
def test_a_switch_latches_at_its_near_edge_and_a_bouncing_one_just_after_both(way, bounce_s):
    simulator = discs(start=math.radians(80 - way * 5), index_width_deg=6.0, index_bounce_s=bounce_s)
    simulator.plant.velocity[0], latched_deg = way * math.radians(50), []
    for _ in range(200):
        drive(simulator, 0.0, 0.001)
        latched_deg += [way * (count * 360 / 8192 - 80) for count in simulator.bench.take_index_counts() if count]
    assert latched_deg[0] == pytest.approx(-3, abs=0.03)
    assert all(-3.03 < each < -2.45 or 3 < each < 3.6 for each in latched_deg)
    assert (latched_deg[-1] > 0, len(latched_deg) > 1) == (bool(bounce_s), bool(bounce_s))


@pytest.mark.parametrize("name", BUNDLED)
def test_every_mechanism_behind_a_spring_with_backlash_agrees_with_mujoco(name):
    rig = load_rig(name)
    rig = edited(rig, {f"axes.{index}.{axis.key('extra_inertia')}": None for index, axis in enumerate(rig.axes)})
    start, efforts = stroke(rig)
    turning, efforts = rig.axes[0].turning, efforts[:250]
    rotor, stiffness, gap = (0.004, 400.0, 0.005) if turning else (0.5, 50_000.0, 0.0005)
    keys = (
        {"rotor_inertia_kg_m2": rotor, "stiffness_nm_per_rad": stiffness, "backlash_deg": math.degrees(2 * gap)}
        if turning
        else {"rotor_mass_kg": rotor, "stiffness_n_per_m": stiffness, "backlash_m": 2 * gap}
    )
    axes = range(len(start))
    plant = bare(edited(rig, {f"axes.{axis}.simulated": keys for axis in axes}), start=start, **EXACT).plant

    # A tendon that is slack between two lengths is a spring with backlash.
    inertial = '<inertial pos="0 0 0" mass="1e-9" diaginertia="1e-12 1e-12 1e-12"/>'
    rotors = "".join(f'<body><joint name="rotor{axis}" armature="{rotor}"/>{inertial}</body>' for axis in axes)
    springs = "".join(
        f'<fixed stiffness="{stiffness}" springlength="{-gap} {gap}"><joint joint="rotor{axis}" coef="1"/>'
        f'<joint joint="axis{axis}" coef="-1"/></fixed>'
        for axis in axes
    )
    xml = (
        model_xml(rig, start)
        .replace("</worldbody>", f"{rotors}</worldbody>")
        .replace("</tendon>", f"{springs}</tendon>")
    )
    model = mujoco.MjModel.from_xml_string(xml)
    data = mujoco.MjData(model)
    motors, joints = ([model.joint(f"{kind}{axis}").qposadr[0] for axis in axes] for kind in ("rotor", "axis"))
    ours, theirs = [], []
    for effort in efforts.tolist():
        plant.step(effort)
        data.qfrc_applied[motors] = effort
        mujoco.mj_step(model, data, round(0.001 / TIMESTEP_S))
        ours.append([plant.position[:], plant.motor_position])
        theirs.append([start + data.qpos[joints], start + data.qpos[motors]])
    assert np.abs(np.diff(ours, axis=1)).max() > gap
    assert np.abs(np.subtract(ours, theirs)).max() < gap / 10


@pytest.mark.parametrize("name", BUILDS)
def test_calibration_cannot_change_the_plant(name):
    before, after = (drive(bare(rig), 1.0, 0.4).position for rig in (load_rig(name), calibrated_build(name)))
    assert np.ptp(before) > 0.1
    assert (before == after).all()


def test_an_ideal_plant_has_no_drivetrain():
    trace = drive(bare("hoeken-cheap", ideal=True), 0.1, 0.05)
    assert np.ptp(trace.position) > 0
    assert (trace.motor_position == trace.position).all()


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"backlash_deg": 1.0}, "should have stiffness_nm_per_rad too"),
        ({"cogging_nm": 0.1}, "should have cogging_periods too"),
        ({"backlash": 1.0}, "Did you mean backlash_deg"),
        ({"lag_s": 2.0}, "milliseconds, write 0.002"),
        ({"stiffness_nm_per_rad": 200.0, "rotor_inertia_kg_m2": 0.0}, "Give the rotor its inertia"),
        ({"stiffness_nm_per_rad": 1e7}, "too stiff"),
    ],
)
def test_a_drivetrain_that_cannot_be_is_refused(keys, words):
    with pytest.raises(InputError, match=words):
        discs(**keys)
