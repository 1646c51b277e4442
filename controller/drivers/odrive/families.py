"""What differs between the two families of firmware, as data. In a name, {} stands for the axis's number."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from controller.base import faults as common
from controller.base.faults import Fault
from controller.drivers.odrive import faults

AXIS = "axis{}."
CONTROLLER = AXIS + "controller.config."

STATE = AXIS + "current_state"
REQUESTED_STATE = AXIS + "requested_state"
WATCHDOG_ON = AXIS + "config.enable_watchdog"
WATCHDOG_TIMEOUT = AXIS + "config.watchdog_timeout"
INPUT_POSITION = AXIS + "controller.input_pos"
INPUT_VELOCITY = AXIS + "controller.input_vel"
INPUT_TORQUE = AXIS + "controller.input_torque"
CONTROL_MODE = CONTROLLER + "control_mode"
POSITION_GAIN = CONTROLLER + "pos_gain"
VELOCITY_GAIN = CONTROLLER + "vel_gain"
SPEED_LIMIT = CONTROLLER + "vel_limit"
SPEED_TOLERANCE = CONTROLLER + "vel_limit_tolerance"
OVERSPEED_TRIP_ON = CONTROLLER + "enable_overspeed_error"
CURRENT_LIMIT = AXIS + "motor.effective_current_lim"
IS_HOMED = AXIS + "is_homed"
UPTIME = "system_stats.uptime"
SET_FOR_A_MOVE = (
    WATCHDOG_TIMEOUT,
    INPUT_POSITION,
    INPUT_VELOCITY,
    INPUT_TORQUE,
    CONTROL_MODE,
    POSITION_GAIN,
    VELOCITY_GAIN,
    SPEED_LIMIT,
)

_PLAIN_LAW = {
    CONTROLLER + "input_mode": 1,
    CONTROLLER + "circular_setpoints": 0,
    CONTROLLER + "enable_gain_scheduling": 0,
    CONTROLLER + "vel_integrator_gain": 0,
    CONTROLLER + "enable_vel_limit": 1,
    CONTROLLER + "enable_torque_mode_vel_limit": 0,  # It would scale a plain torque by the damper's gain, even by 0.
    AXIS + "config.enable_step_dir": 0,
}

Conditions = Mapping[str, tuple[float, ...]]
"""They hold when each property has one of its values."""


@dataclass(frozen=True)
class Family:
    axes: int
    settings: Mapping[str, float]
    """They make the board's law a spring, a damper and a feed-forward torque, and nothing else."""
    torque_limits: Mapping[str, int]
    """With the sign that each takes."""
    torque_constant: str
    required: Sequence[tuple[Conditions, Fault]]
    """What only the board's owner can put right."""
    load_encoder: str | None
    """Which axis's encoder the board's law reads. `f` gives the axis's own, whatever this says."""
    frame_hint: str
    """For a board whose set-points count from another zero than its position."""
    ready: Conditions
    """The board has a position that it can hold."""
    index_gives_zero: Conditions
    index_passes_by_hand: Conditions
    index_found: Conditions
    index_offset: str
    """What the position reads at the index, in turns."""
    burns_current: Conditions | None
    """None where we cannot tell."""
    error_words: Sequence[str]
    error_bits: Sequence[tuple[str, int, Fault]]
    """The first match names the fault, so causes come before their effects."""


