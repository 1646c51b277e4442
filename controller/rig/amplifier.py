"""`[axes.amplifier]`: the signal that an axis's amplifier needs. docs/hardware.md explains each key."""

import math
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from controller.base.sections import Number, Section, ascending
from controller.rig.motor import Volts
from firmware_protocol.constants import TICK_HZ

_Percent = Annotated[Number, Field(ge=0, le=100)]
_LEAST_WINDOW_PERCENT = 10

PRESETS: dict[str, dict[str, Any]] = {
    # maxon's hardware references give 10 Hz to 5 kHz at 10 to 90%, and up to 8 ms for a digital input to switch.
    "escon": {"pwm_hz": 2000, "duty_percent": (10, 90), "enable_wait_s": 0.008, "direction_wait_s": 0.008},
}


@dataclass(frozen=True)
class BridgeModel:
    name: str
    supply_v: tuple[float, float]
    current_a: float
    """What it bears for long."""
    peak_current_a: float
    most_pwm_hz: float
    least_lost_s: float
    """Of each pulse."""
    coasts: bool
    """Otherwise it has no enable, and shorts the motor when it is off."""


BRIDGES = {
    # From Infineon's data sheet. It locks out at 27.6 V, and a motor that brakes lifts a 24 V supply that far.
    "bts7960": BridgeModel("BTS7960", (6, 20), 33, 33, 25_000, 1e-6, coasts=True),
    # The MD10C and the MD13S, from their users' reports.
    "cytron": BridgeModel("Cytron", (6, 26), 10, 30, 20_000, 0, coasts=False),
}
_UNSUITED = {
    "l298": "which bears only 2 A and drops several volts",
    "vnh5019": "whose fast input can only coast the motor, so that its torque does not follow the duty",
}
_BRIDGE_KEYS = {"model", "pwm_hz", "supply_v"}


class AmplifierSection(Section):
    model: Literal["escon", "bts7960", "cytron"] | None = None
    supply_v: Volts | None = None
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

    @property
    def is_bridge(self) -> bool:
        """It sets the motor's voltage, where the others set its current."""
        return self.model in BRIDGES

    @model_validator(mode="before")
    @classmethod
    def _fill_in_the_model(cls, keys: Any) -> Any:
        if not isinstance(keys, dict):
            return keys
        for name, reason in _UNSUITED.items():
            if str(keys.get("model")).lower().startswith(name):
                raise ValueError(f'names the {name.upper()}, {reason}. Use a "bts7960" or a "cytron"')
        preset = PRESETS.get(str(keys.get("model")), {})
        return preset | ({"direction_wait_s": 0.0} if keys.get("signal") == "centred" else {}) | keys

    @model_validator(mode="after")
    def _suits_the_bridge(self) -> Self:
        bridge = BRIDGES.get(str(self.model))
        if bridge is None:
            if self.supply_v:
                raise ValueError('should have no supply_v, unless its model is a bridge: "bts7960" or "cytron"')
            return self
        if others := sorted(self.model_fields_set - _BRIDGE_KEYS):
            raise ValueError(f"should have no {others[-1]}, because a {bridge.name} takes only one kind of signal")
        least_v, greatest_v = bridge.supply_v
        if self.supply_v is None:
            raise ValueError("should have supply_v: the highest that the supply can be, such as 12.6 for 12 V")
        if not least_v <= self.supply_v <= greatest_v:
            raise ValueError(
                f"has a supply_v of {self.supply_v:g}, and a {bridge.name} needs {least_v:g} to {greatest_v:g} V, "
                "which leaves room for the voltage that braking adds. Use a 12 V supply and motor"
            )
        if self.pwm_hz > bridge.most_pwm_hz:
            raise ValueError(f"should have a pwm_hz of at most {bridge.most_pwm_hz:g} for a {bridge.name}")
        return self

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
