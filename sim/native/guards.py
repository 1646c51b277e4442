"""The two guards that may change the force while a move plays: against a dead encoder, and against a reversal."""

from firmware_protocol import constants as k
from firmware_protocol.integers import clamp, saturate
from firmware_protocol.settings import AxisSettings, GuardSettings

WATCHING, WITHDRAWN, INVERTED, CLEARED = range(4)


def _slow_ramp(settings: AxisSettings) -> int:
    return (settings.brake_effort >> k.SLOW_RAMP_BITS) + 1


def _least_load(friction: int, settings: AxisSettings) -> int:
    return (friction >> 1) + (settings.brake_effort >> k.LOAD_BITS)


class StallGuard:
    """Detects a dead encoder on one axis. It limits the impulse that the motor gives while no count comes.

    A push that the hand bore at the last count is free, and so is one that friction holds. Once the rest has used up
    the budget, or a free load has lasted long with no count, the push is ramped down and through zero. A real hand
    gives way, and its first count ends the test. If twice the budget back brings no count, the encoder is dead.
    """

    def __init__(self, guard: GuardSettings) -> None:
        self._budget = guard.blind_impulse
        self.restart()

    def restart(self) -> None:
        self.impulse = 0
        """Effort times ticks beyond friction: of the push, or in a test of the pull."""
        self.ramp = 0
        """In a test, by how much the push changes in a tick."""
        self.is_dead = False
        self._last_push = self._borne = self._restraint = self._given = self._eased = 0
        self._last_travel = self._toggles = self._silent_ticks = 0

    @property
    def is_blind(self) -> bool:
        """Whether the axis may have moved uncounted."""
        return self.impulse > self._budget >> 2

    @property
    def awaits_count(self) -> bool:
        """Whether a push is on trial, and the last tick brought no count."""
        return bool(self.ramp or (self.impulse and self._silent_ticks > 1))

    def count(self, travel: int, calm: bool) -> None:
        # An encoder that has lost one channel counts up and down by one.
        toggled, self._last_travel = travel == -self._last_travel and -1 <= travel <= 1, travel
        self._toggles = min(self._toggles + 1, k.MAX_TOGGLES) if toggled else 0
        if not toggled or self._toggles < k.MAX_TOGGLES:
            if self._eased and (self._silent_ticks < k.MOVING_TICKS or (self._eased > 0) == (travel > 0)):
                self._eased = 0  # The hand moves, or gives way again.
            # No hand stops at once from a speed. One that the motor was holding back would run on without that push.
            push = self._borne if toggled else self._last_push
            self._borne = push if calm else 0
            self._restraint = push if not (calm or toggled) and (push < 0) == (travel > 0) else 0
            if self.ramp or not toggled:  # A toggle may answer a test, but it does not show that a push was borne.
                self.impulse = 0
            self.ramp = self._silent_ticks = 0

    def shape(self, push: int, friction: int, settings: AxisSettings) -> int:
        """What to give for the law's `push`, which is its effort less what bears the rig itself."""
        self._last_push = push
        if self._restraint and self._silent_ticks >= 2 * k.MOVING_TICKS and not self.ramp:
            self._restraint = self.impulse = 0  # A slight one, which a gear's friction has taken over.
        if restraint := self._restraint:
            push = saturate(push - restraint)
        if self.ramp:
            return restraint + self._pull_back(push, friction, settings)
        if self._eased:  # A push that was eased slowly comes back as slowly.
            slow = _slow_ramp(settings)
            self._eased = clamp(self._eased - clamp(self._eased, -slow, slow), min(push, 0), max(push, 0))
            push -= self._eased
        if self._silent_ticks < (k.MOVING_TICKS if self._eased else k.SILENT_TICKS):
            self._silent_ticks += 1
        way = 1 if push > 0 else -1
        load, borne = way * push - friction, way * self._borne
        if load <= 0:
            self._toggles = 0  # A servo at rest dithers on the edge of a count too, but with no lasting push.
            self._borne = 0  # The hand may let go now, and no count would show it.
        else:
            borne = borne if borne > 0 else 0
            if load > borne:
                self.impulse += load - borne
            if self.impulse > self._budget:
                self.ramp, self._given, self.impulse = -way * (_slow_ramp(settings) << k.FAST_RAMP_BITS), way * borne, 0
            elif borne and self._silent_ticks >= k.SILENT_TICKS and load > _least_load(friction, settings):
                self.ramp, self._given, self.impulse = -way * _slow_ramp(settings), push, 0
        return restraint + push

    def _pull_back(self, push: int, friction: int, settings: AxisSettings) -> int:
        most, given = min(friction + settings.freeze_effort, 32767), self._given + self.ramp
        self._given = given = min(given, most) if self.ramp > 0 else max(given, -most)
        self.impulse += max((given if self.ramp > 0 else -given) - friction, 0)
        self.is_dead = self.impulse > 2 * self._budget
        self._eased = push - given if abs(self.ramp) == _slow_ramp(settings) else 0
        return given


