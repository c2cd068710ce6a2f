"""Decides which orders' statuses are worth sending."""

from collections.abc import Callable, Collection, Iterable

from cookplan_ros.planning import admission
from cookplan_ros.planning.problem_builder import DRIFT_S
from cookplan_ros.protocol.status import OrderStatus


class Announcer:
    def __init__(self, status_of: Callable[[str], OrderStatus | None]) -> None:
        self._status_of = status_of
        self.outbox: list[OrderStatus] = []
        self._last_sent: dict[str, OrderStatus] = {}
        self._owed: dict[str, bool] = {}
        """The orders that a request has asked about, and whether that request was a repeat."""

    def owe(self, order_id: str, is_repeat: bool) -> None:
        """Have an order's status sent next time, whether or not it has changed."""
        self._owed[order_id] = is_repeat

    def announce(self, order_ids: Iterable[str], now_s: float) -> None:
        """Queue the statuses that are owed, and those of `order_ids` that have changed."""
        owed, self._owed = self._owed, {}
        for order_id in dict.fromkeys([*order_ids, *owed]):
            status = self._status_of(order_id)
            if status is None:
                continue
            if order_id in owed or _differs(status, self._last_sent.get(order_id), now_s):
                self.outbox.append(admission.repeated(status) if owed.get(order_id) else status)
                self._last_sent[order_id] = status

    def keep_only(self, order_ids: Collection[str]) -> None:
        """Forget what was sent of the orders that have left the book."""
        if len(self._last_sent) > len(order_ids):
            self._last_sent = {key: s for key, s in self._last_sent.items() if key in order_ids}


def _differs(status: OrderStatus, sent: OrderStatus | None, now_s: float) -> bool:
    """Tell whether a status is news. A far-off ready time may slip a little unannounced."""
    if sent is None or _without_times(status) != _without_times(sent):
        return True
    ready_s, sent_s = status.ready_s or 0.0, sent.ready_s or 0.0
    return abs(ready_s - sent_s) > max(DRIFT_S, 0.01 * (ready_s - now_s))


def _without_times(status: OrderStatus) -> object:
    dishes = [(d.state, d.attempt, d.steps_done, d.step, d.message) for d in status.dishes]
    return status.order, status.state, status.ready_s is None, status.late_s > 0, dishes
