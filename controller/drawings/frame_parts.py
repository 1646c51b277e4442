"""All that stands still: the base, the guard over the pinch points, and the drive that hangs below."""

import cmath
import math
from typing import NamedTuple

import shapely

from controller.base.errors import InputError
from controller.design.studied_stroke import four_bar
from controller.drawings.linkage_parts import COVER_MM, FINGER_GAP_MM, HUB_BOLT_MM, HUB_MM, LayerStack
from controller.drawings.shapes import Hole, Plate, Shape, Solid, bar, bolt_circle, disc, swept
from controller.drawings.sizing import PinSize
from controller.rig.rig import Rig

ROD_MM = 6.0
ARM_MM = 60.0
"""The torque arm of a rig with no load cell, so that one can be fitted later."""
LEAST_ARM_MM = 40.0
CELL_MM, CELL_LENGTH_MM = 12.7, 80.0
"""The common bar cell."""
MOTOR_CIRCLE_MM, MOTOR_BOSS_MM, MOTOR_DIAMETER_MM, MOTOR_LENGTH_MM = 35.0, 25.0, 45.0, 135.0
"""A 775 behind a 42 mm planetary gear, with its encoder."""
STEEL_KG_MM3 = 7.85e-6
_FLYWHEEL_MM = 10.0
_LEG_MM = 40.0
_POSTS = 5


class Parts(NamedTuple):
    plates: list[Plate]
    solids: list[Solid]
    base_holes: list[Hole]


def guard(rig: Rig, moving: list[Solid], stack: LayerStack) -> tuple[Parts, float]:
    """A cover on posts, and a skirt wherever nothing passes. Also the skirt's length."""
    mechanism = four_bar(rig)
    pinching = swept([solid for solid in moving if solid.name in ("crank", "rocker")], mechanism)
    passing = swept([solid for solid in moving if solid.name in ("coupler", "ball caster")], mechanism)
    post = swept([solid for solid in moving if solid.name == "handle's post"], mechanism)
    inner = pinching.union(swept([_coupler_heel(moving)], mechanism)).convex_hull
    wall = inner.buffer(FINGER_GAP_MM + ROD_MM)
    cover = _largest(wall.buffer(10).difference(post.convex_hull.buffer(FINGER_GAP_MM))).simplify(0.2)
    free = wall.exterior.difference(passing.buffer(FINGER_GAP_MM + ROD_MM - 1)).intersection(cover.buffer(-8))
    skirt = _largest(shapely.line_merge(free))
    places = [complex(*skirt.interpolate(n / (_POSTS - 1), normalized=True).coords[0]) for n in range(_POSTS)]
    holes = [Hole(place, ROD_MM, "guard's post") for place in places]
    solids = [
        Solid("guard's skirt", "frame", skirt.buffer(ROD_MM / 2), 0, stack.cover),
        Solid("guard", "frame", cover, stack.cover, stack.cover + COVER_MM),
    ]
    return Parts([Plate("guard", cover, tuple(holes), COVER_MM)], solids, holes), skirt.length


def index_switch(rig: Rig) -> Parts:
    """A reed switch on the base, under the magnet on the crank pin's head."""
    if (angle := rig.axes[0].index_position) is None:
        return Parts([], [], [])
    place = cmath.rect(1000 * four_bar(rig).lengths[0], angle)
    return Parts([], [Solid("index switch", "frame", disc(place, 7), 0, 2.5)], [Hole(place, 3, "index switch")])


