"""The compiled sketch at its pins. What it does for a whole rig is in hil_tests, with `--device avr`."""

import numpy as np
import pytest

import hoeken
from controller.firmware.mega2560 import MAX_COUNTS_PER_S
from controller.rig.loading import load_rig
from firmware_protocol.constants import TICK_HZ
from firmware_protocol.framing import DELIMITER, Deframer, encode
from firmware_protocol.layout import unpack
from firmware_protocol.messages import IndexAxis, Info, InfoAxis, Kind, Sample, SampleAxis
from firmware_protocol.states import Cause, State
from hil_tests.devices import avr
from hil_tests.devices.arduino import BOOTLOADER, build_sketch
from hil_tests.devices.emulator import ENABLE_BIT, RAM_END, RAM_START, STROKE_BIT, TICK_CYCLES, Emulator
from hil_tests.truth import start_and_reach
from sim.simulator import Simulator
from tests.firmware.load import fastest_rig, measure_load, measure_through_every_state

RECORDS = {Kind.SAMPLE: (Sample, SampleAxis), Kind.INFO: (Info, InfoAxis), Kind.INDEX: (IndexAxis,)}


@pytest.fixture(scope="module")
def description():
    return load_rig("hoeken")


@pytest.fixture(scope="module")
def fastest():
    return fastest_rig()


@pytest.fixture
def chip(description):
    chip = Emulator(build_sketch(description).hex_file)
    chip.run(20 * TICK_CYCLES)
    return chip


def latest(chip, kind, ticks=20):
    chip.run(ticks * TICK_CYCLES)
    bodies = [frame.body for frame in Deframer().feed(chip.read()) if frame.kind == kind]
    return unpack(bodies[-1], *RECORDS[kind]) if bodies else None


def greet(chip):
    chip.write(DELIMITER + encode(Kind.HELLO, 1))
    return latest(chip, Kind.INFO)[0]


@pytest.mark.slow
def test_our_code_builds_with_no_warning(description):
    assert "/sketch/" not in build_sketch(description).compiler_output


