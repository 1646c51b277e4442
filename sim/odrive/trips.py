"""Why a board lets go of its motor, and the bits that each family of firmware sets for it."""

from enum import Enum
from typing import NamedTuple


class Bits(NamedTuple):
    """`active` is the one word of 0.6.x. The others are the five words of 0.5.x."""

    active: int
    board: int = 0
    axis: int = 0
    motor: int = 0
    encoder: int = 0
    controller: int = 0


_FROM_BUS = 0x1000000


class Trip(Enum):
    WATCHDOG = Bits(0x1000000, axis=0x800)
    OVERSPEED = Bits(0x8000, controller=0x1, motor=0x110000000)
    BUS_LOW = Bits(0x200, board=0x2, motor=_FROM_BUS)
    BUS_HIGH = Bits(0x100, board=0x4, motor=_FROM_BUS)
    REGENERATION = Bits(0x800, board=0x8, motor=_FROM_BUS)
    BUS_CURRENT = Bits(0x400, board=0x10, motor=_FROM_BUS)
    MOTOR_CURRENT = Bits(0x1000, motor=0x1000)
    GATE_DRIVER = Bits(0x20, motor=0x8)
    MOTOR_HOT = Bits(0x2000, motor=0x20000)
    TRANSISTORS_HOT = Bits(0x4000, motor=0x40000)
    SPIN_OUT = Bits(0x4000000, controller=0x80, motor=0x110000000)
    NO_ESTIMATE = Bits(0x8, motor=0x4000000)
    NAN_INPUT = Bits(0x40, motor=0x10000)
    BAD_MODE = Bits(0x10, controller=0x2, motor=0x110000000)
    BRAKE_RESISTOR = Bits(0x8000000, motor=0x800000)
    MIN_END_STOP = Bits(0x2000000, axis=0x1000)
    MAX_END_STOP = Bits(0x2000000, axis=0x2000)
    EMERGENCY_STOP = Bits(0x2000000, axis=0x4000)
