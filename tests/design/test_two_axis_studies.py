"""The workspace map and the slider five-bar's synthesis."""

import json

import numpy as np
import pytest

from controller.base.errors import InputError
from controller.design.slider_synthesis import PUBLISHED, TABLE_EDGE_M, deflection, five_bar
from controller.design.workspace import usable_joints, workspace
from controller.planning.review import review
from controller.rig.loading import edited, load_rig, parse_rig

pytestmark = pytest.mark.slow


def test_the_two_link_workspace_is_its_ring(tmp_path):
    study = workspace("two-link")
    inner, outer = 0.6 * np.sin(np.radians(5)), 0.6 * np.cos(np.radians(5))
    assert study.summary()["area_m2"] == pytest.approx(np.pi * (outer**2 - inner**2), rel=0.005)
    assert study.summary()["singularities"] == ["serial"]
    radii = np.linalg.norm(study.serial_edge_m, axis=1)
    assert np.minimum(abs(radii - inner), abs(radii - outer)).max() < 0.003
    study.figure().savefig(tmp_path / "map.png")


def test_a_range_that_straddles_the_half_turn_cuts_the_workspace():
    rig = edited(load_rig("two-link"), {"axes.0.range_deg": [135, 225]})
    assert workspace(rig).summary()["area_m2"] == pytest.approx(1.114 / 4, rel=0.01)


def test_the_five_bar_map_holds_the_reference_stiffness():
    study = workspace()
    nearest = np.linalg.norm(study.points_m - [0.05, 0.38], axis=-1).argmin()
    softest = np.linalg.eigvalsh([[19.6574, -0.9819], [-0.9819, 13.5097]])[0] * study.mapped.axes[0].stiffness
    assert study.stiffness_n_per_m.flat[nearest] == pytest.approx(softest, rel=0.01)
    assert study.summary()["singularities"] == ["serial", "parallel"]


def test_a_one_axis_rig_maps_its_curve(tmp_path):
    study = workspace("hoeken")
    assert json.loads(json.dumps(study.summary(), allow_nan=False))["area_m2"] is None
    assert study.summary()["least_stiffness_n_per_m"] == pytest.approx(60 / 0.2753**2, rel=1e-3)
    study.figure().savefig(tmp_path / "map.png")


def test_the_index_is_the_worst_deflection_under_a_unit_force():
    point = np.array([0.2, 0.45])
    legs = {f"mechanism.{side}_leg.length_m": PUBLISHED.leg_m for side in ("left", "right")}
    rig = edited(load_rig("slider-five-bar"), legs | {"mechanism.half_angle_deg": PUBLISHED.half_angle_deg})
    jacobian = rig.mechanism.jacobian(rig.mechanism.inverse(point - [0, PUBLISHED.distance_m]))
    assert deflection(PUBLISHED, point) == pytest.approx(np.linalg.eigvalsh(jacobian @ jacobian.T)[-1])


@pytest.mark.parametrize(("max_size_mm", "least_coverage"), [(1000, 0.95), (2000, 1.0)])
def test_the_synthesis_covers_the_arms_with_the_rig_that_it_writes(max_size_mm, least_coverage):
    study = five_bar(max_size_mm=max_size_mm)
    got, rig = study.summary(), parse_rig(study.rig.text)
    assert got["published_coverage"] < 0.75 < least_coverage <= got["coverage"]
    assert max(study.size[:3]) <= max_size_mm / 1000
    assert review(rig)["motions"].keys() == {"straight", "star"}

    # Again from random joint angles of the right arm, each weighted by the area that it sweeps.
    shoulder, elbow = np.random.default_rng(0).uniform([np.pi / 4, 0], 3 * np.pi / 4, (20_000, 2)).T
    hand = 0.2 + 0.389 * np.exp(1j * shoulder) + 0.483 * np.exp(1j * (shoulder + elbow))
    points = np.column_stack([hand.real, hand.imag])
    assert study.arms.reach(points).all()
    covered = np.isfinite(usable_joints(rig, points - [0, got["distance_m"]])[:, 0])
    area = np.sin(elbow) * (hand.imag >= TABLE_EDGE_M)
    assert np.average(covered, weights=area) == pytest.approx(got["coverage"], abs=0.01)


@pytest.mark.parametrize("fields", [{"max_size_mm": float("nan")}, {"forearm_mm": 0.483}, {"shoulders_mm": -1}])
def test_bad_sizes_are_refused(fields):
    with pytest.raises(InputError, match="Give"):
        five_bar(**fields)
