"""Samples made fit for regression: evenly spaced, smoothed alike, and marked where dry friction has a known sign."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from controller.base.arrays import Floats
from controller.drivers.base import Reading
from controller.rig.loading import edited
from controller.rig.rig import Rig
from controller.store.samples import Samples

PERIOD_S = 0.005
_KERNEL_WIDTHS = 3
_LEAST_SPEED_M_S = 0.0005


class Signals(NamedTuple):
    """Each has the shape (rows, axes)."""

    position: Floats
    velocity: Floats
    acceleration: Floats
    effort: Floats
    sliding: NDArray[np.bool_]
    """The joint moves one way throughout the smoothing window, and so neither sticks nor turns round."""
    jitter: Floats
    """The error of the speed that the device saw at each sample. Its damper puts that into the effort, where it would
    cancel from tick to tick, but does not from sample to sample. As a regressor it takes that noise out again."""


def smoothed(
    rig: Rig, samples: Sequence[Reading], width_s: float, known: Callable[[Floats], Floats] | None = None
) -> Signals:
    """By a Gaussian whose standard deviation is `width_s`. `known` gives, by position, an effort to take out."""
    log = Samples.of(samples, samples[0].device_time_s)

    def smooth(columns: Floats) -> Floats:
        return filtered(columns, width_s, samples)

    position = smooth(log.position)
    velocity = np.gradient(position, PERIOD_S, axis=0)
    slowest = (_windows(velocity, width_s) * np.sign(velocity)[..., None]).min(axis=-1)
    sliding = slowest > _LEAST_SPEED_M_S / rig.typical_levers
    acceleration = np.gradient(velocity, PERIOD_S, axis=0)
    jitter = smooth(log.velocity) - velocity
    for axis, (error, change) in enumerate(zip(jitter.T, acceleration.T, strict=True)):
        delay = np.column_stack([change, np.gradient(change)])  # The delay of the device's filter is no noise.
        jitter[:, axis] -= delay @ np.linalg.lstsq(delay, error)[0]
    effort = smooth(log.effort - known(log.position) if known else log.effort)
    return Signals(position, velocity, acceleration, effort, sliding, jitter)


def filtered(columns: Floats, width_s: float, samples: Sequence[Reading] = ()) -> Floats:
    """By that Gaussian. With `samples`, the rows are theirs, and are first spaced evenly."""
    if samples:
        taken_s = np.array([each.device_time_s for each in samples]) - samples[0].device_time_s
        time_s = np.arange(0, taken_s[-1], PERIOD_S)
        columns = np.column_stack([np.interp(time_s, taken_s, column) for column in columns.T])
    windows = _windows(columns, width_s)
    reach = windows.shape[-1] // 2
    kernel = np.exp(-0.5 * (np.arange(-reach, reach + 1) * PERIOD_S / width_s) ** 2)
    return np.asarray(windows @ (kernel / kernel.sum()))


def _windows(columns: Floats, width_s: float) -> Floats:
    reach = round(_KERNEL_WIDTHS * width_s / PERIOD_S)
    return np.lib.stride_tricks.sliding_window_view(np.pad(columns, ((reach, reach), (0, 0)), "edge"), 2 * reach + 1, 0)


def without_hand(rig: Rig) -> Rig:
    """The rig by itself, whatever hand its file expects."""
    return edited(rig, {"mechanism.hand_mass_kg": None}) if rig.mechanism.hand_mass_kg else rig
