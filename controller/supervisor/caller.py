"""The callers' side of the supervisor: it makes requests and waits for them. Any thread may use it."""

import math
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import Any

from controller.base.errors import StateError
from controller.base.host_faults import SHUT_DOWN
from controller.host import claims
from controller.supervisor.inbox import Inbox, QueuedRequest, Ticket
from controller.supervisor.job import Job
from controller.supervisor.pacing import Pacing, RealTime
from controller.supervisor.snapshot import ABSENT, Snapshot
from controller.supervisor.states import Refuse, RigEvent, RigState
from controller.supervisor.status import Status, status_of
from controller.supervisor.supervisor import Supervisor

_CONFIRM_TIMEOUT_S = 0.5
_WIND_DOWN_TIMEOUT_S = 15.0
_made: ContextVar[tuple[Inbox, Ticket] | None] = ContextVar("made", default=None)


class Caller:
    def __init__(self, supervisor: Supervisor, pacing: Pacing) -> None:
        self.supervisor = supervisor
        self._inbox = supervisor.inbox
        self._pacing = pacing
        self._pid = os.getpid()
        self._shown: tuple[Snapshot, bool, Status] | None = None
        self._has_stopped = False
        pacing.start(supervisor)

    @property
    def in_forked_child(self) -> bool:
        """A fork copies this object, but not the thread that answers it."""
        return os.getpid() != self._pid and isinstance(self._pacing, RealTime)

    @property
    def snapshot(self) -> Snapshot:
        if self.in_forked_child:
            raise elsewhere()
        return self.supervisor.snapshot

    def status(self) -> Status:
        stop_pending = bool(self._inbox.stops)  # read first: a stop leaves here only once it is in the snapshot
        snapshot, shown = self.snapshot, self._shown
        if shown is None or shown[0] is not snapshot or shown[1] != stop_pending:
            self._shown = shown = (
                snapshot,
                stop_pending,
                status_of(self.supervisor.control.rig, snapshot, stop_pending),
            )
        return shown[2]

    def new_ticket(self) -> Ticket:
        return self._inbox.ticket()

    def ticket_from_the_start(self) -> Ticket:
        """For what was asked before connecting. The latch that was found does not cancel it, but any stop does."""
        ticket = self._inbox.ticket()
        return ticket._replace(number=0) if self._has_stopped else ticket

    def ticket(self) -> Ticket:
        made = _made.get()
        return made[1] if made and made[0] is self._inbox else self._inbox.ticket()

    @contextmanager
    def as_of(self, ticket: Ticket) -> Iterator[None]:
        """Whatever is asked in this block was asked then, so any stop since cancels it."""
        token = _made.set((self._inbox, ticket))
        try:
            yield
        finally:
            _made.reset(token)

    def ask(self, event: RigEvent, ticket: Ticket, detail: object = None) -> Any:
        """Gives the supervisor's answer, or raises its refusal."""
        request = QueuedRequest(event, ticket, detail, self._pacing.clock() + _WIND_DOWN_TIMEOUT_S)
        if self.snapshot.state is not RigState.CLOSED:
            with self.stopping_if_interrupted():
                self._inbox.requests.append(request)
                self._pacing.attend()
                self._pacing.wait_until(lambda: request.answered or self.snapshot.state is RigState.CLOSED)
        if not request.answered:
            raise self.snapshot.refusal(Refuse.DISCONNECTED, request)
        if request.error:
            raise request.error
        return request.answer

    def wait_until(self, condition: Callable[[], object], timeout_s: float = math.inf) -> None:
        if self.in_forked_child:
            raise elsewhere()
        with self.stopping_if_interrupted():
            self._pacing.wait_until(condition, timeout_s)

    def wait_for(self, job: Job[Any], timeout_s: float = math.inf) -> None:
        self.wait_until(
            lambda: (self.snapshot.job is not job and job.is_over) or self.snapshot.state is RigState.CLOSED, timeout_s
        )

    @contextmanager
    def stopping_if_interrupted(self, unless: type[Exception] | tuple[()] = ()) -> Iterator[None]:
        """Nobody is left to watch a rig whose caller has gone, as after Ctrl-C in a notebook."""
        try:
            yield
        except BaseException as error:
            if not isinstance(error, unless) and (self._inbox.requests or self.supervisor.snapshot.job):
                self.request_stop()
                with suppress(Exception):  # the first error says more
                    self.wait_for_stop()
            raise

    def request_stop(self, *, shutting_down: bool = False) -> None:
        """With `shutting_down`, the latch and the run's record do not claim that somebody asked for the stop."""
        if shutting_down:
            self.supervisor.control.stop_cause = SHUT_DOWN
        if self.in_forked_child:
            claims.ask_all("stop", self._pid)
        self._has_stopped = True
        self._inbox.stop()
        self._pacing.wake()

    def wait_for_stop(self) -> bool:
        if self.in_forked_child:
            return any(reply.get("confirmed") for _, reply in claims.ask_all("stop", self._pid))

        def is_settled() -> bool:
            pending, snapshot = bool(self._inbox.stops), self.snapshot
            if snapshot.state is RigState.CLOSED:
                return True
            return not pending and (snapshot.stop_confirmed or snapshot.state in ABSENT)

        return self._pacing.wait_until(is_settled, _CONFIRM_TIMEOUT_S) and self.snapshot.stop_confirmed

    def reset(self, ticket: Ticket) -> None:
        if job := self.ask(RigEvent.RESET, ticket):
            self.wait_for(job)
            if job.error:
                raise StateError(f"The latch is set again. {job.error.message}", job.error.hint, code="latched")

    def wait_for_device(self) -> None:
        """Until it has answered and is at rest, or there is a reason why not."""
        self.wait_until(lambda: self.snapshot.state not in ABSENT or self.snapshot.problem)
        self.wait_until(lambda: self.snapshot.state is not RigState.STOPPING, _WIND_DOWN_TIMEOUT_S)

    def close(self) -> None:
        def is_settled() -> bool:
            return not (self._inbox.stops or self.snapshot.job or self.snapshot.state is RigState.STOPPING)

        try:
            if self._inbox.requests or self.snapshot.job:
                self.request_stop()
            self._pacing.wait_until(is_settled, _WIND_DOWN_TIMEOUT_S)
        finally:
            self._pacing.close(self.supervisor.close)


def elsewhere() -> StateError:
    return StateError(
        "A connection belongs to the process that made it, and this is another.",
        "Pass a run's id to a child process, and read it there with `hoeken.open_store()`.",
        code="other_process",
    )
