"""`[axes.load_cell]`: a bar cell that keeps the gearmotor from turning, and so weighs the torque on the crank."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from controller.base.errors import InputError
from controller.base.sections import Friction, Number, Section, Sign

FAST_HZ, SLOW_HZ = 80, 10
DELAY_SAMPLES = 2.5
"""The HX711 settles in four conversions, so a reading is two old when it comes, and three when the next one does."""
RATE_CURE = "Wire the HX711's pin 15, RATE, to its supply and not to ground, for 80 samples a second."

_COUNTS_PER_MV_V = 128 * (1 << 24) / 1000
"""At gain 128 its 24 bits span 1/128 of the cell's supply."""
_GRAVITY_M_S2 = 9.80665
_MOST_SCALE_ERROR = 2.0


class LoadCellSection(Section):
    model: Literal["hx711"]
    rate_hz: Literal[10, 80]
    capacity_kg: Annotated[Number, Field(ge=0.1, le=200)]
    arm_m: Annotated[Number, Field(ge=0.005, le=0.5)]
    sensitivity_mv_v: Annotated[Number, Field(ge=0.2, le=3.5)] = 1.0
    direction: Sign = 1
    # Calibration writes these:
    zero_counts: Annotated[int, Field(strict=True, gt=-(1 << 22), lt=1 << 22)] | None = None
    linkage_friction_nm: Friction = 0.0
    linkage_viscous_nm_s_per_rad: Friction = 0.0
    response_s: Annotated[Number, Field(ge=0.005, le=0.5)] | None = None
    damping_nm_s_per_rad: Friction = 0.0
    # And weighing this:
    counts_per_nm: Annotated[Number, Field(gt=0)] | None = None

    @property
    def capacity_nm(self) -> float:
        return self.capacity_kg * _GRAVITY_M_S2 * self.arm_m

    @property
    def stated_counts_per_nm(self) -> float:
        return self.sensitivity_mv_v * _COUNTS_PER_MV_V / self.capacity_nm

    @property
    def nm_per_count(self) -> float:
        """Positive where a rising count is a torque that turns the crank forward."""
        return self.direction / (self.counts_per_nm or self.stated_counts_per_nm)

    @property
    def scale_error(self) -> float:
        """As a share. Sellers give a cheap cell's sensitivity to within 15%."""
        return 0.03 if self.counts_per_nm else 0.15

    def is_plausible(self, counts_per_nm: float) -> bool:
        return 1 / _MOST_SCALE_ERROR <= counts_per_nm / self.stated_counts_per_nm <= _MOST_SCALE_ERROR

    @model_validator(mode="after")
    def _scale_agrees(self) -> Self:
        if self.counts_per_nm and not self.is_plausible(self.counts_per_nm):
            raise ValueError(
                f"has a counts_per_nm far from the {self.stated_counts_per_nm:.0f} that its capacity_kg, arm_m and "
                "sensitivity_mv_v give. Correct those, or remove counts_per_nm and weigh the cell again"
            )
        return self


def check_load_cell(cell: LoadCellSection, axis_count: int, driver: str, max_torque_nm: float) -> None:
    if axis_count > 1:
        raise InputError("[axes.load_cell] is for a rig with one axis.", "Remove it.")
    if driver != "native":
        raise InputError(f"Only the native firmware reads a load cell, and the driver is {driver}.", "Remove the cell.")
    if cell.capacity_nm < max_torque_nm:
        raise InputError(
            f"The load cell bears {cell.capacity_nm:.3g} N·m on its arm, and max_torque_nm is {max_torque_nm:g}.",
            "Fit a larger cell or a longer arm.",
        )
