"""What the host sends, and when.

Every frame has a new sequence number, and every sample says which one the device heard last. A line keeps its order,
so a frame up to that number which has not had its effect is lost for certain. No timer ever causes a resend.
"""

import math
from collections import deque
from dataclasses import dataclass

from controller.drivers.base import LinkCounters
from controller.drivers.native.encoding import EncodedMove
from controller.drivers.native.settings import BITS_PER_BYTE
from firmware_protocol.constants import HELD_BLOCKS, QUEUE_BLOCKS
from firmware_protocol.framing import DELIMITER, OVERHEAD, encode
from firmware_protocol.messages import Kind, Sample

STOP_FRAME = DELIMITER + encode(Kind.STOP, 0)
"""The leading zero ends whatever noise came before."""

_AHEAD_TICKS = 500
_HEAD_START_TICKS = 300
"""A move starts once this much of it is on the device."""
_PING_S = 0.02
_UNSENT_S = 0.010
_UNSENT_WHEN_LATE_S = 0.020
"""A host whose turns come late must write more in each, or the device would run dry."""


@dataclass
class Command:
    kind: Kind
    body: bytes = b""
    move: EncodedMove | None = None
    """The one that LOAD or START is about."""
    once: bool = False
    """Not sent again if it is lost."""


class RowStream:
    """Which blocks of one move are due."""

    def __init__(self, move: EncodedMove) -> None:
        self.move = move
        self.played_ticks = 0
        self._new = 0
        self._arrived = 0
        self._in_flight: list[tuple[int, int]] = []
        self._lost: deque[int] = deque()

    @property
    def can_start(self) -> bool:
        head_start = _HEAD_START_TICKS // self.move.block_ticks + 1
        return self._arrived >= min(head_start, QUEUE_BLOCKS, len(self.move.blocks))

    @property
    def has_due(self) -> bool:
        playing = self.played_ticks // self.move.block_ticks
        ahead = min(_AHEAD_TICKS // self.move.block_ticks + 2, QUEUE_BLOCKS)
        return bool(self._lost) or self._new < min(playing + ahead, len(self.move.blocks))

    def take_due(self, sequence: int) -> bytes:
        if self._lost:
            block = self._lost.popleft()
        else:
            block, self._new = self._new, self._new + 1
        self._in_flight.append((sequence, block))
        return self.move.rows(block)

    def acknowledge(self, heard: int, wanted: int, held: int) -> int:
        """Gives how many blocks turn out to be lost."""
        self._arrived += (wanted - self._arrived) & 0xFF
        undecided, lost = [], []
        for sequence, block in self._in_flight:
            beyond = block - self._arrived
            if sequence > heard or beyond > HELD_BLOCKS:
                undecided.append((sequence, block))
            elif beyond >= 0 and not (held << 1) >> beyond & 1:
                lost.append(block)
        self._in_flight = undecided
        self._lost += lost
        return len(lost)


class Sender:
    def __init__(self, greeting: int, baud: int, counters: LinkCounters) -> None:
        self.waiting: deque[Command] = deque()
        self.in_flight: Command | None = None
        """Commands go one at a time."""
        self.stream: RowStream | None = None
        self._counters = counters
        self._byte_s = BITS_PER_BYTE / baud
        self._sequence = self._heard = self._command_sequence = greeting
        self._commands_obeyed = 0
        self._abandoned = False
        self._unheard: deque[float] = deque()
        """When each frame after the last heard one was sent."""
        self._line_free_s = self._last_frame_s = self._last_turn_s = -math.inf

    def unheard_s(self, link_time_s: float) -> float:
        return link_time_s - self._unheard[0] if self._unheard else 0.0

    def abandon(self) -> None:
        """Send nothing more of what was asked so far. A command that is already on its way may still arrive."""
        self.waiting.clear()
        self.stream = None
        self._abandoned = self.in_flight is not None

    def acknowledge(self, sample: Sample) -> Command | None:
        """Gives the command that this sample is the first to follow, if any."""
        newly_heard = (sample.heard - self._heard) & 0xFF
        if newly_heard <= len(self._unheard):
            self._heard += newly_heard
            for _ in range(newly_heard):
                self._unheard.popleft()
        if self.stream:
            self._counters.resent_frames += self.stream.acknowledge(self._heard, sample.wanted, sample.held)
        command = self.in_flight
        if command is None:
            self._commands_obeyed = sample.commands
        if command is None or self._command_sequence > self._heard:
            return None
        arrived, abandoned = sample.commands != self._commands_obeyed, self._abandoned
        self.in_flight, self._abandoned, self._commands_obeyed = None, False, sample.commands
        if arrived and command.kind == Kind.LOAD and command.move and not abandoned:
            self.stream = RowStream(command.move)
        if not (arrived or abandoned or command.once):
            self.waiting.appendleft(command)
            self._counters.resent_frames += 1
        return command if arrived else None

    @property
    def has_work(self) -> bool:
        return bool(self.waiting or self.in_flight or (self.stream and self.stream.has_due))

    def turn(self, link_time_s: float, due_after_s: float) -> bytes:
        """The frames that are due and fit on the line. `due_after_s` is how soon this turn was asked for."""
        late_s = link_time_s - self._last_turn_s - due_after_s
        allowed_s = min(max(_UNSENT_S, 3 * late_s), _UNSENT_WHEN_LATE_S)
        self._last_turn_s = link_time_s
        frames = b""
        if self.waiting and self.in_flight is None and self._is_ready_for(self.waiting[0]):
            command = self.in_flight = self.waiting.popleft()
            frames += self._frame(command.kind, command.body, link_time_s)
            self._command_sequence = self._sequence
        while (stream := self.stream) and stream.has_due:
            block_s = (OVERHEAD + 1 + stream.move.blocks[0].nbytes) * self._byte_s
            if not self.is_idle(link_time_s) and self._line_free_s + block_s > link_time_s + allowed_s:
                break
            frames += self._frame(Kind.ROWS, stream.take_due(self._sequence + 1), link_time_s)
        if link_time_s - self._last_frame_s >= _PING_S and self.is_idle(link_time_s):
            frames += self._frame(Kind.PING, b"", link_time_s)
        return frames

    def is_idle(self, link_time_s: float) -> bool:
        return self._line_free_s <= link_time_s

    def stop(self, link_time_s: float) -> bytes:
        return self._occupy(STOP_FRAME, link_time_s)

    def farewell(self) -> bytes:
        return self._frame(Kind.RELEASE, b"", self._last_turn_s)

    def _is_ready_for(self, command: Command) -> bool:
        return command.kind != Kind.START or (self.stream is not None and self.stream.can_start)

    def _frame(self, kind: Kind, body: bytes, link_time_s: float) -> bytes:
        self._sequence += 1
        self._unheard.append(link_time_s)
        self._last_frame_s = link_time_s
        return self._occupy(encode(kind, self._sequence, body), link_time_s)

    def _occupy(self, frame: bytes, link_time_s: float) -> bytes:
        self._line_free_s = max(self._line_free_s, link_time_s) + len(frame) * self._byte_s
        return frame
