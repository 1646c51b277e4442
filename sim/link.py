"""The cable: bytes pass at the baud rate, and each direction can be damaged in a seeded way."""

import math
import random
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from controller.base.errors import InputError

Direction = Literal["both", "to_device", "to_host"]

BITS_PER_BYTE = 10
LEAST_BAUD, GREATEST_BAUD = 300, 12_000_000
LONGEST_DELAY_S = 10.0
LONGEST_SPLIT_MS = 5


@dataclass(frozen=True)
class Damage:
    """The first four are chances for each byte."""

    drop: float = 0.0
    flip: float = 0.0
    """One bit turns over."""
    repeat: float = 0.0
    """The byte comes twice, or as often the whole write that holds it."""
    split: float = 0.0
    """The stream halts here for a few milliseconds."""
    delay_s: float = 0.0
    burst_s: float = 0.0
    """Bytes are held back and handed over this often, as a USB adapter does."""

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            greatest = LONGEST_DELAY_S if name.endswith("_s") else 1.0
            if not 0 <= value <= greatest:
                raise InputError(f"The link's {name} cannot be {value}.", f"Give a number from 0 to {greatest:g}.")


class Line:
    """One direction of the cable. `put` at any time, and `tick` once a millisecond for what has arrived."""

    def __init__(self, baud: int, seed: str) -> None:
        self.cut = False
        self.hook: Callable[[bytes], bytes] | None = None
        """Replaces each write before any other damage, for a test that aims at one frame."""
        self.unsent = bytearray()
        self._damage: Damage | None = None
        self._random = random.Random(seed)
        self._bytes_per_ms = baud / BITS_PER_BYTE / 1000
        self._credit = 0.0
        self._now_ms = 0
        self._halted_until_ms = 0
        self._held: deque[tuple[int, bytes]] = deque()

    def damage(self, damage: Damage) -> None:
        self._damage = None if damage == Damage() else damage

    def put(self, data: bytes) -> None:
        if self.hook is not None and data:
            data = self.hook(data)
        self.unsent += data if self._damage is None else self._spoiled(data, self._damage)

    def tick(self) -> bytes:
        self._now_ms += 1
        sent = b""
        if unsent := self.unsent:
            credit = self._credit + self._bytes_per_ms
            count = int(credit)
            self._credit = credit - count
            if not self.cut:
                sent = b"" + unsent[:count]
            del unsent[:count]
        if self._damage is None and not self._held:
            return sent
        if sent:
            self._hold(sent, self._damage or Damage())
        arrived = b""
        while self._held and self._held[0][0] <= self._now_ms:
            arrived += self._held.popleft()[1]
        return arrived

    def _spoiled(self, data: bytes, damage: Damage) -> bytes:
        spoiled = bytearray(data)
        for at in self._struck(len(spoiled), damage.flip):
            spoiled[at] ^= 1 << self._random.randrange(8)
        for at in reversed(self._struck(len(spoiled), damage.drop)):
            del spoiled[at]
        copies = 1
        for at in reversed(self._struck(len(spoiled), damage.repeat)):
            if self._random.random() < 0.5:
                spoiled.insert(at, spoiled[at])
            else:
                copies = 2
        return bytes(spoiled * copies)

    def _hold(self, sent: bytes, damage: Damage) -> None:
        start = 0
        for end in (*self._struck(len(sent), damage.split), len(sent)):
            due_ms = max(self._now_ms + round(damage.delay_s * 1000), self._halted_until_ms)
            burst_ms = max(round(damage.burst_s * 1000), 1)
            self._held.append((math.ceil(due_ms / burst_ms) * burst_ms, sent[start:end]))
            if end < len(sent):
                halt_ms = self._random.randint(1, LONGEST_SPLIT_MS)
                self._halted_until_ms = self._now_ms + round(damage.delay_s * 1000) + halt_ms
            start = end

    def _struck(self, length: int, chance: float) -> list[int]:
        return [at for at in range(length) if self._random.random() < chance] if chance else []


class SimulatedLink:
    def __init__(self, baud: int, seed: int = 0) -> None:
        if not LEAST_BAUD <= baud <= GREATEST_BAUD:
            raise InputError(f"The baud rate cannot be {baud}.", f"Give one from {LEAST_BAUD} to {GREATEST_BAUD}.")
        self.baud = baud
        self.to_device = Line(baud, f"{seed} to the device")
        self.to_host = Line(baud, f"{seed} to the host")

    def lines(self, direction: Direction) -> list[Line]:
        choices = {"both": [self.to_device, self.to_host], "to_device": [self.to_device], "to_host": [self.to_host]}
        if direction not in choices:
            raise InputError(f"The link has no direction {direction!r}.", f"Choose one of: {', '.join(choices)}.")
        return choices[direction]
