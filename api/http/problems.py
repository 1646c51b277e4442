"""Every error as an RFC 9457 problem document that says what is wrong and what to do."""

import json
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException

from controller.base.errors import DeviceError, HoekenError, InputError, NotFoundError, StateError, StorageError

MEDIA_TYPE = "application/problem+json"
STATUS_OF = {NotFoundError: 404, InputError: 422, StateError: 409, DeviceError: 409, StorageError: 507}
MEANING_OF = {
    401: "The service has a token, and the request lacks it.",
    403: "The request comes from another site's page, or names a foreign host.",
    404: "No run has that id.",
    409: "The rig is busy, latched, unhomed or disconnected, or a stop or fault ended the procedure.",
    413: "The body is too large.",
    415: "The body is not marked as JSON.",
    422: "A value is refused, or the motion is past a limit. Nothing has moved.",
    429: "Too many such requests are under way.",
    507: "The data folder cannot be read or written.",
}
SEE_DOCS = "See /docs for the routes, their fields and their limits."


class Problem(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    detail: str = Field(description="What is wrong.")
    code: str = Field(description="Stable, for programs. Later versions may add codes.")
    hint: str = Field(description="What to do.")


class Refusal(HTTPException):
    """A refusal that only HTTP knows of."""

    def __init__(
        self, status: int, code: str, detail: str, hint: str, headers: Mapping[str, str] | None = None
    ) -> None:
        super().__init__(status, detail, headers)
        self.code = code
        self.hint = hint

    def response(self) -> Response:
        title = HTTPStatus(self.status_code).phrase
        problem = Problem(title=title, status=self.status_code, detail=self.detail, code=self.code, hint=self.hint)
        # The text may quote the caller, lone surrogates and all, which only the standard library can escape.
        return Response(json.dumps(problem.model_dump()), self.status_code, self.headers, MEDIA_TYPE)


def too_many(what: str, limit: int) -> Refusal:
    detail = f"The service already has {limit} {what}."
    return Refusal(429, "too_many", detail, "Close one or wait, then try again.", {"Retry-After": "1"})


def problems(*statuses: int) -> dict[int | str, dict[str, Any]]:
    """The OpenAPI description of a route's errors."""
    content = {MEDIA_TYPE: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": MEANING_OF[status], "content": content} for status in statuses}


def answer_with_problems(app: FastAPI) -> None:
    async def answer(request: Request, error: Exception) -> Response:
        return _refusal(request, error).response()

    for kind in (HoekenError, RequestValidationError, HTTPException, Exception):
        app.add_exception_handler(kind, answer)


def _refusal(request: Request, error: Exception) -> Refusal:
    match error:
        case Refusal():
            return error
        case HoekenError():
            status = next((status for kind, status in STATUS_OF.items() if isinstance(error, kind)), 500)
            return Refusal(status, error.code, error.message, error.hint or SEE_DOCS)
        case RequestValidationError(body=bytes()):
            detail = "The body is not marked as JSON."
            return Refusal(415, "not_json", detail, "Send the header Content-Type: application/json.")
        case RequestValidationError():
            return Refusal(422, InputError.code, " ".join(map(_complaint, error.errors())), SEE_DOCS)
        case HTTPException(status_code=400):
            return Refusal(422, InputError.code, "The body cannot be read as JSON.", "Send one JSON object in UTF-8.")
        case HTTPException():
            detail = f"{request.method} {request.scope['path'][:200]}: {error.detail}."
            code = HTTPStatus(error.status_code).name.lower()
            return Refusal(error.status_code, code, detail, SEE_DOCS, _allowed_methods(request) or error.headers)
    closing = {"Connection": "close"}  # the server hangs up after this, and would reset the client's next request
    return Refusal(500, "internal", "The service met a fault of its own.", "Please report it with the log.", closing)


def _complaint(error: Mapping[str, Any]) -> str:
    if error["type"] == "json_invalid":
        return f"The body is not JSON: {error['ctx']['error']}."
    if error["loc"][0] == "body":
        return "The body should be one JSON object."
    return f"{error['loc'][-1]}: {error['msg']}."


def _allowed_methods(request: Request) -> dict[str, str]:
    """Starlette names only those of the first route on a path."""
    methods = request.app.openapi()["paths"].get(getattr(request.scope.get("route"), "path", None))
    return {"Allow": ", ".join(sorted(methods)).upper()} if methods else {}
