"""Choose a recording's time and position columns. Where there is doubt, ask: a wrong guess gives plausible numbers."""

import numpy as np

from controller.arrays import Floats
from controller.errors import InputError
from controller.recordings import cells
from controller.recordings.sheet import NumberSheet

TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}
TIME_WORDS = {"t", "time", "timestamp", "elapsed", "zeit", "temps", "tiempo", "tijd", "tempo"}
POSITION_WORDS = {"position", "pos", "angle", "theta", "displacement", "distance", "winkel"}
POINT_WORDS = {"position", "pos", "p", "coordinate", "coord"}
OTHER_QUANTITIES = {
    *("target", "goal", "desired", "reference", "ref", "setpoint", "command", "cmd", "error", "err", "/"),
    *("velocity", "vel", "v", "speed", "acceleration", "accel", "acc", "a", "gyro", "force", "f", "torque", "mag"),
}
MOST_UNNAMED_COLUMNS = 30


def time_column(sheet: NumberSheet) -> int:
    if any(sheet.names):
        named = [index for index in sheet.numeric if _names_time(sheet.names[index], sheet.unit(index))]
        # Beside a device's own clock there is often a computer's, which stamps whole batches alike.
        found = named if len(named) < 2 else _most_distinct({index: sheet.numbers(index) for index in named})
    else:
        found = [index for index, values in _unnamed(sheet).items() if _rises_steadily(values) and not _counts(values)]
    if len(found) != 1:
        raise InputError(
            f"Cannot tell which column of {sheet.source} is the time.",
            f"Pass --time with a name or number, or --rate with the rows a second. Its columns are: {sheet.listing()}.",
        )
    return found[0]


def position_columns(sheet: NumberSheet, time: int | None) -> list[int]:
    others = [index for index in sheet.numeric if index != time]
    found = _named_positions(sheet, others) if any(sheet.names) else _unnamed_positions(sheet, others)
    if not found:
        raise InputError(
            f"Cannot tell which columns of {sheet.source} hold the position.",
            f"Pass --x (and --y, --z) with a name or number. Its columns are: {sheet.listing()}.",
        )
    return found


def _names_time(name: str, unit: str | None) -> bool:
    spelt = cells.words(name)
    if len(spelt) == 1 and unit in TIME_UNITS:
        return True
    return any(word in TIME_WORDS or word.endswith("time") for word in spelt) and unit in (None, *TIME_UNITS)


def _most_distinct(columns: dict[int, Floats]) -> list[int]:
    distinct = {index: len(np.unique(values)) for index, values in columns.items() if _rises_steadily(values)}
    return [index for index, count in distinct.items() if count == max(distinct.values())]


def _named_positions(sheet: NumberSheet, others: list[int]) -> list[int]:
    """The x, y and z of one point, or else the only position or angle."""
    points: dict[tuple[str, ...], list[tuple[str, int]]] = {}
    lone = []
    for index in others:
        spelt = cells.words(sheet.names[index])
        if sheet.unit(index) not in TIME_UNITS and sheet.unit(index) == cells.unit_in(sheet.names[index]) is not None:
            spelt = spelt[:-1]
        if OTHER_QUANTITIES.intersection(spelt) or (len(spelt) > 1 and spelt[-1] in cells.UNITS):
            continue
        spelt = [part for word in spelt for part in _parted(word)]
        if len(axes := [word for word in spelt if word in ("x", "y", "z")]) == 1:
            point = tuple(word for word in spelt if word not in (axes[0], *POINT_WORDS))
            points.setdefault(point, []).append((axes[0], index))
        elif POSITION_WORDS.intersection(spelt):
            lone.append(index)
    if not points:
        return lone if len(lone) == 1 else []
    coordinates = sorted(next(iter(points.values())))
    whole = "".join(axis for axis, _ in coordinates) in (("xy", "xz", "xyz") if lone else ("x", "xy", "xz", "xyz"))
    hollow = any({"y", "z"} & set(cells.words(name)) for i, name in enumerate(sheet.names) if i not in sheet.numeric)
    return [index for _, index in coordinates] if len(points) == 1 and whole and not hollow else []


def _parted(word: str) -> list[str]:
    """`posx` and `xpos` are two words."""
    for stem in POINT_WORDS:
        if len(word) == len(stem) + 1 and (axis := word.replace(stem, "", 1)) in ("x", "y", "z"):
            return [stem, axis]
    return [word]


def _unnamed(sheet: NumberSheet) -> dict[int, Floats]:
    return {index: sheet.numbers(index) for index in sheet.numeric if len(sheet.numeric) <= MOST_UNNAMED_COLUMNS}


def _unnamed_positions(sheet: NumberSheet, others: list[int]) -> list[int]:
    """With counters and clocks set aside: one column, or two or three neighbours that can be one point's."""
    columns = {i: values for i, values in _unnamed(sheet).items() if i in others and not _rises_steadily(values)}
    found = list(columns)
    if not 1 <= len(found) <= 3 or found[-1] - found[0] >= len(found):
        return []
    table = np.column_stack(list(columns.values()))
    return found if len(found) == 1 or _can_be_one_point(table[np.isfinite(table).all(axis=1)]) else []


def _can_be_one_point(table: Floats) -> bool:
    """Not if a column follows another's speed or acceleration, as a torque does, or copies it, as a target does."""
    table = table[:: max(1, len(table) // 2000)]
    if len(table) < 20:
        return False
    span = max(1, len(table) // 100)
    for index, column in enumerate(table.T):
        speed = np.gradient(np.convolve(np.pad(column, span, "edge"), np.ones(2 * span + 1), "valid"))
        rates = np.column_stack([speed, np.gradient(speed), np.ones(len(column))])
        for other in np.delete(table, index, axis=1).T:
            unexplained = other - rates @ np.linalg.lstsq(rates, other)[0]
            reach = np.ptp(other)
            if reach > 0 and (unexplained.std() < 0.3 * other.std() or np.abs(other - column).mean() < 0.1 * reach):
                return False
    return True


def _rises_steadily(values: Floats) -> bool:
    """As a clock does, with jitter and a few gaps, and as no reach does."""
    values = values[np.isfinite(values)]
    if len(values) < 3:
        return False
    rises = np.diff(values[:: max(1, len(values) // 20)])
    usual = np.median(rises)
    return bool(usual > 0 and np.mean(np.abs(rises - usual) <= 0.3 * usual) >= 0.75)


def _counts(values: Floats) -> bool:
    return bool(np.nanmedian(np.diff(values)) == 1)
