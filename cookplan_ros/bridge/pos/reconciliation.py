"""Compares a sale with the dishes ordered for it, and orders or cancels the difference."""

import time
from collections import Counter
from dataclasses import dataclass, replace

from cookplan_ros.bridge.heartbeat import Heartbeat
from cookplan_ros.bridge.pos.sale import UNREAD_TIME_S, Line, Remark, Sale
from cookplan_ros.bridge.pos.settings_file import PosSettings
from cookplan_ros.bridge.pos.till_clock import TillClock
from cookplan_ros.kitchen.order import LABEL, Item, Order, dish_id, order_of
from cookplan_ros.nodes.client import Client
from cookplan_ros.planning.admission import MAX_TEXT_LENGTH, servings
from cookplan_ros.protocol.status import DishStatus, ErrorCode, RefusalError, State
from cookplan_ros.views.text import shorten

MOVED_S = 120
"""A smaller change of the due time is not worth a notice."""
REMEMBERED_S = 1800
"""The planner is trusted to know an order's id for this long. Later it may take it for new."""

WITHDRAWN = "Changed or cancelled at the till"
TOO_OLD = Remark("Not cooked, as it is old. It may have been made by hand.", waivable=True)
OFFLINE = Remark(
    "Not cooked, as it was sold while the till was offline. It may have been made by hand.",
    waivable=True,
)
UNREAD = Remark(
    "Not cooked, as the till does not say when it was paid. It may have been made by hand.",
    waivable=True,
)
HANDED_OVER = Remark("Not cooked, as the till has it as prepared already.", waivable=True)
UNSURE = Remark("Not cooked now, as the robot may have made it before a break.", waivable=True)
NOT_TO_BE_HAD = "Not cooked, as it is not to be had now"

_PASSING = (
    ErrorCode.KITCHEN_FULL,
    ErrorCode.JOURNAL_ERROR,
    ErrorCode.CONFLICT,
    ErrorCode.CELL_AWAY,
)
_LEAST_LOSS = (State.CANCELLED, State.FAILED, State.QUEUED, State.HELD, State.COOKING, State.READY)


@dataclass(frozen=True)
class SaleRecord:
    """What has been done about a sale."""

    sale: Sale
    asked_s: float
    """When its lines last changed, on the till's clock."""
    reconciled: bool = False
    orders: tuple[Order, ...] = ()
    ordered_due_s: float | None = None
    withdrawn: tuple[str, ...] = ()
    """The dishes that were cancelled because the sale changed. Those that the staff cancel are
    not among them, and so are not ordered again."""
    remarks: tuple[Remark, ...] = ()
    waived: tuple[str, ...] = ()
    dismissed: bool = False
    tried_s: float | None = None
    """Since when an order may have gone to the planner without being recorded here."""
    offline_lines: tuple[Line, ...] = ()
    """The sale's lines when its last offline payment came. Empty if it has not changed since."""

    @property
    def dishes(self) -> dict[str, str]:
        """The recipe of each dish that stands for a part of the sale."""
        return {
            name: recipe
            for order in self.orders
            for n, recipe in enumerate(servings(order), 1)
            if (name := dish_id(order.order_id, n)) not in self.withdrawn
        }

    def age_s(self, clock: TillClock) -> float:
        return clock.now_s() - max(self.asked_s, self.sale.due_s or 0)


