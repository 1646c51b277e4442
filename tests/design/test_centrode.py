import numpy as np
import pytest

from controller.design.centrode import Centrodes, kennedy_centre, screw_centre
from hoeken import design


@pytest.mark.parametrize(
    ("angle_deg", "branch", "centre", "rocker_pin"),
    [
        (0, 1, (4.5, 0), None),
        (0, -1, (4.5, 0), None),
        (30, 1, (3.96978, 2.29195), (4.04922, 1.94854)),
        (30, -1, (8.55887, 4.94147), (3.23056, -1.54548)),
        (60, 1, (2.56593, 4.44433), None),
        (60, -1, (-2.02620, -3.50948), None),
    ],
)
def test_the_papers_linkage(angle_deg, branch, centre, rocker_pin):
    got = design.centrode(angle_deg=angle_deg, branch=branch).summary()
    assert got["centre"] == pytest.approx(centre, abs=1e-5)
    assert got["centre_by_screws"] == pytest.approx(centre, abs=1e-5)
    assert rocker_pin is None or got["rocker_pin"] == pytest.approx(rocker_pin, abs=1e-5)


def test_kennedy_and_screws_agree_on_random_linkages():
    random, compared = np.random.default_rng(1), 0
    for _ in range(300):
        links = random.uniform(0.2, 5, 4)
        pins = Centrodes(*links, random.choice([1, -1]), None).pins(random.uniform(-180, 180, 40))
        kennedy = kennedy_centre(pins)
        np.testing.assert_allclose(screw_centre(pins), kennedy, rtol=1e-9, atol=1e-9)
        compared += np.isfinite(kennedy).sum()
    assert compared > 5000


def test_the_centrodes_of_a_double_crank_are_closed_and_roll_without_sliding():
    study = design.centrode(ground=1, crank=3, coupler=3.5, rocker=4, branch=-1)
    assert study.summary()["assembles_deg"] == [[-180, 180]]
    fixed, moving = study.centrodes(np.linspace(0, 360, 36_001))
    assert np.isfinite(fixed).all() and fixed[0] == pytest.approx(fixed[-1])
    np.testing.assert_allclose(np.abs(np.diff(fixed)), np.abs(np.diff(moving)), rtol=1e-4)


def test_a_centre_at_infinity_and_an_angle_that_does_not_assemble_are_named():
    whole = design.centrode().summary()
    limit_deg = np.degrees(np.arccos((4.5**2 + 1.5**2 - 5**2) / (2 * 4.5 * 1.5)))
    assert whole["assembles_deg"] == [pytest.approx([-limit_deg, limit_deg])]
    assert set(whole["centrodes"]["status"]) == {"finite", "does_not_assemble"}
    (parallel_deg,) = whole["at_infinity_deg"]
    for angle_deg, status in ((parallel_deg, "at_infinity"), (120, "does_not_assemble")):
        got = design.centrode(angle_deg=angle_deg).summary()
        assert (got["status"], got["centre"], got["centre_by_screws"]) == (status, None, None)


@pytest.mark.parametrize(("angle_deg", "status"), [(37, "at_infinity"), (90, "at_infinity"), (0, "undefined")])
def test_a_parallelogram(angle_deg, status):
    got = design.centrode(ground=4, crank=1, coupler=4, rocker=1, angle_deg=angle_deg).summary()
    assert (got["status"], got["centre"]) == (status, None)


def test_at_the_end_of_the_cranks_travel_the_centre_is_the_crank_pin():
    got = design.centrode(ground=4, crank=3, coupler=2, rocker=3, angle_deg=90).summary()
    assert (got["centre"], got["centre_by_screws"]) == (pytest.approx([0, 3]), pytest.approx([0, 3]))
