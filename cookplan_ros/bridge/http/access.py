"""Who may ask the bridge for what, and where its secrets come from."""

import asyncio
import hmac
import ipaddress
import os
import re
from pathlib import Path

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from cookplan_ros.bridge.http.replies import http_reply
from cookplan_ros.errors import InputError

TOKEN = "COOKPLAN_TOKEN"
MAX_BODY_BYTES = 64 * 1024
BODY_TIMEOUT_S = 10.0

WEBHOOKS = "/webhooks/"
"""A till has no token and comes under a public name. Each route here checks a signature."""

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self'; connect-src 'self'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "X-Frame-Options": "DENY",
    "X-Content-Type-Options": "nosniff",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}


def read_secret(name: str) -> str:
    """From the variable `name`, or the file that `name_FILE` names. Empty if neither is set."""
    secret, path = os.environ.get(name, "").strip(), os.environ.get(f"{name}_FILE")
    if secret and path:
        raise InputError(f"Both {name} and {name}_FILE are set. Keep one.")
    if path:
        try:
            secret = Path(path).read_text("utf-8-sig", errors="replace").strip()
        except OSError as error:
            # Not the path: it may be the secret itself, put in the wrong variable.
            raise InputError(f"The file in {name}_FILE cannot be read: {error.strerror}.") from None
        if not secret:
            raise InputError(f"The file in {name}_FILE is empty.")
    if not re.fullmatch(r"[!-~]*", secret):
        raise InputError(f"{name} must be one word of ASCII letters, digits and punctuation.")
    return secret


def is_loopback(host: str) -> bool:
    """By its spelling alone, since whoever owns a name can point it anywhere."""
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() == "localhost"


class Guard:
    """Stands in front of every route, so that a new one cannot be left open by mistake."""

    def __init__(self, app: ASGIApp, token: str) -> None:
        self._app, self._token = app, token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)

        async def send_guarded(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        headers = Headers(scope=scope)
        try:
            if not scope["path"].startswith(WEBHOOKS):
                self._check_sender(scope["path"], headers)
            body = await _read_body(receive)
            kind = headers.get("content-type", "").partition(";")[0].strip().lower()
            if body and kind != "application/json":
                raise HTTPException(415, "Send JSON, with Content-Type: application/json.")
        except HTTPException as refusal:
            return await http_reply(refusal)(scope, receive, send_guarded)
        unread: list[Message] = [{"type": "http.request", "body": body}]

        async def receive_again() -> Message:
            return unread.pop() if unread else await receive()

        return await self._app(scope, receive_again, send_guarded)

    def _check_sender(self, path: str, headers: Headers) -> None:
        host = headers.get("host", "").lower()
        # A foreign page can point its own name at this machine, and a proxy can bring in anyone.
        relayed = "forwarded" in headers or "x-forwarded-for" in headers
        if not self._token and (relayed or not is_loopback(re.sub(r":\d+$", "", host))):
            raise HTTPException(403, f"Without {TOKEN}, the bridge answers only as localhost.")
        if path in ("/", "/openapi.json") or path.startswith("/static/"):
            return
        origin = headers.get("origin", f"http://{host}").lower()
        foreign = headers.get("sec-fetch-site", "none") not in ("none", "same-origin")
        if foreign or origin not in (f"http://{host}", f"https://{host}"):
            raise HTTPException(403, "Pages from other sites may not use the bridge.")
        scheme, _, given = headers.get("authorization", "").partition(" ")
        right = hmac.compare_digest(given.strip().encode(), self._token.encode())
        if self._token and not (scheme.lower() == "bearer" and right):
            message = "Send the bridge's token, as Authorization: Bearer TOKEN."
            raise HTTPException(401, message, {"WWW-Authenticate": "Bearer"})


async def _read_body(receive: Receive) -> bytes:
    async def read() -> bytes:
        body, more = b"", True
        while more:
            message = await receive()
            if message["type"] == "http.disconnect":
                raise HTTPException(400, "The body was cut short.")
            body, more = body + message.get("body", b""), message.get("more_body", False)
            if len(body) > MAX_BODY_BYTES:
                raise HTTPException(413, f"The body is over the limit of {MAX_BODY_BYTES} bytes.")
        return body

    try:
        return await asyncio.wait_for(read(), BODY_TIMEOUT_S)
    except asyncio.TimeoutError:
        raise HTTPException(408, f"The body took more than {BODY_TIMEOUT_S:g} s.") from None
