"""Enters each request and each report of the executor in the order book, or refuses it."""

import logging
from dataclasses import replace

from cookplan_ros.errors import InputError
from cookplan_ros.kitchen.order import (
    Cancellation,
    Closure,
    Failure,
    Order,
    Recovery,
    Request,
    order_concerned,
    order_of,
)
from cookplan_ros.kitchen.recipe import Recipes
from cookplan_ros.motion.feasible import check_recipes
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.planning.admission import MAX_TEXT_LENGTH, open_dish
from cookplan_ros.planning.closures import Closures
from cookplan_ros.planning.dish import OrderedDish
from cookplan_ros.planning.executor_monitor import ExecutorMonitor
from cookplan_ros.planning.food.watch import FoodWatch
from cookplan_ros.planning.order_book import OrderBook
from cookplan_ros.planning.ready_times import Lateness
from cookplan_ros.planning.schema import SHELVES
from cookplan_ros.planning.state import PlannerState
from cookplan_ros.protocol.journal import Journal, JournalError, Shelf
from cookplan_ros.protocol.messages import (
    Entry,
    ExecutorStatus,
    RobotState,
    TaskState,
    carried_over,
)
from cookplan_ros.protocol.settings import Settings
from cookplan_ros.protocol.status import ErrorCode, RefusalError, State

log = logging.getLogger(__name__)

REPLACED = "The executor was restarted, and has no journal of what it was doing."
STEPS_UNSAVED = 20
"""How late steps run is written down once in so many."""


