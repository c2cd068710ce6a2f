"""Makings that cannot go on, and the things that they leave for the staff."""

from collections.abc import Iterable, Sequence

from cookplan_ros.kitchen.account import Holding
from cookplan_ros.planning.book.closures import describe_closures
from cookplan_ros.planning.book.making import Making
from cookplan_ros.planning.book.records import Records
from cookplan_ros.planning.book.recovery import Recoveries
from cookplan_ros.planning.book.states import DishState, MakingState
from cookplan_ros.planning.food.outlook import Outlook

MOST_LEFTOVERS = 50
"""No shared station has room for more. Older things are forgotten, so the journal stays small."""
MOST_NAMED = 3


def give_up_stranded(
    records: Records, outlook: Outlook, recoveries: Recoveries, now_s: float
) -> None:
    """Abandon each making that can wait for a closed station no longer."""
    stranded = {wait.making_id for wait in outlook.waits if outlook.is_stranded(wait, now_s)}
    for making in (making for making in records.under_way() if making.making_id in stranded):
        for dish in records.active_servings(making):
            recoveries.remake(records, dish, "It was begun again, after a station had closed.")
        records.abandon(making)


def forget_disposed(records: Records, outlook: Outlook) -> None:
    """Drop the unwanted things that are already at the discard station."""
    discard = outlook.table.kitchen.discard
    unwanted = [t for t in records.account.holdings if t.making in outlook.clearings]
    gone = [thing for thing in unwanted if discard and thing.station == discard.station]
    for things in _by_station(outlook.left_to_staff).values():
        gone += [thing for thing in things[:-MOST_LEFTOVERS] if not thing.is_reserved]
    records.account = records.account.without(gone)


def set_aside(records: Records, making: Making, cause: str) -> None:
    """Take a making out of the plan. If even clearing it has no plan, the staff must do that."""
    if making.state is MakingState.ABANDONED:
        things = records.account.of(making.making_id)
        records.account = records.account.flagged(things, is_for_staff=True)
        return
    for dish in records.active_servings(making):
        records.put_dish(dish.turned(DishState.HELD, f"It cannot be planned: {cause}"))
    if making.entries:
        records.abandon(making)


def describe_leftovers(outlook: Outlook) -> str:
    """Tell the staff of each station that they must empty, and of washing-up that has to wait."""
    sentences = [describe_closures(each for each in outlook.unusable.values() if each.blocked)]
    for station, things in _by_station(outlook.left_to_staff).items():
        closure = outlook.unusable.get(station)
        if closure and closure.blocked:
            continue
        verb = "has" if all(thing.is_certain for thing in things) else "may have"
        sentences.append(f"Station {station} {verb} {_named(things)}, which nobody wants.")
        if closure:
            sentences.append("Once it is open, the robot will clear that away or ask you to.")
        else:
            sentences.append("Pause the robot, empty the station, then open it.")
    for making in outlook.records.under_way() if outlook.unusable else ():
        if making.state is MakingState.SERVED and not outlook.passage(making).steps:
            for station, things in _by_station(outlook.things_of(making)).items():
                sentences.append(f"At station {station}, {_named(things)} waits to be washed.")
    return " ".join(filter(None, sentences))


def _by_station(things: Iterable[Holding]) -> dict[str, list[Holding]]:
    """Sort the things at stations by their station, each station's oldest first."""
    by_station: dict[str, list[Holding]] = {}
    for thing in sorted(things, key=lambda thing: thing.since_s):
        if thing.station:
            by_station.setdefault(thing.station, []).append(thing)
    return by_station


def _named(things: Sequence[Holding]) -> str:
    names = [thing.describe() for thing in things[:MOST_NAMED]]
    if len(things) > MOST_NAMED:
        names.append(f"{len(things) - MOST_NAMED} more")
    return " and ".join(names)
