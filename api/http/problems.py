"""Every error as an RFC 9457 problem document that says what is wrong and what to do."""

import json
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from controller.base.errors import DeviceError, HoekenError, InputError, NotFoundError, StateError, StorageError

MEDIA_TYPE = "application/problem+json"
STATUS_OF = {NotFoundError: 404, InputError: 422, StateError: 409, DeviceError: 409, StorageError: 507}
MEANING_OF = {
    401: "The service has a token, and the request lacks it.",
    403: "The request comes from another site's page, or names a foreign host.",
    404: "There is no such run, participant or other thing.",
    409: "The rig is busy, latched, unhomed or disconnected, or a stop or fault ended the procedure.",
    413: "The body is too large.",
    415: "The body is not marked as JSON.",
    422: "A value is refused, or the motion is past a limit. Nothing has moved.",
    429: "Too many such requests are under way.",
    503: "The service is ending.",
    507: "The data folder cannot be read or written.",
}
MOST_FIELD_PROBLEMS = 100
_BOUNDS = ("gt", "ge", "lt", "le", "min_length", "max_length")
SEE_DOCS = "See /docs for the routes, their fields and their limits."


class FieldProblem(BaseModel):
    """So that a form can word the problem in its own labels and units."""

    field: str = Field(description="Its name. Inside a list or an object, the path to it, with dots.")
    code: str = Field(description="The rule that it broke, such as `less_than_equal`, or else the problem's own code.")
    limit: float | None = Field(None, description="The bound that it passed, in the field's own unit.")

    @classmethod
    def of(cls, place: Sequence[int | str], error: Mapping[str, Any]) -> "FieldProblem":
        """From one of pydantic's findings."""
        bounds = (bound for name, bound in error.get("ctx", {}).items() if name in _BOUNDS)
        return cls.model_construct(field=".".join(map(str, place))[:200], code=error["type"], limit=next(bounds, None))


class FieldsError(InputError):
    fields: Sequence[FieldProblem] = ()


class Problem(BaseModel):
    type: str = "about:blank"
    title: str
    status: int
    detail: str = Field(description="What is wrong.")
    code: str = Field(description="Stable, for programs. Later versions may add codes.")
    hint: str = Field(description="What to do.")
    fields: list[FieldProblem] = Field([], description="The settings to change, where that is known.")


class Refusal(HTTPException):
    """A refusal that only HTTP knows of."""

    def __init__(
        self,
        status: int,
        code: str,
        detail: str,
        hint: str,
        headers: Mapping[str, str] | None = None,
        fields: Sequence[FieldProblem] = (),
    ) -> None:
        super().__init__(status, detail, headers)
        self.code = code
        self.hint = hint
        self.fields = list(fields)

    def response(self) -> Response:
        problem = Problem(
            title=HTTPStatus(self.status_code).phrase,
            status=self.status_code,
            detail=self.detail,
            code=self.code,
            hint=self.hint,
            fields=self.fields,
        )
        # The text may quote the caller, lone surrogates and all, which only the standard library can escape.
        return Response(json.dumps(problem.model_dump()), self.status_code, self.headers, MEDIA_TYPE)


def refusal_of(error: HoekenError) -> Refusal:
    status = next((status for kind, status in STATUS_OF.items() if isinstance(error, kind)), 500)
    named = [FieldProblem(field=error.field, code=error.code)] if error.field else []
    hint = error.hint or ("Change that, and try again." if status == 422 else "Try again once that is mended.")
    fields = error.fields if isinstance(error, FieldsError) else named
    return Refusal(status, error.code, error.message, hint, fields=fields)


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

    for kind in (HoekenError, RequestValidationError, HTTPException, ClientDisconnect, Exception):
        app.add_exception_handler(kind, answer)


def _refusal(request: Request, error: Exception) -> Refusal:
    match error:
        case Refusal():
            return error
        case HoekenError():
            return refusal_of(error)
        case RequestValidationError(body=bytes()):
            detail = "The body is not marked as JSON."
            return Refusal(415, "not_json", detail, "Send the header Content-Type: application/json.")
        case RequestValidationError():
            found = error.errors()[:MOST_FIELD_PROBLEMS]
            fields = [FieldProblem.of(each["loc"][1:], each) for each in found if each["loc"][1:]]
            return Refusal(422, InputError.code, " ".join(map(_complaint, found)), SEE_DOCS, fields=fields)
        case HTTPException(status_code=400) | ClientDisconnect():
            return Refusal(422, InputError.code, "The body cannot be read as JSON.", "Send one JSON object in UTF-8.")
        case HTTPException():
            detail = f"{request.method} {request.scope['path'][:200]}: {error.detail}."
            code = HTTPStatus(error.status_code).name.lower()
            return Refusal(error.status_code, code, detail, SEE_DOCS, _allowed_methods(request) or error.headers)
    closing = {"Connection": "close"}  # the server hangs up after this, and would reset the client's next request
    return Refusal(500, "internal", "The service met a fault of its own.", "Please report it with the log.", closing)


def _complaint(error: Mapping[str, Any]) -> str:
    if error["loc"][0] == "body":
        return "The body should be one JSON object."
    return f"{error['loc'][-1]}: {error['msg']}."


def _allowed_methods(request: Request) -> dict[str, str]:
    """Starlette names only those of the first route on a path."""
    methods = request.app.openapi()["paths"].get(getattr(request.scope.get("route"), "path", None))
    return {"Allow": ", ".join(sorted(methods)).upper()} if methods else {}
