"""The hardware around a device: encoders, amplifiers and the emergency stop, wired rightly or wrongly."""

import math
from collections.abc import Sequence
from operator import add
from typing import Protocol

from controller.rig.axis import Axis
from controller.rig.rig import Rig
from sim.assembly import motion_ends
from sim.plant import TICK_S, Plant

CURRENT_LAG_S = 0.001
_LAG_LEFT = math.exp(-TICK_S / CURRENT_LAG_S)
_LAG_MEAN = (1 - _LAG_LEFT) * CURRENT_LAG_S / TICK_S


class DeviceEnd(Protocol):
    """The far end of the cable: whatever turns bytes and encoder counts into bytes and effort."""

    def tick(self, received: bytes, bench: "Bench") -> bytes:
        """Live through one millisecond, and return the bytes to send."""

    def reboot(self, bench: "Bench") -> None:
        """Lose power and come back."""


class Encoder:
    """An incremental encoder whose index passes once in a turn of the joint, or once along a slide."""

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

    def follow(self, position: float) -> None:
        self._position = position
        self.count = round(position * self._gain + self._offset)
        if not self._below <= position < self._above:
            passed = self._below if position < self._below else self._above
            self._below, self._above = self._indices_around(position)
            if self._gain:
                self.index_count = round(passed * self._gain + self._offset)

    def rescale(self, factor: float) -> None:
        """From here on count `factor` times what the rig file says: −1 is reversed, and 0 is dead."""
        gain = factor * self._counts_per_unit
        self._offset += self._position * (self._gain - gain)
        self._gain = gain

    def jump(self, counts: int) -> None:
        self._offset += counts
        self.count += counts

    def _indices_around(self, position: float) -> tuple[float, float]:
        if self._index_spacing == math.inf:
            return (-math.inf, self._index) if position < self._index else (self._index, math.inf)
        below = position - (position - self._index) % self._index_spacing
        return below, below + self._index_spacing


class Bench:
    """A device reads the counts and `estop`, and calls `drive` and `show`. The rest is the simulator's."""

    def __init__(self, rig: Rig, plant: Plant, homed: bool = True) -> None:
        self.plant = plant
        self.estop = False
        # Where the rig file names no index, it lies at the first motion's start.
        self.encoders = [
            Encoder(axis, first if axis.index_position is None else axis.index_position, position, homed)
            for axis, first, position in zip(rig.axes, motion_ends(rig)[0][0], plant.position, strict=True)
        ]
        self.motor_scales = [1.0 for _ in rig.axes]
        """What each motor gives for what is asked: −1 is reversed, and 0 is dead."""
        self.efforts = [0.0 for _ in rig.axes]
        """What the motors truly gave, as the mean over the last tick."""
        self.commands: Sequence[float] | None = None
        self.targets: Sequence[float] | None = None
        self.goals: Sequence[float] | None = None
        self.steadied = bool(rig.mechanism.gravity or rig.mechanism.has_springs)
        """Someone holds the handle against gravity and springs, until the drive first comes on."""
        self._zeros = None if homed else list(plant.position)
        self._directions = [axis.direction for axis in rig.axes]
        self._reached = [0.0 for _ in rig.axes]
        self._axes = range(len(rig.axes))

    def counts(self) -> list[int]:
        """Raw and unbounded: position · counts per unit · direction, or counted from the start when unhomed."""
        return [encoder.count for encoder in self.encoders]

    def index_counts(self) -> list[int | None]:
        """The count at which each axis last passed its index."""
        return [encoder.index_count for encoder in self.encoders]

    def take_index_counts(self) -> list[int | None]:
        """The same, but each pass is given only once."""
        counts = self.index_counts()
        for encoder in self.encoders:
            encoder.index_count = None
        return counts

    def drive(self, efforts: Sequence[float] | None) -> None:
        """Ask for joint effort × direction until further notice. None turns the drive off."""
        self.commands = efforts

    def show(self, targets: Sequence[float] | None, goals: Sequence[float] | None = None) -> None:
        """Show the patient the set-point and, where the hand may run ahead of it, how far.

        Both are in radians or metres from where the raw count is zero.
        """
        if zeros := self._zeros:
            targets = targets and list(map(add, targets, zeros))
            goals = goals and list(map(add, goals, zeros))
        self.targets = targets
        self.goals = goals

    def step(self, hand_force: complex) -> None:
        """Let one tick pass."""
        commands, efforts, reached, plant = self.commands, self.efforts, self._reached, self.plant
        if self.steadied and commands is None:
            return
        self.steadied = False
        for axis in self._axes:
            asked = 0.0 if commands is None else commands[axis] * self._directions[axis] * self.motor_scales[axis]
            gap = reached[axis] - asked
            efforts[axis] = asked + gap * _LAG_MEAN
            reached[axis] = asked + gap * _LAG_LEFT
        plant.step(efforts, hand_force, commands is not None)
        for axis in self._axes:
            self.encoders[axis].follow(plant.position[axis])
