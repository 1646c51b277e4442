"""What the host can tell from one axis's readings, a few milliseconds apart."""

import math
from dataclasses import replace
from typing import NamedTuple

from controller.base import faults
from controller.drivers.odrive.courses import Playback, SetPoint
from controller.drivers.odrive.playable import Law
from controller.rig.rig import Rig

_RESTART = "Then switch the ODrive off and on, so that it looks for its index again, and home the rig."
ENCODER_JUMP = replace(faults.ENCODER_JUMP, hint=f"Check the encoder's cable, shield and coupling. {_RESTART}")
ENCODER_FROZEN = replace(
    faults.ENCODER_FROZEN, hint=f"Check the cables of encoder and motor, and that nothing jams the rig. {_RESTART}"
)
REVERSED = replace(
    faults.REVERSED, hint=f"Check the wires of motor and encoder. {_RESTART} It runs again once the self-test passes."
)
OUT_OF_RANGE = replace(faults.OUT_OF_RANGE, hint=f"Check the encoder, unless a hand took the handle there. {_RESTART}")
CUTS_DRIVE = {fault.code for fault in (ENCODER_JUMP, ENCODER_FROZEN, REVERSED)}
LOSES_HOME = {*CUTS_DRIVE, OUT_OF_RANGE.code}

_FREEZE_S = 0.02
_SMOOTHING_S = 0.04
_LEAST_STICTION_N = 1.0
_BLIND_SHARE = 0.3
"""Of the handle's speed limit: what a push that no count answers may give a free handle."""
_LEAST_STEP_M = 0.002
"""At the handle. A motor may rattle this far in the play of its gear."""
_LONGEST_STEP_S = 0.04
_PULL_BACK_S = 0.045


class Observation(NamedTuple):
    """In SI at the joint. It was taken between two times on the host's clock, most likely at the first."""

    position: float
    velocity: float
    earliest_s: float
    latest_s: float


class PullBack(NamedTuple):
    """An axis that does not count under a push may be held, or stuck. A live one gives when it is pulled instead."""

    reading: Observation
    load: float
    """The effort at the last count."""
    way: float
    """Of the push."""

    def set_point(self, pull: float) -> SetPoint:
        return SetPoint(self.reading.position, 0.0, self.load - self.way * pull)


