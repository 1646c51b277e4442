"""What the pins, bearings and links must bear, and the stock sizes that bear it."""

import math
from typing import NamedTuple

import numpy as np

from controller.design import newton_euler
from controller.design.studied_stroke import PAPER_DURATION_S, Stroke, four_bar
from controller.mechanisms.plane import cross
from controller.rig.rig import Rig

SPASM = 2.0
"""The hand may pull with this many times the force limit, in any direction."""
STEEL_MPA = 640 / 1.5
"""The yield stress of a class 8.8 bolt, over a safety factor."""
PLYWOOD_MPA = 10.0
"""About a quarter of what breaks birch plywood."""
BEARING_MARGIN = 1.5
_THREAD = 0.85
"""A bolt is as strong as a rod of this share of its diameter."""


class PinSize(NamedTuple):
    """A pin's diameter, the ball bearing that fits it, and the flange hub that clamps it."""

    diameter_mm: float
    bearing: str
    bearing_outer_mm: float
    bearing_width_mm: float
    static_rating_n: float
    hub_flange_mm: float
    hub_circle_mm: float
    bearing_usd: float

    @property
    def sheet_mm(self) -> float:
        """Layers of 6 mm, which a small laser cuts. A bearing goes into each face, and may stand 1 mm proud."""
        return max(12, 6 * math.ceil((2 * self.bearing_width_mm - 2) / 6))

    @property
    def nut_mm(self) -> float:
        """The height of a nut or a bolt's head with its washer."""
        return self.diameter_mm


PIN_SIZES = (
    PinSize(8, "608", 22, 7, 1370, 32, 24, 0.6),
    PinSize(10, "6000", 26, 8, 1960, 32, 24, 1.0),
    PinSize(12, "6001", 28, 8, 2360, 36, 28, 1.0),
    PinSize(15, "6002", 32, 9, 2850, 44, 34, 1.5),
    PinSize(20, "6004", 42, 12, 5000, 56, 44, 2.5),
    PinSize(5, "625", 16, 5, 380, 22, 16, 0.6),
)
"""In the order of choice. The skateboard's 608 is sold everywhere, so the smallest serves only where it has no room."""


class Loads(NamedTuple):
    hand_n: float
    pin_n: float
    """The greatest on any pin."""
    torque_nm: float
    bending_nm: float
    """The greatest in any link."""


class Margin(NamedTuple):
    what: str
    load: float
    allowed: float
    unit: str


def loads_of(rig: Rig) -> Loads:
    """The pin forces of `design forces` for each motion, plus a spasm from the worst side at the worst place."""
    mechanism, hand_n = four_bar(rig), SPASM * rig.limits.hand_force_n
    reach_m = abs(complex(*mechanism.section.handle_m))
    pin_n, torque_nm = 0.0, SPASM * rig.axes[0].max_effort  # Past that, the crank gives way.
    for motion in rig.motions:
        stroke = Stroke.of(rig, motion=motion, duration_s=PAPER_DURATION_S)
        _, coupler, rocker = mechanism.poses(stroke.table.position)
        # The rocker can push only along itself, and it alone keeps the coupler from turning about the crank pin.
        rocker_lever_m = mechanism.lengths[1] * np.abs(cross(coupler.direction, rocker.direction))
        moving_n = np.abs(newton_euler.solve(stroke, "crank").pins).max(axis=1)
        pin_n = max(pin_n, float((moving_n + hand_n * (1 + reach_m / rocker_lever_m)).max()))
    overhang_m = abs(complex(*mechanism.section.handle_m) - mechanism.lengths[1])
    return Loads(hand_n, pin_n, torque_nm, max(torque_nm, hand_n * overhang_m))


def link_stress_mpa(loads: Loads, pin: PinSize, width_mm: float) -> float:
    """Where a bearing's seat takes the most wood away."""
    modulus_mm3 = pin.sheet_mm * (width_mm**3 - pin.bearing_outer_mm**3) / (6 * width_mm)
    return 1000 * loads.bending_nm / modulus_mm3 + loads.pin_n / (pin.sheet_mm * (width_mm - pin.bearing_outer_mm))


def link_width_mm(loads: Loads, pin: PinSize) -> float:
    width_mm = max(pin.bearing_outer_mm + 16, pin.hub_flange_mm + 2)
    while link_stress_mpa(loads, pin, width_mm) > PLYWOOD_MPA:
        width_mm += 2
    return width_mm


def margins(
    loads: Loads, pin: PinSize, coupler_mm: float, links_mm: float, grip_mm: float, span_mm: float
) -> list[Margin]:
    """The first three lengths are heights: of the coupler, of the lower links, and of the hand.

    `span_mm` lies between a shaft's two bearings. The hand's height rolls the coupler, and two pins share that.
    """
    rod_mm3 = math.pi * pin.diameter_mm**3 / 32
    roll_nmm = loads.hand_n * (grip_mm - coupler_mm)
    pin_nmm = loads.pin_n * (coupler_mm - links_mm) + roll_nmm / 2
    shaft_nmm = loads.pin_n * coupler_mm + roll_nmm / 2
    twist_nmm = 1000 * loads.torque_nm
    return [
        Margin("a pin's bending stress", max(pin_nmm, roll_nmm) / (rod_mm3 * _THREAD**3), STEEL_MPA, "MPa"),
        Margin("a shaft's stress", math.hypot(shaft_nmm, 0.87 * twist_nmm) / rod_mm3, STEEL_MPA, "MPa"),
        Margin("a bearing's load", loads.pin_n + shaft_nmm / span_mm, pin.static_rating_n / BEARING_MARGIN, "N"),
        Margin("a link's stress", link_stress_mpa(loads, pin, link_width_mm(loads, pin)), PLYWOOD_MPA, "MPa"),
    ]
