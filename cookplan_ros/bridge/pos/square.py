"""Square's Orders API: webhooks say when to look, and polling catches what they miss.

It only reads from Square. Whatever an event says, the order itself is fetched, so events may be
repeated, late or lost.
"""

import asyncio
import base64
import hmac
import json
import logging
import time
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, timezone
from email.utils import parsedate_to_datetime
from functools import partial
from pathlib import Path
from urllib.parse import quote, urlsplit

import httpx
from fastapi import APIRouter, HTTPException, Request

from cookplan_ros.bridge.http.access import WEBHOOKS, is_loopback
from cookplan_ros.bridge.http.bodies import MessageReply
from cookplan_ros.bridge.pos.relay import Relay
from cookplan_ros.bridge.pos.settings_file import names, read_pos_settings
from cookplan_ros.bridge.pos.square_api import Json, SquareApi, SquareError, needed_secret
from cookplan_ros.bridge.pos.square_offline import OfflinePayments, PaymentPendingError
from cookplan_ros.bridge.pos.square_order import read_sale, unix_seconds
from cookplan_ros.errors import CookplanError
from cookplan_ros.files import values
from cookplan_ros.views.text import one_line

log = logging.getLogger(__name__)

MAX_LOCATIONS = 10
FIRST_LOOK_S = 7 * 24 * 3600
"""How far back the first search goes. An order for today may have been placed days ago."""
OVERLAP_S = 300
"""Searches overlap, since Square's index may lag."""
MAX_BACKOFF_S = 60.0

_MALFORMED = (AttributeError, LookupError, TypeError, ValueError, ArithmeticError)


