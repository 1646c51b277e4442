"""A RobStride RS02 and a Damiao J4310 on a CAN bus. They share no code or number with the firmware's writer.

docs/actuators.md says what each takes from its documents, and what is assumed.
"""

import math
import struct
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable

from hil_tests.devices.can_bus import CanFrame

ANSWER_S = 100e-6
BOOT_S = 0.5
TIMEOUT_STEP_S = 50e-6


def to_field(value: float, scale: float, bits: int) -> int:
    """Towards zero and with no clamp, so that too great a value wraps."""
    return int((value + scale) * ((1 << bits) - 1) / (2 * scale)) & (1 << bits) - 1


def from_field(field: int, scale: float, bits: int) -> float:
    return field * 2 * scale / ((1 << bits) - 1) - scale


class EmulatedActuator(ABC):
    """`shaft` gives the output's angle from the stored zero at a time, counting every turn."""

    TIMEOUT: int
    LEAST_WAKING_ANGLE: float

    def __init__(self, can_id: int, shaft: Callable[[float], float]) -> None:
        self.id = can_id
        self.shaft = shaft
        self.stored = self.factory_parameters()
        self.deaf_to: set[int] = set()
        """Parameters that it will not let be written, as with other firmware."""
        self.enables = 0
        self.changed_s = self._time_s = 0.0
        self.lose_power()
        self.power_up(boot_s=0.0)

    def lose_power(self) -> None:
        self.on_bus = self.on = False
        self.fault = 0
        self.command = (0.0, 0.0, 0.0)
        """Torque, stiffness and damping. Whether a real one forgets it when disabled is unknown, so this does not."""
        self.parameters = dict(self.stored)
        self._outbox: deque[tuple[float, CanFrame | None]] = deque()
        self._awake_s = self._heard_s = math.inf

    def power_up(self, boot_s: float = BOOT_S) -> None:
        self._awake_s = self._time_s + boot_s

    def fail(self, fault: int) -> None:
        self.fault, self.on = fault, False

    def advance(self, time_s: float) -> None:
        self._time_s = time_s
        if not self.on_bus and time_s >= self._awake_s:
            self.on_bus = True
            self._lost_turns = math.floor((self.shaft(time_s) - self.LEAST_WAKING_ANGLE) / math.tau)
        timeout_s = self.parameters[self.TIMEOUT] * TIMEOUT_STEP_S
        if self.on and timeout_s and time_s > self._heard_s + timeout_s:
            self.time_out()

    @property
    def torque_nm(self) -> float | None:
        """None while it is off."""
        torque, stiffness, damping = self.command
        assert not (self.on and (stiffness or damping)), "the actuator's own loop is not modelled"
        return torque if self.on else None

    def next_frame(self) -> tuple[float, CanFrame] | None:
        if not self._outbox:
            return None
        ready_s, frame = self._outbox[0]
        if frame is None:  # A status is made as late as can be, when the shaft's path is best known.
            self._outbox[0] = ready_s, self.status(ready_s - ANSWER_S)
        return self._outbox[0]

    def frame_sent(self) -> None:
        self._outbox.popleft()

    def hear(self, frame: CanFrame, time_s: float) -> None:
        before = self.on, self.command
        self._outbox.extend((time_s + ANSWER_S, answer) for answer in self.obey(frame, time_s))
        if (self.on, self.command) != before:
            self.changed_s = time_s

    def position(self, time_s: float) -> float:
        return self.shaft(time_s) - self._lost_turns * math.tau

    def enable(self) -> None:
        self.enables += 1
        self.on = not self.fault

    @abstractmethod
    def factory_parameters(self) -> dict[int, float]: ...

    @abstractmethod
    def time_out(self) -> None: ...

    @abstractmethod
    def obey(self, frame: CanFrame, time_s: float) -> list[CanFrame | None]:
        """Gives its answers. None stands for its status."""

    @abstractmethod
    def status(self, time_s: float) -> CanFrame: ...


