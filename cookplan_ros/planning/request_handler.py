"""Enters each request and each report of the executor in the order book, or refuses it."""

import logging
from collections.abc import Mapping
from dataclasses import replace

from cookplan_ros.kitchen.order import (
    Cancellation,
    Closure,
    Failure,
    Order,
    Request,
    order_concerned,
    order_of,
)
from cookplan_ros.kitchen.recipe import Recipes
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.planning.admission import MAX_TEXT_LENGTH, SAME_DUE_S, open_dish
from cookplan_ros.planning.book.closures import Closures
from cookplan_ros.planning.book.menu import RecipeBook, making_ids
from cookplan_ros.planning.book.migration import migrate
from cookplan_ros.planning.book.order_book import OrderBook
from cookplan_ros.planning.book.records import Records
from cookplan_ros.planning.book.recovery import Recoveries
from cookplan_ros.planning.book.schema import SHELVES, PlannerState
from cookplan_ros.planning.book.states import DishState
from cookplan_ros.planning.executor_monitor import ExecutorMonitor
from cookplan_ros.planning.food import leftovers, reports, restart
from cookplan_ros.planning.food.outlook import Outlook
from cookplan_ros.planning.food.overdue import OverdueWatch
from cookplan_ros.planning.ready_times import Lateness
from cookplan_ros.planning.repeats import RepeatedFailures
from cookplan_ros.protocol.journal import Journal, JournalError, Shelf
from cookplan_ros.protocol.messages import ExecutorStatus, RobotState, TaskState
from cookplan_ros.protocol.settings import Settings
from cookplan_ros.protocol.status import ErrorCode, RefusalError
from cookplan_ros.scheduling.problem import Task

log = logging.getLogger(__name__)

STEPS_UNSAVED = 20
"""How late the steps run is written to the journal once in so many steps."""


