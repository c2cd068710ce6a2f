"""What a front and its cells remember across restarts."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

from cookplan_ros.kitchen.order import Cancellation, Failure, Order, dish_id
from cookplan_ros.planning.admission import SAME_DUE_S
from cookplan_ros.planning.book.open_order import order_status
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
    """The last known status. A dish that has ended here stays so, whatever a cell says later."""
    award: Award | None = None
    earlier_attempts: tuple[int, ...] = ()
    """For each dish, its attempts under earlier awards. A cell counts its own attempts from 1."""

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
    def is_held(self) -> bool:
        """Whether the front itself holds the order for the staff."""
        return not self.award and any(dish.state is State.HELD for dish in self.status.dishes)

    @property
    def ended_dishes(self) -> tuple[Cancellation, ...]:
        """The dishes that no cell is to cook any more."""
        dishes = (dish for dish in self.status.dishes if dish.state.final)
        return tuple(Cancellation(self.order_id, dish.dish_id, dish.message) for dish in dishes)

    def with_dishes(self, dishes: Iterable[DishStatus], now_s: float) -> "FrontOrder":
        """Copy the order with new statuses for the dishes that have not ended."""
        old = self.status
        pairs = zip(old.dishes, dishes, strict=True)
        kept = tuple(known if known.state.final else new for known, new in pairs)
        has_begun = old.state is State.COOKING or any(d.state is State.READY for d in kept)
        status = order_status(old.order, old.placed_s, kept, has_begun, None, old.promised_s)
        finished_s = now_s if status.state.final else None
        cell = self.award.cell if self.award else ""
        return replace(self, status=replace(status, finished_s=finished_s, cell=cell))

    def marked(self, state: State, message: str, now_s: float, only: str = "") -> "FrontOrder":
        """Put one dish, or all that have not ended, in a state that has no ready time."""
        changed = (
            replace(dish, state=state, message=message, step="", ready_s=None)
            if only in ("", dish.dish_id)
            else dish
            for dish in self.status.dishes
        )
        return self.with_dishes(changed, now_s)

    def without_cell(self, now_s: float) -> "FrontOrder":
        """Take the award back. What is left of the order is to be cooked from its start."""
        unplaced = replace(self, status=replace(self.status, state=State.QUEUED), award=None)
        fresh = FrontOrder.placed(self.status.order, now_s).status.dishes
        return unplaced.with_dishes(self._counted_on(fresh), now_s)

    def restarted(self, now_s: float) -> "FrontOrder":
        """Take the award back and begin new attempts, so that a repeated report does no harm."""
        attempts = tuple(dish.attempt for dish in self.status.dishes)
        return replace(self, earlier_attempts=attempts).without_cell(now_s)

    def for_its_cell(self, failure: Failure) -> Failure:
        """Number a report's attempt as the order's present cell does."""
        dish_ids = [dish.dish_id for dish in self.status.dishes]
        earlier = dict(zip(dish_ids, self.earlier_attempts, strict=False)).get(failure.dish_id, 0)
        return replace(failure, attempt=failure.attempt - earlier) if failure.attempt else failure

    def reported(self, from_cell: OrderStatus, now_s: float) -> "FrontOrder":
        """Take over the status that the order's cell gives. The first promise outlasts a move."""
        old = self.status
        is_same_due = abs((old.order.due_s or 0) - (from_cell.order.due_s or 0)) < SAME_DUE_S
        is_promised = is_same_due and old.promised_s is not None
        promised_s = old.promised_s if is_promised else from_cell.promised_s
        status = replace(old, order=from_cell.order, state=from_cell.state, promised_s=promised_s)
        finished_s = now_s if from_cell.finished_s is None else from_cell.finished_s
        dishes = self._counted_on(from_cell.dishes)
        return replace(self, status=status).with_dishes(dishes, finished_s)

    def _counted_on(self, dishes: tuple[DishStatus, ...]) -> tuple[DishStatus, ...]:
        if not self.earlier_attempts:
            return dishes
        pairs = zip(dishes, self.earlier_attempts, strict=True)
        return tuple(replace(dish, attempt=dish.attempt + earlier) for dish, earlier in pairs)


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
    is_withdrawn: bool = False


@dataclass(frozen=True)
class Run:
    """One run of a front or of a cell's planner, from its start to its end."""

    journal_id: str
    number: int
