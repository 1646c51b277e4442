"""The device's state and its control tick: play rows, brake, latch. It knows nothing of bytes."""

from collections.abc import Sequence
from functools import cache

from firmware_protocol.constants import (
    BRAKE_TICKS,
    CALM_TICKS,
    LONGEST_BRAKE_TICKS,
    MAX_PERIOD_TICKS,
    MAX_SCALE,
    MAX_SPAN,
    WEIGHT_BITS,
)
from firmware_protocol.layout import Record
from firmware_protocol.messages import Load, LoadAxis, MoveFlag, Topic
from firmware_protocol.settings import Settings, bounded
from firmware_protocol.states import TRANSITIONS, Cause, DriveMode, Event, State
from sim.native.guards import WATCHING
from sim.native.handle import HandleLaw, LoadedField, LoadedPath, is_sound
from sim.native.polarity import PolarityProof, Proof
from sim.native.queue import RowQueue
from sim.native.servo import Servo, Weights

ARMED = (State.PLAYING, State.HOLDING)
RELAX = MoveFlag.CUE_UP | MoveFlag.CUE_DOWN
TUNED_ATTRIBUTES = {Topic.TUNING: "settings", Topic.DRIVE: "drive", Topic.LOAD_CELL: "cell"}
"""Where a servo keeps each topic's record."""
_PLAYING = State.PLAYING  # An enum's member is slow to look up.
_LOSE_HOME = (Cause.OUT_OF_RANGE, Cause.ENCODER_JUMP, Cause.ENCODER_FROZEN, Cause.REVERSED)
_BRAKING = (State.RELEASING, State.STOPPING)


@cache
def weights_at(share: int) -> Weights:
    square = (share * share) >> WEIGHT_BITS
    cube = (square * share) >> WEIGHT_BITS
    return Weights(share, 3 * square - 2 * cube, cube - 2 * square + share, cube - square)


