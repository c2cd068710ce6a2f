"""Asks Square's API, with an access token that is kept alive."""

from contextlib import suppress
from typing import Any

import httpx

from cookplan_ros.bridge.http.access import read_secret
from cookplan_ros.errors import CookplanError, InputError
from cookplan_ros.views.text import one_line, shorten

Json = dict[str, Any]

API_VERSION = "2026-07-15"
"""The first that has in-store orders."""
MAX_WAIT_S = 300.0

_RENEWAL = {
    "client_id": "SQUARE_APPLICATION_ID",
    "client_secret": "SQUARE_APPLICATION_SECRET",
    "refresh_token": "SQUARE_REFRESH_TOKEN",
}


class SquareError(CookplanError):
    def __init__(self, message: str, status: int = 0, wait_s: float = 0.0) -> None:
        super().__init__(message)
        self.status, self.wait_s = status, wait_s


class SquareApi:
    def __init__(self) -> None:
        self._token = needed_secret("SQUARE_ACCESS_TOKEN")
        _renewal()  # Half a set of secrets is refused now, and not in 30 days.

    async def ask(
        self, http: httpx.AsyncClient, method: str, path: str, body: Json | None = None
    ) -> Json:
        try:
            return await _request(http, method, path, body, self._token)
        except SquareError as error:
            if error.status != 401 or (token := await _fresh_token(http)) == self._token:
                raise
        self._token = token
        return await _request(http, method, path, body, token)


def needed_secret(name: str) -> str:
    if secret := read_secret(name):
        return secret
    raise InputError(f"Square needs a secret: set {name} or {name}_FILE.")


def _renewal() -> Json:
    """What OAuth's code flow needs to renew a token. Empty if none of it is set."""
    if not any(map(read_secret, _RENEWAL.values())):
        return {}
    return {key: needed_secret(name) for key, name in _RENEWAL.items()}


async def _fresh_token(http: httpx.AsyncClient) -> str:
    if not (renewal := _renewal()):
        return needed_secret("SQUARE_ACCESS_TOKEN")
    try:
        body = {**renewal, "grant_type": "refresh_token"}
        return str((await _request(http, "POST", "/oauth2/token", body))["access_token"])
    except SquareError as error:
        raise SquareError(f"The token was not renewed. {error}", wait_s=error.wait_s) from None


async def _request(
    http: httpx.AsyncClient, method: str, path: str, body: Json | None, token: str = ""
) -> Json:
    headers = {"Square-Version": API_VERSION}
    if token:
        headers["Authorization"] = f"Bearer {token}"
    try:
        response = await http.request(method, path, json=body, headers=headers)
    except httpx.HTTPError as error:
        raise SquareError(f"Square does not answer: {type(error).__name__}.") from None
    reply, cause = None, ""
    with suppress(ValueError, LookupError, TypeError, AttributeError):
        reply = response.json()
        first = reply["errors"][0]
        cause = ": ".join(filter(None, [first.get("code"), first.get("detail")]))
    if response.is_success and isinstance(reply, dict) and not reply.get("errors"):
        return reply
    if response.is_success and not cause:
        raise SquareError("Square's answer cannot be read.")
    status, wait = response.status_code, response.headers.get("retry-after", "")
    message = f"Square answers with status {status}"
    message += f" ({shorten(one_line(cause), 300)})." if cause else "."
    if token and status in (401, 403):
        message += " Check SQUARE_ACCESS_TOKEN and the locations."
    raise SquareError(message, status, min(float(wait), MAX_WAIT_S) if wait.isdecimal() else 0.0)
