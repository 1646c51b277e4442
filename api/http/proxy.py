"""A web server in front of the service: the address at which people reach us through it."""

import re
from contextlib import suppress
from typing import NamedTuple
from urllib.parse import urlsplit

from starlette.datastructures import Headers
from starlette.types import Scope

from controller.base.errors import InputError

_PREFIX = re.compile(r"(/[A-Za-z0-9_~-][A-Za-z0-9_.~-]*)*")
_USUAL_PORTS = {"http": 80, "https": 443}


class PublicAddress(NamedTuple):
    origin: str
    """As a browser writes it."""
    hostname: str
    prefix: str


def public_address(url: str) -> PublicAddress:
    try:
        parts = urlsplit(url)
        hostname, port, prefix = parts.hostname or "", parts.port, parts.path.rstrip("/")
        plain = url.isascii() and not re.search(r"[?#@\s]", url)
        if parts.scheme in _USUAL_PORTS and hostname and plain and _PREFIX.fullmatch(prefix):
            host = f"[{hostname}]" if ":" in hostname else hostname
            place = host if port in (None, _USUAL_PORTS[parts.scheme]) else f"{host}:{port}"
            return PublicAddress(f"{parts.scheme}://{place}", hostname, prefix)
    except ValueError:
        pass
    raise InputError(f"{url!r} is not a public URL.", "Write it as people type it, like https://lab.example/rig1.")


def allowed_origin(url: str) -> PublicAddress:
    with suppress(InputError):
        if not (site := public_address(url)).prefix and "*" not in url:
            return site
    raise InputError(f"{url!r} is not an origin.", "Name one site, with no path, like http://localhost:5173.")


def mount(scope: Scope, headers: Headers, public: PublicAddress | None) -> str:
    """Put the request under the proxy's path, whether or not the proxy took that off. Gives the path below it."""
    path: str = scope["path"]
    prefix = headers.get("x-forwarded-prefix", "").rstrip("/") or (public.prefix if public else "")
    if not (prefix and _PREFIX.fullmatch(prefix)):
        return path
    if path == prefix or path.startswith(f"{prefix}/"):
        path = path.removeprefix(prefix)
    scope["root_path"], scope["path"] = prefix, prefix + path
    return path
