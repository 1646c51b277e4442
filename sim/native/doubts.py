"""Guards against false feedback while the hand leads."""

from enum import Enum, auto

from firmware_protocol import constants as k
from firmware_protocol.integers import amplify, clamp, rescale
from firmware_protocol.settings import MapAxis
from firmware_protocol.states import Cause
from sim.native.servo import Servo


class RunawayTest:
    """For one direction. The handle gains speed against the motors: is that the hand, or are they reversed?

    The force is withdrawn. A hand then gains speed faster, while a reversed rig stops gaining. Twice convicts it.
    """

    def __init__(self) -> None:
        self._round = 0
        """0 watches, 1 and 3 withdraw the force, and 2 gives it back."""
        self._ticks = self._window = 0
        self._mark = 0
        self._cleared = 0
        """The speed up to which the hand has been found to be the cause."""
        self._surge = 0
        """The speed that was gained in the last 16 ms before the force was first withdrawn."""
        self._recent = 0
        """16 times the speed, low-passed."""

    @property
    def withdraws(self) -> bool:
        return bool(self._round & 1)

    @property
    def weakens(self) -> bool:
        """A handle so light that it surged gets only a quarter of the force back."""
        return self._round == 2 and self._surge > k.DOUBT_GAIN

    def convicts(self, speed: int, force: int, spring: int, ripple: int, speed_limit: int) -> bool:
        pace, step = abs(speed), max(k.DOUBT_GAIN, ripple)
        self._recent += pace - (self._recent >> 4)
        against = -force if speed > 0 else force
        if self._round == 0:
            if against < k.DOUBT_FORCE:
                self._mark, self._cleared = pace, 0
                return False
            self._mark = min(self._mark + 1, pace)
            # Few hands run from a spring, but any may outrun a damper.
            sprung = (-spring if speed > 0 else spring) >= k.HELP_FORCE
            surge = max(pace - (self._recent >> 4) - ripple, 0)
            suspect = speed_limit >> 4 if sprung else (speed_limit >> 1) - (speed_limit >> 4)
            if pace - self._mark > step and pace + 2 * surge > max(suspect, self._cleared):
                self._surge = surge
                self._begin(1, k.DOUBT_TEST_TICKS)
            return False
        self._ticks += 1
        if self._round == 2:
            if against > 0 and pace > self._mark + step:
                self._begin(3, max(self._ticks, k.DOUBT_TEST_TICKS))
            elif self._ticks >= k.DOUBT_LONGEST_TICKS:
                self._round = 0
        elif self._ticks <= k.DOUBT_BLANK_TICKS:
            self._mark = max(self._mark, pace)
        elif pace > self._mark + max(step >> 1, self._surge if self._round == 1 else 0):
            self._round, self._mark, self._cleared = 0, pace, pace + (speed_limit >> 3)
        elif self._ticks >= k.DOUBT_BLANK_TICKS + self._window:
            if self._round == 3:
                return True
            self._round, self._ticks = 2, 0
        return False

    def _begin(self, number: int, window: int) -> None:
        self._round, self._window, self._ticks, self._mark = number, window, 0, 0


class SwingWatch:
    """For one direction. With one axis reversed, a curl field feeds any swinging of the handle, and nothing opposes."""

    def __init__(self, tolerated: int) -> None:
        self.way = 0
        self._tolerated = tolerated * k.SWING_TICKS
        self._memory = 0

    def rings(self, speed: int, speed_limit: int) -> bool:
        self._memory = max(self._memory - 1, 0)
        if abs(speed) > speed_limit >> k.SWING_SHIFT:
            if self.way * speed < 0:
                self._memory = min(self._memory, self._tolerated) + k.SWING_TICKS
            self.way = 1 if speed > 0 else -1
        return self._memory > self._tolerated


class ProbeStage(Enum):
    WATCH = auto()
    PUSH = auto()
    PULL = auto()
    SETTLE = auto()


