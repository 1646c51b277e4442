"""A response that holds one of a limited number of places, and gives it up when its client stops reading."""

import asyncio
import logging
from collections.abc import AsyncIterator, Mapping
from contextlib import AbstractContextManager

from starlette.responses import StreamingResponse
from starlette.types import Message, Receive, Scope, Send

from api.http.problems import Refusal
from controller.base.errors import HoekenError

STALL_TIMEOUT_S = 30.0
_SLICE_BYTES = 32 * 1024
"""The timeout is for one slice, so that it does not depend on the size of a piece."""

log = logging.getLogger("hoeken.http")


class ClosingStream(StreamingResponse):
    def __init__(
        self,
        pieces: AsyncIterator[bytes],
        place: AbstractContextManager[object],
        media_type: str,
        headers: Mapping[str, str],
    ) -> None:
        super().__init__(pieces, headers=headers, media_type=media_type)
        self._place = place

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_in_time(message: Message) -> None:
            body = message.get("body", b"")
            for first in range(0, len(body) or 1, _SLICE_BYTES):
                async with asyncio.timeout(STALL_TIMEOUT_S):
                    await send({**message, "body": body[first : first + _SLICE_BYTES]} if body else message)

        with self._place:
            try:
                await super().__call__(scope, receive, send_in_time)
            except TimeoutError:
                log.warning("Dropped a client of %r that had read nothing for %.0f s.", scope["path"], STALL_TIMEOUT_S)
            except (HoekenError, Refusal) as error:  # too late for a problem document: the body stays unfinished
                log.warning("Broke off %r: %s", scope["path"], error)
