"""An order that is in the book, and the status that it shows."""

from dataclasses import dataclass, replace

from cookplan_ros.kitchen.order import Order
from cookplan_ros.planning.book.dish import OrderedDish
from cookplan_ros.planning.book.states import DishState, order_state
from cookplan_ros.protocol.status import DishStatus, OrderStatus, State


@dataclass(frozen=True)
class OpenOrder:
    """An order that has not ended, or whose end has yet to be announced."""

    order: Order
    placed_s: float
    dishes: tuple[OrderedDish, ...]
    finished_s: float | None = None
    promised_s: float | None = None

    @property
    def has_begun(self) -> bool:
        return any(dish.has_begun for dish in self.dishes)

    @property
    def state(self) -> State:
        return order_state({dish.state.public for dish in self.dishes}, self.has_begun)

    @property
    def is_untouched(self) -> bool:
        """Whether neither the robot nor the staff have had anything to do with the order."""
        states = {dish.state for dish in self.dishes}
        return not self.has_begun and states <= {DishState.QUEUED, DishState.CANCELLED}

    def status(self, dishes: tuple[DishStatus, ...]) -> OrderStatus:
        return order_status(
            self.order, self.placed_s, dishes, self.has_begun, self.finished_s, self.promised_s
        )


def order_status(
    order: Order,
    placed_s: float,
    dishes: tuple[DishStatus, ...],
    has_begun: bool,
    finished_s: float | None,
    promised_s: float | None,
) -> OrderStatus:
    """Work out an order's status from the statuses of its dishes."""
    state = order_state({dish.state for dish in dishes}, has_begun)
    wanted = [dish for dish in dishes if dish.state not in (State.CANCELLED, State.FAILED)]
    times_s = [dish.ready_s for dish in wanted if dish.ready_s is not None]
    has_time = times_s and len(times_s) == len(wanted) and state is not State.FAILED
    ready_s = max(times_s) if has_time else None
    message = "; ".join(f"{dish.dish_id}: {dish.message}" for dish in dishes if dish.message)
    status = OrderStatus(
        order, state, placed_s, dishes, ready_s, finished_s, message=message, promised_s=promised_s
    )
    if status.late_s and not state.final:
        late = f"It will be about {round(status.late_s / 60)} min later than promised."
        return replace(status, message=f"{late} {message}".strip())
    return status
