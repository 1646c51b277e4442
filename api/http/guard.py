"""Who may ask, and how much: the token, the Host and Origin checks, and the limit on a body."""

import base64
import functools
import hmac
import ipaddress
import logging
from collections.abc import Collection
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from api.http.problems import Refusal
from api.http.proxy import PublicAddress, mount

MAX_BODY_BYTES = 1024 * 1024
_BODY_LIMIT = "hoeken.body_limit"
SAFETY_HEADERS = [
    (b"x-content-type-options", b"nosniff"),
    (b"x-frame-options", b"SAMEORIGIN"),  # or another site could lay our Start button under its own
    (b"cache-control", b"no-store, no-transform"),  # a proxy that compresses would hold events back
]
_PREFLIGHT = {
    "Access-Control-Allow-Methods": "GET, POST, PATCH, DELETE",
    "Access-Control-Allow-Headers": "Authorization, Content-Type, Idempotency-Key",
    "Access-Control-Max-Age": "600",
}

log = logging.getLogger("hoeken.http")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


class RequestGuard:
    """Plain ASGI middleware, because a stop passes through here too."""

    def __init__(self, app: ASGIApp, token: str | None, public: PublicAddress | None, origins: Collection[str]) -> None:
        self._app = app
        self._public = public
        self._origins = origins
        self._token = token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)

        headers = Headers(scope=scope)
        allowed = (origin := headers.get("origin", "")) in self._origins
        added = SAFETY_HEADERS + _for_origin(origin) if allowed else SAFETY_HEADERS

        async def send_safely(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], *added]
            await send(message)

        if allowed and scope["method"] == "OPTIONS":  # a browser asks this first, and with no token
            return await Response(status_code=204, headers=_PREFLIGHT)(scope, receive, send_safely)
        path = mount(scope, headers, self._public)
        try:
            if not allowed:
                self._check_origin(scope["method"], headers)
            if self._token is None:
                _check_host(headers.get("host", ""))
            elif path != "/healthz":
                _check_token(self._token, headers)
        except Refusal as refusal:
            client, _ = scope.get("client") or ("an unknown client", 0)
            log.warning("Refused %s %r from %s: %s", scope["method"], scope["path"][:80], client, refusal.detail)
            return await refusal.response()(scope, receive, send_safely)
        if not path:  # the page's links are relative to a folder
            return await RedirectResponse(f"{scope['path']}/")(scope, receive, send_safely)
        return await self._app(scope, _limited(scope, receive, headers), send_safely)

    def _check_origin(self, method: str, headers: Headers) -> None:
        """A browser names the page that asks. Another site may link to us, and nothing more."""
        if (origin := headers.get("origin")) is not None:
            foreign = not self._is_ours(origin.lower(), headers)
        else:
            followed_link = method == "GET" and headers.get("sec-fetch-dest") == "document"
            foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site") and not followed_link
        if foreign:
            hint = "Use the service's own page. Serve with --public-url behind a web server, or else --allow-origin."
            raise Refusal(403, "foreign_origin", "A page of another site may not use this service.", hint)

    def _is_ours(self, origin: str, headers: Headers) -> bool:
        host = origin.partition("://")[2]
        if host == headers.get("host", "?").lower() or (self._public and origin == self._public.origin):
            return True
        # A proxy may have replaced Host. No page can forge these two, but only a token stops DNS rebinding then.
        forwarded = headers.get("x-forwarded-host", "?").partition(",")[0].strip().lower()
        return self._token is not None and (host == forwarded or headers.get("sec-fetch-site") == "same-origin")


def _for_origin(origin: str) -> list[tuple[bytes, bytes]]:
    return [
        (b"access-control-allow-origin", origin.encode()),
        (b"access-control-expose-headers", b"Location, Content-Disposition, Retry-After"),
        (b"vary", b"Origin"),
    ]


@functools.lru_cache(16)
def _check_host(host: str) -> None:
    """With no token, a site could point its own name at 127.0.0.1 and so pass for our origin."""
    try:
        local = "@" not in host and is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        local = False
    if not local:
        hint = "Use localhost or 127.0.0.1, or set HOEKEN_TOKEN to serve other names."
        raise Refusal(403, "foreign_host", "The Host header does not name this machine's loopback.", hint)


def _check_token(token: str, headers: Headers) -> None:
    if not hmac.compare_digest(_offered_token(headers), token.encode()):
        hint = "Send the service's HOEKEN_TOKEN as `Authorization: Bearer TOKEN`. In a browser, it is the password."
        challenge = {"WWW-Authenticate": 'Basic realm="hoeken"'}
        raise Refusal(401, "bad_token", "The token is missing or wrong.", hint, challenge)


def _offered_token(headers: Headers) -> bytes:
    """Basic is there for browsers, which ask once and then send it with every link and event stream."""
    scheme, _, credentials = headers.get("authorization", "").partition(" ")
    if scheme.lower() == "bearer":
        return credentials.strip().encode()
    try:
        return base64.b64decode(credentials).partition(b":")[2] if scheme.lower() == "basic" else b""
    except ValueError:
        return b""


def allow_body(request: Request, max_bytes: int) -> None:
    """For a route that takes a file. It must then read `request.stream()`, a piece at a time."""
    request.scope[_BODY_LIMIT][0] = max_bytes


def _limited(scope: Scope, receive: Receive, headers: Headers) -> Receive:
    """Refuses only when the route reads the body, so a stop is never refused for what it carries."""
    size, limit = 0, scope.setdefault(_BODY_LIMIT, [MAX_BODY_BYTES])  # a list, which copies of the scope share

    def check(length: int) -> None:
        if length > limit[0]:
            raise Refusal(413, "too_large", f"The body is over {limit[0]} bytes.", "Send a shorter one.")

    async def receive_within_limit() -> Message:
        nonlocal size
        check(int(headers.get("content-length", "0").partition(",")[0]))
        message = await receive()
        size += len(message.get("body", b""))
        check(size)
        return message

    return receive_within_limit