class RequestHandler:
    def __init__(
        self,
        table: MotionTable,
        recipes: Recipes,
        journal: Journal,
        settings: Settings,
        now_s: float,
    ) -> None:
        self._table, self._journal, self._settings = table, journal, settings
        self._states = Shelf[PlannerState](journal, "planner", SHELVES)
        self._last_failures: dict[Failure, float] = {}
        self._lateness = Shelf[Lateness](journal, "lateness", SHELVES)
        self.lateness = self._lateness.get("") or Lateness()
        self.closures = Closures(table, recipes, journal)
        self.book = OrderBook(recipes, self.closures, journal, settings, now_s)
        self.food_watch = FoodWatch(table, self.book, self.closures, settings)
        state = self._states.get("") or PlannerState()
        if state.motion_table != table.fingerprint:
            same_layout = state.layout in ("", table.layout)
            self.book.change(lambda dish: self._restored(dish, same_layout), now_s)
        self._remember(
            PlannerState(state.restarts + 1, state.executor_id, table.fingerprint, table.layout)
        )
        self.executor_monitor = ExecutorMonitor(settings.patience_s, state.executor_id)
        self.doubt = self._standstill = ""
        """Why a new executor must stop before its first motion."""

    def handle(self, request: Request, now_s: float) -> bool:
        """Enter a request, or raise a `RefusalError`. False if it only repeats an earlier one."""
        try:
            if isinstance(request, Order):
                return self.book.place(request, now_s)
            request = replace(request, reason=request.reason[:MAX_TEXT_LENGTH])
            if isinstance(request, Closure):
                return self.closures.set(replace(request, cell=""))
            if isinstance(request, Cancellation):
                return self.book.cancel(replace(request, order_id=order_concerned(request)), now_s)
            return self._fail(request, now_s)
        except JournalError as error:
            log.error("%s", error)
            raise RefusalError(ErrorCode.JOURNAL_ERROR, str(error)) from error

    def _fail(self, failure: Failure, now_s: float) -> bool:
        named = open_dish(failure.dish_id, self.book.status(order_of(failure.dish_id)))
        if failure.attempt not in (0, named.attempt):
            code = ErrorCode.TOO_LATE if failure.attempt < named.attempt else ErrorCode.INVALID
            raise RefusalError(
                code, f"{named.dish_id!r} is on attempt {named.attempt}, not {failure.attempt}."
            )
        # A report that names no attempt can be told from its own echo only by the time between.
        since_s = now_s - self._settings.patience_s / 2
        self._last_failures = {f: at_s for f, at_s in self._last_failures.items() if at_s > since_s}
        if failure in self._last_failures:
            return False

        failed = next(dish for dish in self.book.dishes() if dish.dish_id == failure.dish_id)
        spoiled = f"It was in one batch with {failure.dish_id}, which has failed. {failure.reason}"

        def fail(dish: OrderedDish) -> OrderedDish:
            if dish is failed:
                return dish.failed(failure.recovery, failure.reason, self._settings.max_attempts)
            if dish.shares_food_with(failed):
                return dish.failed(Recovery.RESTART, spoiled.strip(), self._settings.max_attempts)
            return dish

        changed = self.book.change(fail, now_s)
        if changed and not failure.attempt:
            self._last_failures[failure] = now_s
        return changed

    def receive(self, report: ExecutorStatus, imminent: set[str], now_s: float) -> bool:
        """Enter the executor's report, and tell whether the book has changed.

        `imminent` has the dishes that the last executor may have begun without a word.
        """
        if not self.executor_monitor.is_news(report, now_s):
            return False
        recovery, max_attempts = self._settings.recovery, self._settings.max_attempts
        replaced = self.executor_monitor.replaces(report)
        resumed = report.robot_state is RobotState.RUNNING and report.schedule_version > 0
        news: dict[str, list[Entry]] = {}
        for entry in report.entries:
            for name, _ in entry.task.step.batch or [entry.key[:2]]:
                news.setdefault(name, []).append(entry)
        lateness = [self.lateness]

        def update(dish: OrderedDish) -> OrderedDish:
            if replaced:
                dish = _orphaned(dish, dish.dish_id in imminent, now_s)
            for entry in news.get(dish.dish_id, ()):
                if entry.recipe == dish.recipe:
                    dish = self.food_watch.before(dish, entry)
                    before, dish = dish, dish.after(entry, recovery, max_attempts)
                    is_own = entry.key[0] == dish.dish_id and dish is not before
                    if is_own and entry.state is TaskState.DONE:
                        lateness.append(lateness[-1].after(entry.task))
            if resumed and dish.in_doubt and dish.state is State.HELD:
                dish = dish.failed(recovery, "", max_attempts)
            return dish

        changed = self.book.change(update, now_s)
        self._learn(lateness[-1])
        if report.executor_id != self.state.executor_id:
            self._remember(replace(self.state, executor_id=report.executor_id))
        last = self.executor_monitor.report
        if replaced and last and last.robot_state is not RobotState.RUNNING:
            # An executor with no journal has forgotten that the robot was to stand still.
            self._standstill = last.message
        elif report.schedule_version:
            self._standstill = ""
        self.executor_monitor.take(report)
        unsure = not report.schedule_version and any(d.in_doubt for d in self.book.dishes())
        self.doubt = REPLACED if unsure and (replaced or self.doubt) else self._standstill
        return changed

    def _learn(self, lateness: Lateness) -> None:
        if lateness.steps // STEPS_UNSAVED > self.lateness.steps // STEPS_UNSAVED:
            with self._journal.transaction():
                self._lateness.put("", lateness)
        self.lateness = lateness

    def _remember(self, state: PlannerState) -> None:
        with self._journal.transaction():
            self._states.put("", state)
        self.state = state

    def _restored(self, dish: OrderedDish, same_layout: bool) -> OrderedDish:
        """A dish that was ordered under another motion table, as before an upgrade."""
        begun = carried_over(self._table, dish.begun) if same_layout else None
        if dish.state.final and begun is not None:
            return replace(dish, begun=begun)
        if dish.state.final:
            is_ready = dish.state is State.READY
            return dish if is_ready else replace(dish, begun=(), fresh_from=0)
        try:
            if gone := {s for step in dish.steps for s in step.stations} - {
                *self._table.kitchen.stations,
                *self._table.kitchen.groups,
            }:
                raise InputError(f"there is no station {', '.join(sorted(gone))}")
            check_recipes(self._table, {dish.recipe: dish.steps})
        except InputError as error:
            message = f"The kitchen has changed: {error}"
            return replace(dish, state=State.FAILED, begun=(), fresh_from=0, message=message)
        if begun is not None or not dish.begun:
            return replace(dish, begun=begun or ())
        message = "The kitchen has changed since it was begun. Clear it away, then restart it."
        fresh = replace(dish, begun=(), fresh_from=0, attempt=dish.attempt + 1, retried_index=None)
        return replace(fresh, state=State.HELD, in_doubt=False, message=message)


def _orphaned(dish: OrderedDish, imminent: bool, now_s: float) -> OrderedDish:
    """A dish whose executor has gone for good."""

    def ended(entry: Entry) -> Entry:
        task = replace(entry.task, end_s=max(entry.task.start_s, min(entry.task.end_s, now_s)))
        return replace(entry, task=task, state=TaskState.INTERRUPTED, message=REPLACED)

    dish = replace(dish, begun=tuple(e if e.ended else ended(e) for e in dish.begun))
    return dish.doubted(REPLACED) if dish.begun or imminent else dish
