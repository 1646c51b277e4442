"""Where the handle is, by the splines of its map, and where that lies on a stroke's path."""

from collections.abc import Sequence

from firmware_protocol.constants import LAP_BITS, PATH_KNOTS, PLANE_KNOTS, SIXTH, WEIGHT_BITS
from firmware_protocol.integers import amplify, clamp, rescale, saturate, spline, wrap32
from firmware_protocol.messages import HandlePath, PathKnot
from firmware_protocol.settings import HandleMap

_LINE_KNOTS = (1 << LAP_BITS) + 3
_PLANE_TABLE = PLANE_KNOTS**2


class MapReader:
    """On one axis the place is the distance along the handle's path, and everything sideways is 0."""

    def __init__(self, handle_map: HandleMap) -> None:
        self._map = handle_map
        self._weighted = any(axis.load_scale for axis in handle_map.axes)
        self.x = self.y = 0
        self.slopes = [(0, 0)] * len(handle_map.axes)
        """For each axis, of x and of y."""
        self.loads = [0] * len(handle_map.axes)
        """The efforts that bear gravity and springs."""
        self._counts: Sequence[int] = ()

    def look(self, counts: Sequence[int]) -> bool:
        """False outside the map."""
        if counts == self._counts:
            return True
        cells = [
            rescale(wrap32((count - axis.first) << axis.count_shift), axis.cell_scale)
            for count, axis in zip(counts, self._map.axes, strict=True)
        ]
        inside = self._on_line(*cells) if len(cells) == 1 else self._on_plane(*cells)
        self._counts = counts if inside else ()
        return inside

    def _on_line(self, cell: int) -> bool:
        laps, at, share = cell >> (16 + LAP_BITS), cell >> 16 & (1 << LAP_BITS) - 1, cell & 0xFFFF
        if laps and not self._map.lap:
            return False
        knots = self._map.knots
        place, slope = spline(knots[at], knots[at + 1], knots[at + 2], knots[at + 3], share)
        self.x, self.slopes = (place >> 3) + laps * self._map.lap, [(saturate(slope), 0)]
        if self._weighted:
            at += _LINE_KNOTS
            self._bear(spline(knots[at], knots[at + 1], knots[at + 2], knots[at + 3], share)[1])
        return True

    def _on_plane(self, first: int, second: int) -> bool:
        if not (0 <= first >> 16 < PLANE_KNOTS - 3 and 0 <= second >> 16 < PLANE_KNOTS - 3):
            return False
        at, shares, within = (first >> 16) * PLANE_KNOTS + (second >> 16), (first & 0xFFFF, second & 0xFFFF), self._map
        self.x, x_by_first, x_by_second = self._surface(at, *shares)
        self.y, y_by_first, y_by_second = self._surface(at + _PLANE_TABLE, *shares)
        self.slopes = [(x_by_first, y_by_first), (x_by_second, y_by_second)]
        if self._weighted:
            self._bear(*self._surface(at + 2 * _PLANE_TABLE, *shares)[1:])
        return within.least_x <= self.x <= within.greatest_x and within.least_y <= self.y <= within.greatest_y

    def _surface(self, at: int, first: int, second: int) -> tuple[int, int, int]:
        """The value, and its slope by each axis."""
        knots = self._map.knots
        rows = range(at, at + 4 * PLANE_KNOTS, PLANE_KNOTS)
        a, b, c, d = [spline(knots[row], knots[row + 1], knots[row + 2], knots[row + 3], second) for row in rows]
        value, by_first = spline(a[0], b[0], c[0], d[0], first)
        return value >> 5, saturate(by_first >> 2), saturate(spline(a[1], b[1], c[1], d[1], first)[0] >> 2)

    def _bear(self, *slopes: int) -> None:
        pairs = zip(slopes, self._map.axes, strict=True)
        self.loads = [saturate(rescale(saturate(slope) << 8, axis.load_scale)) for slope, axis in pairs]


class PathFollower:
    """Keeps to the point of the path that is nearest the handle, by one step of projection in each tick."""

    def __init__(self, path: HandlePath, knots: Sequence[PathKnot], length: int) -> None:
        self._path, self._knots, self._length = path, knots, length
        self._along = 0
        self.tangent = (0, 0)

    def find(self, x: int, y: int) -> None:
        """Start from the nearest of some points, since the hand may be anywhere."""

        def distance(along: int) -> int:
            self._along = along
            off_x, off_y = self._offset(x, y)
            return off_x * off_x + off_y * off_y

        self._along = min((self._length * number >> 3 for number in range(9)), key=distance)

    def project(self, x: int, y: int) -> tuple[int, int]:
        """How far the handle is along the path, and to the left of it. Past its ends the path runs straight on."""
        ahead, across = self.resolve(*self._offset(x, y))
        along = self._along + ahead
        self._along = clamp(along, 0, self._length)
        return along, across

    def resolve(self, x: int, y: int) -> tuple[int, int]:
        """A vector's parts along the path and across it."""
        cos, sin = self.tangent
        return saturate((x * cos + y * sin) >> WEIGHT_BITS), saturate((y * cos - x * sin) >> WEIGHT_BITS)

    def compose(self, along: int, across: int) -> tuple[int, int]:
        cos, sin = self.tangent
        return (
            saturate((along * cos - across * sin) >> WEIGHT_BITS),
            saturate((along * sin + across * cos) >> WEIGHT_BITS),
        )

    def _offset(self, x: int, y: int) -> tuple[int, int]:
        cell = min(rescale(self._along << 14, self._path.cell_scale), ((PATH_KNOTS - 3) << 16) - 1)
        a, b, c, d = self._knots[cell >> 16 : (cell >> 16) + 4]
        path_x, slope_x = spline(a.x, b.x, c.x, d.x, cell & 0xFFFF)
        path_y, slope_y = spline(a.y, b.y, c.y, d.y, cell & 0xFFFF)
        gain = self._path.tangent_gain
        self.tangent = saturate(amplify(slope_x, gain)), saturate(amplify(slope_y, gain))
        return saturate(x - rescale(path_x, SIXTH)), saturate(y - rescale(path_y, SIXTH))
