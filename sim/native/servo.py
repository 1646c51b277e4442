"""One axis: its encoder, control law and guards. A method that finds a fault returns its cause.

This sets the speed of virtual time, so the usual tick compares where it could call `wrap32`, `saturate` or `clamp`.
"""

from typing import NamedTuple

from firmware_protocol.constants import FULL_EFFORT, MAX_STEP, SPEED_FILTER_BITS, SUBCOUNT_BITS, WEIGHT_BITS
from firmware_protocol.drive import DriveSettings
from firmware_protocol.integers import amplify, clamp, saturate, wrap32
from firmware_protocol.load_cell import CellSettings
from firmware_protocol.messages import LoadAxis, MoveFlag, Row
from firmware_protocol.settings import AxisSettings, GuardSettings
from firmware_protocol.states import Cause
from sim.native.guards import ReversalTest, StallGuard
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
    def __init__(self, settings: AxisSettings, guard: GuardSettings, homed: bool) -> None:
        self.settings = settings
        self.drive = DriveSettings()
        self.cell = CellSettings()
        self.load_cell = LoadCell()
        self.homed = homed
        self.guard = guard
        self.stall = StallGuard(guard)
        self.reversal = ReversalTest(guard)
        self.polarity = 1
        """−1 once the axis is found reversed, so that it can still be braked."""
        self.proved = False
        """The polarity has been proved since the handle was last free."""
        self.guarded = False
        """A guard has changed the effort since this was last cleared."""
        self.home_offset = 0
        self.index_count = 0
        """The encoder's own count at the last index pass."""
        self.index_passes = 0
        """From 1 to 255 and round again, or 0 for none."""
        self.position = 0
        """Counts. It wraps."""
        self.speed = 0
        """Subcounts a tick, low-passed."""
        self.scaled_speed = 0
        """The same in speed units."""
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
        self.effort_limit = 0

    def sense(self, count: int) -> Cause | None:
        """Take the encoder's signed 32-bit count."""
        if count == self._count and not self.travel:  # The usual tick, kept short for the simulator's sake.
            self._speed_sum -= self.speed
            if self.speed:
                self.speed = self._speed_sum >> SPEED_FILTER_BITS
                self.scaled_speed = saturate(self.speed >> self.settings.speed_shift)
            return None
        travel, last = 0 if self._count is None else count - self._count, self.travel
        self._count = count
        self.position = wrap32(count + self.home_offset) if self.home_offset else count
        change, jump, jumped = travel - last, self.settings.jump, False
        if not (-jump <= change <= jump and -MAX_STEP <= travel <= MAX_STEP):
            travel = wrap32(travel)
            # Half the last travel is allowed on top, for a tick that comes late.
            jumped = abs(travel) > MAX_STEP or abs(travel - last) > jump + (abs(last) >> 1)
            travel = clamp(travel, -MAX_STEP, MAX_STEP)
        self.travel = travel
        self._speed_sum += (travel << SUBCOUNT_BITS) - self.speed
        self.speed = speed = self._speed_sum >> SPEED_FILTER_BITS
        speed >>= self.settings.speed_shift
        self.scaled_speed = speed if -32767 <= speed <= 32767 else saturate(speed)
        return Cause.ENCODER_JUMP if jumped else None

    def set_home(self, offset: int) -> None:
        self.home_offset = wrap32(self.home_offset + offset)
        self.position = wrap32(self.position + offset)
        self.homed, self.index_passes = True, 0

    def begin(self, move: LoadAxis, first: Row, period_ticks: int, holding: bool, homed: bool) -> Cause | None:
        """Take up a move, inside the ceilings. `homed` says that every axis is."""
        settings = self.settings
        held = wrap32(self.origin + (self.target >> SUBCOUNT_BITS))
        goes_on = holding and abs(wrap32(move.origin - held)) <= settings.start_error
        self.origin, self.scale = move.origin, move.scale
        self._least, self._greatest = move.least, move.greatest
        if homed and settings.ranged:
            self._least = max(self._least, wrap32(settings.least_position - move.origin))
            self._greatest = min(self._greatest, wrap32(settings.greatest_position - move.origin))
        speed_limit = min(move.speed_limit, settings.max_speed if homed else settings.probing_speed)
        self._speed_limit = speed_limit << settings.speed_shift
        self._error_limit = move.error_limit << move.scale
        self.effort_limit = FULL_EFFORT if homed else settings.probing_effort

        offset = wrap32(self.position - move.origin)
        if not self._least <= offset <= self._greatest:
            return Cause.FAR_START
        self._row_place = 0
        if cause := self.aim(first, period_ticks, at_rest=True):
            return cause
        self.arrive()
        self.target = self._row_place
        self._behind = self.target - (offset << SUBCOUNT_BITS)
        error = abs(self._beyond_dead_zone(self._behind))
        if not goes_on and (error > self._error_limit or error >> SUBCOUNT_BITS > settings.start_error):
            return Cause.FAR_START
        return None

    def start_afresh(self) -> None:
        """Forget the set-point and the push of the last move."""
        self._target_speed_sum = 0
        self.stall.restart()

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
        offset = self.position - self.origin
        if not (self._least <= offset <= self._greatest or self._least <= (offset := wrap32(offset)) <= self._greatest):
            return Cause.OUT_OF_RANGE
        if not -self._speed_limit <= self.speed <= self._speed_limit:
            return Cause.OVERSPEED

        row, ahead, scale = self.row, self._next_row, self.scale
        share, by_advance, by_start_speed, by_end_speed = weights
        curve = by_advance * ahead.advance + by_start_speed * row.speed + by_end_speed * ahead.speed
        target = self._row_place + (curve >> (WEIGHT_BITS - scale))
        self._target_speed_sum += target - self.target - (self._target_speed_sum >> SPEED_FILTER_BITS)
        self.target = target
        self._behind = target - (offset << SUBCOUNT_BITS)
        self.lag = lag if -32767 <= (lag := self._behind >> scale) <= 32767 else saturate(lag)
        self.feedforward = row.feedforward + (((ahead.feedforward - row.feedforward) * share) >> WEIGHT_BITS)
        return None

    def set_point(self, cue: int) -> tuple[int, int]:
        lag, row = self._behind, self.row
        if cue:
            return lag, ((self._greatest if cue == MoveFlag.CUE_UP else self._least) << SUBCOUNT_BITS) - self.target
        return lag, (row.dead_zone_above - row.dead_zone_below) << self.scale

    def follow(self) -> Cause | None:
        """Set the effort by the joint's own law."""
        row, scale, feedforward, stall = self.row, self.scale, self.feedforward, self.stall
        error = self._beyond_dead_zone(self._behind) if row.dead_zone_below or row.dead_zone_above else self._behind
        # While a push waits for a count, the stall guard first finds out whether the encoder is dead.
        if not (-self._error_limit <= error <= self._error_limit or stall.awaits_count):
            return Cause.FOLLOWING_ERROR

        # Both speeds pass the same filter, so it is their difference that is low-passed.
        speed_error = (self._target_speed_sum >> SPEED_FILTER_BITS) - self.speed
        demand = (
            feedforward
            + amplify(error >> scale, row.stiffness)
            + amplify(speed_error >> self.settings.speed_shift, row.damping)
        )
        least, greatest, limit = row.least_effort, row.greatest_effort, self.effort_limit
        if limit < FULL_EFFORT:
            least, greatest = clamp(least, -limit, limit), clamp(greatest, -limit, limit)
        effort = least if demand < least else greatest if demand > greatest else demand
        if cause := self.give(effort, feedforward, least, greatest):
            return cause
        test, gentle = self.reversal, self.settings.brake_effort >> 1
        if -gentle < self.effort < gentle and not (test.stage or test.ticks):
            return None
        return self.watch(abs(self.speed) > self.guard.fast_speed)

    def give(self, effort: int, neutral: int, least: int, greatest: int, helped: int = 0) -> Cause | None:
        """Take a law's effort, past the stall guard. `neutral` bears the rig itself, and up to `helped` is free."""
        settings, stall, push = self.settings, self.stall, effort - neutral
        if not -32767 <= push <= 32767:
            push = saturate(push)
        friction = settings.friction + (settings.friction >> 2)  # Stiction is a quarter more.
        if self.travel:
            stall.count(self.travel, -settings.calm_speed <= self.scaled_speed <= settings.calm_speed)
        given = stall.shape(push, friction if friction > helped else helped, settings)
        if given == push:
            self.effort = effort
        else:
            self.effort, self.guarded = clamp(neutral + given, least, greatest), True
        return Cause.ENCODER_FROZEN if stall.is_dead else None

    def damp(self, gain: int) -> Cause | None:
        """Oppose the speed. A bridge's motor is shorted instead."""
        most = 0 if self.drive.bridge else self.settings.brake_effort
        self.effort, self.lag = clamp(-amplify(self.scaled_speed, gain), -most, most), 0
        # A soft brake reaches its ceiling only at a speed that is too high already.
        at_speed = amplify(self.guard.fast_speed >> self.settings.speed_shift, self.settings.brake_damping)
        return self.watch(not self.is_calm(), min(self.settings.brake_effort, at_speed))

    def watch(self, may_test: bool, threshold: int | None = None) -> Cause | None:
        """Pass the effort through the reversal test, and give it the sign that the motor needs."""
        test, effort = self.reversal, self.effort
        if threshold is None:
            threshold = self.settings.brake_effort - (self.settings.brake_effort >> 2)
        if test.stage or test.ticks or not -threshold < effort < threshold:  # Otherwise the test has nothing to do.
            self.effort = test.shape(effort, self.speed, may_test, max(threshold, 1))
            self.guarded |= self.effort != effort
        self.effort *= self.polarity
        if not test.is_reversed:
            return None
        self.polarity, test.is_reversed = -self.polarity, False
        return Cause.REVERSED

    @property
    def awaits_proof(self) -> bool:
        """An axis whose row allows no effort cannot be proved, and need not be."""
        return not self.proved and self.guard.proof_counts > 0 and self.row.least_effort < self.row.greatest_effort

    def is_calm(self) -> bool:
        return abs(self.scaled_speed) <= self.settings.calm_speed

    def has_strayed(self) -> bool:
        """Whether the move would trip where the axis now is."""
        offset = wrap32(self.position - self.origin)
        self._behind = self.target - (offset << SUBCOUNT_BITS)
        if not self._least <= offset <= self._greatest:
            return True
        return abs(self._beyond_dead_zone(self._behind)) > self._error_limit

    def _beyond_dead_zone(self, lag: int) -> int:
        return lag - clamp(lag, -self.row.dead_zone_above << self.scale, self.row.dead_zone_below << self.scale)
