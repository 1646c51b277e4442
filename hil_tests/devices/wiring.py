"""What hangs on an emulated board's pins, for any board. Efforts are in the core's units, and a bridge's are duties."""

import ctypes
import math
import struct
from collections.abc import Callable, Sequence
from typing import NamedTuple

from controller.rig.actuator import COUNTS_PER_TURN, actuator_of
from controller.rig.amplifier import amplifier_of
from controller.rig.rig import Rig
from firmware_protocol.constants import FULL_EFFORT, SUBCOUNT_BITS
from firmware_protocol.drive import DriveSettings
from firmware_protocol.layout import layout
from firmware_protocol.states import DriveMode
from hil_tests.devices.actuators import DamiaoJ4310, EmulatedActuator, RobStride02
from hil_tests.devices.can_bus import CanBus
from hil_tests.devices.mcp2515 import Mcp2515
from sim.bench import Bench
from sim.native.device import Demand
from sim.native.end import NativeEnd
from sim.plant import TICK_S

UNMEASURED_ZERO_DEG = 37.0
"""Where an actuator's zero truly is, if the rig file does not say."""
_SIGN_ALONE = 1e-9


class DrivePins(NamedTuple):
    """One axis's. A level is None while the board does not drive the pin, and a duty is then 0."""

    duty: float
    second_duty: float
    direction: bool | None
    enable: bool | None


def wired_drive(rig: Rig, number: int = 0) -> Callable[[DrivePins], float | None]:
    """What the axis's amplifier or bridge makes of its pins: an effort or a signed duty, or None while it is off."""
    model = amplifier_of(rig.file.axes[number]).model
    return {"bts7960": _bts7960_duty, "cytron": _cytron_duty}.get(model) or WiredAmplifier(rig, number).effort


def _bts7960_duty(pins: DrivePins) -> float | None:
    """Each half puts its end of the motor on the supply while its PWM is high, and on ground while it is low."""
    assert not (pins.duty and pins.second_duty), "both halves were chopped"
    return pins.duty - pins.second_duty if pins.enable else None


def _cytron_duty(pins: DrivePins) -> float:
    """It is never off: with its PWM low it shorts the motor."""
    return pins.duty if pins.direction else -pins.duty


class WiredAmplifier:
    """One that is set up as the rig file says, with its resistors fitted. The plant adds its lags."""

    def __init__(self, rig: Rig, number: int = 0) -> None:
        axis, self._section = rig.axes[number], amplifier_of(rig.file.axes[number])
        self._full_command = FULL_EFFORT * axis.full_command_effort / axis.max_effort

    def effort(self, pins: DrivePins) -> float | None:
        duty, _, direction, enable = pins
        if enable is not (self._section.enable == "high"):
            return None
        least, greatest = (percent / 100 for percent in self._section.duty_percent)
        assert least - 1e-9 <= duty <= greatest + 1e-9, f"a duty of {duty:.2%} reached an amplifier that was enabled"
        share = (duty - least) / (greatest - least)
        if self._section.centred:
            return (2 * share - 1) * self._full_command
        return (share * self._full_command or _SIGN_ALONE) * (1 if direction else -1)


