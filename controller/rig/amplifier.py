"""`[axes.amplifier]`: the signal that an axis's amplifier needs. docs/hardware.md explains each key."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from controller.base.sections import Number, Section, ascending
from firmware_protocol.constants import TICK_HZ

_Percent = Annotated[Number, Field(ge=0, le=100)]
_LEAST_WINDOW_PERCENT = 10

PRESETS: dict[str, dict[str, Any]] = {
    # maxon's hardware references give 10 Hz to 5 kHz at 10 to 90%, and up to 8 ms for a digital input to switch.
    "escon": {"pwm_hz": 2000, "duty_percent": (10, 90), "enable_wait_s": 0.008, "direction_wait_s": 0.008},
}


class AmplifierSection(Section):
    model: Literal["escon"] | None = None
    pwm_hz: Annotated[Number, Field(ge=1000, le=100_000)] = 15_625.0
    duty_percent: Annotated[tuple[_Percent, _Percent], AfterValidator(ascending)] = (0.0, 100.0)
    signal: Literal["sign-and-magnitude", "centred"] = "sign-and-magnitude"
    rejects_0_and_100_percent: Annotated[bool, Field(strict=True)] = False
    enable: Literal["high", "low"] = "high"
    enable_wait_s: Annotated[Number, Field(ge=0, le=1)] = 0.0
    direction_wait_s: Annotated[Number, Field(ge=0, le=0.025)] = 0.0

    @property
    def centred(self) -> bool:
        return self.signal == "centred"

    @model_validator(mode="before")
    @classmethod
    def _fill_in_the_model(cls, keys: Any) -> Any:
        if not isinstance(keys, dict):
            return keys
        preset = PRESETS.get(str(keys.get("model")), {})
        return preset | ({"direction_wait_s": 0.0} if keys.get("signal") == "centred" else {}) | keys

    @model_validator(mode="after")
    def _no_failure_means_torque(self) -> Self:
        least, greatest = self.duty_percent
        if greatest - least < _LEAST_WINDOW_PERCENT:
            raise ValueError(f"should have a duty_percent at least {_LEAST_WINDOW_PERCENT} wide, such as [10, 90]")
        if not self.centred:
            return self
        if not self.rejects_0_and_100_percent:
            raise ValueError(
                "has a centred signal, on which a reset or a dead wire would ask for full torque. If the amplifier "
                "gives none at a steady 0% and 100%, set rejects_0_and_100_percent = true. If not, use "
                "sign-and-magnitude"
            )
        if least == 0 or abs(least + greatest - 100) > 1e-9:
            raise ValueError("should have a duty_percent about 50 and short of 0 and 100, such as [5, 95]")
        if self.direction_wait_s:
            raise ValueError("should have no direction_wait_s, because a centred signal has no direction pin")
        return self


def amplifier_of(axis: Section) -> AmplifierSection:
    """An axis with no such section has the default signal."""
    return getattr(axis, "amplifier", None) or AmplifierSection()


def ticks_of(wait_s: float) -> int:
    """Never shorter than the wait."""
    return math.ceil(wait_s * TICK_HZ - 1e-6)
