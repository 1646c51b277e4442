"""Vicon's CSV: sections, each with rows for its title, rate, names, axes and units."""

import re
from dataclasses import replace

from controller.recordings import cells
from controller.recordings.layouts.base import FileLayout, TableTop, TrackedPoint, positive, triples
from controller.recordings.lines import TextLines

PROGRAM = "Vicon"
SECTIONS = ("trajectories", "objects", "segments", "model outputs", "joints", "devices", "events")
"""In the order in which they are preferred."""
_TITLE = re.compile(rf'"?({"|".join(SECTIONS)})[\s",;|]*', re.IGNORECASE)


def section(lines: TextLines) -> tuple[TextLines, list[str]]:
    """The section with the movement in it, and a note if there are others. Any other program's lines stay whole."""
    titles: list[tuple[int, str]] = []
    for numbers, texts in lines:
        if not titles and not _TITLE.fullmatch(texts[0]):
            break
        titles += [(int(numbers[row]), m[1]) for row, text in enumerate(texts) if (m := _TITLE.fullmatch(text))]
    if len(titles) < 2:
        return lines, []
    order = {cells.key(title): place for place, title in enumerate(SECTIONS)}
    first, title = min(titles, key=lambda found: order.get(cells.key(found[1]), len(order)))
    last = next((number - 1 for number, _ in titles if number > first), lines.last)
    return replace(lines, first=first, last=last), [f"Of the file's {len(titles)} sections, {title} was read."]


def read(top: TableTop) -> FileLayout | None:
    row = top.find("frame")
    if not row or top.key(row, 1) not in ("subframe", "sub"):
        return None
    if top.spaced:
        raise top.damaged(PROGRAM, "its empty cells are lost")
    names = top.rows[row]
    has_units = row + 1 < len(top.rows) and not cells.is_number(top.rows[row + 1][0])
    units = [cells.unit_in(cell) for cell in top.padded(row + 1, len(names))] if has_units else []
    owners = top.carried(row - 1, len(names))
    # Primes mark velocities and accelerations, and R marks a rotation: neither is matched here.
    found = sorted(triples(names) + triples(names, ("tx", "ty", "tz")))
    if any(owners[columns[0]] != owners[columns[-1]] for columns in found):
        raise top.damaged(PROGRAM, "its markers' names do not stand over their columns")
    rate_hz = positive(top.rows[row - 2][0]) if row > 1 else None
    markers = [TrackedPoint(owners[columns[0]], columns) for columns in found]
    return FileLayout(PROGRAM, row + 1 + has_units, names, units, markers, frame=0, rate_hz=rate_hz)
