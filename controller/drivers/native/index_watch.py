"""Compares each pass of an axis's index with its home."""

import math

from controller.rig.axis import Axis

_TOLERANCE_RAD, _GEARED_TOLERANCE_RAD = math.radians(0.9), math.radians(1.25)
"""For the middle of two opposite passes. Counts that are lost between them move it by only half as much."""
_FAR_RAD = math.radians(7.2)
"""Half the widest index that homing accepts, and 2°."""
_BOUNCE_S = 0.01
"""A switch closes again for up to half this long after each edge, and a sample is up to half this old."""
_SLIDE_M_PER_RAD = 0.17
"""On a slide the widest index is 30 mm."""


class IndexWatch:
    """An index may be a switch of unknown width. It closes at its near edge, so opposite passes straddle its middle."""

    def __init__(self, axis: Axis, reports_at_once: bool) -> None:
        self._index, self._turning = axis.index_position, axis.turning
        unit = 1.0 if axis.turning else _SLIDE_M_PER_RAD
        self._far = _FAR_RAD * unit
        tolerance = (_GEARED_TOLERANCE_RAD if axis.geared else _TOLERANCE_RAD) * unit
        # A late report may be of the far edge, where a switch bounces.
        self._tolerance = max(tolerance, 2 / axis.counts_per_unit) if reports_at_once else math.inf
        self._side = 0
        """Where the axis last was well clear of the index: −1 or 1."""
        self._clear_on: dict[int, int] = {}
        """Each side on which it has been so since the last pass, with the count of damaged frames then."""
        self._edges: dict[int, tuple[float, float]] = {}
        self._report: tuple[float | None, int] = (None, 0)
        self._position = self._velocity = 0.0

    def follow(self, position: float, velocity: float, damaged_frames: int) -> None:
        self._position, self._velocity = position, velocity
        if self._index is not None and abs(offset := self._offset(position, self._index)) > self._far:
            self._side = 1 if offset > 0 else -1
            self._clear_on[self._side] = damaged_frames

    def disagrees(self, seen: float | None, passes: int, damaged_frames: int) -> bool:
        """Take the position at which the index last passed, and the device's count of passes."""
        before, self._report = self._report, (seen, passes)
        if seen is None or self._report == before or self._index is None:
            return False
        offset, blur = self._offset(seen, self._index), abs(self._velocity) * _BOUNCE_S
        # With counts lost, it may seem to be well past the index already.
        side = -self._side if abs(offset) > self._far and self._side * self._velocity > 0 else self._side
        if side in self._clear_on and side * self._velocity <= 0:
            # This is the near edge, unless the report is late or an earlier one was lost.
            if abs(seen - self._position) <= blur + self._tolerance and damaged_frames == self._clear_on[side]:
                self._edges[side] = offset, blur
            self._clear_on.clear()
        if len(self._edges) == 2:
            offsets, blurs = zip(*self._edges.values(), strict=True)
            # The report waits a tick for a sample, so one tick's bounce can still be in it.
            if abs(sum(offsets)) / 2 > max(self._tolerance, sum(blurs) / 5):
                return True
        return abs(offset) > self._far + blur

    def _offset(self, position: float, index: float) -> float:
        return math.remainder(position - index, math.tau) if self._turning else position - index
