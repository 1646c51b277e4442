"""The compiled sketch on an emulated Mega 2560, in the Python device's place: `pytest hil_tests --device avr`."""

import ctypes
from collections.abc import Sequence

import pytest

from controller.errors import InputError
from controller.firmware.mega2560 import check_fit
from controller.rig.rig import Rig
from firmware_protocol.constants import FULL_EFFORT
from firmware_protocol.framing import DELIMITER, encode
from firmware_protocol.integers import wrap32
from firmware_protocol.layout import pack
from firmware_protocol.messages import HomeAxis, Kind
from firmware_protocol.settings import Identity, Settings
from hil_tests.devices import c_core
from hil_tests.devices.arduino import build_sketch
from hil_tests.devices.emulator import TICK_CYCLES, Emulator
from sim.native.end import NativeEnd

_LEAD_CYCLES = TICK_CYCLES // 4
"""Each step of the emulator starts this long before the firmware's tick."""
_SETTLING_TICKS = 20


def make(rig: Rig, homed: bool) -> NativeEnd:
    try:
        check_fit(rig)
    except InputError as refusal:
        pytest.skip(refusal.message)
    return NativeEnd(rig, homed, core=Board(rig).boot)


class Board:
    """Turns the plant's counts into edges on the pins, and the pins back into effort.

    The plant gives a count only at each tick. So the encoders turn on at their last speed while the firmware works,
    and are brought to the true count just before the next tick.
    """

    def __init__(self, rig: Rig) -> None:
        self.sketch = build_sketch(rig)
        self.chip = Emulator(self.sketch.hex_file)
        self._axes = range(len(rig.axes))
        self._full_commands = [FULL_EFFORT * axis.full_command_effort / axis.max_effort for axis in rig.axes]
        device = self.sketch.variable("device")
        assert len(device) == c_core.library(len(rig.axes)).device_size()
        self._device = (ctypes.c_char * len(device)).from_buffer(self.chip.memory, device.start)
        self._counts: Sequence[int] = [0 for _ in self._axes]
        self._pins = [0 for _ in self._axes]
        self._powered = False

    def boot(self, settings: Settings, identity: Identity, homed: bool) -> "Board":
        """The binary has its own settings and identity. The first boot is over before the simulator's time starts."""
        self._efforts = [0.0 for _ in self._axes]
        self._indices: Sequence[int | None] = [None for _ in self._axes]
        self._counts = [0 for _ in self._axes]
        self._must_home = homed
        if self._powered:
            self.chip.reset()
        else:
            self._settle()
        self._powered = True
        return self

    def receive(self, data: bytes) -> None:
        self.chip.write(bytes(data))

    def tick(self, counts: Sequence[int], indices: Sequence[int | None], estop: bool) -> list[float] | None:
        chip = self.chip
        if self._must_home:
            self._home_at(counts)
        chip.set_estop(estop)
        travels = [wrap32(counts[axis] - self._counts[axis]) for axis in self._axes]
        self._pins = [self._pins[axis] + travels[axis] for axis in self._axes]
        if indices == self._indices:
            chip.run(_LEAD_CYCLES, self._pins)
        else:
            self._pass_indices(counts, indices)
        self._counts, self._indices = counts, indices
        ahead = [pins + int(travel * 0.75) for pins, travel in zip(self._pins, travels, strict=True)]
        chip.run(self._cycles_to_step_end(), ahead)
        return self._mean_efforts()

    def transmit(self) -> bytes:
        return self.chip.read()

    def set_points(self) -> list[tuple[int, int]] | None:
        return c_core.set_points_of(self._device, len(self._axes)) if self.chip.enabled else None

    def _cycles_to_step_end(self) -> int:
        probes = self.chip.probes
        return (probes.tick_cycle - _LEAD_CYCLES - probes.cycle) % TICK_CYCLES

    def _settle(self) -> None:
        self.chip.run(_SETTLING_TICKS * TICK_CYCLES)
        self.chip.run(self._cycles_to_step_end())
        self.chip.read()

    def _home_at(self, counts: Sequence[int]) -> None:
        """Over the wire, as an earlier host would have done."""
        self._must_home, self._counts = False, counts
        self.chip.write(DELIMITER + encode(Kind.HELLO, 0) + encode(Kind.HOME, 1, pack(*map(HomeAxis, counts))))
        self._settle()

    def _pass_indices(self, counts: Sequence[int], indices: Sequence[int | None]) -> None:
        passed = {axis: at for axis, at in enumerate(indices) if at not in (None, self._indices[axis])}
        detour = [self._pins[axis] + wrap32(passed.get(axis, count) - count) for axis, count in enumerate(counts)]
        self.chip.run(_LEAD_CYCLES // 2, detour)
        for axis in passed:
            self.chip.pulse_index(axis)
        self.chip.run(_LEAD_CYCLES // 2, self._pins)

    def _mean_efforts(self) -> list[float] | None:
        """The old command lasts until the firmware has worked out the new one."""
        chip, before = self.chip, self._efforts
        if not chip.enabled:
            self._efforts = [0.0 for _ in self._axes]
            return None
        self._efforts = [chip.command(axis) * self._full_commands[axis] for axis in self._axes]
        delay = min(max(chip.probes.drive_cycle - chip.probes.tick_cycle, 0) / TICK_CYCLES, 1.0)
        return [old * delay + new * (1 - delay) for old, new in zip(before, self._efforts, strict=True)]
