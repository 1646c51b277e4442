"""Choose a recording's time and position columns. Where there is doubt, ask: a wrong guess gives plausible numbers."""

from collections.abc import Collection, Iterator

import numpy as np

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.recordings import cells, markers
from controller.recordings.layouts.base import TrackedPoint
from controller.recordings.sheet import NumberSheet

TIME_WORDS = {"t", "time", "timestamp", "elapsed", "zeit", "temps", "tiempo", "tijd", "tempo"}
POSITION_WORDS = {"position", "pos", "angle", "theta", "displacement", "distance", "winkel"}
ROTATION_WORDS = {"rot", "rotation", "orientation", "euler", "quat", "quaternion", "q"}
OTHER_QUANTITIES = {
    *("target", "goal", "desired", "reference", "ref", "setpoint", "command", "cmd", "error", "err", "/"),
    *("velocity", "vel", "v", "speed", "acceleration", "accel", "acc", "a", "gyro", "force", "f", "torque", "mag"),
    *("moment", "gravity", "grav", "magnetometer", "gyroscope", "accelerometer", "jerk", "emg", "cop", "grf", "scale"),
}
FOLLOWED_WORDS = {
    *("hand", "wrist", "finger", "fingertip", "index", "thumb", "palm", "tip", "handle", "cursor", "mouse", "pen"),
    *("stylus", "marker", "tool", "effector", "ee", "endpoint", "point", "controller", "tracker", "robot"),
}
"""Things whose x is a place. That of a joint, a sensor or a trunk may as well be an angle."""
MOST_UNNAMED_COLUMNS = 30


def time_column(sheet: NumberSheet, rows: slice = slice(None)) -> int:
    """Where a file has several trials, `rows` are those of one."""
    if sheet.layout.time is not None:
        return sheet.layout.time
    if any(sheet.names):
        named = [index for index in sheet.numeric if _names_time(sheet.names[index], sheet.unit(index))]
        # Beside a device's own clock there is often a computer's, which stamps whole batches alike.
        found = named if len(named) < 2 else _most_distinct(sheet, named, rows)
    else:
        found = [i for i, values in _unnamed(sheet) if _rises_steadily(values[rows]) and not _counts(values[rows])]
    if len(found) != 1:
        raise InputError(
            f"Cannot tell which column of {sheet.source} is the time.",
            f"Pass --time with a name or number, or --rate with the rows a second. Its columns are: {sheet.listing()}.",
        )
    return found[0]


def only_point(sheet: NumberSheet, taken: Collection[int | None]) -> TrackedPoint:
    """The one point or angle that a file holds, beside the columns that are `taken` for other things."""
    others = [index for index in sheet.numeric if index not in taken]
    found = sheet.layout.markers
    if found is None and any(sheet.names):
        found = _named_positions(sheet, others)
    elif found is None:
        found = [TrackedPoint("", columns) for columns in [_unnamed_positions(sheet, others)] if columns]
    if len(found) == 1:
        return found[0]
    if len(listed := markers.all_markers(sheet)) > 1:
        raise InputError(
            f"{sheet.source} has {len(listed)} markers: {markers.listing(listed)}.",
            "Choose one with --marker, or choose columns with --x (and --y, --z).",
        )
    raise InputError(
        f"Cannot tell which columns of {sheet.source} hold the position.",
        f"Pass --x (and --y, --z) with a name or number. Its columns are: {sheet.listing()}.",
    )


def _names_time(name: str, unit: str | None) -> bool:
    spelt = cells.words(name)
    if len(spelt) == 1 and unit in cells.SECONDS:
        return True
    return any(word in TIME_WORDS or word.endswith("time") for word in spelt) and unit in (None, *cells.SECONDS)


def _most_distinct(sheet: NumberSheet, indices: list[int], rows: slice) -> list[int]:
    columns = ((index, sheet.numbers(index)[rows]) for index in indices)
    distinct = {index: len(np.unique(values)) for index, values in columns if _rises_steadily(values)}
    return [index for index, count in distinct.items() if count == max(distinct.values())]


