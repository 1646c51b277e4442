"""Every counter on the wire wraps, and nothing above the driver can tell."""

from dataclasses import replace

import numpy as np
import pytest

from controller.drivers.base import DriveState
from controller.rig.loading import edited
from hil_tests.truth import greatest_error_m
from hil_tests.wire import Pair, stroke
from sim.simulator import Simulator


@pytest.mark.parametrize("tick", [2**31, 2**32])
def test_device_time_and_both_sequence_numbers_wrap_in_a_noisy_stroke(hoeken_rig, tick):
    simulator = Simulator(hoeken_rig)
    device = simulator.device.core
    device.ticks, device._sample_number, device._commands = tick - 400, 2**16 - 70, 255
    simulator._ticks = 2**16 - 30  # the greeting, from which the host counts on, is its clock
    pair = Pair(simulator)
    pair.settle()
    simulator.damage_link(flip=0.002)
    assert pair.play(stroke(hoeken_rig, 1.0)) is DriveState.HOLDING
    assert max(device._sample_number, device._heard, device._commands) < 300
    assert pair.samples[0].device_time_s < tick / 1000 < pair.samples[-1].device_time_s
    gaps = [0.005 * (1 + sample.lost_before) for sample in pair.samples[1:]]
    assert np.diff([sample.device_time_s for sample in pair.samples]) == pytest.approx(gaps, abs=1e-6)
    assert pair.counters.resent_frames and pair.counters.lost_samples


@pytest.mark.slow
def test_a_move_of_over_a_minute_wraps_its_blocks_and_its_played_ticks(hoeken_rig):
    pair, move = Pair(Simulator(hoeken_rig, trace=False)), stroke(hoeken_rig, 33.0)
    slow = replace(move, period_s=0.01, velocity=move.velocity / 2)
    pair.simulator.damage_link(drop=0.001)
    assert pair.play(slow) is DriveState.HOLDING
    played = np.array([(s.move_time_s, *s.target) for s in pair.samples if s.move_time_s])
    assert played[-1, 0] == 66.0 and (np.diff(played[:, 0]) > 0).all()
    planned = np.interp(played[:, 0], np.linspace(0, 66, len(slow.position)), slow.position[:, 0])
    assert played[:, 1] == pytest.approx(planned, abs=2e-5)


@pytest.mark.parametrize("backwards", [False, True])
@pytest.mark.parametrize("wrap", [2**31, 2**32])
def test_the_position_and_the_index_wrap_in_either_direction(hoeken_rig, wrap, backwards):
    move = stroke(hoeken_rig, 0.5, from_deg=20 if backwards else -20, to_deg=-20 if backwards else 20)
    pair = Pair(Simulator(edited(hoeken_rig, {"axes.0.index_deg": 0}), start=move.position[0]))
    pair.simulator.jump_encoder(wrap)  # before the device's first look at it
    pair.settle()
    turns = np.round((pair.samples[-1].position - move.position[0]) / (2 * np.pi)) * 2 * np.pi
    assert pair.play(move.shifted(turns)) is DriveState.HOLDING
    pair.sleep(0.11)
    assert pair.samples[-1].position == pytest.approx(move.position[-1] + turns, abs=0.005)
    assert pair.driver.index_seen_at == pytest.approx(turns, abs=0.001)
    assert greatest_error_m(pair.simulator) < 0.002
