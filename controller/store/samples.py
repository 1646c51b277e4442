"""A run's log as arrays, and as the blocks in which it is stored."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from controller.base.arrays import Floats
from controller.drivers.base import Reading
from controller.rig.rig import Rig

GUARDED = "guarded"
COUNT_COLUMNS = ("repetition", "stroke", "lost_before", GUARDED)
_LEADING = ("time_s", "repetition", "stroke", "lost_before")
_STORED_TYPE = "<f8"


@dataclass(frozen=True)
class Samples:
    """One row for each sample: the leading columns, each axis's target, position, velocity and effort, the channels."""

    rows: Floats
    stroke_time_s: Floats | None = None
    """From the true start of the sample's stroke, so negative while it waits. 0 outside the strokes that ended."""
    channels: tuple[str, ...] = ()
    """The names of the last columns."""

    @classmethod
    def of(
        cls,
        samples: Sequence[Reading],
        first_device_time_s: float,
        repetition: int = 0,
        stroke: int = 0,
        channels: tuple[str, ...] = (),
    ) -> Self:
        """The readings' channels are kept only if `channels` names them."""
        numbers: list[float] = []
        for time_s, lost_before, _, target, position, velocity, effort, values in samples:
            numbers += time_s - first_device_time_s, repetition, stroke, lost_before
            numbers += *target, *position, *velocity, *effort, *(values if channels else ())
        return cls(np.array(numbers, dtype=float).reshape(len(samples), -1 if samples else 0), channels=channels)

    @classmethod
    def from_bytes(cls, block: bytes, axis_count: int, channels: tuple[str, ...] = ()) -> Self:
        width = len(_LEADING) + 4 * axis_count + len(channels)
        return cls(np.frombuffer(block, _STORED_TYPE).reshape(-1, width), channels=channels)

    def with_rows(self, rows: Floats) -> Self:
        """Other samples of the same log."""
        return replace(self, rows=rows, stroke_time_s=None)

    def timed(self, start_times_s: Mapping[int, float]) -> Self:
        """With `stroke_time_s`, from the start of each stroke by its number."""
        numbers, which = np.unique(self.stroke, return_inverse=True)
        starts_s = np.array([start_times_s.get(int(number), np.nan) for number in numbers])
        return replace(self, stroke_time_s=np.nan_to_num(self.time_s - starts_s[which]))

    def to_bytes(self) -> bytes:
        return self.rows.astype(_STORED_TYPE).tobytes()

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def time_s(self) -> Floats:
        """On the device's clock, from the run's first sample."""
        return self.rows[:, 0]

    @property
    def repetition(self) -> Floats:
        """From 1. It is 0 in a lead-in, a rest or a pause."""
        return self.rows[:, 1]

    @property
    def stroke(self) -> Floats:
        """From 1, and 0 where `repetition` is."""
        return self.rows[:, 2]

    @property
    def lost_before(self) -> Floats:
        return self.rows[:, 3]

    @property
    def target(self) -> Floats:
        return self._per_axis(0)

    @property
    def position(self) -> Floats:
        return self._per_axis(1)

    @property
    def velocity(self) -> Floats:
        return self._per_axis(2)

    @property
    def effort(self) -> Floats:
        return self._per_axis(3)

    def channel(self, name: str) -> Floats:
        return self.rows[:, self.channels.index(name) - len(self.channels)]

    def _per_axis(self, group: int) -> Floats:
        axis_count = (self.rows.shape[1] - len(_LEADING) - len(self.channels)) // 4
        first = len(_LEADING) + group * axis_count
        return self.rows[:, first : first + axis_count]

    def columns(self, rig: Rig) -> dict[str, Floats]:
        """The named columns of an export."""
        named = {"time_s": self.time_s, "repetition": self.repetition}
        for index, axis in enumerate(rig.axes):
            named[rig.column(index, f"target_{axis.units.position}")] = self.target[:, index]
            named[rig.column(index, axis.units.position)] = self.position[:, index]
            named[rig.column(index, axis.units.velocity)] = self.velocity[:, index]
            named[rig.column(index, axis.units.effort)] = self.effort[:, index]
        named["x_m"], named["y_m"] = rig.mechanism.handle(self.position).T
        named["target_x_m"], named["target_y_m"] = rig.mechanism.handle(self.target).T
        named |= {"stroke": self.stroke, "lost_before": self.lost_before}
        if self.stroke_time_s is not None:
            named["stroke_time_s"] = self.stroke_time_s
        return named | {channel_column(name, named): self.channel(name) for name in self.channels}


def channel_column(name: str, others: Container[str]) -> str:
    """A channel never takes the place of one of our own columns."""
    return f"channel_{name}" if name in others or name == "marker" else name


def row_bytes(axis_count: int, channel_count: int) -> int:
    return np.dtype(_STORED_TYPE).itemsize * (len(_LEADING) + 4 * axis_count + channel_count)
