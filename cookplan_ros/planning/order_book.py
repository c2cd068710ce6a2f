"""The order book. A change is written to the journal first, or it does not happen."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

from cookplan_ros.kitchen.food import with_food
from cookplan_ros.kitchen.order import Cancellation, Order, dish_id, order_of
from cookplan_ros.kitchen.recipe import Recipes
from cookplan_ros.planning import admission
from cookplan_ros.planning.closures import Closures
from cookplan_ros.planning.dish import OrderedDish
from cookplan_ros.planning.early_cancellations import EarlyCancellations
from cookplan_ros.planning.schema import SHELVES
from cookplan_ros.planning.state import OpenOrder
from cookplan_ros.protocol.journal import Journal, Shelf
from cookplan_ros.protocol.settings import Settings
from cookplan_ros.protocol.status import OrderStatus


class OrderBook:
    def __init__(
        self,
        recipes: Recipes,
        closures: Closures,
        journal: Journal,
        settings: Settings,
        now_s: float,
    ) -> None:
        self._recipes = {name: with_food(steps) for name, steps in recipes.items()}
        self._closures, self._journal, self._settings = closures, journal, settings
        self._open = Shelf[OpenOrder](journal, "open", SHELVES)
        self._closed = Shelf[OrderStatus](journal, "closed", SHELVES)
        self._early = EarlyCancellations(journal, settings.cancellation_window_s, now_s)
        self.orders: dict[str, OpenOrder] = {}
        for entry in sorted(self._open.latest(), key=lambda entry: entry.placed_s):
            dishes = tuple(replace(dish, steps=with_food(dish.steps)) for dish in entry.dishes)
            self.orders[entry.order.order_id] = replace(entry, dishes=dishes)

    def dishes(self) -> Iterator[OrderedDish]:
        return (dish for entry in self.orders.values() for dish in entry.dishes)

    def wanted(self) -> set[str]:
        """The names under which something is cooking that a dish still wants."""
        return {dish.begun[-1].key[0] for dish in self.dishes() if dish.is_cooking}

    @property
    def latest_s(self) -> float:
        """The last moment that the book knows to have passed."""
        begun = (entry for dish in self.dishes() for entry in dish.begun)
        times_s = [entry.task.end_s if entry.ended else entry.task.start_s for entry in begun]
        return max([0.0, *times_s, *(entry.placed_s for entry in self.orders.values())])

    def status(self, order_id: str) -> OrderStatus | None:
        """With no ready times but those that have come."""
        entry = self.orders.get(order_id)
        return entry.status({}) if entry else self._closed.get(order_id)

    def in_use(self, order_id: str, now_s: float) -> OrderStatus | None:
        """The order that an id means, unless that ended so long ago that the id is free again."""
        status = self.status(order_id)
        if status is None or order_id in self.orders:
            return status
        return None if admission.is_free_again(status, self._settings, now_s) else status

    def closed(self, count: int) -> list[OrderStatus]:
        return self._closed.latest(count)

    def _draft(self, order: Order, now_s: float) -> OpenOrder:
        """The entry that a well-formed order would get."""
        open_dishes = sum(not dish.state.final for dish in self.dishes())
        dishes = []
        for n, recipe in enumerate(admission.admit(order, self._recipes, open_dishes, now_s), 1):
            self._closures.refuse(recipe)
            name = dish_id(order.order_id, n)
            steps = tuple(replace(step, dish=name, origin="") for step in self._recipes[recipe])
            dishes.append(OrderedDish(name, recipe, steps))
        return OpenOrder(order, now_s, tuple(dishes))

    def trial(self, order: Order, now_s: float) -> OpenOrder:
        """The same for a quote. No order's id is blank, so it is taken for none in the book."""
        return self._draft(replace(order, order_id=" "), now_s)

    def place(self, order: Order, now_s: float) -> bool:
        """Take an order, or a change to one. False if the book already has it."""
        admission.check_form(order)
        if first := self.in_use(order.order_id, now_s):
            return self._amend(first, order, now_s)
        entry = self._draft(order, now_s)
        for early in self._early.standing(order.order_id, now_s):
            entry = replace(entry, dishes=tuple(_cancel(early, dish) for dish in entry.dishes))
        self._store([entry], now_s)
        return True

    def _amend(self, first: OrderStatus, order: Order, now_s: float) -> bool:
        if not (changed := admission.amended(first, order, now_s)):
            return False
        entry = self.orders[order.order_id]
        promised_s = entry.promised_s if changed.due_s == first.order.due_s else None
        self._store([replace(entry, order=changed, promised_s=promised_s)], now_s)
        return True

    def promise(self, ready_s: Mapping[str, float], now_s: float) -> None:
        self._store([replace(self.orders[key], promised_s=s) for key, s in ready_s.items()], now_s)

    def cancel(self, request: Cancellation, now_s: float) -> bool:
        """Cancel an order or a dish. False if it already was."""
        status = self.in_use(request.order_id, now_s)
        if status is None:
            raise self._early.keep(request, now_s)
        admission.check_cancellation(request, status)
        return self.change(lambda dish: _cancel(request, dish), now_s)

    def change(self, update: Callable[[OrderedDish], OrderedDish], now_s: float) -> bool:
        """Pass every dish through `update`, all or nothing. Tells whether any changed."""
        changed = []
        for entry in self.orders.values():
            dishes = tuple(map(update, entry.dishes))
            if dishes != entry.dishes:
                changed.append(replace(entry, dishes=dishes))
        if changed:
            self._store(changed, now_s)
        return bool(changed)

    def _store(self, entries: list[OpenOrder], now_s: float) -> None:
        stored = {}
        with self._journal.transaction():
            for entry in entries:
                if entry.state.final and entry.finished_s is None:
                    entry = replace(entry, finished_s=now_s)
                self._open.put(entry.order.order_id, entry)
                if entry.order.order_id not in self.orders:
                    self._closed.remove(entry.order.order_id)
                    self._early.remove(entry.order.order_id)
                stored[entry.order.order_id] = entry
        self.orders.update(stored)

    def close(self, order_id: str) -> None:
        """Keep only the last status of an order that has ended."""
        with self._journal.transaction():
            self._closed.put(order_id, self.orders[order_id].status({}))
            self._open.remove(order_id)
        del self.orders[order_id]

    def forget(self, order_id: str) -> None:
        """Keep nothing of an order that goes to another cell."""
        with self._journal.transaction():
            self._open.remove(order_id)
        del self.orders[order_id]


def _cancel(request: Cancellation, dish: OrderedDish) -> OrderedDish:
    named = order_of(dish.dish_id) == request.order_id and request.dish_id in ("", dish.dish_id)
    return dish.cancelled(request.reason) if named else dish
