"""The compiled sketch on an emulated Mega 2560, in the Python device's place: `pytest hil_tests --device avr`."""

import ctypes
from abc import ABC, abstractmethod
from collections.abc import Sequence

import pytest

from controller.firmware import mega2560
from controller.firmware.boards import refusal_of
from controller.rig.actuator import actuator_of
from controller.rig.rig import Rig
from firmware_protocol.framing import DELIMITER, encode
from firmware_protocol.integers import wrap32
from firmware_protocol.layout import pack
from firmware_protocol.messages import HomeAxis, Kind
from firmware_protocol.settings import Identity, Settings
from hil_tests.devices import c_core
from hil_tests.devices.arduino import build_sketch
from hil_tests.devices.emulator import CLOCK_HZ, TICK_CYCLES, Emulator
from hil_tests.devices.wiring import BoardEnd, DrivePins, WiredActuators, drive_inputs, wired_drive
from sim.plant import TICK_S

_LEAD_CYCLES = TICK_CYCLES // 4
"""Each step of the emulator starts this long before the firmware's tick."""


def make(rig: Rig, homed: bool) -> BoardEnd:
    if refusal := refusal_of(mega2560.BOARD, rig):
        pytest.skip(refusal)
    if not actuator_of(rig.file.axes[0]):
        return BoardEnd(rig, homed, MegaWithAmplifier(rig).boot)
    board = MegaWithActuator(rig)
    return BoardEnd(rig, homed, board.boot, board.wiring)


class EmulatedMega(ABC):
    """A core for `NativeEnd`. The binary has its own settings and identity."""

    CELL_INPUT_LAYOUT = "<10xi?"

    def __init__(self, rig: Rig) -> None:
        self.sketch = build_sketch(rig)
        self.chip = Emulator(self.sketch.hex_file)
        device = self.sketch.variable("device")
        assert len(device) == c_core.library(1).device_size()
        self._device = (ctypes.c_char * len(device)).from_buffer(self.chip.memory, device.start)
        self._powered = False
        self._half_sent = b""
        self._effort = 0.0

    @property
    @abstractmethod
    def effort(self) -> float | None:
        """What the drive gives now, or None while it is off."""

    def receive(self, data: bytes) -> None:
        self.chip.write(bytes(data))

    def transmit(self) -> bytes:
        sent, self._half_sent = self._half_sent + self.chip.read(), b""
        return sent

    def set_points(self) -> list[tuple[int, int]] | None:
        return None if self.effort is None else c_core.set_points_of(self._device, 1)

    def drive_inputs(self):
        return drive_inputs(c_core.library(1), self._device, "<B2h")

    def inputs_in_memory(self) -> bytes:
        inputs = self.sketch.variable("inputs")
        return bytes(self.chip.memory[inputs.start : inputs.stop])

    def hang(self) -> None:
        self.chip.jump(self.sketch.address("__stop_program"))

    def break_hx711_data(self, shorted: bool) -> None:
        self.chip.break_hx711_data(shorted)

    @property
    def hx711_reads_and_violations(self) -> tuple[int, int]:
        return self.chip.probes.hx711_reads, self.chip.probes.hx711_violations

    def _set_inputs(self, estop: bool, cell_samples: Sequence[int | None] | None) -> None:
        self.chip.set_estop(estop)
        if cell_samples and cell_samples[0] is not None:
            self.chip.convert(cell_samples[0])

    def _settle(self, ticks: int) -> None:
        """The first boot is over before the simulator's time starts."""
        self.chip.run(ticks * TICK_CYCLES)
        self.chip.run(self.chip.cycles_to_tick(_LEAD_CYCLES))
        self._half_sent = self.transmit().rpartition(DELIMITER)[2]

    def _mean_efforts(self, changed_s: float) -> list[float] | None:
        """The old command lasts until the new one has come."""
        before, effort = self._effort, self.effort
        self._effort = effort or 0.0
        delay = min(max(changed_s - self.chip.probes.tick_cycle / CLOCK_HZ, 0) / TICK_S, 1.0)
        return None if effort is None else [before * delay + effort * (1 - delay)]


class MegaWithAmplifier(EmulatedMega):
    """Turns the plant's count into edges on the pins, and the pins back into effort.

    The plant gives a count only at each tick. So the encoder turns on at its last speed while the firmware works,
    and is brought to the true count just before the next tick.
    """

    def __init__(self, rig: Rig) -> None:
        super().__init__(rig)
        self.drives = [wired_drive(rig)]

    @property
    def drive_pins(self) -> list[DrivePins]:
        return [self.chip.drive_pins]

    @property
    def effort(self) -> float | None:
        return self.drives[0](self.chip.drive_pins)

    def boot(self, settings: Settings, identity: Identity, homed: bool) -> "MegaWithAmplifier":
        self._count, self._count_on_pins = 0, self.chip.count
        self._effort = 0.0
        self._must_home = homed
        if self._powered:
            self.chip.reset()
        else:
            self._settle(20)
        self._powered = True
        return self

    def tick(
        self, counts: Sequence[int], indices: Sequence[int | None], estop: bool, cell_samples=None
    ) -> list[float] | None:
        chip, (count,), (index,) = self.chip, counts, indices
        if self._must_home:
            self._home_at(count)
        self._set_inputs(estop, cell_samples)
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
        return self._mean_efforts(chip.probes.drive_cycle / CLOCK_HZ)

    def _home_at(self, count: int) -> None:
        """Over the wire, as an earlier host would have done."""
        self._must_home, self._count = False, count
        self.chip.write(DELIMITER + encode(Kind.HELLO, 0) + encode(Kind.HOME, 1, pack(HomeAxis(count))))
        self._settle(20)


class MegaWithActuator(EmulatedMega):
    """The actuator has power of its own, and keeps it when the board restarts."""

    def __init__(self, rig: Rig) -> None:
        super().__init__(rig)
        self.wiring = WiredActuators(rig)
        self.chip.wire_spi(self.wiring)
        self._count = ctypes.c_int32.from_buffer(self.chip.memory, self.sketch.address("inputs"))

    @property
    def effort(self) -> float | None:
        return self.wiring.efforts()[0]

    def boot(self, settings: Settings, identity: Identity, homed: bool) -> "MegaWithActuator":
        if self._powered:
            self.chip.reset()
        return self

    def tick(
        self, counts: Sequence[int], indices: Sequence[int | None], estop: bool, cell_samples=None
    ) -> list[float] | None:
        """The counts reach the actuator from the bench, since they must not start again at a boot."""
        chip = self.chip
        if not self._powered:
            self._powered = True
            self.wiring.advance(chip.time_s)
            self._settle(50)
        self._set_inputs(estop, cell_samples)
        self.wiring.counted_s = chip.time_s + _LEAD_CYCLES / CLOCK_HZ
        chip.run(_LEAD_CYCLES)
        chip.run(chip.cycles_to_tick(_LEAD_CYCLES))
        self.wiring.advance(chip.time_s)
        return self._mean_efforts(self.wiring.actuators[0].changed_s)

    def set_points(self) -> list[tuple[int, int]] | None:
        return self.wiring.from_the_truth(super().set_points(), [self._count.value])
