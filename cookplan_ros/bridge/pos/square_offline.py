"""Finds out whether one of Square's orders was sold while the till was offline, and when.

Such an order reaches Square later, and may bear that later time. Only its payment tells.
"""

from urllib.parse import quote

import httpx

from cookplan_ros.bridge.pos.sale import UNKNOWN_TIME_S
from cookplan_ros.bridge.pos.square_api import Json, SquareApi, SquareError
from cookplan_ros.bridge.pos.square_order import AT_ONCE_S, standing_tenders, unix_seconds

REMEMBERED = 10_000
NOT_PERMITTED = (
    "Sales that Square took offline may be cooked as new, hours late. "
    "Have its access token given the permission PAYMENTS_READ."
)


class OfflinePayments:
    def __init__(self, api: SquareApi) -> None:
        self._api = api
        self._known: dict[str, float | None] = {}
        """By payment, since searches find an order again and again."""
        self.trouble = ""

    async def sold_s(self, http: httpx.AsyncClient, order: Json) -> float | None:
        """Return the value of `Sale.sold_offline_s` for an order."""
        created_s, times_s = unix_seconds(order["created_at"]), list[float | None]()
        for tender in standing_tenders(order):
            tendered_s = unix_seconds(tender.get("created_at") or order["created_at"])
            if tendered_s < created_s - AT_ONCE_S:
                times_s.append(tendered_s)
            elif name := tender.get("payment_id") or tender.get("id"):
                times_s.append(await self._taken_s(http, name))
        return min((time_s for time_s in times_s if time_s is not None), default=None)

    async def _taken_s(self, http: httpx.AsyncClient, name: str) -> float | None:
        if name in self._known:
            return self._known[name]
        try:
            reply = await self._api.ask(http, "GET", f"/v2/payments/{quote(name, safe='')}")
        except SquareError as error:
            if error.status not in (400, 403, 404):
                raise
            # Some tenders, such as cash, have no payment.
            self.trouble, reply = NOT_PERMITTED if error.status == 403 else "", {}
        else:
            self.trouble = ""
        if len(self._known) >= REMEMBERED:
            del self._known[next(iter(self._known))]
        self._known[name] = _offline_time_s(reply.get("payment") or {})
        return self._known[name]


def _offline_time_s(payment: Json) -> float | None:
    if taken := (payment.get("offline_payment_details") or {}).get("client_created_at"):
        return unix_seconds(taken)
    return UNKNOWN_TIME_S if payment.get("is_offline_payment") else None
