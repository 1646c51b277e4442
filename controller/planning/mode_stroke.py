"""One stroke in one mode, as a procedure needs it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from controller.arrays import Floats
from controller.errors import InputError
from controller.planning import modes
from controller.planning.move import Mode, Move
from controller.planning.table import Table
from controller.rig.rig import Rig


@dataclass(frozen=True)
class ModeForces:
    resistance_n_s_m: float = 30.0
    curl_n_s_m: float = 0.0
    channel_n_per_m: float | None = None


class ModeStroke:
    def __init__(self, rig: Rig, table: Table, mode: Mode, forces: ModeForces, no_map: str | None = None) -> None:
        if forces.curl_n_s_m or forces.channel_n_per_m:
            raise InputError(
                "This rig gives no curl field and no channel.", "Leave out curl_n_s_m and channel_n_per_m."
            )
        self._rig, self._table = rig, table
        self._move = modes.stroke_move(rig, table, mode, forces.resistance_n_s_m)
        self.holds, self.helps, self.guides = mode == "passive", mode == "assist", mode in ("passive", "assist")
        self.free_side = float(np.sign(table.position[-1, 0] - table.position[0, 0])) * self.helps
        self.channel_n_per_m = 0.0

    def move(self, assistance: float) -> Move:
        return replace(self._move, stiffness=self._move.stiffness * assistance) if self.helps else self._move

    def waiting(self, move: Move) -> Move | None:
        return modes.waiting(move) if self.helps else None

    def extensions(self, move: Move) -> Iterator[Move]:
        return iter(()) if self.holds else modes.extensions(self._rig, self._table, move)

    def next_assistance(self, assistance: float, wall: Floats, hand: Floats) -> float:
        return modes.next_assistance(assistance, self._table, wall, hand)


plan_stroke = ModeStroke
