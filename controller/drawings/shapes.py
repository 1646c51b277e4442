"""Flat parts and the room that each part takes, and where they are at any angle of the crank."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import shapely

from controller.base.arrays import Floats
from controller.mechanisms.four_bar import FourBar

Shape: TypeAlias = Any
"""A geometry of `shapely`."""
Body = Literal["frame", "crank", "coupler", "rocker", "forearm"]
"""What a part moves with. The forearm's rest follows the handle, and keeps its heading."""

WHOLE_TURN = np.radians(np.arange(360.0))
RUNNING_CLEARANCE_MM = 3.0
LEAST_WEB_MM = 2.0


class Hole(NamedTuple):
    centre: complex
    diameter_mm: float
    use: str
    pivot: bool = False
    """The distances between pivots make the path, so they must be cut exactly."""


@dataclass(frozen=True)
class Plate:
    """A part that is cut from sheet, in its body's own frame."""

    name: str
    outline: Shape
    holes: tuple[Hole, ...]
    thickness_mm: float
    material: str = "plywood"
    quantity: int = 1

    def has_room_for_its_holes(self) -> bool:
        cuts = [disc(hole.centre, hole.diameter_mm / 2) for hole in self.holes]
        inner = self.outline.buffer(-LEAST_WEB_MM)
        return all(map(inner.contains, cuts)) and all(a.distance(b) >= LEAST_WEB_MM for a, b in combinations(cuts, 2))


class Solid(NamedTuple):
    """The room that a part takes. A bolt or shaft is given only where it is bare."""

    name: str
    body: Body
    shape: Shape
    bottom_mm: float
    top_mm: float


def disc(centre: complex, radius_mm: float) -> Shape:
    return shapely.Point(centre.real, centre.imag).buffer(radius_mm, quad_segs=24)


def bar(points: list[complex], width_mm: float) -> Shape:
    """The least outline that leaves half of the width round each point."""
    return shapely.union_all([disc(point, width_mm / 2) for point in points]).convex_hull


def bolt_circle(centre: complex, circle_mm: float, diameter_mm: float, use: str) -> tuple[Hole, ...]:
    """Four holes, on the diagonals."""
    return tuple(Hole(centre + circle_mm / 2 * 1j ** (turn + 0.5), diameter_mm, use) for turn in range(4))


def placed(shape: Shape, body: Body, mechanism: FourBar, crank_angles: Floats) -> Any:
    """An array of the shape at each angle."""
    position, ones = crank_angles[:, None], np.ones(len(crank_angles), complex)
    frames: dict[str, tuple[Any, Any]] = {"frame": (0, 1), "forearm": (mechanism.handle(position) @ [1, 1j], 1)}
    frames |= dict(zip(("crank", "coupler", "rocker"), mechanism.poses(position), strict=True))
    origins, directions = (ones * value for value in frames[body])
    points = shapely.get_coordinates(shape) @ [1, 1j]
    moved = (1000 * origins[:, None] + directions[:, None] * points).ravel()
    return shapely.set_coordinates(np.array([shape] * len(ones)), np.column_stack([moved.real, moved.imag]))


def swept(solids: list[Solid], mechanism: FourBar) -> Shape:
    """All the floor that they pass over in a whole turn."""
    places = [placed(solid.shape.simplify(0.2), solid.body, mechanism, WHOLE_TURN[::2]) for solid in solids]
    return shapely.union_all(np.concatenate(places)).buffer(3).buffer(-2.5).simplify(0.3)


def first_collision(solids: list[Solid], mechanism: FourBar) -> tuple[Solid, Solid] | None:
    """Two parts that overlap, or that pass too close at some whole degree of the crank."""
    places = [placed(solid.shape, solid.body, mechanism, WHOLE_TURN) for solid in solids]
    for (one, here), (other, there) in combinations(zip(solids, places, strict=True), 2):
        if min(one.top_mm, other.top_mm) <= max(one.bottom_mm, other.bottom_mm):
            continue
        if one.body == other.body:
            if one.shape.intersects(other.shape):
                return one, other
        elif shapely.dwithin(here, there, RUNNING_CLEARANCE_MM).any():
            return one, other
    return None
