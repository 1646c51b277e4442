"""The keys of a rig file's [mechanism]."""

from typing import Annotated, Literal

from pydantic import Field

from controller.base.sections import Degrees, Gravity, Inertia, Length, Mass, Number, Point, Section, Sign


class LinkSection(Section):
    """A point on a link is [along, across], from its first pin. The inertia is about the centre of mass."""

    length_m: Length
    mass_kg: Mass
    com_m: Point
    inertia_kg_m2: Inertia


class Spring(Section):
    """A compression spring, hinged to the ground, that pushes on a link only while it touches it."""

    on: Literal["crank", "rocker"]
    anchor_distance_m: Length
    anchor_deg: Degrees
    contact_distance_m: Length
    free_length_m: Length
    stiffness_n_per_m: Annotated[Number, Field(ge=0, le=1e6)]


class MechanismSection(Section):
    gravity_m_s2: tuple[Gravity, Gravity] = (0.0, 0.0)
    handle_mass_kg: Mass = 0.0
    hand_mass_kg: Mass = 0.0
    inertia_scale: Annotated[Number, Field(ge=0.01, le=100)] = 1.0


class FourBarSection(MechanismSection):
    kind: Literal["four-bar"]
    ground_m: Length
    handle_m: Point
    branch: Sign = 1
    flywheel_kg_m2: Inertia = 0.0
    crank: LinkSection
    coupler: LinkSection
    rocker: LinkSection
    springs: Annotated[tuple[Spring, ...], Field(max_length=8)] = ()


class TwoLinkSection(MechanismSection):
    kind: Literal["two-link"]
    branch: Sign = 1
    upper: LinkSection
    lower: LinkSection


class FiveBarSection(MechanismSection):
    kind: Literal["five-bar"]
    ground_m: Annotated[Number, Field(ge=0, le=5)]
    left_upper: LinkSection
    left_lower: LinkSection
    right_upper: LinkSection
    right_lower: LinkSection


class SliderFiveBarSection(MechanismSection):
    kind: Literal["slider-five-bar"]
    half_angle_deg: Annotated[Number, Field(gt=0, lt=180)]
    branch: Sign = 1
    carrier_mass_kg: Mass
    left_leg: LinkSection
    right_leg: LinkSection
