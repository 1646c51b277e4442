"""A classic CAN bus at 1 Mbit/s: frames take time, the lowest id wins, and one that nobody takes is sent again."""

from collections import deque
from typing import NamedTuple, Protocol

BIT_S = 1e-6


class CanFrame(NamedTuple):
    id: int
    extended: bool
    data: bytes

    @property
    def duration_s(self) -> float:
        """With the gap after it, and half of the most stuffing that it can need."""
        return 1.1 * ((67 if self.extended else 47) + 8 * len(self.data)) * BIT_S

    @property
    def rank(self) -> tuple[int, bool]:
        return self.id << (0 if self.extended else 18), self.extended


class CanNode(Protocol):
    @property
    def on_bus(self) -> bool:
        """Whether it is powered, at the right bit rate, and so acknowledges frames."""

    def next_frame(self) -> tuple[float, CanFrame] | None:
        """What it wants to send, and since when."""

    def frame_sent(self) -> None: ...

    def hear(self, frame: CanFrame, time_s: float) -> None: ...


class CanBus:
    def __init__(self, *nodes: CanNode) -> None:
        self.nodes = list(nodes)
        self.cut = False
        self.lost = lambda frame: False
        """Chooses frames that their sender believes sent, and nobody hears."""
        self.log: deque[tuple[float, CanFrame]] = deque(maxlen=10_000)
        self._free_s = 0.0

    def advance(self, time_s: float, speaker: CanNode | None = None) -> None:
        """With a `speaker`, the others' frames are left for the next call, which still sends them at their times."""
        nodes = [node for node in self.nodes if node.on_bus]
        if self.cut or len(nodes) < 2:
            self._free_s = time_s
            return
        speakers = [node for node in nodes if speaker in (None, node)]
        while waiting := [(*wish, node) for node in speakers if (wish := node.next_frame())]:
            start_s = max(self._free_s, min(since_s for since_s, _, _ in waiting))
            _, frame, sender = min((each for each in waiting if each[0] <= start_s), key=lambda each: each[1].rank)
            if start_s + frame.duration_s > time_s:
                return
            self._free_s = start_s + frame.duration_s
            sender.frame_sent()
            self.log.append((self._free_s, frame))
            if not self.lost(frame):
                for node in nodes:
                    if node is not sender:
                        node.hear(frame, self._free_s)
