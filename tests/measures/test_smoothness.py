import numpy as np
import pytest

from controller.measures.smoothness import ldlj, sparc


def bell(time_s):
    phase = np.clip(time_s, 0, 1)
    return 30 * phase**2 * (1 - phase) ** 2


def times(count, rate_hz=100):
    return np.arange(count) / rate_hz


@pytest.mark.parametrize(
    ("speed", "rate_hz", "expected_sparc", "expected_ldlj"),
    [
        (np.exp(-5 * (times(200) - 1) ** 2), 100, -1.41403, -5.81636),
        (bell(times(101)), 100, -1.40583, -5.30163),
        (bell(times(1001, 1000)), 1000, -1.40243, -5.32003),
        (bell(times(151)) + bell(times(151) - 0.5), 100, -1.63111, -6.37301),
        (bell(times(201)) + bell(times(201) - 1), 100, -2.24455, -8.08427),
        (bell(times(301) - 1), 100, -1.40594, -8.60254),
    ],
    ids=["gaussian", "minimum jerk", "at 1 kHz", "overlapping", "back to back", "with rest"],
)
@pytest.mark.parametrize("unit", [1, 1000])
def test_scores_match_the_reference_programs(speed, rate_hz, expected_sparc, expected_ldlj, unit):
    assert sparc(speed * unit, rate_hz) == pytest.approx(expected_sparc, abs=1e-5)
    assert ldlj(speed * unit) == pytest.approx(expected_ldlj, abs=1e-5)


@pytest.mark.parametrize("speed", [[], [1, 2], [0, 0, 0, 0], [0, 1, np.nan, 0], [0, 1, np.inf, 0]])
def test_no_score_for_speed_that_cannot_have_one(speed):
    assert sparc(np.array(speed, float), 100) is None
    assert ldlj(np.array(speed, float)) is None


def test_no_sparc_without_a_second_frequency_and_no_ldlj_without_jerk():
    assert sparc(np.array([0.0, 1.0, 0.0]), 1000) is None
    assert ldlj(np.ones(50)) is None
