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
    """Turns the plant's count into edges on the pins, and the pins back into effort.

    The plant gives a count only at each tick. So the encoder turns on at its last speed while the firmware works,
    and is brought to the true count just before the next tick.
    """

    def __init__(self, rig: Rig) -> None:
        self.sketch = build_sketch(rig)
        self.chip = Emulator(self.sketch.hex_file)
        self._full_command = FULL_EFFORT * rig.axes[0].full_command_effort / rig.axes[0].max_effort
        device = self.sketch.variable("device")
        assert len(device) == c_core.library(1).device_size()
        self._device = (ctypes.c_char * len(device)).from_buffer(self.chip.memory, device.start)
        self._powered = False

    def boot(self, settings: Settings, identity: Identity, homed: bool) -> "Board":
        """The binary has its own settings and identity. The first boot is over before the simulator's time starts."""
        self._count, self._count_on_pins = 0, self.chip.count
        self._effort = 0.0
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
        chip, (count,), (index,) = self.chip, counts, indices
        if self._must_home:
            self._home_at(count)
        chip.set_estop(estop)
        travel = wrap32(count - self._count)
        self._count_on_pins += travel
        if index is None:
            chip.run(_LEAD_CYCLES, self._count_on_pins)
        else:
            chip.run(_LEAD_CYCLES // 2, self._count_on_pins + wrap32(index - count))
            chip.pulse_index()
            chip.run(_LEAD_CYCLES // 2, self._count_on_pins)
        self._count = count
        chip.run(chip.cycles_to_tick(_LEAD_CYCLES), self._count_on_pins + int(0.75 * travel))
        effort = self._mean_effort()
        return [effort] if chip.enabled else None

    def transmit(self) -> bytes:
        return self.chip.read()

    def set_points(self) -> list[tuple[int, int]] | None:
        return c_core.set_points_of(self._device, 1) if self.chip.enabled else None

    def _settle(self) -> None:
        self.chip.run(_SETTLING_TICKS * TICK_CYCLES)
        self.chip.run(self.chip.cycles_to_tick(_LEAD_CYCLES))
        self.chip.read()

    def _home_at(self, count: int) -> None:
        """Over the wire, as an earlier host would have done."""
        self._must_home, self._count = False, count
        self.chip.write(DELIMITER + encode(Kind.HELLO, 0) + encode(Kind.HOME, 1, pack(HomeAxis(count))))
        self._settle()

    def _mean_effort(self) -> float:
        """The old command lasts until the firmware has worked out the new one."""
        probes, before = self.chip.probes, self._effort
        self._effort = self.chip.command * self._full_command if self.chip.enabled else 0.0
        delay = min(max(probes.drive_cycle - probes.tick_cycle, 0) / TICK_CYCLES, 1.0)
        return before * delay + self._effort * (1 - delay)
