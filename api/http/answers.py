"""How the routes of stored data answer: lists of any length, files to save, and pages to print."""

import re
from collections.abc import Iterable
from typing import Any
from urllib.parse import quote
from zlib import crc32

from fastapi import Response
from fastapi.responses import HTMLResponse
from pydantic_core import to_json

AS_CSV = {"content": {"text/csv": {"schema": {"type": "string"}}}}
AS_FILE = {"content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}}
REPORT_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"


def json_answer(body: bytes) -> Response:
    return Response(body, media_type="application/json")


def list_answer(name: str, items: Iterable[object], **others: Any) -> Response:
    """Call it off the event loop. It writes an item at a time, so that a stop can be served in between."""
    rest = b"," + to_json(others)[1:] if others else b"}"
    return json_answer(b'{"%s":[%s]%s' % (name.encode(), b",".join(to_json(item) for item in items), rest))


def csv_answer(body: bytes, file_name: str) -> Response:
    return Response(body, media_type="text/csv", headers=attachment(file_name))


def report_answer(page: bytes) -> Response:
    return HTMLResponse(page, headers={"Content-Security-Policy": REPORT_POLICY})


def attachment(file_name: str) -> dict[str, str]:
    """A name beyond ASCII is sent whole, and with a stand-in of its own for clients that read only ASCII."""
    if file_name.isascii():
        return {"Content-Disposition": f'attachment; filename="{file_name}"'}
    stem, _, ending = re.sub(r"[^\w.-]", "_", file_name, flags=re.ASCII).rpartition(".")
    plain = f"{stem}-{crc32(file_name.encode()):08x}.{ending}"
    return {"Content-Disposition": f"attachment; filename=\"{plain}\"; filename*=UTF-8''{quote(file_name)}"}
