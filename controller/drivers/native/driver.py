"""The host's end of the native link."""

from collections.abc import Sequence

from controller.base import faults
from controller.base.errors import InputError
from controller.base.faults import Fault
from controller.drivers.base import Channel, DeviceInfo, Driver, DriveState, LinkCounters, Reading
from controller.drivers.load_cell import MEASURED_FORCE, HandForce
from controller.drivers.native.configuring import FLASH_AGAIN, Tuner, text_of
from controller.drivers.native.encoding import EncodedMove, encode_move
from controller.drivers.native.feedback import Feedback
from controller.drivers.native.handshake import Greeted, Handshake
from controller.drivers.native.index_watch import IndexWatch
from controller.drivers.native.sender import STOP_FRAME, Command, Sender
from controller.drivers.native.settings import BITS_PER_BYTE
from controller.drivers.native.units import AxisUnits, ceilings_of
from controller.planning.modes import MODES
from controller.planning.move import Move
from controller.rig.rig import Rig
from firmware_protocol import messages
from firmware_protocol.constants import MAX_AXES, TICK_HZ, VERSION
from firmware_protocol.framing import OVERHEAD, Deframer, Frame
from firmware_protocol.integers import wrap32
from firmware_protocol.layout import layout, pack
from firmware_protocol.load_cell import CELL_CHANNEL
from firmware_protocol.messages import HomeAxis, Info, Kind, SampleFlag
from firmware_protocol.states import Cause, State

FAULTS: dict[int, Fault] = {cause: getattr(faults, cause.name) for cause in Cause if cause != Cause.NONE}

_URGENT_TURN_S = 0.005
_EASY_TURN_S = 0.02
"""Most of a host's time goes on waking up, so it wakes seldom while the device has all that it needs."""
_LONGEST_TURN_S = 0.1
"""Time in which the host itself stood still is not held against the device."""
_DEAF_GRACE_S = 0.15
"""Past the watchdog, so that the device's own account of a one-way cut comes first."""
_AT_REST: dict[int, DriveState] = {State.IDLE: DriveState.IDLE, State.HOLDING: DriveState.HOLDING}
_ARMED = (State.PLAYING, State.HOLDING)


