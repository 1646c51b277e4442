"""Reads each route's JSON body. A large one is read in a worker process, since the event loop also serves the stop."""

import json
from collections import Counter
from collections.abc import Callable, Coroutine
from functools import cache, partial
from typing import Any

from fastapi import APIRouter, Depends, Request, Response
from fastapi.routing import APIRoute
from pydantic import TypeAdapter, ValidationError

from api.http.problems import refusal_of
from api.http.service import service_of
from controller.base.errors import HoekenError, InputError

_SMALL_BODY_BYTES, _FEW_OBJECTS = 4096, 12
"""A body within both takes about a millisecond to check."""


def read_body(kind: Any, body: bytes) -> Any:
    try:
        fields = json.loads(body, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(f"The body is not JSON: {error.msg}.", "Send one JSON object in UTF-8.") from None
    except (ValueError, RecursionError):
        raise InputError("The body cannot be read as JSON.", "Send one JSON object in UTF-8.") from None
    try:
        return _adapter(kind).validate_python(fields)
    except ValidationError:  # an `Explained` model words the errors of its own fields
        raise InputError("The body should be one JSON object.", "See /docs for its fields.") from None


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    if len(fields := dict(pairs)) < len(pairs):
        [(name, _)] = Counter(name for name, _ in pairs).most_common(1)
        raise InputError(f"The body gives {name[:80]!r} twice.", "Give each setting once.")
    return fields


class _ModelRequest(Request):
    """Hands FastAPI the finished model in place of the parsed JSON."""

    kind: Any

    async def json(self) -> Any:
        body = await self.body()
        read = partial(read_body, self.kind, body)
        is_small = len(body) <= _SMALL_BODY_BYTES and body.count(b"{") <= _FEW_OBJECTS
        try:
            return read() if is_small else await (await service_of(self)).plan(read)
        except HoekenError as error:  # FastAPI lets only its own kind of exception through
            raise refusal_of(error) from error


class _Route(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        if self.body_field is None:
            return handle
        kind = self.body_field.field_info.annotation

        async def handle_model(request: Request) -> Response:
            request = _ModelRequest(request.scope, request.receive)
            request.kind = kind
            return await handle(request)

        return handle_model


class Router(APIRouter):
    """For every route of the service. The model of a body must be `Explained`."""

    def __init__(self, **options: Any) -> None:
        super().__init__(route_class=_Route, **options)


async def _only_a_body(request: Request) -> None:
    if query := request.url.query:
        raise InputError(f"This route reads no query, and got {query[:80]!r}.", "Put settings in a JSON body.")


async def _no_input(request: Request) -> None:
    if request.url.query or (await request.body()).translate(None, b" \t\r\n") not in (b"", b"{}", b"null"):
        raise InputError("This route takes no settings.", "Send it with no query and no body.")


# A request that moves the rig must not act on its defaults while the client believes that it has given settings.
ONLY_A_BODY, NO_INPUT = [Depends(_only_a_body)], [Depends(_no_input)]
