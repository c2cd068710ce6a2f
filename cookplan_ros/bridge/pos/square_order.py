"""Reads one of Square's orders as a sale."""

from collections import defaultdict
from datetime import timedelta
from decimal import Decimal

from pydantic import AwareDatetime, TypeAdapter

from cookplan_ros.bridge.pos.sale import Line, Sale
from cookplan_ros.bridge.pos.square_api import Json
from cookplan_ros.views.text import one_line

AT_ONCE_S = 60
"""Nobody has made an order by hand that is completed this soon after its payment."""
RINGING_UP_S = 300
"""An order that was open for longer before its payment may have been made in the meantime."""

_COLLECTED = ("PICKUP", "DELIVERY", "IN_STORE")
_TIME, _DURATION = TypeAdapter(AwareDatetime), TypeAdapter(timedelta)


def read_sale(order: Json, wait_for_payment: bool = False) -> Sale:
    """An order's state says little about the food: COMPLETED only means that it is paid."""
    fulfillments = order.get("fulfillments") or []
    live = [f for f in fulfillments if f.get("state") not in ("CANCELED", "FAILED")]
    details = list(map(_details, live))
    people = [(d.get("recipient") or {}).get("display_name") for d in details]
    confirmed = order.get("state") not in ("DRAFT", "CANCELED")
    wanted = confirmed and (not wait_for_payment or _is_paid(order))
    name = next(filter(None, [order.get("ticket_name"), *people]), order["id"][:6])
    return Sale(
        sale_id=order["id"],
        name=one_line(f"Square: {name}"),
        created_s=unix_seconds(order["created_at"]),
        updated_s=unix_seconds(order.get("updated_at") or order["created_at"]),
        version=int(order.get("version") or 0),
        lines=_lines(order, live) if wanted and (live or not fulfillments) else (),
        notes=_texts(*(d.get("note") for d in details), *dict.fromkeys(map(_type_note, live))),
        due_s=min(filter(None, map(_due_s, details)), default=None),
        handed_over=bool(live) and all(_is_handed_over(order, f, wait_for_payment) for f in live),
        refunded=tuple(
            Line(_name(item), one_line(item["quantity"]), _texts(returned.get("source_order_id")))
            for returned in order.get("returns") or ()
            for item in returned.get("return_line_items") or ()
        ),
        refunded_amounts=_refunded_amounts(order),
    )


def _details(holder: Json) -> Json:
    """Each type of fulfillment or tender has them under a key of its own, as will future ones."""
    return next((value for key, value in holder.items() if key.endswith("_details") and value), {})


def _type_note(fulfillment: Json) -> str:
    """Like any note, it holds the order until the staff have read it."""
    kind = fulfillment.get("type")
    if kind in _COLLECTED:
        return ""
    return "To be shipped" if kind == "SHIPMENT" else f"Unknown type of fulfillment: {kind}"


def _due_s(details: Json) -> float | None:
    if details.get("schedule_type") == "ASAP":
        return None  # Its times are only Square's guess at how long the kitchen will take.
    if leaves := details.get("pickup_at") or details.get("courier_pickup_at"):
        return unix_seconds(leaves)
    if arrives := details.get("deliver_at"):
        ahead = _DURATION.validate_python(details.get("prep_time_duration") or 0)
        return unix_seconds(arrives) - ahead.total_seconds()
    return None


def standing_tenders(order: Json) -> list[Json]:
    """Return the tenders that have not failed, been voided or been left pending."""
    return [
        tender
        for tender in order.get("tenders") or ()
        if tender.get("type") != "NO_SALE"
        and _details(tender).get("status") not in ("FAILED", "VOIDED", "PENDING")
    ]


def _is_paid(order: Json) -> bool:
    def amount(holder: Json, key: str) -> int:
        return int((holder.get(key) or {}).get("amount") or 0)

    if order.get("state") == "COMPLETED":
        return True
    if order.get("tenders") and order.get("total_money"):
        paid = sum(
            amount(t, "amount_money") - amount(t, "tip_money") for t in standing_tenders(order)
        )
        return paid >= amount(order, "total_money") - amount(order, "total_tip_money")
    if order.get("net_amount_due_money"):
        return amount(order, "net_amount_due_money") <= 0
    return bool(standing_tenders(order))


def _is_handed_over(order: Json, fulfillment: Json, wait_for_payment: bool) -> bool:
    """A quick-service till completes the fulfillment as it takes the money, before any cooking."""
    state = fulfillment.get("state")
    if fulfillment.get("type") not in _COLLECTED or state not in ("PREPARED", "COMPLETED"):
        return False
    if state == "PREPARED" or not _is_paid(order):
        return True
    details, created = _details(fulfillment), order["created_at"]
    completions = (
        *map(details.get, ("picked_up_at", "completed_at")),
        *map(order.get, ("closed_at", "updated_at")),
    )
    completed_s = unix_seconds(next(filter(None, completions), created))
    payments = [tender.get("created_at") or created for tender in standing_tenders(order)]
    paid_s = max(map(unix_seconds, payments or [created]))
    fresh = wait_for_payment or paid_s - unix_seconds(created) <= RINGING_UP_S
    return not (fresh and completed_s - paid_s <= AT_ONCE_S)


def _refunded_amounts(order: Json) -> tuple[str, ...]:
    """The refunds that name no item: as a return of their own, or on the order that was paid."""
    if not order.get("returns"):
        refunds = order.get("refunds") or ()
        standing = [r for r in refunds if r.get("status") not in ("REJECTED", "FAILED")]
        return tuple(_money(refund.get("amount_money")) for refund in standing)
    amounts = []
    for returned in order["returns"]:
        items = returned.get("return_line_items") or [{}]
        if any(item.get("item_type") == "CUSTOM_AMOUNT" or not item.get("name") for item in items):
            totals = returned.get("return_amounts") or order.get("return_amounts") or {}
            source = returned.get("source_order_id") or "no order named"
            amounts.append(f"{_money(totals.get('total_money'))} ({one_line(source)})")
    return tuple(amounts)


def _money(money: Json | None) -> str:
    if not money or money.get("amount") is None:
        return "an amount"
    currency = money.get("currency") or ""
    # Of the currencies that Square's sellers take, only the yen has no hundredths.
    figure = Decimal(money["amount"]).scaleb(0 if currency == "JPY" else -2)
    return one_line(f"{figure} {currency}")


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


def unix_seconds(text: str) -> float:
    return _TIME.validate_python(text).timestamp()