class Player:
    def __init__(self, settings: Settings, homed: bool) -> None:
        self.servos = [Servo(*axis, homed) for axis in zip(settings.axes, settings.guards, strict=True)]
        self._numbered = list(enumerate(self.servos))
        self.queue = RowQueue(len(settings.axes))
        self.state = State.IDLE
        self.cause = Cause.NONE
        self.cause_axis = 0
        self.driven = False
        """Off from boot, from a cut, and at rest with nothing to damp, until a move starts."""
        self.proof: PolarityProof | None = None
        """Set while the move that was last started waits for it."""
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
        self._brakes = False
        """Outside a move: the damping is the brake's, and not the light one."""
        self._damped_ticks = 0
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
        guarded = False
        for servo in self.servos:
            guarded, servo.guarded = guarded or servo.guarded, False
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
                servo.start_afresh()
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
        self._prepare_proof(bool(move.flags & MoveFlag.PROVES), holding, bool(at_handle))
        self.driven = True
        return self._aim()

    def _prepare_proof(self, asked: bool, holding: bool, at_handle: bool) -> None:
        for servo in self.servos:
            servo.proved &= holding and not asked and servo.polarity > 0
            servo.polarity = 1
        self.proof = None
        if any(servo.awaits_proof for servo in self.servos):
            bases = [servo.effort if holding or at_handle else servo.row.feedforward for servo in self.servos]
            self.proof = PolarityProof(self.servos, bases, at_handle, waking=not self.driven)

    def release(self) -> None:
        hand_leads = self.state == State.HOLDING and not self._guided
        if self._obey(Event.RELEASE):
            self._loaded = None
            if hand_leads:  # Whatever moves now is the patient, who must not be braked.
                self._happen(Event.REST)
                self._brakes = False

    def reset(self) -> None:
        if self._obey(Event.RESET):
            self.cause, self.cause_axis = Cause.NONE, 0
            for servo in self.servos:  # Counts may have been lost since.
                servo.index_passes = 0

    def set_home(self, offsets: Sequence[int]) -> None:
        if self._obey(Event.HOME, self._loaded is None):
            for servo, offset in zip(self.servos, offsets, strict=True):
                servo.set_home(offset)

    def trip(self, cause: Cause, axis: int = 0) -> None:
        """Stop and latch. The first cause stays, unless a reversal turns out to lie behind it."""
        if self.cause == Cause.NONE or cause == Cause.REVERSED:
            self.cause, self.cause_axis = cause, axis
        for number, servo in self._numbered:
            if (number == axis and cause in _LOSE_HOME) or (self.state in ARMED and servo.stall.is_blind):
                servo.homed = False
        if cause == Cause.REVERSED:
            self.proof = None  # The sign that it has found stays.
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
        if self.state in ARMED or self._loaded:
            self.silent_ticks += 1
            if self.silent_ticks > self._watchdog_ticks:
                self.trip(Cause.WATCHDOG)

        if self.proof:
            self._prove(self.proof)
        elif self.state in ARMED:
            self._play()
        if self.state in ARMED:
            return
        if self.driven:
            self._damp()
        if not self.driven:
            for servo in self.servos:
                servo.effort = servo.lag = servo.reversal.ticks = 0
                servo.proved, servo.reversal.stage = False, WATCHING

    def _weigh(self, sample: int | None) -> Cause | None:
        servo = self.servos[0]
        speed = servo.scaled_speed
        servo.load_cell.sense(servo.cell, sample)
        if self.state in ARMED:
            return servo.load_cell.check(servo.cell, servo.row, servo.effort, speed)
        servo.load_cell.rest(servo.cell, speed)
        return None

    def _prove(self, proof: PolarityProof) -> None:
        if fault := proof.act():
            self.trip(*fault)
        elif proof.outcome == Proof.PASSED and not any(servo.has_strayed() for servo in self.servos):
            for servo in self.servos:
                servo.proved |= servo.awaits_proof
            self._end_proof()
        elif proof.outcome != Proof.RUNNING:  # The move is dropped with no fault, and its host may ask again.
            self._happen(Event.RELEASE)
            self._happen(Event.REST)
            self._brakes, self._damped_ticks = False, BRAKE_TICKS

    def _end_proof(self) -> None:
        self.proof = None
        for servo in self.servos:
            servo.polarity = 1
            servo.start_afresh()

    def _play(self) -> None:
        if self.state is _PLAYING:
            self.played_ticks = (self.played_ticks + 1) & 0xFFFF
            self._phase += 1
            if self._phase == self._period_ticks:
                self._phase = 0
                for servo in self.servos:
                    servo.arrive()
                self._aim()
                if self.state not in ARMED:
                    return None
        weights, handle = weights_at((self._phase * self._share_of_tick) >> (16 - WEIGHT_BITS)), self.handle
        for number, servo in self._numbered:
            if cause := servo.track(weights) or (None if handle else servo.follow()):
                return self.trip(cause, number)
        if handle and (fault := handle.act(self.servos)):
            self.trip(*fault)
        return None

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

    def _damp(self) -> None:
        """Outside a move. The drive goes off once all is calm, since someone may work on the wiring then."""
        for number, servo in self._numbered:
            settings = servo.settings
            if cause := servo.damp(settings.brake_damping if self._brakes else settings.idle_damping):
                self.trip(cause, number)
            elif not self._brakes and abs(servo.scaled_speed) > settings.max_speed:
                self.trip(Cause.OVERSPEED, number)
                self._brakes, self._damped_ticks = True, 0
        self._damped_ticks = min(self._damped_ticks + 1, LONGEST_BRAKE_TICKS)
        calm = all(servo.is_calm() for servo in self.servos)
        self._calm_ticks = min(self._calm_ticks + 1, CALM_TICKS) if calm else 0
        if self._calm_ticks < CALM_TICKS and self._damped_ticks < BRAKE_TICKS:
            return
        self._happen(Event.REST)
        if any(servo.settings.weighted for servo in self.servos):
            self._brakes = False
        elif self._calm_ticks == CALM_TICKS or not self._brakes or self._damped_ticks == LONGEST_BRAKE_TICKS:
            self.driven = False

    def _obey(self, command: Event, sound: bool = True) -> bool:
        obeyed = sound and self._happen(command)
        if not obeyed:
            self.trip(Cause.BAD_COMMAND)
        return obeyed

    def _happen(self, event: Event) -> bool:
        following = TRANSITIONS[self.state].get(event)
        if following is None:
            return False
        if following in _BRAKING and self.state not in _BRAKING:
            self._brakes, self._damped_ticks, self._calm_ticks = True, 0, 0
        if following not in ARMED and self.proof:
            self._end_proof()
        self.state = following
        if following not in ARMED or (event == Event.FINISH and self._guided):
            self.in_stroke = False
        return True