class StillnessProbe:
    """For one axis. It does not count: is the hand still, or the encoder dead?

    A small push grows until the axis moves, which also shows whether it moves the right way. If neither the push nor
    a pull brings a count, the encoder is dead.
    """

    def __init__(self) -> None:
        self._stage = ProbeStage.WATCH
        self._ticks = 0
        self._pause = 0
        self._moved = 0
        self._counted = self._judges = False
        self._last_forward = self._forward = False
        self._strikes = 0
        self._at_count = self._blind = 0
        self._held = self._size = 0
        self.cause = Cause.NONE

    @property
    def busy(self) -> bool:
        return self._stage is not ProbeStage.WATCH

    def shape(self, servo: Servo, axis: MapAxis, push: int, lever: int, force: int, cap: int, may_start: bool) -> int:
        """What becomes of the law's `push`, which is the effort less the load. `force` and `cap` are at the handle."""
        settings = servo.settings
        self._ticks = min(self._ticks + 1, k.PROBE_STILL_TICKS)
        if servo.travel:
            self._moved += servo.travel
            self._last_forward, self._counted = servo.travel > 0, True
            self._at_count, self._blind = abs(push), 0
        has_moved, went_forward = abs(self._moved) >= axis.probe_counts, self._moved > 0
        if has_moved:
            self._moved = 0

        if self._stage is ProbeStage.WATCH:
            if has_moved:
                self._ticks = 0
            if self._pause:
                self._pause -= 1
            else:
                self._strikes = 0
            if self._blind <= settings.blind_impulse:
                self._blind += max(abs(push) - self._at_count - settings.friction, 0)
            still = self._ticks >= k.PROBE_RETRY_TICKS if self._strikes else self._is_due()
            if may_start and (still or self._blind > settings.blind_impulse):
                size = min(rescale(lever * force, axis.effort_scale), settings.freeze_effort) + settings.friction
                self._start(push, min(size, 32767), still)
            return push
        if self._stage is ProbeStage.SETTLE:
            if self._ticks >= k.PROBE_SETTLE_TICKS:
                self._enter(ProbeStage.WATCH)
            return push - clamp(amplify(servo.pace, settings.brake_damping), -self._size, self._size)

        loaded, pushing = abs(self._held) > self._size, self._stage is ProbeStage.PUSH
        right = went_forward == self._forward
        # A wrong answer may still be coasting, which is the right way for the next push.
        coasts = right and self._strikes and self._ticks < k.PROBE_RAMP_TICKS // 2
        if pushing and self._judges and has_moved and not coasts:
            self._strikes = 0 if right else self._strikes + 1
            if self._strikes >= k.PROBE_STRIKES:
                self.cause = Cause.REVERSED
            self._pause = k.PROBE_PAUSE_TICKS if right else k.PROBE_DOUBT_TICKS
            self._enter(ProbeStage.SETTLE if right and not loaded else ProbeStage.WATCH)
            return push
        if self._counted and not (pushing and self._judges and self._ticks < k.PROBE_PUSH_TICKS):
            self._enter(ProbeStage.WATCH)
            return push
        if pushing and self._ticks >= k.PROBE_PUSH_TICKS:
            self._enter(ProbeStage.PULL)
            pushing = False
        elif not pushing and self._ticks >= k.PROBE_PULL_TICKS:
            self.cause, servo.homed = Cause.ENCODER_FROZEN, False

        size = self._size if self._forward else -self._size
        if not pushing:  # A hand that bears a load moves most surely when that is turned round.
            return (-self._size if self._held > 0 else self._size) if loaded else -size
        # A light load fades meanwhile, or it would go on driving a free handle whose encoder is dead.
        change, ramp = size if loaded else size - self._held, min(self._ticks, k.PROBE_RAMP_TICKS)
        most = max(abs(self._held), rescale(lever * cap, axis.effort_scale))
        return clamp(self._held + rescale(change * ramp * ramp, k.PROBE_RAMP_SCALE), -most, most)

    def _is_due(self) -> bool:
        return not self._pause and self._ticks >= k.PROBE_STILL_TICKS

    def _start(self, push: int, size: int, still: bool) -> None:
        if self._strikes:  # A hand that creeps one way must not be wrong every time.
            self._forward = not self._forward
        else:
            self._forward = push < 0 if abs(push) > size >> 2 else not self._last_forward
        self._held, self._size, self._judges = push, size, still
        self._moved, self._counted = 0, False
        self._enter(ProbeStage.PUSH)

    def _enter(self, stage: ProbeStage) -> None:
        self._stage, self._ticks = stage, 0
