"""OptiTrack Motive's CSV: a row of settings, then rows for each column's type, name, id, quantity and axis."""

from controller.recordings import cells
from controller.recordings.layouts.base import FileLayout, TableTop, TrackedPoint, positive, triples

PROGRAM = "OptiTrack Motive"


def read(top: TableTop) -> FileLayout | None:
    first = top.find("formatversion", "format", within=8)
    if first is None or not cells.key("".join(top.rows[first][:2])).startswith("formatversion"):
        return None
    axes_row = top.find("frame")
    if axes_row is None or axes_row < first + 3 or top.spaced:
        raise top.damaged(PROGRAM, "lacks the rows that name its columns")
    names = top.rows[axes_row]
    settings = dict(zip(map(cells.key, top.rows[first]), top.rows[first][1:], strict=False))
    # Older versions do not label these rows: the types come first, and the names second.
    names_row = next((row for row in range(first, axes_row) if "name" in (top.key(row), top.key(row, 1))), first + 2)
    owners = top.carried(names_row, len(names))
    quantities = [cells.key(cell) for cell in top.padded(axes_row - 1, len(names))] + [""]

    unit = cells.unit_in(settings.get("lengthunits", ""))
    markers = []
    for columns in triples(names):
        if quantities[columns[0]] == "position":
            after = columns[-1] + 1
            confidence = after if quantities[after] == "markerquality" else None
            residual = after if quantities[after] in ("meanmarkererror", "errorpermarker") else None
            markers.append(TrackedPoint(owners[columns[0]], columns, unit, confidence, residual))
    return FileLayout(
        PROGRAM,
        axes_row + 1,
        names,
        markers=markers,
        time=1 if top.key(axes_row, 1) in ("time", "timeseconds") else None,
        frame=0,
        rate_hz=positive(settings.get("exportframerate", "")),
    )
