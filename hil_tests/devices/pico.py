"""The Pico's image in its emulator, in the Python device's place: `pytest hil_tests --device pico`."""

import ctypes
import struct
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import pytest

from controller.firmware import pico
from controller.firmware.boards import refusal_of
from controller.rig.actuator import actuator_of
from controller.rig.rig import Rig
from firmware_protocol.framing import DELIMITER, encode
from firmware_protocol.integers import wrap32
from firmware_protocol.layout import pack
from firmware_protocol.messages import HomeAxis, Kind
from firmware_protocol.settings import Identity, Settings
from hil_tests.devices.pico_emulator import TICK_NS, PicoEmulator, build_image
from hil_tests.devices.toolchain import compile_with_core
from hil_tests.devices.wiring import BoardEnd, DrivePins, WiredActuators, drive_inputs, wired_drive
from sim.plant import TICK_S

_LEAD_NS = TICK_NS // 4
"""Each step of the emulator starts this long before the firmware's tick."""
BOOT_TICKS = 60


def make(rig: Rig, homed: bool) -> BoardEnd:
    if refusal := refusal_of(pico.BOARD, rig):
        pytest.skip(refusal)
    if not actuator_of(rig.file.axes[0]):
        return BoardEnd(rig, homed, PicoWithAmplifiers(rig).boot)
    board = PicoWithActuators(rig)
    return BoardEnd(rig, homed, board.boot, board.wiring)


@cache
def _aligned_core(axis_count: int) -> ctypes.CDLL:
    """The core with its structures laid out as on an ARM, to read the emulated one's memory."""
    flags = ("-O0", "-shared", "-fPIC", "-fshort-enums")
    loaded = ctypes.CDLL(str(compile_with_core("cc", axis_count, Path(__file__).with_name("c_core.c"), *flags)))
    loaded.set_points.restype = ctypes.c_bool
    return loaded


class EmulatedPico(ABC):
    """A core for `NativeEnd`. The image has its own settings and identity."""

    CELL_INPUT_LAYOUT = "<12xi?"

    def __init__(self, rig: Rig, spi: WiredActuators | None = None) -> None:
        self.image = build_image(rig)
        self.chip = PicoEmulator(self.image, rig, spi)
        self._core = _aligned_core(len(rig.axes))
        assert self.image.variables["device"][1] == self._core.device_size()
        self._powered, self._half_sent = False, b""
        self._before = [0.0] * len(rig.axes)

    @property
    @abstractmethod
    def efforts(self) -> list[float | None]:
        """What each drive gives now, or None while it is off."""

    def receive(self, data: bytes) -> None:
        self.chip.write(data)

    def transmit(self) -> bytes:
        sent, self._half_sent = self._half_sent + self.chip.read(), b""
        return sent

    def set_points(self) -> list[tuple[int, int]] | None:
        found = (ctypes.c_int64 * 2 * len(self._before))()
        if None in self.efforts or not self._core.set_points(self.chip.memory, found):
            return None
        return [tuple(pair) for pair in found]

    def drive_inputs(self):
        return drive_inputs(self._core, self.chip.memory, "<Bx2h")

    def inputs_in_memory(self) -> bytes:
        return self.chip.memory[self.image.variables["device"][1] :]

    def hang(self) -> None:
        self.chip.do("hang")

    def break_hx711_data(self, shorted: bool) -> None:
        self.chip.do("breakHx711Data", shorted)

    @property
    def hx711_reads_and_violations(self) -> tuple[int, int]:
        return self.chip.hx711_reads, self.chip.hx711_violations

    def _set_inputs(self, estop: bool, cell_samples: Sequence[int | None] | None) -> None:
        self.chip.later("setEstop", estop)
        if cell_samples and cell_samples[0] is not None:
            self.chip.later("convert", cell_samples[0])

    def _settle(self, ticks: int) -> None:
        """The first boot is over before the simulator's time starts. Only a frame that is half sent then is kept."""
        self.chip.later("run", ticks * TICK_NS)
        self.chip.do("runToTick", _LEAD_NS)
        self._half_sent = (self._half_sent + self.chip.read()).rpartition(DELIMITER)[2]

    def _mean_efforts(self, tick_s: float, changed_s: Sequence[float]) -> list[float] | None:
        """The old command lasts until the new one has come."""
        before, efforts = self._before, self.efforts
        self._before = [effort or 0.0 for effort in efforts]
        if all(effort is None for effort in efforts):
            return None
        delays = [min(max(time_s - tick_s, 0) / TICK_S, 1.0) for time_s in changed_s]
        return [old * delay + new * (1 - delay) for old, new, delay in zip(before, self._before, delays, strict=True)]


