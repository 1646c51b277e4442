"""An emulated Arduino Mega 2560, wired as docs/hardware.md says. It knows pins and registers, and no protocol."""

import ctypes
import weakref
from functools import cache
from pathlib import Path

from hil_tests.devices.toolchain import build_folder, run_tool
from hil_tests.devices.wiring import DrivePins
from hil_tests.tools import need

CLOCK_HZ = 16_000_000
TICK_CYCLES = 16_000
RAM_START, RAM_END = 0x200, 0x2200

# Addresses in the ATmega2560's data space.
DDRA, PORTA, MCUSR, DDRH = 0x21, 0x22, 0x54, 0x101
TCCR4A, TCCR4B, ICR4, OCR4A, OCR4B = 0xA0, 0xA1, 0xA6, 0xA8, 0xAA
UCSR0A, UBRR0 = 0xC0, 0xC4
DIRECTION_BIT, ENABLE_BIT, ESTOP_BIT, STROKE_BIT, PWM_BIT, INDEX_BIT = 0, 1, 2, 3, 3, 2
SECOND_PWM_BIT, HX711_DATA_BIT = 4, 4
RESET_BY_PIN = 0x02
UNTOUCHED = 0xA5


class Probes(ctypes.Structure):
    """The start of emulator.c's structure."""

    _fields_ = (
        ("memory", ctypes.POINTER(ctypes.c_uint8 * RAM_END)),
        ("cycle", ctypes.c_uint64),
        ("tick_cycle", ctypes.c_uint64),
        ("drive_cycle", ctypes.c_uint64),
        ("worst_busy_cycles", ctypes.c_uint64),
        ("worst_drive_delay_cycles", ctypes.c_uint64),
        ("overrun_bytes", ctypes.c_uint64),
        ("resets", ctypes.c_uint64),
        ("sent_size", ctypes.c_uint64),
        ("sent", ctypes.c_char * 4096),
        ("spi_size", ctypes.c_uint64),
        ("spi_sent", ctypes.c_uint8 * 32),
        ("spi_answer", ctypes.c_uint8 * 32),
        ("pwm_edge_count", ctypes.c_uint64),
        ("pwm_edges", ctypes.c_uint64 * 1024),
        ("watched_pwm_bit", ctypes.c_uint64),
        ("hx711_is_cut_off", ctypes.c_uint64),
        ("hx711_reads", ctypes.c_uint64),
        ("hx711_violations", ctypes.c_uint64),
    )


_SpiListener = ctypes.CFUNCTYPE(None, ctypes.c_uint64, ctypes.c_bool)


@cache
def library() -> ctypes.CDLL:
    need(Path("/usr/include/simavr/sim_avr.h").exists(), "simavr's headers")
    path = build_folder() / "emulator.so"
    source = Path(__file__).with_name("emulator.c")
    run_tool("cc", "-O2", "-Wall", "-Werror", "-shared", "-fPIC", source, "-lsimavr", "-o", path)
    loaded = ctypes.CDLL(str(path))
    loaded.open_emulator.restype = ctypes.POINTER(Probes)
    loaded.flash.restype = loaded.run.restype = ctypes.c_bool
    return loaded


