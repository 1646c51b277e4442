"""A move in the device's integers, or the reason why the device cannot play it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.drivers.native.field_encoding import encode_field
from controller.drivers.native.settings import BITS_PER_BYTE, LINE_SHARE, watchdog_ticks
from controller.drivers.native.units import GREATEST_GAIN, SUBCOUNTS_PER_COUNT, AxisUnits, gains_of
from controller.planning.modes import mode_named
from controller.planning.move import Move
from controller.rig.axis import Axis
from controller.rig.rig import Rig
from firmware_protocol.constants import BLOCK_ROWS, FULL_EFFORT, MAX_PERIOD_TICKS, MAX_SCALE, MAX_SPAN, TICK_HZ
from firmware_protocol.framing import OVERHEAD
from firmware_protocol.integers import wrap32
from firmware_protocol.layout import layout, pack
from firmware_protocol.messages import InfoAxis, Load, LoadAxis, MoveFlag, Row, Rows

_MOST_STEPS = 32767
_WIDEST_TURNS = 4
"""Of the motor, on top of the stroke: dead zones or error limits wider than this would only coarsen the steps."""
_REFLASH = "If the rig file allows more than that, flash the firmware again."


@dataclass(frozen=True)
class EncodedMove:
    load: bytes
    """The body of LOAD."""
    blocks: NDArray[np.uint16]
    """With the shape (blocks, words). The last is padded."""
    period_ticks: int
    block_ticks: int
    steps: tuple[float, ...]
    """One step of each axis, at the joint."""
    extras: tuple[bytes, ...] = ()
    """The bodies of the SET frames that follow LOAD."""

    def rows(self, block: int) -> bytes:
        """The body of ROWS."""
        return bytes((block & 0xFF,)) + bytes(self.blocks[block].data)


def encode_move(rig: Rig, ceilings: Sequence[InfoAxis], move: Move) -> EncodedMove:
    period_ticks = _period_ticks(rig, move.period_s)
    row_count, axis_count = move.position.shape
    instants = BLOCK_ROWS // axis_count
    words = np.zeros((-(-row_count // instants) * instants, axis_count, len(Row._fields)), "<u2")
    loads, steps = [], []
    for number, (axis, ceiling) in enumerate(zip(rig.axes, ceilings, strict=True)):
        units = AxisUnits.of(axis, ceiling)
        _check_axis(axis, units, ceiling, move, number)
        load, columns = _encode_axis(axis, units, ceiling, move, number)
        words[:row_count, number] = columns.T & 0xFFFF
        loads.append(load)
        steps.append(units.step(load.scale))
    flags = MoveFlag.PROBING * move.probing | MoveFlag.GUIDED * mode_named(move.mode).leads
    flags |= MoveFlag.STROKE * move.stroke | MoveFlag.CONTINUES * move.continues | MoveFlag.PROVES * move.proves
    up, down = (MoveFlag.CUE_UP, MoveFlag.CUE_DOWN)[:: rig.axes[0].direction]
    flags |= {None: 0, "forward": up, "back": down, "relax": up | down}[move.cue]
    extras: tuple[bytes, ...] = ()
    if move.field:
        field = encode_field(rig, move, move.field)
        flags, extras = flags | MoveFlag.AT_HANDLE, field.extras
        for name in ("feedforward", "stiffness", "damping"):
            words[:row_count, :, Row._fields.index(name)] = getattr(field, name)
    return EncodedMove(
        load=pack(Load(row_count - 1, period_ticks, flags, watchdog_ticks(rig)), *loads),
        blocks=words.reshape(len(words) // instants, -1),
        period_ticks=period_ticks,
        block_ticks=instants * period_ticks,
        steps=tuple(steps),
        extras=extras,
    )


def _period_ticks(rig: Rig, period_s: float) -> int:
    ticks = round(period_s * TICK_HZ)
    if not (1 <= ticks <= MAX_PERIOD_TICKS and math.isclose(ticks, period_s * TICK_HZ, rel_tol=1e-6)):
        raise InputError(
            f"The device plays rows a whole number of milliseconds apart, from 1 to {MAX_PERIOD_TICKS}, "
            f"not {period_s * 1000:g}.",
            "Use a rate of 200 rows a second.",
        )
    instants = BLOCK_ROWS // len(rig.axes)
    block_bytes = OVERHEAD + layout(Rows).size + instants * len(rig.axes) * layout(Row).size
    shortest = math.ceil(TICK_HZ * block_bytes * BITS_PER_BYTE / (LINE_SHARE * rig.link.baud) / instants)
    if ticks < shortest:
        raise InputError(
            f"{TICK_HZ / ticks:.0f} rows a second are too many for a line of {rig.link.baud} baud.",
            f"Use a rate of at most {TICK_HZ // shortest}, or raise [link] baud and flash the firmware again.",
        )
    return ticks


def _check_axis(axis: Axis, units: AxisUnits, ceiling: InfoAxis, move: Move, number: int) -> None:
    position, envelope = move.position[:, number], move.envelope
    finite = move.position, move.velocity, move.feedforward, move.stiffness, move.damping
    never_negative = move.dead_zone_below, move.dead_zone_above, move.stiffness, move.damping
    if not (
        all(np.isfinite(column[:, number]).all() for column in finite)
        and all(column[:, number].min() >= 0 for column in never_negative)
        and (move.least_effort[:, number] <= move.greatest_effort[:, number]).all()
        and envelope.least_position[number] <= position.min()
        and envelope.greatest_position[number] >= position.max()
        and envelope.following_error[number] >= 0
        and envelope.speed[number] >= 0
    ):
        raise InputError(f"The rows of the axis {axis.name} are not all numbers within the move's own limits.")
    fastest, strongest = abs(units.speed) * ceiling.max_speed, abs(units.effort) * FULL_EFFORT
    if np.abs(move.velocity[:, number]).max() > fastest * 1.001:
        limit = f"{axis.units.show(fastest)} a second"
        raise InputError(f"The device moves the axis {axis.name} at no more than {limit}.", _REFLASH)
    if np.abs(move.feedforward[:, number]).max() > strongest * 1.001:
        limit = f"{strongest:g} {axis.units.effort_label}"
        raise InputError(f"The device gives the axis {axis.name} no more than {limit}.", _REFLASH)
    if np.abs(position - position[0]).max() >= abs(units.position) * (MAX_SPAN - 1):
        limit = axis.units.show(abs(units.position) * MAX_SPAN)
        raise InputError(f"One move takes the axis {axis.name} no further than {limit}.", "Shorten the motion.")


def _encode_axis(
    axis: Axis, units: AxisUnits, ceiling: InfoAxis, move: Move, number: int
) -> tuple[LoadAxis, NDArray[np.int64]]:
    envelope, count = move.envelope, abs(units.position)
    counts = move.position[:, number] / units.position
    origin = round(counts[0])
    counts -= origin
    speeds = move.velocity[:, number] * (move.period_s / units.position)
    speeds[[0, -1]] = 0
    widest = min(float(np.ptp(counts)) + _WIDEST_TURNS * axis.counts_per_turn * max(axis.gear_ratio, 1), MAX_SPAN)
    error_limit = min(envelope.following_error[number] / count, widest)
    dead_zones = np.minimum(
        np.array([move.dead_zone_below[:, number], move.dead_zone_above[:, number]]) / count, widest
    )
    bounds = np.array([move.least_effort[:, number], move.greatest_effort[:, number]]) / units.effort
    ends = np.array([envelope.least_position[number], envelope.greatest_position[number]]) / units.position - origin
    if axis.direction < 0:
        dead_zones, bounds, ends = dead_zones[::-1], bounds[::-1], ends[::-1]

    largest = max(np.abs(np.diff(counts, prepend=0)).max(), np.abs(speeds).max(), dead_zones.max() + error_limit)
    scale = min(math.floor(largest * SUBCOUNTS_PER_COUNT / (_MOST_STEPS - 1)).bit_length(), MAX_SCALE)
    steps_per_count = SUBCOUNTS_PER_COUNT / (1 << scale)
    rounding = 1 / steps_per_count
    # The device's estimate of a steady speed ripples by up to half a count a tick.
    speed_limit = envelope.speed[number] / abs(units.speed) + (SUBCOUNTS_PER_COUNT // 2 >> ceiling.speed_shift) + 1
    load = LoadAxis(
        origin=wrap32(origin),
        least=math.floor(np.clip(ends[0] - rounding, -MAX_SPAN, 0)),
        greatest=math.ceil(np.clip(ends[1] + rounding, 0, MAX_SPAN)),
        speed_limit=int(min(speed_limit, 0xFFFF)),
        error_limit=min(math.ceil(error_limit * steps_per_count), _MOST_STEPS),
        scale=scale,
    )
    least, greatest = np.clip(bounds, -FULL_EFFORT, FULL_EFFORT)
    columns = [
        np.diff(np.rint(counts * steps_per_count), prepend=0),
        speeds * steps_per_count,
        np.clip(move.feedforward[:, number] / units.effort, -FULL_EFFORT, FULL_EFFORT),
        *(dead_zones * steps_per_count),
        _gains(axis, "stiffness", move.stiffness[:, number] * (units.step(scale) / units.effort)),
        _gains(axis, "damping", move.damping[:, number] * (units.speed / units.effort)),
        np.minimum(np.ceil(least), np.floor(greatest)),
        np.floor(greatest),
    ]
    return load, np.rint(columns).astype(np.int64)


def _gains(axis: Axis, field: str, factors: Floats) -> NDArray[np.int64]:
    if factors.max() > GREATEST_GAIN:
        raise InputError(
            f"The {field} of the axis {axis.name} is too high for its encoder's resolution.",
            f"Lower its {axis.key(field)}.",
        )
    return gains_of(factors)
