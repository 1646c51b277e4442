"""The map between the device's clock and the computer's.

A sample is seen some time after it was taken, and never before. So of all points (device time, host time less device
time), the lowest are the truest, and the map is the line that lies under them all and is nearest to them: an edge of
their lower convex hull. A stall or a burst only makes high points, which do not count.
"""

import math
from collections import deque
from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

_BIN_S = 0.25
_RECENT_BINS = 60
_GREATEST_DRIFT = 0.02
"""Four times that of a ceramic resonator."""

_Point = tuple[float, float]


class ClockLine(NamedTuple):
    offset_s: float
    drift: float
    """How much faster the computer's clock runs, as a share."""

    def host_time_s(self, device_time_s: float) -> float:
        return self.offset_s + device_time_s * (1 + self.drift)

    def device_time_s(self, host_time_s: float) -> float:
        return (host_time_s - self.offset_s) / (1 + self.drift)


class ClockFit:
    """It keeps only the hull, which has a few dozen points after hours."""

    def __init__(self, points: Iterable[_Point]) -> None:
        self._hull: list[_Point] = []
        for point in points:
            self.add(point)

    def add(self, point: _Point) -> None:
        hull = self._hull
        if hull and point[0] <= hull[-1][0]:
            return
        while len(hull) > 1 and _slope(hull[-2], hull[-1]) >= _slope(hull[-1], point):
            hull.pop()
        hull.append(point)

    def line(self) -> ClockLine:
        hull = self._hull
        middle_s = (hull[0][0] + hull[-1][0]) / 2
        drift = next((_slope(left, right) for left, right in pairwise(hull) if right[0] >= middle_s), 0.0)
        if abs(drift) > _GREATEST_DRIFT or hull[-1][0] - hull[0][0] < 4 * _BIN_S:  # too little is known yet
            drift = 0.0
        return ClockLine(min(lag_s - drift * device_time_s for device_time_s, lag_s in hull), drift)


class DeviceClock:
    """One for each handshake, since a device that restarts counts from zero again."""

    def __init__(self) -> None:
        self._recent: deque[_Point] = deque(maxlen=_RECENT_BINS)
        self._lowest: _Point = (0.0, math.inf)
        self._bin_ends_s = -math.inf
        self._long_fit: ClockFit | None = None
        self._line: ClockLine | None = None

    def see(self, device_time_s: float, host_time_s: float) -> None:
        """A sample with that stamp was taken at `host_time_s` or earlier."""
        if device_time_s >= self._bin_ends_s:
            if self._lowest[1] < math.inf:
                self._recent.append(self._lowest)
                if self._long_fit:
                    self._long_fit.add(self._lowest)
            self._lowest, self._bin_ends_s = (0.0, math.inf), device_time_s + _BIN_S
        if host_time_s - device_time_s < self._lowest[1]:
            self._lowest, self._line = (device_time_s, host_time_s - device_time_s), None

    def line(self) -> ClockLine:
        """As it is now, from the last 15 s. A sample must have been seen."""
        if self._line is None:
            self._line = ClockFit([*self._recent, self._lowest]).line()
        return self._line

    def fit_from_now(self) -> ClockFit:
        """A fit for a whole run, which takes in what is seen until the next one is made."""
        self._long_fit = ClockFit(self._recent or [self._lowest])
        return self._long_fit


def _slope(left: _Point, right: _Point) -> float:
    return (right[1] - left[1]) / (right[0] - left[0])