class Emulator:
    def __init__(self, hex_file: Path) -> None:
        self._library = library()
        self._chip = self._library.open_emulator()
        weakref.finalize(self, self._library.close_emulator, self._chip)
        self.probes = self._chip.contents
        self.memory = memoryview(self.probes.memory.contents).cast("B")
        self.count = 0
        self._spi_errors: list[Exception] = []
        self.flash(hex_file)
        self.reset()

    def flash(self, hex_file: Path) -> None:
        """From the next reset on, the chip starts in this file."""
        assert self._library.flash(self._chip, bytes(hex_file)), f"{hex_file} is no Intel HEX file"

    def reset(self) -> None:
        """Pull the reset pin, as opening the port does."""
        self._library.reset(self._chip)
        self.memory[RAM_START:] = bytes([UNTOUCHED]) * (RAM_END - RAM_START)
        self.memory[MCUSR] = RESET_BY_PIN

    def run(self, cycles: int, to_count: int | None = None) -> None:
        """Meanwhile the encoder turns evenly."""
        self.count = self.count if to_count is None else to_count
        running = self._library.run(self._chip, ctypes.c_uint64(cycles), ctypes.c_int64(self.count))
        assert running, "the processor crashed"
        if self._spi_errors:
            raise self._spi_errors[0]

    def wire_spi(self, chip) -> None:
        """`chip` has the `answer` and `execute` of `WiredActuators`."""
        probes, errors = self.probes, self._spi_errors
        sent, answer = (memoryview(each).cast("B") for each in (probes.spi_sent, probes.spi_answer))

        def listen(cycle: int, over: bool) -> None:
            size = probes.spi_size
            try:
                if over:
                    chip.execute(bytes(sent[:size]), cycle / CLOCK_HZ)
                elif following := chip.answer(bytes(sent[:size]), cycle / CLOCK_HZ):
                    answer[size : size + len(following)] = following
            except Exception as error:  # C would swallow it
                errors.append(error)

        self._spi_listener = _SpiListener(listen)
        self._library.listen_to_spi(self._chip, self._spi_listener)

    @property
    def time_s(self) -> float:
        return self.probes.cycle / CLOCK_HZ

    @property
    def baud(self) -> float:
        return CLOCK_HZ / (8 if self._bit(UCSR0A, 1) else 16) / (self._word(UBRR0) + 1)

    def take_pwm_edges(self) -> list[tuple[float, bool]]:
        """The time and the new level of each change at the watched PWM pin since the last call, up to 1024."""
        count, self.probes.pwm_edge_count = self.probes.pwm_edge_count, 0
        return [((edge >> 1) / CLOCK_HZ, bool(edge & 1)) for edge in self.probes.pwm_edges[:count]]

    def cycles_to_tick(self, lead_cycles: int = 0) -> int:
        """How long it is until `lead_cycles` before the timer's next interrupt."""
        return (self.probes.tick_cycle - lead_cycles - self.probes.cycle) % TICK_CYCLES

    def jump(self, address: int) -> None:
        self._library.jump(self._chip, address)

    def write(self, data: bytes) -> None:
        self._library.receive(self._chip, data, ctypes.c_size_t(len(data)))

    def read(self) -> bytes:
        size, self.probes.sent_size = self.probes.sent_size, 0
        return ctypes.string_at(ctypes.addressof(self.probes) + Probes.sent.offset, size)

    def pulse_index(self) -> None:
        for level in (True, False):
            self._library.set_pin(self._chip, ord("D"), INDEX_BIT, level)

    def set_estop(self, pressed: bool) -> None:
        """Pressing opens the contact, and then only the chip's own pull-up can raise the pin."""
        self._library.set_pin(self._chip, ord("A"), ESTOP_BIT, pressed and self._bit(PORTA, ESTOP_BIT))

    def convert(self, sample: int) -> None:
        """The HX711 ends a conversion."""
        self._library.convert(self._chip, sample)

    def break_hx711_data(self, shorted: bool) -> None:
        """A loose wire is low unless the chip's own pull-up raises it."""
        self.probes.hx711_is_cut_off = True
        self._library.set_pin(self._chip, ord("A"), HX711_DATA_BIT, not shorted and self._bit(PORTA, HX711_DATA_BIT))

    def level(self, bit: int) -> bool | None:
        """Of a pin of port A. None while the chip does not drive it."""
        return self._bit(PORTA, bit) if self._bit(DDRA, bit) else None

    @property
    def drive_pins(self) -> DrivePins:
        second_duty = self._duty(SECOND_PWM_BIT, self.memory[TCCR4A] >> 4 & 0b11, OCR4B)
        return DrivePins(self.duty, second_duty, self.level(DIRECTION_BIT), self.level(ENABLE_BIT))

    @property
    def duty(self) -> float:
        return self._duty(PWM_BIT, self.memory[TCCR4A] >> 6, OCR4A)

    def _duty(self, bit: int, output_mode: int, compare_address: int) -> float:
        """By timer 4's registers, which is quicker than by the pin's edges."""
        mode = (self.memory[TCCR4B] >> 1 & 0b1100) | (self.memory[TCCR4A] & 0b11)
        if not self._bit(DDRH, bit) or output_mode == 0:
            return 0.0
        assert (mode, output_mode, self.memory[TCCR4B] & 0b111) == (14, 3, 1), "only inverted fast PWM is modelled"
        top, compare = self._word(ICR4), self._word(compare_address)
        assert compare <= top
        return (top - compare) / (top + 1)

    def deepest_stack_bytes(self, variables_end: int) -> int:
        return len(bytes(self.memory[variables_end:]).lstrip(bytes([UNTOUCHED])))

    def _bit(self, address: int, bit: int) -> bool:
        return bool(self.memory[address] >> bit & 1)

    def _word(self, address: int) -> int:
        return self.memory[address] | self.memory[address + 1] << 8
