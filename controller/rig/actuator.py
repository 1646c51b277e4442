"""`[axes.actuator]`: a CAN actuator in place of motor, amplifier and encoder. docs/actuators.md explains each key."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from controller.base.sections import Degrees, Section

COUNTS_PER_TURN = 1 << 14
"""Of the output shaft, with either make."""


@dataclass(frozen=True)
class ActuatorModel:
    """At the output shaft."""

    make: str
    rated_torque_nm: float
    peak_torque_nm: float
    no_load_speed_rad_s: float
    torque_scale_nm: float
    """With `speed_scale_rad_s`, what the top of a frame's field means as the actuator leaves the factory."""
    speed_scale_rad_s: float
    gear_ratio: float
    off_damping_nm_s_per_rad: float = 0.0
    """With power but not enabled, a Damiao shorts its winding. Its maker's parameters give 0.3 to 0.7."""


MODELS = {
    "robstride-02": ActuatorModel("robstride", 6, 17, 43, 17, 44, 7.75),
    "damiao-j4310-24v": ActuatorModel("damiao", 3, 7, 21, 10, 30, 10, 0.7),
    "damiao-j4310-48v": ActuatorModel("damiao", 3, 7, 42, 10, 50, 10, 0.7),
}
_GREATEST_DAMIAO_ID = 15
"""Its status has four bits for the id."""


class ActuatorSection(Section):
    model: Literal["robstride-02", "damiao-j4310-24v", "damiao-j4310-48v"]
    id: Annotated[int, Field(strict=True, ge=1, le=254)]
    master_id: Annotated[int, Field(strict=True, ge=0, le=0x7FE)] = 0
    zero_deg: Degrees | None = None

    @property
    def ratings(self) -> ActuatorModel:
        return MODELS[self.model]

    @model_validator(mode="after")
    def _ids_suit_the_make(self) -> Self:
        if self.ratings.make != "damiao":
            if "master_id" in self.model_fields_set:
                raise ValueError("should have no master_id, which only a Damiao has")
        elif self.id > _GREATEST_DAMIAO_ID:
            raise ValueError(f"should have an id of at most {_GREATEST_DAMIAO_ID}. Change it with Damiao's tool")
        elif self.id == self.master_id:
            raise ValueError("should have a master_id other than its id. Change it with Damiao's tool")
        return self


def with_actuator_defaults(keys: Any) -> Any:
    """An axis's keys, with its actuator's encoder and gear in place of any that it names."""
    if not isinstance(keys, dict) or not isinstance(actuator := keys.get("actuator"), dict):
        return keys
    for key in ("amplifier", "full_command_torque_nm"):
        if key in keys:
            raise ValueError(f"should have no {key}, because its actuator has an amplifier of its own")
    # An unknown model is reported where it stands, and must not also leave the encoder missing.
    model = MODELS.get(str(actuator.get("model")), MODELS["robstride-02"])
    counts = round(COUNTS_PER_TURN / model.gear_ratio)
    # The ratio gives way, by 0.03% at most, so that a turn of the shaft keeps its counts.
    return keys | {"encoder_counts_per_turn": counts, "gear_ratio": COUNTS_PER_TURN / counts}


def actuator_of(axis: Section) -> ActuatorSection | None:
    """Only an axis that turns can have one."""
    return getattr(axis, "actuator", None)
