"""The knee that a joint should follow: Guo's model of the human knee, a user's own table, and recorded gait."""

import os
from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.recordings.sheet import NumberSheet, read_sheet

# Functions of the flexion in radians. Rolling and sliding are distances in major axes of the femur's condyle.
SHIFT_M = Polynomial([0.0029, 0.00099, 0.045, -0.045, 0.017, -0.0023])
ROLLING = Polynomial([0, 0.926, 0.448, -0.57, 0.409, -0.093])
SLIDING = Polynomial([0, 0.513, -0.996, 2.12, -1.518, 0.334])

JUDGED_FROM_DEG = 10.0
"""Nearer to a straight leg the shift is so small that a relative error means little."""
GREATEST_FLEXION_DEG = 160.0
MAX_TABLE_ROWS = 200

_DEGREES = {"deg": 1.0, "rad": 180 / np.pi}
_METRES = {"mm": 1e-3, "cm": 1e-2, "m": 1.0}


class Target(NamedTuple):
    """How far the knee's centre is from where it is with the leg straight."""

    flexion_deg: Floats
    shift_m: Floats


def human_target() -> Target:
    flexion_deg = np.arange(JUDGED_FROM_DEG, 61)
    return Target(flexion_deg, SHIFT_M(np.radians(flexion_deg)))


def read_target(path: str | os.PathLike[str]) -> Target:
    """The columns `flexion` and `shift`, or the only two of a table with no header."""
    sheet = read_sheet(path)
    bare = not any(sheet.names) and len(sheet.numeric) == 2
    columns = sheet.numeric if bare else [sheet.find("flexion"), sheet.find("shift")]
    flexion_deg, shift_m = _column(sheet, columns[0], _DEGREES), _column(sheet, columns[1], _METRES)
    judged = flexion_deg.round(2) >= JUDGED_FROM_DEG
    sound = (np.abs(flexion_deg) <= GREATEST_FLEXION_DEG) & (~judged | ((shift_m >= 1e-4) & (shift_m <= 0.2)))
    blank = np.isnan(flexion_deg) & np.isnan(shift_m)
    if not (sound | blank).all():
        row = (sound | blank).argmin()
        raise InputError(
            f"{sheet.source}, line {sheet.line_numbers[row]}: a shift of {shift_m[row] * 1e3:g} mm "
            f"at {flexion_deg[row]:g}° cannot be fitted.",
            f"Give flexions up to {GREATEST_FLEXION_DEG:g}° and shifts of 0.1 to 200 mm, or name the header's units.",
        )
    if not 3 <= judged.sum() <= MAX_TABLE_ROWS:
        raise InputError(
            f"{sheet.source} has {judged.sum()} rows with a flexion of {JUDGED_FROM_DEG:g}° or more.",
            f"Give 3 to {MAX_TABLE_ROWS} such rows. Flexion is positive, in degrees unless the header says rad.",
        )
    order = np.argsort(flexion_deg[judged])
    return Target(flexion_deg[judged][order], shift_m[judged][order])


def read_gait(path: str | os.PathLike[str], column: str | int | None) -> Floats:
    """Each sample's flexion in degrees, NaN in gaps. Files differ in its sign, so the larger excursion is flexion."""
    sheet = read_sheet(path)
    index = _knee_column(sheet) if column is None else sheet.find(column)
    angle_deg = _column(sheet, index, _DEGREES)
    known = angle_deg[np.isfinite(angle_deg)]
    if not len(known) or np.abs(known).max() > 180:
        raise InputError(
            f"{sheet.label(index)} of {sheet.source} holds no knee angles within 180° of straight.",
            f"Choose another with --gait-column: {sheet.listing()}.",
        )
    return angle_deg if known.max() >= -known.min() else -angle_deg


def _knee_column(sheet: NumberSheet) -> int:
    for words in (("knee_angle",), ("knee", "flex"), ("knee",)):
        for index in sheet.numeric:
            if all(word in sheet.names[index].casefold() for word in words):
                return index
    raise InputError(
        f"Cannot tell which column of {sheet.source} is the knee's angle.",
        f"Pass --gait-column with a name or number. Its columns are: {sheet.listing()}.",
    )


def _column(sheet: NumberSheet, index: int, scales: dict[str, float]) -> Floats:
    """The first of the units holds where the file names none."""
    unit = sheet.unit(index) or next(iter(scales))
    if unit not in scales:
        raise InputError(f"{sheet.label(index)} of {sheet.source} is in {unit}.", f"Give it in {' or '.join(scales)}.")
    return sheet.numbers(index) * scales[unit]
