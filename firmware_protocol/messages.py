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
    SET = 9
    # From the device:
    REPORT = 12
    INFO = 13
    SAMPLE = 14
    INDEX = 15


class Topic(IntEnum):
    """The first byte of SET and of REPORT. Its records follow."""

    BUILD = 0
    """As SET it has no record, and asks for the report."""
    TUNING = 1
    FIELD = 2
    PATH = 3
    CHANNEL = 4
    """As SET it has a channel's number. From then on each sample ends with an I16 for every channel."""
    DRIVE = 5
    LOAD_CELL = 6


class MoveFlag(IntEnum):
    PROBING = 1
    """May play on an unhomed axis, where the device keeps it weak and slow."""
    GUIDED = 2
    """The rig leads the hand, so RELEASE brakes it."""
    STROKE = 4
    """Part of a stroke, which a board shows on a pin."""
    CONTINUES = 8
    """Gives the held stroke more time, so the pin stays high."""
    AT_HANDLE = 16
    """The rows' feed-forward and gains are those of the handle's law, which FIELD completes."""
    CUE_UP = 32
    CUE_DOWN = 64
    """The person is asked to push towards higher or lower counts, or with both to relax. It changes no force."""
    PROVES = 128
    """Prove the polarity first, as for any move that does not follow a held one."""


class FieldFlag(IntEnum):
    EASES = 1
    """Cancel a share of the friction."""
    CURLS_LEFT = 2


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
    """Its last byte is the revision, which hosts that do not know of it drop as unprintable."""


def revision_of(info: Info) -> int:
    last = info.version.ljust(16, b"\0")[15]
    return last if last < ord(" ") else 0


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


class Build(NamedTuple):
    map_mark: U32
    """A checksum of what the handle's map was made from, or 0 with no map."""


class BuildAxis(NamedTuple):
    full_command_milli: U32
    """What the amplifier was said to give at its greatest command, in mN·m or mN."""
    drive_mark: U32
    """A checksum of the signal that the amplifier or actuator gets."""


class TunedAxis(NamedTuple):
    """Followed by that axis's `AxisSettings`, `DriveSettings` or `CellSettings`, as the topic says."""

    axis: U8


class ChannelNumber(NamedTuple):
    """Followed by that channel's `ChannelInfo`."""

    number: U8
    total: U8


class ChannelInfo(NamedTuple):
    name: Text
    unit: Text
    per_unit: U16
    """The value in a sample that means one of the unit."""


class HandleField(NamedTuple):
    """In the handle's units: see constants.py."""

    force_limit: I16
    speed_limit: I16
    start: I32
    """On one axis, the place at which the stroke starts."""
    length: I32
    """Negative on one axis if the stroke goes to lesser places."""
    stop_margin: U16
    stop_stiffness: U16
    brake: U16
    """A gain on the speed into a stop, or above the governed pace."""
    pace: I16
    """The speed to which the wall may bring the hand, or 0 for any."""
    approach: U16
    """A gain from the way that is left to the pace."""
    curl: U16
    onset: U16
    """A gain from the hand's progress to FULL_EFFORT plus the channel's share of it."""
    flags: U8


class HandleFieldAxis(NamedTuple):
    turns: I32
    """Counts: the whole turns between the position and the map."""


class HandlePath(NamedTuple):
    """Followed by PATH_KNOTS of `PathKnot`: a spline whose cells are equally long."""

    cell_scale: U32
    """From map steps, times 2^14, to 16-bit shares of a cell."""
    tangent_gain: U16
    """From the spline's doubled slope to a direction of length 2^14."""


class PathKnot(NamedTuple):
    x: I16
    y: I16
