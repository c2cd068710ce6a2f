"""Finds out whether one of Square's orders was sold while the till was offline, and when.

Such an order reaches Square later, and may bear that later time. Only its payment tells.
"""

import time
from urllib.parse import quote

import httpx

from cookplan_ros.bridge.pos.sale import UNKNOWN_TIME_S, UNREAD_TIME_S
from cookplan_ros.bridge.pos.square_api import Json, SquareApi, SquareError
from cookplan_ros.bridge.pos.square_order import AT_ONCE_S, standing_tenders, unix_seconds
from cookplan_ros.errors import CookplanError

REMEMBERED = 10_000
PATIENCE_S = 30.0
"""A payment that cannot be read is tried for this long. Then the staff are asked."""
NOT_PERMITTED = (
    "Sales that Square took offline may be cooked as new, hours late. "
    "Have its access token given the permission PAYMENTS_READ."
)


class PaymentPendingError(CookplanError):
    """Square has not given a payment yet, so its sale must wait."""


class OfflinePayments:
    def __init__(self, api: SquareApi) -> None:
        self._api = api
        self._known: dict[str, float | None] = {}
        """By payment, since searches find an order again and again."""
        self._deadlines: dict[str, float] = {}
        """When to give up on each payment that has failed, on the monotonic clock."""
        self.trouble = ""

    async def times_s(self, http: httpx.AsyncClient, order: Json) -> list[float]:
        """Return a value of `Sale.sold_offline_s` for each payment that was not taken online.

        Raises a `PaymentPendingError` if a payment cannot be read, but is worth another try.
        """
        created_s, times_s = unix_seconds(order["created_at"]), list[float | None]()
        for tender in standing_tenders(order):
            tendered_s = unix_seconds(tender.get("created_at") or order["created_at"])
            if tendered_s < created_s - AT_ONCE_S:
                times_s.append(tendered_s)
            elif name := tender.get("payment_id") or tender.get("id"):
                times_s.append(await self._taken_s(http, name, tender.get("type") == "CARD"))
        return [time_s for time_s in times_s if time_s is not None]

    async def _taken_s(self, http: httpx.AsyncClient, name: str, is_card: bool) -> float | None:
        if name in self._known:
            return self._known[name]
        taken_s = None
        try:
            reply = await self._api.ask(http, "GET", f"/v2/payments/{quote(name, safe='')}")
        except SquareError as error:
            if error.status in (401, 429):
                raise  # These are about every request, and not about this payment.
            # Some tenders, such as cash, have no payment. A card's may come after its order.
            if error.status in (400, 403) or (error.status == 404 and not is_card):
                self.trouble = NOT_PERMITTED if error.status == 403 else ""
            elif time.monotonic() < self._deadlines.setdefault(name, time.monotonic() + PATIENCE_S):
                raise PaymentPendingError(str(error)) from None
            else:
                taken_s = UNREAD_TIME_S
        else:
            self.trouble, taken_s = "", _offline_time_s(reply.get("payment") or {})
        self._deadlines.pop(name, None)
        if len(self._known) >= REMEMBERED:
            del self._known[next(iter(self._known))]
        self._known[name] = taken_s
        return taken_s


def _offline_time_s(payment: Json) -> float | None:
    if taken := (payment.get("offline_payment_details") or {}).get("client_created_at"):
        return unix_seconds(taken)
    return UNKNOWN_TIME_S if payment.get("is_offline_payment") else None
