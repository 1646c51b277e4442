"""The driver's promises to a run, against the Python device."""

import math
from dataclasses import replace

import numpy as np
import pytest

import hoeken
from controller.base import faults
from controller.base.errors import InputError
from controller.drivers.base import DriveState
from controller.rig.loading import edited, load_rig
from firmware_protocol.framing import Deframer
from firmware_protocol.messages import Kind
from hil_tests.truth import greatest_error_m
from hil_tests.wire import Pair, stroke
from sim.simulator import Simulator

BYTES_PER_S = 11_520


def lose(line, kind, count=1):
    """Drop the next frames of one kind, and give the list that they go to."""
    lost = []

    def hook(data):
        kept = b""
        for piece in data.split(b"\0")[:-1]:
            if len(lost) < count and [frame.kind for frame in Deframer().feed(piece + b"\0")] == [kind]:
                lost.append(piece)
            else:
                kept += piece + b"\0"
        return kept

    line.hook = hook
    return lost


def kinds(data):
    return [frame.kind for frame in Deframer().feed(bytes(data))]


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("hoeken", {}),
        ("hoeken", {"axes.0.direction": -1}),
        (
            "hoeken",
            {"axes.0.encoder_counts_per_turn": 65536, "axes.0.gear_ratio": 20, "axes.0.stiffness_nm_per_rad": 60},
        ),
        ("hoeken", {"link.baud": 57600}),
        ("five-bar", {"axes.1.direction": -1}),
        ("slider-five-bar", {"axes.0.direction": -1}),
    ],
    ids=str,
)
def test_the_device_plays_the_planned_set_points_and_the_samples_are_the_truth(name, changes):
    rig = edited(load_rig(name), changes)
    move, pair = stroke(rig, 1.5, rate=100), Pair(Simulator(rig))
    assert pair.play(move) is DriveState.HOLDING
    trace, count = pair.simulator.trace, 1 / rig.per_axis("counts_per_unit")
    played = trace.target[np.isfinite(trace.target).all(axis=1)]
    assert (np.abs(played[10:1501:10] - move.position[1:]) < count / 2).all()
    assert greatest_error_m(pair.simulator) < 0.001
    assert pair.samples[-1].move_time_s == move.duration_s
    for sample in pair.samples:
        at = round(sample.device_time_s * 1000) - 1
        assert (np.abs(sample.position - trace.position[at]) <= count / 2).all()
        if sample.move_time_s:
            assert (np.abs(sample.target - trace.target[at]) < count / 2).all()
    middle = next(sample for sample in pair.samples if (sample.move_time_s or 0) > 0.8)
    assert middle.velocity == pytest.approx(trace.velocity[round(middle.device_time_s * 1000) - 4], rel=0.1, abs=0.02)


@pytest.mark.parametrize("direction", [1, -1])
def test_dead_zone_and_bounds_keep_their_sides(hoeken_rig, direction):
    rig = edited(hoeken_rig, {"axes.0.direction": direction})
    move = stroke(rig, 0.5)
    zeros = 0 * move.position
    envelope = replace(move.envelope, least_position=move.position[0] - 1, following_error=np.array([0.5]))
    still = {"position": zeros + move.position[0], "velocity": zeros, "feedforward": zeros, "envelope": envelope}
    soft = {"stiffness": zeros + 5, "damping": zeros + 0.3, "least_effort": zeros - 0.1, "greatest_effort": zeros + 2}
    pair = Pair(Simulator(rig, ideal=True))
    pair.play(replace(move, dead_zone_below=zeros + 0.2, mode="assist", **still, **soft))
    pair.simulator.push_handle(-3.0)
    pair.sleep(1.5)
    effort, position = pair.simulator.trace.effort[-100:].mean(), pair.simulator.plant.position[0]
    assert position == pytest.approx(move.position[0, 0] - 0.2 - effort / 5, abs=0.003)
    pair.simulator.push_handle(3.0)
    pair.sleep(0.5)
    assert pair.simulator.trace.effort.min() == pytest.approx(-0.1, abs=0.001)


def test_a_loaded_move_changes_nothing_and_then_starts_at_once(pair):
    pair.driver.load(stroke(pair.simulator.rig))
    pair.sleep(1.0)
    assert (pair.driver.state, pair.simulator.bench.commands) == (DriveState.IDLE, None)
    pair.driver.start()
    pair.turn(0.003)
    assert pair.simulator.bench.commands is not None


def test_a_move_starts_only_with_enough_rows_to_outlast_a_stall(pair):
    pair.start(stroke(pair.simulator.rig))
    while pair.simulator.bench.targets is None:
        pair.turn(0.001)
    pair.simulator.advance(0.22)
    assert pair.settle() is DriveState.HOLDING


