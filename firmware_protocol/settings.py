"""The integers that a device is built with. A host may tune them, but only between bounds that are built in too."""

from functools import cache
from typing import Annotated, Any, NamedTuple, Self, get_type_hints

from firmware_protocol.constants import LAP_BITS, PLANE_KNOTS
from firmware_protocol.drive import DriveSettings
from firmware_protocol.integers import amplify
from firmware_protocol.layout import I16, I32, U8, U16, U32, Gain
from firmware_protocol.load_cell import CellSettings
from firmware_protocol.messages import BuildAxis, Topic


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
    brake_damping: Gain
    """A gain on speed units, as is `idle_damping`."""
    idle_damping: Gain
    brake_effort: I16
    calm_speed: U16
    """Speed units."""
    jump: I16
    """Counts by which one tick's travel may differ from the last one's."""
    freeze_deadband: I16
    """Only boards of revision 0 read this, `runaway_speed`, `runaway_leak` and `blind_impulse`."""
    freeze_effort: I16
    """The most beyond friction with which a silent axis is pulled back."""
    runaway_speed: I32
    runaway_leak: Gain
    weighted: U8
    """Gravity or a spring would move the free axis, so the drive must go on damping under a latch."""
    friction: I16 = 0
    """The effort that sets the axis moving."""
    blind_impulse: I32 = 0
    eased_friction: I16 = 0
    """The dry friction that a field may cancel, in full from the speed at which `easing` gives as much."""
    easing: Gain = 0
    eased_damping: Gain = 0


class GuardSettings(NamedTuple):
    """Flashed, and never sent."""

    blind_impulse: I32
    """Effort times ticks that the motor may give beyond friction while no count comes."""
    speed_gain: I32
    """Subcounts a tick. A smaller change of the speed may be the estimate's ripple."""
    fast_speed: I32
    """Subcounts a tick: half the handle's speed limit, at a typical lever arm."""
    proof_counts: I16 = 0
    """How far each leg of the proof of polarity moves the axis."""
    wake_ticks: U16 = 0
    """How long the amplifier takes to give effort once it is enabled."""


TUNED_RECORDS: dict[int, Any] = {Topic.TUNING: AxisSettings, Topic.DRIVE: DriveSettings, Topic.LOAD_CELL: CellSettings}
"""What a host may send for each axis, by topic."""


@cache
def gains_in(record: type) -> set[str]:
    return {name for name, hint in get_type_hints(record, include_extras=True).items() if hint == Gain}


GAINS = gains_in(AxisSettings)


def size_of(name: str, value: int, record: type = AxisSettings) -> int:
    """What a setting is compared by."""
    return amplify(32767, value) if name in gains_in(record) else value


def bounded(asked: Any, least: Any, greatest: Any) -> Any:
    """A tuned record, with each value held between its bounds."""
    record, taken = type(asked), []
    for name, value, low, high in zip(asked._fields, asked, least, greatest, strict=True):
        size = size_of(name, value, record)
        taken.append(
            low if size < size_of(name, low, record) else high if size > size_of(name, high, record) else value
        )
    return record(*taken)


class MapAxis(NamedTuple):
    first: I32 = 0
    """The count at which the first cell starts."""
    count_shift: U8 = 0
    cell_scale: U32 = 0
    """From counts, shifted up by `count_shift`, to 16-bit shares of a cell."""
    speed_scale: U32 = 0
    """From slope times the axis's speed to the handle's speed."""
    effort_scale: U32 = 0
    """From slope times the handle's force to effort."""
    load_scale: U32 = 0
    """From the energy's slope, times 256, to effort. 0 where nothing loads the axis."""


class HandleMap(NamedTuple):
    """Splines over the counts: the handle's place, then the potential energy. Their slopes are levers and loads."""

    mark: U32 = 0
    force_limit: I16 = 0
    speed_limit: I16 = 0
    lap: I32 = 0
    """On one axis that turns right round, the map steps in a turn."""
    least_x: I16 = 0
    """On two axes, the workspace."""
    least_y: I16 = 0
    greatest_x: I16 = 0
    greatest_y: I16 = 0
    axes: tuple[MapAxis, ...] = ()
    knots: Annotated[tuple[int, ...], "knots"] = ()


def knot_count(axis_count: int) -> int:
    return {1: 2 * ((1 << LAP_BITS) + 3), 2: 3 * PLANE_KNOTS**2}.get(axis_count, 1)


class Settings(NamedTuple):
    fingerprint: U32
    watchdog_ticks: U16
    sample_ticks: U8
    axes: tuple[AxisSettings, ...]
    """From boot, and again from each HELLO."""
    least: tuple[AxisSettings, ...] = ()
    greatest: tuple[AxisSettings, ...] = ()
    drives: tuple[BuildAxis, ...] = ()
    map: HandleMap = HandleMap()
    drive: tuple[DriveSettings, ...] = ()
    least_drive: tuple[DriveSettings, ...] = ()
    greatest_drive: tuple[DriveSettings, ...] = ()
    cell: tuple[CellSettings, ...] = ()
    least_cell: tuple[CellSettings, ...] = ()
    greatest_cell: tuple[CellSettings, ...] = ()
    guards: tuple[GuardSettings, ...] = ()
    revision: U8 = 0

    def bounds(self, topic: Topic, axis: int) -> tuple[Any, Any]:
        """The least and the greatest record that a host may send under this topic."""
        least, greatest = {
            Topic.TUNING: (self.least, self.greatest),
            Topic.DRIVE: (self.least_drive, self.greatest_drive),
            Topic.LOAD_CELL: (self.least_cell, self.greatest_cell),
        }[topic]
        return least[axis], greatest[axis]

    def completed(self) -> Self:
        """With what was left out filled in: no room to tune, and no map."""
        count = len(self.axes)
        no_map = HandleMap(axes=(MapAxis(),) * count, knots=(0,) * knot_count(count))
        drive, cell = self.drive or (DriveSettings(),) * count, self.cell or (CellSettings(),) * count
        return self._replace(
            least=self.least or self.axes,
            greatest=self.greatest or self.axes,
            drives=self.drives or tuple(BuildAxis(axis.full_effort_milli, 0) for axis in self.axes),
            map=self.map if self.map.mark else no_map,
            drive=drive,
            least_drive=self.least_drive or drive,
            greatest_drive=self.greatest_drive or drive,
            guards=self.guards or tuple(map(_guards_for, self.axes)),
            cell=cell,
            least_cell=self.least_cell or cell,
            greatest_cell=self.greatest_cell or cell,
        )


def _guards_for(axis: AxisSettings) -> GuardSettings:
    """For settings that were written out with none. They know no length at the handle, so they prove no polarity."""
    return GuardSettings(20 * axis.freeze_effort, axis.runaway_speed, (axis.max_speed << axis.speed_shift) // 3)


class Identity(NamedTuple):
    """What a device tells the host about itself."""

    kind: bytes
    version: bytes
    simulated: bool
    boot_mark: int
