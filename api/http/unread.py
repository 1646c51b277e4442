"""A request that moves the rig must not act on its defaults while the client believes that it has given settings."""

import json
from collections import Counter

from fastapi import Request

from controller.base.errors import InputError


async def only_a_body(request: Request) -> None:
    if query := request.url.query:
        raise InputError(f"This route reads no query, and got {query[:80]!r}.", "Put settings in a JSON body.")
    try:
        json.loads(await request.body(), object_pairs_hook=_refuse_repeats)
    except (ValueError, RecursionError):
        return  # there is none, or the route's own reading says what is wrong with it


async def no_input(request: Request) -> None:
    if request.url.query or b"".join((await request.body()).split()) not in (b"", b"{}", b"null"):
        raise InputError("This route takes no settings.", "Send it with no query and no body.")


def _refuse_repeats(pairs: list[tuple[str, object]]) -> None:
    for name, count in Counter(name for name, _ in pairs).most_common(1):
        if count > 1:
            raise InputError(f"The body gives {name[:80]!r} twice.", "Give each setting once.")
