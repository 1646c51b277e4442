"""Random moves in the wire's own integers: mostly sound, and now and then with one field at an edge."""

import cmath
import math
import struct
from random import Random
from typing import NamedTuple

from controller.drivers.native.units import gains_of, scale_of
from firmware_protocol.constants import (
    BLOCK_ROWS,
    FULL_EFFORT,
    GAIN_BITS,
    MAX_SCALE,
    MAX_SPAN,
    PATH_KNOTS,
    SUBCOUNT_BITS,
)
from firmware_protocol.integers import clamp, wrap32
from firmware_protocol.layout import fields, pack
from firmware_protocol.messages import (
    HandleField,
    HandleFieldAxis,
    HandlePath,
    Load,
    LoadAxis,
    MoveFlag,
    PathKnot,
    Row,
    Topic,
    TunedAxis,
)
from firmware_protocol.settings import AxisSettings, HandleMap


class WireMove(NamedTuple):
    load: bytes
    blocks: list[bytes]
    """The bodies of its ROWS frames."""
    extras: list[bytes]
    """Those of its SET frames."""


def random_move(
    random: Random,
    axes: tuple[AxisSettings, ...],
    origins: list[int],
    probing: bool,
    place: tuple[int, int] | None = None,
) -> WireMove:
    """With the handle's `place` on the map, it is a move at the handle."""
    period = random.choice([1, 2, 3, 5, 5, 5, 7, 10, random.randint(1, 250)])
    last_row = random.choice([0, 1, *[random.randint(2, 2 + 400 // period)] * 18, 1200 // period])
    flags = MoveFlag.PROBING * probing | MoveFlag.GUIDED * (random.random() < 0.7)
    flags |= MoveFlag.STROKE * random.randrange(2) | MoveFlag.CONTINUES * (random.random() < 0.3)
    flags |= MoveFlag.PROVES * (random.random() < 0.1)
    if place:
        flags = flags & ~MoveFlag.GUIDED | MoveFlag.AT_HANDLE
    load = Load(last_row, period, flags, random.choice([60, 250, 65535]))
    spans, columns = zip(
        *(_axis_move(random, axis, origin, load, probing) for axis, origin in zip(axes, origins, strict=True)),
        strict=True,
    )
    extras = _field(random, place, len(axes)) if place else []
    if place:
        spans = [span._replace(least=-MAX_SPAN, greatest=MAX_SPAN, speed_limit=65535) for span in spans]
        columns = [_at_handle(random, column) for column in columns]
    records = [load, *spans]
    rows = [row for instant in zip(*columns, strict=True) for row in instant]
    for spoilable in (records, rows):
        if random.random() < 0.25:
            at = random.randrange(min(len(spoilable), random.choice([8, 1000])))
            spoilable[at] = _spoiled(random, spoilable[at])
    size = BLOCK_ROWS // len(axes) * len(axes)
    rows += rows[-1:] * (-len(rows) % size)
    blocks = [bytes([at // size % 256]) + pack(*rows[at : at + size]) for at in range(0, len(rows), size)]
    return WireMove(pack(*records), blocks, extras)


def random_tuning(random: Random, axes: tuple[AxisSettings, ...]) -> bytes:
    """The body of a SET frame."""
    number = random.randrange(len(axes))
    tuning = axes[number]._replace(eased_friction=random.randrange(300), easing=axes[number].brake_damping)
    tuning = tuning._replace(eased_damping=axes[number].idle_damping)
    for _ in range(random.choice([0, 0, 0, 1, 30])):
        tuning = _spoiled(random, tuning)
    return bytes([Topic.TUNING]) + pack(TunedAxis(random.choice([*[number] * 20, len(axes)])), tuning)


def on_the_map(random: Random, handle_map: HandleMap) -> list[int]:
    """Counts that are mostly inside it."""
    cells = [random.uniform(-64, 128)] if len(handle_map.axes) == 1 else [random.uniform(5, 8) for _ in range(2)]
    return [
        axis.first + round(cell * 2 ** (32 + (axis.cell_scale >> 16) - axis.count_shift) / (axis.cell_scale & 0xFFFF))
        for cell, axis in zip(cells, handle_map.axes, strict=True)
    ]


def _any_gain(random: Random, greatest: float) -> int:
    return random.choice([0, *[int(gains_of(random.uniform(0, greatest)))] * 8, random.randrange(1 << 16)])


def _at_handle(random: Random, rows: list[Row]) -> list[Row]:
    gains = {"stiffness": _any_gain(random, 4), "damping": _any_gain(random, 1)}
    wall = random.choice([0, 500, 5000, FULL_EFFORT]) / len(rows)
    return [row._replace(feedforward=int(wall * number), **gains) for number, row in enumerate(rows)]


def _field(random: Random, place: tuple[int, int], axis_count: int) -> list[bytes]:
    length, behind = random.choice([300, 20_000]), random.choice([0, 0, 200, -400, 3000])
    field = HandleField(
        *(random.choice([1000, 32767]), random.choice([9000, 32767]), place[0] - behind),
        length * (random.choice([-1, 1]) if axis_count == 1 else 1),
        *(random.choice([0, 100]), _any_gain(random, 4), _any_gain(random, 2), random.choice([0, 500, 2700])),
        *(_any_gain(random, 1), _any_gain(random, 0.4), _any_gain(random, 50), random.randrange(4)),
    )
    cell, heading, bend = max(length / 13, 512), random.uniform(0, math.tau), random.choice([0, 0.15])
    knots = [complex(*place) - (cell + behind) * cmath.rect(1, heading) + random.choice([0, 200j])]
    for number in range(PATH_KNOTS - 1):
        knots.append(knots[-1] + cmath.rect(cell, heading + bend * number))
    path = [HandlePath(scale_of(4 / cell), int(gains_of(8192 / cell)))]
    path += [PathKnot(*(clamp(round(each), -32767, 32767) for each in (knot.real, knot.imag))) for knot in knots]
    messages = [(Topic.FIELD, [field, *[HandleFieldAxis(0)] * axis_count]), (Topic.PATH, path)][:axis_count]
    for _, records in messages:
        if random.random() < 0.2:
            at = random.choice([0, random.randrange(len(records))])
            records[at] = _spoiled(random, records[at])
    return [bytes([topic]) + pack(*records) for topic, records in messages if random.random() < 0.97]


def _axis_move(random: Random, axis: AxisSettings, origin: int, load: Load, probing: bool):
    """Half a cosine, from rest to rest."""
    rows = max(load.last_row, 1)
    ceiling = (axis.probing_speed if probing else axis.max_speed) << axis.speed_shift
    peak = min(ceiling * random.uniform(0, 0.8) ** 2, (axis.jump << SUBCOUNT_BITS) * rows * load.period_ticks / 20)
    peak *= random.choice([-1, 1, 1, -1, 0]) * load.period_ticks
    scale = min(max(int(abs(peak)).bit_length() - 15, random.choice([0, 2, 5, 8, 11])), MAX_SCALE)
    peak = clamp(int(peak) >> scale, -32000, 32000)
    places = [round(peak * rows / math.pi * (1 - math.cos(math.pi * row / rows))) for row in range(load.last_row + 1)]

    def steps(counts: float) -> int:
        return min(round(counts * 2 ** (SUBCOUNT_BITS - scale)), 65535)

    def gain(least_shift: int) -> int:
        shift = random.choice([*[least_shift + random.randint(0, 5)] * 7, random.randint(0, 31)])
        return 0 if random.random() < 0.1 else shift << GAIN_BITS | random.randrange(1 << GAIN_BITS)

    end, margin = places[-1] << scale >> SUBCOUNT_BITS, round(axis.start_error * random.choice([0.05, 1, 3, 5]))
    span = LoadAxis(
        origin=wrap32(origin + random.choice([*[0] * 60, 3, 2 * axis.start_error, -(2**31)])),
        least=max(min(end, 0) - margin, -MAX_SPAN),
        greatest=min(max(end, 0) + margin, MAX_SPAN),
        speed_limit=random.choice([65535, axis.max_speed, axis.max_speed // 2]),
        error_limit=steps(axis.start_error * random.uniform(0.2, 4)),
        scale=scale,
    )
    dead_zones = [steps(axis.start_error * random.choice([0, 0, random.random(), 100])) for _ in range(2)]
    gains = gain(max(10 - scale, 0) + 3), gain(9)
    bound = random.choice([FULL_EFFORT, random.randint(0, FULL_EFFORT)])
    bounds = -bound, random.choice([bound, FULL_EFFORT, random.randint(-bound, bound)])
    swing, turn = random.choice([0, 500, 3000, FULL_EFFORT]), random.choice([1 / rows, 1 / rows, 1]) * math.pi
    return span, [
        Row(
            place - places[max(row - 1, 0)],
            round(peak * math.sin(math.pi * row / rows)),
            round(swing * math.cos(turn * row)),
            *dead_zones,
            *gains,
            *bounds,
        )
        for row, place in enumerate(places)
    ]


def _spoiled(random: Random, record):
    name, code = random.choice(list(fields(type(record)).items()))
    size = struct.calcsize(code)
    edges = [0, 1, 2 ** (8 * size - 1), FULL_EFFORT, MAX_SPAN, MAX_SCALE, 250, getattr(record, name)]
    value = random.choice(edges) * random.choice([1, -1]) + random.choice([-1, 0, 1])
    pattern = (value % 256**size).to_bytes(size, "little")
    return record._replace(**{name: struct.unpack("<" + code, pattern)[0]})