class RobStride02(EmulatedActuator):
    MODE, TORQUE_LIMIT, TIMEOUT = 0x7005, 0x700B, 0x7028
    FORMATS = {MODE: "<B3x", TORQUE_LIMIT: "<f", TIMEOUT: "<I"}  # noqa: RUF012
    HOT = 1 << 2
    LEAST_WAKING_ANGLE = 0.0

    reports_faults_apart = False
    """With a frame of type 21 in place of the status."""
    firmware = (0, 2, 3, 19)
    tells_its_firmware = True

    def factory_parameters(self) -> dict[int, float]:
        return {self.MODE: 0, self.TORQUE_LIMIT: 17.0, self.TIMEOUT: 0}

    def time_out(self) -> None:
        self.on = False  # and no fault says why

    def obey(self, frame: CanFrame, time_s: float) -> list[CanFrame | None]:
        kind, field, data = frame.id >> 24, frame.id >> 8 & 0xFFFF, frame.data
        if not frame.extended or frame.id & 0xFF != self.id or kind not in (1, 3, 4, 17, 18):
            assert not (frame.extended and frame.id & 0xFF == self.id), f"frames of type {kind} are not modelled"
            return []
        self._heard_s = time_s
        number = int.from_bytes(data[:2], "little")
        if kind != 1:
            self._host = field & 0xFF
        if kind == 1 and self.parameters[self.MODE] == 0:
            # Nothing shows that the torque limit binds these commands, so here it does not.
            self.command = (from_field(field, 17, 16), *struct.unpack(">4xHH", data))
        elif kind == 3:
            self.enable()
        elif kind == 4:
            self.on = False
            self.fault *= data[0] != 1
            if data[:2] == b"\x00\xc4" and self.tells_its_firmware:
                return [self._answer(2, self.fault, bytes([0x00, 0xC4, 0x56, *self.firmware, 0]))]
        elif kind == 17:
            known = number in self.parameters
            value = struct.pack(self.FORMATS[number], self.parameters[number]) if known else bytes(4)
            return [self._answer(17, not known, data[:4] + value)]
        elif kind == 18 and number in self.parameters.keys() - self.deaf_to:
            (self.parameters[number],) = struct.unpack(self.FORMATS[number], data[4:])
        if self.fault and self.reports_faults_apart and kind == 1:
            return [self._answer(21, 0, struct.pack("<II", 1, 0))]
        return [None]

    def status(self, time_s: float) -> CanFrame:
        if self.firmware > (0, 2, 2, 11):
            position = to_field(math.remainder(self.position(time_s), 8 * math.pi), 12.57, 16)
        else:
            position = to_field(min(max(self.position(time_s), -12.5), 12.5), 12.5, 16)
        fields = position, 0x7FFF, to_field(self.torque_nm or 0, 17, 16), 300
        return self._answer(2, self.on << 7 | self.fault, struct.pack(">4H", *fields))

    def lose_power(self) -> None:
        super().lose_power()
        self._host = 0xFD

    def _answer(self, kind: int, flags: int, data: bytes) -> CanFrame:
        return CanFrame(kind << 24 | flags << 16 | self.id << 8 | self._host, True, data)


class DamiaoJ4310(EmulatedActuator):
    MASTER_ID, TIMEOUT, MODE, POSITION_SCALE, SPEED_SCALE, TORQUE_SCALE = 7, 9, 10, 21, 22, 23
    HOT, TIMED_OUT = 0xC, 0xD
    LEAST_WAKING_ANGLE = -math.pi

    firmware = 5017

    def factory_parameters(self) -> dict[int, float]:
        """Those of the 48 V model."""
        scales = {self.POSITION_SCALE: 12.5, self.SPEED_SCALE: 50.0, self.TORQUE_SCALE: 10.0}
        return {self.MASTER_ID: 0, self.TIMEOUT: 0, self.MODE: 1} | scales

    def time_out(self) -> None:
        self.fail(self.TIMED_OUT)

    def obey(self, frame: CanFrame, time_s: float) -> list[CanFrame | None]:
        data, parameters = frame.data, self.parameters
        if frame.extended:
            return []
        if frame.id == 0x7FF and int.from_bytes(data[:2], "little") == self.id and self.firmware >= 5013:
            return [self._answer(data[:4] + self._register(data[2], data[3], data[4:]))]
        if frame.id != self.id:
            return []
        self._heard_s = time_s
        order = data[7] if data[:7] == b"\xff" * 7 else None
        assert order != 0xFE, "setting the zero is not modelled"
        if order == 0xFC:
            self.enable()
        elif order == 0xFD:
            self.on = False
        elif order == 0xFB:
            self.fault = 0
        elif parameters[self.MODE] == 1:
            fields = int.from_bytes(data)
            torque = from_field(fields & 0xFFF, parameters[self.TORQUE_SCALE], 12)
            self.command = (torque, fields >> 24 & 0xFFF, fields >> 12 & 0xFFF)
        return [None]

    def status(self, time_s: float) -> CanFrame:
        parameters = self.parameters
        position = to_field(self.position(time_s), parameters[self.POSITION_SCALE], 16)
        torque = to_field(self.torque_nm or 0, parameters[self.TORQUE_SCALE], 12)
        fields = ((self.fault or self.on) << 4 | self.id) << 40 | position << 24 | 0x7FF << 12 | torque
        return self._answer(fields.to_bytes(6) + bytes([30, 30]))

    def _register(self, verb: int, number: int, value: bytes) -> bytes:
        assert verb in (0x33, 0x55), "storing is not modelled"
        layout = "<f" if number >= self.POSITION_SCALE else "<I"
        if verb == 0x55 and number not in self.deaf_to:
            (self.parameters[number],) = struct.unpack(layout, value)
        return struct.pack(layout, self.parameters[number])

    def _answer(self, data: bytes) -> CanFrame:
        """A status and a register's value come on the same id."""
        return CanFrame(int(self.parameters[self.MASTER_ID]), False, data)
