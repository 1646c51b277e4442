"""Tables against the reference values, and every refusal."""

import re

import numpy as np
import pytest

from controller.base.errors import InputError
from controller.planning.minimum_jerk import progress, via_phase
from controller.planning.motion_request import MotionRequest, checked
from controller.planning.strokes import lead_in, plan, plan_repetitions, plan_unchecked
from controller.rig.loading import edited, load_rig

HOEKEN = load_rig()


def planned(rig=HOEKEN, **fields):
    return plan(rig, checked(MotionRequest, **fields))


def refusal(rig=HOEKEN, **fields):
    with pytest.raises(InputError) as caught:
        planned(rig, **fields)
    return str(caught.value)


@pytest.mark.parametrize(
    ("rig", "motion", "duration_s", "file"),
    [
        ("hoeken", "straight", 0.5, "straight"),
        ("hoeken", "curved", 0.5, "curved"),
        ("five-bar", "straight", 1, "five-bar"),
    ],
)
def test_tables_match_the_reference(shared, rig, motion, duration_s, file):
    expected = np.genfromtxt(shared / "reference" / f"{file}.csv", delimiter=",", names=True)
    for source in (rig, shared / "reference" / f"{rig}.toml"):
        columns = planned(load_rig(source), motion=motion, duration_s=duration_s, rate=100).columns()
        for name in expected.dtype.names:
            np.testing.assert_allclose(columns[name], expected[name], rtol=0, atol=1e-3 if "_s2" in name else 1e-5)


def test_the_straight_stroke_has_its_reference_figures():
    table = planned(duration_s=0.5, rate=1000)
    summary, effort = table.summary(), table.effort[:, 0]
    assert summary["stroke_m"] == pytest.approx(0.252506, abs=1e-6)
    assert (effort.max(), effort.min()) == pytest.approx((1.18990, -1.15724), abs=1e-5)
    assert table.time_s[effort.argmax()] == pytest.approx(0.068)
    assert np.sqrt(np.mean(effort**2)) == pytest.approx(0.78988, abs=1e-5)
    assert table.velocity.max() == pytest.approx(10.9172, abs=1e-4)
    assert summary["peak_handle_speed_m_s"] == pytest.approx(0.9469, abs=1e-4)
    assert summary["peak_power_w"] == pytest.approx(6.44, abs=0.005)
    energy = HOEKEN.mechanism.mass_matrix(table.position)[:, 0] * table.velocity**2 / 2
    assert energy.max() == pytest.approx(0.98, abs=0.005)


@pytest.mark.parametrize(
    ("changes", "peak_nm"),
    [
        ({"mechanism.hand_mass_kg": 2}, 1.904),
        # Without the flywheel the crank is a plain bar, whose centre of mass is at its middle.
        ({"mechanism.flywheel_kg_m2": 0, "mechanism.crank.com_m": [0.0302, 0]}, 0.040),
    ],
)
def test_the_peak_torque_with_a_hand_and_without_the_flywheel(changes, peak_nm):
    table = plan_unchecked(edited(HOEKEN, changes), MotionRequest(duration_s=0.5))
    assert table.summary()["peak_torque_nm"] == pytest.approx(peak_nm, abs=5e-4)


def test_the_curved_stroke_has_its_reference_figures():
    table = planned(motion="curved", duration_s=0.5, rate=1000)
    assert (table.effort.max(), table.effort.min()) == pytest.approx((1.1003, -0.8663), abs=1e-4)
    assert np.sqrt(np.mean(table.effort**2)) == pytest.approx(0.4466, abs=1e-4)
    assert table.velocity.max() == pytest.approx(4.2437, abs=1e-4)
    assert table.summary()["peak_handle_speed_m_s"] == pytest.approx(1.040, abs=1e-3)
    assert via_phase(*HOEKEN.mechanism.handle(np.radians([[-48], [-2.5], [43]]))) == pytest.approx(0.483884, abs=1e-6)


def test_the_five_bar_stroke_has_its_reference_figures():
    table = planned(load_rig("five-bar"), duration_s=1, rate=100)
    np.testing.assert_allclose(table.position[[0, 2]], [[3.0785519, 0.8815149], [3.0784535, 0.8814622]], atol=1e-7)
    np.testing.assert_allclose(table.effort[2], [-0.04957, -0.01691], atol=1e-5)


