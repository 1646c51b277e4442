"""The whole device, as a board sees it. Each millisecond: `receive` what came, `tick`, then `transmit`."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from firmware_protocol.constants import INDEX_HOLDOFF_TICKS, INDEX_TICKS, PATH_KNOTS, VERSION
from firmware_protocol.drive import DriveSettings
from firmware_protocol.framing import DELIMITER, Deframer, Frame, encode
from firmware_protocol.integers import saturate, wrap32
from firmware_protocol.layout import layout, pack, unpack
from firmware_protocol.load_cell import CELL_CHANNEL
from firmware_protocol.messages import (
    Build,
    ChannelInfo,
    ChannelNumber,
    HandleField,
    HandleFieldAxis,
    HandlePath,
    HomeAxis,
    IndexAxis,
    Info,
    InfoAxis,
    Kind,
    Load,
    LoadAxis,
    PathKnot,
    Sample,
    SampleAxis,
    SampleFlag,
    Topic,
    TunedAxis,
)
from firmware_protocol.settings import TUNED_RECORDS, Identity, Settings
from firmware_protocol.states import Cause, DriveMode
from sim.native.handle import LoadedField, LoadedPath
from sim.native.player import ARMED, RELAX, TUNED_ATTRIBUTES, Player

_SAMPLE, _SAMPLE_AXIS = layout(Sample), layout(SampleAxis)


class Demand(NamedTuple):
    """What the core asks of an axis's drive. The speed is in speed units."""

    mode: DriveMode
    effort: int
    speed: int


