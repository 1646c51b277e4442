"""Taking hold of the handle, setting the board up for a move, braking, and letting go."""

import math

from controller.base.faults import FAR_START
from controller.drivers.odrive import families as names
from controller.drivers.odrive import faults
from controller.drivers.odrive.channel import Channel
from controller.drivers.odrive.conversations import CLOSED_LOOP, IDLE, WRITE_ATTEMPTS, Board, Talk, Tripped
from controller.drivers.odrive.courses import Playback, Ramp
from controller.drivers.odrive.playable import Law, braking_efforts, laws_of, needed_effort
from controller.drivers.odrive.stream import Stream
from controller.planning.move import Move
from controller.rig.rig import Rig

_POSITION_CONTROL = 3
_ARM_TIMEOUT_S = 0.2
_STIFFNESS_STEPS = (0.25, 0.5, 0.75, 1.0)
_SETTLE_S = 0.05
_CALM_TIMEOUT_S = 0.1
_LONGEST_BRAKING_S = 2.0


class Arming:
    def __init__(self, rig: Rig, channel: Channel, board: Board, stream: Stream) -> None:
        self._rig = rig
        self._channel = channel
        self._board = board
        self._stream = stream
        self._move_limits = [0.0 for _ in rig.axes]

    def take_up(self, playback: Playback) -> Talk[None]:
        """From idle or from holding, until the move's first row is held with the move's own limits and gains."""
        board, stream, move = self._board, self._stream, playback.move
        laws = laws_of(self._rig, move)
        stream.course, from_idle = stream.course or "feed", not board.armed
        if from_idle:
            yield from board.require_same_boot()
        changed = [axis for axis in board.axes if from_idle or laws[axis][:2] != stream.laws[axis][:2]]
        for axis in changed:  # the spring is a product of both gains, so it goes first and comes back last
            yield from self._set_stiffness(axis, 0.0)
            yield from self._set_damping(axis, laws[axis].damping)
        for axis in board.axes:
            yield from self._set_limits(axis, move, laws[axis])
        if from_idle:
            yield from self._arm(move)
        for axis, reading in stream.readings.items():
            if abs(playback.at(0, axis).beyond_dead_zone(reading.position)) > move.envelope.following_error[axis]:
                raise Tripped(board.naming(axis, FAR_START))
        stream.course = playback
        # The proof sets the spring and the damper aside, and a loaded handle would sink meanwhile.
        proves = (from_idle or move.proves) and not (self._rig.mechanism.gravity or self._rig.mechanism.has_springs)
        for axis in board.axes if proves else ():  # In turn, so that their forces do not add up.
            stream.begin_proof(axis)
            yield from board.wait(math.inf, until=lambda: stream.proof and stream.proof.outcome)
        stream.proof = None
        for share in _STIFFNESS_STEPS:
            for axis in changed:
                yield from self._set_stiffness(axis, share * laws[axis].stiffness)
        if from_idle:  # only now, because under gravity the handle sinks until the spring has it
            yield from board.require_no_error()

    def begin_braking(self) -> Ramp:
        self._board.armed, self._stream.proof = False, None
        self._stream.course = ramp = self._stream.ramp()
        return ramp

    def brake_harder(self) -> Talk[None]:
        for axis, joint in enumerate(self._rig.axes):
            if self._stream.laws[axis].damping < joint.damping:
                yield from self._set_damping(axis, joint.damping)
        yield from self._fit_brake_to_pose()

    def finish_braking(self, ramp: Ramp) -> Talk[None]:
        board, stream, channel = self._board, self._stream, self._channel
        for axis, joint in enumerate(self._rig.axes):  # The board's trip at the move's own speed would drop the brake.
            yield from board.ensure(names.SPEED_LIMIT, axis, joint.max_speed * joint.gear_ratio / math.tau)
        settled_s = max(ramp.start_s + ramp.duration_s + _SETTLE_S, channel.now_s)
        while channel.now_s < settled_s + (0 if stream.is_calm() else _CALM_TIMEOUT_S):
            yield from self._fit_brake_to_pose()
            yield None

    def confirm_brake(self) -> Talk[None]:
        for axis in self._board.axes:
            yield from self._board.ensure(names.INPUT_VELOCITY, axis, 0)

    def hold_brake(self) -> Talk[None]:
        """To let go of a hand that still pushes would throw it."""
        deadline_s = self._channel.now_s + _LONGEST_BRAKING_S
        while not self._stream.is_calm() and self._channel.now_s < deadline_s:
            if CLOSED_LOOP not in (yield from self._board.states()):
                return
            yield from self._fit_brake_to_pose()

    def _fit_brake_to_pose(self) -> Talk[None]:
        """It is never weaker than the move was."""
        efforts = braking_efforts(self._rig, [reading.position for reading in self._stream.readings.values()])
        for axis, effort in enumerate(map(max, efforts.tolist(), self._move_limits)):
            if not math.isclose(effort, self._stream.laws[axis].limit, rel_tol=0.05):  # A write delays the readings.
                yield from self._set_torque_limit(axis, effort)

    def cut(self) -> None:
        """The rig coasts. Should the request be lost, the watchdog ends it, for nothing feeds it any more."""
        self._channel.void()
        self._board.request_state(IDLE)
        self._stream.course, self._stream.driven, self._stream.proof = None, False, None

    def _arm(self, move: Move) -> Talk[None]:
        board, stream, channel = self._board, self._stream, self._channel
        stream.rest_here()
        for axis in board.axes:
            yield from board.ensure(names.CONTROL_MODE, axis, _POSITION_CONTROL)
            yield from board.ensure(names.INPUT_VELOCITY, axis, 0)
            yield from board.ensure(names.INPUT_TORQUE, axis, 0)
        yield from board.require_no_error()  # or `sc` would wipe it unseen
        channel.tell("sc")
        board.request_state(CLOSED_LOOP)
        stream.driven = True
        attempts = 1
        while idle_axes := (yield from self._await_closed_loop()):
            yield from board.require_no_error()  # A refusal leaves an error. With none, the line was lost.
            if attempts == WRITE_ATTEMPTS:
                raise Tripped(faults.LET_GO)
            board.request_state(CLOSED_LOOP, idle_axes)
            attempts += 1
        board.armed = True
        for axis in board.axes:
            held = yield from board.read(names.INPUT_POSITION, axis)
            position, room = stream.readings[axis].position, move.envelope.following_error[axis]
            least, greatest = sorted(stream.turns(axis, position + side * room) for side in (-1, 1))
            if not least <= held <= greatest:
                raise Tripped(board.naming(axis, faults.wrong_frame(board.family.frame_hint)))

    def _await_closed_loop(self) -> Talk[list[int]]:
        """Gives the axes that have not entered it in time."""
        deadline_s = self._channel.now_s + _ARM_TIMEOUT_S
        while True:
            states = yield from self._board.states()
            idle_axes = [axis for axis, state in enumerate(states) if state != CLOSED_LOOP]
            if not idle_axes or self._channel.now_s > deadline_s:
                return idle_axes

    def _set_limits(self, axis: int, move: Move, law: Law) -> Talk[None]:
        board, gear = self._board, self._rig.axes[axis].gear_ratio
        yield from board.ensure(names.WATCHDOG_TIMEOUT, axis, self._rig.link.watchdog_s)
        self._move_limits[axis] = law.limit
        yield from self._set_torque_limit(axis, law.limit)
        held = self._stream.laws[axis]
        self._stream.laws[axis] = law._replace(stiffness=held.stiffness, damping=held.damping)
        yield from board.ensure(names.SPEED_LIMIT, axis, move.envelope.speed[axis] * gear / math.tau)
        yield from board.ensure(names.OVERSPEED_TRIP_ON, axis, 1)
        # Last, because the timeout counts only from a feed that follows it.
        yield from board.ensure(names.WATCHDOG_ON, axis, 1)
        if (yield from board.greatest_effort(axis)) < needed_effort(move)[axis]:
            raise Tripped(board.naming(axis, faults.TOO_WEAK))

    def _set_torque_limit(self, axis: int, limit: float) -> Talk[None]:
        for name, sign in self._board.family.torque_limits.items():
            yield from self._board.ensure(name, axis, sign * limit / self._rig.axes[axis].gear_ratio)
        self._stream.laws[axis] = self._stream.laws[axis]._replace(limit=limit)

    def _set_stiffness(self, axis: int, stiffness: float) -> Talk[None]:
        law = self._stream.laws[axis]
        yield from self._board.ensure(names.POSITION_GAIN, axis, stiffness and stiffness / law.damping)
        self._stream.laws[axis] = law._replace(stiffness=stiffness)

    def _set_damping(self, axis: int, damping: float) -> Talk[None]:
        gear = self._rig.axes[axis].gear_ratio
        yield from self._board.ensure(names.VELOCITY_GAIN, axis, math.tau * damping / gear**2)
        self._stream.laws[axis] = self._stream.laws[axis]._replace(damping=damping)
