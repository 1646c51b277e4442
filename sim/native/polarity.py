"""Proves that a positive effort raises the count, before a move plays."""

from collections.abc import Sequence
from enum import IntEnum

from firmware_protocol import constants as k
from firmware_protocol.integers import amplify, clamp, wrap32
from firmware_protocol.states import Cause
from sim.native.servo import Servo


class Proof(IntEnum):
    RUNNING = 0
    PASSED = 1
    UNJUDGED = 2
    """A hand kept moving the handle."""


class AxisProof:
    """Holds one axis where it is, and on its turn adds a ramp of effort one way and then the other.

    Each ramp, a leg, ends once the axis has followed it. An axis that runs against its effort instead is tried with
    the other sign. Two legs in a row prove the sign that the rig file gives, and four prove it reversed.
    """

    def __init__(self, servo: Servo, base: int, at_handle: bool) -> None:
        row, settings = servo.row, servo.settings
        self._servo, self._base = servo, base
        self._stiffness = 0 if at_handle else row.stiffness
        self._damping = settings.brake_damping if at_handle or not row.damping else row.damping
        most = min(max(abs(base), settings.probing_effort), servo.effort_limit)
        self._least = clamp(-most, row.least_effort, row.greatest_effort)
        self._greatest = clamp(most, row.least_effort, row.greatest_effort)
        self._anchor = self._origin = self._start = servo.position
        self._way = -1 if base > 0 else 1
        self._ticks = self._ramp = self._furthest_back = self._first_speed = self._legs = 0
        self._followed = 0 if servo.awaits_proof else k.PROOF_LEGS

    @property
    def is_done(self) -> bool:
        return self._followed >= (k.PROOF_LEGS if self._servo.polarity > 0 else 2 * k.PROOF_LEGS)

    @property
    def is_hopeless(self) -> bool:
        away = abs(wrap32(self._servo.position - self._origin))
        return self._legs > k.MOST_LEGS or away > self._servo.guard.proof_counts * k.PROOF_ROOM

    def sleep(self) -> None:
        """While its amplifier wakes, an axis that nothing loads is left alone."""
        self._anchor = self._origin = self._start = self._servo.position
        self._servo.effort = 0

    def act(self, ramps: bool) -> Cause | None:
        servo, settings, counts = self._servo, self._servo.settings, self._servo.guard.proof_counts
        self._ticks = min(self._ticks + 1, k.LEG_TICKS)
        step = (settings.probing_effort >> k.PROOF_RAMP_BITS) + 1
        if ramps:
            self._ramp += self._way * step
        error = clamp(wrap32(self._anchor - servo.position), -k.MAX_SPAN, k.MAX_SPAN) << k.SUBCOUNT_BITS
        if self.is_done:  # Friction and cogging would hold it short of where it began.
            way = (error > counts << 6) - (error < -counts << 6)  # A quarter of a leg is near enough.
            self._ramp = (
                self._ramp + way * step if way * self._ramp > 0 and not servo.travel else way * settings.friction
            )
        push = self._ramp + amplify(error >> servo.scale, self._stiffness)
        effort = clamp(self._base + push - amplify(servo.scaled_speed, self._damping), self._least, self._greatest)
        cause = servo.give(effort, self._base, self._least, self._greatest)
        servo.guarded = False  # The proof comes before the move, so it changes none of its forces.

        moved, size = clamp(wrap32(servo.position - self._start), -k.MAX_SPAN, k.MAX_SPAN) * self._way, abs(servo.speed)
        self._furthest_back = min(self._furthest_back, moved)
        against = -push if servo.speed > 0 else push
        if self._ticks <= k.LAG_TICKS:
            self._first_speed = max(self._first_speed, size)
        elif size > self._first_speed and abs(moved) >= 2 * counts and 2 * against >= settings.probing_effort:
            self._turn_round()
        elif ramps and self._ticks >= k.SHORTEST_LEG_TICKS and moved - self._furthest_back >= counts and against < 0:
            self._end_leg(followed=True)
        elif ramps and self._ticks == k.LEG_TICKS:  # A firm grip gives less.
            if moved < 0 and servo.is_calm():
                self._turn_round()
            else:
                self._end_leg(followed=moved > 0)
        servo.effort *= servo.polarity
        return cause

    def _turn_round(self) -> None:
        servo = self._servo
        servo.polarity, self._anchor, self._way = -servo.polarity, servo.position, 1 if servo.speed > 0 else -1
        self._end_leg(followed=False)

    def _end_leg(self, followed: bool) -> None:
        self._legs, self._way = self._legs + 1, -self._way
        self._followed = self._followed + 1 if followed else 0
        self.begin_leg()

    def begin_leg(self) -> None:
        self._start = self._servo.position
        self._ticks = self._ramp = self._furthest_back = self._first_speed = 0


class PolarityProof:
    """Waits for the amplifiers, proves one axis after the other, and lets them settle."""

    def __init__(self, servos: Sequence[Servo], bases: Sequence[int], at_handle: bool, waking: bool) -> None:
        self.outcome = Proof.RUNNING
        self._servos = servos
        self._axes = [AxisProof(servo, base, at_handle) for servo, base in zip(servos, bases, strict=True)]
        self._wait = max(servo.guard.wake_ticks for servo in servos) if waking else 0
        self._turn = -1
        self._settle = k.SETTLE_TICKS

    def act(self) -> tuple[Cause, int] | None:
        """Set each servo's effort, or give a fault and its axis."""
        servos, axes, turn = self._servos, self._axes, -1
        if self._wait:
            self._wait -= 1
        else:
            for number, axis in enumerate(axes):
                if axis.is_done and servos[number].polarity < 0:
                    return Cause.REVERSED, number
                if not axis.is_done and (turn < 0 or servos[number].polarity < 0):
                    turn = number
            if turn >= 0 and turn != self._turn:
                axes[turn].begin_leg()
            self._turn, self._settle = turn, self._settle - 1 if turn < 0 else k.SETTLE_TICKS
        if not self._settle:
            self.outcome = Proof.PASSED
        for number, axis in enumerate(axes):
            if self._wait and not servos[number].settings.weighted:
                axis.sleep()
            elif cause := axis.act(number == turn):
                return cause, number
            if axis.is_hopeless or (self.outcome and servos[number].polarity < 0):
                self.outcome = Proof.UNJUDGED
        return None
