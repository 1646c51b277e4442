"""One axis: its encoder, control law and guards. A method that finds a fault returns its cause."""

from typing import NamedTuple

from firmware_protocol.constants import (
    BRAKE_DELAY_TICKS,
    EFFORT_FILTER_BITS,
    FREEZE_TICKS,
    FULL_EFFORT,
    KNOCK_TICKS,
    MAX_STEP,
    RATTLE_FILTER_BITS,
    SPEED_FILTER_BITS,
    STEADY_SPEED,
    SUBCOUNT_BITS,
    WEIGHT_BITS,
)
from firmware_protocol.drive import DriveSettings
from firmware_protocol.integers import amplify, clamp, saturate, wrap32
from firmware_protocol.load_cell import CellSettings
from firmware_protocol.messages import LoadAxis, MoveFlag, Row
from firmware_protocol.settings import AxisSettings
from firmware_protocol.states import Cause
from sim.native.load_cell import LoadCell

_NO_ROW = Row(0, 0, 0, 0, 0, 0, 0, 0, 0)
_HALF_COUNT = 1 << (SUBCOUNT_BITS - 1)


class Weights(NamedTuple):
    """A place between two rows: the share of the period, and the cubic Hermite weights there."""

    share: int
    advance: int
    start_speed: int
    end_speed: int