class RequestHandler:
    def __init__(
        self,
        table: MotionTable,
        recipes: Recipes,
        journal: Journal,
        settings: Settings,
        now_s: float,
    ) -> None:
        migrate(journal, table.kitchen)
        self._table, self._journal, self._settings = table, journal, settings
        self._states = Shelf[PlannerState](journal, "planner", SHELVES)
        self._lateness = Shelf[Lateness](journal, "lateness", SHELVES)
        self.lateness = self._lateness.get("") or Lateness()
        self.state = old = self._states.get("") or PlannerState()
        self.menu = RecipeBook(recipes, making_ids(old.restarts + 1, now_s))
        self.closures = Closures(table.kitchen, self.menu, journal)
        self.book = OrderBook(self.menu, self.closures, journal, settings, now_s)
        self._recoveries = Recoveries(self.menu, settings.max_attempts)
        self.overdue = OverdueWatch(table, self._recoveries, settings.patience_s)
        self._recorder = reports.TaskRecorder(self._recoveries, self.overdue, settings.recovery)
        self._repeated_failures = RepeatedFailures(settings.patience_s)
        self._outlook: Outlook | None = None
        self.last_run_s = self.book.latest_s
        """The last moment of the planner's last run that the book knew of."""
        with journal.transaction(), self.book.change(now_s) as records:
            if old.motion_table != table.fingerprint:
                restart.fit_to_kitchen(records, table, old.stations, now_s)
            self.menu.update_waiting(records)
            self._remember(
                restarts=old.restarts + 1,
                motion_table=table.fingerprint,
                stations=tuple(table.kitchen.stations),
            )
        self.executor_monitor = ExecutorMonitor(settings.patience_s, old.executor_id)

    @property
    def outlook(self) -> Outlook:
        if self._outlook is None or self._outlook.records is not self.book.records:
            self._outlook = Outlook(self._table, self.book.records, self.closures)
        return self._outlook

    def handle(self, request: Request, now_s: float) -> bool:
        """Enter a request, or raise a `RefusalError`. False if it only repeats an earlier one."""
        try:
            if isinstance(request, Order):
                return self.book.place(request, now_s)
            request = replace(request, reason=request.reason[:MAX_TEXT_LENGTH])
            if isinstance(request, Closure):
                return self._close_or_open(replace(request, cell="", blocked=False), now_s)
            if isinstance(request, Cancellation):
                return self.book.cancel(replace(request, order_id=order_concerned(request)), now_s)
            return self._fail(request, now_s)
        except JournalError as error:
            log.error("%s", error)
            raise RefusalError(ErrorCode.JOURNAL_ERROR, str(error)) from error

    def _close_or_open(self, closure: Closure, now_s: float) -> bool:
        """Opening a station that is not closed is the staff's word that they have emptied it."""
        left = [thing for thing in self.outlook.left_to_staff if thing.station]
        closure = self.closures.spelt(closure, (thing.station for thing in left))
        places = self._table.kitchen.places(closure.name) if closure.kind == "station" else []
        changes = [self.closures.set(replace(closure, name=n)) for n in places or [closure.name]]
        if any(changes):
            self._outlook = None
            return True
        before = self.book.records
        if closure.kind == "station" and not closure.closed:
            with self.book.change(now_s) as records:
                emptied = (thing for thing in left if thing.station in places)
                records.account = records.account.without(emptied)
        return self.book.records is not before

    def _fail(self, failure: Failure, now_s: float) -> bool:
        open_dish(failure, self.book.status(order_of(failure.dish_id)))
        if self._repeated_failures.has(failure, now_s):
            return False
        before = self.book.records
        with self.book.change(now_s) as records:
            dish = records.dish(failure.dish_id)
            assert dish
            self._recoveries.fail_with_batch(records, dish, failure.recovery, failure.reason)
        if self.book.records is before:
            return False
        self._repeated_failures.note(failure, now_s)
        return True

    def receive(self, report: ExecutorStatus, imminent: set[str], now_s: float) -> bool:
        """Enter the executor's report, and tell whether the plan must follow.

        `imminent` has the dishes that the last executor may have begun without a word.
        """
        monitor = self.executor_monitor
        if not monitor.is_news(report, now_s):
            return False
        before, finished, is_news = self.book.records, list[Task](), False
        with self._journal.transaction(), self.book.change(now_s) as records:
            if monitor.is_replacement(report):
                reports.lose_executor(records, imminent)
            elif not monitor.executor_id:
                reports.adopt_account(records, report.account)
            reports.lose_tasks(records, {entry.key for entry in report.entries}, now_s)
            reports.take_out(records, report.taken_out)
            for entry in report.entries:
                known = self._recorder.record(records, entry)
                if known and known.ended:
                    continue
                # A grip or an arrival within a step changes the account, and not the plan.
                is_news |= not known or entry.ended or entry.task.end_s != known.task.end_s
                if entry.state is TaskState.DONE:
                    finished.append(entry.task)
            if report.robot_state is RobotState.RUNNING and report.schedule_version:
                self._recorder.recover_those_in_doubt(records)
            if report.executor_id != monitor.executor_id:
                self._remember(executor_id=report.executor_id)
        self._learn(finished)
        is_in_doubt = any(dish.state is DishState.IN_DOUBT for dish in self.book.dishes())
        monitor.take(report, is_in_doubt)
        after = self.book.records
        return is_news or (after.orders, after.account) != (before.orders, before.account)

    def look_after_food(self, plan: tuple[Task, ...], is_executor_away: bool, now_s: float) -> bool:
        """Deal with food that is overdue, stranded or left over. Tells whether there was any."""
        before = self.book.records
        with self.book.change(now_s) as records:
            self.overdue.check_waiting(records, plan, is_executor_away, now_s)
        for _ in range(len(self.book.records.makings) + 1):
            # A making that is given up may block a station, and so strand another.
            outlook = self.outlook
            with self.book.change(now_s) as records:
                leftovers.give_up_stranded(records, outlook, self._recoveries, now_s)
                leftovers.forget_disposed(records, outlook)
            if self.book.records is outlook.records:
                break
        return self.book.records is not before

    def hold_unplannable(self, causes: Mapping[str, str], now_s: float) -> None:
        with self.book.change(now_s) as records:
            for making_id, cause in causes.items():
                log.warning("Making %s cannot be planned: %s", making_id, cause)
                leftovers.set_aside(records, records.makings[making_id], cause)

    def reload(self, recipes: Recipes, now_s: float) -> None:
        """Put a new menu in force. If the journal cannot be written, the old one stays."""
        menu = self.menu.with_recipes(recipes)
        with self.book.change(now_s) as records:
            menu.update_waiting(records)
        self.menu.recipes = menu.recipes

    def follow_clock(self, offset_s: float, now_s: float) -> float:
        """Keep each due time at its time of day, now that the clock has this offset.

        Returns how far the clock has been set ahead since the book last followed it.
        """
        step_s = offset_s - self.state.clock_offset_s
        if abs(step_s) < SAME_DUE_S:
            return 0.0
        state = replace(self.state, clock_offset_s=offset_s)
        with self._journal.transaction(), self.book.change(now_s) as records:
            _move_due_times(records, -step_s)
            self._states.put("", state)
        self.state = state
        return step_s

    def _learn(self, finished: list[Task]) -> None:
        lateness = self.lateness
        for task in finished:
            lateness = lateness.after(task)
        if lateness.steps // STEPS_UNSAVED > self.lateness.steps // STEPS_UNSAVED:
            with self._journal.transaction():
                self._lateness.put("", lateness)
        self.lateness = lateness

    def _remember(self, **values: object) -> None:
        """Change the planner's state inside a transaction."""
        self.state = replace(self.state, **values)  # type: ignore[arg-type]
        self._states.put("", self.state)


def _move_due_times(records: Records, by_s: float) -> None:
    for order_id, entry in list(records.orders.items()):
        if (due_s := entry.order.due_s) is not None and entry.finished_s is None:
            order = replace(entry.order, due_s=due_s + by_s)
            records.orders[order_id] = replace(entry, order=order, promised_s=None)