def test_a_second_load_replaces_the_first(pair):
    pair.driver.load(stroke(pair.simulator.rig))
    pair.sleep(0.05)
    assert pair.play(short := stroke(pair.simulator.rig, 0.5, to_deg=120)) is DriveState.HOLDING
    assert pair.samples[-1].target == pytest.approx(short.position[-1], abs=1e-4)


@pytest.mark.parametrize("kind", [Kind.LOAD, Kind.ROWS, Kind.START], ids=lambda kind: kind.name)
def test_exactly_the_lost_frames_are_sent_again(pair, kind):
    lost = lose(pair.simulator.link.to_device, kind, 3)
    assert pair.play(stroke(pair.simulator.rig, 0.5)) is DriveState.HOLDING
    needed = {Kind.LOAD: 1, Kind.ROWS: 26, Kind.START: 1}
    assert {each: kinds(pair.sent).count(each) for each in needed} == needed | {kind: needed[kind] + 3}
    assert pair.counters.resent_frames == len(lost) == 3


def test_lost_samples_cause_no_resend_and_are_counted_where_they_were(pair):
    pair.start(stroke(pair.simulator.rig, 0.5))
    lose(pair.simulator.link.to_host, Kind.SAMPLE, 7)
    assert pair.settle() is DriveState.HOLDING
    assert [sample.lost_before for sample in pair.samples if sample.lost_before] == [7]
    assert (pair.counters.lost_samples, pair.counters.resent_frames) == (7, 0)


def test_late_and_repeated_samples_are_dropped_and_counted(pair):
    pair.received.clear()
    pair.sleep(0.05)
    pair.start(stroke(pair.simulator.rig, 0.5))
    pair.sleep(0.05)
    pair.simulator.inject(bytes(pair.received), "to_host")
    assert pair.settle() is DriveState.HOLDING
    assert np.diff([sample.device_time_s for sample in pair.samples]) == pytest.approx(0.005)
    assert pair.counters.bad_frames >= 19 and pair.counters.resent_frames == 0


def test_a_lost_stop_is_repeated_and_confirmed_only_by_the_device(pair):
    pair.start(stroke(pair.simulator.rig))
    pair.sleep(0.5)
    lose(pair.simulator.link.to_device, Kind.STOP, 3)
    pair.driver.stop(faults.STOPPED)
    stopped_s = pair.simulator.time_s
    while pair.simulator.bench.targets is not None:
        assert (pair.driver.state, pair.driver.stop_confirmed) == (DriveState.STOPPING, False)
        pair.turn()
        assert pair.simulator.time_s < stopped_s + 0.08
    assert (pair.settle(), pair.driver.stop_confirmed) == (DriveState.LATCHED, True)


def test_a_start_that_was_lost_before_a_stop_is_not_sent_after_the_reset(pair):
    lost = lose(pair.simulator.link.to_device, Kind.START)
    pair.start(stroke(pair.simulator.rig))
    while not lost:
        pair.turn()
    pair.driver.stop(faults.STOPPED)
    pair.settle()
    pair.driver.reset()
    pair.sleep(0.2)
    assert (pair.driver.state, kinds(pair.sent).count(Kind.START)) == (DriveState.IDLE, 1)


def test_the_old_latch_does_not_confirm_a_stop_that_follows_a_reset(pair):
    pair.driver.stop(faults.STOPPED)
    pair.settle()
    pair.simulator.damage_link(delay_s=0.03)
    pair.sleep(0.1)
    pair.driver.reset()
    pair.turn()
    assert Kind.RESET in kinds(pair.sent)
    lose(pair.simulator.link.to_device, Kind.STOP, 4)
    pair.driver.stop(faults.STOPPED)
    assert pair.settle() is DriveState.LATCHED
    for _ in range(40):
        pair.turn()
        assert pair.driver.state is DriveState.LATCHED


def test_the_last_exchange_with_a_silent_device_carries_a_stop(pair):
    pair.start(stroke(pair.simulator.rig))
    pair.sleep(0.5)
    pair.simulator.cut_link("to_host")
    pair.sleep(0.27)
    assert (pair.driver.fault, pair.simulator.bench.targets) == (faults.LINK_LOST, None)


@pytest.mark.parametrize("name", ["hoeken", "five-bar"])
def test_the_line_is_never_full_and_never_ten_milliseconds_behind(name):
    rig = load_rig(name)
    pair = Pair(Simulator(rig, trace=False))
    pair.start(stroke(rig, 6.0))
    loads = []
    for _ in range(5):
        sent, received = len(pair.sent), len(pair.received)
        for _ in range(200):
            pair.turn(0)
            assert len(pair.simulator.link.to_device.unsent) <= 0.010 * BYTES_PER_S + 10  # a command never waits
            pair.simulator.advance(0.005)
        loads.append((len(pair.sent) - sent, len(pair.received) - received))
    assert (np.max(loads[2:], axis=0) <= np.array([0.75, 0.8]) * BYTES_PER_S).all()  # no sample is ever sent again
    assert pair.driver.state is DriveState.BUSY