class Device:
    def __init__(self, settings: Settings, identity: Identity, homed: bool = False) -> None:
        settings = settings.completed()
        self.player = Player(settings, homed)
        self.ticks = 0
        self._no_indices = [None] * len(settings.axes)
        self.channels: list[tuple[ChannelInfo, Callable[[], int]]] = [
            (ChannelInfo(b"guarded", b"", 1), self.player.take_guarded)
        ]
        """Each is declared, and read once for every sample."""
        if self.player.has_cell:
            load_cell = self.player.servos[0].load_cell
            self.channels.append((ChannelInfo(CELL_CHANNEL.encode(), b"", 1), lambda: load_cell.channel))
        self._sends_channels = False
        self._settings = settings
        self._identity = identity
        self._deframer = Deframer()
        self._greeted = False
        self._greeting = 0
        self._heard = 0
        self._commands = 0
        self._sample_number = 0
        self._sample_wait = 1
        self._index_wait = INDEX_TICKS
        self._index_holdoff = 0
        self._info_due = False
        self._report_due: Topic | None = None
        self._report_number = 0
        """Of the axis or the channel."""

    def receive(self, data: bytes) -> None:
        for frame in self._deframer.feed(data):
            if frame.version == VERSION and frame.kind <= Kind.SET:
                self._take(frame)

    def tick(
        self,
        counts: Sequence[int],
        indices: Sequence[int | None],
        estop: bool,
        cell_samples: Sequence[int | None] | None = None,
    ) -> list[int] | None:
        """Take each encoder's 32-bit count, and that at any index just passed. Give efforts, or None for drive off."""
        self.ticks = (self.ticks + 1) & 0xFFFF_FFFF
        player = self.player
        if indices != self._no_indices:
            for servo, index in zip(player.servos, indices, strict=True):
                if index is not None:
                    servo.index_count, servo.index_passes = index, servo.index_passes % 255 + 1
            if not self._index_holdoff and indices.count(None) < len(indices):
                self._index_wait, self._index_holdoff = 0, INDEX_HOLDOFF_TICKS
        if self._index_holdoff:
            self._index_holdoff -= 1
        player.tick(counts, estop, cell_samples)
        if not player.driven:
            return None
        efforts = []  # Plain loops, since a comprehension costs a call in every millisecond of virtual time.
        for servo in player.servos:
            efforts.append(servo.effort)
        return efforts

    def demand(self, axis: int) -> Demand:
        servo = self.player.servos[axis]
        return Demand(self.player.drive_mode(axis), servo.effort, servo.scaled_speed)

    def drive_settings(self, axis: int) -> DriveSettings:
        return self.player.servos[axis].drive

    def transmit(self) -> bytes:
        """At most one frame. Samples flow from boot, so that a host can listen before it speaks."""
        self._sample_wait -= 1
        if self._index_wait:
            self._index_wait -= 1
        if self._sample_wait == 0:
            self._sample_wait = self._settings.sample_ticks
            self._sample_number = (self._sample_number + 1) & 0xFFFF
            return encode(Kind.SAMPLE, self._sample_number, self._sample())
        if self._info_due:
            self._info_due = False
            self._index_wait = 0
            return DELIMITER + encode(Kind.INFO, self._sample_number, self._info())
        if self._report_due is not None:
            topic, self._report_due = self._report_due, None
            return encode(Kind.REPORT, self._sample_number, bytes([topic]) + self._report(topic))
        if self._index_wait == 0:
            self._index_wait = INDEX_TICKS
            return encode(Kind.INDEX, self._sample_number, self._index())
        return b""

    def set_points(self) -> list[tuple[int, int]] | None:
        """For a patient's eyes: per axis, subcounts to the set-point, and the dead zone above less that below."""
        player = self.player
        if player.state not in ARMED or player.proof or player.cue == RELAX:
            return None
        set_points = []
        for servo in player.servos:
            set_points.append(servo.set_point(player.cue))
        return set_points

    def _take(self, frame: Frame) -> None:
        kind, sequence, body, _ = frame
        if kind == Kind.STOP:
            self.player.trip(Cause.STOPPED)
        elif kind == Kind.HELLO:
            if self.player.engaged:  # Its host is gone, and a new one must not keep the move alive.
                self.player.trip(Cause.WATCHDOG)
            self.player.forget_tuning()
            self._greeted = self._info_due = True
            self._sends_channels = False
            self._greeting = self._heard = sequence
        elif self._greeted and 0 < (sequence - self._heard) & 0xFFFF < 0x8000:
            self._heard = sequence
            self.player.silent_ticks = 0
            if kind == Kind.ROWS:
                self._take_rows(body)
            elif kind != Kind.PING:
                self._commands = (self._commands + 1) & 0xFF
                self._obey(kind, body)

    def _take_rows(self, body: bytes) -> None:
        if len(body) == 1 + self.player.queue.block_bytes:
            self.player.put_rows(body[0], body[1:])
        else:
            self.player.trip(Cause.BAD_ROW)

    def _obey(self, kind: int, body: bytes) -> None:
        player, axis_count = self.player, len(self._settings.axes)
        if kind == Kind.LOAD and (move := unpack(body, Load, *[LoadAxis] * axis_count)):
            player.load(move[0], move[1:])
        elif kind == Kind.HOME and (home := unpack(body, *[HomeAxis] * axis_count)):
            player.set_home([axis.offset for axis in home])
        elif kind == Kind.START and not body:
            player.start()
        elif kind == Kind.RELEASE and not body:
            player.release()
        elif kind == Kind.RESET and not body:
            player.reset()
        elif kind == Kind.SET and body:
            self._set(body[0], body[1:])
        else:
            player.trip(Cause.BAD_COMMAND)

    def _set(self, topic: int, body: bytes) -> None:
        player = self.player
        if topic == Topic.BUILD and not body:
            self._report_due = Topic.BUILD
        elif topic in TUNED_RECORDS and (tuning := unpack(body, TunedAxis, TUNED_RECORDS[topic])):
            if player.tune(Topic(topic), tuning[0].axis, tuning[1]):
                self._report_due, self._report_number = Topic(topic), tuning[0].axis
        elif topic == Topic.CHANNEL and len(body) == 1 and body[0] < len(self.channels):
            self._report_due, self._report_number, self._sends_channels = Topic.CHANNEL, body[0], True
        elif topic == Topic.FIELD and (field := unpack(body, HandleField, *[HandleFieldAxis] * len(player.servos))):
            player.set_field(LoadedField(field[0], field[1:]))
        elif topic == Topic.PATH and (path := unpack(body, HandlePath, *[PathKnot] * PATH_KNOTS)):
            player.set_path(LoadedPath(path[0], path[1:]))
        else:
            player.trip(Cause.BAD_COMMAND)

    def _report(self, topic: Topic) -> bytes:
        if topic == Topic.BUILD:
            return pack(Build(self._settings.map.mark), *self._settings.drives)
        number = self._report_number
        if topic == Topic.CHANNEL:
            return pack(ChannelNumber(number, len(self.channels)), self.channels[number][0])
        return pack(TunedAxis(number), getattr(self.player.servos[number], TUNED_ATTRIBUTES[topic]))

    def _sample(self) -> bytes:
        player = self.player
        flags = (
            SampleFlag.FAULT_AXIS * player.cause_axis
            | SampleFlag.DRIVEN * player.driven
            | SampleFlag.GREETED * self._greeted
        )
        axes = b""
        for number, servo in enumerate(player.servos):
            flags |= servo.homed << number
            axes += _SAMPLE_AXIS.pack(servo.position, servo.lag, servo.scaled_speed, servo.effort)
        if self._sends_channels:
            for _, read in self.channels:
                axes += saturate(read()).to_bytes(2, "little", signed=True)
        progress = self._heard & 0xFF, self._commands, player.queue.wanted, player.queue.held, player.played_ticks
        return _SAMPLE.pack(self.ticks, player.state, player.cause, flags, *progress) + axes

    def _info(self) -> bytes:
        settings, identity = self._settings, self._identity
        return pack(
            Info(
                self._greeting,
                identity.boot_mark,
                settings.fingerprint,
                settings.sample_ticks,
                identity.simulated,
                identity.kind,
                identity.version[:15].ljust(15, b"\0") + bytes([settings.revision]),
            ),
            *(InfoAxis(axis.full_effort_milli, axis.max_speed, axis.speed_shift) for axis in settings.axes),
        )

    def _index(self) -> bytes:
        return pack(
            *(
                IndexAxis(
                    servo.index_passes, wrap32(servo.index_count + servo.home_offset) if servo.index_passes else 0
                )
                for servo in self.player.servos
            )
        )
