"""The device's arithmetic. Every value fits 32 bits, and a right shift rounds down."""

from firmware_protocol.constants import GAIN_BITS

_MANTISSA = (1 << GAIN_BITS) - 1


def wrap32(value: int) -> int:
    """What a signed 32-bit register would hold. Applied to a difference of counters, it undoes their wrap."""
    return ((value + 0x8000_0000) & 0xFFFF_FFFF) - 0x8000_0000


def clamp(value: int, least: int, greatest: int) -> int:
    return least if value < least else greatest if value > greatest else value


def amplify(value: int, gain: int) -> int:
    """`value`, saturated to 16 bits, times a gain."""
    value = -32767 if value < -32767 else 32767 if value > 32767 else value
    return (value * (gain & _MANTISSA)) >> (gain >> GAIN_BITS)