class ReversalTest:
    """Detects a reversed motor or encoder on one axis, once that axis gains speed against most of its effort.

    The effort is withdrawn. If the axis goes on gaining, a hand drives it. If not, the effort is inverted: an axis
    that this slows is reversed. A hand that let go just as the effort was withdrawn makes it gain again instead.
    """

    def __init__(self, guard: GuardSettings) -> None:
        self._gain, self._runaway_speed = guard.speed_gain, guard.fast_speed << k.RUNAWAY_BITS
        self.stage = WATCHING
        self.ticks = 0
        self.is_reversed = False
        self._smooth = 0
        """The speed, low-passed and shifted up."""
        self._least = self._greatest = 0
        """In a test, the speed before the gain. And the greatest speed before a step of the effort could show."""

    def shape(self, effort: int, speed: int, may_test: bool, threshold: int) -> int:
        """What to give for the law's `effort`, which overpowers from `threshold`. A cleared axis stays so while it
        `may_test`. If it runs away it gets no effort, and is no longer cleared once it has slowed.
        """
        size = abs(speed)
        if self.stage == CLEARED:
            if may_test and size > self._runaway_speed:  # A hand and a reversed motor may both be driving it.
                self.ticks = 1
                return 0
            if self.ticks or not may_test:
                self._enter(WATCHING)
        elif self.stage == WATCHING:
            against = -effort if speed > 0 else effort if speed else 0
            if against < threshold:
                self.ticks = 0
            elif self.ticks < k.LAG_TICKS:
                # A rotor that the effort has slowed by so much may spring back on its belt by as much again.
                self._greatest = max(size, self._greatest) if self.ticks else size
                self.ticks, self._smooth = self.ticks + 1, (2 * self._greatest - size) << k.BASELINE_BITS
            else:
                gain = size - (self._smooth >> k.BASELINE_BITS)
                self._smooth += gain
                if may_test and gain > self._gain:
                    self._least, self._greatest = size - gain, size
                    self._smooth = size << k.RINGING_BITS
                    self._enter(WITHDRAWN)
        else:
            # A rotor rings on its belt or rattles in its gear whenever the effort steps, hence a second filter.
            self._smooth += size - (self._smooth >> k.RINGING_BITS)
            smooth, withdrawn = self._smooth >> k.RINGING_BITS, self.stage == WITHDRAWN
            self.ticks += 1
            if withdrawn and self.ticks <= k.LAG_TICKS:
                self._greatest = max(self._greatest, size)
            elif smooth > self._greatest + (self._gain << (not withdrawn)):
                self._enter(CLEARED)
            elif self.ticks >= k.INVERTED_TICKS:  # A hand has held the speed, so nothing is known.
                self._enter(WATCHING)
            elif withdrawn and self.ticks >= k.WITHDRAWN_TICKS:
                self._enter(INVERTED)
            elif not withdrawn and self.ticks >= k.WITHDRAWN_TICKS and smooth < self._least - self._gain:
                self.is_reversed = True
                self._enter(WATCHING)
                return -effort
        return 0 if self.stage == WITHDRAWN else -effort if self.stage == INVERTED else effort

    def _enter(self, stage: int) -> None:
        self.stage, self.ticks = stage, 0
