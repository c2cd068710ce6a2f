"""The orders, the makings and the account, which always change together."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from cookplan_ros.kitchen.account import EMPTY_KITCHEN, Account, Progress
from cookplan_ros.kitchen.order import order_of
from cookplan_ros.planning.book.dish import OrderedDish
from cookplan_ros.planning.book.making import Making
from cookplan_ros.planning.book.open_order import OpenOrder
from cookplan_ros.planning.book.states import DishState, MakingState
from cookplan_ros.protocol.messages import Entry, account_after


@dataclass
class Records:
    """`OrderBook.change` hands out a copy to change. The book's own are only ever read."""

    orders: dict[str, OpenOrder] = field(default_factory=dict)
    """By order id, oldest first."""
    makings: dict[str, Making] = field(default_factory=dict)
    """By making id. The making of every dish in `orders` is here."""
    account: Account = EMPTY_KITCHEN
    """The account of the kitchen after every task that has ended."""

    def copy(self) -> "Records":
        return Records(dict(self.orders), dict(self.makings), self.account)

    def dishes(self) -> Iterator[OrderedDish]:
        return (dish for entry in self.orders.values() for dish in entry.dishes)

    def dish(self, dish_id: str) -> OrderedDish | None:
        entry = self.orders.get(order_of(dish_id))
        return next((d for d in entry.dishes if d.dish_id == dish_id), None) if entry else None

    def making_of(self, dish: OrderedDish) -> Making:
        return self.makings[dish.making_id]

    def servings(self, making: Making) -> list[OrderedDish]:
        """List the dishes that refer to a making, whatever their state."""
        dishes = map(self.dish, making.dish_ids)
        return [dish for dish in dishes if dish and dish.making_id == making.making_id]

    def active_servings(self, making: Making) -> list[OrderedDish]:
        return [dish for dish in self.servings(making) if dish.state.is_active]

    def under_way(self) -> list[Making]:
        """List the makings that have begun, or have something to be cleared away."""
        return [m for m in self.makings.values() if m.entries or m.state is not MakingState.OPEN]

    def running(self) -> list[Entry]:
        return [e for making in self.makings.values() for e in making.entries if not e.ended]

    def account_now(self) -> Account:
        """Apply the running tasks to the account, as far as each has got."""
        return account_after(self.account, self.running())

    def expected_account(self) -> Account:
        """Apply the running tasks as if they had ended. Plans go on from this account."""
        entries = (
            entry if self._is_cut_short(entry) else replace(entry, progress=Progress.COMPLETE)
            for entry in self.running()
        )
        return account_after(self.account, entries)

    def _is_cut_short(self, entry: Entry) -> bool:
        making = self.makings[entry.key.making]
        is_wanted = making.state is MakingState.SERVED or bool(self.active_servings(making))
        return entry.task.step.may_be_cut and (not is_wanted or entry in making.to_repeat)

    def put_dish(self, dish: OrderedDish) -> None:
        entry = self.orders[order_of(dish.dish_id)]
        dishes = tuple(dish if old.dish_id == dish.dish_id else old for old in entry.dishes)
        self.orders[entry.order.order_id] = replace(entry, dishes=dishes)

    def put_making(self, making: Making) -> None:
        self.makings[making.making_id] = making

    def abandon(self, making: Making) -> None:
        self.put_making(making.turned(MakingState.ABANDONED))

    def abandon_unwanted(self) -> None:
        """Abandon each begun making that no dish wants any more.

        A held dish keeps a making that has nothing in the kitchen, so that it may retry a step.
        """
        for making in self.under_way():
            if making.state is not MakingState.OPEN or self.active_servings(making):
                continue
            states = {dish.state for dish in self.servings(making)}
            is_held = not states.isdisjoint({DishState.HELD, DishState.IN_DOUBT})
            if not is_held or self.expected_account().of(making.making_id):
                self.abandon(making)
