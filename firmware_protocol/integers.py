"""The device's arithmetic. Every value fits 32 bits, and a right shift rounds down."""

from firmware_protocol.constants import GAIN_BITS

_MANTISSA = (1 << GAIN_BITS) - 1


def wrap32(value: int) -> int:
    """What a signed 32-bit register would hold. Applied to a difference of counters, it undoes their wrap."""
    if -0x3FFF_FFFF <= value <= 0x3FFF_FFFF:  # Python's small integers are much the faster.
        return value
    return ((value + 0x8000_0000) & 0xFFFF_FFFF) - 0x8000_0000


def clamp(value: int, least: int, greatest: int) -> int:
    return least if value < least else greatest if value > greatest else value


def amplify(value: int, gain: int) -> int:
    """`value`, saturated to 16 bits, times a gain."""
    value = -32767 if value < -32767 else 32767 if value > 32767 else value
    return (value * (gain & _MANTISSA)) >> (gain >> GAIN_BITS)


def saturate(value: int) -> int:
    return -32767 if value < -32767 else 32767 if value > 32767 else value


def rescale(value: int, scale: int) -> int:
    """`value` times a scale: a factor below 1, with 16 bits to multiply and more that say how far to shift."""
    return (value * (scale & 0xFFFF)) >> (16 + (scale >> 16 & 0xFF))


def spline(before: int, start: int, end: int, after: int, share: int) -> tuple[int, int]:
    """Six times a cubic B-spline of four knots, and twice its slope, at a 16-bit share of its cell."""
    first, second = end - before, end - 2 * start + before
    third = ((after - 2 * end + start - second) * share) >> 16
    value = 6 * start + second + (((3 * first + (((3 * second + third) * share) >> 16)) * share) >> 16)
    return value, first + (((2 * second + third) * share) >> 16)
