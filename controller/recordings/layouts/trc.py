"""TRC, as Motion Analysis and OpenSim write it: settings above their values, then marker names, then X1, Y1, Z1, …"""

from controller.recordings import cells
from controller.recordings.layouts.base import FileLayout, TableTop, TrackedPoint, positive


def read(top: TableTop) -> FileLayout | None:
    settings_row = top.find("datarate", within=5)
    if settings_row is None or top.key(settings_row, 1) != "camerarate":
        return None
    names_row = top.find("frame")
    if names_row is None or names_row <= settings_row + 1:
        raise top.damaged("TRC", "lacks the row that names its markers")
    settings = dict(zip(map(cells.key, top.rows[settings_row]), top.rows[settings_row + 1], strict=False))
    unit = cells.unit_in(settings.get("units", ""))

    owners = top.rows[names_row][2:]
    # Names stand over their first columns. Some programs leave out the empty cells between them.
    owners = [name for name in owners if name] if any(owners[1::3] + owners[2::3]) else owners[::3]
    if top.spaced and len(owners) != positive(settings.get("nummarkers", "")):
        raise top.damaged("TRC", "names another number of markers than it counts")
    has_axes = any(top.key(names_row + 1, column).startswith("x") for column in range(3))
    return FileLayout(
        "TRC",
        names_row + 1 + has_axes,
        [*top.rows[names_row][:2], *(f"{axis}{n + 1}" for n in range(len(owners)) for axis in "XYZ")],
        markers=[TrackedPoint(name, [2 + 3 * n + a for a in range(3)], unit) for n, name in enumerate(owners) if name],
        time=1 if 1 in top.numeric else None,
        frame=0,
        rate_hz=positive(settings.get("datarate", "")),
    )
