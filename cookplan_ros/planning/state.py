"""What the planner knows across restarts: its open orders, and whom it was working with."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from cookplan_ros.kitchen.order import Order
from cookplan_ros.planning.dish import OrderedDish
from cookplan_ros.protocol.status import DishStatus, OrderStatus, State


@dataclass(frozen=True)
class OpenOrder:
    """An order that has not ended, or that the robot has not finished with."""

    order: Order
    placed_s: float
    dishes: tuple[OrderedDish, ...]
    finished_s: float | None = None
    promised_s: float | None = None

    @property
    def state(self) -> State:
        is_begun = any(dish.begun for dish in self.dishes)
        return _overall({dish.state for dish in self.dishes}, is_begun)

    @property
    def is_begun(self) -> bool:
        """Whether the robot or the staff have had anything to do with it, or may have."""
        untouched = State.QUEUED, State.CANCELLED
        return any(dish.begun or dish.state not in untouched for dish in self.dishes)

    def status(
        self,
        expected_s: Mapping[str, float],
        hindrance: Callable[[OrderedDish], str] = lambda _: "",
    ) -> OrderStatus:
        """`expected_s` has the ready time of each dish that is planned."""
        dishes = tuple(d.status(expected_s.get(d.dish_id), hindrance(d)) for d in self.dishes)
        is_begun = any(dish.begun for dish in self.dishes)
        return order_status(
            self.order, self.placed_s, dishes, is_begun, self.finished_s, self.promised_s
        )


def order_status(
    order: Order,
    placed_s: float,
    dishes: tuple[DishStatus, ...],
    is_begun: bool,
    finished_s: float | None,
    promised_s: float | None,
) -> OrderStatus:
    """How an order stands, given how its dishes do."""
    state = _overall({dish.state for dish in dishes}, is_begun)
    wanted = [d.ready_s for d in dishes if d.state not in (State.CANCELLED, State.FAILED)]
    known = [ready_s for ready_s in wanted if ready_s is not None]
    ready_s = max(known) if known and known == wanted and state != State.FAILED else None
    message = "; ".join(f"{d.dish_id}: {d.message}" for d in dishes if d.message)
    status = OrderStatus(
        order, state, placed_s, dishes, ready_s, finished_s, message=message, promised_s=promised_s
    )
    if status.late_s and not state.final:
        late = f"It will be about {round(status.late_s / 60)} min later than promised."
        return replace(status, message=f"{late} {message}".strip())
    return status


def _overall(states: set[State], is_begun: bool) -> State:
    if all(state.final for state in states):
        return next(s for s in (State.FAILED, State.READY, State.CANCELLED) if s in states)
    return State.COOKING if is_begun else State.QUEUED


@dataclass(frozen=True)
class PlannerState:
    """What the planner keeps in the journal beside the orders."""

    restarts: int = -1
    executor_id: str = ""
    motion_table: str = ""
    layout: str = ""
    """Empty in a journal from before it was recorded."""