class Square:
    def __init__(self, path: Path) -> None:
        self.settings, top = read_pos_settings(
            path, ["base_url", "locations"], ["notification_url", "poll_s", "wait_for_payment"]
        )
        self._base_url = top["base_url"].value(_url, "")
        self._notification_url = top["notification_url"].value(_url, "")
        self._locations = names(top["locations"])
        self._poll_s = top["poll_s"].value(values.duration, 10.0)
        self._wait_for_payment = top["wait_for_payment"].value(values.flag, False)
        if top["locations"].given and not 0 < len(self._locations) <= MAX_LOCATIONS:
            top["locations"].fault(f"list from 1 to {MAX_LOCATIONS} location ids")
        top.document.faults.raise_any()

        self._api = SquareApi()
        self._offline = OfflinePayments(self._api)
        self._newest_s = 0.0
        """The latest change that a whole search has found, as Square has stamped it."""
        self._key = needed_secret("SQUARE_SIGNATURE_KEY") if self._notification_url else ""
        self.webhooks = APIRouter()
        if self._notification_url:
            self.webhooks.post(f"{WEBHOOKS}square", summary="Square's events")(self._notified)
        self._named: dict[str, None] = {}
        """The orders that events have named since they were last fetched, or that are held."""
        self._held: dict[str, str] = {}
        """Why each order waits for its payment."""
        self._news = asyncio.Event()
        self._unreadable: dict[str, float] = {}
        self._failure = ""

    @property
    def trouble(self) -> str:
        since_s = time.time() - self.settings.max_age_s
        unread = [name for name, seen_s in self._unreadable.items() if seen_s > since_s]
        listed = f"Square's order {', '.join(unread[:3])} cannot be read. See the till."
        held = (
            f"Square's order {name} waits for its payment. {why}"
            for name, why in self._held.items()
        )
        return self._failure or (listed if unread else next(held, self._offline.trouble))

    async def _notified(self, request: Request) -> MessageReply:
        """Needs no token, but Square's signature in `x-square-hmacsha256-signature`."""
        body = await request.body()
        given = request.headers.get("x-square-hmacsha256-signature", "")
        if not hmac.compare_digest(given.encode(), sign(self._key, self._notification_url, body)):
            raise HTTPException(403, "The signature is wrong.")
        with suppress(*_MALFORMED):
            event = json.loads(body)
            if event["type"].startswith("order."):
                self._named[str(event["data"]["id"])] = None
                self._news.set()
        return MessageReply(message="Received.")

    async def run(self, relay: Relay) -> None:
        poll_at, backoff_s = 0.0, 0.0
        async with httpx.AsyncClient(
            base_url=self._base_url,
            timeout=10.0,
            trust_env=not is_loopback(urlsplit(self._base_url).hostname or ""),
            event_hooks={"response": [partial(_pass_on_time, relay)]},
        ) as http:
            while True:
                self._news.clear()
                try:
                    if time.monotonic() >= poll_at:
                        await self._search(http, relay)
                        poll_at = time.monotonic() + self._poll_s
                    await self._fetch_named(http, relay)
                except Exception as error:
                    cause = error if isinstance(error, CookplanError) else repr(error)
                    if (failure := f"Orders from Square are waiting. {cause}") != self._failure:
                        log.error("%s", failure)
                    self._failure = failure
                    backoff_s = min(2 * backoff_s or min(self._poll_s, 1.0), MAX_BACKOFF_S)
                    await asyncio.sleep(max(backoff_s, getattr(error, "wait_s", 0.0)))
                    continue
                self._failure, backoff_s = "", 0.0
                with suppress(asyncio.TimeoutError):
                    await asyncio.wait_for(self._news.wait(), poll_at - time.monotonic())

    async def _search(self, http: httpx.AsyncClient, relay: Relay) -> None:
        newest_s, now_s = self._newest_s, relay.clock.now_s()
        since_s = min(newest_s, now_s) - OVERLAP_S if newest_s else now_s - FIRST_LOOK_S
        start_at = datetime.fromtimestamp(since_s, timezone.utc).isoformat(timespec="seconds")
        body: Json = {
            "location_ids": self._locations,
            "query": {
                "filter": {"date_time_filter": {"updated_at": {"start_at": start_at}}},
                "sort": {"sort_field": "UPDATED_AT", "sort_order": "ASC"},
            },
        }
        while True:
            page = await self._api.ask(http, "POST", "/v2/orders/search", body)
            for order in page.get("orders") or ():
                await self._take(http, order, relay)
                with suppress(*_MALFORMED):
                    newest_s = max(newest_s, unix_seconds(order["updated_at"]))
            if not page.get("cursor"):
                self._newest_s = newest_s
                return
            body["cursor"] = page["cursor"]

    async def _fetch_named(self, http: httpx.AsyncClient, relay: Relay) -> None:
        for name in list(self._named):
            # First, so that an event which comes during the fetch brings another.
            del self._named[name]
            try:
                reply = await self._api.ask(http, "GET", f"/v2/orders/{quote(name, safe='')}")
                await self._take(http, reply.get("order") or {"id": name}, relay)
            except SquareError as error:
                # Square's test events name no real order. A real one turns up in a search.
                if error.status in (400, 403, 404):
                    self._held.pop(one_line(name), None)
                    continue
                self._named[name] = None
                raise

    async def _take(self, http: httpx.AsyncClient, order: Json, relay: Relay) -> None:
        name = one_line(str(order.get("id")))
        try:
            if order["location_id"] not in self._locations:
                return
            sale = read_sale(order, self._wait_for_payment)
            if sale.lines and relay.is_recent(sale):
                times_s = await self._offline.times_s(http, order)
                sold_s = min(times_s, default=None)
                sale = replace(sale, sold_offline_s=sold_s, offline_payments=len(times_s))
        except PaymentPendingError as error:
            # The searches move on, so it is fetched by name until its payment is settled.
            self._held[name], self._named[order["id"]] = str(error), None
            return
        except _MALFORMED as error:
            self._held.pop(name, None)
            if name not in self._unreadable:
                log.error("Square's order %r cannot be read: %r", name, error)
                self._unreadable[name] = time.time()
            return
        self._unreadable.pop(name, None)
        self._held.pop(name, None)
        await relay.receive(sale)


async def _pass_on_time(relay: Relay, response: httpx.Response) -> None:
    """Tell the relay Square's time, which each answer has in its Date header."""
    await response.aread()
    try:
        told_s = parsedate_to_datetime(response.headers["date"]).timestamp()
    except (KeyError, ValueError):
        if not response.is_success:
            return
        # A proxy may drop the header, and the relay would wait for the time for ever.
        told_s = relay.clock.now_s()
    relay.hear_time(told_s, response.elapsed.total_seconds())


def sign(key: str, url: str, body: bytes) -> bytes:
    return base64.b64encode(hmac.digest(key.encode(), url.encode() + body, "sha256"))


def _url(text: str) -> str:
    parts = urlsplit(text)
    local = parts.scheme == "http" and is_loopback(parts.hostname or "")
    if not (local or (parts.scheme == "https" and parts.hostname)) or parts.port == 0:
        raise ValueError(f"{text!r} must begin with https://, unless it is on this computer")
    return text
