"""Finds the orders that a long shutdown has kept far past their time."""

from dataclasses import dataclass, replace

from cookplan_ros.kitchen.order import Order
from cookplan_ros.planning.book.records import Records
from cookplan_ros.planning.book.states import DishState

STALE = "It has lain through a long shutdown. Restart it if it is still wanted, or give it up."


@dataclass(frozen=True)
class Shutdown:
    """The time for which a planner, an executor or a front was not running."""

    from_s: float
    until_s: float
    hidden_s: float = 0.0
    """How much longer it was than the clock showed at the start."""

    def makes_stale(
        self, order: Order, placed_s: float, promised_s: float | None, stale_after_s: float
    ) -> bool:
        """Tell whether the shutdown has lasted for over `stale_after_s` past an order's time."""
        wanted_s = promised_s or placed_s
        if order.due_s is not None:
            # A due time has already followed the clock, and the other times have not.
            wanted_s = order.due_s + self.hidden_s
        late_s = self.until_s + self.hidden_s - max(wanted_s, self.from_s)
        return placed_s < self.until_s and late_s > stale_after_s


class ShutdownWatch:
    """Keeps the latest shutdown, and whether the orders have yet to be judged by it."""

    def __init__(self, last_run_s: float, now_s: float) -> None:
        self.latest = Shutdown(last_run_s, now_s)
        self.is_judged = False
        self._was_executor_away = True

    def note_clock_step(self, step_s: float) -> None:
        """A computer with no clock of its own learns only from NTP how long it was switched off."""
        self.latest = replace(self.latest, hidden_s=self.latest.hidden_s + step_s)
        self.is_judged = False

    def note_executor(self, is_present: bool, now_s: float) -> None:
        if not is_present and not self._was_executor_away:
            self.latest = Shutdown(now_s, now_s)
        elif is_present and self._was_executor_away:
            self.latest, self.is_judged = replace(self.latest, until_s=now_s), False
        self._was_executor_away = not is_present


def hold_stale_orders(records: Records, shutdown: Shutdown, stale_after_s: float) -> None:
    """Hold for the staff the orders that a shutdown has kept long past their time."""
    for entry in list(records.orders.values()):
        if not shutdown.makes_stale(entry.order, entry.placed_s, entry.promised_s, stale_after_s):
            continue
        for dish in entry.dishes:
            if dish.state.is_active or dish.state is DishState.IN_DOUBT:
                records.put_dish(dish.turned(DishState.HELD, STALE))
