"""The steady traffic: set-points out by the clock, readings in, and samples and breaches made of them."""

import math
from typing import Literal

import numpy as np

from controller.base.faults import Fault
from controller.drivers.base import LinkCounters, Reading
from controller.drivers.odrive.channel import Answer, Channel, Query
from controller.drivers.odrive.courses import Playback, Ramp, SetPoint
from controller.drivers.odrive.faults import DROPOUT, HOST_LATE
from controller.drivers.odrive.guards import ENCODER_FROZEN, ENCODER_JUMP, REVERSED, Guard, Observation
from controller.drivers.odrive.playable import Law, probing_efforts
from controller.drivers.odrive.polarity import PolarityProof
from controller.drivers.odrive.reversal import ReversalTest
from controller.rig.rig import Rig

LATE_S = 0.03
_DROPOUT_S = 0.05
_STUMBLE_S = 0.018
_AFTERMATH_S = 0.1
"""A limit that is passed this soon after a late cycle is blamed on the host, and not on the hand."""
_SET_POINT_BYTES = 30
_BRAKING_SHARE = 0.7
"""Of the effort limit. The rest is left for what the model does not know."""
_LONGEST_RAMP_S = 0.2


class Stream:
    def __init__(self, rig: Rig, channel: Channel, cycle_s: float, counters: LinkCounters) -> None:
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
        self.guards = [Guard(rig, axis) for axis in self._axes]
        self.proof: PolarityProof | None = None
        self._reversal_tests = [ReversalTest(rig, axis, self.guards[axis]) for axis in self._axes]
        self._passed_limits: dict[int, Fault | None] = {}
        self._guarded = False
        self._cycle_s = self._usual_cycle_s = cycle_s
        self._asked_axis = self._told_axis = 0
        self._first_s: float | None = None
        self._sampled_s = 0.0
        self._stumbled_s = -math.inf
        self._resyncs = 0

    def turns(self, axis: int, position: float) -> float:
        return (position - self.offsets[axis]) * self._turns_per_unit[axis]

    def move_zero(self, axis: int, offset: float) -> None:
        if reading := self.readings.get(axis):
            self.readings[axis] = reading._replace(position=reading.position + offset - self.offsets[axis])
        self.offsets[axis] = offset
        self.guards[axis].forget_positions()

    def fell_behind(self, gap_s: float) -> bool:
        """Note the time since the last cycle, and say whether going on would jerk the handle."""
        if gap_s > _STUMBLE_S:
            self._stumbled_s = self._channel.now_s
        if gap_s <= LATE_S:
            self._usual_cycle_s += (gap_s - self._usual_cycle_s) / 16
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
        time_s = self._next_set_point_s
        if (effort := self._plain_effort(time_s, axis)) is not None:
            self._channel.tell(f"c {axis} {effort / self._turns_per_unit[axis] / math.tau:.4f}")
        elif isinstance(self.course, Playback):
            self.command(axis, self._set_point(self.course, time_s, axis))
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

    def begin_proof(self, axis: int) -> None:
        self.proof = PolarityProof(self._rig, axis, self._probing_effort(axis), self.readings[axis])

    def is_calm(self) -> bool:
        return all(abs(self.readings[axis].velocity) <= self.guards[axis].speed_noise for axis in self._axes)

    @property
    def round_s(self) -> float:
        """How long it takes to read every axis, when questions of another kind come between."""
        return 2 * self._cycle_s * len(self._axes)

    def read_since(self, host_time_s: float) -> bool:
        return all(reading.earliest_s > host_time_s for reading in self.readings.values())

    def query(self) -> Query:
        return Query(f"f {self._asked_axis}")

    def take(self, answer: Answer) -> tuple[int, Fault] | None:
        """Take the answer to `query`, and give the axis and the fault if it shows one."""
        axis, numbers = self._asked_axis, answer.numbers
        if numbers and math.isnan(numbers[0]) and not self.driven:  # alive, but it does not know where it is
            numbers = (self.turns(axis, self.readings[axis].position) if axis in self.readings else 0.0, 0.0)
        if not (numbers and all(abs(number) < 1e9 for number in numbers)):
            return None
        turns, turns_per_s = numbers
        scale, latest_s = self._turns_per_unit[axis], max(answer.asked_s, answer.answered_s - self._cycle_s)
        reading = Observation(turns / scale + self.offsets[axis], turns_per_s / scale, answer.asked_s, latest_s)
        last, self.readings[axis] = self.readings.get(axis, reading), reading
        self.seen_s, self._asked_axis = answer.answered_s, (axis + 1) % len(self._axes)
        if self._asked_axis == 0:
            self._add_sample(reading.earliest_s)
        self.guards[axis].follow(last, reading)
        fault = self._breach(axis, last, reading)
        return (axis, fault) if fault else None

    @property
    def _next_set_point_s(self) -> float:
        return self._channel.arrival_s(_SET_POINT_BYTES) + self._usual_cycle_s * len(self._axes) / 2

    def _set_point(self, playback: Playback, time_s: float, axis: int) -> SetPoint:
        pull_back = self.guards[axis].pull_back
        return pull_back.set_point(self._probing_effort(axis)) if pull_back else playback.at(time_s, axis)

    def _plain_effort(self, time_s: float, axis: int) -> float | None:
        """The effort while the board's spring and damper are set aside, since a reversed damper would run away."""
        if self.proof and isinstance(self.course, Playback):
            probe = self.proof.effort(time_s) if axis == self.proof.axis else 0.0
            return self.course.at(time_s, axis).feedforward + probe
        return self._reversal_tests[axis].effort if self.driven else None

    def _probing_effort(self, axis: int) -> float:
        return float(probing_efforts(self._rig, [reading.position for reading in self.readings.values()])[axis])

    def _prove(self, proof: PolarityProof, reading: Observation) -> Fault | None:
        if not proof.outcome:
            proof.take(reading, self._next_set_point_s - self._cycle_s / 2)
        return {"reversed": REVERSED, "no counts": ENCODER_FROZEN}.get(str(proof.outcome))

    def _breach(self, axis: int, last: Observation, reading: Observation) -> Fault | None:
        guard, law, reversal_test = self.guards[axis], self.laws[axis], self._reversal_tests[axis]
        if (self.driven or self.homed[axis]) and guard.jumped(reading, law.limit * self.driven):
            return ENCODER_JUMP
        if self.proof or not self.driven:
            guard.let_go()
            reversal_test.reset()
            self._passed_limits.clear()
            return self._prove(self.proof, reading) if self.proof and self.proof.axis == axis else None
        _, demand = self._law_at(axis, reading.earliest_s, reading.position, reading.velocity)
        hand_leads = isinstance(self.course, Playback) and not self.course.move.stiffness[0, axis]
        fault = guard.check_feedback(last, reading, law, 0.0 if hand_leads else demand)
        fault = fault or reversal_test.take(reading, law, demand, braking=isinstance(self.course, Ramp))
        testing = reversal_test.effort is not None
        self._guarded |= testing or guard.pull_back is not None
        if fault or not isinstance(self.course, Playback):
            return fault
        fault = self._passed_limits.pop(axis, None) or guard.check_envelope(reading, self.course)
        if testing:  # The first limit that is passed waits, since a reversal would be its cause.
            self._passed_limits[axis] = fault
            return None
        if fault and reading.earliest_s - self._stumbled_s < _AFTERMATH_S:
            return HOST_LATE
        return DROPOUT if fault and reading.earliest_s - last.latest_s > _DROPOUT_S else fault

    def _law_at(self, axis: int, time_s: float, position: float, velocity: float) -> tuple[float, float]:
        """The target, and the effort that the board asks for before its limit."""
        if isinstance(self.course, Playback):
            point = self._set_point(self.course, time_s, axis)
        else:
            point = SetPoint(position, self.course.speed(time_s, axis) if isinstance(self.course, Ramp) else 0.0)
        law = self.laws[axis]
        demand = (
            point.feedforward + law.stiffness * (point.position - position) + law.damping * (point.velocity - velocity)
        )
        if (effort := self._plain_effort(time_s, axis)) is not None:
            demand = effort
        if self.guards[axis].pull_back and isinstance(self.course, Playback):
            point = self.course.at(time_s, axis)
        return point.position, demand * self.driven

    def _add_sample(self, time_s: float) -> None:
        """An axis that was read earlier is carried forward at its speed. Reading the current would halve the rate."""
        lost = 0
        if self._first_s is None:
            self._first_s = time_s
        elif self._resyncs != self._channel.resyncs:
            lost = max(round((time_s - self._sampled_s) / (self._cycle_s * len(self._axes))) - 1, 1)
        self._counters.lost_samples += lost
        self._sampled_s, self._resyncs = time_s, self._channel.resyncs
        columns = []
        for axis, reading in self.readings.items():
            place = reading.position + reading.velocity * min(time_s - reading.earliest_s, LATE_S)
            aim, demand = self._law_at(axis, time_s, place, reading.velocity)
            limit = self.laws[axis].limit
            columns.append((aim, place, reading.velocity, min(max(demand, -limit), limit)))
        timed = self.timed
        played_s = timed.played_s(time_s) if timed and timed is self.course and time_s >= timed.start_s else None
        target, position, velocity, effort = zip(*columns, strict=True)
        channels, self._guarded = (float(self._guarded),), False
        self.samples.append(
            Reading(time_s - self._first_s, lost, played_s, target, position, velocity, effort, channels)
        )
