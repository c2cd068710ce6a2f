"""Enters what the executor has done in the makings, the account and the dishes."""

from collections.abc import Collection
from dataclasses import replace

from cookplan_ros.kitchen.account import Account, Holding, Progress
from cookplan_ros.kitchen.order import Recovery
from cookplan_ros.kitchen.recipe import Content, StepKey, StepKind
from cookplan_ros.planning.book.dish import OrderedDish
from cookplan_ros.planning.book.making import Making
from cookplan_ros.planning.book.records import Records
from cookplan_ros.planning.book.recovery import Recoveries
from cookplan_ros.planning.book.states import DishState, MakingState
from cookplan_ros.planning.food.overdue import OverdueWatch
from cookplan_ros.protocol.messages import Entry, TaskState, account_after

EXECUTOR_LOST = "The executor was restarted, and has no journal of what it was doing."


class TaskRecorder:
    def __init__(self, recoveries: Recoveries, overdue: OverdueWatch, recovery: Recovery) -> None:
        """`recovery` is what a dish gets when one of its steps fails."""
        self._recoveries, self._overdue, self._recovery = recoveries, overdue, recovery

    def record(self, records: Records, entry: Entry) -> Entry | None:
        """Enter a task that the executor has reported. Returns what was known of it before."""
        making = records.makings.get(entry.key.making) or _unknown_making(entry)
        known = making.find(entry)
        if known and (known.ended or known == entry):
            return known
        if not making.entries:
            _join(records, making, entry)
        if not known:
            self._overdue.check_start(records, making, entry.task)
        making = making.with_entry(entry)
        records.put_making(making)
        if entry.ended:
            recorded = making.find(entry)
            records.account = account_after(records.account, [recorded or entry])
        if making.state is MakingState.SERVED and entry.state.is_failure:
            records.abandon(making)
        elif making.state is MakingState.OPEN and entry.task.step.kind is StepKind.COOK:
            self._update_servings(records, making, entry)
        return known

    def _update_servings(self, records: Records, making: Making, entry: Entry) -> None:
        step = entry.task.step
        for dish in records.active_servings(making):
            if making.is_retry_overtaken:
                self._recoveries.remake(records, dish, dish.message)
            if step.attempt != making.attempt:
                continue
            message = f"{step.name}: {entry.message}" if entry.message else dish.message
            dish = dish.turned(DishState.COOKING, message)
            if entry.state is TaskState.FAILED:
                self._recoveries.fail(records, dish, self._recovery, message, step.index)
            elif entry.state is TaskState.INTERRUPTED:
                records.put_dish(dish.turned(DishState.IN_DOUBT, f"In doubt. {message}"))
            else:
                records.put_dish(dish)
        if making.ready_s is not None and making.attempt_has_begun and not making.to_repeat:
            _serve(records, making)

    def recover_those_in_doubt(self, records: Records) -> None:
        """Decide about the dishes that the staff have left in doubt, now that the robot runs."""
        for dish in list(records.dishes()):
            if dish.state is DishState.IN_DOUBT:
                self._recoveries.fail(records, dish, self._recovery, "")


def _unknown_making(entry: Entry) -> Making:
    """Stand in for a making of a planner that has lost its journal. Nobody waits for it."""
    step = entry.task.step
    return Making(entry.key.making, entry.recipe, (), MakingState.ABANDONED, attempt=step.attempt)


def _join(records: Records, making: Making, first: Entry) -> None:
    """Make the dishes that a making's first task names refer to that making."""
    for dish_id, attempt in first.task.step.servings if making.steps else ():
        dish = records.dish(dish_id)
        if not dish or (dish.recipe, dish.attempt) != (making.recipe, attempt):
            continue
        if not records.making_of(dish).entries:
            has_begun = dish.has_begun or not dish.state.is_final
            records.put_dish(replace(dish, making_id=making.making_id, has_begun=has_begun))


def _serve(records: Records, making: Making) -> None:
    """Hand the finished food over, if any dish still wants it."""
    if not (dishes := records.active_servings(making)):
        return
    for dish in dishes:
        records.put_dish(dish.turned(DishState.READY))
    records.put_making(making.turned(MakingState.SERVED))
    things = records.account.of(making.making_id)
    records.account = records.account.without(t for t in things if t.content is Content.SERVING)


def adopt_account(records: Records, account: Account) -> None:
    """Take over from the executor the things of makings that this planner has never heard of."""
    unknown = [thing for thing in account.holdings if thing.making not in records.makings]
    add_leftovers(records, unknown)


def add_leftovers(records: Records, things: Collection[Holding]) -> None:
    """Enter things that no dish wants, each with an abandoned making to be cleared under."""
    records.account = Account((*records.account.holdings, *things))
    for thing in things:
        if thing.making not in records.makings:
            records.put_making(Making(thing.making, thing.recipe, (), MakingState.ABANDONED))


def take_out(records: Records, things: Collection[Holding]) -> None:
    """Remove what the staff have taken out of the hands, and nothing that came there later."""
    records.account = records.account.without(
        thing
        for thing in records.account.in_hands
        if any(thing.is_same_thing(gone) and thing.since_s == gone.since_s for gone in things)
    )


def interrupt(
    records: Records, making: Making, entries: Collection[Entry], reason: str, now_s: float
) -> Making:
    """End some running tasks of a making, of which no more will be heard."""
    for entry in entries:
        has_gripped = entry.progress in (Progress.HOLDING, Progress.WORKING, Progress.RELEASING)
        end_s = max(entry.task.start_s, min(entry.task.end_s, now_s))
        ended = replace(
            entry,
            task=replace(entry.task, end_s=end_s),
            state=TaskState.INTERRUPTED,
            message=reason,
            progress=Progress.RELEASING if has_gripped else Progress.UNKNOWN,
        )
        making = making.with_entry(ended)
        records.account = account_after(records.account, [ended])
    records.put_making(making)
    return making


def lose_tasks(records: Records, reported: Collection[StepKey], now_s: float) -> None:
    """Put in doubt the running tasks that the executor no longer knows of."""
    for making in records.under_way():
        lost = [e for e in making.entries if not e.ended and e.key not in reported]
        if lost:
            making = interrupt(records, making, lost, EXECUTOR_LOST, now_s)
            _doubt(records, records.active_servings(making))
            if making.state is MakingState.SERVED:
                records.abandon(making)


def lose_executor(records: Records, imminent: Collection[str]) -> None:
    """Put in doubt all that an executor which is gone for good has begun, or was about to."""
    active = [dish for dish in records.dishes() if dish.state.is_active]
    _doubt(records, [d for d in active if records.making_of(d).entries or d.dish_id in imminent])


def _doubt(records: Records, dishes: Collection[OrderedDish]) -> None:
    for dish in dishes:
        records.put_dish(dish.turned(DishState.IN_DOUBT, f"In doubt. {EXECUTOR_LOST}"))
