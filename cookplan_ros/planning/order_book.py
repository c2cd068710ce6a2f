"""The order book. A change is written to the journal first, or it does not happen."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

from cookplan_ros.kitchen.order import Cancellation, Order, dish_id, order_of
from cookplan_ros.kitchen.recipe import Recipes
from cookplan_ros.planning import admission
from cookplan_ros.planning.dish import OrderedDish
from cookplan_ros.planning.schema import SHELVES
from cookplan_ros.planning.state import OpenOrder
from cookplan_ros.protocol.journal import Journal, Shelf
from cookplan_ros.protocol.status import ErrorCode, OrderStatus, RefusalError, State


class OrderBook:
    def __init__(self, recipes: Recipes, journal: Journal) -> None:
        self._recipes, self._journal = recipes, journal
        self._open = Shelf[OpenOrder](journal, "open", SHELVES)
        self._closed = Shelf[OrderStatus](journal, "closed", SHELVES)
        self._early = Shelf[tuple[Cancellation, ...]](journal, "early_cancellations", SHELVES)
        restored = sorted(self._open.latest(), key=lambda entry: entry.placed_s)
        self.orders = {entry.order.order_id: entry for entry in restored}

    def dishes(self) -> Iterator[OrderedDish]:
        return (dish for entry in self.orders.values() for dish in entry.dishes)

    @property
    def latest_s(self) -> float:
        """The last moment that the book knows to have passed."""
        begun = (entry for dish in self.dishes() for entry in dish.begun)
        times_s = [entry.task.end_s if entry.ended else entry.task.start_s for entry in begun]
        return max([0.0, *times_s, *(entry.placed_s for entry in self.orders.values())])

    def status(self, order_id: str, ends_s: Mapping[str, float]) -> OrderStatus | None:
        entry = self.orders.get(order_id)
        return entry.status(ends_s) if entry else self._closed.get(order_id)

    def closed(self, count: int) -> list[OrderStatus]:
        return self._closed.latest(count)

    def draft(self, order: Order, now_s: float) -> OpenOrder:
        """The entry that a well-formed order would get."""
        open_dishes = sum(not dish.state.final for dish in self.dishes())
        dishes = []
        for n, recipe in enumerate(admission.admit(order, self._recipes, open_dishes, now_s), 1):
            name = dish_id(order.order_id, n)
            steps = tuple(replace(step, dish=name, origin="") for step in self._recipes[recipe])
            dishes.append(OrderedDish(name, recipe, steps))
        return OpenOrder(order, now_s, tuple(dishes))

    def place(self, order: Order, now_s: float) -> bool:
        """Take an order. False if the book already has it."""
        admission.check_form(order)
        if first := self.status(order.order_id, {}):
            if admission.servings(first.order) == admission.servings(order):
                return False
            raise RefusalError(
                ErrorCode.CONFLICT,
                f"Order {order.order_id!r} already exists with other items, and is not affected. "
                "Use a new order_id.",
            )
        entry = self.draft(order, now_s)
        for early in self._early.get(order.order_id) or ():
            entry = replace(entry, dishes=tuple(_cancel(early, dish) for dish in entry.dishes))
        self._store([entry], now_s)
        return True

    def cancel(self, request: Cancellation, now_s: float) -> bool:
        """Cancel an order or a dish. False if it already was."""
        status = self.status(request.order_id, {})
        if status is None:
            self._remember(request)
            raise RefusalError(
                ErrorCode.UNKNOWN_ORDER,
                f"There is no order {request.order_id!r}. If it arrives, this still applies.",
            )
        named = [dish for dish in status.dishes if request.dish_id in ("", dish.dish_id)]
        if not named:
            raise unknown_dish(request.dish_id, status)
        states = {dish.state for dish in named}
        if all(state.final for state in states) and (
            states != {State.CANCELLED} if request.dish_id else status.state != State.CANCELLED
        ):
            ended = named[0].state if request.dish_id else status.state
            raise RefusalError(
                ErrorCode.TOO_LATE,
                f"{request.dish_id or request.order_id!r} has already ended: {ended.name.lower()}.",
            )
        return self.change(lambda dish: _cancel(request, dish), now_s)

    def _remember(self, request: Cancellation) -> None:
        """Keep a cancellation that has overtaken its order."""
        if max(len(request.order_id), len(order_of(request.dish_id))) > admission.MAX_ID_LENGTH:
            return
        others = [c for c in self._early.get(request.order_id) or () if c != request]
        with self._journal.transaction():
            self._early.put(request.order_id, (*others[: admission.MAX_DISHES_PER_ORDER], request))

    def change(self, update: Callable[[OrderedDish], OrderedDish], now_s: float) -> bool:
        """Pass every dish through `update`, all or nothing. Tells whether any changed."""
        changed = []
        for entry in self.orders.values():
            dishes = tuple(map(update, entry.dishes))
            if dishes != entry.dishes:
                changed.append(replace(entry, dishes=dishes))
        self._store(changed, now_s)
        return bool(changed)

    def _store(self, entries: list[OpenOrder], now_s: float) -> None:
        stored = {}
        with self._journal.transaction():
            for entry in entries:
                if entry.state.final and entry.finished_s is None:
                    entry = replace(entry, finished_s=now_s)
                self._open.put(entry.order.order_id, entry)
                self._early.remove(entry.order.order_id)
                stored[entry.order.order_id] = entry
        self.orders.update(stored)

    def close(self, order_id: str) -> None:
        """Keep only the last status of an order that has ended."""
        with self._journal.transaction():
            self._closed.put(order_id, self.orders[order_id].status({}))
            self._open.remove(order_id)
        del self.orders[order_id]


def unknown_dish(name: str, status: OrderStatus | None) -> RefusalError:
    known = ", ".join(dish.dish_id for dish in status.dishes) if status else ""
    hint = f"The order's dishes are: {known}." if known else "A dish's id is <order_id>.<n>."
    shown = name[: admission.MAX_TEXT_LENGTH]
    return RefusalError(ErrorCode.UNKNOWN_ORDER, f"There is no dish {shown!r}. {hint}")


def _cancel(request: Cancellation, dish: OrderedDish) -> OrderedDish:
    named = order_of(dish.dish_id) == request.order_id and request.dish_id in ("", dish.dish_id)
    return dish.cancelled(request.reason) if named else dish
