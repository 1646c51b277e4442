"""`[axes.motor]`: a brushed motor as its seller describes it. docs/rig-file.md explains each key."""

import math
from dataclasses import dataclass
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from controller.base.sections import Number, Section

Volts = Annotated[Number, Field(ge=1, le=100)]
_Amperes = Annotated[Number, Field(ge=0.01, le=1000)]
_Torque = Annotated[Number, Field(ge=1e-4, le=100_000)]
_NM_PER_UNIT = {"stall_torque_nm": 1.0, "stall_torque_kg_cm": 0.0980665, "stall_torque_oz_in": 0.00706155}

_RATED_SHARE = 0.25
"""A guess at the lasting current, as a share of the stall current. Sellers of gearmotors commonly advise this."""
RATED_RISE_K = 80.0
"""How far the rated current warms the winding in the end: from a warm room to the 105 °C of class A insulation."""
HEATING_S = 120.0
"""The winding's thermal time constant. Sellers give none, so this is a guess, on the short side for a 775."""
COPPER_PER_K = 0.0039

_TORQUE_OVER_SPEED_CONSTANT = {"motor": (0.5, 1.25), "output": (0.3, 1.25)}
"""The two constants are one in SI. Brushes and a gear lose torque, and nothing but a seller's rounding adds any."""


class MotorSection(Section):
    rated_at: Literal["motor", "output"]
    volts: Volts
    no_load_rpm: Annotated[Number, Field(ge=1, le=100_000)]
    no_load_current_a: Annotated[Number, Field(ge=0, le=100)]
    stall_current_a: _Amperes
    stall_torque_nm: _Torque | None = None
    stall_torque_kg_cm: _Torque | None = None
    stall_torque_oz_in: _Torque | None = None
    rated_current_a: _Amperes | None = None
    self_locking: Annotated[bool, Field(strict=True)] = False

    @property
    def resistance_ohm(self) -> float:
        return self.volts / self.stall_current_a

    @property
    def speed_constant(self) -> float:
        """V·s/rad, at the shaft that the figures are for."""
        return (self.volts - self.no_load_current_a * self.resistance_ohm) / (self.no_load_rpm * math.tau / 60)

    @model_validator(mode="after")
    def _figures_agree(self) -> Self:
        if self.self_locking:
            raise ValueError(
                "is self-locking, so a hand could not turn it back, and would be trapped whenever the drive is off. "
                "Choose a planetary or spur gear of up to about 50:1, and no worm"
            )
        torque_keys = [key for key in _NM_PER_UNIT if getattr(self, key)]
        if len(torque_keys) != 1:
            raise ValueError(f"should have exactly one of {', '.join(_NM_PER_UNIT)}")
        if self.no_load_current_a > self.stall_current_a / 2:
            raise ValueError("should have a no_load_current_a far below stall_current_a. Are they swapped, or in mA?")
        if self.rated_current_a and not self.no_load_current_a < self.rated_current_a <= self.stall_current_a:
            raise ValueError("should have a rated_current_a between no_load_current_a and stall_current_a")
        key = torque_keys[0]
        ideal_nm = self.speed_constant * (self.stall_current_a - self.no_load_current_a)
        least, greatest = _TORQUE_OVER_SPEED_CONSTANT[self.rated_at]
        stated = getattr(self, key)
        if not least <= stated * _NM_PER_UNIT[key] / ideal_nm <= greatest:
            raise ValueError(
                f"has figures that contradict each other: its volts, speed and currents make {key} about "
                f"{ideal_nm / _NM_PER_UNIT[key]:.3g}, not {stated:g}. Check the torque's unit, that it is the stall "
                "torque and not the rated one, and that speed and torque are both before the gear or both after it"
            )
        return self


@dataclass(frozen=True)
class Motor:
    """What follows from the seller's figures, with a cold winding, as the joint feels it through a lossless gear."""

    volts: float
    resistance_ohm: float
    constant: float
    """N·m per ampere, which is also V·s/rad."""
    rated_current_a: float
    friction: float
    """The torque that the no-load current stands for."""

    @classmethod
    def of(cls, section: MotorSection, gear_ratio: float) -> Self:
        constant = section.speed_constant * (gear_ratio if section.rated_at == "motor" else 1)
        return cls(
            volts=section.volts,
            resistance_ohm=section.resistance_ohm,
            constant=constant,
            rated_current_a=section.rated_current_a or _RATED_SHARE * section.stall_current_a,
            friction=constant * section.no_load_current_a,
        )

    def free_speed(self, volts: float) -> float:
        return (volts - self.friction / self.constant * self.resistance_ohm) / self.constant
