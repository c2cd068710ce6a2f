"""Makings that cannot go on, and the things that they leave for the staff."""

from cookplan_ros.planning.closures import describe_closures
from cookplan_ros.planning.making import Making
from cookplan_ros.planning.outlook import Outlook
from cookplan_ros.planning.records import Records
from cookplan_ros.planning.recovery import Recoveries
from cookplan_ros.planning.states import DishState, MakingState


def give_up_stranded(records: Records, outlook: Outlook, recoveries: Recoveries) -> None:
    """Abandon each making that would wait for a closed station in the way of others."""
    for making in records.under_way() if outlook.unusable else ():
        if making.state is not MakingState.ABANDONED and outlook.is_stranded(making):
            reason = f"It could not go on. {describe_closures(outlook.passage(making).closures)}"
            for dish in records.active_servings(making):
                recoveries.remake(records, dish, reason)
            records.abandon(making)


def forget_disposed(records: Records, outlook: Outlook) -> None:
    """Drop the unwanted things that need no clearing of their own.

    What is at the discard station has been disposed of. And where the staff are to empty a
    station that dishes share, the latest thing there stands for all, so the list cannot grow.
    """
    discard = outlook.table.kitchen.discard
    unwanted = [t for t in records.account.holdings if t.making in outlook.clearings]
    gone = [thing for thing in unwanted if discard and thing.station == discard.station]
    shared = [t for t in outlook.left_to_staff if t.station and not t.is_reserved]
    latest = {thing.station: thing.making for thing in sorted(shared, key=lambda t: t.since_s)}
    gone += [thing for thing in shared if latest[thing.station] != thing.making]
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
    """Tell the staff of each station that they must empty."""
    blocked = [each for each in outlook.unusable.values() if each.blocked]
    sentences = [describe_closures(blocked)]
    for thing in outlook.left_to_staff:
        if not thing.station or any(each.name == thing.station for each in blocked):
            continue
        fact = f"Station {thing.station} {'has' if thing.is_certain else 'may have'}"
        if thing.station in outlook.unusable:
            advice = "It is closed, so the robot cannot clear it."
        else:
            advice = "Pause the robot, take that away, then open the station."
        sentences.append(f"{fact} {thing.describe()}, which nobody wants. {advice}")
    return " ".join(filter(None, sentences))
