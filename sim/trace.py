"""The plant's truth, one row a tick. Joint columns have the shape (rows, axes), and points (rows, 2)."""

import math
import struct
from array import array

import numpy as np

from controller.base.arrays import Floats
from controller.mechanisms.plane import from_xy, to_xy
from controller.rig.rig import Rig
from sim.plant import TICK_S


class Trace:
    """Keeps at least the last `keep_s`, and at most twice as much."""

    def __init__(self, rig: Rig, keep_s: float = math.inf) -> None:
        self._rig = rig
        self._axes = len(rig.axes)
        self._width = 5 * self._axes + 2
        self._kept_rows = round(min(keep_s, 1e9) / TICK_S)
        self._numbers = array("d")
        self._dropped_rows = 0

    def __len__(self) -> int:
        return len(self._numbers) // self._width

    def record(self, rows: list[float]) -> None:
        """Each row is the positions, the velocities and the motors' positions as a tick began; then its efforts, its
        targets, and x and y of the force on the hand. A last row that was cut short is dropped.
        """
        numbers = self._numbers
        del rows[len(rows) - len(rows) % self._width :]
        numbers.frombytes(struct.pack(f"{len(rows)}d", *rows))  # three times as fast as `fromlist`
        if len(numbers) > 2 * self._kept_rows * self._width:
            self._drop(len(self) - self._kept_rows)

    def clear(self) -> None:
        """Forget the rows so far. Time goes on."""
        self._drop(len(self))

    @property
    def time_s(self) -> Floats:
        return (self._dropped_rows + np.arange(len(self))) / (1 / TICK_S)

    @property
    def position(self) -> Floats:
        return self._block(0)

    @property
    def velocity(self) -> Floats:
        return self._block(1)

    @property
    def motor_position(self) -> Floats:
        """Each rotor's place, divided by its gear ratio. It differs from the joint's by backlash and stretch."""
        return self._block(2)

    @property
    def effort(self) -> Floats:
        """What the motors truly gave, as the mean over the tick that starts at `time_s`."""
        return self._block(3)

    @property
    def target(self) -> Floats:
        """The set-point as the device showed it. NaN where there was none."""
        return self._block(4)

    @property
    def handle_m(self) -> Floats:
        return self._rig.mechanism.handle(self.position)

    @property
    def handle_velocity_m_s(self) -> Floats:
        return np.asarray(np.einsum("rij,rj->ri", self._rig.mechanism.jacobian(self.position), self.velocity))

    @property
    def handle_speed_m_s(self) -> Floats:
        return np.asarray(np.linalg.norm(self.handle_velocity_m_s, axis=-1))

    @property
    def force_on_hand_n(self) -> Floats:
        """The handle's push on the hand, as a vector. On one axis only the part along the path counts."""
        force = self._slice(-2, self._width)
        if self._axes > 1:
            return force
        ahead = from_xy(self._rig.mechanism.jacobian(self.position)[..., 0])
        return to_xy(force[:, 0] * ahead / abs(ahead))

    @property
    def hand_force_n(self) -> Floats:
        """The size of that push."""
        return np.asarray(np.linalg.norm(self._slice(-2, self._width), axis=-1))

    def columns(self) -> dict[str, Floats]:
        """Every column under its name in a CSV file."""
        columns = {"time_s": self.time_s}
        for index, axis in enumerate(self._rig.axes):
            units = axis.units
            names = (units.position, units.velocity, units.effort, f"target_{units.position}")
            for name, values in zip(names, (self.position, self.velocity, self.effort, self.target), strict=True):
                columns[self._rig.column(index, name)] = values[:, index]
        columns["hand_force_n"] = self.hand_force_n
        columns["hand_force_x_n"], columns["hand_force_y_n"] = self.force_on_hand_n.T
        columns["x_m"], columns["y_m"] = self.handle_m.T
        for index, axis in enumerate(self._rig.axes):
            columns[self._rig.column(index, f"motor_{axis.units.position}")] = self.motor_position[:, index]
        return columns

    def _block(self, index: int) -> Floats:
        return self._slice(index * self._axes, (index + 1) * self._axes)

    def _slice(self, first: int, last: int) -> Floats:
        # A copy, because an array that lends out its memory cannot grow.
        return np.frombuffer(self._numbers).reshape(-1, self._width)[:, first:last].copy()

    def _drop(self, rows: int) -> None:
        del self._numbers[: rows * self._width]
        self._dropped_rows += rows
