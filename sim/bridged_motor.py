"""A brushed motor on a voltage bridge: supply, lost duty, back-EMF, inductance, and a winding that warms."""

import math
from typing import TYPE_CHECKING

from controller.rig.amplifier import BRIDGES, amplifier_of
from controller.rig.motor import COPPER_PER_K, HEATING_S, RATED_RISE_K
from controller.rig.rig import Rig
from controller.rig.simulated import SimulatedTurningSection
from sim.plant import TICK_S

if TYPE_CHECKING:
    from sim.bench import Bench

_DEFAULT_L_OVER_R_S = 0.0005


class BridgedMotor:
    """Each value is that of `[axes.simulated]`, or else the seller's. What a calibration wrote does not count."""

    awake = True

    def __init__(self, rig: Rig, number: int, model: str, bench: "Bench") -> None:
        axis, section = rig.axes[number], rig.axis_sections[number]
        motor, amplifier, truth = axis.motor, amplifier_of(section), section.simulated or SimulatedTurningSection()
        assert motor
        assert isinstance(truth, SimulatedTurningSection)
        self.supply_v = truth.supply_v or amplifier.supply_v or motor.volts
        self.rise_k = truth.winding_rise_k
        """Of the winding, above the room."""
        self.current_a = 0.0
        self._bench, self._number = bench, number
        self._coasts = BRIDGES[model].coasts
        least_lost = BRIDGES[model].least_lost_s * amplifier.pwm_hz
        self._dead_duty = least_lost if truth.dead_duty is None else truth.dead_duty
        self._duty_per_command = 1.0 if axis.bridge else 1 / axis.full_command_effort
        self._supply_ohm = truth.supply_resistance_ohm
        self._cold_ohm = truth.resistance_ohm or motor.resistance_ohm
        self._constant = axis.gear_ratio * (truth.motor_constant_nm_per_a or 0) or motor.constant
        lag_s = _DEFAULT_L_OVER_R_S if truth.inductance_h is None else truth.inductance_h / self._cold_ohm
        self._left = math.exp(-TICK_S / lag_s) if lag_s else 0.0
        self._mean = (1 - self._left) * lag_s / TICK_S
        rated_watts = motor.rated_current_a**2 * motor.resistance_ohm * (1 + COPPER_PER_K * RATED_RISE_K)
        self._kelvin_per_watt = RATED_RISE_K / rated_watts

    def give(self, asked: float, enabled: bool) -> float:
        """The mean torque over the coming tick. Enabled and asked for nothing, the bridge shorts the motor."""
        bench, number = self._bench, self._number
        wiring = bench.motor_scales[number]
        ohm = self._cold_ohm * (1 + COPPER_PER_K * self.rise_k)
        if bench.estop or not wiring or (self._coasts and not enabled):  # The emergency stop opens the supply.
            mean = self.current_a = 0.0
        else:
            duty, dead = asked * self._duty_per_command, self._dead_duty
            duty = duty - dead if duty > dead else duty + dead if duty < -dead else 0.0
            plant = bench.plant
            speed = plant.rotors[number].speed(plant.velocity[number]) if plant.rotors else plant.velocity[number]
            back_emf = self._constant * (speed if wiring > 0 else -speed)
            # The supply carries duty times the current, so the motor feels duty² of its resistance.
            settled = (duty * self.supply_v - back_emf) / (ohm + duty * duty * self._supply_ohm)
            gap = self.current_a - settled
            self.current_a, mean = settled + gap * self._left, settled + gap * self._mean
        self.rise_k += (mean * mean * ohm * self._kelvin_per_watt - self.rise_k) * (TICK_S / HEATING_S)
        return self._constant * mean
