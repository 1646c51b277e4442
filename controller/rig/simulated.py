"""`[axes.simulated]`: what an axis truly is. Only the simulator reads it. docs/simulator.md explains each key."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from controller.base.sections import Friction, Gain, Inertia, Mass, Number, Periods, Section
from controller.rig.motor import Volts

Delay = Annotated[Number, Field(ge=0, le=0.1)]
DeadDuty = Annotated[Number, Field(ge=0, le=0.2)]
LoadShare = Annotated[Number, Field(ge=0, le=0.9)]


class _SimulatedSection(Section):
    encoder_on: Literal["motor", "joint"] = "motor"
    cogging_periods: Periods = 0.0
    lag_s: Delay = 0.001
    delay_s: Delay = 0.0
    direction_delay_s: Delay = 0.0
    enable_delay_s: Annotated[Number, Field(ge=0, le=5)] = 0.0
    index_bounce_s: Delay = 0.0

    def _require(self, needed: str, *keys: str) -> None:
        for key in keys:
            if getattr(self, key) and not getattr(self, needed):
                raise ValueError(f"should have {needed} too, since it has {key}")


class SimulatedTurningSection(_SimulatedSection):
    rotor_inertia_kg_m2: Inertia | None = None
    backlash_deg: Annotated[Number, Field(ge=0, le=20)] = 0.0
    stiffness_nm_per_rad: Gain | None = None
    damping_nm_s_per_rad: Friction = 0.0
    cogging_nm: Friction = 0.0
    stiction_nm: Friction = 0.0
    coulomb_friction_nm: Friction = 0.0
    viscous_friction_nm_s_per_rad: Friction = 0.0
    dead_band_nm: Friction = 0.0
    torque_step_nm: Friction = 0.0
    back_emf_nm_s_per_rad: Friction = 0.0
    index_width_deg: Annotated[Number, Field(ge=0, le=90)] = 0.0
    friction_per_load: LoadShare = 0.0
    amplifier: Literal["current", "bts7960", "cytron"] | None = None
    supply_v: Volts | None = None
    supply_resistance_ohm: Annotated[Number, Field(ge=0, le=10)] = 0.0
    resistance_ohm: Annotated[Number, Field(ge=0.001, le=1000)] | None = None
    inductance_h: Annotated[Number, Field(ge=0, le=0.1)] | None = None
    motor_constant_nm_per_a: Annotated[Number, Field(ge=1e-4, le=100)] | None = None
    dead_duty: DeadDuty | None = None
    winding_rise_k: Annotated[Number, Field(ge=-50, le=200)] = 0.0
    load_cell_rate_hz: Annotated[Number, Field(ge=1, le=500)] | None = None

    @model_validator(mode="after")
    def _whole(self) -> Self:
        self._require("stiffness_nm_per_rad", "backlash_deg", "damping_nm_s_per_rad", "friction_per_load")
        self._require("cogging_periods", "cogging_nm")
        return self


class SimulatedSlidingSection(_SimulatedSection):
    rotor_mass_kg: Mass | None = None
    backlash_m: Annotated[Number, Field(ge=0, le=0.02)] = 0.0
    stiffness_n_per_m: Gain | None = None
    damping_n_s_per_m: Friction = 0.0
    cogging_n: Friction = 0.0
    stiction_n: Friction = 0.0
    coulomb_friction_n: Friction = 0.0
    viscous_friction_n_s_per_m: Friction = 0.0
    dead_band_n: Friction = 0.0
    force_step_n: Friction = 0.0
    back_emf_n_s_per_m: Friction = 0.0
    index_width_m: Annotated[Number, Field(ge=0, le=0.1)] = 0.0

    @model_validator(mode="after")
    def _whole(self) -> Self:
        self._require("stiffness_n_per_m", "backlash_m", "damping_n_s_per_m")
        self._require("cogging_periods", "cogging_n")
        return self
