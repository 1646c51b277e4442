"""Requests that wait, for a worker or for a run. Each ends early once its client has gone, or the service ends."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Annotated

import anyio
from fastapi import Query

from api.http.problems import Refusal

LONGEST_WAIT_S = 300.0
GRACE_S = 0.5
"""To cancel a job is to kill its worker, and a new one takes a second to start. So a quick job is left to end."""

WaitS = Annotated[
    float,
    Query(ge=0, le=LONGEST_WAIT_S, description="Answer once it has ended, or after this many seconds."),
]
hung_up: ContextVar[asyncio.Future[None]] = ContextVar("hung_up")
"""Done once the connection of the request in hand has closed."""


@contextmanager
def while_wanted(ending: asyncio.Future[None]) -> Iterator[None]:
    """Cancel the block if its client hangs up, or once `ending` is done."""
    scope, client_gone = anyio.CancelScope(), hung_up.get()

    def cancel(reason: asyncio.Future[None]) -> None:
        scope.deadline = min(scope.deadline, anyio.current_time() + (0 if reason is ending else GRACE_S))

    for reason in (ending, client_gone):
        reason.add_done_callback(cancel)
    try:
        with scope:
            yield
            return
    finally:
        for reason in (ending, client_gone):
            reason.remove_done_callback(cancel)
    if ending.done():
        raise Refusal(503, "ending", "The service is ending.", "Ask again once it has been started again.")
    raise Refusal(408, "abandoned", "The client hung up.", "Keep the connection open until the answer has come.")
