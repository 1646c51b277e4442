"""What a board keeps in flash. The defaults are the factory's."""

import math
from dataclasses import dataclass


@dataclass
class AxisConfig:
    control_mode: int = 3
    input_mode: int = 1
    circular_setpoints: bool = False
    absolute_setpoints: bool = False
    enable_gain_scheduling: bool = False
    enable_step_dir: bool = False
    pos_gain: float = 20.0
    vel_gain: float = 1 / 6
    vel_integrator_gain: float = 1 / 3
    vel_limit: float = 2.0
    vel_limit_tolerance: float = 1.2
    enable_vel_limit: bool = True
    enable_overspeed_error: bool = True
    enable_torque_mode_vel_limit: bool = True
    torque_max: float = math.inf
    torque_min: float = -math.inf
    current_lim: float = 10.0
    torque_constant: float = 0.04
    init_pos: float = math.nan
    init_vel: float = 0.0
    init_torque: float = 0.0
    enable_watchdog: bool = False
    watchdog_timeout: float = 0.0
    calibrated: bool = False
    use_index: bool = False
    use_index_offset: bool = True
    index_offset: float = 0.0
    index_offset_valid: bool = False
    passive_index_search: bool = False
    enable_sensorless_mode: bool = False
    motor_type: int = 0
    pre_calibrated: bool = False
    find_idx_on_lockin_only: bool = False
    load_encoder_axis: int = 0


@dataclass
class SupplySettings:
    dc_max_negative_current: float = -0.01
    enable_brake_resistor: bool = False


def second_hand(number: int, torque_constant: float, current_lim: float, use_index: bool) -> AxisConfig:
    """An axis set up for its motor and index as the manual says, and otherwise as some earlier project left it."""
    return AxisConfig(
        calibrated=True,
        pre_calibrated=True,
        load_encoder_axis=number,
        torque_constant=torque_constant,
        current_lim=current_lim,
        use_index=use_index,
        index_offset_valid=use_index,
        passive_index_search=use_index,
        control_mode=2,
        input_mode=3,
        circular_setpoints=True,
        enable_gain_scheduling=True,
        enable_step_dir=True,
        pos_gain=55.0,
        vel_gain=0.4,
        vel_integrator_gain=8.0,
        vel_limit=0.3,
        vel_limit_tolerance=50.0,
        enable_vel_limit=False,
        enable_overspeed_error=False,
        init_vel=1.5,
        init_torque=0.8,
    )