@pytest.mark.parametrize("rig", ["hoeken", "two-link", "five-bar", "slider-five-bar"])
@pytest.mark.parametrize("motion", ["straight", "curved"])
def test_a_table_goes_from_rest_to_rest_and_its_return_retraces_it(rig, motion):
    [(out, back)] = plan_repetitions(load_rig(rig), MotionRequest(motion=motion, rate=1000))
    np.testing.assert_allclose(back.position, out.position[::-1], atol=1e-9)
    for table in (out, back):
        assert not table.velocity[[0, -1]].any()
        np.testing.assert_allclose(np.gradient(table.position, 0.001, axis=0), table.velocity, atol=2e-3)
        np.testing.assert_allclose(
            np.gradient(table.velocity, 0.001, axis=0, edge_order=2), table.acceleration, atol=2e-2
        )
        travelled = np.cumsum(np.linalg.norm(np.diff(table.handle_m, axis=0), axis=1))
        np.testing.assert_allclose(table.distance_m[1:], travelled, atol=5e-6)


@pytest.mark.parametrize(("start", "end"), [(120, 200), (270, 100), (-30, 20), (450, 630)])
def test_any_part_in_either_direction_is_minimum_jerk_along_the_true_path(start, end):
    table = planned(from_deg=start, to_deg=end)
    assert np.degrees(table.position[[0, -1], 0]) == pytest.approx([start, end])
    np.testing.assert_allclose(table.handle_speed_m_s(), table.path_m / 2 * progress(table.time_s / 2)[1], atol=1e-9)


@pytest.mark.parametrize(("rig", "motion"), [("hoeken", "straight"), ("hoeken", "curved"), ("five-bar", "curved")])
def test_a_share_of_the_range_starts_at_the_same_place(rig, motion):
    whole, part = (planned(load_rig(rig), motion=motion, range_share=share) for share in (1, 0.4))
    assert part.path_m == pytest.approx(0.4 * whole.path_m, rel=1e-4)
    assert part.position[0] == pytest.approx(whole.position[0])


def test_a_planar_reach_passes_its_via_point():
    table = planned(load_rig("two-link"), motion="curved", rate=5000)
    assert np.linalg.norm(table.handle_m - [0, 0.44], axis=1).min() < 5e-5


def test_a_star_reaches_out_from_one_centre_in_even_directions():
    pairs = plan_repetitions(load_rig("five-bar"), MotionRequest(motion="star"))
    tips = np.array([out.handle_m[-1] - [0, 0.38] for out, _ in pairs]) @ [1, 1j]
    np.testing.assert_allclose(tips, 0.1 * np.exp(1j * np.radians(np.arange(0, 360, 45))), atol=1e-9)
    np.testing.assert_allclose([back.position[-1] - pairs[0][0].position[0] for _, back in pairs], 0, atol=1e-9)


def test_a_joint_does_not_jump_where_its_angle_wraps():
    rig = edited(load_rig("two-link"), {"motions.straight": {"from_m": [-0.25, -0.1], "to_m": [-0.1, -0.4]}})
    table = planned(rig)
    assert table.position[0, 0] < np.pi < table.position[-1, 0]
    assert np.abs(np.diff(table.position, axis=0)).max() < 0.01


def test_fitts_law_sets_the_duration():
    rig = edited(HOEKEN, {"fitts.intercept_s": 0.1, "fitts.slope_s_per_bit": 0.25})
    assert planned(rig, target_width_mm=252.506 / 8).duration_s == pytest.approx(0.1 + 0.25 * 4)


def test_declared_friction_joins_the_effort():
    rig = edited(HOEKEN, {"axes.0.coulomb_friction_nm": 0.05, "axes.0.viscous_friction_nm_s_per_rad": 0.01})
    table = planned(rig, from_deg=270, to_deg=90)
    extra = table.effort - planned(from_deg=270, to_deg=90).effort
    np.testing.assert_allclose(extra[1:-1], -0.05 + 0.01 * table.velocity[1:-1])


@pytest.mark.parametrize(
    ("changes", "duration_s", "words"),
    [
        ({}, 0.3, "handle_speed_m_s is 1.2"),
        ({}, 0.42, "hand_force_n"),
        ({"mechanism.hand_mass_kg": 2}, 0.5, "hand_force_n"),
        ({"mechanism.hand_mass_kg": 6, "axes.0.max_torque_nm": 9}, 0.5, "pushes the hand with 35 N"),
        ({"axes.0.max_torque_nm": 1}, 0.5, "needs 1.19 N·m of crank"),
        ({"axes.0.max_speed_rad_s": 5}, 1, "max_speed_rad_s of 5"),
    ],
)
def test_a_stroke_past_a_limit_is_refused_with_the_shortest_duration_that_passes(changes, duration_s, words):
    rig = edited(HOEKEN, changes)
    message = refusal(rig, duration_s=duration_s, rate=1)
    assert words in message
    shortest_s = float(re.search(r"shortest duration that passes is ([\d.]+) s", message)[1])
    planned(rig, duration_s=shortest_s)
    refusal(rig, duration_s=shortest_s - 0.01)