class Servo:
    def __init__(self, settings: AxisSettings, homed: bool) -> None:
        self.settings = settings
        self.drive = DriveSettings()
        self.cell = CellSettings()
        self.load_cell = LoadCell()
        self.homed = homed
        self.turned = False
        """The axis seems reversed, so braking takes the other sign until the next move."""
        self.home_offset = 0
        self.index_count: int | None = None
        """The encoder's own count at the last index pass."""
        self.position = 0
        """Counts. It wraps."""
        self.speed = 0
        """Subcounts a tick, low-passed."""
        self.pace = 0
        """In a move, the same in speed units."""
        self.effort = 0
        self.lag = 0
        self._count: int | None = None
        self.travel = 0
        self._speed_sum = 0

        # The move in play. Its places are subcounts from its origin.
        self.origin = 0
        self.scale = 0
        self.target = 0
        self.feedforward = 0
        self.row = _NO_ROW
        self._next_row = _NO_ROW
        self._row_place = self._behind = 0
        self._target_speed_sum = 0
        self._least = 0
        self._greatest = 0
        self._speed_limit = 0
        self._error_limit = 0
        self._effort_limit = 0

        self._smooth_effort = 0
        self._least_at_count = 0
        self._greatest_at_count = 0
        self._moving_ticks = 0
        self._blind_push = 0
        self._pull = 0
        self._pulled_ticks = 0
        self._slowest = 0

    def sense(self, count: int) -> Cause | None:
        """Take the encoder's signed 32-bit count."""
        if count == self._count and not self.travel:  # The usual tick, kept short for the simulator's sake.
            self._speed_sum -= self.speed
            self.speed = self._speed_sum >> SPEED_FILTER_BITS
            return None
        travel = 0 if self._count is None else wrap32(count - self._count)
        self._count = count
        self.position = wrap32(count + self.home_offset)
        # Half the last travel is allowed on top, for a tick that comes late.
        jumped = abs(travel) > MAX_STEP or abs(travel - self.travel) > self.settings.jump + (abs(self.travel) >> 1)
        self.travel = clamp(travel, -MAX_STEP, MAX_STEP) if jumped else travel
        self._speed_sum += (self.travel << SUBCOUNT_BITS) - self.speed
        self.speed = self._speed_sum >> SPEED_FILTER_BITS
        if jumped:
            self.homed = False
            return Cause.ENCODER_JUMP
        return None

    def set_home(self, offset: int) -> None:
        self.home_offset = wrap32(self.home_offset + offset)
        self.position = wrap32(self.position + offset)
        self.homed, self.index_count = True, None

    def begin(self, move: LoadAxis, first: Row, period_ticks: int, holding: bool, homed: bool) -> Cause | None:
        """Take up a move, inside the ceilings. `homed` says that every axis is."""
        settings = self.settings
        held = wrap32(self.origin + (self.target >> SUBCOUNT_BITS))
        goes_on = holding and abs(wrap32(move.origin - held)) <= settings.start_error
        self.origin, self.scale = move.origin, move.scale
        self.turned = False
        self._least, self._greatest = move.least, move.greatest
        if homed and settings.ranged:
            self._least = max(self._least, wrap32(settings.least_position - move.origin))
            self._greatest = min(self._greatest, wrap32(settings.greatest_position - move.origin))
        speed_limit = min(move.speed_limit, settings.max_speed if homed else settings.probing_speed)
        self._speed_limit = speed_limit << settings.speed_shift
        self._error_limit = move.error_limit << move.scale
        self._effort_limit = FULL_EFFORT if homed else settings.probing_effort

        offset = wrap32(self.position - move.origin)
        if not self._least <= offset <= self._greatest:
            return Cause.FAR_START
        self._row_place = 0
        if cause := self.aim(first, period_ticks, at_rest=True):
            return cause
        self.arrive()
        self.target = self._row_place
        error = abs(self._beyond_dead_zone(self.target - (offset << SUBCOUNT_BITS)))
        if not goes_on and (error > self._error_limit or error >> SUBCOUNT_BITS > settings.start_error):
            return Cause.FAR_START
        return None

    def start_afresh(self, effort: int) -> None:
        """Forget what the guards saw before this move."""
        self._target_speed_sum = self._blind_push = self._pulled_ticks = 0
        self._moving_ticks = 0
        self.effort = self._smooth_effort = self._least_at_count = self._greatest_at_count = effort
        self._slowest = abs(self.speed)

    def aim(self, row: Row, period_ticks: int, at_rest: bool) -> Cause | None:
        """Take the row that ends the coming period, unless it is unsound. No part of a refused row is played."""
        reach = self._speed_limit * period_ticks + _HALF_COUNT
        advance = row.advance << self.scale
        if (
            abs(advance) > reach
            or abs(row.speed << self.scale) > (0 if at_rest else reach)
            or not self._least <= (self._row_place + advance + _HALF_COUNT) >> SUBCOUNT_BITS <= self._greatest
            or not -FULL_EFFORT <= row.feedforward <= FULL_EFFORT
            or not -FULL_EFFORT <= row.least_effort <= row.greatest_effort <= FULL_EFFORT
        ):
            return Cause.BAD_ROW
        self._next_row = row
        return None

    def arrive(self) -> None:
        self.row = self._next_row
        self._row_place += self.row.advance << self.scale

    def track(self, weights: Weights) -> Cause | None:
        """Find the set-point of a tick in a move, or on its last row."""
        offset = wrap32(self.position - self.origin)
        if not self._least <= offset <= self._greatest:
            return Cause.OUT_OF_RANGE
        if abs(self.speed) > self._speed_limit:
            return Cause.OVERSPEED

        row, ahead, scale = self.row, self._next_row, self.scale
        share, by_advance, by_start_speed, by_end_speed = weights
        curve = by_advance * ahead.advance + by_start_speed * row.speed + by_end_speed * ahead.speed
        target = self._row_place + (curve >> (WEIGHT_BITS - scale))
        self._target_speed_sum += target - self.target - (self._target_speed_sum >> SPEED_FILTER_BITS)
        self.target = target
        self._behind = target - (offset << SUBCOUNT_BITS)
        self.lag = saturate(self._behind >> scale)
        self.feedforward = row.feedforward + (((ahead.feedforward - row.feedforward) * share) >> WEIGHT_BITS)
        self.pace = self.speed >> self.settings.speed_shift
        return None

    def set_point(self, cue: int) -> tuple[int, int]:
        lag, row = self.target - (wrap32(self.position - self.origin) << SUBCOUNT_BITS), self.row
        if cue:
            return lag, ((self._greatest if cue == MoveFlag.CUE_UP else self._least) << SUBCOUNT_BITS) - self.target
        return lag, (row.dead_zone_above - row.dead_zone_below) << self.scale

    def give(self, effort: int) -> None:
        """Take the effort of the handle's law, in place of `follow`."""
        self.effort = effort
        self._smooth_effort += (effort - self._smooth_effort) >> EFFORT_FILTER_BITS
        self._slowest = abs(self.speed)

    def follow(self, guided: bool) -> Cause | None:
        """Set the effort by the joint's own law."""
        row, scale, feedforward = self.row, self.scale, self.feedforward
        error = self._beyond_dead_zone(self._behind)
        if abs(error) > self._error_limit and not self._blind_push:  # First find out whether the encoder counts.
            return Cause.FOLLOWING_ERROR

        # Both speeds pass the same filter, so it is their difference that is low-passed.
        speed_error = (self._target_speed_sum >> SPEED_FILTER_BITS) - self.speed
        demand = (
            feedforward
            + amplify(error >> scale, row.stiffness)
            + amplify(speed_error >> self.settings.speed_shift, row.damping)
        )
        least, greatest, limit = row.least_effort, row.greatest_effort, self._effort_limit
        if limit < FULL_EFFORT:
            least, greatest = clamp(least, -limit, limit), clamp(greatest, -limit, limit)
        effort = clamp(demand, least, greatest)
        if self._runs_away(effort, guided and effort != demand, self.settings.runaway_leak):
            return Cause.REVERSED
        self.effort = self._withhold(effort, feedforward, least, greatest)
        if self._pulled_ticks >= FREEZE_TICKS:
            self.homed = False
            return Cause.ENCODER_FROZEN
        return None

    def turn_round(self) -> None:
        """The speed estimate goes on rising for a moment, which must not count against the new sign."""
        self.turned, self._slowest = True, abs(self.speed) + self.settings.runaway_speed

    def brake(self, ticks: int, latching: bool) -> Cause | None:
        before, earlier_effort = self._slowest, self._smooth_effort
        saturated = self._damp(self.settings.brake_damping)
        if ticks < BRAKE_DELAY_TICKS and earlier_effort * self.speed > 0:
            self._smooth_effort = earlier_effort
        if latching and not self.settings.weighted:  # A soft brake saturates only at a speed that is too high already.
            saturated |= abs(self.speed) > 2 * self.settings.runaway_speed
        # The speed estimate goes on rising for a moment after a push, so it is the smooth effort that must oppose it.
        runs_away = self._runs_away(self._smooth_effort, saturated, 0)
        # A light rotor slows across its backlash, and the crank then knocks it past its first speed.
        if (dip := before - self._slowest) > 0:
            self._slowest = before + (dip >> RATTLE_FILTER_BITS) * (1 if ticks < KNOCK_TICKS else -1)
        if self.turned:
            self.effort = -self.effort
        return Cause.REVERSED if runs_away else None

    def idle(self) -> Cause | None:
        """Damp lightly. On a miswired axis that would add speed instead, so it ends at the ceiling."""
        self._damp(self.settings.idle_damping)
        self._slowest = abs(self.speed)
        return Cause.REVERSED if self._slowest >> self.settings.speed_shift > self.settings.max_speed else None

    def is_calm(self) -> bool:
        return abs(self.speed) >> self.settings.speed_shift <= self.settings.calm_speed

    def _damp(self, gain: int) -> bool:
        """Oppose the speed, and say whether that takes all of the braking effort."""
        demand = -amplify(self.speed >> self.settings.speed_shift, gain)
        self.effort = clamp(demand, -self.settings.brake_effort, self.settings.brake_effort)
        self._smooth_effort += (self.effort - self._smooth_effort) >> EFFORT_FILTER_BITS
        self.lag = 0
        return self.effort != demand

    def _beyond_dead_zone(self, lag: int) -> int:
        return lag - clamp(lag, -self.row.dead_zone_above << self.scale, self.row.dead_zone_below << self.scale)

    def _runs_away(self, effort: int, saturated: bool, leak: int) -> bool:
        """Whether the axis keeps gaining speed against all the effort that it may have."""
        pace = abs(self.speed)
        if saturated and (effort > 0) != (self.speed > 0):
            self._slowest = min(pace, self._slowest + amplify(abs(effort), leak))
        else:
            self._slowest = pace
        return pace - self._slowest > self.settings.runaway_speed

    def _withhold(self, effort: int, feedforward: int, least: int, greatest: int) -> int:
        """Let feedback build only so far with no count. If no count answers that push, pull back as hard.

        A dead encoder looks like a blocked handle, but a real arm gives a little. A hand that happens to balance the
        push does not balance the pull too. If the encoder is dead, the pull takes back the speed that the push gave.
        """
        deadband, most = self.settings.freeze_deadband, self.settings.freeze_effort
        if self.travel:
            # The last effort alone would hold the damper's answer to a count, and the smooth one lags a ramp.
            smooth, last = self._smooth_effort, self.effort
            self._least_at_count, self._greatest_at_count = (smooth, last) if smooth < last else (last, smooth)
            self._blind_push = self._pulled_ticks = 0
            self._moving_ticks = FREEZE_TICKS * (abs(self.speed) > STEADY_SPEED and not self.is_calm())
        elif self._blind_push >= FREEZE_TICKS * most:
            self._pulled_ticks += 1
            effort = clamp(self._pull, least, greatest)
        else:
            floor, ceiling = self._least_at_count, self._greatest_at_count
            # The dead band is for stiction, which holds no moving axis. Nor may it hide a push that is at its bound.
            if self._moving_ticks and not self._blind_push:
                self._moving_ticks -= 1
            if self._moving_ticks or effort in (least, greatest):
                deadband = min(deadband, max(deadband - 2 * self.settings.friction, most >> 2))
            if self.row.stiffness == 0:  # With no spring nothing builds up, so the feed-forward is free.
                floor, ceiling = min(floor, feedforward), max(ceiling, feedforward)
            effort = clamp(clamp(effort, floor - deadband - most, ceiling + deadband + most), least, greatest)
            base = clamp(effort, floor, ceiling)
            excess = abs(effort - base) - deadband
            self._blind_push = self._blind_push + min(excess, most) if excess > 0 else 0
            self._pull = 2 * base - effort
        self._smooth_effort += (effort - self._smooth_effort) >> EFFORT_FILTER_BITS
        return effort
