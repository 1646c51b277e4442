"""Each mechanism as its pins: where they are, and the constant mass matrix that its links give them.

Pins are complex numbers, x + iy. A point on a rigid link is then a fixed mix of the link's two pins.
"""

import cmath
import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from controller.mechanisms import keys
from controller.rig.rig import Rig

Pins = tuple[complex, ...]
GROUND = None
_JAMMED = math.cos(math.radians(2))
"""Two links this nearly in line have met a hard stop. In line, the joints no longer decide where they go."""


class Linkage:
    """Kinetic energy is ½ v̄ᵀ · masses · v, for the pins' velocities v, plus that of the joints' own inertias."""

    def __init__(self, pins: Callable[[Sequence[float]], Pins], count: int, gravity: complex) -> None:
        self.pins = pins
        """The moving pins, the handle last. Raises ValueError where the linkage does not assemble."""
        self.masses = np.zeros((count, count), complex)
        self.weights = np.zeros(count, complex)
        """Gravity's force on each pin."""
        self.joint_inertias: list[float] = []
        self.spring_energy: Callable[[Pins], float] = lambda pins: 0.0
        self._gravity = gravity

    def add_link(self, link: keys.LinkSection, first: int | None, second: int) -> None:
        share = complex(*link.com_m) / link.length_m
        centre, span = np.zeros((2, len(self.weights)), complex)
        centre[second], span[second] = share, 1
        if first is not GROUND:
            centre[first], span[first] = 1 - share, -1
        self.masses += link.mass_kg * np.outer(centre.conj(), centre)
        self.masses += link.inertia_kg_m2 / link.length_m**2 * np.outer(span, span)
        self.weights += link.mass_kg * self._gravity * centre.conj()

    def add_mass(self, mass_kg: float, pin: int) -> None:
        self.masses[pin, pin] += mass_kg
        self.weights[pin] += mass_kg * self._gravity


@lru_cache(maxsize=8)
def linkage_of(rig: Rig, inertia_scale: float, rotor_inertias: tuple[float, ...]) -> Linkage:
    """`inertia_scale` multiplies the inertia of the rig's own parts. Their weight and the hand's mass stay.

    `rotor_inertias` move with the joints, and are not scaled.
    """
    section = rig.file.mechanism
    gravity = complex(*section.gravity_m_s2)
    flywheel = 0.0
    match section:
        case keys.FourBarSection():
            linkage, flywheel = _four_bar(section, gravity), section.flywheel_kg_m2
        case keys.TwoLinkSection():
            linkage = _two_link(section, gravity)
        case keys.FiveBarSection():
            linkage = _five_bar(section, gravity)
        case keys.SliderFiveBarSection():
            linkage = _slider_five_bar(section, gravity)
    linkage.add_mass(section.handle_mass_kg, -1)
    linkage.masses *= inertia_scale
    linkage.joint_inertias = [flywheel * inertia_scale + rotor for rotor in rotor_inertias]
    linkage.add_mass(section.hand_mass_kg, -1)
    return linkage


def _apex(first: complex, second: complex, first_side: float, second_side: float, side: int) -> complex:
    """The third corner of a triangle, by the law of cosines. Side +1 is to the left of the line first → second."""
    base, bearing = cmath.polar(second - first)
    if abs(first_side * first_side + second_side * second_side - base * base) > _JAMMED * 2 * first_side * second_side:
        raise ValueError("the links do not meet")
    opening = math.acos((first_side * first_side + base * base - second_side * second_side) / (2 * first_side * base))
    return first + cmath.rect(first_side, bearing + side * opening)


def _four_bar(section: keys.FourBarSection, gravity: complex) -> Linkage:
    crank, coupler, rocker = section.crank.length_m, section.coupler.length_m, section.rocker.length_m
    handle = complex(*section.handle_m) / coupler

    def pins(position: Sequence[float]) -> Pins:
        crank_pin = cmath.rect(crank, position[0])
        rocker_pin = _apex(crank_pin, section.ground_m, coupler, rocker, section.branch)
        return crank_pin, rocker_pin, crank_pin + handle * (rocker_pin - crank_pin)

    def spring_energy(pins: Pins) -> float:
        along = {"crank": pins[0] / crank, "rocker": (pins[1] - section.ground_m) / rocker}
        energy = 0.0
        for spring in section.springs:
            anchor = cmath.rect(spring.anchor_distance_m, math.radians(spring.anchor_deg))
            squeeze = spring.free_length_m - abs(along[spring.on] * spring.contact_distance_m - anchor)
            energy += spring.stiffness_n_per_m * max(squeeze, 0) ** 2 / 2
        return energy

    linkage = Linkage(pins, 3, gravity)
    linkage.add_link(section.crank, GROUND, 0)
    linkage.add_link(section.coupler, 0, 1)
    linkage.add_link(section.rocker, GROUND, 1)
    linkage.spring_energy = spring_energy
    return linkage


def _two_link(section: keys.TwoLinkSection, gravity: complex) -> Linkage:
    upper, lower = section.upper.length_m, section.lower.length_m

    def pins(position: Sequence[float]) -> Pins:
        elbow = cmath.rect(upper, position[0])
        return elbow, elbow + cmath.rect(lower, position[0] + position[1])

    linkage = Linkage(pins, 2, gravity)
    linkage.add_link(section.upper, GROUND, 0)
    linkage.add_link(section.lower, 0, 1)
    return linkage


def _five_bar(section: keys.FiveBarSection, gravity: complex) -> Linkage:
    half_ground = section.ground_m / 2
    left_upper, left_lower = section.left_upper.length_m, section.left_lower.length_m
    right_upper, right_lower = section.right_upper.length_m, section.right_lower.length_m

    def pins(position: Sequence[float]) -> Pins:
        left = cmath.rect(left_upper, position[0]) - half_ground
        right = cmath.rect(right_upper, position[1]) + half_ground
        return left, right, _apex(left, right, left_lower, right_lower, 1)

    linkage = Linkage(pins, 3, gravity)
    linkage.add_link(section.left_upper, GROUND, 0)
    linkage.add_link(section.right_upper, GROUND, 1)
    linkage.add_link(section.left_lower, 0, 2)
    linkage.add_link(section.right_lower, 1, 2)
    return linkage


def _slider_five_bar(section: keys.SliderFiveBarSection, gravity: complex) -> Linkage:
    turn = cmath.rect(1, math.radians(section.half_angle_deg))
    left_guide, right_guide = 1j * turn, 1j / turn
    left_leg, right_leg = section.left_leg.length_m, section.right_leg.length_m

    def pins(position: Sequence[float]) -> Pins:
        left, right = position[0] * left_guide, position[1] * right_guide
        return left, right, _apex(left, right, left_leg, right_leg, -1)

    linkage = Linkage(pins, 3, gravity)
    for carrier, leg in enumerate((section.left_leg, section.right_leg)):
        linkage.add_mass(section.carrier_mass_kg, carrier)
        linkage.add_link(leg, carrier, 2)
    return linkage
