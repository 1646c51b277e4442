"""The board as a whole: its axes, its supply, its flash, and the names by which a host reaches them."""

import math
from copy import deepcopy
from typing import NamedTuple

from sim.odrive.axis import IDLE, PHASE_RESISTANCE_OHM, ModelAxis, Version
from sim.odrive.settings import AxisConfig, SupplySettings
from sim.odrive.trips import Trip


class Property(NamedTuple):
    owner: object
    attribute: str
    writable: bool


# Each line: the name, then our attribute where that is not the name's last word. A star marks what cannot be written.
_BOARD = """
    *fw_version_major
    *fw_version_minor
    *fw_version_revision
    *serial_number
    *vbus_voltage
    *system_stats.uptime
    *hoeken_model
    test_property
    config.dc_max_negative_current
"""
_BOARD_OLD = """
    error
    config.enable_brake_resistor
"""
_AXIS = """
    *current_state
    requested_state
    config.enable_step_dir
    config.enable_watchdog
    config.watchdog_timeout
    controller.input_pos
    controller.input_vel
    controller.input_torque
    controller.config.control_mode
    controller.config.input_mode
    controller.config.circular_setpoints
    controller.config.enable_gain_scheduling
    controller.config.pos_gain
    controller.config.vel_gain
    controller.config.vel_integrator_gain
    controller.config.vel_limit
    controller.config.vel_limit_tolerance
    controller.config.enable_vel_limit
    controller.config.enable_overspeed_error
    controller.config.enable_torque_mode_vel_limit
    *motor.effective_current_lim
    *motor.fet_thermistor.temperature       fet_temperature
    *motor.motor_thermistor.temperature     motor_temperature
"""
_AXIS_OLD = """
    error
    is_homed
    config.enable_sensorless_mode
    motor.error                             motor_error
    encoder.error                           encoder_error
    controller.error                        controller_error
    motor.config.torque_lim                 torque_max
    motor.config.current_lim
    motor.config.torque_constant
    *motor.current_control.Iq_measured      iq_measured
    *motor.is_calibrated                    calibrated
    *encoder.is_ready
    *encoder.index_found
    encoder.config.use_index
    encoder.config.use_index_offset
    encoder.config.index_offset
    encoder.config.pre_calibrated
    encoder.config.find_idx_on_lockin_only
    motor.config.motor_type
    controller.config.load_encoder_axis
"""
_AXIS_NEW = """
    *active_errors
    *disarm_reason
    *procedure_result
    *is_homed
    config.torque_soft_max                  torque_max
    config.torque_soft_min                  torque_min
    config.motor.current_soft_max           current_lim
    config.motor.torque_constant
    controller.config.absolute_setpoints
    *motor.foc.Iq_measured                  iq_measured
    *motor.torque_estimate                  torque
    *pos_vel_mapper.status                  mapper_status
    pos_vel_mapper.config.use_index_gpio    use_index
    pos_vel_mapper.config.index_offset
    pos_vel_mapper.config.index_offset_valid
    pos_vel_mapper.config.passive_index_search
"""
_AXIS_SINCE_0_6_10 = """
    config.init_pos
    config.init_vel
    config.init_torque
"""


class ModelBoard:
    hoeken_model = True
    """The one property that no real board has, so that a run on the model is never taken for a real one."""
    serial_number = 0x3359366C3033

    def __init__(
        self, version: Version, saved: list[AxisConfig], supply: SupplySettings, counts_per_turn: list[float]
    ) -> None:
        self.version = version
        self.fw_version_major, self.fw_version_minor, self.fw_version_revision = version
        self.modern = version >= (0, 6)
        self.vbus_voltage = 24.087744
        self._flash = (saved, supply)
        self._counts_per_turn = counts_per_turn
        self.restart()

    def restart(self) -> None:
        """Forget all that was not saved."""
        saved, self.supply = deepcopy(self._flash)
        self.axes = [ModelAxis(self.version, *each) for each in zip(saved, self._counts_per_turn, strict=True)]
        self.error = self.uptime = self.test_property = 0
        self.properties = _named("", _BOARD + ("" if self.modern else _BOARD_OLD), self, self.supply)
        for number, axis in enumerate(self.axes):
            names = (
                _AXIS + (_AXIS_NEW if self.modern else _AXIS_OLD) + _AXIS_SINCE_0_6_10 * (self.version >= (0, 6, 10))
            )
            self.properties |= _named(f"axis{number}.", names, axis, axis.settings)

    def save(self) -> None:
        self._flash = deepcopy(([axis.settings for axis in self.axes], self.supply))

    def erase(self) -> None:
        vel_limit = 10.0 if self.modern else 2.0
        axes = [AxisConfig(vel_limit=vel_limit, load_encoder_axis=number) for number in range(len(self.axes))]
        self._flash = (axes, SupplySettings())

    @property
    def armed(self) -> bool:
        return any(axis.current_state != IDLE for axis in self.axes)

    def clear_errors(self) -> None:
        self.error = 0
        for axis in self.axes:
            axis.clear_errors()

    def trip(self, trip: Trip) -> None:
        self.error |= trip.value.board
        for axis in self.axes:
            axis.trip(trip)

    def step(self) -> None:
        self.uptime += 1
        power_w = 0.0
        for axis in self.axes:
            axis.step(self.axes[axis.settings.load_encoder_axis % len(self.axes)])
            if axis.torque:
                power_w += axis.torque * axis.velocity * math.tau + 1.5 * PHASE_RESISTANCE_OHM * axis.iq_measured**2
        if power_w / self.vbus_voltage < self.supply.dc_max_negative_current and not self.supply.enable_brake_resistor:
            self.trip(Trip.REGENERATION)


def _named(prefix: str, listing: str, live: object, settings: object) -> dict[str, Property]:
    properties = {}
    for words in filter(None, map(str.split, listing.splitlines())):
        name, attribute = words[0].lstrip("*"), words[-1].lstrip("*").rpartition(".")[2]
        owner = settings if hasattr(settings, attribute) else live
        properties[prefix + name] = Property(owner, attribute, not words[0].startswith("*"))
    return properties
