"""The device's state and its control tick: play rows, brake, latch. It knows nothing of bytes."""

from collections.abc import Sequence
from functools import cache

from firmware_protocol.constants import (
    BRAKE_TICKS,
    CALM_TICKS,
    MAX_PERIOD_TICKS,
    MAX_SCALE,
    MAX_SPAN,
    WEIGHT_BITS,
)
from firmware_protocol.integers import saturate
from firmware_protocol.layout import Record
from firmware_protocol.messages import Load, LoadAxis, MoveFlag, Topic
from firmware_protocol.settings import Settings, bounded
from firmware_protocol.states import TRANSITIONS, Cause, DriveMode, Event, State
from sim.native.handle import HandleLaw, LoadedField, LoadedPath, is_sound
from sim.native.queue import RowQueue
from sim.native.servo import Servo, Weights

ARMED = (State.PLAYING, State.HOLDING)
RELAX = MoveFlag.CUE_UP | MoveFlag.CUE_DOWN
TUNED_ATTRIBUTES = {Topic.TUNING: "settings", Topic.DRIVE: "drive", Topic.LOAD_CELL: "cell"}
"""Where a servo keeps each topic's record."""
_PLAYING = State.PLAYING  # An enum's member is slow to look up.
_BRAKING = (State.RELEASING, State.STOPPING)


@cache
def weights_at(share: int) -> Weights:
    square = (share * share) >> WEIGHT_BITS
    cube = (square * share) >> WEIGHT_BITS
    return Weights(share, 3 * square - 2 * cube, cube - 2 * square + share, cube - square)