class Reconciler:
    def __init__(
        self,
        pos: str,
        settings: PosSettings,
        client: Client,
        heartbeat: Heartbeat,
        clock: TillClock,
    ) -> None:
        self._clock = clock
        self._pos, self._settings, self._client, self._heartbeat = pos, settings, client, heartbeat

    def reconcile(self, record: SaleRecord) -> SaleRecord:
        """Safe to repeat from the start, wherever it was cut short."""
        sale, told = record.sale, record.remarks
        record = self._recover(record)
        if record.tried_s is not None and time.time() - record.tried_s > REMEMBERED_S:
            waived = tuple(text for text in record.waived if text != UNSURE.text)
            record = replace(record, remarks=(*told, UNSURE), waived=waived)
        parts = self._settings.item_map.sort(sale, record.waived)
        record, made = self._withdraw(record, Counter(record.dishes.values()) - parts.recipes)
        remarks = [*parts.remarks, *made]
        if record.dishes and parts.recipes and sale.due_s != record.ordered_due_s:
            remarks += _moved(record.ordered_due_s, sale.due_s)
        missing = parts.recipes - Counter(record.dishes.values())
        if missing and (doubts := self._doubts(record)):
            remarks += doubts
        elif missing:
            title = f"{sale.name}, added later" if record.orders else sale.name
            title = LABEL + " ".join(title.split())
            note = "\n".join([title, *(remark.text for remark in parts.remarks), *parts.asides])
            items = tuple(Item(*item) for item in missing.items())
            order = Order(self._next_id(record), items, self.due_s(sale))
            order = replace(order, note=shorten(note, MAX_TEXT_LENGTH))
            try:
                self._client.submit(order)
                due_s = record.ordered_due_s if record.dishes else sale.due_s
                record = replace(record, orders=(*record.orders, order), ordered_due_s=due_s)
            except RefusalError as refusal:
                if refusal.code in _PASSING:
                    raise
                listed = ", ".join(f"{item.quantity} x {item.recipe}" for item in items)
                if refusal.code is ErrorCode.UNAVAILABLE:
                    remarks.append(Remark(f"{NOT_TO_BE_HAD}: {listed}. {refusal}", waivable=True))
                    kept = (text for text in record.waived if not text.startswith(NOT_TO_BE_HAD))
                    record = replace(record, waived=tuple(kept))
                else:
                    remarks.append(Remark(f"Not cooked: {listed}. {refusal}"))
        dismissed = record.dismissed and not Counter(remarks) - Counter(told)
        return replace(
            record, reconciled=True, remarks=tuple(remarks), dismissed=dismissed, tried_s=None
        )

    def _recover(self, record: SaleRecord) -> SaleRecord:
        """Add what reached the planner just before a crash, or with its answer lost."""
        while found := self._client.status(self._next_id(record)):
            orders = (*record.orders, found.order)
            record = replace(record, orders=orders, ordered_due_s=record.sale.due_s)
        standing = record.dishes
        unrecorded = [
            dish.dish_id
            for dish in self._statuses(record)
            if dish.dish_id in standing and dish.message == WITHDRAWN
        ]
        return replace(record, withdrawn=(*record.withdrawn, *unrecorded))

    def _withdraw(
        self, record: SaleRecord, surplus: Counter[str]
    ) -> tuple[SaleRecord, list[Remark]]:
        """Cancel the dishes that are no longer wanted, those that have got least far first."""
        if not surplus:
            return record, []
        dishes, states, going = record.dishes, self._states(record), []
        latest_first = list(dishes)[::-1]
        for name in sorted(latest_first, key=lambda name: _LEAST_LOSS.index(states[name])):
            if surplus[dishes[name]] > 0:
                surplus[dishes[name]] -= 1
                going.append(name)
        ending = [name for name in going if not states[name].final]
        staying = {order_of(name) for name in dishes if name not in going}
        # Dish by dish, the robot could begin the next one in between.
        requests = ((order_of(n), n if order_of(n) in staying else "") for n in ending)
        for order_id, name in dict.fromkeys(requests):
            self._client.cancel(order_id, name, WITHDRAWN)
        states = self._states(record)
        made = Counter(dishes[name] for name in going if states[name] is State.READY)
        withdrawn = (*record.withdrawn, *(n for n in going if states[n] is not State.READY))
        return replace(record, withdrawn=withdrawn), [
            Remark(f"Check before serving, as the sale changed after it was made: {n} x {recipe}")
            for recipe, n in made.items()
        ]

    def _states(self, record: SaleRecord) -> dict[str, State]:
        """A dish that the planner has forgotten may have been made."""
        known = {dish.dish_id: dish.state for dish in self._statuses(record)}
        return dict.fromkeys(record.dishes, State.READY) | known

    def _statuses(self, record: SaleRecord) -> list[DishStatus]:
        found = (self._client.status(order.order_id) for order in record.orders)
        return [dish for status in found if status for dish in status.dishes]

    def _doubts(self, record: SaleRecord) -> list[Remark]:
        """The reasons to order nothing more unasked."""
        old = record.age_s(self._clock) > self._settings.max_age_s or TOO_OLD in record.remarks
        doubts = [TOO_OLD] * old + [HANDED_OVER] * record.sale.handed_over
        doubts += self._offline_doubts(record)
        # The guest may have been given something else, so it is not cooked unasked once it is back.
        doubts += [remark for remark in record.remarks if remark.text.startswith(NOT_TO_BE_HAD)]
        standing = [doubt for doubt in doubts if doubt.text not in record.waived]
        unsure = UNSURE in record.remarks and UNSURE.text not in record.waived
        return standing or [UNSURE] * unsure

    def _offline_doubts(self, record: SaleRecord) -> list[Remark]:
        """Hold a sale while something that was sold offline long ago has not been ordered.

        What was added online since is no reason to hold it. If the sale is held anyway, the
        additions are named, so that a notice which was put away comes back.
        """
        sale, item_map = record.sale, self._settings.item_map
        doubt = UNREAD if sale.sold_offline_s == UNREAD_TIME_S else OFFLINE
        wanted = item_map.sort(sale, record.waived).recipes
        as_paid = replace(sale, lines=record.offline_lines or sale.lines)
        offline = item_map.sort(as_paid, record.waived).recipes & wanted
        is_held = doubt in record.remarks or (
            self._was_sold_offline_long_ago(sale) and offline - Counter(record.dishes.values())
        )
        if not is_held or doubt.text in record.waived:
            return []
        if added := wanted - offline:
            listed = ", ".join(f"{count} x {recipe}" for recipe, count in added.items())
            return [doubt, Remark(f"Added since, and waiting with the rest: {listed}")]
        return [doubt]

    def _was_sold_offline_long_ago(self, sale: Sale) -> bool:
        if sale.sold_offline_s is None:
            return False
        wanted_s = max(sale.sold_offline_s, sale.due_s or 0)
        return self._clock.now_s() - wanted_s > self._settings.max_age_s

    def _next_id(self, record: SaleRecord) -> str:
        later = f"+{len(record.orders)}" if record.orders else ""
        return f"{self._pos}-{record.sale.sale_id}{later}"

    def due_s(self, sale: Sale) -> float | None:
        if sale.due_s is None:
            return None
        return self._heartbeat.kitchen_s(sale.due_s - self._clock.ahead_s)


def _moved(old_s: float | None, new_s: float | None) -> list[Remark]:
    if old_s is None or new_s is None:
        change = "been set" if old_s is None else "been removed"
    elif abs(new_s - old_s) > MOVED_S:
        way = "later" if new_s > old_s else "earlier"
        change = f"moved {abs(new_s - old_s) / 60:.0f} min {way}"
    else:
        return []
    return [Remark(f"The pick-up time has {change}. The robot keeps to its first plan.")]
