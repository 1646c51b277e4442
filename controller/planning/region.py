"""A part of the handle's plane: a line through some points, or the area that such a line encloses."""

from dataclasses import dataclass

import numpy as np

from controller.base.arrays import Floats
from controller.mechanisms.base import Mechanism
from controller.planning.paths import PHASES, Path

TOLERANCE_M = 0.002
"""A point this near a region counts as within it."""
_LEAST_SLOPE = 0.25
_POINT_SPACING_M = 0.004
_STRAIGHT_M = 0.00005


@dataclass(frozen=True, eq=False)
class Region:
    outline_m: Floats
    closed: bool

    def outside_m(self, points: Floats) -> Floats:
        """How far each point is from the region."""
        starts = self.outline_m
        ends = np.roll(starts, -1, axis=0) if self.closed else np.concatenate([starts[1:], starts[-1:]])
        sides, offsets = ends - starts, points[:, None] - starts
        along = np.clip((offsets * sides).sum(axis=-1) / np.maximum((sides**2).sum(axis=-1), 1e-18), 0, 1)
        distances: Floats = np.linalg.norm(offsets - along[..., None] * sides, axis=-1).min(axis=1)
        if not self.closed:
            return distances
        # A ray from a point inside crosses the outline an odd number of times.
        straddles = (starts[:, 1] > points[:, 1:]) != (ends[:, 1] > points[:, 1:])
        on_left = sides[:, 0] * offsets[..., 1] > sides[:, 1] * offsets[..., 0]
        return np.where((straddles & (on_left == (sides[:, 1] > 0))).sum(axis=1) % 2, 0.0, distances)

    def share_within(self, mechanism: Mechanism, path: Path) -> float:
        """How much of the path's length passes before it leaves the region."""
        outside_m = self.outside_m(points_of(mechanism, path))
        first = int((outside_m > TOLERANCE_M).argmax())
        if not first:
            return float(outside_m[0] <= TOLERANCE_M)
        # Go back from where the tolerance ran out to where the path crossed the outline.
        slope = (outside_m[first] - outside_m[first - 1]) / np.diff(path.distances_m)[first - 1]
        return max(float(path.distances_m[first] - outside_m[first] / max(slope, _LEAST_SLOPE)), 0.0) / path.length_m


def points_of(mechanism: Mechanism, path: Path) -> Floats:
    """The handle at each of PHASES."""
    return mechanism.handle(path.joints(PHASES)[0])


def polyline(mechanism: Mechanism, path: Path, share: float = 1.0) -> list[tuple[float, float]]:
    """The first `share` of a path in few points, to store or to draw."""
    length_m = share * path.length_m
    along_m = np.linspace(0, length_m, min(int(length_m / _POINT_SPACING_M) + 2, len(PHASES)))
    points = np.column_stack([np.interp(along_m, path.distances_m, each) for each in points_of(mechanism, path).T])
    if np.abs(points - np.linspace(points[0], points[-1], len(points))).max() < _STRAIGHT_M:
        points = points[[0, -1]]
    return [(x, y) for x, y in points.round(5).tolist()]