def drive(rig: Rig, pin: PinSize, arm_mm: float) -> Parts:
    """The gearmotor hangs on the crank's shaft, so nothing needs lining up. A bar keeps it from turning."""
    if arm_mm < LEAST_ARM_MM:
        raise InputError(
            f"A load cell {arm_mm:g} mm from the shaft would touch the motor.",
            f"Give it an arm_m of {LEAST_ARM_MM / 1000:g} or more.",
        )
    section, sheet_mm = four_bar(rig).section, pin.sheet_mm
    pivot, rod = 1000 * section.ground_m + 0j, disc(0j, pin.diameter_mm / 2)
    seat = Hole(0j, pin.bearing_outer_mm, "bearing")
    block_screws = bolt_circle(0j, pin.bearing_outer_mm + 12, 4, "bearing block")
    block = Plate("bearing-block", disc(0j, pin.bearing_outer_mm / 2 + 12), (seat, *block_screws), sheet_mm, quantity=3)
    plates, under_block = [block], -4 * sheet_mm - pin.nut_mm
    solids = [
        Solid("rocker's bearing block", "frame", disc(pivot, pin.bearing_outer_mm / 2 + 12), under_block, -sheet_mm)
    ]
    shelf_top, reach_mm = under_block - 4, max(arm_mm - 15, 45.0)
    if section.flywheel_kg_m2:
        radius_mm = (2e6 * section.flywheel_kg_m2 / (math.pi * STEEL_KG_MM3 * _FLYWHEEL_MM)) ** 0.25
        if radius_mm > pin.hub_flange_mm / 2 + 4:  # A smaller one is no more than its hub.
            holes = (Hole(0j, pin.diameter_mm, "shaft"), *bolt_circle(0j, pin.hub_circle_mm, HUB_BOLT_MM, "hub"))
            plates.append(Plate("flywheel", disc(0j, radius_mm), holes, _FLYWHEEL_MM, "steel"))
            solids.append(Solid("flywheel", "crank", plates[-1].outline, shelf_top - _FLYWHEEL_MM, shelf_top))
            shelf_top, reach_mm = shelf_top - _FLYWHEEL_MM - HUB_MM - 4, max(reach_mm, radius_mm + FINGER_GAP_MM)
    hangers = [Hole(reach_mm * 1j ** (turn + 0.5), ROD_MM, "shelf's rod") for turn in range(4)]
    bar_at = -1j * arm_mm
    bracket = [Hole(bar_at + along, 4, "bracket") for along in (CELL_MM / 2 + 12, CELL_MM / 2 + 27)]
    corners = [hole.centre for hole in (*hangers, *bracket)]
    shelf = Plate("motor-shelf", bar([*corners, bar_at - 10], 30), (seat, *hangers, *bracket), sheet_mm)
    slot = shapely.box(-CELL_MM / 2, -arm_mm - 30, CELL_MM / 2, -arm_mm + CELL_MM / 2 + 2)
    face = (Hole(0j, MOTOR_BOSS_MM + 0.5, "motor's boss"), *bolt_circle(0j, MOTOR_CIRCLE_MM, 4.2, "motor"))
    arm = Plate("torque-arm", bar([0j, bar_at + 12j], 52).difference(slot), face, 6)
    shelf_bottom = shelf_top - sheet_mm
    arm_top = shelf_bottom - CELL_LENGTH_MM + 6
    cell = shapely.box(-CELL_MM / 2, -arm_mm - CELL_MM / 2, CELL_MM / 2, -arm_mm + CELL_MM / 2)
    solids += [
        *(Solid("shelf's rod", "frame", disc(hole.centre, ROD_MM / 2), shelf_top, -sheet_mm) for hole in hangers),
        Solid("crank's shaft", "crank", rod, under_block - 4, -sheet_mm),
        Solid("motor shelf", "frame", shelf.outline, shelf_bottom, shelf_top),
        Solid("crank's shaft", "crank", rod, arm_top + 32, shelf_bottom),
        Solid("shaft coupling", "crank", disc(0j, pin.diameter_mm / 2 + 7), arm_top + 4, arm_top + 32),
        Solid("load cell, or a steel bar", "frame", cell, arm_top, shelf_bottom),
        Solid("torque arm", "frame", arm.outline, arm_top - 6, arm_top),
        Solid("gearmotor", "frame", disc(0j, MOTOR_DIAMETER_MM / 2), arm_top - 6 - MOTOR_LENGTH_MM, arm_top - 6),
    ]
    pivots = [seat._replace(centre=centre, pivot=True) for centre in (0j, pivot)]
    screws = [hole._replace(centre=hole.centre + pivot) for hole in block_screws]
    return Parts([*plates, shelf, arm], solids, [*pivots, *screws, *hangers])


def base(rig: Rig, pin: PinSize, solids: list[Solid], holes: list[Hole]) -> Parts:
    """A rectangle under the guard and the caster's whole path, on legs that clear the motor."""
    above = swept([solid for solid in solids if solid.name in ("guard", "ball caster")], four_bar(rig))
    below = shapely.union_all([solid.shape for solid in solids if solid.top_mm < 0])
    covered = above.buffer(15).union(below.buffer(_LEG_MM + 10))
    left, near, right, far = (10 * round(edge / 10) for edge in covered.bounds)
    outline, inset = shapely.box(left, near, right, far), _LEG_MM / 2
    corners = [complex(x, y) for x in (left + inset, right - inset) for y in (near + inset, far - inset)]
    floor = min(solid.bottom_mm for solid in solids) - 20
    legs = [Solid("leg", "frame", disc(corner, inset).envelope, floor, -pin.sheet_mm) for corner in corners]
    plate = Plate("base", outline, (*holes, *(Hole(corner, 5, "leg") for corner in corners)), pin.sheet_mm)
    return Parts([plate], [Solid("base", "frame", outline, -pin.sheet_mm, 0), *legs], [])


def _coupler_heel(moving: list[Solid]) -> Solid:
    """The coupler's end about the crank pin."""
    coupler = next(solid for solid in moving if solid.name == "coupler")
    return coupler._replace(shape=coupler.shape.intersection(disc(0j, -coupler.shape.bounds[0] + 1)))


def _largest(shape: Shape) -> Shape:
    return max(shapely.get_parts(shape), key=lambda part: part.length)
