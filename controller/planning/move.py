"""What a driver plays: rows of set-points, and the limits that hold while they play.

All values are SI at the joint: radians and N·m on a turning axis, metres and newtons on a sliding one.
"""

from dataclasses import dataclass, replace
from typing import Literal, Self

from controller.arrays import Floats

Mode = Literal["passive", "assist", "resist", "free"]


@dataclass(frozen=True)
class Envelope:
    """Limits whose breach is a fault. Each has the shape (axes,)."""

    least_position: Floats
    greatest_position: Floats
    speed: Floats
    following_error: Floats
    """Measured beyond the dead zone."""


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

    @property
    def duration_s(self) -> float:
        return self.period_s * (len(self.position) - 1)

    def shifted(self, offset: Floats) -> Self:
        """The same move, whole turns away."""
        envelope = replace(
            self.envelope,
            least_position=self.envelope.least_position + offset,
            greatest_position=self.envelope.greatest_position + offset,
        )
        return replace(self, position=self.position + offset, envelope=envelope)
