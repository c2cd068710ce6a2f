"""Bids are made on first plans, and cells drift apart. This finds an order that is worth moving."""

from collections.abc import Collection, Iterable

from cookplan_ros.front.messages import CellAnswer
from cookplan_ros.protocol.status import OrderStatus, State

WORTH_S = 120.0
"""An order leaves a cell that is running only to be ready at least this much sooner."""


def best_to_move(
    statuses: Iterable[OrderStatus], running: Collection[str], moved: Collection[str], now_s: float
) -> str | None:
    """Find the waiting order that is ready last, if another cell runs out of work well before."""
    ends_s = dict.fromkeys(running, now_s)
    last_s, last = 0.0, None
    for status in statuses:
        if status.cell in ends_s and status.ready_s and status.order.due_s is None:
            ends_s[status.cell] = max(ends_s[status.cell], status.ready_s)
            order_id = status.order.order_id
            if status.state is State.QUEUED and status.ready_s > last_s and order_id not in moved:
                last_s, last = status.ready_s, order_id
    return last if last and last_s > min(ends_s.values()) + WORTH_S else None


def is_worth_moving(status: OrderStatus, bid: CellAnswer, now_s: float) -> bool:
    return status.ready_s is not None and now_s + bid.wait_s + WORTH_S < status.ready_s
