"""The steady traffic: set-points out by the clock, readings in, and samples and breaches made of them."""

import math
from typing import Literal

import numpy as np

from controller.drivers.base import LinkCounters, Reading
from controller.drivers.odrive.channel import Answer, Channel, Query
from controller.drivers.odrive.courses import Playback, Ramp, SetPoint
from controller.drivers.odrive.faults import DROPOUT, HOST_LATE
from controller.drivers.odrive.guards import ENCODER_JUMP, Guard, Observation
from controller.drivers.odrive.limits import Law
from controller.faults import Fault
from controller.rig.rig import Rig

LATE_S = 0.03
_DROPOUT_S = 0.05
_STUMBLE_S = 0.018
_AFTERMATH_S = 0.1
"""A limit that is passed this soon after a late turn is blamed on the turn, and not on the hand."""
_SET_POINT_BYTES = 30
_BRAKING_SHARE = 0.7
"""Of the effort limit. The rest is left for what the model does not know."""
_LONGEST_RAMP_S = 0.2


class Stream:
    def __init__(self, rig: Rig, channel: Channel, turn_s: float, counters: LinkCounters) -> None:
        self.course: Playback | Ramp | Literal["feed"] | None = None
        """With "feed" only the watchdog hears from us, and with None nothing does."""
        self.timed: Playback | None = None
        """The move that was last started."""
        self.driven = False
        """The motors may have power."""
        self.laws = [Law() for _ in rig.axes]
        self.offsets = [0.0 for _ in rig.axes]
        self.homed = [False for _ in rig.axes]
        self.readings: dict[int, Observation] = {}
        self.seen_s = math.inf
        self.samples: list[Reading] = []
        self._rig = rig
        self._channel = channel
        self._counters = counters
        self._axes = range(len(rig.axes))
        self._turns_per_unit = [axis.gear_ratio * axis.direction / math.tau for axis in rig.axes]
        self._guards = [Guard(rig, axis) for axis in self._axes]
        self._turn_s = self._usual_turn_s = turn_s
        self._asked_axis = self._told_axis = 0
        self._first_s: float | None = None
        self._sampled_s = 0.0
        self._stumbled_s = self._breached_s = -math.inf
        self._counted_s = [0.0 for _ in rig.axes]
        self._doubts = 0

    def turns(self, axis: int, position: float) -> float:
        return (position - self.offsets[axis]) * self._turns_per_unit[axis]

    def move_zero(self, axis: int, offset: float) -> None:
        if reading := self.readings.get(axis):
            self.readings[axis] = reading._replace(position=reading.position + offset - self.offsets[axis])
        self.offsets[axis] = offset

    def fell_behind(self, gap_s: float) -> bool:
        """Note the time since the last turn, and say whether going on would jerk the handle."""
        if gap_s > _STUMBLE_S:
            self._stumbled_s = self._channel.now_s
        if gap_s <= LATE_S:
            self._usual_turn_s += (gap_s - self._usual_turn_s) / 16
            return False
        self.seen_s += gap_s  # the silence was ours
        if not isinstance(playback := self.course, Playback):
            return False
        now_s = self._channel.now_s
        steps = [playback.at(now_s, axis).position - playback.at(now_s - gap_s, axis).position for axis in self._axes]
        return bool((np.abs(steps) > playback.move.envelope.following_error / 2).any())

    def send(self) -> None:
        """One axis's set-point. The board holds it until the next, so it is taken from the middle of that time."""
        axis = self._told_axis = (self._told_axis + 1) % len(self._axes)
        time_s = self._channel.arrival_s(_SET_POINT_BYTES) + self._usual_turn_s * len(self._axes) / 2
        if isinstance(self.course, Playback):
            self.command(axis, self.course.at(time_s, axis))
        elif isinstance(self.course, Ramp):
            self._channel.tell(f"v {axis} {self.course.speed(time_s, axis) * self._turns_per_unit[axis]:.3f} 0")
        elif self.course:
            self._channel.tell(f"u {axis}")

    def command(self, axis: int, point: SetPoint) -> None:
        scale = self._turns_per_unit[axis]
        position, torque = self.turns(axis, point.position), point.feedforward / scale / math.tau
        self._channel.tell(f"p {axis} {position:.5f} {point.velocity * scale:.3f} {torque:.4f}")

    def rest_here(self) -> None:
        """Wipe the speed and torque that the board was last given. It keeps them even through arming."""
        for axis, reading in self.readings.items():
            self.command(axis, SetPoint(reading.position, 0.0))

    def ramp(self) -> Ramp:
        """From the measured speed. Without a fresh one, zero is the only speed that is safe to ask for."""
        now_s, readings = self._channel.now_s, self.readings.values()
        position, speeds = np.array([reading[:2] for reading in readings]).T
        limits = np.array([law.limit for law in self.laws])
        if any(now_s - reading.earliest_s > LATE_S for reading in readings) or not limits.all():
            return Ramp(speeds.tolist(), now_s, 0.0)
        momentum = np.nan_to_num(self._rig.mechanism.mass_matrix(position) @ speeds)
        return Ramp(
            speeds.tolist(), now_s, min(float((abs(momentum) / limits).max()) / _BRAKING_SHARE, _LONGEST_RAMP_S)
        )

    def is_calm(self) -> bool:
        return all(abs(self.readings[axis].velocity) <= self._guards[axis].speed_noise for axis in self._axes)

    def silent_axes(self) -> list[int]:
        """Those that have not counted since the last breach, but for the reading that was then due.

        A dead encoder can make another limit trip first. A live one shows the braking, or the hand's rebound.
        """
        due_s = self._breached_s + 2 * self._turn_s * len(self._axes)
        return [axis for axis in self._axes if self._counted_s[axis] <= due_s]

    def query(self) -> Query:
        return Query(f"f {self._asked_axis}")

    def take(self, answer: Answer) -> tuple[int, Fault] | None:
        """Take the answer to `query`, and give the axis and the fault if it shows one."""
        if not (answer.numbers and all(abs(number) < 1e9 for number in answer.numbers)):
            return None
        axis, (turns, turns_per_s) = self._asked_axis, answer.numbers
        scale, latest_s = self._turns_per_unit[axis], max(answer.asked_s, answer.answered_s - self._turn_s)
        reading = Observation(turns / scale + self.offsets[axis], turns_per_s / scale, answer.asked_s, latest_s)
        last, self.readings[axis] = self.readings.get(axis, reading), reading
        self.seen_s, self._asked_axis = answer.answered_s, (axis + 1) % len(self._axes)
        if self._asked_axis == 0:
            self._add_sample(reading.earliest_s)
        if self._guards[axis].counts_between(last, reading):
            self._counted_s[axis] = reading.earliest_s
        if (fault := self._breach(axis, last, reading)) and isinstance(self.course, Playback):
            self._breached_s = reading.earliest_s
        return (axis, fault) if fault else None

    def _breach(self, axis: int, last: Observation, reading: Observation) -> Fault | None:
        guard = self._guards[axis]
        if (self.driven or self.homed[axis]) and guard.jumped(last, reading):
            return ENCODER_JUMP
        if not self.driven:
            guard.let_go()
            return None
        _, demand = self._law_at(axis, reading.earliest_s, reading.position, reading.velocity)
        # With no spring the hand sets the pace, and may well gain speed against the motor.
        hand_leads = isinstance(self.course, Playback) and not self.course.move.stiffness[0, axis]
        fault = guard.check_feedback(last, reading, self.laws[axis], 0.0 if hand_leads else demand)
        if fault or not isinstance(self.course, Playback):
            return fault
        fault = guard.check_envelope(reading, self.course)
        if fault and reading.earliest_s - self._stumbled_s < _AFTERMATH_S:
            return HOST_LATE
        return DROPOUT if fault and reading.earliest_s - last.latest_s > _DROPOUT_S else fault

    def _law_at(self, axis: int, time_s: float, position: float, velocity: float) -> tuple[float, float]:
        """The target, and the effort that the board asks for before its limit."""
        if isinstance(self.course, Playback):
            point = self.course.at(time_s, axis)
        else:
            point = SetPoint(position, self.course.speed(time_s, axis) if isinstance(self.course, Ramp) else 0.0)
        law = self.laws[axis]
        demand = (
            point.feedforward + law.stiffness * (point.position - position) + law.damping * (point.velocity - velocity)
        )
        return point.position, demand * self.driven

    def _add_sample(self, time_s: float) -> None:
        """An axis that was read earlier is carried forward at its speed. Reading the current would halve the rate."""
        lost = 0
        if self._first_s is None:
            self._first_s = time_s
        elif self._doubts != self._channel.doubts:
            lost = max(round((time_s - self._sampled_s) / (self._turn_s * len(self._axes))) - 1, 1)
        self._counters.lost_samples += lost
        self._sampled_s, self._doubts = time_s, self._channel.doubts
        columns = []
        for axis, reading in self.readings.items():
            position = reading.position + reading.velocity * min(time_s - reading.earliest_s, LATE_S)
            target, demand = self._law_at(axis, time_s, position, reading.velocity)
            limit = self.laws[axis].limit
            columns.append((target, position, reading.velocity, min(max(demand, -limit), limit)))
        timed = self.timed
        played_s = timed.played_s(time_s) if timed and timed is self.course and time_s >= timed.start_s else None
        self.samples.append(Reading(time_s - self._first_s, lost, played_s, *zip(*columns, strict=True)))
