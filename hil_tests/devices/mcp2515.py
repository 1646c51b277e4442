"""An MCP2515 with a 16 MHz crystal, at the level of whole SPI transactions. Misuse of the chip fails an assertion.

Left out: error counters, interrupts, sleep, one-shot mode, and filters with a mask that is not empty.
"""

from hil_tests.devices.can_bus import BIT_S, CanFrame

CRYSTAL_HZ = 16e6
WRITE, READ, BIT_MODIFY, READ_STATUS, RESET = 0x02, 0x03, 0x05, 0xA0, 0xC0
CANSTAT, CANCTRL, CNF3, CNF2, CNF1, CANINTF, EFLG = 0x0E, 0x0F, 0x28, 0x29, 0x2A, 0x2C, 0x2D
FILTERS, MASK = (0x00, 0x04), 0x20  # those of receive buffer 0
SEND_BUFFERS, RECEIVE_BUFFERS = (0x30, 0x40, 0x50), (0x60, 0x70)
NORMAL, CONFIGURATION = 0, 4
TXREQ, EXIDE, BUKT, RXM, RX1OVR = 0x08, 0x08, 0x04, 0x60, 0x80
_UNKNOWN = 0xA5


class Mcp2515:
    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        """By its instruction, or by a dip in its supply. Filters and buffers are left undefined."""
        self.registers = bytearray([_UNKNOWN]) * 128
        self.registers[MASK : EFLG + 1] = bytes(EFLG + 1 - MASK)
        for control in (*SEND_BUFFERS, *RECEIVE_BUFFERS):
            self.registers[control] = 0
        self.registers[CANSTAT], self.registers[CANCTRL] = 0x80, 0x87
        self.on_bus = False
        self._asked_s: dict[int, float] = {}

    def answer(self, first: bytes) -> bytes:
        """What MISO carries after the first one or two bytes of a transaction. It changes nothing."""
        registers, instruction = self.registers, first[0]
        if instruction == READ and len(first) == 2:
            return bytes(registers[first[1] :][:16])
        if instruction == READ_STATUS:
            flags = registers[CANINTF]
            status = flags & 3
            for number, control in enumerate(SEND_BUFFERS):
                status |= (bool(registers[control] & TXREQ) | (flags >> 2 + number & 1) << 1) << 2 + 2 * number
            return bytes([status]) * 2
        if instruction & 0xF9 == 0x90:
            start = RECEIVE_BUFFERS[instruction >> 2 & 1] + (6 if instruction & 2 else 1)
            return bytes(registers[start + len(first) - 1 :][:13])
        return b""

    def execute(self, sent: bytes, time_s: float) -> None:
        """The chip is let go after these bytes."""
        instruction = sent[0]
        if instruction == RESET:
            self.reset()
        elif instruction == WRITE:
            for address, value in enumerate(sent[2:], sent[1]):
                self._write(address, value, time_s)
        elif instruction == BIT_MODIFY:
            _, address, mask, value = sent
            self._write(address, self.registers[address] & ~mask | value & mask, time_s)
        elif instruction & 0xF8 == 0x40:
            control = SEND_BUFFERS[instruction >> 1 & 3]
            assert control not in self._asked_s, "a buffer was loaded while it waited to be sent"
            start = control + (6 if instruction & 1 else 1)
            self.registers[start : start + len(sent) - 1] = sent[1:]
        elif instruction & 0xF8 == 0x80:
            for number, control in enumerate(SEND_BUFFERS):
                if instruction >> number & 1:
                    self._write(control, self.registers[control] | TXREQ, time_s)
        elif instruction & 0xF9 == 0x90:
            self.registers[CANINTF] &= ~(1 << (instruction >> 2 & 1))
        else:
            assert instruction in (READ, READ_STATUS), f"the instruction {instruction:#x} is not modelled"

    def next_frame(self) -> tuple[float, CanFrame] | None:
        if not self._asked_s:
            return None
        control = self._next_buffer()
        sidh, sidl, eid8, eid0, size, *data = self.registers[control + 1 : control + 14]
        assert size <= 8, "remote frames are not modelled"
        can_id, extended = sidh << 3 | sidl >> 5, bool(sidl & EXIDE)
        if extended:
            can_id = can_id << 18 | (sidl & 3) << 16 | eid8 << 8 | eid0
        return self._asked_s[control], CanFrame(can_id, extended, bytes(data[:size]))

    def frame_sent(self) -> None:
        control = self._next_buffer()
        self._write(control, self.registers[control] & ~TXREQ, 0)
        self.registers[CANINTF] |= 4 << SEND_BUFFERS.index(control)

    def hear(self, frame: CanFrame, time_s: float) -> None:
        registers = self.registers
        if not any(bool(registers[each + 1] & EXIDE) == frame.extended for each in FILTERS):
            return
        full = registers[CANINTF] & 3
        number = full & 1
        if full == 3 or (number and not registers[RECEIVE_BUFFERS[0]] & BUKT):
            registers[EFLG] |= RX1OVR
            return
        standard, rest = divmod(frame.id, 1 << 18) if frame.extended else (frame.id, 0)
        sidl = (standard & 7) << 5 | EXIDE * frame.extended | rest >> 16
        held = bytes([standard >> 3, sidl, rest >> 8 & 0xFF, rest & 0xFF, len(frame.data)]) + frame.data
        registers[RECEIVE_BUFFERS[number] + 1 : RECEIVE_BUFFERS[number] + 1 + len(held)] = held
        registers[CANINTF] |= 1 << number

    def _next_buffer(self) -> int:
        """No priorities are modelled, so a buffer that was asked for first has the bus before the next is loaded."""
        return min(self._asked_s, key=lambda control: (self._asked_s[control], -control))

    def _write(self, address: int, value: int, time_s: float) -> None:
        registers = self.registers
        if address <= CNF1 and address & 0x0F < 0x0C:
            assert registers[CANSTAT] >> 5 == CONFIGURATION, "filters and timing are set only in configuration mode"
        registers[address] = value
        if address == CANCTRL:
            assert value >> 5 in (NORMAL, CONFIGURATION) and not value & 0x18, "that mode is not modelled"
            registers[CANSTAT] = value & 0xE0
            self.on_bus = value >> 5 == NORMAL and self._keeps_the_bit_rate()
            assert not any(registers[MASK : MASK + 4]), "only an empty mask is modelled"
        elif address in RECEIVE_BUFFERS:
            assert not value & RXM, "with its filters off the chip takes damaged frames too"
        elif address in SEND_BUFFERS and value & TXREQ:
            self._asked_s.setdefault(address, time_s)
        elif address in SEND_BUFFERS:
            self._asked_s.pop(address, None)

    def _keeps_the_bit_rate(self) -> bool:
        cnf3, cnf2, cnf1 = self.registers[CNF3 : CNF1 + 1]
        propagation, first_phase = (cnf2 & 7) + 1, (cnf2 >> 3 & 7) + 1
        second_phase = (cnf3 & 7) + 1 if cnf2 & 0x80 else max(first_phase, 2)
        assert propagation + first_phase >= second_phase > (cnf1 >> 6) + 1, "the bit's segments break the chip's rules"
        quantum_s = 2 * ((cnf1 & 0x3F) + 1) / CRYSTAL_HZ
        return abs((1 + propagation + first_phase + second_phase) * quantum_s / BIT_S - 1) < 0.005
