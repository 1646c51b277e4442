import numpy as np
import pytest

from controller.design.beams import Leaf
from controller.design.human_knee import SHIFT_M
from controller.design.pivot import CrossSpring
from hoeken import InputError, design

LEAF = Leaf(0.006, 0.0005, 125e9)


def spring(ratio, half_angle_deg, load_ratio=0.0):
    return CrossSpring(ratio, half_angle_deg, 0.06, load_ratio * LEAF.rigidity_nm2 / 0.06**2, LEAF)


def by_beams(pivot, *angles_deg):
    return pivot.ratios(pivot.bent(np.array(angles_deg, float)))


@pytest.mark.parametrize(
    ("ratio", "half_angle_deg", "shifts", "moments"),
    [
        (0.5, 45, (0.003580, 0.031523, 0.083991, 0.117686), (0.35083, 1.09290, 1.94205, 2.41953)),
        (0.803, 33.6, (0.001030, 0.009064, 0.024324, 0.034521), (0.73467, 2.22769, 3.78223, 4.58694)),
        (0.127322, 45, (0.000054, 0.001512, 0.007484, 0.013398), (0.93151, 2.80975, 4.72617, 5.70093)),
    ],
)
def test_the_beams_under_a_pure_moment(ratio, half_angle_deg, shifts, moments):
    shift, moment = by_beams(spring(ratio, half_angle_deg), 10, 30, 50, 60)
    assert shift == pytest.approx(shifts, abs=1e-6)
    assert moment == pytest.approx(moments, abs=1e-5)


@pytest.mark.parametrize("ratio", [0.05, 0.3, 0.5, 0.803, 0.95])
def test_small_angles_agree_with_the_closed_forms_and_with_the_series_under_load(ratio):
    angle = np.radians(0.5)
    (shift,), (moment,) = by_beams(spring(ratio, 35), 0.5)
    assert moment / angle == pytest.approx(8 * (3 * ratio**2 - 3 * ratio + 1), 1e-4)
    assert shift / angle**2 == pytest.approx(abs(9 * ratio**2 - 9 * ratio + 1) / (15 * np.cos(np.radians(35))), 1e-3)
    for load_ratio in (-1, 0, 1):
        pivot = spring(ratio, 35, load_ratio)
        np.testing.assert_allclose(pivot.series_ratios(np.array([3.0])), by_beams(pivot, 3), rtol=5e-3)


def test_the_moment_and_the_instant_centre_follow_from_the_motion():
    pivot, angles_deg = spring(0.7, 40, -3), np.linspace(0, 50, 201)
    bending = pivot.bent(angles_deg)
    slopes = np.unwrap(np.angle(np.diff(bending.shapes)))
    middles = (np.arange(slopes.shape[-1]) + 0.5) / slopes.shape[-1]
    curvature = np.polynomial.Legendre.fit(middles, slopes[-1, 0], 10, domain=(0, 1)).deriv()
    other = np.polynomial.Legendre.fit(middles, slopes[-1, 1], 10, domain=(0, 1)).deriv()
    stored = LEAF.rigidity_nm2 / (2 * 0.06) * (curvature**2 + other**2).integ(lbnd=0)(1)
    by_load = pivot.load_n * (bending.tips[-1] - bending.tips[0]).mean().imag
    assert np.trapezoid(bending.moment_nm, bending.angle_rad) + by_load == pytest.approx(stored, 2e-3)
    assert bending.stress_pa[-1] == pytest.approx(125e9 * 0.00025 / 0.06 * abs(max(curvature(0), other(0))), 0.01)
    tip = bending.tips[:, 0]
    np.testing.assert_allclose((tip + 1j * np.gradient(tip, bending.angle_rad))[1:-1], bending.centre[1:-1], atol=1e-6)


def test_the_leaves_buckle_at_eulers_load():
    euler = -2 * 4 * np.pi**2 * np.cos(np.radians(45))
    assert np.isfinite(by_beams(spring(0.5, 45, 0.99 * euler), 0)).all()
    assert np.isnan(by_beams(spring(0.5, 45, 1.01 * euler), 0)).all()
    with pytest.raises(InputError, match="buckle at 0°"):
        design.pivot(load_n=-200)


@pytest.mark.slow
def test_no_pivot_follows_the_knee():
    study = design.pivot(angle_deg=50)
    got = study.summary()
    assert (got["shift_ratio"], got["moment_ratio"]) == pytest.approx((0.024324, 3.78223), abs=1e-5)
    assert got["shift_m"] == pytest.approx(0.0015, abs=5e-5)
    assert any("series" in warning for warning in study.warnings())
    shift_m = by_beams(study.best, 10, 20, 30, 40, 50, 60)[0] * study.best.length_m
    worst = np.abs(shift_m / SHIFT_M(np.radians([10, 20, 30, 40, 50, 60])) - 1).max()
    assert got["knee_fit"]["worst_error"] == pytest.approx(worst)
    assert 0.5 < worst < 0.62 < got["knee_worst_error"]
