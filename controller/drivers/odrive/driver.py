"""The driver's states. One procedure at a time talks to the board, taking turns with the readings."""

import math
from collections.abc import Sequence

from controller.base.errors import InputError
from controller.base.faults import LINK_LOST, UNHOMED, Fault
from controller.drivers.base import GUARDED, Driver, DriveState, LinkCounters, Reading
from controller.drivers.odrive import faults, playable
from controller.drivers.odrive.arming import Arming
from controller.drivers.odrive.channel import Answer, Channel, Query
from controller.drivers.odrive.conversations import CLOSED_LOOP, Board, Gone, Survey, Talk, Tripped
from controller.drivers.odrive.courses import Playback
from controller.drivers.odrive.diagnosis import EVIDENCE_S, Diagnosis
from controller.drivers.odrive.guards import CUTS_DRIVE
from controller.drivers.odrive.stream import Stream
from controller.planning.modes import MODES
from controller.planning.move import Move
from controller.rig.rig import Rig
from firmware_protocol.framing import Deframer

_BLIND_S = 0.2
"""The longest that a move goes on with no reading."""
_SILENCE_AFTER_WATCHDOG_S = 0.15
_SURVEY_PAUSE_S = 0.03
_CLEAR_ATTEMPTS = 3


class ODriveDriver(Driver):
    channels = (GUARDED,)
    proves_polarity = True
    no_map = "an ODrive has no map of the handle"

    def __init__(self, rig: Rig, counters: LinkCounters) -> None:
        self.poll_period_s = playable.cycle_s(rig)
        self.modes = tuple(name for name, mode in MODES.items() if not mode.helps)
        self._rig = rig
        self._channel = Channel(rig.link.baud, self.poll_period_s, counters)
        self._board = Board(rig, self._channel)
        self._stream = Stream(rig, self._channel, self.poll_period_s, counters)
        self._arming = Arming(rig, self._channel, self._board, self._stream)
        self._native_frames = Deframer()
        self._surveys: tuple[Survey, ...] = ()
        self._loaded: Move | None = None
        self._cause: Fault | None = None
        """Why we are stopping, unless the board turns out to know better."""
        self._diagnosis = Diagnosis(self._board, self._stream)
        self._letting_go = False
        self._query: Query | None = None
        """The procedure's. It is asked again for as long as its answer is lost."""
        self._query_asked = self._reading_asked = False
        self._begin(self._connect(), DriveState.CONNECTING)

    def exchange(self, received: bytes, host_time_s: float) -> bytes:
        if self.state is DriveState.LOST:
            return b""
        channel, stream = self._channel, self._stream
        gap_s = host_time_s - channel.now_s
        answer = channel.receive(received, host_time_s)
        if not self._board.known and (channel.ends_no_lines or self._native_frames.feed(received)):
            self._lose(faults.NO_LINE_ENDS if channel.ends_no_lines else faults.NATIVE_DEVICE)
            return b""
        if stream.fell_behind(gap_s):
            self._fail(faults.HOST_LATE)
        if answer and self._reading_asked:
            self._take_reading(answer)
        elif answer and self._query_asked:
            self._step(answer)
        self._check_silence(host_time_s - stream.seen_s)
        if self._query is None and not self._is_lost():
            self._step(None)
        if channel.backlog_s < self.poll_period_s and not self._is_lost():
            self._ask()
            stream.send()
        return channel.take_outgoing()

    def take_samples(self) -> list[Reading]:
        samples, self._stream.samples = self._stream.samples, []
        return [] if self.device is None else samples

    def check(self, move: Move) -> None:
        playable.check_move(self._rig, move)
        if not self._board.takes_current_back:
            raise InputError(
                "The ODrive has no brake resistor, so it would trip and coast as soon as it had to brake.",
                "Fit and enable one, or use a battery and lower config.dc_max_negative_current. Then connect again.",
            )
        if surveys := self._surveys:
            playable.check_home(self._rig, surveys, self.homed)
            playable.check_board(self._rig, move, surveys, self._stream.offsets)

    def load(self, move: Move) -> None:
        self._loaded = move

    def start(self) -> None:
        if self._loaded and self.state in (DriveState.IDLE, DriveState.HOLDING):
            self._stream.timed = playback = Playback(self._loaded)
            self._begin(self._play(playback), DriveState.BUSY)

    def release(self) -> None:
        if self.state is DriveState.IDLE:
            self._begin(self._rest(), DriveState.BUSY)
        elif self.state in (DriveState.BUSY, DriveState.HOLDING) and not self._letting_go:
            self._let_go()

    def stop(self, fault: Fault) -> None:
        if self.state is DriveState.LOST:
            return
        self._cause = self.fault = self.fault or self._cause or fault
        self.stop_confirmed = False
        if self.device is not None and not self._letting_go:
            self._let_go()
        self.state = DriveState.STOPPING

    def reset(self) -> None:
        if self.state is DriveState.LATCHED:
            self.fault = self._cause = None
            self._begin(self._reset(), DriveState.BUSY)

    def set_home(self, offset: Sequence[float]) -> None:
        if self.state is DriveState.IDLE:
            for axis, shift in enumerate(offset):
                self._stream.move_zero(axis, self._stream.offsets[axis] + shift)
                self._stream.homed[axis] = True
            self._begin(self._rest(), DriveState.BUSY)

    def farewell(self) -> bytes:
        """With no time to see that it worked, this leaves a watchdog that is on as it is."""
        if self._stream.course is not None or self._stream.driven:
            self._arming.cut()
        return self._channel.take_outgoing()

    def _begin(self, procedure: Talk[None], state: DriveState) -> None:
        """The answer to the old procedure's query, if one is in flight, goes to nobody."""
        self._procedure, self.state = procedure, state
        self._query, self._query_asked = None, False

    def _step(self, answer: Answer | None) -> None:
        self._query_asked = False
        try:
            self._query = self._procedure.send(answer)
        except Tripped as tripped:
            if self.device is None or self._letting_go:
                self._lose(tripped.fault)
            else:
                self._fail(tripped.fault)
        except Gone as gone:
            self._lose(gone.fault)

    def _ask(self) -> None:
        if self._channel.free_to_ask():
            query = None if self._channel.after_single else self._query
            self._query_asked = query is not None
            self._reading_asked = query is None and self._board.known  # until then, a second axis may not exist
            self._channel.ask(query or self._stream.query())

    def _take_reading(self, answer: Answer) -> None:
        if (breach := self._stream.take(answer)) and self.device is not None:
            axis, fault = breach
            self._diagnosis.note_breach(axis, fault)
            self._fail(self._board.naming(axis, fault), cut=fault.code in CUTS_DRIVE)

    def _check_silence(self, silence_s: float) -> None:
        course = self._stream.course
        moving = isinstance(course, Playback) and 0 < course.played_s(self._channel.now_s) < course.duration_s
        if silence_s > self._rig.link.watchdog_s + _SILENCE_AFTER_WATCHDOG_S and self._board.known:
            self._lose(self._cause or LINK_LOST)
        elif silence_s > _BLIND_S and moving:
            self.stop(LINK_LOST)

    def _fail(self, cause: Fault, *, cut: bool = False) -> None:
        self._diagnosis.note_failure(self._channel.now_s)
        if self._cause in (None, faults.LET_GO):
            self._cause = cause
        if cut or not self._letting_go:
            self._let_go(cut=cut)

    def _let_go(self, *, cut: bool = False) -> None:
        self._letting_go, self._loaded = True, None
        self._diagnosis.note_stop()
        self._begin(self._wind_down(cut), DriveState.STOPPING if self.fault else DriveState.BUSY)

    def _latch(self, fault: Fault | None) -> None:
        if fault and not self.fault:
            self.fault, self.state = fault, DriveState.STOPPING

    def _lose(self, fault: Fault) -> None:
        if self._board.known:
            self._arming.cut()
        self.fault, self.state = self.fault or fault, DriveState.LOST

    def _is_lost(self) -> bool:
        return self.state is DriveState.LOST

    def _connect(self) -> Talk[None]:
        board = self._board
        device = yield from board.identify()
        self._arming.cut()
        yield from board.confirm_idle()
        yield from board.stand_down()
        yield from board.prepare()
        yield from self._survey()
        self._latch((yield from board.any_error()))
        self._stream.samples.clear()
        self.device = device
        yield from self._rest()

    def _play(self, playback: Playback) -> Talk[None]:
        board, channel = self._board, self._channel
        if not all(self.homed):
            raise Tripped(UNHOMED)
        yield from self._arming.take_up(playback)
        playback.start_s = channel.arrival_s(0) + self.poll_period_s
        end_s = playback.start_s + playback.duration_s
        yield from board.wait(math.inf, until=lambda: self._stream.readings[0].earliest_s >= end_s)
        yield from board.require_closed_loop()
        self.state = DriveState.HOLDING
        yield from board.wait(math.inf)

    def _wind_down(self, cut: bool) -> Talk[None]:
        board, arming = self._board, self._arming
        if self._stream.driven and not cut:
            ramp = arming.begin_braking()
            states = yield from board.states()
            if CLOSED_LOOP in states:
                yield from arming.brake_harder()
            if self._cause and not self.fault:
                yield from self._name_cause([axis for axis in board.axes if states[axis] != CLOSED_LOOP])
            if CLOSED_LOOP in states:
                yield from arming.finish_braking(ramp)
                if self.fault and not self._stream.is_calm():
                    yield from arming.confirm_brake()
                    self.stop_confirmed = True
                    yield from arming.hold_brake()
                self._stream.rest_here()
        arming.cut()
        unfed_s = self._channel.now_s
        yield from board.confirm_idle()
        self.stop_confirmed = True
        yield from board.stand_down()
        yield from self._conclude(starved=self._channel.now_s - unfed_s > self._rig.link.watchdog_s / 2)
        yield from self._survey()
        yield from self._rest()

    def _name_cause(self, tripped_axes: list[int]) -> Talk[None]:
        """While the rig still brakes, so that the user does not wait for the reason."""
        error = None
        for axis in tripped_axes:
            yield from self._board.require_same_boot()
            error = error or (yield from self._board.error(axis))
        yield from self._board.wait(EVIDENCE_S, until=self._diagnosis.has_evidence)
        self._latch(self._diagnosis.verdict(self._cause, error).fault)

    def _conclude(self, starved: bool) -> Talk[None]:
        yield from self._board.require_same_boot()
        error = yield from self._board.any_error()
        verdict = self._diagnosis.verdict(self._cause, error, starved=starved)
        for axis in verdict.lost_counts:
            self._stream.homed[axis] = False
        for axis in verdict.lost_counts:
            yield from self._board.record_lost_zero(axis)
        self._diagnosis = Diagnosis(self._board, self._stream)
        self._latch(verdict.fault)

    def _reset(self) -> Talk[None]:
        for _ in range(_CLEAR_ATTEMPTS):
            self._channel.tell("sc")
            if (fault := (yield from self._board.any_error())) is None:
                break
        self._latch(fault)
        yield from self._rest()

    def _rest(self) -> Talk[None]:
        board = self._board
        self._letting_go, self.stop_confirmed = False, True
        self.homed = tuple(self._stream.homed)
        self.state = DriveState.LATCHED if self.fault else DriveState.IDLE
        while True:
            yield from board.wait(_SURVEY_PAUSE_S)
            yield from self._survey()
            if not self.fault:
                yield from board.require_no_error()

    def _survey(self) -> Talk[None]:
        stream, surveys = self._stream, []
        for axis in self._board.axes:
            surveys.append((yield from self._board.survey(axis)))
        yield from self._board.require_same_boot()
        for axis, survey in enumerate(surveys):
            if survey.zero is not None and not stream.homed[axis]:
                stream.move_zero(axis, survey.zero)
                stream.homed[axis] = True
        self._surveys, self.homed = tuple(surveys), tuple(stream.homed)
        self.index_seen_at = tuple(
            None if survey.to_index is None else offset + survey.to_index
            for survey, offset in zip(surveys, stream.offsets, strict=True)
        )