def _named_positions(sheet: NumberSheet, others: list[int]) -> list[TrackedPoint]:
    """Points, if there are any that are no speed, force or target; or else positions and angles that stand alone."""
    spelt = {index: [word.casefold() for word in markers.name_words(sheet, index)] for index in others}
    usable = {
        index
        for index, words in spelt.items()
        if not OTHER_QUANTITIES.intersection(words) and not (len(words) > 1 and words[-1] in cells.UNITS)
    }
    points = [point for point in markers.spelt_apart(sheet) if usable.intersection(point.columns)]
    in_points = {index for point in points for index in point.columns}
    lone = [TrackedPoint("", [i]) for i in sorted(usable - in_points) if POSITION_WORDS.intersection(spelt[i])]
    if points:
        points = [point for point in points if not _turns(sheet, point)]
        whole = all(markers.is_whole(sheet, point) and (len(point.columns) > 1 or not lone) for point in points)
        return points if whole and (len(points) != 1 or _is_a_place(sheet, points[0], usable)) else []
    # A letter or two before the axis, as in `vx` or `dy`, may stand for any quantity.
    together = [point for point in markers.spelt_together(sheet) if usable.intersection(point.columns)]
    together = [point for point in together if not OTHER_QUANTITIES.intersection(cells.words(point.name))]
    return lone or [p for p in together if len(p.name) > 2 and not _turns(sheet, p) and _is_a_place(sheet, p, usable)]


def _turns(sheet: NumberSheet, point: TrackedPoint) -> bool:
    units = {sheet.unit(index) for index in point.columns}
    named_so = ROTATION_WORDS | {"angle", "tilt"}
    return bool(named_so.intersection(cells.words(point.name)) or units & {"deg", "rad"})


def _is_a_place(sheet: NumberSheet, point: TrackedPoint, usable: Collection[int]) -> bool:
    """An `_x` alone does not say so. A name or a unit of length does, or that nothing else in the file moves."""
    words = {word.casefold() for index in point.columns for word in markers.name_words(sheet, index)}
    if not point.name or point.confidence is not None or words & (FOLLOWED_WORDS | markers.POINT_WORDS):
        return True
    if all(sheet.unit(index) in ("m", "cm", "mm", "in", "px") for index in point.columns):
        return True
    rivals = [i for i in usable if i not in point.columns and not _names_time(sheet.names[i], sheet.unit(i))]
    return not any(_varies_freely(sheet.numbers(index)) for index in rivals[:MOST_UNNAMED_COLUMNS])


def _varies_freely(values: Floats) -> bool:
    """As no clock, counter, flag or label does."""
    return not _rises_steadily(values) and bool((values[np.isfinite(values)] % 1).any() and np.nanstd(values) > 0)


def _unnamed(sheet: NumberSheet) -> Iterator[tuple[int, Floats]]:
    indices = sheet.numeric if len(sheet.numeric) <= MOST_UNNAMED_COLUMNS else []
    return zip(indices, sheet.rows.numbers(indices).T if indices else [], strict=True)


def _unnamed_positions(sheet: NumberSheet, others: list[int]) -> list[int]:
    """With counters and clocks set aside: one column, or two or three neighbours that can be one point's."""
    columns = {i: values for i, values in _unnamed(sheet) if i in others and not _rises_steadily(values)}
    found = list(columns)
    if not 1 <= len(found) <= 3 or found[-1] - found[0] >= len(found):
        return []
    whole = np.flatnonzero(np.all([np.isfinite(values) for values in columns.values()], axis=0))
    table = np.column_stack([values[whole[:: max(1, len(whole) // 2000)]] for values in columns.values()])
    return found if len(found) == 1 or _can_be_one_point(table) else []


def _can_be_one_point(table: Floats) -> bool:
    """Not if a column follows another's speed or acceleration, as a torque does, or copies it, as a target does."""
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
    steps = np.diff(values[:100_000])
    return bool(2 * (steps == 1).sum() > np.isfinite(steps).sum())
