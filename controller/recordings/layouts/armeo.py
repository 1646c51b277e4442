"""ArmeoSpring's CSV: the time of day, the hand's place, and the state of the game."""

from dataclasses import replace

from controller.recordings import cells
from controller.recordings.layouts import plain
from controller.recordings.layouts.base import FileLayout, TableTop


def read(top: TableTop) -> FileLayout | None:
    row = top.find("timestamp")
    if row is None or "objectcaught" not in cells.key("".join(top.rows[row])):
        return None
    return replace(plain.read(top), program="ArmeoSpring", usual_unit="cm")