class NativeDriver(Driver):
    _sender: Sender
    _feedback: Feedback
    _tuner: Tuner

    def __init__(self, rig: Rig, counters: LinkCounters) -> None:
        self.modes = tuple(MODES)
        self._rig = rig
        self._counters = counters
        self._ceilings = [ceilings_of(axis) for axis in rig.axes]
        self._deframer = Deframer()
        self._handshake = Handshake(rig)
        self._info: Info | None = None
        self._samples: list[Reading] = []
        self._homed_flags: int | None = None
        self._host_time_s: float | None = None
        self._link_time_s = 0.0
        self._last_sample_s = 0.0
        self._loaded: EncodedMove | None = None
        self._started: EncodedMove | None = None
        self._played_ticks: int | None = None
        """Of the move that was last started, once the device has begun it."""
        self._stop_due = False
        self._has_other_map = False
        self._index_watches: list[IndexWatch] = []
        """Empty while an axis is unhomed."""

    def exchange(self, received: bytes, host_time_s: float) -> bytes:
        if self.state is DriveState.LOST:
            return b""
        if self._host_time_s is not None:
            self._link_time_s += min(max(host_time_s - self._host_time_s, 0.0), _LONGEST_TURN_S)
        self._host_time_s = host_time_s
        loss = self._receive(received) or self._silence()
        if loss:
            self.state, self.fault = DriveState.LOST, self.fault or loss
            return STOP_FRAME if self.device else b""
        if self._info is None:
            return self._handshake.turn(self._link_time_s, host_time_s)
        sender, stop = self._sender, b""
        if self._stop_due or (self.fault and not self.stop_confirmed and sender.is_idle(self._link_time_s)):
            self._stop_due, stop = False, sender.stop(self._link_time_s)
        frames = sender.turn(self._link_time_s, self.poll_period_s)
        urgent = sender.has_work or self._loaded or self.state is DriveState.STOPPING or not self.device
        self.poll_period_s = _URGENT_TURN_S if urgent else min(_EASY_TURN_S, self._rig.link.watchdog_s / 10)
        return stop + frames

    def take_samples(self) -> list[Reading]:
        samples, self._samples = self._samples, []
        return samples

    def check(self, move: Move) -> None:
        self._encoded(move)

    def load(self, move: Move) -> None:
        encoded = self._encoded(move)
        if self._takes_commands():
            if self._loaded:
                self._sender.abandon()
            self._loaded = encoded
            self._sender.waiting.append(Command(Kind.LOAD, encoded.load, encoded))
            self._sender.waiting += (Command(Kind.SET, body) for body in encoded.extras)
            self.poll_period_s = _URGENT_TURN_S

    def start(self) -> None:
        if self._loaded:
            self._started, self._loaded, self._played_ticks = self._loaded, None, None
            self._command(Command(Kind.START, move=self._started))

    def release(self) -> None:
        if self._takes_commands():
            self._drop_moves()
            self._command(Command(Kind.RELEASE))

    def stop(self, fault: Fault) -> None:
        if self.state is not DriveState.LOST:
            self._latch(fault)
            self.state, self.stop_confirmed, self._stop_due = DriveState.STOPPING, False, True
            self.poll_period_s = _URGENT_TURN_S

    def reset(self) -> None:
        if self.state is DriveState.LATCHED:
            self.fault = None
            self._command(Command(Kind.RESET))

    def set_home(self, offset: Sequence[float]) -> None:
        if self._takes_commands():
            counts = [round(shift / units.position) for shift, units in zip(offset, self._units(), strict=True)]
            self._command(Command(Kind.HOME, pack(*(HomeAxis(wrap32(count)) for count in counts))))

    def farewell(self) -> bytes:
        if self._info is None or self.state is DriveState.LOST:
            return b""
        return STOP_FRAME if self.fault else self._sender.farewell()

    def _encoded(self, move: Move) -> EncodedMove:
        if move.field and self._has_other_map:
            raise InputError(f"The board cannot play the mode {move.mode}: {self._tuner.other_map}.", FLASH_AGAIN)
        if move.field and self.device and self.no_map:
            raise InputError(f"The board cannot play the mode {move.mode}: {self.no_map}.")
        return encode_move(self._rig, self._ceilings, move)

    def _units(self) -> list[AxisUnits]:
        return [AxisUnits.of(axis, ceiling) for axis, ceiling in zip(self._rig.axes, self._ceilings, strict=True)]

    def _takes_commands(self) -> bool:
        return self.state in (DriveState.IDLE, DriveState.HOLDING, DriveState.BUSY)

    def _command(self, command: Command) -> None:
        self._sender.waiting.append(command)
        self.state, self.poll_period_s = DriveState.BUSY, _URGENT_TURN_S

    def _drop_moves(self) -> None:
        self._loaded = None
        if self._info:
            self._sender.abandon()

    def _latch(self, fault: Fault) -> None:
        self.fault = self.fault or fault
        self._drop_moves()

    def _silence(self) -> Fault | None:
        watchdog_s = self._rig.link.watchdog_s
        if self._info and (
            self._link_time_s - self._last_sample_s > watchdog_s
            or self._sender.unheard_s(self._link_time_s) > watchdog_s + _DEAF_GRACE_S
        ):
            return faults.LINK_LOST
        return None

    def _receive(self, received: bytes) -> Fault | None:
        """Gives the reason if this device is lost to us."""
        if self._info is None:
            self._handshake.take_bytes(received)
        frames = self._deframer.feed(received)
        self._counters.bad_frames += self._deframer.dropped
        self._deframer.dropped = 0
        for frame in frames:
            if self._info is None:
                self._shake_hands(frame)
            elif loss := self._take(frame, self._info) or self._tuner.refusal:
                return loss
        return self._handshake.outcome if isinstance(self._handshake.outcome, Fault) else None

    def _shake_hands(self, frame: Frame) -> None:
        if self._handshake.outcome is None:
            self._handshake.take_frame(frame)
        if isinstance(self._handshake.outcome, Greeted):
            info, self._ceilings = self._handshake.outcome
            self._info, self._last_sample_s = info, self._link_time_s
            self._sender = Sender(info.greeting, self._rig.link.baud, self._counters)
            self._feedback = Feedback(self._units(), info.sample_ticks, self._counters)
            self._tuner = Tuner(self._rig, self._ceilings, self._sender, messages.revision_of(info))

    def _finish_connecting(self, info: Info) -> None:
        self.no_map, self._has_other_map = self._tuner.no_map, bool(self._tuner.other_map)
        if self._has_other_map:
            self.modes = tuple(name for name, mode in MODES.items() if mode.leads)
        self.proves_polarity = messages.revision_of(info) > 0
        self._feedback.expect_channels(self._tuner.channels)
        self.channels = tuple(Channel(text_of(each.name), text_of(each.unit)) for each in self._tuner.channels)
        names = [channel.name for channel in self.channels]
        if self._rig.load_cell and CELL_CHANNEL in names:  # Callers get the hand's force in place of the reading.
            at = names.index(CELL_CHANNEL)
            self.load_cell = HandForce(self._rig, self._rig.load_cell, at)
            self.channels = (*self.channels[:at], Channel(MEASURED_FORCE, "N"), *self.channels[at + 1 :])
        self.sample_delay_s = (OVERHEAD + self._feedback.body_bytes) * BITS_PER_BYTE / self._rig.link.baud
        self.device = DeviceInfo("native", text_of(info.kind), text_of(info.version), bool(info.simulated))

    def _take(self, frame: Frame, info: Info) -> Fault | None:
        """Gives the reason if the frame shows this device lost. One that is foreign, malformed or late is counted."""
        kind, _, body, version = frame
        sound = version == VERSION
        if kind == Kind.SAMPLE:
            head = self._feedback.head(body)
            if head and not head.flags & SampleFlag.GREETED:
                return faults.DEVICE_RESTARTED
            sound = sound and (not self.device or len(body) == self._feedback.body_bytes)
            if sound and head and self._feedback.is_new(head):
                self._take_sample(head, body)
                return None
            sound = False
        elif kind == Kind.INFO:
            if (
                len(body) >= layout(Info).size
                and Info._make(layout(Info).unpack_from(body)).boot_mark != info.boot_mark
            ):
                return faults.DEVICE_RESTARTED
            if self._tuner.map_mark is not None:
                return faults.LINK_LOST  # Someone else has greeted it, so it has dropped our tuning.
        elif kind == Kind.INDEX:
            sound = sound and self._feedback.take_indices(body)
            reports = zip(self._index_watches, self._feedback.indices, self._feedback.index_passes, strict=False)
            for watch, seen, passes in reports:
                self.home_lost |= watch.disagrees(seen, passes, self._counters.bad_frames)
        else:
            sound = sound and kind == Kind.REPORT and self._tuner.take_report(body)
        self._counters.bad_frames += not sound
        return None

    def _take_sample(self, head: messages.Sample, body: bytes) -> None:
        sender = self._sender
        self._last_sample_s = self._link_time_s
        command = sender.acknowledge(head)
        if self._info and not self.device:
            if not self._tuner.done:
                self.stop_confirmed = self.fault is not None and head.fault != Cause.NONE
                self._tuner.take_sample(head.state in (State.IDLE, State.LATCHED), command is not None)
                return
            self._finish_connecting(self._info)
            if len(body) != self._feedback.body_bytes:
                return
        if command and command.kind in (Kind.HOME, Kind.RESET):  # The device has forgotten them too.
            self._feedback.indices = (None,) * len(self._ceilings)
            self._homed_flags, self._index_watches, self.home_lost = None, [], False
        if command and command.kind == Kind.START and command.move:
            self._feedback.steps = command.move.steps
            self._played_ticks = 0 if command.move is self._started else None
        move_time_s = None
        if self._played_ticks is not None and head.state in _ARMED:
            self._played_ticks += (head.played_ticks - self._played_ticks) & 0xFFFF
            waits = self.proves_polarity and not self._played_ticks and head.state == State.PLAYING
            move_time_s = None if waits else self._played_ticks / TICK_HZ
            if sender.stream and sender.stream.move is self._started:
                sender.stream.played_ticks = self._played_ticks
        sample = self._feedback.sample(head, body, move_time_s)
        if cell := self.load_cell:
            channels = list(sample.channels)
            channels[cell.index] = cell.force_n(
                sample.device_time_s, sample.position[0], sample.velocity[0], int(channels[cell.index])
            )
            sample = sample._replace(channels=tuple(channels))
        self._samples.append(sample)
        self.index_seen_at = self._feedback.indices
        if head.flags != self._homed_flags:
            self._homed_flags = head.flags
            self.homed = tuple(bool(head.flags & SampleFlag.HOMED << axis) for axis in range(len(self._ceilings)))
            if not all(self.homed):
                self._index_watches = []
            elif not self._index_watches:
                self._index_watches = [IndexWatch(axis, self.proves_polarity) for axis in self._rig.axes]
        for watch, position, velocity in zip(self._index_watches, sample.position, sample.velocity, strict=False):
            watch.follow(position, velocity, self._counters.bad_frames)
        self.state = self._state_after(head)

    def _state_after(self, head: messages.Sample) -> DriveState:
        sender = self._sender
        if not (head.fault or self.fault or sender.in_flight or sender.waiting):  # The usual sample, kept short.
            return _AT_REST.get(head.state) or DriveState.BUSY
        pending = [command.kind for command in (sender.in_flight, *sender.waiting) if command]
        latched = head.fault != Cause.NONE and Kind.RESET not in pending
        if latched and self.fault is None:
            self._latch(self._fault_of(head))
        elif latched and head.fault == Cause.REVERSED:  # It was found while braking, and explains the first cause.
            self.fault = self._fault_of(head)
        if self.fault:
            self.stop_confirmed = latched
            return DriveState.LATCHED if latched and head.state == State.LATCHED else DriveState.STOPPING
        if any(kind not in (Kind.LOAD, Kind.SET) for kind in pending):
            return DriveState.BUSY
        return _AT_REST.get(head.state, DriveState.BUSY)

    def _fault_of(self, head: messages.Sample) -> Fault:
        fault = FAULTS.get(head.fault) or Fault(
            "device_fault", f"The device stopped with its fault {head.fault}.", "See its firmware's manual, then reset."
        )
        axes, number = self._rig.axes, head.flags // SampleFlag.FAULT_AXIS % MAX_AXES
        if len(axes) > 1 and head.fault >= Cause.BAD_ROW and number < len(axes):
            return fault.on_axis(axes[number].name)
        return fault