def test_a_clock_that_moves_in_steps_of_16_ms_does_no_harm():
    rig = load_rig("five-bar")
    pair = Pair(Simulator(rig, trace=False))
    pair.start(stroke(rig, 3.0))
    while pair.driver.state is DriveState.BUSY:
        pair.turn(0)
        pair.turn(0.0156)
    assert pair.driver.state is DriveState.HOLDING


def test_homing_shifts_positions_and_the_index_is_reported(hoeken_rig):
    rig = edited(hoeken_rig, {"axes.0.index_deg": 100})
    pair = Pair(Simulator(rig, homed=False))
    move = replace(stroke(rig, to_deg=120).shifted(np.array([-math.pi / 2])), probing=True)
    assert (pair.settle(), pair.driver.homed, pair.driver.index_seen_at) == (DriveState.IDLE, (False,), (None,))
    assert pair.play(move) is DriveState.HOLDING
    assert pair.driver.index_seen_at[0] == pytest.approx(math.radians(10), abs=0.001)
    pair.driver.release()
    pair.settle()
    pair.driver.set_home([math.radians(100) - pair.driver.index_seen_at[0]])
    assert (pair.settle(), pair.driver.homed) == (DriveState.IDLE, (True,))
    assert pair.samples[-1].position == pytest.approx(pair.simulator.plant.position, abs=0.001)


def test_a_reset_forgets_an_index_that_lost_counts_may_have_spoiled(hoeken_rig):
    pair = Pair(Simulator(edited(hoeken_rig, {"axes.0.index_deg": 100})))
    pair.play(stroke(hoeken_rig, 1.0, to_deg=120))
    assert pair.driver.index_seen_at != (None,)
    pair.simulator.jump_encoder()
    pair.sleep(0.05)
    pair.driver.reset()
    pair.settle()
    for _ in range(50):
        assert pair.driver.index_seen_at == (None,)
        pair.turn()


@pytest.mark.parametrize(
    ("change", "named"),
    [
        (lambda move: {"period_s": 0.002}, "at most 333"),
        (lambda move: {"period_s": 0.0075}, "whole number"),
        (lambda move: {"position": move.position * np.nan}, "numbers"),
        (lambda move: {"feedforward": move.feedforward + np.inf}, "numbers"),
        (lambda move: {"dead_zone_below": move.dead_zone_below - 1}, "numbers"),
        (lambda move: {"least_effort": move.greatest_effort + 1}, "numbers"),
        (lambda move: {"position": move.position + 1}, "own limits"),
        (lambda move: {"velocity": move.velocity * 10}, "a second"),
        (lambda move: {"feedforward": move.feedforward + 5}, "4 N·m"),
        (lambda move: {"stiffness": move.stiffness * 1e6}, "stiffness_nm_per_rad"),
        (
            lambda move: {
                "position": move.position * 1000,
                "envelope": replace(move.envelope, greatest_position=np.array([np.inf])),
            },
            "no further",
        ),
    ],
)
def test_a_move_that_the_device_cannot_play_is_refused_with_the_reason(pair, change, named):
    move = stroke(pair.simulator.rig)
    with pytest.raises(InputError, match=named):
        pair.driver.check(replace(move, **change(move)))


def test_limits_that_are_infinite_are_the_devices_widest(pair):
    move, far = stroke(pair.simulator.rig, 0.5), np.array([np.inf])
    envelope = replace(move.envelope, least_position=-far, greatest_position=far, speed=far, following_error=far)
    bounds = {"least_effort": move.least_effort - far, "greatest_effort": move.greatest_effort + far}
    assert pair.play(replace(move, envelope=envelope, **bounds)) is DriveState.HOLDING
    assert greatest_error_m(pair.simulator) < 0.0005


@pytest.mark.parametrize("mode", ["passive", "assist"])
def test_the_stroke_pin_is_high_once_for_each_stroke(hoeken_rig, tmp_path, mode):
    simulator, levels = Simulator(hoeken_rig, patient="limp", trace=False), []
    core, transmit = simulator.device.core, simulator.device.core.transmit
    core.transmit = lambda: levels.append(core.player.in_stroke) or transmit()
    with hoeken.connect(simulator, rig=hoeken_rig, data_dir=tmp_path) as rig:
        strokes = rig.store.strokes(rig.run(mode=mode, duration_s=1.0).id)
    rises, falls = (np.flatnonzero(np.diff(np.array(levels, int)) == edge) / 1000 for edge in (1, -1))
    assert len(rises) == len(falls) == 2
    assert np.diff(rises) == pytest.approx(strokes[1].start_time_s - strokes[0].start_time_s, abs=0.002)
    assert falls - rises == pytest.approx([1.0, 1.0], abs=0.002) if mode == "passive" else (falls - rises > 1).all()
