"""What a front and its cells remember across restarts."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from cookplan_ros.kitchen.order import Cancellation, Order, dish_id
from cookplan_ros.planning.admission import SAME_DUE_S
from cookplan_ros.planning.state import order_status
from cookplan_ros.protocol.status import DishStatus, OrderStatus, State


@dataclass(frozen=True)
class Award:
    """An order has been given to a cell, which may or may not have heard of it."""

    number: int
    cell: str
    journal_id: str


@dataclass(frozen=True)
class FrontOrder:
    status: OrderStatus
    """As last known. A dish that has ended here stays so, whatever a cell says later."""
    award: Award | None = None

    @classmethod
    def placed(cls, order: Order, now_s: float) -> "FrontOrder":
        recipes = (item.recipe for item in order.items for _ in range(item.quantity))
        dishes = (
            DishStatus(dish_id(order.order_id, n), recipe, State.QUEUED, 1, 0, 0, "", None, "")
            for n, recipe in enumerate(recipes, 1)
        )
        return cls(OrderStatus(order, State.QUEUED, now_s, tuple(dishes)))

    @property
    def order_id(self) -> str:
        return self.status.order.order_id

    @property
    def ended(self) -> tuple[Cancellation, ...]:
        """What no cell is to cook any more."""
        dishes = (dish for dish in self.status.dishes if dish.state.final)
        return tuple(Cancellation(self.order_id, dish.dish_id, dish.message) for dish in dishes)

    def with_dishes(self, dishes: Iterable[DishStatus], now_s: float) -> "FrontOrder":
        old = self.status
        pairs = zip(old.dishes, dishes, strict=True)
        kept = tuple(known if known.state.final else new for known, new in pairs)
        is_begun = old.state is State.COOKING or any(d.state is State.READY for d in kept)
        status = order_status(old.order, old.placed_s, kept, is_begun, None, old.promised_s)
        finished_s = now_s if status.state.final else None
        cell = self.award.cell if self.award else ""
        return replace(self, status=replace(status, finished_s=finished_s, cell=cell))

    def marked(self, state: State, message: str, now_s: float, only: str = "") -> "FrontOrder":
        """With one dish, or with all that have not ended, in a state that has no ready time."""
        changed = (
            replace(dish, state=state, message=message, step="", ready_s=None)
            if only in ("", dish.dish_id)
            else dish
            for dish in self.status.dishes
        )
        return self.with_dishes(changed, now_s)

    def released(self, now_s: float) -> "FrontOrder":
        """With no cell, and what is left of it to be cooked from the start."""
        fresh = FrontOrder.placed(self.status.order, now_s).status.dishes
        return FrontOrder(replace(self.status, state=State.QUEUED)).with_dishes(fresh, now_s)

    def reported(self, told: OrderStatus, now_s: float) -> "FrontOrder":
        """Once its cell has said how it stands. The first promise stands through every move."""
        old = self.status
        is_same_due = abs((old.order.due_s or 0) - (told.order.due_s or 0)) < SAME_DUE_S
        is_promised = is_same_due and old.promised_s is not None
        promised_s = old.promised_s if is_promised else told.promised_s
        status = replace(old, order=told.order, state=told.state, promised_s=promised_s)
        finished_s = told.finished_s if told.finished_s is not None else now_s
        return replace(self, status=status).with_dishes(told.dishes, finished_s)


@dataclass(frozen=True)
class Withdrawal:
    """A cell is to stop cooking an order, and has not yet said that it has."""

    award: Award
    order: Order
    reason: str
    unmade: tuple[str, ...]
    """The dishes that it is not known to have made."""


@dataclass(frozen=True)
class Receipt:
    """A cell's note of the award under which it has taken an order."""

    award: int
    placed_s: float
    """Tells the order from an earlier one with the same id."""


@dataclass(frozen=True)
class Life:
    journal_id: str
    run: int