def test_it_boots_idle_unhomed_and_with_the_drive_off(description):
    chip = Emulator(build_sketch(description).hex_file)
    for _ in range(2000):
        chip.run(TICK_CYCLES // 100)
        assert not chip.level(ENABLE_BIT)
    sample, _ = latest(chip, Kind.SAMPLE)
    assert (sample.state, sample.fault, sample.flags, chip.duty) == (State.IDLE, Cause.NONE, 0, 0)


def test_it_ticks_a_thousand_times_a_second(chip):
    first, _, last = (latest(chip, Kind.SAMPLE, ticks=500)[0].tick for _ in range(3))
    assert last - first == 1000


def test_it_names_its_rig_and_marks_each_boot(chip, description):
    first = greet(chip)
    chip.reset()
    chip.run(20 * TICK_CYCLES)
    assert (first.kind.rstrip(b"\0"), first.fingerprint, first.simulated) == (b"mega2560", description.fingerprint, 0)
    assert greet(chip).boot_mark == first.boot_mark + 1


def test_an_open_emergency_stop_circuit_latches(chip):
    chip.set_estop(True)
    assert latest(chip, Kind.SAMPLE)[0].fault == Cause.EMERGENCY_STOP


@pytest.mark.parametrize("way", [1, -1])
def test_no_count_is_lost_at_the_greatest_rate_on_a_full_line(fastest, way):
    chip, top = Emulator(build_sketch(fastest).hex_file), MAX_COUNTS_PER_S // TICK_HZ
    chip.run(20 * TICK_CYCLES)
    for tick, travel in enumerate([*range(top), *[top] * 600, *range(top, 0, -1)]):
        chip.write(encode(Kind.PING, tick, b"abc")[: 12 if tick % 4 else 11])
        chip.run(TICK_CYCLES, chip.count + way * travel)
        if tick == 300:
            chip.pulse_index()
            index_count = chip.count
        chip.read()
    sample, axis = latest(chip, Kind.SAMPLE)
    assert (sample.fault, axis.position) == (Cause.NONE, chip.count)
    assert latest(chip, Kind.INDEX, ticks=110) == [IndexAxis(1, index_count)]


def test_a_missed_edge_is_a_fault(chip):
    chip.run(4, chip.count + 2)
    assert latest(chip, Kind.SAMPLE)[0].fault == Cause.ENCODER_JUMP


def test_the_hardware_watchdog_takes_the_drive_from_a_hung_program(description):
    simulator = Simulator(description, device=avr.make(description, homed=True))
    board = simulator.device.core
    with hoeken.connect(simulator, rig=description) as rig:
        rig.start(duration_s=2.0)
        rig.sleep(1.0)
        assert board.effort is not None
        board.hang()
        rig.sleep(0.02)
        assert board.effort is None
        assert rig.wait().fault.code == "device_restarted"
        rig.sleep(1.0)
        assert (board.effort, board.chip.probes.resets) == (None, 2)


@pytest.mark.parametrize("which", ["description", "fastest"])
def test_it_tracks_the_quick_stroke_by_the_plants_truth(request, which):
    description = request.getfixturevalue(which)
    simulator = Simulator(description, device=avr.make(description, homed=True))
    with hoeken.connect(simulator, rig=description) as rig:
        run = rig.run(duration_s=0.5, repetitions=2)
    trace, handle = simulator.trace, description.mechanism.handle
    errors = ((handle(trace.target) - trace.handle_m) ** 2).sum(axis=1) ** 0.5
    assert (run.status, run.lost_samples) == ("completed", 0)
    assert max(errors[errors >= 0]) < 0.5e-3
    assert run.max_error_m < 0.5e-3
    assert simulator.device.core.chip.probes.worst_busy_cycles < 0.8 * TICK_CYCLES


def test_the_stroke_pin_is_high_for_each_stroke_and_low_after_a_stop(description):
    simulator = Simulator(description, device=avr.make(description, homed=True), start=1.2)
    chip, levels, tick = simulator.device.core.chip, [], simulator.device.tick
    simulator.device.tick = lambda *arguments: (tick(*arguments), levels.append(chip.level(STROKE_BIT)))[0]
    with hoeken.connect(simulator, rig=description) as rig:
        rig.run(duration_s=0.6, repetitions=1)
        rises, falls = np.flatnonzero(np.diff(levels)).reshape(-1, 2).T + 1
        assert list(falls - rises) == pytest.approx([600, 600], abs=1)
        assert np.degrees(simulator.trace.target[[*rises, *falls], 0]) == pytest.approx([90, 270, 270, 90], abs=0.1)
        start_and_reach(rig, 0.3)
        assert levels[-1]
        rig.stop()
        assert not levels[-1]


@pytest.mark.parametrize("held_bytes", [0, 64, 256])
def test_the_host_waits_for_the_stock_bootloader(description, held_bytes):
    """Opening the port resets the board, and one early byte would keep it in its bootloader.

    The USB chip is not reset, and hands over the samples that it took while nobody read.
    """
    simulator = Simulator(description, device=avr.make(description, homed=False), homed=False)
    simulator.advance(0.1)
    held = simulator.read()[:held_bytes]
    simulator.device.core.chip.flash(BOOTLOADER)
    simulator.reboot()
    simulator.inject(held, "to_host")
    with hoeken.connect(simulator, rig=description) as rig:
        assert rig.status().device.kind == "mega2560"
    assert simulator.time_s > 0.3


def test_the_worst_tick_and_the_memory(description):
    load = measure_through_every_state(description)
    assert load.states == set(State)
    assert load.worst_control_cycles < 0.8 * TICK_CYCLES
    assert load.worst_period_cycles < 0.8 * TICK_CYCLES
    assert load.backlog_bytes < 128
    assert (load.lost_bytes, load.bad_frames, load.restarts) == (0, 0, 0)
    assert load.variable_bytes + 2 * load.stack_bytes < RAM_END - RAM_START


def test_it_keeps_up_at_the_greatest_count_rate(fastest):
    load = measure_load(fastest, range(2))
    assert load.worst_period_cycles < 0.85 * TICK_CYCLES
    assert load.backlog_bytes < 128
    assert (load.lost_bytes, load.bad_frames, load.restarts) == (0, 0, 0)