class WiredActuators:
    """An MCP2515 on the board's SPI, and each axis's actuator. Times are by the board's clock."""

    def __init__(self, rig: Rig) -> None:
        self._rig = rig
        self._counts: Sequence[int] = ()
        self._travels = [0] * len(rig.axes)
        self.counted_s = 0.0
        """When the joints were where `turn_to` last put them. Round that time they keep their last speeds."""
        self.controller = Mcp2515()
        self.actuators = [self._actuator(number) for number in range(len(rig.axes))]
        self.bus = CanBus(self.controller, *self.actuators)

    def turn_to(self, counts: Sequence[int]) -> None:
        """Once in a tick, with each joint's counts from its true zero."""
        self._travels = [now - before for now, before in zip(counts, self._counts or counts, strict=True)]
        self._counts = counts

    def answer(self, first: bytes, time_s: float) -> bytes:
        """As `Mcp2515.answer`."""
        self.bus.advance(time_s)
        return self.controller.answer(first)

    def execute(self, sent: bytes, time_s: float) -> None:
        self.controller.execute(sent, time_s)

    def advance(self, time_s: float) -> None:
        """At the end of each step: delivers the commands. The answers wait until the board looks for them."""
        self.bus.advance(time_s, speaker=self.controller)
        for actuator in self.actuators:
            actuator.advance(time_s)

    def efforts(self) -> list[float | None]:
        """None for an actuator that is off."""
        return [
            None if (torque := actuator.torque_nm) is None else torque / axis.max_effort * FULL_EFFORT
            for axis, actuator in zip(self._rig.axes, self.actuators, strict=True)
        ]

    def from_the_truth(self, set_points: list[tuple[int, int]] | None, counts: Sequence[int]) -> list | None:
        """The core's set-points are measured from the board's `counts`, which are a little old. Put that right."""
        return set_points and [
            (lag + (round(math.remainder(count - truly, COUNTS_PER_TURN)) << SUBCOUNT_BITS), lead)
            for (lag, lead), count, truly in zip(set_points, counts, self._counts, strict=True)
        ]

    def _actuator(self, number: int) -> EmulatedActuator:
        axis, section = self._rig.axes[number], actuator_of(self._rig.file.axes[number])
        zero = axis.direction * math.radians(UNMEASURED_ZERO_DEG if section.zero_deg is None else section.zero_deg)

        def shaft(time_s: float) -> float:
            ahead = round(self._travels[number] * (time_s - self.counted_s) / TICK_S)
            return (self._counts[number] + ahead) / axis.counts_per_unit - zero

        if section.model == "robstride-02":
            return RobStride02(section.id, shaft)
        actuator = DamiaoJ4310(section.id, shaft)
        for parameters in (actuator.stored, actuator.parameters):
            parameters[actuator.MASTER_ID] = section.master_id
            parameters[actuator.SPEED_SCALE] = 30.0 if section.model.endswith("24v") else 50.0
        return actuator


def drive_inputs(core: ctypes.CDLL, device, demand_layout: str) -> tuple[Demand, DriveSettings]:
    """What the first axis's drive is asked, from the memory of an `hk_device` that is laid out as in `core`."""
    found, record = ctypes.create_string_buffer(struct.calcsize(demand_layout)), layout(DriveSettings)
    core.get_demand(device, 0, found)
    mode, *numbers = struct.unpack(demand_layout, found)
    core.hk_drive_settings_of.restype = ctypes.c_void_p
    settings = record.unpack(ctypes.string_at(core.hk_drive_settings_of(device, 0), record.size))
    return Demand(DriveMode(mode), *numbers), DriveSettings(*settings)


class BoardEnd(NativeEnd):
    """An emulated board on the bench. It keeps the amplifier's waits itself, and its actuators feel the joints."""

    def __init__(self, rig: Rig, homed: bool, boot: Callable, actuators: WiredActuators | None = None) -> None:
        super().__init__(rig, homed, core=boot)
        self.waits = lambda efforts: efforts
        self._axes, self._actuators = rig.axes, actuators
        self._uncounted = [0] * len(rig.axes) if homed else None

    def commands(self, efforts: Sequence[float] | None) -> Sequence[float] | None:
        """A board's bridges give duties already."""
        return efforts if self._axes[0].bridge else super().commands(efforts)

    def tick(self, received: bytes, bench: Bench) -> bytes:
        if self._actuators:
            # An unhomed bench counts from where it started.
            self._uncounted = self._uncounted or [
                round(axis.direction * axis.counts_per_unit * position)
                for axis, position in zip(self._axes, bench.plant.position, strict=True)
            ]
            self._actuators.turn_to([sum(pair) for pair in zip(bench.counts(), self._uncounted, strict=True)])
        return super().tick(received, bench)
