"""Records the Python device at work, and plays the same inputs to a build of the C core."""

import struct
import subprocess
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from firmware_protocol.settings import Identity, Settings
from hil_tests.devices.c_core import pack_identity, pack_inputs, pack_settings
from hil_tests.devices.emulator import RAM_END, RAM_START, TICK_CYCLES, Emulator
from hil_tests.devices.toolchain import compile_with_core, run_tool
from sim.native.device import Device
from sim.native.player import ARMED

SANITIZERS = ("-g", "-O1", "-fsanitize=address,undefined", "-fno-sanitize-recover=all")
_MAIN = Path(__file__).with_suffix(".c")


class Inputs(NamedTuple):
    received: bytes
    counts: Sequence[int]
    indices: Sequence[int | None]
    estop: bool
    cell_samples: Sequence[int | None] | None = None

    def packed(self) -> bytes:
        assert len(self.received) <= 144
        return bytes([len(self.received)]) + self.received + pack_inputs(*self[1:])


class Outcome(NamedTuple):
    state: int
    cause: int
    driven: bool
    mode: int
    in_stroke: bool
    efforts: tuple[int, ...]
    sent: bytes


class Recording:
    """A Python device that notes what goes in and what comes out at each tick."""

    def __init__(self, settings: Settings, identity: Identity, homed: bool) -> None:
        self.device = Device(settings, identity, homed)
        self.axis_count = len(settings.axes)
        self.boot = pack_settings(settings) + pack_identity(identity) + bytes([homed])
        self.inputs: list[Inputs] = []
        self.outcomes: list[Outcome] = []
        self.reached: Counter[str] = Counter()
        """What the laws and the guards have been through, in ticks."""

    def tick(self, inputs: Inputs) -> Outcome:
        self.inputs.append(inputs)
        was_armed = self.device.player.state in ARMED
        self.device.receive(inputs.received)
        efforts, player = self.device.tick(*inputs[1:]), self.device.player
        given = tuple(efforts or [0] * self.axis_count)
        flags = efforts is not None, self.device.demand(0).mode, player.in_stroke and not player.proof
        self.outcomes.append(Outcome(player.state, player.cause, *flags, given, self.device.transmit()))
        if was_armed:
            law = "proof" if player.proof else "handle" if player.handle else "joint"
            self.reached[f"{law} {player.cause.name}"] += 1
            self.reached.update(f"{law} pull" for servo in player.servos if servo.stall.ramp)
            self.reached.update("proof inverted" for servo in player.servos if player.proof and servo.polarity < 0)
        self.reached.update(f"stage {servo.reversal.stage}" for servo in player.servos)
        return self.outcomes[-1]


def on_this_computer(recording: Recording, flags: Sequence[str] = SANITIZERS) -> list[Outcome]:
    program = compile_with_core("cc", recording.axis_count, _MAIN, *flags)
    given = recording.boot + b"".join(inputs.packed() for inputs in recording.inputs)
    done = subprocess.run([program], input=given, capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return list(_outcomes(done.stdout, recording.axis_count))


def on_an_avr(recording: Recording) -> list[Outcome]:
    """There an `int` has 16 bits, which no build for this computer can show."""
    program = compile_with_core(
        "avr-gcc", recording.axis_count, _MAIN, "-mmcu=atmega2560", "-std=gnu99", "-Os", "-flto"
    )
    run_tool("avr-objcopy", "-O", "ihex", program, program.with_suffix(".hex"))
    chip = Emulator(program.with_suffix(".hex"))
    for data in (b"", *(recording.boot[at : at + 200] for at in range(0, len(recording.boot), 200))):
        chip.write(data)
        chip.run(10 * TICK_CYCLES)
    outcomes = []
    for inputs in recording.inputs:
        chip.write(inputs.packed())
        printed, deadline = b"", chip.probes.cycle + 20 * TICK_CYCLES
        while not (outcome := next(_outcomes(printed, recording.axis_count), None)):
            assert chip.probes.cycle < deadline, "the core hangs"
            chip.run(TICK_CYCLES // 8)
            printed += chip.read()
        outcomes.append(outcome)
    variables_end = RAM_START + sum(map(int, run_tool("avr-size", program).stdout.splitlines()[1].split()[1:3]))
    assert variables_end + chip.deepest_stack_bytes(variables_end) < RAM_END, "the stack met the variables"
    return outcomes


def _outcomes(printed: bytes, axis_count: int) -> Iterator[Outcome]:
    head, at = struct.Struct(f"<BB?B?{axis_count}hB"), 0
    while at + head.size <= len(printed):
        state, cause, driven, mode, in_stroke, *efforts, size = head.unpack_from(printed, at)
        at += head.size + size
        if at <= len(printed):
            yield Outcome(state, cause, driven, mode, in_stroke, tuple(efforts), printed[at - size : at])
