"""Qualisys's TSV: a setting in each row. The row of column names and the frame and time columns are optional."""

from controller.recordings import cells
from controller.recordings.layouts.base import FileLayout, TableTop, TrackedPoint, positive

PROGRAM = "Qualisys"


def read(top: TableTop) -> FileLayout | None:
    listed = top.find("markernames", "bodynames", within=len(top.rows))
    if listed is None:
        return None
    start = next(
        (
            row
            for row in range(listed, len(top.rows))
            if cells.number(top.rows[row][0].replace(",", "."), ".") is not None
        ),
        len(top.rows),
    )
    owners = [name for name in top.rows[listed][1:] if name]
    rate_row = top.find("frequency")
    rate_hz = None if rate_row is None else positive(top.padded(rate_row, 2)[1])

    names = top.rows[start - 1]
    markers = [] if top.spaced else _named_markers(names)
    if not markers:
        lead = (top.numeric[-1] + 1 if top.numeric else 0) - 3 * len(owners)
        if top.key(listed) == "bodynames" or lead not in (0, 2):
            raise top.damaged(PROGRAM, "has no row of column names, and its columns are not three for each marker")
        names = ["Frame", "Time"][:lead] + [f"{owner} {axis}" for owner in owners for axis in "XYZ"]
        markers = [TrackedPoint(owner, [lead + 3 * n + a for a in range(3)]) for n, owner in enumerate(owners)]
    keys = [cells.key(name) for name in names]
    return FileLayout(
        PROGRAM,
        start,
        names,
        markers=markers,
        time=keys.index("time") if "time" in keys else None,
        frame=keys.index("frame") if "frame" in keys else None,
        rate_hz=rate_hz,
        usual_unit="mm",
    )


def _named_markers(names: list[str]) -> list[TrackedPoint]:
    """A rigid body names only its first column, and has three angles before its residual."""
    folded = [name.casefold() for name in names]
    markers = []
    for first in range(len(names) - 2):
        if folded[first].endswith(" x") and [name[-1:] for name in folded[first + 1 : first + 3]] == ["y", "z"]:
            residuals = [i for i in (first + 3, first + 6) if i < len(names) and folded[i].endswith("residual")]
            name = names[first][: -len(" pos x" if folded[first].endswith(" pos x") else " x")]
            markers.append(TrackedPoint(name, [first, first + 1, first + 2], residual=next(iter(residuals), None)))
    return markers
