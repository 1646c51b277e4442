"""The promises of a guided move, checked by brute force wherever a hand could be before the device trips."""

import itertools

import numpy as np
import pytest

from controller.planning.bounds import effort_bounds
from controller.planning.guidance import guided
from controller.planning.motion_request import MotionRequest
from controller.planning.strokes import lead_in, plan
from controller.rig.loading import BUNDLED, edited, load_rig
from tests.odd_rigs import ODD_RIGS, odd_rig


def moves(name):
    rig = odd_rig(name.removeprefix("odd ")) if name.startswith("odd ") else load_rig(name)
    fast = 0.5 if name == "hoeken" else 1.5
    tables = [
        plan(rig, MotionRequest(motion=motion, duration_s=duration_s, rate=rate))
        for motion in ("straight", "curved")
        for duration_s, rate in ((fast, 200), (fast, 10), (3, 100))
    ]
    # On the Hoeken linkage this crosses 62°, where the lever is shortest.
    tables.append(lead_in(rig, tables[-1].position[len(tables[-1].position) // 2], tables[0].position[0]))
    return rig, [guided(rig, table) for table in tables]


def hand_positions(move, random):
    """For each row, set-points from the row before to the row after, plus any error that does not trip."""
    rows, envelope = np.arange(len(move.position)), move.envelope
    shape = (40, *move.position.shape)
    neighbour = np.clip(rows + random.integers(-1, 2, shape[:2]), 0, rows[-1])
    error = np.clip(random.uniform(-1.5, 1.5, shape), -1, 1) * envelope.following_error
    return np.clip(move.position[neighbour] + error, envelope.least_position, envelope.greatest_position)


def corners(count):
    return np.array(list(itertools.product((False, True), repeat=count)))


@pytest.mark.parametrize("name", [*BUNDLED, *(f"odd {name}" for name in ODD_RIGS)])
def test_no_row_lets_a_blocked_hand_feel_too_much_or_the_handle_go_too_fast(name):
    rig, played = moves(name)
    empty = edited(rig, {"mechanism.hand_mass_kg": 0})
    random, worst_n = np.random.default_rng(0), 0.0
    for move in played:
        position = hand_positions(move, random)
        jacobian = rig.mechanism.jacobian(position)
        to_force = np.linalg.pinv(jacobian.mT)
        for static, corner in itertools.product(
            [each.mechanism.static_effort(position) for each in (rig, empty)], corners(len(rig.axes))
        ):
            effort = np.where(corner, move.greatest_effort, move.least_effort)
            worst_n = max(worst_n, np.linalg.norm(to_force @ (effort - static)[..., None], axis=-2).max())
            speed = np.linalg.norm(jacobian @ np.where(corner, move.envelope.speed, -move.envelope.speed), axis=-1)
            assert speed.max() <= rig.limits.handle_speed_m_s
        assert (np.abs(move.velocity) < move.envelope.speed).all()
        assert (move.least_effort < move.greatest_effort).all()
        assert (np.maximum(-move.least_effort, move.greatest_effort) <= rig.per_axis("max_effort")).all()
    assert 0.8 * rig.limits.hand_force_n < worst_n < 0.91 * rig.limits.hand_force_n


@pytest.mark.parametrize("motion", ["straight", "curved"])
def test_the_fastest_strokes_leave_room_for_a_heavier_plant(motion):
    rig = load_rig()
    move = guided(rig, plan(rig, MotionRequest(motion=motion, duration_s=0.5)))
    assert (1.1 * np.abs(move.feedforward) < move.greatest_effort).all()


def test_bounds_over_a_wide_span_are_those_of_its_shortest_lever():
    least, greatest = effort_bounds(load_rig(), np.radians([[0], [150]]), np.radians([[120], [210]]))
    assert greatest[:, 0] == pytest.approx([27 * 0.0225, 27 * 0.0862], rel=0.02)
    assert least == pytest.approx(-greatest)


@pytest.mark.parametrize(("duration_s", "rate", "period_s"), [(2, 200, 0.005), (0.777, 150, 0.007), (1, 3, 0.01)])
def test_rows_are_whole_milliseconds_apart_and_end_at_rest(duration_s, rate, period_s):
    rig = load_rig()
    move = guided(rig, plan(rig, MotionRequest(duration_s=duration_s, rate=rate)))
    assert move.period_s == period_s
    assert duration_s - 1e-9 <= move.duration_s < duration_s + period_s
    assert np.degrees(move.position[-1]) == pytest.approx([270])
    assert move.velocity[-1] == pytest.approx([0])


def test_the_envelope_stays_inside_the_range():
    rig = edited(load_rig(), {"axes.0.range_deg": [89, 271]})
    envelope = guided(rig, plan(rig, MotionRequest())).envelope
    assert np.degrees([*envelope.least_position, *envelope.greatest_position]) == pytest.approx([89, 271])
