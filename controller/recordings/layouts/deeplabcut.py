"""DeepLabCut's CSV: rows for the scorer, the individuals if there are several, the body parts and the coordinates."""

from controller.recordings.layouts.base import FileLayout, TableTop, TrackedPoint


def read(top: TableTop) -> FileLayout | None:
    parts_row, coords_row = top.find("bodyparts", within=6), top.find("coords", within=7)
    if parts_row is None or coords_row is None:
        return None
    names = top.rows[coords_row]
    owners = top.carried(parts_row, len(names))
    if (row := top.find("individuals", within=parts_row)) is not None:
        owners = [f"{who}:{part}" for who, part in zip(top.carried(row, len(names)), owners, strict=True)]

    parts: dict[str, dict[str, int]] = {}
    for index in range(1, len(names)):
        parts.setdefault(owners[index], {})[names[index].casefold()] = index
    markers = [
        # A third coordinate comes from triangulation, in whatever unit the cameras were calibrated in.
        TrackedPoint(name, [of[a] for a in "xyz" if a in of], None if "z" in of else "px", of.get("likelihood"))
        for name, of in parts.items()
        if "x" in of and "y" in of
    ]
    return FileLayout("DeepLabCut", coords_row + 1, names, markers=markers, frame=0 if 0 in top.numeric else None)
