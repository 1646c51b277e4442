import math

import numpy as np
import pytest

from controller.rig.loading import edited, load_rig
from tests.sim.world import bare


def test_counts_are_whole_and_start_from_zero_only_when_unhomed():
    assert bare().bench.counts() == [2048]
    assert bare(homed=False).bench.counts() == [0]
    assert bare(edited(load_rig(), {"axes.0.direction": -1, "axes.0.gear_ratio": 3})).bench.counts() == [-6144]


def test_a_positive_command_raises_the_count_whatever_the_direction():
    simulator = bare(edited(load_rig(), {"axes.0.direction": -1}), homed=False)
    simulator.device.efforts = [1.0]
    simulator.advance(0.05)
    assert simulator.bench.counts()[0] > 0 > simulator.plant.velocity[0]


def test_the_torque_lags_by_a_millisecond():
    simulator = bare()
    simulator.device.efforts = [1.0]
    simulator.advance(0.05)
    assert (1 - simulator.trace.effort).sum() == pytest.approx(1.0)


def test_the_index_latches_its_exact_count_once_in_each_turn():
    simulator, passes = bare(homed=False), []
    simulator.device.efforts = [-1.0]
    while simulator.plant.position[0] > -math.tau:
        simulator.advance(0.01)
        passes += [count for count in simulator.bench.take_index_counts() if count is not None]
    assert passes == [-228, -228 - 8192]  # 10° back from the start


def test_a_slide_has_one_index():
    simulator = bare("slider-five-bar")
    assert simulator.bench.index_counts() == [None, None]
    simulator.device.efforts = [-20.0, 0.0]
    simulator.advance(0.1)
    assert simulator.bench.index_counts()[0] == round(0.45 / 0.1 * 8192)


@pytest.mark.parametrize(
    ("fault", "counted", "moved"),
    [("freeze_encoder", 0, 1), ("reverse_encoder", -1, 1), ("reverse_motor", -1, -1), ("kill_motor", 0, 0)],
)
def test_miswiring_acts_with_no_step_in_the_count(fault, counted, moved):
    simulator = bare()
    getattr(simulator, fault)()
    simulator.advance(0.01)
    assert simulator.bench.counts() == [2048]
    simulator.device.efforts = [1.0]
    simulator.advance(0.05)
    assert np.sign(simulator.bench.counts()[0] - 2048) == counted
    assert np.sign(simulator.plant.velocity[0]) == moved


def test_a_jump_stays_in_the_count():
    simulator = bare()
    simulator.jump_encoder(-100)
    simulator.advance(0.01)
    assert simulator.bench.counts() == [1948]


def test_an_unhomed_set_point_is_traced_where_it_truly_is():
    simulator = bare(homed=False)
    simulator.device.targets = [0.1]
    simulator.advance(0.001)
    assert simulator.trace.target[0] == pytest.approx([math.pi / 2 + 0.1])


def test_the_trace_can_be_off_or_bounded():
    off, bounded = bare(trace=False), bare(trace=0.1)
    for simulator in (off, bounded):
        simulator.advance(1.0)
    assert len(off.trace) == 0
    assert 100 <= len(bounded.trace) <= 200
    assert bounded.trace.time_s[-1] == pytest.approx(0.999)


def test_parts_of_a_tick_add_up():
    simulator = bare()
    for _ in range(30):
        simulator.advance(0.0001)
    assert simulator.time_s == pytest.approx(0.003)


@pytest.mark.parametrize("name", ["hoeken", "five-bar"])
def test_a_blocked_hand_feels_the_motor_through_the_jacobian(name):
    simulator = bare(name, patient="blocked", ideal=True)
    simulator.device.efforts = efforts = [1.0, -2.0][: len(simulator.rig.axes)]
    simulator.advance(1.0)
    trace = simulator.trace
    assert trace.force_on_hand_n[-1] @ simulator.rig.mechanism.jacobian(trace.position[-1]) == pytest.approx(
        efforts, 1e-3
    )
    assert np.linalg.norm(trace.handle_m[-1] - trace.handle_m[0]) == pytest.approx(trace.hand_force_n[-1] / 1e4, 0.01)
