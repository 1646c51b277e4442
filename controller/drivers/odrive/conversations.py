"""Conversations with the board. Each is a generator that yields a query, or None to let a cycle pass."""

import math
from collections.abc import Callable, Generator, Sequence
from typing import NamedTuple, TypeAlias, TypeVar

from controller.base.faults import DEVICE_RESTARTED, Fault, wrong_device
from controller.drivers.base import DeviceInfo
from controller.drivers.odrive import families as names
from controller.drivers.odrive import faults
from controller.drivers.odrive.channel import Answer, Channel, Query
from controller.drivers.odrive.families import Conditions, Family, family_of
from controller.rig.axis import Axis
from controller.rig.rig import Rig

T = TypeVar("T")
Talk: TypeAlias = Generator[Query | None, Answer | None, T]

IDLE, CLOSED_LOOP = 1, 8
_STATE_POLL_S = 0.035
WRITE_ATTEMPTS = 6
_CUT_FROM = 10**8  # a reply has at most nine characters, so one of nine digits may have lost some
_FACTORY_TORQUE_CONSTANT = 0.04
_LEAST_RETURN_CURRENT_A = 0.1
_SPEED_TOLERANCE = 1.2
_LOST_ZERO_TOLERANCE = 1.199
"""Left on the board, it tells later connections that the encoder has lost counts. A restart wipes it."""


class Tripped(Exception):
    """A fault to latch."""

    def __init__(self, fault: Fault) -> None:
        self.fault = fault


class Gone(Exception):
    """This board cannot be driven, or no longer by this driver."""

    def __init__(self, fault: Fault) -> None:
        self.fault = fault


class Survey(NamedTuple):
    """What an idle axis says of itself."""

    ready: bool
    unset: tuple[str, ...]
    """Each setting to change, and to what, before a turn of the handle past the index can home it."""
    lost_counts: bool
    zero: float | None
    """The joint's position where the board reads 0, if that is known."""
    to_index: float | None
    """From there to the index, if the board has met it."""
    greatest_effort: float


def has_one_index(joint: Axis) -> bool:
    """The board counts from the first index that it meets. On a geared or sliding axis that could be any of many."""
    return joint.index_position is not None and joint.turning and joint.gear_ratio == 1


