"""A tracker file of the Unity Experiment Framework: the time, then one object's position and rotation."""

from dataclasses import replace

from controller.recordings.layouts import plain
from controller.recordings.layouts.base import FileLayout, TableTop

COLUMNS = ["time", "posx", "posy", "posz", "rotx", "roty", "rotz"]


def read(top: TableTop) -> FileLayout | None:
    row = top.find("time")
    if row is None or [top.key(row, column) for column in range(len(COLUMNS))] != COLUMNS:
        return None
    return replace(plain.read(top), program="Unity UXF", usual_unit="m")
