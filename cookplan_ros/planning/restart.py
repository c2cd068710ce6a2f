"""Fits a journal to the files and to the time with which the planner has started again."""

from collections.abc import Collection
from dataclasses import dataclass, replace

from cookplan_ros.kitchen.account import Account
from cookplan_ros.kitchen.order import Order
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.planning.records import Records
from cookplan_ros.planning.reports import interrupt
from cookplan_ros.planning.states import DishState
from cookplan_ros.protocol.messages import carried_over

KITCHEN_CHANGED = "The kitchen has changed since it was begun. Restart it, or give it up."
STALE = "It has lain through a long shutdown. Restart it if it is still wanted, or give it up."


@dataclass(frozen=True)
class Shutdown:
    """The time for which a planner or a front was not running."""

    from_s: float
    until_s: float
    hidden_s: float = 0.0
    """How much longer it was than the clock showed at the start."""

    def longer_by(self, step_s: float) -> "Shutdown":
        return replace(self, hidden_s=self.hidden_s + step_s)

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


def fit_to_kitchen(
    records: Records, table: MotionTable, old_stations: Collection[str], now_s: float
) -> None:
    """Carry the begun tasks over to a new motion table. The account goes by names, and stands."""
    for making in records.under_way():
        entries = [carried_over(table, entry) for entry in making.entries]
        if all(entries):
            records.put_making(replace(making, entries=tuple(filter(None, entries))))
            continue
        lost = (old for old, new in zip(making.entries, entries, strict=True) if not new)
        interrupt(records, making, [e for e in lost if not e.ended], KITCHEN_CHANGED, now_s)
        records.abandon(replace(making, entries=tuple(filter(None, entries))))
        for dish in records.active_servings(making):
            records.put_dish(dish.turned(DishState.HELD, KITCHEN_CHANGED))
    _follow_renamed_stations(records, table, old_stations)


def _follow_renamed_stations(
    records: Records, table: MotionTable, old_stations: Collection[str]
) -> None:
    """Food at a station that has left the file may be at any station that is new to it."""
    stations = table.kitchen.stations
    new_names = [name for name in stations if old_stations and name not in old_stations]
    things = []
    for thing in records.account.holdings:
        if thing.hands or thing.station in stations or not new_names:
            things.append(thing)
        else:
            unsure = replace(thing, is_certain=False, is_for_staff=True)
            things += [replace(unsure, station=name) for name in new_names]
    records.account = Account(tuple(things))


def hold_stale_orders(records: Records, shutdown: Shutdown, stale_after_s: float) -> None:
    """Hold for the staff the orders that a shutdown has kept long past their time."""
    for entry in list(records.orders.values()):
        if not shutdown.makes_stale(entry.order, entry.placed_s, entry.promised_s, stale_after_s):
            continue
        for dish in entry.dishes:
            if dish.state.is_active or dish.state is DishState.IN_DOUBT:
                records.put_dish(dish.turned(DishState.HELD, STALE))
