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
from collections import defaultdict
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from decimal import Decimal
from pathlib import Path
from typing import Any
from urllib.parse import quote, urlsplit

import httpx
from fastapi import APIRouter, HTTPException, Request
from pydantic import AwareDatetime, TypeAdapter

from cookplan_ros.bridge.http.access import WEBHOOKS, is_loopback, read_secret
from cookplan_ros.bridge.http.bodies import MessageReply
from cookplan_ros.bridge.pos.relay import Relay
from cookplan_ros.bridge.pos.sale import Line, Sale
from cookplan_ros.bridge.pos.settings_file import names, read_pos_settings
from cookplan_ros.errors import CookplanError, InputError
from cookplan_ros.files import values
from cookplan_ros.views.timeline import one_line

log = logging.getLogger(__name__)

Json = dict[str, Any]

API_VERSION = "2025-08-20"
MAX_LOCATIONS = 10
FIRST_LOOK_S = 7 * 24 * 3600
"""How far back the first search goes. An order for today may have been placed days ago."""
OVERLAP_S = 300
"""Searches overlap, since Square's clock is not ours and its index may lag."""
MAX_BACKOFF_S = 60.0

_TIME, _DURATION = TypeAdapter(AwareDatetime), TypeAdapter(timedelta)
_MALFORMED = (AttributeError, LookupError, TypeError, ValueError, ArithmeticError)


class SquareError(CookplanError):
    def __init__(self, message: str, status: int = 0, wait_s: float = 0.0) -> None:
        super().__init__(message)
        self.status, self.wait_s = status, wait_s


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

        self._token = _secret("SQUARE_ACCESS_TOKEN")
        self._key = _secret("SQUARE_SIGNATURE_KEY") if self._notification_url else ""
        self.webhooks = APIRouter()
        if self._notification_url:
            self.webhooks.post(f"{WEBHOOKS}square", summary="Square's events")(self._notified)
        self._named: dict[str, None] = {}
        """The orders that events have named since they were last fetched."""
        self._news = asyncio.Event()
        self._unreadable: dict[str, float] = {}
        self._failure = ""

    @property
    def trouble(self) -> str:
        since_s = time.time() - self.settings.max_age_s
        unread = [name for name, seen_s in self._unreadable.items() if seen_s > since_s]
        listed = f"Square's order {', '.join(unread[:3])} cannot be read. See the till."
        return self._failure or (listed if unread else "")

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
        since_s, poll_at, backoff_s = time.time() - FIRST_LOOK_S, 0.0, 0.0
        async with httpx.AsyncClient(
            base_url=self._base_url,
            headers={"Authorization": f"Bearer {self._token}", "Square-Version": API_VERSION},
            timeout=10.0,
            trust_env=not is_loopback(urlsplit(self._base_url).hostname or ""),
        ) as http:
            while True:
                self._news.clear()
                try:
                    if time.monotonic() >= poll_at:
                        began_s = time.time()
                        await self._search(http, relay, since_s)
                        since_s, poll_at = began_s - OVERLAP_S, time.monotonic() + self._poll_s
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

    async def _search(self, http: httpx.AsyncClient, relay: Relay, since_s: float) -> None:
        start_at = datetime.fromtimestamp(since_s, timezone.utc).isoformat(timespec="seconds")
        body: Json = {
            "location_ids": self._locations,
            "query": {
                "filter": {"date_time_filter": {"updated_at": {"start_at": start_at}}},
                "sort": {"sort_field": "UPDATED_AT", "sort_order": "ASC"},
            },
        }
        while True:
            page = await _ask(http, "POST", "/v2/orders/search", body)
            for order in page.get("orders") or ():
                await self._take(order, relay)
            if not page.get("cursor"):
                return
            body["cursor"] = page["cursor"]

    async def _fetch_named(self, http: httpx.AsyncClient, relay: Relay) -> None:
        for name in list(self._named):
            # First, so that an event which comes during the fetch brings another.
            del self._named[name]
            try:
                reply = await _ask(http, "GET", f"/v2/orders/{quote(name, safe='')}")
            except SquareError as error:
                # Square's test events name no real order. A real one turns up in a search.
                if error.status in (400, 403, 404):
                    continue
                self._named[name] = None
                raise
            await self._take(reply.get("order") or {"id": name}, relay)

    async def _take(self, order: Json, relay: Relay) -> None:
        name = one_line(str(order.get("id")))
        try:
            if order["location_id"] not in self._locations:
                return
            sale = read_sale(order, self._wait_for_payment)
        except _MALFORMED as error:
            if name not in self._unreadable:
                log.error("Square's order %r cannot be read: %r", name, error)
                self._unreadable[name] = time.time()
            return
        self._unreadable.pop(name, None)
        await relay.receive(sale)


def sign(key: str, url: str, body: bytes) -> bytes:
    return base64.b64encode(hmac.digest(key.encode(), url.encode() + body, "sha256"))