class Board:
    family: Family

    def __init__(self, rig: Rig, channel: Channel) -> None:
        self.axes = range(len(rig.axes))
        self.known = False
        self.armed = False
        """Closed loop is confirmed, and is polled until it is left on purpose."""
        self.takes_current_back = True
        self._rig = rig
        self._channel = channel
        self._poll_due_s = -math.inf
        self._uptime_ms = 0.0
        self._torque_constants: list[float] = []
        self._lost_zero = [False for _ in self.axes]
        self._unset: list[tuple[str, ...]] = []
        self._to_index: list[float | None] = []

    def read(self, name: str, axis: int = 0) -> Talk[float]:
        for _ in range(WRITE_ATTEMPTS):
            yield from self._watch()
            answer = yield from _ask(Query(f"r {name.format(axis)}"))
            if answer.numbers:
                return answer.numbers[0]
        message = f"The ODrive answers {answer.text!r} for {name.format(axis)}."
        raise Gone(wrong_device(message, faults.FLASH_A_SUPPORTED_RELEASE))

    def ensure(self, name: str, axis: int, value: float) -> Talk[None]:
        """A write is never acknowledged, so read first, and write until the value reads back."""
        name, write = name.format(axis), tuple[str, ...]()
        for _ in range(1 + WRITE_ATTEMPTS):
            yield from self._watch()
            answer = yield from _ask(Query(f"r {name}", write))
            if answer.numbers and math.isclose(answer.numbers[0], value, rel_tol=1e-4, abs_tol=2e-6):
                return
            write = (f"w {name} {value:.6g}",)
        raise Tripped(faults.setting_refused(name, value, answer.text))

    def wait(self, duration_s: float, until: Callable[[], object] = lambda: False) -> Talk[None]:
        deadline_s = self._channel.now_s + duration_s
        while self._channel.now_s < deadline_s and not until():
            yield from self._watch()
            yield None

    def identify(self) -> Talk[DeviceInfo]:
        """Changes no setting."""
        version = []
        for part in ("major", "minor", "revision"):
            version.append((yield from self.read(f"fw_version_{part}")))
        text = ".".join(f"{part:g}" for part in version)
        if (family := family_of(tuple(version))) is None:
            message = f"This ODrive has firmware {text}, which is not supported."
            raise Gone(wrong_device(message, faults.FLASH_A_SUPPORTED_RELEASE))
        if len(self.axes) > family.axes:
            message = f"This ODrive has one axis, and the rig {self._rig.name} has two."
            raise Gone(wrong_device(message, "Use a two-axis board (v3.6), or check --rig."))
        self.family, self.known = family, True
        simulated = (yield from _ask(Query("r hoeken_model"))).numbers == (1,)
        return DeviceInfo("odrive", "ODrive model" if simulated else "ODrive", text, simulated)

    def prepare(self) -> Talk[None]:
        """Check the idle board against the rig, and undo whatever an earlier user set."""
        family = self.family
        for axis in self.axes:
            self._torque_constants.append((yield from self._torque_constant(axis)))
            for conditions, fault in family.required:
                if not (yield from self._holds(conditions, axis)):
                    raise Gone(self.naming(axis, fault))
            if family.load_encoder and (other := (yield from self.read(family.load_encoder, axis))) != axis:
                raise Gone(faults.other_encoder(family.load_encoder.format(axis), axis, other))
            yield from self._read_index_settings(axis)
            for name in (*names.SET_FOR_A_MOVE, *family.torque_limits):
                yield from self.read(name, axis)
            tolerance = yield from self.read(names.SPEED_TOLERANCE, axis)
            self._lost_zero[axis] = math.isclose(tolerance, _LOST_ZERO_TOLERANCE, abs_tol=1e-5)
            if not self._lost_zero[axis]:
                yield from self.ensure(names.SPEED_TOLERANCE, axis, _SPEED_TOLERANCE)
            for name, value in family.settings.items():
                yield from self.ensure(name, axis, value)
        if family.burns_current and not (yield from self._holds(family.burns_current, 0)):
            least_a = yield from self.read("config.dc_max_negative_current")
            self.takes_current_back = least_a <= -_LEAST_RETURN_CURRENT_A

    def survey(self, axis: int) -> Talk[Survey]:
        joint, family = self._rig.axes[axis], self.family
        ready = yield from self._holds(family.ready, axis)
        zero = to_index = None
        if ready and not self._lost_zero[axis]:
            if (yield from self.read(names.IS_HOMED, axis)):
                zero, to_index = 0.0, joint.index_position
            elif (offset := self._to_index[axis]) is not None and (yield from self._holds(family.index_found, axis)):
                zero, to_index = (joint.index_position or 0.0) - offset, offset
        effort = yield from self.greatest_effort(axis)
        return Survey(ready, self._unset[axis], self._lost_zero[axis], zero, to_index, effort)

    def greatest_effort(self, axis: int) -> Talk[float]:
        """What the current limit allows now. The board clamps to it without a word."""
        current_a = yield from self.read(names.CURRENT_LIMIT, axis)
        return current_a * self._torque_constants[axis] * self._rig.axes[axis].gear_ratio

    def record_lost_zero(self, axis: int) -> Talk[None]:
        self._lost_zero[axis] = True
        yield from self.ensure(names.SPEED_TOLERANCE, axis, _LOST_ZERO_TOLERANCE)

    def require_same_boot(self) -> Talk[None]:
        before_ms, self._uptime_ms = self._uptime_ms, (yield from self.read(names.UPTIME))
        if self._uptime_ms < min(before_ms, _CUT_FROM):
            raise Gone(DEVICE_RESTARTED)

    def states(self) -> Talk[list[float]]:
        self._poll_due_s = self._channel.now_s + _STATE_POLL_S
        states = []
        for axis in self.axes:
            states.append((yield from self.read(names.STATE, axis)))
        return states

    def require_closed_loop(self) -> Talk[None]:
        """A trip sends no message."""
        if set((yield from self.states())) != {CLOSED_LOOP}:
            raise Tripped(faults.LET_GO)

    def error(self, axis: int) -> Talk[Fault | None]:
        words = {}
        for word in self.family.error_words:
            words[word] = yield from self.read(word, axis)
        for word, mask, fault in self.family.error_bits:
            value = words[word]
            if value == mask or (0 < value < _CUT_FROM and int(value) & mask):
                return self.naming(axis, fault)
        return next((faults.unknown_error(word.format(axis), value) for word, value in words.items() if value), None)

    def any_error(self) -> Talk[Fault | None]:
        for axis in self.axes:
            if fault := (yield from self.error(axis)):
                return fault
        return None

    def require_no_error(self) -> Talk[None]:
        if fault := (yield from self.any_error()):
            raise Tripped(fault)

    def request_state(self, state: int, axes: Sequence[int] = ()) -> None:
        """Of every axis, unless some are named."""
        self.armed = False
        for axis in axes or self.axes:
            self._channel.tell(f"w {names.REQUESTED_STATE.format(axis)} {state}")

    def confirm_idle(self) -> Talk[None]:
        while set((yield from self.states())) != {IDLE}:
            self.request_state(IDLE)

    def stand_down(self) -> Talk[None]:
        """Only for an idle board. Both trips would go on latching: one at once, and one when a hand moves the rig."""
        for name in (names.WATCHDOG_ON, names.OVERSPEED_TRIP_ON):
            for axis in self.axes:
                yield from self.ensure(name, axis, 0)

    def naming(self, axis: int, fault: Fault) -> Fault:
        return fault.on_axis(self._rig.axes[axis].name) if len(self.axes) > 1 else fault

    def _watch(self) -> Talk[None]:
        if self.armed and self._channel.now_s >= self._poll_due_s:
            yield from self.require_closed_loop()

    def _holds(self, conditions: Conditions, axis: int) -> Talk[bool]:
        for name, values in conditions.items():
            if (yield from self.read(name, axis)) not in values:
                return False
        return True

    def _read_index_settings(self, axis: int) -> Talk[None]:
        """An index need not move the board's zero. To assume that it did would play a whole run at the wrong angle."""
        family, joint, unset = self.family, self._rig.axes[axis], {}
        for name, values in {**family.index_gives_zero, **family.index_passes_by_hand}.items():
            if (yield from self.read(name, axis)) not in values:
                unset[name] = f"{name.format(axis)} to {bool(values[0])}"
        offset = (yield from self.read(family.index_offset, axis)) * math.tau * joint.direction
        usable = has_one_index(joint) and math.isfinite(offset) and not family.index_gives_zero.keys() & unset
        self._unset.append(tuple(unset.values()))
        self._to_index.append(offset if usable else None)

    def _torque_constant(self, axis: int) -> Talk[float]:
        """Every torque, and so the cap on the hand's force, is wrong by as much as this is."""
        found = yield from self.read(self.family.torque_constant, axis)
        stated = self._rig.axes[axis].torque_constant
        if math.isclose(found, stated, rel_tol=0.02) if stated else (0 < found != _FACTORY_TORQUE_CONSTANT):
            return found
        against = f"but the rig file says {stated:g}" if stated else "as if it had never been set"
        raise Gone(
            wrong_device(
                f"The torque constant of the ODrive's axis {axis} is {found:g} N·m/A, {against}.",
                "Put the motor's (8.27 / KV) on the board, and in the rig file as torque_constant_nm_per_a.",
            )
        )


def _ask(query: Query) -> Talk[Answer]:
    answer = yield query
    assert answer is not None
    return answer
