"""The order book. A change is written to the journal first, or it does not happen."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from cookplan_ros.kitchen.account import EMPTY_KITCHEN, Account
from cookplan_ros.kitchen.order import Cancellation, Order, dish_id
from cookplan_ros.planning import admission
from cookplan_ros.planning.book.closures import Closures
from cookplan_ros.planning.book.dish import OrderedDish
from cookplan_ros.planning.book.early_cancellations import EarlyCancellations
from cookplan_ros.planning.book.making import Making
from cookplan_ros.planning.book.menu import RecipeBook
from cookplan_ros.planning.book.open_order import OpenOrder
from cookplan_ros.planning.book.records import Records
from cookplan_ros.planning.book.schema import SHELVES
from cookplan_ros.planning.book.states import ORDER_TRANSITIONS, check_transition
from cookplan_ros.protocol.journal import Journal, Shelf
from cookplan_ros.protocol.settings import Settings
from cookplan_ros.protocol.status import OrderStatus

QUOTE_ID = " "
"""The id of an order that is only quoted. It is blank, so it cannot match a real order."""


class OrderBook:
    def __init__(
        self,
        menu: RecipeBook,
        closures: Closures,
        journal: Journal,
        settings: Settings,
        now_s: float,
    ) -> None:
        self._menu, self._closures = menu, closures
        self._journal, self._settings = journal, settings
        self._orders = Shelf[OpenOrder](journal, "orders", SHELVES)
        self._makings = Shelf[Making](journal, "makings", SHELVES)
        self._account = Shelf[Account](journal, "account", SHELVES)
        self._closed = Shelf[OrderStatus](journal, "closed", SHELVES)
        self._early = EarlyCancellations(journal, settings.cancellation_window_s, now_s)
        entries = sorted(self._orders.latest(), key=lambda entry: entry.placed_s)
        self.records = Records(
            {entry.order.order_id: entry for entry in entries},
            {making.making_id: making for making in self._makings.latest()},
            self._account.get("") or EMPTY_KITCHEN,
        )
        """A change replaces this object, so `is` tells whether anything has changed."""

    @property
    def orders(self) -> Mapping[str, OpenOrder]:
        return self.records.orders

    def dishes(self) -> Iterator[OrderedDish]:
        return self.records.dishes()

    @property
    def latest_s(self) -> float:
        """The last moment that the book knows to have passed."""
        begun = (entry for making in self.records.makings.values() for entry in making.entries)
        times_s = [entry.task.end_s if entry.ended else entry.task.start_s for entry in begun]
        return max([0.0, *times_s, *(entry.placed_s for entry in self.orders.values())])

    def status(self, order_id: str) -> OrderStatus | None:
        """Give an order's status without the plan's ready times."""
        if not (entry := self.orders.get(order_id)):
            return self._closed.get(order_id)
        return entry.status(tuple(d.status(self.records.making_of(d), None) for d in entry.dishes))

    def in_use(self, order_id: str, now_s: float) -> OrderStatus | None:
        """Find the order that an id means, unless it ended so long ago that the id is free."""
        status = self.status(order_id)
        is_free = status and admission.is_free_again(status, self._settings, now_s)
        return None if is_free else status

    def closed(self, count: int) -> list[OrderStatus]:
        return self._closed.latest(count)

    def with_quoted(self, order: Order, now_s: float) -> Records:
        """Copy the records and add an order under `QUOTE_ID`. Nothing is saved."""
        records = self.records.copy()
        self._add(records, replace(order, order_id=QUOTE_ID), now_s)
        return records

    def place(self, order: Order, now_s: float) -> bool:
        """Take an order, or a change to one. Returns False if the book already has it."""
        admission.check_form(order)
        if first := self.in_use(order.order_id, now_s):
            return self._amend(first, order, now_s)
        if order.order_id in self.orders:
            self.close(order.order_id)
        with self.change(now_s) as records:
            self._add(records, order, now_s)
            for early in self._early.standing(order.order_id, now_s):
                _cancel(records, early)
        return True

    def _add(self, records: Records, order: Order, now_s: float) -> None:
        recipes, dishes = self._menu.recipes, []
        open_dishes = sum(not dish.state.is_final for dish in records.dishes())
        for number, recipe in enumerate(admission.admit(order, recipes, open_dishes, now_s), 1):
            self._closures.refuse_if_unavailable(recipe)
            name = dish_id(order.order_id, number)
            making = self._menu.new_making(recipe, name)
            records.put_making(making)
            dishes.append(OrderedDish(name, recipe, making.making_id))
        records.orders[order.order_id] = OpenOrder(order, now_s, tuple(dishes))

    def _amend(self, first: OrderStatus, order: Order, now_s: float) -> bool:
        if not (changed := admission.amended(first, order, now_s)):
            return False
        entry = self.orders[order.order_id]
        promised_s = entry.promised_s if changed.due_s == first.order.due_s else None
        with self.change(now_s) as records:
            records.orders[order.order_id] = replace(entry, order=changed, promised_s=promised_s)
        return True

    def promise(self, ready_s: Mapping[str, float], now_s: float) -> None:
        with self.change(now_s) as records:
            for order_id, promised_s in ready_s.items():
                records.orders[order_id] = replace(records.orders[order_id], promised_s=promised_s)

    def cancel(self, request: Cancellation, now_s: float) -> bool:
        """Cancel an order or a dish. Returns False if it already was cancelled."""
        status = self.in_use(request.order_id, now_s)
        if status is None:
            raise self._early.keep(request, now_s)
        admission.check_cancellation(request, status)
        before = self.records
        if request.order_id in self.orders:
            with self.change(now_s) as records:
                _cancel(records, request)
        return self.records is not before

    def close(self, order_id: str) -> None:
        """Keep only the last status of an order that has ended."""
        status = self.status(order_id)
        assert status and status.finished_s is not None
        with self._journal.transaction(), self.change(status.finished_s) as records:
            self._closed.put(order_id, status)
            del records.orders[order_id]

    def forget(self, order_id: str, now_s: float) -> None:
        """Keep nothing of an order, so that its id is free."""
        with self._journal.transaction(), self.change(now_s) as records:
            self._closed.remove(order_id)
            records.orders.pop(order_id, None)

    @contextmanager
    def change(self, now_s: float) -> Iterator[Records]:
        """Hand out a copy of the records. All its changes are then saved, or none of them is."""
        old, new = self.records, self.records.copy()
        yield new
        new.abandon_unwanted()
        if new == old:
            return
        with self._journal.transaction():
            for order_id, entry in _changed(old.orders, new.orders).items():
                if earlier := old.orders.get(order_id):
                    check_transition(ORDER_TRANSITIONS, earlier.state, entry.state)
                else:
                    self._closed.remove(order_id)
                    self._early.remove(order_id)
                if entry.finished_s is None and entry.state.final:
                    new.orders[order_id] = replace(entry, finished_s=now_s)
            _save(self._orders, old.orders, new.orders)
            _save(self._makings, old.makings, new.makings)
            if new.account != old.account:
                self._account.put("", new.account)
        self.records = new


def _changed(old: Mapping[str, Any], new: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in new.items() if old.get(key) is not value}


def _save(shelf: Shelf[Any], old: Mapping[str, Any], new: Mapping[str, Any]) -> None:
    for key, value in _changed(old, new).items():
        shelf.put(key, value)
    for key in old.keys() - new.keys():
        shelf.remove(key)


def _cancel(records: Records, request: Cancellation) -> None:
    for dish in records.orders[request.order_id].dishes:
        if request.dish_id in ("", dish.dish_id):
            records.put_dish(dish.cancelled(request.reason))