class Player:
    def __init__(self, settings: Settings, homed: bool) -> None:
        self.servos = [Servo(axis, homed) for axis in settings.axes]
        self._numbered = list(enumerate(self.servos))
        self.queue = RowQueue(len(settings.axes))
        self.state = State.IDLE
        self.cause = Cause.NONE
        self.cause_axis = 0
        self.driven = False
        """Off from boot, from a cut, and from a latch at rest with nothing to damp, until a move starts."""
        self.guarded = False
        """A guard has changed the force since this was last read."""
        self.in_stroke = False
        """A stroke that the hand leads lasts while it is held, until a move is loaded that does not continue it."""
        self.has_cell = len(settings.axes) == 1 and bool(settings.cell[0].fitted)
        self.cue = 0
        """The CUE flags of the move that was last started."""
        self.silent_ticks = 0
        self.played_ticks = 0
        self._longest_silence = self._watchdog_ticks = settings.watchdog_ticks
        self._loaded: tuple[Load, Sequence[LoadAxis]] | None = None
        self._flashed = settings
        self._field: LoadedField | None = None
        self._path: LoadedPath | None = None
        self.handle: HandleLaw | None = None
        """Set if the move that was last started acts at the handle."""
        self._guided = False
        self._rows_left = 0
        self._period_ticks = 0
        self._share_of_tick = 0
        """Of a period, in 16 bits."""
        self._phase = 0
        self._braked_ticks = 0
        self._calm_ticks = 0
        self.forget_tuning()

    @property
    def engaged(self) -> bool:
        """Whether a move is loaded, played or held, so that the host must be heard."""
        return self.state in ARMED or self._loaded is not None

    def tune(self, topic: Topic, axis: int, asked: Record) -> bool:
        """Only at rest, and each value only between its flashed bounds."""
        if axis >= len(self.servos) or self._loaded or self.state not in (State.IDLE, State.LATCHED):
            self.trip(Cause.BAD_COMMAND)
            return False
        setattr(self.servos[axis], TUNED_ATTRIBUTES[topic], bounded(asked, *self._flashed.bounds(topic, axis)))
        return True

    def drive_mode(self, axis: int) -> DriveMode:
        if self.servos[axis].drive.bridge and self.state not in ARMED:
            return DriveMode.SHORT if self.driven or self.cause else DriveMode.OFF
        return DriveMode.ON if self.driven else DriveMode.OFF

    def take_guarded(self) -> int:
        guarded, self.guarded = self.guarded, False
        return guarded

    def forget_tuning(self) -> None:
        flashed = self._flashed
        for axis, servo in self._numbered:
            servo.settings, servo.drive, servo.cell = flashed.axes[axis], flashed.drive[axis], flashed.cell[axis]

    def set_field(self, field: LoadedField) -> None:
        if self._loaded and is_sound(field.field, len(self.servos)):
            self._field = field
        else:
            self.trip(Cause.BAD_COMMAND)

    def set_path(self, path: LoadedPath) -> None:
        if self._loaded and len(self.servos) == 2:
            self._path = path
        else:
            self.trip(Cause.BAD_COMMAND)

    def load(self, move: Load, axes: Sequence[LoadAxis]) -> None:
        sound = 1 <= move.period_ticks <= MAX_PERIOD_TICKS and all(
            -MAX_SPAN <= axis.least <= 0 <= axis.greatest <= MAX_SPAN and axis.scale <= MAX_SCALE for axis in axes
        )
        if self._obey(Event.LOAD, sound):
            self.queue.clear()
            self._loaded = move, axes
            self._field = self._path = None
            self.in_stroke &= bool(move.flags & MoveFlag.CONTINUES)
            self._watchdog_ticks = min(move.watchdog_ticks, self._longest_silence)

    def put_rows(self, block: int, rows: bytes) -> None:
        if self._loaded or self.state == State.PLAYING:
            self.queue.put(block, rows)

    def start(self) -> None:
        if self._loaded is None:
            return self.trip(Cause.BAD_COMMAND)
        move, axes = self._loaded
        holding, at_handle = self.state == State.HOLDING, move.flags & MoveFlag.AT_HANDLE
        held_handle = self.handle if holding else None
        continues = held_handle and move.flags & MoveFlag.CONTINUES
        complete = self._flashed.map.mark and self._field and (self._path or len(self.servos) == 1)
        if at_handle and not (continues or complete):
            return self.trip(Cause.BAD_COMMAND)
        for number, servo in self._numbered:
            if not servo.homed and (at_handle or not move.flags & MoveFlag.PROBING):
                return self.trip(Cause.UNHOMED, number)
        rows = self.queue.take()
        if rows is None:
            return self.trip(Cause.UNDERRUN)
        homed = all(servo.homed for servo in self.servos)
        for number, servo in self._numbered:
            if cause := servo.begin(axes[number], rows[number], move.period_ticks, holding, homed):
                return self.trip(cause, number)
            if not holding or (held_handle and not at_handle):
                servo.start_afresh(0 if at_handle else rows[number].feedforward)
        self.handle = (held_handle or HandleLaw(self._flashed.map)) if at_handle else None
        if self.handle and self._field and not continues:
            self.handle.begin(self._field, self._path)
        self._happen(Event.START)
        self._loaded = None
        self._guided = bool(move.flags & MoveFlag.GUIDED)
        self.in_stroke = bool(move.flags & MoveFlag.STROKE)
        self.cue = move.flags & RELAX
        self._rows_left = move.last_row
        self._period_ticks = move.period_ticks
        self._share_of_tick = 0xFFFF // move.period_ticks
        self._phase = self.played_ticks = 0
        self.driven = True
        return self._aim()

    def release(self) -> None:
        hand_leads = self.state == State.HOLDING and not self._guided
        if self._obey(Event.RELEASE):
            self._loaded = None
            if hand_leads:  # Whatever moves now is the patient, who must not be braked.
                self._happen(Event.REST)

    def reset(self) -> None:
        if self._obey(Event.RESET):
            self.cause, self.cause_axis = Cause.NONE, 0
            for servo in self.servos:  # Counts may have been lost since.
                servo.index_count = None

    def set_home(self, offsets: Sequence[int]) -> None:
        if self._obey(Event.HOME, self._loaded is None):
            for servo, offset in zip(self.servos, offsets, strict=True):
                servo.set_home(offset)

    def trip(self, cause: Cause, axis: int = 0) -> None:
        """Stop and latch. The first cause stays, but a later one may still cut the drive."""
        if self.cause == Cause.NONE:
            self.cause, self.cause_axis = cause, axis
        if cause == Cause.REVERSED and self._may_turn_round():
            self.servos[0].turn_round()
            self._braked_ticks = 0
        elif Cause.ENCODER_JUMP <= cause <= Cause.DRIVE_SETUP:
            self.driven = False
        self._loaded = None
        self._happen(Event.TRIP if self.driven else Event.CUT)

    def tick(self, counts: Sequence[int], estop: bool, cell_samples: Sequence[int | None] | None) -> None:
        """Set each servo's effort. A guard that trips takes effect in this same tick, on every axis."""
        for number, servo in self._numbered:
            if cause := servo.sense(counts[number]):
                self.trip(cause, number)
        if self.has_cell and (cause := self._weigh(cell_samples[0] if cell_samples else None)):
            self.trip(cause)
        if estop:
            self.trip(Cause.EMERGENCY_STOP)
        if self.engaged:
            self.silent_ticks += 1
            if self.silent_ticks > self._watchdog_ticks:
                self.trip(Cause.WATCHDOG)

        if self.state is _PLAYING:
            self._advance()
        if self.state in ARMED:
            self._follow()
            if self.state in ARMED:
                return
        if self.state in _BRAKING:
            self._brake()
        elif self.state == State.LATCHED and not any(servo.settings.weighted for servo in self.servos):
            self.driven = False  # Someone may mend the wiring now, and damping would drive a miswired axis.
        elif self.driven:
            self._idle()
        if not self.driven:
            for servo in self.servos:
                servo.effort = servo.lag = 0

    def _weigh(self, sample: int | None) -> Cause | None:
        servo = self.servos[0]
        speed = saturate(servo.speed >> servo.settings.speed_shift)
        servo.load_cell.sense(servo.cell, sample)
        if self.state in ARMED:
            return servo.load_cell.check(servo.cell, servo.row, servo.effort, speed)
        servo.load_cell.rest(servo.cell, speed)
        return None

    def _may_turn_round(self) -> bool:
        """A crank that is cut at a stroke's end coasts on into its long lever. So it is braked the other way, once."""
        servo, in_move = self.servos[0], self.state in (*ARMED, State.STOPPING)
        return bool(self.handle and in_move and len(self.servos) == 1 and not (servo.turned or servo.settings.weighted))

    def _advance(self) -> None:
        self.played_ticks = (self.played_ticks + 1) & 0xFFFF
        self._phase += 1
        if self._phase == self._period_ticks:
            self._phase = 0
            for servo in self.servos:
                servo.arrive()
            self._aim()

    def _aim(self) -> None:
        if self._rows_left == 0:
            self._happen(Event.FINISH)
            return None
        rows = self.queue.take()
        if rows is None:
            return self.trip(Cause.UNDERRUN)
        self._rows_left -= 1
        for number, servo in self._numbered:
            if cause := servo.aim(rows[number], self._period_ticks, at_rest=self._rows_left == 0):
                return self.trip(cause, number)
        return None

    def _follow(self) -> None:
        weights = weights_at((self._phase * self._share_of_tick) >> (16 - WEIGHT_BITS))
        for number, servo in self._numbered:
            if cause := servo.track(weights) or (None if self.handle else servo.follow(self._guided)):
                return self.trip(cause, number)
        if self.handle and (fault := self.handle.act(self.servos)):
            self.trip(*fault)
        return None

    def _brake(self) -> None:
        for number, servo in self._numbered:
            if cause := servo.brake(self._braked_ticks, self.state == State.STOPPING):
                return self.trip(cause, number)
        self._braked_ticks += 1
        self._calm_ticks = self._calm_ticks + 1 if all(servo.is_calm() for servo in self.servos) else 0
        if self._calm_ticks >= CALM_TICKS or self._braked_ticks >= BRAKE_TICKS:
            self._happen(Event.REST)
        return None

    def _idle(self) -> None:
        for number, servo in self._numbered:
            if cause := servo.idle():
                return self.trip(cause, number)
        return None

    def _obey(self, command: Event, sound: bool = True) -> bool:
        obeyed = sound and self._happen(command)
        if not obeyed:
            self.trip(Cause.BAD_COMMAND)
        return obeyed

    def _happen(self, event: Event) -> bool:
        following = TRANSITIONS[self.state].get(event)
        if following is None:
            return False
        if self.state not in _BRAKING:
            self._braked_ticks = self._calm_ticks = 0
        self.state = following
        if following not in ARMED or (event == Event.FINISH and self._guided):
            self.in_stroke = False
        return True
