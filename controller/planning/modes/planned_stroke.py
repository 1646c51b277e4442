"""One stroke in one mode, as a procedure needs it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.planning.guidance import guided
from controller.planning.modes.at_handle import AtHandle
from controller.planning.modes.at_joints import AtJoints, refusal
from controller.planning.modes.base import ModeForces
from controller.planning.modes.hand import along_m
from controller.planning.modes.registry import MODES
from controller.planning.move import Move
from controller.planning.table import Table
from controller.rig.rig import Rig

_FORGETTING, _HELP_PER_LAG_M, _NORMAL_LAG_M = 0.9, 4.0, 0.01
_DELIVERY_N_M, _DELIVERY_DAMPING_N_S_M = 2000.0, 40.0
_CHANNEL_ONSET_S = 0.08
_EXTENSION_S, _EXTENSIONS = 0.25, 12


def offered(rig: Rig, no_map: str | None = None) -> list[str]:
    """`no_map` is the driver's: why its device cannot work out forces at the handle."""
    return [name for name, mode in MODES.items() if no_map is None or refusal(rig, mode) is None]


class ModeStroke:
    """Raises InputError with the reason if the rig or its device cannot give these forces."""

    def __init__(self, rig: Rig, table: Table, mode: str, forces: ModeForces, no_map: str | None = None) -> None:
        self._rig, self._table, self._mode = rig, table, MODES[mode]
        self._require_possible(mode, forces, no_map)
        self.holds = self._mode.leads
        """Stiff about the set-point, so the hand must be at the start."""
        self.helps = self._mode.helps
        self.guides = self._mode.guides
        """The set-point is where the hand should be, so the error counts."""
        self.free_side = float(np.sign(table.position[-1, 0] - table.position[0, 0])) * self.helps
        self.channel_n_per_m = 0.0
        self._law: AtHandle | AtJoints | None = None
        if self.holds:
            move = guided(rig, table)
        elif no_map:
            self._law = AtJoints(rig, table, self._mode, forces)
            move = self._law.move
        else:
            self._law = AtHandle(rig, table, self._mode, forces)
            move, self.channel_n_per_m = self._law.move, self._law.channel_n_per_m
        self._move = replace(move, mode=mode, stroke=True)

    def move(self, assistance: float) -> Move:
        return self._law.with_help(self._move, assistance) if self._law and self.helps else self._move

    def waiting(self, move: Move) -> Move | None:
        """What to hold until the hand starts, in a mode that waits for it."""
        if not self.helps:
            return None
        if not (move.field and self.channel_n_per_m):
            return replace(move.repeated(0, 2), stroke=False)
        rows = round(_CHANNEL_ONSET_S / move.period_s) + 1
        held = move.repeated(0, rows)
        assert held.field
        return replace(held, stroke=False, field=replace(held.field, onset=np.linspace(0, 1, rows)))

    def extensions(self, move: Move) -> Iterator[Move]:
        """More time for a hand that has not arrived. A soft wall may never deliver it, so the wall firms up."""
        if self._law is None:
            return
        rows = round(_EXTENSION_S / move.period_s) + 1
        last = replace(move.repeated(-1, rows), continues=True)
        for number in range(_EXTENSIONS):
            share = (number + np.linspace(0, 1, rows)[:, None]) / _EXTENSIONS
            yield self._law.firmed(last, share, _DELIVERY_N_M, _DELIVERY_DAMPING_N_S_M) if self.helps else last

    def next_assistance(self, assistance: float, wall: Floats, hand: Floats) -> float:
        """Help follows the lag, fades by itself, and ignores normal scatter. The arrays cover the wall's travel."""
        every = len(wall) // 200 + 1
        wall_m, hand_m = (along_m(self._rig, self._table, each[::every]) for each in (wall, hand))
        lag_m = np.maximum(wall_m - hand_m, 0).mean()
        return float(min(_FORGETTING * assistance + _HELP_PER_LAG_M * max(lag_m - _NORMAL_LAG_M, 0), 1))

    def _require_possible(self, mode: str, forces: ModeForces, no_map: str | None) -> None:
        rig = self._rig
        if no_map and (reason := refusal(rig, self._mode)):
            raise InputError(
                f"The rig {rig.name} does not offer `{mode}`: {no_map}, and {reason}.",
                f"Choose from: {', '.join(offered(rig, no_map))}.",
            )
        if forces.curl_n_s_m or forces.channel_n_per_m:
            reasons = {
                f"the rig {rig.name} has one axis, so it cannot push sideways": len(rig.axes) == 1,
                f"in {mode} the rig holds the hand on its path": self._mode.leads,
                no_map: no_map,
            }
            if reason := next((reason for reason, holds in reasons.items() if holds), None):
                raise InputError(
                    f"There is no curl field and no channel here: {reason}.",
                    "Leave out curl_n_s_m and channel_n_per_m.",
                )


plan_stroke = ModeStroke
