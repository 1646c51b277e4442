"""A set-point table: one stroke, from rest to rest, with the effort that it takes."""

import io
import math
import pathlib
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from controller.base.arrays import Floats
from controller.base.errors import InputError
from controller.base.files import writing
from controller.planning.motion_request import MAX_ROWS
from controller.planning.paths import PHASES, Path
from controller.rig.rig import Rig

_PATH_SEGMENTS = 32
_BLOCK_ROWS = 4096
"""Long tables are worked out in blocks that fit the processor's cache."""


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """Evenly spaced rows, both ends included. Joint arrays have the shape (rows, axes), in SI units."""

    time_s: Floats
    position: Floats
    velocity: Floats
    acceleration: Floats
    effort: Floats
    """With gravity, springs, the hand's mass and whatever friction the rig file declares."""
    handle_m: Floats
    distance_m: Floats
    """Along the handle's path."""
    duration_s: float
    rig: Rig = field(kw_only=True)
    path: Path = field(kw_only=True)
    notices: list[str] = field(kw_only=True, default_factory=list)
    """What `hoeken.plan` has to say of a participant's range."""

    @classmethod
    def of(cls, rig: Rig, path: Path, duration_s: float, rate: float) -> Self:
        """Where the duration is no whole number of rows, they come slightly faster than `rate`."""
        rows = max(math.ceil(duration_s * rate - 1e-6), 1) + 1
        if rows > MAX_ROWS:
            raise InputError(f"The table would have {rows:,} rows, and the limit is {MAX_ROWS:,}.", "Lower the rate.")
        return cls.at_times(rig, path, duration_s, np.linspace(0, duration_s, rows))

    @classmethod
    def at_times(cls, rig: Rig, path: Path, duration_s: float, time_s: Floats) -> Self:
        phase = np.minimum(time_s / duration_s, 1)
        blocks = [
            _rows(rig, path, duration_s, phase[row : row + _BLOCK_ROWS]) for row in range(0, len(phase), _BLOCK_ROWS)
        ]
        position, velocity, acceleration, effort, handle = map(np.concatenate, zip(*blocks, strict=True))
        distance = np.interp(phase, PHASES, path.distances_m)
        return cls(time_s, position, velocity, acceleration, effort, handle, distance, duration_s, rig=rig, path=path)

    def __repr__(self) -> str:
        return f"<Table: {self.stroke_m * 1000:.1f} mm in {self.duration_s:g} s, {len(self.time_s)} rows>"

    @property
    def stroke_m(self) -> float:
        """The straight distance between the ends."""
        return float(np.linalg.norm(self.handle_m[-1] - self.handle_m[0]))

    @property
    def path_m(self) -> float:
        return self.path.length_m

    def fine(self) -> "Table":
        """The same stroke on rows that are close enough to show its peaks, whatever this table's rate."""
        return Table.at_times(self.rig, self.path, self.duration_s, PHASES * self.duration_s)

    def locate(self, handle_m: Floats) -> tuple[Floats, Floats]:
        """For each point: how far along the path it lies, and how far to its left. The path goes on past its ends."""
        knots_m = np.linspace(self.distance_m[0], self.distance_m[-1], _PATH_SEGMENTS + 1)
        corners = np.column_stack([np.interp(knots_m, self.distance_m, column) for column in self.handle_m.T])
        sides = np.diff(corners, axis=0)
        middles = corners[:-1] + sides / 2
        nearest = (np.square(middles).sum(axis=1) - 2 * handle_m @ middles.T).argmin(axis=1)
        (x, y), (ahead_x, ahead_y) = (handle_m - corners[nearest]).T, sides[nearest].T / (knots_m[1] - knots_m[0])
        return knots_m[nearest] + x * ahead_x + y * ahead_y, y * ahead_x - x * ahead_y

    def handle_speed_m_s(self) -> Floats:
        velocity = self.rig.mechanism.handle_motion(self.position, self.velocity, self.acceleration)[1]
        return np.asarray(np.linalg.norm(velocity, axis=-1))

    def summary(self) -> dict[str, float | None]:
        """Efforts are those of the hardest-worked axis. Torques are None where the axes slide, and forces elsewhere."""
        fine, effort = self.fine(), self.rig.axes[0].units.effort
        return {
            "duration_s": self.duration_s,
            "stroke_m": self.stroke_m,
            "path_m": self.path_m,
            **dict.fromkeys(("peak_torque_nm", "rms_torque_nm", "peak_force_n", "rms_force_n")),
            f"peak_{effort}": float(np.abs(fine.effort).max()),
            f"rms_{effort}": float(np.sqrt(np.trapezoid(fine.effort**2, PHASES, axis=0).max())),
            "peak_handle_speed_m_s": float(fine.handle_speed_m_s().max()),
            "peak_power_w": float(np.abs(fine.effort * fine.velocity).sum(axis=-1).max()),
            **({"smoothing_moved_m": self.path.smoothing.moved_m} if self.path.smoothing else {}),
        }

    def columns(self) -> dict[str, Floats]:
        columns = {"time_s": self.time_s}
        for index, axis in enumerate(self.rig.axes):
            for quantity in ("position", "velocity", "acceleration", "effort"):
                columns[self.rig.column(index, getattr(axis.units, quantity))] = getattr(self, quantity)[:, index]
        return columns | {"x_m": self.handle_m[:, 0], "y_m": self.handle_m[:, 1]}

    def write_csv(self, path: str | pathlib.Path) -> None:
        columns, text = self.columns(), io.StringIO()
        rows = np.column_stack(list(columns.values())).round(10) + 0.0  # Adding zero turns -0 into 0.
        np.savetxt(text, rows, fmt="%.10g", delimiter=",", header=",".join(columns), comments="")
        with writing(path) as file:
            file.write(text.getvalue().encode())


def friction(rig: Rig, velocity: Floats) -> Floats:
    return np.asarray(
        rig.per_axis("viscous_friction") * velocity + rig.per_axis("coulomb_friction") * np.sign(velocity)
    )


def _rows(rig: Rig, path: Path, duration_s: float, phase: Floats) -> tuple[Floats, ...]:
    position, speed, speed_rate = path.joints(phase)
    velocity, acceleration = speed / duration_s, speed_rate / duration_s**2
    effort = rig.mechanism.inverse_dynamics(position, velocity, acceleration) + friction(rig, velocity)
    return position, velocity, acceleration, effort, rig.mechanism.handle(position)
