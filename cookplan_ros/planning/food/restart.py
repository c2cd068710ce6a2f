"""Fits a journal to the kitchen with which the planner has started again."""

from collections.abc import Collection
from dataclasses import replace

from cookplan_ros.kitchen.account import Account
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.planning.book.records import Records
from cookplan_ros.planning.book.states import DishState
from cookplan_ros.planning.food.reports import interrupt
from cookplan_ros.protocol.messages import carried_over

KITCHEN_CHANGED = "The kitchen has changed since it was begun. Restart it, or give it up."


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
