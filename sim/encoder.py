"""An incremental encoder, and the index that says where it is."""

import math
import random

from controller.rig.axis import Axis
from sim.drivetrain import Drivetrain
from sim.plant import TICK_S


class Encoder:
    """Its index has no width, and passes once in a turn of the joint, or once along a slide."""

    def __init__(self, axis: Axis, index: float, position: float, homed: bool) -> None:
        self._counts_per_unit = axis.counts_per_unit * axis.direction
        self._gain = self._counts_per_unit
        self._offset = 0.0 if homed else -position * self._gain
        self._position = position
        self._index = index
        self._index_spacing = math.tau if axis.turning else math.inf
        self._below, self._above = self._indices_around(position)
        self.count = round(position * self._gain + self._offset)
        self.index_count: int | None = None

    def follow(self, joint: float, motor: float) -> None:
        self._position = joint
        self.count = round(joint * self._gain + self._offset)
        if not self._below <= joint < self._above:
            self._latch(self._below if joint < self._below else self._above)
            self._below, self._above = self._indices_around(joint)

    def rescale(self, factor: float) -> None:
        """From here on count `factor` times what the rig file says: −1 is reversed, and 0 is dead."""
        gain = factor * self._counts_per_unit
        self._offset += self._position * (self._gain - gain)
        self._gain = gain

    def jump(self, counts: int) -> None:
        self._offset += counts
        self.count += counts

    def _latch(self, position: float) -> None:
        if self._gain:
            self.index_count = round(position * self._gain + self._offset)

    def _indices_around(self, position: float) -> tuple[float, float]:
        if self._index_spacing == math.inf:
            return (-math.inf, self._index) if position < self._index else (self._index, math.inf)
        below = position - (position - self._index) % self._index_spacing
        return below, below + self._index_spacing


class SwitchedEncoder(Encoder):
    """It may count the motor, while its index is a switch on the joint. The count is latched whenever that closes.

    So the near edge latches, from either side. A switch that bounces closes again at random just after both edges.
    """

    def __init__(self, axis: Axis, index: float, position: float, homed: bool, drivetrain: Drivetrain, seed: str):
        super().__init__(axis, index, position, homed)
        self._on_motor, self._reach = drivetrain.encoder_on_motor, drivetrain.index_width / 2
        self._bounce_ticks = round(drivetrain.index_bounce_s / TICK_S)
        self._bouncing_ticks = 0
        self._random = random.Random(seed)
        self._joint = position

    def follow(self, joint: float, motor: float) -> None:
        before, self._joint, reach = self._joint, joint, self._reach
        self._position = position = motor if self._on_motor else joint
        self.count = round(position * self._gain + self._offset)
        if self._bouncing_ticks:
            self._bouncing_ticks -= 1
            if self._random.random() < 0.5:
                self._latch(position)
        if self._below + reach < before < self._above - reach > joint > self._below + reach:
            return
        way = math.copysign(1.0, joint - before)
        for middle in (self._below, self._above):
            for edge, closes in ((middle - way * reach, True), (middle + way * reach, False)):
                if (before < edge) != (joint < edge):
                    self._bouncing_ticks = self._bounce_ticks
                    if closes:
                        self._latch(position - (joint - edge))
        self._below, self._above = self._indices_around(joint)
