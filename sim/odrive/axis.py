"""One axis of the board: encoder, watchdog, states and control law, in motor turns and N·m.

The real law runs at 8 kHz. Here it runs once a millisecond, which is the plant's step.
"""

import ctypes
import math

from sim.odrive.settings import AxisConfig
from sim.odrive.trips import Trip

Version = tuple[int, ...]

TICK_S = 0.001
IDLE, CLOSED_LOOP = 1, 8
PHASE_RESISTANCE_OHM = 0.04
_GIMBAL_MOTOR = 2
_PROCEDURES = (2, 3, 4, 6, 7, 11)
_INVALID_STATE = 0x1
_POLE = math.exp(-1000 * TICK_S)  # the speed estimate has a double pole at 1000 rad/s
_POSITION_PULL, _SPEED_PULL = 1 - _POLE**2, (1 - _POLE) ** 2 / TICK_S


def single(value: float) -> float:
    """The board holds every number as a 32-bit float."""
    return ctypes.c_float(value).value


def _clamp(value: float, least: float, greatest: float) -> float:
    """NaN passes through, as it does on the board."""
    return least if value < least else greatest if value > greatest else value


class ModelAxis:
    def __init__(self, version: Version, settings: AxisConfig, counts_per_turn: float) -> None:
        self.settings = settings
        self.current_state, self.requested_state = IDLE, 0
        self.input_pos = self.input_vel = self.input_torque = 0.0
        self.position = self.velocity = self.torque = self.iq_measured = 0.0
        self.is_homed = self.index_found = False
        self.motor_temperature = self.fet_temperature = 25.0
        self.procedure_result = 0
        self._causes = self._lasting_causes = 0
        self.clear_errors()
        self._version = version
        self._modern = version >= (0, 6)
        self._counts_per_turn = counts_per_turn
        self._zero_counts = 0.0  # where the position reads 0
        self._boot_counts = 0.0
        self._index_at_boot: int | None = None
        self._watchdog_ticks = 0
        self._load_encoder = self
        self._next_state: int | None = None
        self._was_armed = False
        self._step_position: float | None = None
        self._pos_setpoint = self._vel_setpoint = self._torque_setpoint = self._integral = 0.0

    def power_up(self, counts: int, index_counts: int | None, homed: bool) -> None:
        self._boot_counts, self._index_at_boot = counts, index_counts
        self.is_homed = homed
        self.index_found = homed and self.settings.use_index
        self._zero_counts = 0 if homed else counts
        self.position = (counts - self._zero_counts) / self._counts_per_turn
        self.feed()

    @property
    def is_ready(self) -> bool:
        """An index makes an encoder ready only if its offset was stored. A homed board has measured that anew."""
        settings = self.settings
        by_index = self.index_found and (settings.pre_calibrated or self.is_homed)
        return settings.calibrated and (by_index or not settings.use_index)

    @property
    def true_torque(self) -> float:
        """For a gimbal motor, 0.5.x applies the amperes that it wants as volts."""
        return self.torque / PHASE_RESISTANCE_OHM if self.settings.motor_type == _GIMBAL_MOTOR else self.torque

    @property
    def mapper_status(self) -> int:
        if self.is_homed or self.index_found:
            return 0
        return 12 if self.settings.use_index else 9

    @property
    def reported_position(self) -> float:
        """The documents of 0.6.x leave the frame open. That of the set-points is the harder one for a host."""
        if self._modern and self.settings.absolute_setpoints and self.mapper_status:
            return math.nan
        return self.position - self._input_frame()

    @property
    def effective_current_lim(self) -> float:
        hottest = max(self.motor_temperature, self.fet_temperature)
        return self.settings.current_lim * _clamp((120 - hottest) / 20, 0, 1)

    @property
    def guides(self) -> bool:
        """There is a set-point for the patient to see."""
        return self.settings.control_mode >= 3 and math.isfinite(self._pos_setpoint)

    @property
    def target_counts(self) -> float:
        return (self._pos_setpoint + self._input_frame()) * self._counts_per_turn + self._zero_counts

    def feed(self) -> None:
        timeout_s = self.settings.watchdog_timeout
        self._watchdog_ticks = round(min(timeout_s, 1e6) / TICK_S) if timeout_s > 0 else 0

    def set_count(self, count: float) -> None:
        self._zero_counts += self.position * self._counts_per_turn - count
        self.position = count / self._counts_per_turn

    def clear_errors(self) -> None:
        self.error = self.motor_error = self.encoder_error = self.controller_error = 0
        self.active_errors, self.disarm_reason = self._lasting_causes, 0

    def trip(self, trip: Trip) -> None:
        bits = trip.value
        self.active_errors |= bits.active
        self._causes |= bits.active
        self.error |= bits.axis
        self.motor_error |= bits.motor
        self.encoder_error |= bits.encoder
        self.controller_error |= bits.controller
        if self._version >= (0, 5, 5):
            self.error |= 0x40 * bool(bits.motor) | 0x100 * bool(bits.encoder) | 0x200 * bool(bits.controller)
        if self.current_state != IDLE:
            self.current_state, self.disarm_reason, self.procedure_result = IDLE, bits.active, 3
        self.torque = 0.0

    def sense(self, counts: int, index_counts: int | None) -> None:
        settings = self.settings
        by_hand = settings.passive_index_search if self._modern else not settings.find_idx_on_lockin_only
        looking = settings.use_index and not self.index_found and by_hand
        if looking and index_counts is not None and index_counts != self._index_at_boot:
            self.index_found = True
            if settings.index_offset_valid if self._modern else settings.use_index_offset:
                zero = index_counts - settings.index_offset * self._counts_per_turn
                self.position += (self._zero_counts - zero) / self._counts_per_turn
                self._zero_counts = zero
        predicted = self.position + self.velocity * TICK_S
        surprise = (counts - self._zero_counts) / self._counts_per_turn - predicted
        self.position = predicted + _POSITION_PULL * surprise
        self.velocity += _SPEED_PULL * surprise

    def step(self, load_encoder: "ModelAxis") -> None:
        """One millisecond, which leaves the motor's `torque`. The law may read another axis's encoder than `f` does."""
        settings, self._load_encoder = self.settings, load_encoder
        if self._next_state is not None:
            self._enter(self._next_state)
            self._next_state = None
        if self.requested_state:
            self._next_state, self.requested_state = self.requested_state, 0
            if self.current_state != IDLE:
                self.current_state, self.procedure_result = IDLE, 2
        if settings.enable_watchdog:
            if self._watchdog_ticks:
                self._watchdog_ticks -= 1
            else:
                self.trip(Trip.WATCHDOG)
        if self.motor_temperature >= 125:
            self.trip(Trip.MOTOR_HOT)
        if self.fet_temperature >= 125:
            self.trip(Trip.TRANSISTORS_HOT)
        too_fast = abs(self.velocity) > settings.vel_limit_tolerance * settings.vel_limit
        if too_fast and settings.enable_overspeed_error and self._was_armed:
            self.trip(Trip.OVERSPEED)
        self._lasting_causes, self._causes = self._causes, 0

        if self.current_state == IDLE:
            self.torque = 0.0
            return
        strength = self.effective_current_lim * settings.torque_constant
        # A calibration or a search drives the motor by current, whatever the torque limit says.
        self.torque = self._law(strength) if self.current_state == CLOSED_LOOP else strength
        if math.isnan(self.torque):
            self.trip(Trip.NAN_INPUT)
        elif settings.torque_constant:
            self.iq_measured = self.torque / settings.torque_constant

    def _enter(self, state: int) -> None:
        self.error &= ~_INVALID_STATE
        if state == IDLE or (self.active_errors if self._modern else self.error):
            return
        if state in _PROCEDURES:
            self.current_state = state
        elif state != CLOSED_LOOP or not self.settings.calibrated:
            self.error |= _INVALID_STATE
            self.procedure_result = 14 if state == CLOSED_LOOP else 13
        else:
            self._arm()

    def _arm(self) -> None:
        settings = self.settings
        self.current_state, self.procedure_result = CLOSED_LOOP, 0
        self._was_armed, self._integral = True, 0.0
        self.feed()
        if not self.is_ready or (self._modern and settings.absolute_setpoints and self.mapper_status):
            self.trip(Trip.NO_ESTIMATE)
            return
        if settings.control_mode >= 3:
            self.input_pos = self._pos_setpoint = single(self._load_encoder.position - self._input_frame())
        if self._modern:
            self.input_vel, self.input_torque = settings.init_vel, settings.init_torque
            if not math.isnan(settings.init_pos):
                self.input_pos = settings.init_pos
        self._step_position = self.input_pos if settings.enable_step_dir else None

    def _input_frame(self) -> float:
        """The position that an input of 0 stands for. Unless told otherwise, 0.6.x counts inputs from where it woke."""
        if self._modern and not self.settings.absolute_setpoints:
            return (self._boot_counts - self._zero_counts) / self._counts_per_turn
        return 0.0

    def _shape_inputs(self) -> None:
        mode = self.settings.input_mode
        if self._step_position is not None:
            self.input_pos = self._step_position
        if mode == 1:
            self._pos_setpoint, self._vel_setpoint = self.input_pos, self.input_vel
            self._torque_setpoint = self.input_torque
        elif mode == 2:
            self._vel_setpoint += _clamp(self.input_vel - self._vel_setpoint, -TICK_S, TICK_S)
        elif mode in (3, 5):  # one slow filter stands for both: they lag, and ignore the torque
            self._vel_setpoint += TICK_S * (4 * (self.input_pos - self._pos_setpoint) - 4 * self._vel_setpoint)
            self._pos_setpoint += TICK_S * self._vel_setpoint
            self._torque_setpoint = 0.0
        elif mode == 6:
            self._torque_setpoint += _clamp(self.input_torque - self._torque_setpoint, -0.01 * TICK_S, 0.01 * TICK_S)
        elif mode != 0:
            self.trip(Trip.BAD_MODE)

    def _law(self, strength: float) -> float:
        self._shape_inputs()
        if self.current_state == IDLE:
            return 0.0
        settings = self.settings
        greatest = min(settings.torque_max, strength)
        least = max(settings.torque_min, -strength) if self._modern else -greatest
        limit = settings.vel_limit if settings.enable_vel_limit else math.inf
        demand, torque, schedule = self._vel_setpoint, self._torque_setpoint, 1.0
        if self._version >= (0, 5, 6):
            demand, torque = _clamp(demand, -limit, limit), _clamp(torque, least, greatest)

        if settings.control_mode < 2:
            if settings.enable_torque_mode_vel_limit:
                gain, limit = settings.vel_gain, settings.vel_limit
                torque = _clamp(torque, gain * (-limit - self.velocity), gain * (limit - self.velocity))
            return _clamp(torque, least, greatest)

        if settings.control_mode >= 3:
            gap = self._pos_setpoint - single(self._load_encoder.position - self._input_frame())
            if settings.circular_setpoints:
                gap = (gap + 0.5) % 1 - 0.5
            if settings.enable_gain_scheduling:
                schedule = min(abs(gap) / 10, 1)
            demand += settings.pos_gain * gap
        speed_error = schedule * (_clamp(demand, -limit, limit) - self._load_encoder.velocity)
        torque += settings.vel_gain * speed_error + self._integral
        if least <= torque <= greatest:
            self._integral += settings.vel_integrator_gain * speed_error * TICK_S
        else:
            self._integral *= 0.99**8
        return _clamp(torque, least, greatest)
