"""`[axes.simulated]`: what an axis truly is. Only the simulator reads it. docs/simulator.md explains each key."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from controller.base.sections import Friction, Gain, Inertia, Mass, Number, Periods, Section

Delay = Annotated[Number, Field(ge=0, le=0.1)]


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

    @model_validator(mode="after")
    def _whole(self) -> Self:
        self._require("stiffness_nm_per_rad", "backlash_deg", "damping_nm_s_per_rad")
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
