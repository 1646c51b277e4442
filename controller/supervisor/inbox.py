"""All that callers may write: requests in the order in which they were made, and stops that overtake them."""

import itertools
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from controller.base.errors import HoekenError
from controller.supervisor.states import RigEvent


class Ticket(NamedTuple):
    """When a request was made, which may be long before it reaches the queue."""

    number: int
    host_time_s: float


@dataclass
class QueuedRequest:
    event: RigEvent
    ticket: Ticket
    detail: Any
    """The job to start, what it needs, the command to pass on to it, or a marker's label."""
    waits_until_s: float
    answered: bool = False
    answer: Any = None
    error: HoekenError | None = None


class Inbox:
    """It has no lock: a count and a deque are atomic, so even a signal handler may ask for a stop."""

    def __init__(self, clock: Callable[[], float]) -> None:
        self.stops: deque[int] = deque()
        """The numbers of those that the supervisor has not yet acted on."""
        self.requests: deque[QueuedRequest] = deque()
        self._numbers = itertools.count(1)
        self._clock = clock

    def ticket(self) -> Ticket:
        return Ticket(next(self._numbers), self._clock())

    def stop(self) -> None:
        self.stops.append(next(self._numbers))
