import numpy as np
import pytest

from controller.design.studied_stroke import Stroke
from controller.mechanisms.impaired import STIFFNESS_N_M
from controller.planning import minimum_jerk
from controller.rig.loading import edited, load_rig
from hoeken import design, plan
from tests.odd_rigs import SPRINGS, odd_rig


def random_rig(seed):
    """A crank-rocker on either branch, with everything that a rig file can add to its dynamics."""
    draw = np.random.default_rng(seed).uniform
    crank, ground = draw(0.03, 0.06), draw(0.15, 0.2)
    keys = {
        "ground_m": ground,
        "handle_m": [draw(0.25, 0.35), draw(-0.05, 0.05)],
        "branch": (1, -1)[seed % 2],
        "gravity_m_s2": draw(-9, 9, 2),
        "flywheel_kg_m2": draw(0, 0.02),
        "handle_mass_kg": draw(0, 1),
        "hand_mass_kg": draw(0, 2),
        "inertia_scale": draw(0.8, 1.3),
        "springs": [spring | {"anchor_deg": draw(0, 360), "free_length_m": draw(0.05, 0.2)} for spring in SPRINGS],
    }
    for name, length in (("crank", crank), ("coupler", draw(0.16, 0.21)), ("rocker", draw(0.16, 0.21))):
        keys[name] = {
            "length_m": length,
            "mass_kg": draw(0.05, 1),
            "com_m": draw(-0.1, 0.1, 2),
            "inertia_kg_m2": draw(0, 0.003),
        }
    axis = {"extra_inertia_kg_m2": draw(0, 0.01), "coulomb_friction_nm": 0.05, "viscous_friction_nm_s_per_rad": 0.01}
    changes = {f"mechanism.{key}": value for key, value in keys.items()}
    return edited(load_rig(), changes | {f"axes.0.{key}": value for key, value in axis.items()})


@pytest.mark.parametrize("seed", range(25))
def test_newton_euler_agrees_with_the_planner_on_random_linkages(seed):
    rig, stroke = random_rig(seed), {"from_deg": 130, "to_deg": 220, "duration_s": 0.4}
    study = design.forces(rig, **stroke)
    assert np.abs(study.forces.torque - study.stroke.table.effort[:, 0]).max() < 1e-9
    loaded = design.forces(rig, patient="reversed-split", **stroke)
    assert np.abs(loaded.forces.torque - loaded.stroke.torque()).max() < 1e-9
    on_rocker = design.forces(rig, on="rocker", **stroke)
    assert np.abs(on_rocker.forces.torque * study.stroke.rocker_ratio() - study.forces.torque).max() < 1e-9


def test_the_empty_stroke_sizes_the_motor():
    got = design.forces().summary()
    assert (got["greatest_torque_nm"], got["least_torque_nm"]) == pytest.approx((1.18990, -1.15724), abs=1e-5)
    # The reference's RMS is a mean over 501 rows, and ours is over the 500 steps between them.
    assert got["rms_torque_nm"] * np.sqrt(500 / 501) == pytest.approx(0.78988, abs=1e-5)
    assert got["peak_speed_rad_s"] == pytest.approx(10.9172, abs=1e-4)
    assert got["peak_power_w"] == pytest.approx(6.44, abs=5e-3)
    assert got["peak_torque_nm"] == pytest.approx(plan(duration_s=0.5).summary()["peak_torque_nm"], abs=1e-9)


def test_the_curved_stroke_has_no_dead_point():
    got = design.forces(motion="curved").summary()
    assert (got["greatest_torque_nm"], got["least_torque_nm"]) == pytest.approx((1.1003, -0.8663), abs=1e-4)
    assert got["dead_points_deg"] == []


