"""The messages. A body is the record named after its kind, if there is one, then one `…Axis` record for each axis.

Directions are the encoder's. A move counts in steps of 2^scale subcounts, and a speed unit is 2^speed_shift
subcounts a tick.
docs/protocol.md is the reference.
"""

from enum import IntEnum
from typing import NamedTuple

from firmware_protocol.layout import I16, I32, U8, U16, U32, Text


class Kind(IntEnum):
    HELLO = 0
    STOP = 1
    PING = 2
    ROWS = 3
    LOAD = 4
    START = 5
    RELEASE = 6
    RESET = 7
    HOME = 8
    # From the device:
    INFO = 13
    SAMPLE = 14
    INDEX = 15


class MoveFlag(IntEnum):
    PROBING = 1
    """May play on an unhomed axis, where the device keeps it weak and slow."""
    GUIDED = 2
    """The rig leads the hand, so an axis that runs away from its full effort is miswired."""
    STROKE = 4
    """Part of a stroke, which a board shows on a pin."""
    CONTINUES = 8
    """Gives the held stroke more time, so the pin stays high."""


class SampleFlag(IntEnum):
    HOMED = 0x01
    """Shifted left by the axis's number."""
    FAULT_AXIS = 0x10
    """Times the number of the axis that the fault is about: two bits."""
    DRIVEN = 0x40
    GREETED = 0x80
    """Clear from boot until the first HELLO."""


class Load(NamedTuple):
    last_row: U32
    period_ticks: U8
    flags: U8
    watchdog_ticks: U16


class LoadAxis(NamedTuple):
    origin: I32
    """Counts."""
    least: I32
    """Counts from the origin."""
    greatest: I32
    speed_limit: U16
    """Speed units."""
    error_limit: U16
    """Steps beyond the dead zone."""
    scale: U8


class Rows(NamedTuple):
    """Followed by a `Row` for each axis, for each instant of the block."""

    block: U8


class Row(NamedTuple):
    advance: I16
    """Steps from the row before, or from the origin."""
    speed: I16
    """Steps in a period."""
    feedforward: I16
    dead_zone_below: U16
    """Steps."""
    dead_zone_above: U16
    stiffness: U16
    """A gain on steps."""
    damping: U16
    """A gain on speed units."""
    least_effort: I16
    greatest_effort: I16


class HomeAxis(NamedTuple):
    offset: I32


class Info(NamedTuple):
    greeting: U16
    """The sequence number of the HELLO that this answers."""
    boot_mark: U32
    fingerprint: U32
    sample_ticks: U8
    simulated: U8
    kind: Text
    version: Text


class InfoAxis(NamedTuple):
    full_effort_milli: U32
    """What FULL_EFFORT is, in mN·m or mN."""
    max_speed: U16
    speed_shift: U8


class Sample(NamedTuple):
    tick: U32
    state: U8
    fault: U8
    flags: U8
    heard: U8
    """The low byte of the latest sequence number from the host."""
    commands: U8
    """How many frames of LOAD to HOME have come."""
    wanted: U8
    """The first block that is missing."""
    held: U8
    """Bit n says that block `wanted + 1 + n` has come."""
    played_ticks: U16


class SampleAxis(NamedTuple):
    position: I32
    lag: I16
    """Steps from the position to the set-point."""
    speed: I16
    effort: I16


class IndexAxis(NamedTuple):
    seen: U8
    position: I32