_BOARD, _AXIS, _MOTOR, _ENCODER, _CONTROL = _WORDS = (
    "error",
    *(AXIS + part + "error" for part in ("", "motor.", "encoder.", "controller.")),
)
OPEN = Family(
    axes=2,
    settings=_PLAIN_LAW,
    torque_limits={AXIS + "motor.config.torque_lim": 1},
    torque_constant=AXIS + "motor.config.torque_constant",
    required=[
        ({AXIS + "motor.is_calibrated": (1,)}, faults.NOT_CALIBRATED),
        ({AXIS + "config.enable_sensorless_mode": (0,)}, faults.SENSORLESS),
        ({AXIS + "motor.config.motor_type": (0,)}, faults.NO_CURRENT_CONTROL),
    ],
    load_encoder=CONTROLLER + "load_encoder_axis",
    frame_hint="Check with odrivetool that nothing else commands it or sets its count, then reset.",
    ready={AXIS + "encoder.is_ready": (1,)},
    index_gives_zero={AXIS + "encoder.config.use_index": (1,), AXIS + "encoder.config.use_index_offset": (1,)},
    index_passes_by_hand={
        AXIS + "encoder.config.pre_calibrated": (1,),
        AXIS + "encoder.config.find_idx_on_lockin_only": (0,),
    },
    index_found={AXIS + "encoder.index_found": (1,)},
    index_offset=AXIS + "encoder.config.index_offset",
    burns_current={"config.enable_brake_resistor": (1,)},
    error_words=_WORDS,
    error_bits=[
        (_AXIS, 0x4000, common.EMERGENCY_STOP),
        (_AXIS, 0x3000, faults.END_STOP),
        (_BOARD, 0x8, faults.REGENERATION),
        (_BOARD, 0x2, faults.BUS_LOW),
        (_BOARD, 0x4, faults.BUS_HIGH),
        (_BOARD, 0x10, faults.BUS_CURRENT),
        (_CONTROL, 0x80, faults.SPIN_OUT),
        (_CONTROL, 0x1, common.OVERSPEED),
        (_MOTOR, 0x8, faults.GATE_DRIVER),
        (_MOTOR, 0x1000, faults.MOTOR_CURRENT),
        (_MOTOR, 0x20000, faults.MOTOR_HOT),
        (_MOTOR, 0x40000, faults.TRANSISTORS_HOT),
        (_MOTOR, 0x800000, faults.BRAKE_RESISTOR),
        (_MOTOR, 0x10000, faults.BAD_SET_POINT),
        (_MOTOR, 0x4000000, faults.NOT_READY),
        (_AXIS, 0x1, faults.NOT_READY),
        (_AXIS, 0x800, common.WATCHDOG),
    ],
)

_NOW, _LAST = AXIS + "active_errors", AXIS + "disarm_reason"
_MAPPER = AXIS + "pos_vel_mapper."
CLOSED = Family(
    axes=1,
    # Set-points and readings count from the same zero only if both are absolute.
    settings={CONTROLLER + "absolute_setpoints": 1, AXIS + "config.init_vel": 0, AXIS + "config.init_torque": 0}
    | _PLAIN_LAW,
    torque_limits={AXIS + "config.torque_soft_max": 1, AXIS + "config.torque_soft_min": -1},
    torque_constant=AXIS + "config.motor.torque_constant",
    required=[],
    load_encoder=None,
    frame_hint="Check its init_pos and its position mapper with odrivetool, then reset.",
    ready={_MAPPER + "status": (0,)},
    index_gives_zero={_MAPPER + "config.use_index_gpio": (1,), _MAPPER + "config.index_offset_valid": (1,)},
    index_passes_by_hand={_MAPPER + "config.passive_index_search": (1,)},
    index_found={_MAPPER + "status": (0,)},
    index_offset=_MAPPER + "config.index_offset",
    burns_current=None,
    error_words=(_LAST, _NOW),
    error_bits=[
        (word, mask, fault)
        for word in (_LAST, _NOW)
        for mask, fault in [
            (0x2000000, faults.EMERGENCY_OR_END_STOP),
            (0x800, faults.REGENERATION),
            (0x200, faults.BUS_LOW),
            (0x100, faults.BUS_HIGH),
            (0x400, faults.BUS_CURRENT),
            (0x4000000, faults.SPIN_OUT),
            (0x8000, common.OVERSPEED),
            (0x20, faults.GATE_DRIVER),
            (0x1000, faults.MOTOR_CURRENT),
            (0x2000, faults.MOTOR_HOT),
            (0x4000, faults.TRANSISTORS_HOT),
            (0x8000000, faults.BRAKE_RESISTOR),
            (0x40, faults.BAD_SET_POINT),
            (0x8, faults.NOT_READY),
            (0x11, faults.BAD_CONFIGURATION),
            (0x1000000, common.WATCHDOG),
        ]
    ],
)


def family_of(version: tuple[float, ...]) -> Family | None:
    if (0, 5, 4) <= version < (0, 6):
        return OPEN
    return CLOSED if (0, 6, 10) <= version < (0, 7) else None
