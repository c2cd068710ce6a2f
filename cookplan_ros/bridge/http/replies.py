"""Every error as one kind of reply: an HTTP status, a word for programs, a sentence for people."""

import json
from collections.abc import Mapping
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException

from cookplan_ros.errors import CookplanError
from cookplan_ros.nodes.client import AwayError
from cookplan_ros.protocol.journal import JournalError
from cookplan_ros.protocol.status import ErrorCode, RefusalError

_STATUSES = {
    ErrorCode.CONFLICT: 409,
    ErrorCode.TOO_LATE: 409,
    ErrorCode.UNAVAILABLE: 409,
    ErrorCode.UNKNOWN_ORDER: 404,
    ErrorCode.KITCHEN_FULL: 429,
    ErrorCode.JOURNAL_ERROR: 503,
    ErrorCode.CELL_AWAY: 503,
}
_WORDS = {
    401: "unauthorized",
    403: "forbidden",
    404: "not_found",
    405: "not_allowed",
    413: "too_large",
}
_MAX_LISTED = 10


def explain_errors(app: FastAPI) -> None:
    @app.exception_handler(CookplanError)
    async def refused(_: Request, error: CookplanError) -> Response:
        if isinstance(error, RefusalError):
            return _reply(_STATUSES.get(error.code, 422), error.code.name.lower(), str(error))
        if isinstance(error, AwayError):
            return _reply(503, "away", str(error))
        if isinstance(error, JournalError):
            return _reply(503, "journal_error", str(error))
        return _reply(409, "refused", str(error))

    @app.exception_handler(RequestValidationError)
    async def invalid(_: Request, error: RequestValidationError) -> Response:
        return _reply(422, "invalid", " ".join(map(_fault, error.errors()[:_MAX_LISTED])))

    @app.exception_handler(HTTPException)
    async def other(_: Request, error: HTTPException) -> Response:
        return http_reply(error)


def http_reply(error: HTTPException) -> Response:
    word = _WORDS.get(error.status_code, "invalid")
    return _reply(error.status_code, word, error.detail, error.headers)


def _reply(
    status: int, word: str, message: str, headers: Mapping[str, str] | None = None
) -> Response:
    headers = {"Retry-After": "2"} if status in (429, 503) else headers
    # As ASCII, since the message may quote text that UTF-8 cannot carry.
    body = json.dumps({"error": word, "message": message})
    return Response(body, status, headers, "application/json")


def _fault(fault: Mapping[str, Any]) -> str:
    if fault["type"] == "json_invalid":
        return f"The body is not JSON: {fault['ctx']['error']}, at character {fault['loc'][-1]}."
    place = ".".join(str(key)[:60] for key in fault["loc"][1:]) or "The body"
    return f"{place}: {fault['msg'].removeprefix('Value error, ')}."
