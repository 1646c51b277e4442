"""Samples as a table for whoever watches them live: the page, and Lab Streaming Layer."""

from collections.abc import Sequence

import numpy as np

from controller.base.arrays import Floats
from controller.drivers.base import Reading
from controller.rig.rig import Rig
from controller.store.samples import channel_column

_STEP = 1e-7


class LiveTable:
    """`force_x_n` and `force_y_n` are the motors' effort as a force at the handle, not a measured force on the hand."""

    def __init__(self, rig: Rig, channels: Sequence[str] = ()) -> None:
        self._mechanism = rig.mechanism
        self._axis_count = count = len(rig.axes)
        self._steps = np.vstack([np.zeros(count), _STEP * np.eye(count)])[:, None]
        self.columns = ["device_time_s"]
        for index, units in enumerate(axis.units for axis in rig.axes):
            quantities = (f"target_{units.position}", units.position, units.velocity, units.effort)
            self.columns += [rig.column(index, quantity) for quantity in quantities]
        self.columns += ["x_m", "y_m", "target_x_m", "target_y_m", "lost_before", "force_x_n", "force_y_n"]
        self.channels = tuple(channels)
        self.columns += [channel_column(name, self.columns) for name in channels]

    def rows(self, samples: Sequence[Reading]) -> Floats:
        """NaN where a pose does not assemble, as one that is not homed may not."""
        count = self._axis_count
        joints = np.array([(*s.target, *s.position, *s.velocity, *s.effort) for s in samples]).reshape(-1, 4, count)
        rows = np.empty((len(samples), len(self.columns) - len(self.channels)))
        rows[:, 0] = [sample.device_time_s for sample in samples]
        rows[:, 1:-7] = joints.transpose(0, 2, 1).reshape(-1, 4 * count)
        rows[:, -3] = [sample.lost_before for sample in samples]
        with np.errstate(all="ignore"):
            # One call gives the target, the handle and the Jacobian: for so few rows, a call costs more than its rows.
            target, handle, *stepped = self._mechanism.handle(
                np.concatenate([joints[None, :, 0], joints[:, 1] + self._steps])
            )
            rows[:, -7:-5], rows[:, -5:-3] = handle, target
            rows[:, -2:] = _force_n([(point - handle) / _STEP for point in stepped], joints[:, 3])
        # Just after a device was swapped for another, a few samples may still be the first one's.
        unknown = (np.nan,) * len(self.channels)
        channels = [sample.channels if len(sample.channels) == len(unknown) else unknown for sample in samples]
        return np.hstack([rows, np.reshape(channels, (len(samples), len(unknown)))]) if unknown else rows


def _force_n(jacobian_columns: list[Floats], effort: Floats) -> Floats:
    """The force that does the same work as the efforts. With one axis, it lies along the handle's path."""
    if len(jacobian_columns) == 1:
        [along] = jacobian_columns
        return np.asarray(along * effort / (along * along).sum(axis=1, keepdims=True))
    (a, b), (c, d) = (column.T for column in jacobian_columns)
    first, second = effort.T
    return np.asarray((np.array([d * first - b * second, a * second - c * first]) / (a * d - b * c)).T)
