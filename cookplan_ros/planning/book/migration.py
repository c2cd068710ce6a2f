"""Moves the open orders of a journal of format 1 or 2 to today's shelves.

Those formats kept each dish's begun tasks with the dish, and had neither makings nor an account.
"""

from collections.abc import Sequence
from dataclasses import replace

from cookplan_ros.kitchen.account import Account, Holding
from cookplan_ros.kitchen.effects import with_effects
from cookplan_ros.kitchen.layout import Kitchen
from cookplan_ros.kitchen.order import Closure
from cookplan_ros.kitchen.parts import with_ties
from cookplan_ros.kitchen.recipe import Content
from cookplan_ros.planning.book.dish import OrderedDish
from cookplan_ros.planning.book.making import Making
from cookplan_ros.planning.book.menu import in_service
from cookplan_ros.planning.book.open_order import OpenOrder
from cookplan_ros.planning.book.records import Records
from cookplan_ros.planning.book.schema import SHELVES, Format2Dish, Format2Order
from cookplan_ros.planning.book.states import DishState, MakingState
from cookplan_ros.planning.food.reports import add_leftovers
from cookplan_ros.protocol.journal import Journal, Shelf
from cookplan_ros.protocol.messages import Entry, TaskState, account_after
from cookplan_ros.protocol.migration import making_id_of, migrated_entry
from cookplan_ros.protocol.status import State


def migrate(journal: Journal, kitchen: Kitchen) -> None:
    """Rewrite the old shelves in one transaction. A journal that has none is left as it is."""
    old_orders = Shelf[Format2Order](journal, "open", SHELVES)
    closures = Shelf[tuple[Closure, ...]](journal, "closures", SHELVES)
    entries, closed = old_orders.latest(), closures.get("") or ()
    if not entries and not any(closure.blocked for closure in closed):
        return
    records = _read_orders(entries, kitchen.discard.station if kitchen.discard else "")
    add_leftovers(records, [_blocker(closure) for closure in closed if closure.blocked])
    with journal.transaction():
        for order_id, entry in records.orders.items():
            Shelf[OpenOrder](journal, "orders", SHELVES).put(order_id, entry)
            old_orders.remove(order_id)
        makings = Shelf[Making](journal, "makings", SHELVES)
        for making_id, making in records.makings.items():
            makings.put(making_id, making)
        Shelf[Account](journal, "account", SHELVES).put("", records.account)
        closures.put("", tuple(closure for closure in closed if not closure.blocked))


def _read_orders(entries: Sequence[Format2Order], discard: str) -> Records:
    records = Records()
    for entry in entries:
        dishes = tuple(_read_dish(records, dish, discard) for dish in entry.dishes)
        records.orders[entry.order.order_id] = OpenOrder(
            entry.order, entry.placed_s, dishes, entry.finished_s, entry.promised_s
        )
    for making in records.under_way():
        if any(dish.state is DishState.READY for dish in records.servings(making)):
            if making.state is MakingState.OPEN:
                records.put_making(making.turned(MakingState.SERVED))
            things = records.account.of(making.making_id)
            servings = (thing for thing in things if thing.content is Content.SERVING)
            records.account = records.account.without(servings)
    records.abandon_unwanted()
    begun = [entry for order in entries for dish in order.dishes for entry in dish.begun]
    records.account = records.account.without(
        thing
        for thing in records.account.holdings
        if records.makings[thing.making].state is MakingState.ABANDONED
        if _is_gone(thing, records.makings[thing.making], begun)
    )
    return records


def _is_gone(thing: Holding, making: Making, begun: Sequence[Entry]) -> bool:
    """Tell whether another making has since used the hand or the station of a spoiled thing.

    Those releases put loads down and took the staff's word without a record of either.
    """
    left_s = max(entry.task.start_s for entry in making.entries)
    for task in (entry.task for entry in begun if entry.task.start_s > left_s):
        if thing.station in task.step.stations or set(thing.hands) & set(task.mode.arms):
            return True
    return False


def _read_dish(records: Records, old: Format2Dish, discard: str) -> OrderedDish:
    """Enter the dish's latest making, and its next one if it is to start afresh."""
    steps = in_service(with_effects(with_ties(old.steps), discard=discard))
    begun = _latest_making(old)
    making_id = making_id_of(old.dish_id, old.attempt)
    if begun:
        last = begun[-1].task.step
        is_current = dict(begun[0].task.step.servings).get(old.dish_id) == old.attempt
        is_current |= not begun[0].task.step.batch and last.attempt == old.attempt
        is_cleared = any(entry.task.step.index <= 0 for entry in begun)
        is_retry = not is_current and old.retried_index is not None and not is_cleared
        # The executor names the making after the attempt of the task that it runs, or runs next.
        begun_id = making_id_of(last.dish, last.attempt)
        if is_retry and all(entry.ended for entry in begun):
            begun_id = making_id
        if last.dish == old.dish_id or begun_id not in records.makings:
            making = Making.new(begun_id, old.recipe, steps, last.dish, last.attempt)
            if is_retry:
                making = replace(making, attempt=old.attempt, retry_index=old.retried_index)
            _replay(records, making, begun, old.left_to_staff)
        making_id = begun_id if is_current or is_retry else making_id
    if making_id not in records.makings:
        records.put_making(Making.new(making_id, old.recipe, steps, old.dish_id, old.attempt))
    is_in_doubt = old.in_doubt and old.state is State.HELD
    return OrderedDish(
        old.dish_id,
        old.recipe,
        making_id,
        DishState.IN_DOUBT if is_in_doubt else DishState[old.state.name],
        old.attempt,
        bool(old.begun),
        old.message,
        old.overdue if records.makings[making_id].entries else "",
    )


def _latest_making(old: Format2Dish) -> tuple[Entry, ...]:
    """Format 1 did not say where a dish last started afresh, so its first step tells."""
    entries, first_index = old.begun[old.fresh_from :], old.steps[0].index
    starts = [
        place
        for place, entry in enumerate(entries)
        if entry.task.step.index == first_index and not any(step.part for step in old.steps)
    ]
    return entries[max(starts, default=0) :]


def _replay(
    records: Records, making: Making, begun: Sequence[Entry], left_to_staff: Sequence[str]
) -> None:
    """Apply a making's old tasks to the account. The first serving of a batch has them all."""
    account = records.account.without(records.account.of(making.making_id))
    for old in begun:
        entry = migrated_entry(old, making.making_id)
        making = making.with_entry(entry)
        entry = making.find(entry) or entry
        things = account.of(making.making_id)
        if entry.task.step.is_discard:
            # Each of those releases emptied the hand before it cleared any station.
            gone = [thing for thing in things if thing.hands]
            if entry.state is TaskState.DONE and not (gone and entry.task.step.brought):
                gone += [thing for thing in things if thing.station == entry.task.step.source]
            account = account.without(gone)
        elif entry.ended:
            account = account_after(account, [entry])
    things = account.of(making.making_id)
    records.account = account.without(t for t in things if t.station in left_to_staff)
    is_cleared = any(entry.task.step.is_discard for entry in making.entries)
    records.put_making(making.turned(MakingState.ABANDONED) if is_cleared else making)


def _blocker(closure: Closure) -> Holding:
    """Make a holding for a blocked station, which journals 1 and 2 stored only as a closure."""
    return Holding(
        making=f"blocked {closure.name}",
        part="",
        recipe="",
        dishes=("a spoiled dish",),
        content=Content.FOOD,
        since_s=0.0,
        station=closure.name,
        is_reserved=True,
        is_for_staff=True,
    )