def read_sale(order: Json, wait_for_payment: bool = False) -> Sale:
    """An order's state says little about the food: COMPLETED only means that it is paid."""
    fulfillments = order.get("fulfillments") or []
    live = [f for f in fulfillments if f.get("state") not in ("CANCELED", "FAILED")]
    details = [d for f in live if (d := f.get("pickup_details") or f.get("delivery_details"))]
    shipped = any(f.get("type") == "SHIPMENT" for f in live)
    people = [(d.get("recipient") or {}).get("display_name") for d in details]
    owed = (order.get("net_amount_due_money") or {}).get("amount")
    paid = order.get("state") == "COMPLETED" or order.get("tenders") or owed == 0
    wanted = order.get("state") not in ("DRAFT", "CANCELED") and (paid or not wait_for_payment)
    name = next(filter(None, [order.get("ticket_name"), *people]), order["id"][:6])
    return Sale(
        sale_id=order["id"],
        name=one_line(f"Square: {name}"),
        created_s=_seconds(order["created_at"]),
        updated_s=_seconds(order.get("updated_at") or order["created_at"]),
        version=int(order.get("version") or 0),
        lines=_lines(order, live) if wanted and (live or not fulfillments) else (),
        notes=_texts(*(d.get("note") for d in details), "To be shipped" if shipped else None),
        due_s=min(filter(None, map(_due_s, details)), default=None),
        handed_over=bool(live) and all(map(_is_handed_over, live)),
        refunded=tuple(
            Line(_name(item), one_line(item["quantity"]), _texts(refund.get("source_order_id")))
            for refund in order.get("returns") or ()
            for item in refund.get("return_line_items") or ()
        ),
    )


def _due_s(details: Json) -> float | None:
    if leaves := details.get("pickup_at") or details.get("courier_pickup_at"):
        return _seconds(leaves)
    if arrives := details.get("deliver_at"):
        ahead = _DURATION.validate_python(details.get("prep_time_duration") or 0)
        return _seconds(arrives) - ahead.total_seconds()
    return None


def _is_handed_over(fulfillment: Json) -> bool:
    collected = fulfillment.get("type") in ("PICKUP", "DELIVERY")
    return collected and fulfillment.get("state") in ("PREPARED", "COMPLETED")


def _name(item: Json) -> str:
    return one_line(item.get("name") or "Custom amount")


def _lines(order: Json, live: list[Json]) -> tuple[Line, ...]:
    """The order's items, less those that only a cancelled fulfillment has."""
    dropped: dict[str, Decimal] = defaultdict(Decimal)
    kept: dict[str, Decimal] = defaultdict(Decimal)
    if all(fulfillment.get("entries") for fulfillment in live):
        for fulfillment in order.get("fulfillments") or ():
            for entry in fulfillment.get("entries") or ():
                tally = kept if fulfillment in live else dropped
                tally[entry["line_item_uid"]] += Decimal(entry["quantity"])
    lines = []
    for item in order.get("line_items") or ():
        sold, uid = Decimal(item["quantity"]), item.get("uid")
        quantity = min(sold, max(sold - dropped[uid], kept[uid]))
        if quantity > 0 and item.get("item_type") != "GIFT_CARD":
            options = _texts(
                item.get("variation_name"),
                *map(_modifier, item.get("modifiers") or ()),
                "sold by measure" if item.get("quantity_unit") else None,
                item.get("note"),
            )
            lines.append(Line(_name(item), str(quantity), options))
    return tuple(lines)


def _modifier(modifier: Json) -> str:
    """Square writes "no cheese" as cheese with a quantity of 0."""
    name = modifier.get("name") or modifier.get("catalog_object_id") or "an unnamed modifier"
    quantity = Decimal(modifier.get("quantity") or 1)
    return name if quantity == 1 else f"{quantity} x {name}" if quantity else f"no {name}"


def _texts(*texts: str | None) -> tuple[str, ...]:
    return tuple(line for text in texts if (line := one_line(text or "")))


def _seconds(text: str) -> float:
    return _TIME.validate_python(text).timestamp()


async def _ask(http: httpx.AsyncClient, method: str, path: str, body: Json | None = None) -> Json:
    try:
        response = await http.request(method, path, json=body)
    except httpx.HTTPError as error:
        raise SquareError(f"Square does not answer: {type(error).__name__}.") from None
    if not response.is_success:
        status, wait = response.status_code, response.headers.get("retry-after", "")
        hint = " Check SQUARE_ACCESS_TOKEN and the locations." if status in (401, 403) else ""
        wait_s = min(float(wait), 5 * MAX_BACKOFF_S) if wait.isdecimal() else 0.0
        raise SquareError(f"Square answers with status {status}.{hint}", status, wait_s)
    with suppress(ValueError):
        if isinstance(reply := response.json(), dict) and not reply.get("errors"):
            return reply
    raise SquareError("Square's answer cannot be read.")


def _url(text: str) -> str:
    parts = urlsplit(text)
    local = parts.scheme == "http" and is_loopback(parts.hostname or "")
    if not (local or (parts.scheme == "https" and parts.hostname)) or parts.port == 0:
        raise ValueError(f"{text!r} must begin with https://, unless it is on this computer")
    return text


def _secret(name: str) -> str:
    if secret := read_secret(name):
        return secret
    raise InputError(f"Square needs a secret: set {name} or {name}_FILE.")
