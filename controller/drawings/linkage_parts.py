"""All that moves above the base: the three links, their pins and hubs, the handle and the forearm's rest."""

from dataclasses import dataclass

from controller.drawings.shapes import Body, Hole, Plate, Solid, bar, bolt_circle, disc
from controller.drawings.sizing import PinSize
from controller.mechanisms.four_bar import FourBar

HUB_MM = 13.0
"""A flange hub's height."""
HUB_BOLT_MM = 3.2
FINGER_GAP_MM = 25.0
"""A gap that never closes further than this does not crush a finger."""
COVER_MM = 6.0
MAGNET_MM = 3.0
_WASHERS_MM = 3.0
_FLANGE_MM = 6.0
"""A hub's flange, with the heads of its bolts."""
_SENSOR_ROOM_MM = 5.0
_REST_MM, _REST_WIDTH_MM = 200.0, 80.0
_GRIP_MM, _GRIP_DIAMETER_MM = 110.0, 32.0
_CASTER_RADIUS_MM = 16.0


@dataclass(frozen=True)
class LayerStack:
    """The height of each layer's underside. A rocker that would meet the crank is raised over it."""

    pin: PinSize
    raised_rocker: bool

    @property
    def crank(self) -> float:
        return max(_WASHERS_MM + HUB_MM, _SENSOR_ROOM_MM + MAGNET_MM + self.pin.nut_mm)

    @property
    def rocker(self) -> float:
        return self.crank + self.raised_rocker * (self.pin.sheet_mm + _WASHERS_MM + max(_FLANGE_MM, self.pin.nut_mm))

    @property
    def coupler(self) -> float:
        return self.rocker + self.pin.sheet_mm + self.pin.nut_mm + 1

    @property
    def cover(self) -> float:
        return self.coupler + self.pin.sheet_mm + self.pin.nut_mm + 6

    @property
    def rest(self) -> float:
        return self.cover + COVER_MM + FINGER_GAP_MM

    @property
    def hand(self) -> float:
        return self.rest + self.pin.sheet_mm + 45


def linkage_plates(mechanism: FourBar, pin: PinSize, width_mm: float, towards_person: complex) -> list[Plate]:
    crank_mm, coupler_mm, rocker_mm = (1000 * length + 0j for length in mechanism.lengths)
    handle_mm, bore_mm, sheet_mm = 1000 * complex(*mechanism.section.handle_m), pin.diameter_mm, pin.sheet_mm

    def pivoted(name: str, length_mm: complex, width_mm: float) -> Plate:
        ends = (Hole(0j, bore_mm, "shaft", pivot=True), Hole(length_mm, bore_mm, "pin", pivot=True))
        holes = ends + bolt_circle(0j, pin.hub_circle_mm, HUB_BOLT_MM, "hub")
        return Plate(name, disc(0j, width_mm / 2).union(disc(length_mm, 1.25 * bore_mm)).convex_hull, holes, sheet_mm)

    seats = tuple(Hole(centre, pin.bearing_outer_mm, "bearings", pivot=True) for centre in (0j, coupler_mm))
    coupler_holes = (*seats, Hole(handle_mm, bore_mm, "handle", pivot=True))
    elbow = towards_person * (_REST_MM - _REST_WIDTH_MM / 2)
    strap = (Hole(elbow * 0.75 + side * 30j * towards_person, 5, "strap") for side in (-1, 1))
    return [
        pivoted("crank", crank_mm, width_mm),
        Plate("coupler", bar([0j, coupler_mm, handle_mm], width_mm), coupler_holes, sheet_mm),
        pivoted("rocker", rocker_mm, pin.hub_flange_mm + 2),  # It is only pushed along its length.
        Plate("forearm-rest", bar([0j, elbow], _REST_WIDTH_MM), (Hole(0j, bore_mm + 0.5, "handle"), *strap), sheet_mm),
    ]


def linkage_solids(plates: list[Plate], stack: LayerStack) -> list[Solid]:
    crank, coupler, rocker, rest = plates
    pin, sheet_mm, nut_mm = stack.pin, stack.pin.sheet_mm, stack.pin.nut_mm
    coupler_top, rest_top = stack.coupler + sheet_mm, stack.rest + sheet_mm

    def pivoted(plate: Plate, body: Body, bottom: float, magnet_mm: float) -> list[Solid]:
        washer, flange = disc(plate.holes[1].centre, 0.9 * pin.diameter_mm), disc(0j, pin.hub_flange_mm / 2)
        top = bottom + sheet_mm
        return [
            Solid(body, body, plate.outline, bottom, top),
            Solid(f"{body}'s shaft and hub", body, disc(0j, pin.diameter_mm / 2 + 4), 0, bottom - _FLANGE_MM),
            Solid(f"{body}'s hub flange", body, flange, bottom - _FLANGE_MM, bottom),
            Solid(f"{body}'s hub bolts", body, flange, top, top + 3),
            Solid(f"{body} pin's head", body, washer, bottom - nut_mm - magnet_mm, bottom),
            Solid(f"{body} pin's spacer", body, washer, top, stack.coupler),
            Solid(f"{body} pin's nut", body, washer, coupler_top, coupler_top + nut_mm + 1),
        ]

    handle = coupler.holes[2].centre
    return [
        *pivoted(crank, "crank", stack.crank, MAGNET_MM),
        *pivoted(rocker, "rocker", stack.rocker, 0),
        Solid("coupler", "coupler", coupler.outline, stack.coupler, coupler_top),
        Solid("ball caster", "coupler", disc(handle, _CASTER_RADIUS_MM), 0, stack.coupler),
        Solid("handle's post", "coupler", disc(handle, pin.diameter_mm + 4), coupler_top, stack.rest),
        Solid("forearm rest", "forearm", rest.outline, stack.rest, rest_top),
        Solid("grip", "forearm", disc(0j, _GRIP_DIAMETER_MM / 2), rest_top, rest_top + _GRIP_MM),
    ]
