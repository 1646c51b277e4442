"""The integers that a device is built with. No message can raise these ceilings."""

from typing import NamedTuple

from firmware_protocol.layout import I16, I32, U8, U16, U32


class AxisSettings(NamedTuple):
    full_effort_milli: U32
    speed_shift: U8
    """A speed unit is 2^speed_shift subcounts a tick."""
    max_speed: U16
    """Speed units."""
    ranged: U8
    least_position: I32
    """Counts. They bind a ranged axis once it is homed."""
    greatest_position: I32
    probing_effort: I16
    """With `probing_speed`, the most that any move gets while an axis is unhomed."""
    probing_speed: U16
    start_error: I32
    """Counts beyond the dead zone from which a move may start."""
    brake_damping: U16
    """A gain on speed units, as is `idle_damping`."""
    idle_damping: U16
    brake_effort: I16
    calm_speed: U16
    """Speed units."""
    jump: I16
    """Counts by which one tick's travel may differ from the last one's."""
    freeze_deadband: I16
    """How far feedback may build with no count and raise no doubt."""
    freeze_effort: I16
    """How much further it may build. That much for FREEZE_TICKS, or less for longer, raises it."""
    runaway_speed: I32
    """Subcounts a tick that an axis may gain against a saturated effort."""
    runaway_leak: U16
    """A gain on effort: subcounts a tick that are forgiven each tick, since a hand may be the stronger."""
    weighted: U8
    """Gravity or a spring would move the free axis, so the drive must go on damping under a latch."""


class Settings(NamedTuple):
    fingerprint: U32
    watchdog_ticks: U16
    sample_ticks: U8
    axes: tuple[AxisSettings, ...]


class Identity(NamedTuple):
    """What a device tells the host about itself."""

    kind: bytes
    version: bytes
    simulated: bool
    boot_mark: int
