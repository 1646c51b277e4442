"""Lines to and from an ODrive, and the one question that may be in flight.

Replies carry no tag. So after anything unexpected (silence, a bad checksum, a line too many) no reply is believed until
the board has echoed a fresh number through its scratch property. Bytes keep their order, so all that was owed has then
come or is gone.
"""

import math
from functools import reduce
from operator import xor
from typing import NamedTuple

from controller.drivers.base import LinkCounters

VOID = b"*999\n"
"""Spoils a half-sent line, and does nothing else."""

_ECHO = "test_property"
_DISCARD_S = 0.05
_LONGEST_REPLY_BYTES = 64
_MOST_PATIENCE_S = 0.1
_UNENDED_ECHOES = 4


class Query(NamedTuple):
    question: str
    after: tuple[str, ...] = ()
    """Commands that go just before it."""

    @property
    def numbers(self) -> int:
        return 2 if self.question.startswith("f") else 1


class Answer(NamedTuple):
    text: str
    numbers: tuple[float, ...]
    """Empty for an error reply."""
    asked_s: float
    """When the question's last byte reached the board, at the earliest. Both times are on the host's clock."""
    answered_s: float


def encode(command: str) -> bytes:
    # Should the star be lost, the space keeps the checksum's digits out of the last number.
    body = f"{command} ".encode()
    return b"%s*%d\n" % (body, reduce(xor, body))


def _decode(line: bytes) -> tuple[str, tuple[float, ...]] | None:
    body, star, checksum = line.removesuffix(b"\r").rpartition(b"*")
    if not (star and body and body.isascii() and checksum == b"%d" % reduce(xor, body)):
        return None
    text = body.decode().strip()
    try:
        return text, tuple(map(float, text.split()))
    except ValueError:
        return text, ()


class Channel:
    def __init__(self, baud: int, cycle_s: float, counters: LinkCounters) -> None:
        self.now_s = -math.inf
        self.resyncs = 0
        self.after_single = False
        """The last reply was one number. Ask for two next: a repeated reply then shows by its shape."""
        self._byte_s = 10 / baud
        self._counters = counters
        self._least_patience_s = self._patience_s = max(2.5 * cycle_s, 0.012)
        self._busy_until_s = -math.inf
        self._deadline_s = math.nan
        self._asked_s = 0.0
        self._query: Query | None = None
        self._tag: int | None = None
        self._in_step = self._heard_line_end = False
        self._unended_echoes = 0
        self._unfinished = b""
        self._outgoing = b""

    @property
    def backlog_s(self) -> float:
        """How long the line still needs for what it was given."""
        return max(self._busy_until_s - self.now_s, 0)

    @property
    def ends_no_lines(self) -> bool:
        """Before 0.6.10, the 0.6 firmware sends no line end after a checksum."""
        return self._unended_echoes >= _UNENDED_ECHOES and not self._heard_line_end

    def arrival_s(self, length: int) -> float:
        """When a line of `length` bytes, sent now, will have reached the board."""
        return self.now_s + self.backlog_s + length * self._byte_s

    def receive(self, received: bytes, host_time_s: float) -> Answer | None:
        if self.now_s == -math.inf:  # whatever an earlier host left under way comes now, and is dropped
            self._deadline_s = host_time_s + _DISCARD_S
        self.now_s = host_time_s
        *lines, rest = (self._unfinished + received).split(b"\n")
        self._unfinished = rest[-_LONGEST_REPLY_BYTES:]
        self._heard_line_end |= bool(lines) and self._tag is not None
        if not self._in_step:
            self._await_echo(lines)
        elif lines:
            return self._match(lines)
        elif self._query and host_time_s > self._deadline_s:
            self._resync()
        return None

    def free_to_ask(self) -> bool:
        """While out of step, this uses the cycle to ask for an echo."""
        if not self._in_step and self.now_s >= self._deadline_s:
            if self._tag is not None:
                self._patience_s = min(1.5 * self._patience_s, _MOST_PATIENCE_S)
                self._unended_echoes += b"%d" % self._tag in self._unfinished
            # By the clock, so that it differs from an earlier connection's too. Eight digits are read back whole.
            self._tag = 50_000_000 + round(self.now_s * 1000) % 40_000_000
            self._unfinished = b""
            self.void()
            self._send(Query(f"r {_ECHO}", (f"w {_ECHO} {self._tag}",)))
        return self._in_step and self._query is None

    def ask(self, query: Query) -> None:
        self._query = query
        self._send(query)

    def tell(self, command: str) -> None:
        self._put(encode(command))

    def void(self) -> None:
        self._put(VOID)

    def take_outgoing(self) -> bytes:
        outgoing, self._outgoing = self._outgoing, b""
        return outgoing

    def _send(self, query: Query) -> None:
        for command in (*query.after, query.question):
            self.tell(command)
        self._asked_s = self._busy_until_s
        self._deadline_s = self._asked_s + self._patience_s

    def _put(self, data: bytes) -> None:
        self._busy_until_s = self.arrival_s(len(data))
        self._outgoing += data

    def _resync(self) -> None:
        """Believe no reply until the next echo."""
        self.resyncs += 1
        self._in_step, self._query, self._tag, self._deadline_s = False, None, None, self.now_s

    def _await_echo(self, lines: list[bytes]) -> None:
        echoed = bool(lines) and self._tag is not None and _decode(lines[-1]) == (str(self._tag), (self._tag,))
        self._counters.bad_frames += len(lines) - echoed
        if echoed:
            self._in_step = True
            self._believe(single=True)

    def _match(self, lines: list[bytes]) -> Answer | None:
        query, reply = self._query, _decode(lines[0])
        if query is None or reply is None or len(lines) > 1 or len(reply[1]) not in (0, query.numbers):
            self._counters.bad_frames += len(lines)
            self._resync()
            return None
        self._query = None
        self._believe(single=query.numbers == 1)
        if not reply[1]:  # the error may be a command's, with the question's own reply still to come
            self._resync()
        return Answer(*reply, min(self._asked_s, self.now_s), self.now_s)

    def _believe(self, single: bool) -> None:
        self.after_single = single
        needed_s = max(1.5 * (self.now_s - self._asked_s), 0.95 * self._patience_s, self._least_patience_s)
        self._patience_s = min(needed_s, _MOST_PATIENCE_S)
