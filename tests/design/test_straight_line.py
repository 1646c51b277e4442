import numpy as np
import pytest

from controller.design.straight_line import StraightLine, grashof_class, straightness
from controller.rig.loading import edited, load_rig
from hoeken import connect, design, plan
from sim.simulator import Simulator
from tests.odd_rigs import odd_rig

# Sweep, ground / crank, coupler / crank and stroke / crank, from the paper's table 3.1.
TABLE = [
    (20, 2.975, 3.963, 0.601),
    (40, 2.950, 3.925, 1.193),
    (60, 2.900, 3.850, 1.763),
    (80, 2.825, 3.738, 2.299),
    (100, 2.725, 3.588, 2.790),
    (120, 2.625, 3.438, 3.238),
    (140, 2.500, 3.250, 3.623),
    (160, 2.350, 3.025, 3.933),
    (180, 2.200, 2.800, 4.181),
]


def path(ground, crank, coupler, sweep_deg):
    """In closed form: the handle lies on the normal to the diagonal through the rocker's pivot."""
    angle = np.radians(180 + sweep_deg * np.linspace(-0.5, 0.5, 20_001))
    diagonal = np.sqrt(ground**2 + crank**2 - 2 * ground * crank * np.cos(angle))
    rise = np.sqrt(4 * coupler**2 - diagonal**2) / diagonal
    return rise * crank * np.sin(angle), rise * (ground - crank * np.cos(angle)), angle


@pytest.mark.parametrize(("sweep_deg", "ground", "coupler", "stroke"), TABLE)
def test_ours_is_at_least_as_straight_as_the_papers_ratios(sweep_deg, ground, coupler, stroke):
    x, y, _ = path(ground, 1, coupler, sweep_deg)
    assert np.ptp(x) == pytest.approx(stroke, abs=1e-3)
    got = design.hoeken(sweep_deg=sweep_deg).summary()
    our_x, our_y, _ = path(got["ground_m"], got["crank_m"], got["coupler_m"], sweep_deg)
    assert np.ptp(our_y) / np.ptp(our_x) < np.ptp(y) / np.ptp(x)
    assert got["straightness_m"] == pytest.approx(np.ptp(our_y), rel=1e-3)
    assert (got["stroke_m"], np.ptp(our_x)) == pytest.approx((0.2525, 0.2525))
    assert got["grashof_class"] == "crank-rocker"
    assert max(got["ground_m"], got["coupler_m"]) <= 4 * got["crank_m"]


def test_the_papers_linkage_has_its_reference_figures():
    got = StraightLine(load_rig(), 180, 4).summary()
    assert got["stroke_m"] == pytest.approx(0.252506, abs=1e-6)
    assert got["stroke_m"] / got["crank_m"] == pytest.approx(4.181, abs=5e-4)
    assert got["straightness_m"] == pytest.approx(0.243e-3, abs=5e-7)
    assert got["noticeable_m"] == pytest.approx(4.4e-3, abs=5e-5)
    assert got["speed_variation"] == pytest.approx(0.352, abs=5e-4)
    assert straightness(2.2, 2.8, 180) == pytest.approx(0.0963e-2, abs=5e-7)
    # The coupler and the rocker are equal sides on the diagonal, which is 1.2 to 3.2 cranks long.
    assert got["whole_turn_transmission_deg"] == pytest.approx(np.degrees(2 * np.arcsin([1.2 / 5.6, 3.2 / 5.6])), 1e-5)


@pytest.mark.parametrize(("row", "ratio"), [(TABLE[0], 1.725), (TABLE[-1], 1.436)])
def test_the_papers_speed_ratios_belong_the_other_way_up(row, ratio):
    sweep_deg, ground, coupler, _ = row
    x, _, angle = path(ground, 1, coupler, sweep_deg)
    assert -np.gradient(x, angle).min() == pytest.approx(ratio, abs=3e-3)


def test_a_smaller_greatest_size_binds_and_costs_straightness():
    free, small = (design.hoeken(max_ratio=ratio).summary() for ratio in (4, 2.4))
    assert small["coupler_m"] / small["crank_m"] == pytest.approx(2.4, abs=1e-3)
    assert small["straightness_m"] > 2 * free["straightness_m"]


def test_an_arm_sets_the_stroke_and_the_rig_keeps_only_what_still_holds():
    base = edited(odd_rig("four-bar with springs"), {"axes.0.max_torque_nm": 9.0, "axes.0.range_deg": [80, 280]})
    rig = design.hoeken(base, arm_mm=616, sweep_deg=120).rig
    assert list(rig.motions) == ["straight"]
    assert (rig.axes[0].max_effort, rig.axes[0].range, rig.mechanism.has_springs) == (9, None, False)
    table = plan(rig)
    assert table.stroke_m == pytest.approx(0.8 * 0.2525)
    assert np.degrees(table.position[[0, -1], 0]) == pytest.approx([120, 240])


@pytest.mark.parametrize(("stroke_mm", "sweep_deg"), [(20, 180), (60, 220), (252.5, 20), (252.5, 100), (1000, 180)])
def test_rigs_of_any_size_run(stroke_mm, sweep_deg):
    study = design.hoeken(stroke_mm=stroke_mm, sweep_deg=sweep_deg)
    with connect(Simulator(study.rig), rig=study.rig) as connection:
        run = connection.run()
    assert run.status == "completed"
    assert run.max_error_m < 0.002 or any("guide poorly" in warning for warning in study.warnings())


@pytest.mark.parametrize(
    ("links", "name"),
    [
        ((4, 1, 3, 3), "crank-rocker"),
        ((4, 3, 3, 1), "rocker-crank"),
        ((1, 3, 3, 4), "double-crank"),
        ((4, 3, 1, 3), "double-rocker"),
        ((2, 1, 2, 1), "change-point"),
        ((4.5, 1.5, 3, 2), "triple-rocker"),
    ],
)
def test_grashof_classes(links, name):
    assert grashof_class(*links) == name