def test_the_curved_stroke_stays_near_the_planar_reach_and_the_papers_points_give_its_via_time():
    table = Stroke.of(load_rig(), motion="curved", duration_s=0.5).table
    points = table.rig.mechanism.handle(np.radians([[-48], [-2.5], [43]]))
    planar = minimum_jerk.through(*points)(table.time_s / 0.5)[0]
    assert np.linalg.norm(planar - table.handle_m, axis=-1).max() == pytest.approx(1.456e-3, abs=1e-6)
    papers = np.array([[-0.01197358, 0.2932582], [0.1207077, 0.3330677], [0.2692255, 0.2941459]])
    assert 0.5 * minimum_jerk.via_phase(*papers) == pytest.approx(0.243350, abs=1e-6)


@pytest.mark.parametrize(
    ("patient", "end", "torque_nm", "angle_deg"),
    [
        ("impaired", "greatest", 0.840, 92.1),
        ("impaired", "least", -1.120, 266.1),
        ("reversed-split", "greatest", 1.627, 112.3),
        ("reversed", "greatest", 1.962, 121.0),
    ],
)
def test_the_papers_patient(patient, end, torque_nm, angle_deg):
    got = design.forces(patient=patient).summary()
    assert got[f"{end}_torque_nm"] == pytest.approx(torque_nm, abs=5e-4)
    assert got[f"{end}_torque_at_deg"] == pytest.approx(angle_deg, abs=0.11)


def test_the_patient_pulls_with_15_n_at_the_largest_gap_out_and_back():
    stroke = Stroke.of(load_rig(), "impaired", duration_s=0.5)
    assert np.abs(stroke.hand_force()).max() / STIFFNESS_N_M == pytest.approx(0.0494, abs=5e-5)
    assert stroke.hand_force().real.min() == pytest.approx(-15, abs=0.01)
    assert stroke.changed(back=True).hand_force().real.max() == pytest.approx(15, abs=0.01)


def test_the_papers_own_torque_is_that_of_a_slower_stroke():
    study = design.forces(patient="reversed-split", duration_s=1)
    assert study.summary()["greatest_torque_nm"] == pytest.approx(1.050, abs=5e-4)


def test_a_dead_point_leaves_a_motor_on_the_rocker_with_no_figure():
    study = design.forces(on="rocker")
    assert study.summary()["dead_points_deg"] == pytest.approx([268.2], abs=0.1)
    assert study.summary()["peak_torque_nm"] is None
    assert "dead point" in study.warnings()[0]
    assert design.forces(from_deg=0, to_deg=50).summary()["dead_points_deg"] == pytest.approx([46.8], abs=0.1)
    clear = design.forces(on="rocker", to_deg=250)
    assert not clear.warnings() and clear.summary()["peak_torque_nm"] > 1


def test_the_pins_and_the_frame_bear_the_change_in_momentum():
    rig = edited(odd_rig("four-bar"), {"mechanism.inertia_scale": 1})
    study, section = design.forces(rig), rig.file.mechanism
    table, pins = study.stroke.table, study.forces.pins
    rates = [link.velocity for link in rig.mechanism.link_motions(table.position, table.velocity, 0 * table.velocity)]
    links = (section.crank, section.coupler, section.rocker)
    masses = [link.mass_kg for link in links] + [section.handle_mass_kg + section.hand_mass_kg]
    velocities = [rate.at(complex(*link.com_m)) for rate, link in zip(rates, links, strict=True)]
    velocities.append(rates[1].at(complex(*section.handle_m)))
    inertial = np.array(masses)[:, None] * np.gradient(velocities, table.time_s, axis=1)[:, 1:-1]
    needed = inertial - np.array(masses)[:, None] * rig.mechanism.gravity
    np.testing.assert_allclose(study.forces.shaking[1:-1], -inertial.sum(axis=0), atol=2e-3)
    np.testing.assert_allclose((pins[:, 0] - pins[:, 1])[1:-1], needed[0], atol=2e-3)
    np.testing.assert_allclose((pins[:, 2] + pins[:, 3])[1:-1], needed[2], atol=2e-3)


def test_gears_trade_torque_for_speed():
    got = design.forces(edited(load_rig(), {"axes.0.gear_ratio": 10})).summary()
    assert (got["peak_motor_torque_nm"], got["peak_motor_speed_rad_s"]) == pytest.approx((0.11899, 109.172), 1e-4)