class Guard:
    def __init__(self, rig: Rig, axis: int) -> None:
        joint = rig.axes[axis]
        self._axis = axis
        self._max_speed = joint.max_speed
        self._inertia = float(rig.least_inertia[axis])
        self._count = 1 / joint.counts_per_unit
        self.speed_noise = 0.5 * self._count * 1000
        """The board's estimate settles in about a millisecond, so that one count shakes it by this much."""
        self.clear_speed = max(0.05 * joint.max_speed, 3 * self.speed_noise)
        """The least speed, or change of speed, that is surely no noise or rattle."""
        lever = float(rig.typical_levers[axis])
        self._hand_effort = rig.limits.hand_force_n * lever
        self._least_step = max(_LEAST_STEP_M / lever, 4 * self._count)
        self.counted_s = self.stepped_s = -math.inf
        """When the count last changed at all, and when by more than the speeds on either side explain."""
        self.pull_back: PullBack | None = None
        self._recent: list[Observation] = []
        self._counted: Observation | None = None
        self._pressed_since_s = math.inf
        self._moving = Observation(0.0, 0.0, 0.0, 0.0)
        self._stiction = max(2 * joint.coulomb_friction, _LEAST_STICTION_N * lever)
        self._blind_speed_m_s = _BLIND_SHARE * rig.limits.handle_speed_m_s
        self._smooth_effort = self._load = self._blind_impulse = 0.0

    def follow(self, last: Observation, reading: Observation) -> None:
        """Takes every reading, driven or not."""
        if self.counts_between(last, reading):
            self.counted_s = reading.earliest_s

    def forget_positions(self) -> None:
        self._recent.clear()

    def jumped(self, reading: Observation, effort_limit: float) -> bool:
        """Whether the axis went further than its speeds explain, even if it sped up and slowed again in between.

        A jump throws the board's estimate of speed for a moment, which can hide it from one reading. So this looks back
        over two.
        """
        earlier, self._recent = self._recent, [*self._recent[-1:], reading]
        acceleration = (effort_limit + self._hand_effort) / self._inertia
        for before in earlier:
            span_s, travel = reading.latest_s - before.earliest_s, reading.position - before.position
            spans_s = (max(reading.earliest_s - before.latest_s, 0), span_s)
            explained = [speed * each_s for speed in (before.velocity, reading.velocity) for each_s in spans_s]
            leapt = abs(reading.velocity) - abs(before.velocity) > acceleration * span_s + 2 * self.speed_noise
            if (leapt or _outside(travel, explained) > self._least_step) and span_s < _LONGEST_STEP_S:
                self.stepped_s = reading.earliest_s
            sway = self.speed_noise + min(acceleration * span_s / 4, self._max_speed)
            if _outside(travel, [0.0, *explained]) > self._least_step + sway * span_s:
                return True
        return False

    def counts_between(self, last: Observation, reading: Observation) -> bool:
        return abs(reading.position - last.position) > self._count / 2

    def let_go(self) -> None:
        self._counted = self.pull_back = None

    def check_feedback(self, last: Observation, reading: Observation, law: Law, demand: float) -> faults.Fault | None:
        """`demand` is the effort that the board's law asks for, before its limit."""
        if pull_back := self.pull_back:
            if not self.counts_between(pull_back.reading, reading):
                return ENCODER_FROZEN if reading.earliest_s - pull_back.reading.latest_s > _PULL_BACK_S else None
            if reading.velocity * pull_back.way > self.clear_speed:  # It was moving all along, and lost those counts.
                return ENCODER_FROZEN
            self.pull_back = None
        if self._push_goes_unanswered(last, reading, law, demand):
            self.pull_back = PullBack(reading, self._load, math.copysign(1, demand - self._load))
        if abs(demand) > law.limit and reading is not self._counted and self._stopped_dead(reading, law):
            return ENCODER_FROZEN
        return REVERSED if self._turned_round(last, reading, law, demand) else None

    def check_envelope(self, reading: Observation, playback: Playback) -> faults.Fault | None:
        axis, envelope = self._axis, playback.move.envelope
        if not envelope.least_position[axis] <= reading.position <= envelope.greatest_position[axis]:
            return OUT_OF_RANGE
        if abs(reading.velocity) > envelope.speed[axis] + self.speed_noise:
            return faults.OVERSPEED
        early, late = (playback.at(at_s, axis).beyond_dead_zone(reading.position) for at_s in reading[2:])
        if early * late > 0 and min(abs(early), abs(late)) > envelope.following_error[axis]:
            return faults.FOLLOWING_ERROR
        return None

    def _push_goes_unanswered(self, last: Observation, reading: Observation, law: Law, demand: float) -> bool:
        """A dead encoder looks like a blocked handle, but a real arm gives a little."""
        effort, span_s = min(max(demand, -law.limit), law.limit), reading.earliest_s - last.earliest_s
        # The board's estimate moves on for a moment after the last count, so only a smooth effort shows the load then.
        load = effort if self._counted is None else self._smooth_effort
        self._smooth_effort = load + (effort - load) * min(span_s / _SMOOTHING_S, 1)
        if self._counted is None or self.counts_between(self._counted, reading):
            self._counted, self._moving = reading, max(last, reading, key=lambda each: abs(each.velocity))
            self._load, self._blind_impulse, self._pressed_since_s = load, 0.0, math.inf
            return False
        push, saturated = abs(effort - self._load), abs(demand) > law.limit
        self._blind_impulse = max(self._blind_impulse + (push - self._stiction) * span_s, 0.0)
        pressed = saturated and push > law.limit / 2
        self._pressed_since_s = min(self._pressed_since_s, reading.latest_s) if pressed else math.inf
        return (
            reading.earliest_s - self._pressed_since_s >= _FREEZE_S
            or self._blind_impulse * law.lightness > self._blind_speed_m_s  # a soft push, kept up, is as bad
        )

    def _stopped_dead(self, reading: Observation, law: Law) -> bool:
        """Nothing that is held, or that the motor turns round, stops this dead this quickly."""
        gentle_loss = law.limit / self._inertia * (reading.latest_s - self._moving.earliest_s)
        was_fast = abs(self._moving.velocity) > max(gentle_loss + self.speed_noise, self.clear_speed)
        return was_fast and abs(reading.velocity) < self.speed_noise / 2

    def _turned_round(self, last: Observation, reading: Observation, law: Law, demand: float) -> bool:
        """No mass turns round between two readings, against the motor's whole effort. A reversed encoder does."""
        return (
            0 < law.limit < abs(demand)
            and demand * reading.velocity < 0
            and last.velocity * reading.velocity < 0
            and min(abs(last.velocity), abs(reading.velocity)) > 1.5 * self.clear_speed
            and reading.latest_s - last.earliest_s < _FREEZE_S
        )


def _outside(value: float, others: list[float]) -> float:
    return max(value - max(others), min(others) - value)