class PicoWithAmplifiers(EmulatedPico):
    """Turns the plant's counts into edges on the pins, and the pins back into efforts.

    The plant gives counts only at each tick. So the encoders turn on at their last speeds while the firmware works,
    and are brought to the true counts just before the next tick.
    """

    def __init__(self, rig: Rig) -> None:
        super().__init__(rig)
        self.drives = [wired_drive(rig, number) for number in range(len(rig.axes))]
        self._on_pins = self._ahead = [0] * len(rig.axes)

    @property
    def drive_pins(self) -> list[DrivePins]:
        return self.chip.drive_pins

    @property
    def efforts(self) -> list[float | None]:
        return [drive(pins) for drive, pins in zip(self.drives, self.chip.drive_pins, strict=True)]

    def boot(self, settings: Settings, identity: Identity, homed: bool) -> "PicoWithAmplifiers":
        self._counts, self._on_pins = [0] * len(self._on_pins), self._ahead
        self._must_home = homed
        if self._powered:
            self.chip.do("reset")
        else:
            self._settle(BOOT_TICKS)
        self._powered = True
        return self

    def tick(
        self, counts: Sequence[int], indices: Sequence[int | None], estop: bool, cell_samples=None
    ) -> list[float] | None:
        chip = self.chip
        if self._must_home:
            self._home_at(counts)
        self._set_inputs(estop, cell_samples)
        travels = [wrap32(count - old) for count, old in zip(counts, self._counts, strict=True)]
        self._counts = counts
        self._on_pins = goals = [count + travel for count, travel in zip(self._on_pins, travels, strict=True)]
        passed = [axis for axis, index in enumerate(indices) if index is not None]
        if passed:
            past = [0 if index is None else wrap32(count - index) for count, index in zip(counts, indices, strict=True)]
            chip.later("run", _LEAD_NS // 2, [goal - by for goal, by in zip(goals, past, strict=True)])
            for axis in passed:
                chip.later("pulseIndex", axis)
        chip.later("run", _LEAD_NS // (2 if passed else 1), goals)
        tick_s = chip.time_s + _LEAD_NS / 1e9
        self._ahead = [goal + int(0.75 * travel) for goal, travel in zip(goals, travels, strict=True)]
        chip.do("runToTick", _LEAD_NS, self._ahead)
        return self._mean_efforts(tick_s, [chip.duty_set_s] * len(counts))

    def _home_at(self, counts: Sequence[int]) -> None:
        """Over the wire, as an earlier host would have done."""
        self._must_home, self._counts = False, counts
        self.chip.write(DELIMITER + encode(Kind.HELLO, 0) + encode(Kind.HOME, 1, pack(*map(HomeAxis, counts))))
        self._settle(20)


class PicoWithActuators(EmulatedPico):
    """The actuators have power of their own, and keep it when the board restarts."""

    def __init__(self, rig: Rig) -> None:
        self.wiring = WiredActuators(rig)
        super().__init__(rig, self.wiring)

    @property
    def efforts(self) -> list[float | None]:
        return self.wiring.efforts()

    def boot(self, settings: Settings, identity: Identity, homed: bool) -> "PicoWithActuators":
        if self._powered:
            self.chip.do("reset")
        return self

    def tick(
        self, counts: Sequence[int], indices: Sequence[int | None], estop: bool, cell_samples=None
    ) -> list[float] | None:
        """The counts reach the actuators from the bench, since they must not start again at a boot."""
        chip = self.chip
        if not self._powered:
            self._powered = True
            self.wiring.advance(chip.time_s)
            self._settle(BOOT_TICKS + 50)
        self._set_inputs(estop, cell_samples)
        self.wiring.counted_s = tick_s = chip.time_s + _LEAD_NS / 1e9
        chip.later("run", _LEAD_NS)
        chip.do("runToTick", _LEAD_NS)
        self.wiring.advance(chip.time_s)
        return self._mean_efforts(tick_s, [actuator.changed_s for actuator in self.wiring.actuators])

    def set_points(self) -> list[tuple[int, int]] | None:
        counts = struct.unpack_from(f"<{len(self._before)}i", self.inputs_in_memory())
        return self.wiring.from_the_truth(super().set_points(), counts)
