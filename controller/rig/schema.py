"""The keys of a rig file. docs/rig-file.md explains each."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from controller.base.driver_names import DRIVERS
from controller.base.sections import (
    Degrees,
    Effort,
    Friction,
    Gain,
    Inertia,
    Length,
    Mass,
    Name,
    Number,
    Offset,
    Periods,
    Point,
    Section,
    Sign,
    ascending,
)
from controller.mechanisms.keys import FiveBarSection, FourBarSection, SliderFiveBarSection, TwoLinkSection
from controller.rig.actuator import ActuatorSection, with_actuator_defaults
from controller.rig.amplifier import BRIDGES, AmplifierSection
from controller.rig.load_cell import LoadCellSection
from controller.rig.motor import MotorSection
from controller.rig.simulated import DeadDuty, LoadShare, SimulatedSlidingSection, SimulatedTurningSection

FORMAT = 1


class AxisSection(Section):
    name: Annotated[str, Field(pattern=r"^[A-Za-z][A-Za-z0-9_]{0,23}$")]
    encoder_counts_per_turn: Annotated[int, Field(strict=True, ge=16, le=2**24)]
    gear_ratio: Annotated[Number, Field(ge=0.01, le=1000)] = 1.0
    direction: Sign = 1
    torque_constant_nm_per_a: Annotated[Number, Field(ge=1e-4, le=100)] | None = None
    cogging_periods: Periods = 0.0
    cogging_phase_deg: Degrees = 0.0
    feedforward_lead_s: Annotated[Number, Field(ge=0, le=0.02)] = 0.0
    amplifier: AmplifierSection | None = None


class TurningAxisSection(AxisSection):
    max_torque_nm: Effort
    full_command_torque_nm: Effort | None = None
    max_speed_rad_s: Annotated[Number, Field(ge=0.01, le=1000)] | None = None
    range_deg: Annotated[tuple[Degrees, Degrees], AfterValidator(ascending)] | None = None
    index_deg: Degrees | None = None
    stiffness_nm_per_rad: Gain | None = None
    damping_nm_s_per_rad: Gain | None = None
    viscous_friction_nm_s_per_rad: Friction = 0.0
    coulomb_friction_nm: Friction = 0.0
    dead_band_nm: Friction = 0.0
    cogging_nm: Friction = 0.0
    extra_inertia_kg_m2: Inertia = 0.0
    friction_per_load: LoadShare = 0.0
    back_emf_v_s_per_rad: Annotated[Number, Field(ge=1e-3, le=100)] | None = None
    dead_duty: DeadDuty | None = None
    torque_per_volt_nm: Effort | None = None
    simulated: SimulatedTurningSection | None = None
    actuator: ActuatorSection | None = None
    motor: MotorSection | None = None
    load_cell: LoadCellSection | None = None

    _fill = model_validator(mode="before")(with_actuator_defaults)

    @model_validator(mode="after")
    def _whole_drive(self) -> Self:
        if self.amplifier and self.amplifier.is_bridge:
            if not self.motor:
                raise ValueError("should have [axes.motor], since a bridge's torque is worked out from its figures")
            if self.full_command_torque_nm:
                raise ValueError("should have no full_command_torque_nm on a bridge, where it follows from the motor")
            return self
        for key in ("back_emf_v_s_per_rad", "dead_duty", "torque_per_volt_nm"):
            if getattr(self, key) is not None:
                raise ValueError(f"should have no {key}, which is for a voltage bridge. Remove it, and calibrate again")
        if self.simulated and self.simulated.amplifier in BRIDGES and not self.motor:
            raise ValueError("should have [axes.motor], since it is simulated with a bridge")
        return self


class SlidingAxisSection(AxisSection):
    travel_per_turn_m: Annotated[Number, Field(ge=1e-4, le=5)]
    max_force_n: Effort
    full_command_force_n: Effort | None = None
    max_speed_m_s: Annotated[Number, Field(ge=0.001, le=20)] | None = None
    range_m: Annotated[Point, AfterValidator(ascending)]
    index_m: Offset | None = None
    stiffness_n_per_m: Gain | None = None
    damping_n_s_per_m: Gain | None = None
    viscous_friction_n_s_per_m: Friction = 0.0
    coulomb_friction_n: Friction = 0.0
    dead_band_n: Friction = 0.0
    cogging_n: Friction = 0.0
    extra_mass_kg: Mass = 0.0
    simulated: SimulatedSlidingSection | None = None

    @model_validator(mode="after")
    def _no_bridge(self) -> Self:
        if self.amplifier and self.amplifier.is_bridge:
            raise ValueError("slides, and a voltage bridge can drive only an axis that turns. Use a current amplifier")
        return self


class CrankMotion(Section):
    from_deg: Degrees
    via_deg: Degrees | None = None
    to_deg: Degrees

    @model_validator(mode="after")
    def _via_between(self) -> Self:
        if self.via_deg is not None and (self.via_deg - self.from_deg) * (self.to_deg - self.via_deg) <= 0:
            raise ValueError("should have via_deg between from_deg and to_deg")
        return self


class PlanarMotion(Section):
    """A reach to `to_m`, or a star of `arms` reaches of length `radius_m`."""

    from_m: Point
    via_m: Point | None = None
    to_m: Point | None = None
    radius_m: Length | None = None
    arms: Annotated[int, Field(strict=True, ge=1, le=32)] | None = None

    @model_validator(mode="after")
    def _reach_or_star(self) -> Self:
        given = {key for key, value in self if value is not None} - {"from_m"}
        if given not in ({"to_m"}, {"to_m", "via_m"}, {"radius_m", "arms"}):
            raise ValueError("should have either to_m, with or without via_m, or radius_m and arms for a star")
        return self


def _corners(box: tuple[Point, Point]) -> tuple[Point, Point]:
    if box[0][0] >= box[1][0] or box[0][1] >= box[1][1]:
        raise ValueError("should be [[least x, least y], [greatest x, greatest y]]")
    return box


class LimitsSection(Section):
    handle_speed_m_s: Annotated[Number, Field(ge=0.01, le=10)]
    hand_force_n: Annotated[Number, Field(ge=0.1, le=1000)]
    brake_or_damper: Annotated[bool, Field(strict=True)] = False
    workspace_m: Annotated[tuple[Point, Point], AfterValidator(_corners)] | None = None


class Fitts(Section):
    intercept_s: Annotated[Number, Field(ge=-10, le=10)] = 0.3
    slope_s_per_bit: Annotated[Number, Field(gt=0, le=10)] = 0.2


class SerialLink(Section):
    driver: Literal[tuple(DRIVERS)] = "native"  # type: ignore[valid-type]
    baud: Annotated[int, Field(strict=True, ge=9600, le=12_000_000)] = 115_200
    watchdog_s: Annotated[Number, Field(ge=0.05, le=2)] = 0.25


class _File(Section):
    format: Literal[1]
    name: Name
    limits: LimitsSection
    fitts: Fitts = Fitts()
    link: SerialLink = SerialLink()


class FourBarFile(_File):
    mechanism: FourBarSection
    axes: Annotated[list[TurningAxisSection], Field(min_length=1, max_length=1)]
    motions: Annotated[dict[Name, CrankMotion], Field(min_length=1, max_length=100)]

    @model_validator(mode="after")
    def _no_workspace(self) -> Self:
        if self.limits.workspace_m:
            raise ValueError("limits.workspace_m is for two axes. Give this axis a range_deg instead")
        return self


class _PlanarFile(_File):
    motions: Annotated[dict[Name, PlanarMotion], Field(min_length=1, max_length=100)]


class TwoLinkFile(_PlanarFile):
    mechanism: TwoLinkSection
    axes: Annotated[list[TurningAxisSection], Field(min_length=2, max_length=2)]


class FiveBarFile(_PlanarFile):
    mechanism: FiveBarSection
    axes: Annotated[list[TurningAxisSection], Field(min_length=2, max_length=2)]


class SliderFiveBarFile(_PlanarFile):
    mechanism: SliderFiveBarSection
    axes: Annotated[list[SlidingAxisSection], Field(min_length=2, max_length=2)]


RigFile = FourBarFile | TwoLinkFile | FiveBarFile | SliderFiveBarFile

FILE_OF_KIND: dict[str, type[RigFile]] = {
    "four-bar": FourBarFile,
    "two-link": TwoLinkFile,
    "five-bar": FiveBarFile,
    "slider-five-bar": SliderFiveBarFile,
}
