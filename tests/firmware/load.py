"""How hard the compiled sketch has to work when everything comes at once."""

import math
from itertools import pairwise
from random import Random
from typing import NamedTuple

from controller.drivers.native.settings import device_settings
from controller.firmware.mega2560 import most_counts_per_s
from controller.rig.actuator import actuator_of
from controller.rig.loading import edited, load_rig
from controller.rig.rig import Rig
from firmware_protocol.constants import TICK_HZ
from firmware_protocol.framing import Deframer
from firmware_protocol.layout import layout
from firmware_protocol.messages import Kind, Sample
from firmware_protocol.states import State
from hil_tests.devices.arduino import build_sketch
from hil_tests.devices.emulator import RAM_START, TICK_CYCLES, Emulator
from hil_tests.devices.wiring import WiredActuators
from tests.firmware.scenario import busy_board

BYTES_PER_TICK = 11.75
"""The Mega's 115200 baud is truly 117647."""
HX711_TICKS = 11
"""More often than at 80 a second, and never in step with the samples that the board sends."""
CELL_NOISE_COUNTS = 2000


class Load(NamedTuple):
    worst_control_cycles: int
    """From the timer's interrupt to the drive's new command, with the interrupts that come meanwhile."""
    worst_period_cycles: int
    """Every cycle awake from one timer interrupt to the next: that, the report, the host's bytes and its commands."""
    lost_bytes: int
    backlog_bytes: int
    """The most that waited in the receive ring, which holds 255."""
    bad_frames: int
    restarts: int
    flash_bytes: int
    variable_bytes: int
    stack_bytes: int
    states: set[int]


def fastest_rig(name: str = "hoeken") -> Rig:
    """As many counts a second as the sketch is offered for, and any amplifier stronger than need be."""
    rig = load_rig(name)
    counts = int(most_counts_per_s(rig) / rig.axes[0].max_speed / rig.axes[0].gear_ratio * math.tau)
    stronger = {} if rig.bridged else {"axes.0.full_command_torque_nm": 10.0}
    return edited(rig, {"axes.0.encoder_counts_per_turn": counts} | stronger)


def measure_load(rig: Rig, seeds: range, ticks: int = 2000) -> Load:
    """The worst of several runs of random moves, commands and faults, over a line that is always full."""
    return _worst([_measure_once(rig, seed, ticks) for seed in seeds])


def measure_through_every_state(rig: Rig, least_seeds: int = 4, most_seeds: int = 30) -> Load:
    """As `measure_load`, with as many seeds as it takes. Few random runs end in a release."""
    loads = []
    for seed in range(most_seeds):
        loads.append(_measure_once(rig, seed, 2000))
        if len(loads) >= least_seeds and _worst(loads).states == set(State):
            break
    return _worst(loads)


def _worst(loads: list[Load]) -> Load:
    *figures, states = zip(*loads, strict=True)
    return Load(*map(max, figures), set().union(*states))


def _measure_once(rig: Rig, seed: int, ticks: int) -> Load:
    sketch, random = build_sketch(rig), Random(seed)
    chip, deframer = Emulator(sketch.hex_file), Deframer()
    probes, variables_end = chip.probes, sketch.address("__bss_end")
    actuators = WiredActuators(rig) if actuator_of(rig.file.axes[0]) else None
    inputs = busy_board(seed, ticks, device_settings(rig), BYTES_PER_TICK).inputs
    if actuators:
        actuators.turn_to(inputs[0].counts)
        actuators.advance(0.0)
        chip.wire_spi(actuators)
    chip.run(50 * TICK_CYCLES)
    chip.run(chip.cycles_to_tick())
    frames, backlog_bytes, written = deframer.feed(chip.read()), 0, sketch.address("incoming") + 256
    # The encoder also shakes, so that every tick has as many edges as at the speed ceiling.
    edges = math.ceil(rig.axes[0].max_speed * rig.axes[0].counts_per_unit / TICK_HZ)
    for tick, (before, now) in enumerate(pairwise(inputs)):
        if rig.load_cell and tick % HX711_TICKS == 0:
            chip.convert(random.randint(-CELL_NOISE_COUNTS, CELL_NOISE_COUNTS))
        chip.write(now.received)
        chip.set_estop(now.estop)
        if actuators:
            actuators.turn_to(now.counts)
            actuators.counted_s = chip.time_s + 1 / TICK_HZ
            chip.run(TICK_CYCLES)
        else:
            chip.run(TICK_CYCLES // 2, (before.counts[0] + now.counts[0] + edges + 1) // 2)
            chip.run(TICK_CYCLES // 2, now.counts[0])
        frames += deframer.feed(chip.read())
        backlog_bytes = max(backlog_bytes, (chip.memory[written] - chip.memory[written + 1]) % 256)
    return Load(
        worst_period_cycles=probes.worst_busy_cycles,
        worst_control_cycles=probes.worst_drive_delay_cycles,
        lost_bytes=probes.overrun_bytes,
        backlog_bytes=backlog_bytes,
        bad_frames=deframer.dropped,
        restarts=probes.resets - 1,
        flash_bytes=sketch.flash_bytes,
        variable_bytes=variables_end - RAM_START,
        stack_bytes=chip.deepest_stack_bytes(variables_end),
        states={Sample._make(layout(Sample).unpack_from(f.body)).state for f in frames if f.kind == Kind.SAMPLE},
    )
