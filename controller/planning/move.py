"""What a driver plays: rows of set-points, and the limits that hold while they play.

All values are SI at the joint: radians and N·m on a turning axis, metres and newtons on a sliding one.
"""

from dataclasses import dataclass, fields, replace
from typing import Any, Literal, Self

import numpy as np

from controller.base.arrays import Floats

Mode = str
"""The name of a file of the package `modes`."""
Cue = Literal["forward", "back", "relax"]


@dataclass(frozen=True)
class Envelope:
    """Limits whose breach is a fault. Each has the shape (axes,)."""

    least_position: Floats
    greatest_position: Floats
    speed: Floats
    following_error: Floats
    """Measured beyond the dead zone."""


@dataclass(frozen=True)
class HandleForces:
    """Forces at the handle, for a device with a map of it. Gravity and springs are cancelled besides.

    Along the stroke a spring pushes a hand that is behind the wall or past the end, and a damper acts on its speed.
    On two axes a second spring and damper act across the path.
    """

    path_m: Floats
    """Evenly spaced points from the stroke's start to its end."""
    length_m: float
    way: float
    """On one axis, −1 if the position falls along the stroke."""
    wall_m: Floats
    """For each row, as are the next three."""
    stiffness_n_m: Floats
    """Along, and on two axes across: the shape is (rows, axes)."""
    damping_n_s_m: Floats
    onset: Floats
    """The least share of the gains across. The rest comes in as the hand goes from `onset_m` to twice that."""
    onset_m: float
    force_limit_n: float
    stop_margin_m: float
    """This far past either end, a soft stop begins."""
    stop_n_m: float
    brake_n_s_m: float
    """Damps a hand that runs into a stop, or that the wall has helped past `pace_m_s`."""
    pace_m_s: float
    """0 for any. Near the end it falls to the way that is left over `approach_s`."""
    approach_s: float
    curl_n_s_m: float
    eases: bool
    """Cancel a share of the calibrated friction."""


@dataclass(frozen=True)
class Move:
    """Evenly spaced rows from rest to rest, both ends included. Each array has the shape (rows, axes).

    effort = feedforward + stiffness · (error beyond the dead zone) + damping · speed error, clamped to its bounds.
    The spring is slack while position − dead_zone_below ≤ measured position ≤ position + dead_zone_above.
    """

    period_s: float
    position: Floats
    velocity: Floats
    feedforward: Floats
    dead_zone_below: Floats
    dead_zone_above: Floats
    stiffness: Floats
    damping: Floats
    least_effort: Floats
    greatest_effort: Floats
    envelope: Envelope
    mode: Mode = "passive"
    probing: bool = False
    """A weak, slow commissioning move, which an unhomed axis may play too."""
    stroke: bool = False
    """Part of a stroke, which a board shows on a pin."""
    continues: bool = False
    """Gives the stroke that is held more time."""
    proves: bool = False
    """The device first proves its polarity, as it does by itself whenever the handle was free."""
    cue: Cue | None = None
    """What the person is asked to do: push towards that end of the envelope, or nothing. A simulated one sees it."""
    field: HandleForces | None = None
    """Takes the place of the joints' feed-forward and gains. The set-point then only shows the pace."""

    @property
    def duration_s(self) -> float:
        return self.period_s * (len(self.position) - 1)

    def repeated(self, row: int, count: int) -> Self:
        """One row, so many times."""
        return self.of_rows([row] * count)

    def of_rows(self, rows: list[int]) -> Self:
        arrays = ((each.name, getattr(self, each.name)) for each in fields(self))
        changes: dict[str, Any] = {name: each[rows] for name, each in arrays if isinstance(each, np.ndarray)}
        if self.field:
            names = "wall_m", "stiffness_n_m", "damping_n_s_m", "onset"
            changes["field"] = replace(self.field, **{name: getattr(self.field, name)[rows] for name in names})
        return replace(self, **changes)

    def shifted(self, offset: Floats) -> Self:
        """The same move, whole turns away."""
        envelope = replace(
            self.envelope,
            least_position=self.envelope.least_position + offset,
            greatest_position=self.envelope.greatest_position + offset,
        )
        return replace(self, position=self.position + offset, envelope=envelope)
