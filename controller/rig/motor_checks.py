"""Refuses a motor, gear, bridge and supply that do not suit each other, or the hand."""

from controller.base.errors import InputError
from controller.rig.amplifier import BRIDGES, AmplifierSection
from controller.rig.axis import Axis
from controller.rig.bridge import PLAUSIBLE_FACTOR

_HIGHEST_GEAR = 100
"""Above it a small gearbox locks, or breaks, when it is turned from its output."""
_GREATEST_OVERVOLTAGE = 1.25
"""A lead battery on charge has 1.2 times its nominal voltage."""


def check_motor(axis: Axis, amplifier: AmplifierSection, hand_force_n: float, lever: float) -> None:
    if not (motor := axis.motor):
        return
    name = f"The motor of {axis.name}"
    if axis.gear_ratio > _HIGHEST_GEAR or motor.friction / lever > hand_force_n:
        raise InputError(
            f"A hand could not turn back the {axis.gear_ratio:g}:1 gear of {axis.name}. By its no-load current, the "
            f"motor's friction alone is {motor.friction / lever:.0f} N at the handle.",
            "Choose a lower gear: 20:1 to 50:1 suits a 775. If speed and torque are those after the gear, set "
            'rated_at = "output".',
        )
    volts = axis.bridge.supply_v if axis.bridge else motor.volts
    stall_a = volts / motor.resistance_ohm
    if motor.constant * stall_a < axis.max_effort:
        raise InputError(
            f"{name} stalls at {motor.constant * stall_a:.3g} N·m on {volts:g} V, which is "
            f"{motor.constant * stall_a / lever:.0f} N at the handle, and max_torque_nm is {axis.max_effort:g}.",
            "Lower that, or choose a stronger motor. Check rated_at and gear_ratio too.",
        )
    if not axis.bridge:
        return
    model = BRIDGES[str(amplifier.model)]
    if volts > _GREATEST_OVERVOLTAGE * motor.volts:
        raise InputError(
            f"{name} is rated at {motor.volts:g} V, and supply_v is {volts:g}.",
            f"Use a {motor.volts:g} V supply, or a motor for the one that you have.",
        )
    if stall_a > model.peak_current_a:
        raise InputError(
            f"{name} stalls at {stall_a:.0f} A, and a {model.name} bears {model.peak_current_a:g} A at most.",
            "Choose a slower winding, with more resistance.",
        )
    if (working_a := axis.max_effort / motor.constant) > model.current_a:
        raise InputError(
            f"{name} takes {working_a:.1f} A at max_torque_nm, and a {model.name} bears only {model.current_a:g} A.",
            f"Lower max_torque_nm to {0.99 * model.current_a * motor.constant:.2f}, or use a BTS7960.",
        )
    stated = {"back_emf_v_s_per_rad": motor.constant, "torque_per_volt_nm": motor.constant / motor.resistance_ohm}
    for (key, by_seller), value in zip(
        stated.items(), (axis.bridge.back_emf, axis.bridge.torque_per_volt), strict=True
    ):
        if not 1 / PLAUSIBLE_FACTOR <= value / by_seller <= PLAUSIBLE_FACTOR:
            raise InputError(
                f"The {key} of {axis.name} is {value:.3g}, and the figures of [axes.motor] make it {by_seller:.3g}.",
                "Check those, gear_ratio and supply_v. After changing any of them, remove the key and calibrate again.",
            )