def test_the_shortest_duration_of_a_star_suits_all_its_arms():
    rig = load_rig("two-link")
    shortest_s = float(re.search(r"passes is ([\d.]+) s", refusal(rig, motion="star", duration_s=0.1))[1])
    assert len(plan_repetitions(rig, MotionRequest(motion="star", duration_s=shortest_s))) == 8


@pytest.mark.parametrize(
    ("rig", "changes", "words"),
    [
        ("hoeken", {"axes.0.range_deg": [60, 200]}, r"range of crank, 60.0° to 200.0°, at crank (199|200)"),
        ("hoeken", {"mechanism.rocker.length_m": 0.022}, "do not assemble at crank 90.0°"),
        ("hoeken", {"mechanism.rocker.length_m": 0.0238}, r"cannot hold the handle, at crank 1\d\d"),
        ("hoeken", {"mechanism.gravity_m_s2": [9.81, 0], "mechanism.handle_mass_kg": 6}, "At any speed"),
        ("hoeken", {"motions.straight": {"from_deg": 0, "via_deg": 180, "to_deg": 340}}, "would have to jump"),
        ("five-bar", {"motions.straight.to_m": [-0.1, 0.7]}, r"leaves the workspace at x = -100 mm, y = 57\d mm"),
        ("two-link", {"motions.straight.to_m": [0, 0.599]}, r"singularity.* move the handle, at x = -?\d+ mm, y = 59"),
        ("two-link", {"motions.straight.to_m": [0.1, -0.32]}, r"singularity|leaves the workspace at x = 0 mm, y = 0"),
        ("slider-five-bar", {"motions.straight.to_m": [0, 0.09]}, r"singularity.* hold the handle, at x = "),
        ("slider-five-bar", {"motions.straight.to_m": [0.35, -0.45]}, r"range of left, 100.0 mm to 750.0 mm, at x ="),
    ],
)
def test_a_stroke_that_no_duration_helps_is_refused_with_the_place(rig, changes, words):
    assert re.search(words, refusal(edited(load_rig(rig), changes)))


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"duration_s": float("nan")}, "duration_s should be a finite number"),
        ({"duration_s": -1}, "duration_s should be greater than"),
        ({"duration_s": True}, "duration_s should be a number"),
        ({"rate": float("inf")}, "rate"),
        ({"rate": 200_000}, "400,001 rows"),
        ({"duration": 1}, "Did you mean duration_s?"),
        ({"motion": "Strait"}, "Did you mean straight?"),
        ({"duration_s": 1, "target_width_mm": 10}, "give one"),
        ({"from_deg": 270}, "shorter than 1 mm"),
        ({"range_share": 1e-300}, "shorter than 1 mm"),
        ({"from_deg": -700}, "more than one turn"),
    ],
)
def test_a_bad_request_is_refused_with_the_cause(fields, words):
    assert words in refusal(**fields)


def test_crank_angles_are_refused_on_two_axes():
    assert "two axes" in refusal(load_rig("five-bar"), to_deg=10)


@pytest.mark.parametrize(
    ("changes", "start_deg", "end_deg"),
    [
        ({}, 90, 90),
        ({}, 0, 90),
        ({}, 280, 450),
        ({}, 3_600_100, 3_600_090),
        ({"axes.0.range_deg": [45, 315]}, 300, 90),
    ],
)
def test_the_lead_in_is_slow_and_takes_the_shorter_allowed_way(changes, start_deg, end_deg):
    table = lead_in(edited(HOEKEN, changes), np.radians([start_deg]), np.radians([90]))
    assert np.degrees(table.position[[0, -1], 0]) == pytest.approx([start_deg, end_deg], abs=1e-6)
    assert table.handle_speed_m_s().max() < 0.151


def test_the_lead_in_goes_the_long_way_round_a_gap():
    # These links cannot fold up far enough for the crank to pass 0°.
    rig = edited(HOEKEN, {"mechanism.coupler.length_m": 0.2, "mechanism.rocker.length_m": 0.12})
    assert np.degrees(lead_in(rig, np.radians([300]), np.radians([90])).position[-1, 0]) == pytest.approx(90)


@pytest.mark.parametrize(
    ("rig", "start", "words"),
    [
        ("two-link", [1.0, -1.0], "another branch"),
        ("two-link", [1.0, 0.05], "singularity"),
        ("slider-five-bar", [0.05, 0.3], "range of left"),
    ],
)
def test_a_lead_in_from_a_bad_pose_is_refused_with_the_place_and_the_cure(rig, start, words):
    rig = load_rig(rig)
    with pytest.raises(InputError, match=rf"lead-in .*{words}.* at x = .* by hand to near x = -100 mm"):
        lead_in(rig, np.array(start), planned(rig).position[0])
