"""The live planner, with no clock, thread or network of its own.

Its owner passes in requests and reports, calls `tick`, and sends what comes out.
"""

import logging
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from cookplan_ros.errors import CookplanError
from cookplan_ros.kitchen.order import Order, Request, order_concerned, order_of
from cookplan_ros.kitchen.recipe import Recipes
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.planning import admission
from cookplan_ros.planning.replanning import DRIFT_S, RECENT_S, build_problem, entries, pin, replan
from cookplan_ros.planning.request_handler import RequestHandler
from cookplan_ros.planning.state import OpenOrder
from cookplan_ros.protocol.journal import Journal, JournalError
from cookplan_ros.protocol.messages import ExecutorStatus, RobotState, ScheduleUpdate
from cookplan_ros.protocol.settings import Settings
from cookplan_ros.protocol.status import ErrorCode, OrderStatus, RefusalError, State
from cookplan_ros.scheduling.first_plan import cost
from cookplan_ros.scheduling.problem import Problem, Task
from cookplan_ros.scheduling.search.warm_up import warm_up

log = logging.getLogger(__name__)

RECENT_ORDERS = 100
"""How many ended orders are listed, and announced again after a restart."""
VERSIONS_PER_RUN = 10**9


@dataclass(frozen=True)
class SearchRequest:
    """A plan worth improving. Hand the result to `Planner.adopt`."""

    problem: Problem
    tasks: tuple[Task, ...]


class Planner:
    def __init__(
        self,
        table: MotionTable,
        recipes: Recipes,
        journal: Journal,
        settings: Settings,
        now_s: float,
    ) -> None:
        warm_up()
        self._table, self._settings = table, settings
        self._requests = RequestHandler(table, recipes, journal, settings, now_s)
        self.book = self._requests.book
        # No version is used twice, so the executor never takes an earlier run's plan for a new one.
        self.version = self._requests.state.restarts * VERSIONS_PER_RUN
        self._tasks: tuple[Task, ...] = ()
        self._ends_s: dict[str, float] = {}
        self._promises_s: dict[str, float] = {}
        self._offered = dict.fromkeys(self.book.orders, self.version)
        """For each order, the last version from which an executor could begin a step of it."""
        self._imminent: set[str] = set()
        self._told: dict[str, OrderStatus] = {}
        self._owed: dict[str, None] = {}
        self._outbox = self.book.closed(RECENT_ORDERS)
        self._changed = self._improvable = True
        self._sent_to, self._sent_s = "", -math.inf
        self._trouble = ""
        self.wake_s = math.inf
        """When the plan will have drifted, unless a report says otherwise."""

    def handle(self, request: Request, now_s: float) -> bool:
        """Take an order, a cancellation or a failure. False if it only repeats an earlier one.

        A refusal raises `RefusalError`. Either way the next `tick` has the order's status.
        """
        order_id = order_concerned(request)
        try:
            changed = self._requests.handle(request, now_s)
        except RefusalError as refusal:
            if isinstance(request, Order):
                self._outbox.append(admission.rejected(request, refusal, now_s))
            if refusal.code is ErrorCode.CONFLICT:
                # A listener who keeps the last status by id must end up with the first order's.
                self._owed[order_id] = None
            raise
        self._owed[order_id] = None
        self._changed |= changed
        self._improvable |= changed
        return changed

    def receive(self, report: ExecutorStatus, now_s: float) -> None:
        try:
            self._changed |= self._requests.receive(report, self._imminent, now_s)
        except JournalError as error:
            # The executor repeats whatever has not been acknowledged, so nothing is lost.
            self._complain(str(error))
        self.version = max(self.version, report.seen_version)

    def tick(self, now_s: float) -> tuple[ScheduleUpdate | None, list[OrderStatus]]:
        """Bring the plan up to date. Returns the schedule and the statuses to send, if any."""
        report = self._requests.executor_monitor.present(now_s)
        executor_id = report.executor_id if report else ""
        behind = report is not None and report.schedule_version != self.version
        resend = behind and now_s >= self._sent_s + self._settings.patience_s / 2
        update = None
        try:
            if self._changed or resend or now_s >= self.wake_s or executor_id != self._sent_to:
                self._changed, self._sent_to, self._sent_s = False, executor_id, now_s
                update = self._schedule_update(report, now_s)
                self._trouble = ""
            self._announce(now_s, everything=update is not None)
            self._retire(report, now_s)
        except CookplanError as error:
            self._complain(str(error))
            self.wake_s = now_s + self._settings.patience_s
            self._announce(now_s, everything=True)
        statuses, self._outbox = self._outbox, []
        return update, statuses

    def _schedule_update(self, report: ExecutorStatus | None, now_s: float) -> ScheduleUpdate:
        problem, self._tasks = self._plan(self.book.orders.values(), self._tasks, now_s)
        listed = entries(self.book.orders.values(), problem, self._tasks)
        self.version += 1
        self._ends_s = _ends_s(self._tasks)
        waiting = [entry.task for entry in listed if not entry.state]
        running = [entry.task for entry in listed if entry.state and not entry.ended]
        due_s = [task.start_s for task in waiting] + [task.end_s for task in running]
        self.wake_s = min(due_s, default=math.inf) + DRIFT_S
        if report is None:
            # Addressed to nobody: it shows the plan, and no executor will run it.
            return ScheduleUpdate(self.version, listed, "", 0, self._table.fingerprint)
        self._offered.update((order_of(task.step.dish), self.version) for task in waiting)
        soon_s = now_s + 2 * self._settings.patience_s
        self._imminent = {task.step.dish for task in waiting if task.start_s <= soon_s}
        address = report.executor_id, report.sequence, self._table.fingerprint
        return ScheduleUpdate(self.version, listed, *address, self._requests.doubt)

    def _plan(
        self, orders: Iterable[OpenOrder], previous: Sequence[Task], now_s: float
    ) -> tuple[Problem, tuple[Task, ...]]:
        report = self._requests.executor_monitor.report
        known = report and report.heading < len(self._table.turns_s)
        heading = report.heading if report and known else self._table.home_heading
        arguments = self._table, list(orders), self._promises_s, heading, now_s
        try:
            problem = build_problem(*arguments)
            return problem, replan(problem, previous)
        except CookplanError:
            problem = build_problem(*arguments, cook_on=True)
            return problem, replan(problem, previous)

    def _announce(self, now_s: float, everything: bool) -> None:
        owed, self._owed = self._owed, {}
        for order_id in {**(self.book.orders if everything else {}), **owed}:
            if status := self.status(order_id):
                if order_id in owed or _differs(status, self._told.get(order_id), now_s):
                    self._outbox.append(status)
                    if order_id in self.book.orders:
                        self._told[order_id] = status
                if status.ready_s is not None and not status.state.final:
                    self._promises_s.setdefault(order_id, status.ready_s)

    def _retire(self, report: ExecutorStatus | None, now_s: float) -> None:
        """Close each ended order of which nothing is left to clear, and nothing can still begin."""
        accepted = report.schedule_version if report else -1
        # Its arms may still be on their way back, and other steps must allow for that.
        discard, since_s = self._table.kitchen.discard, now_s - RECENT_S
        for order_id, entry in list(self.book.orders.items()):
            if entry.finished_s is None or self._offered.get(order_id, -2) >= accepted:
                continue
            if not any(dish.needs_robot(discard, since_s) for dish in entry.dishes):
                self.book.close(order_id)
                for memo in (self._offered, self._told, self._promises_s):
                    memo.pop(order_id, None)
                self._improvable = True

    def _complain(self, trouble: str) -> None:
        if trouble != self._trouble:
            log.error("%s", trouble)
        self._trouble = trouble

    def search(self, now_s: float, lasting_s: float) -> SearchRequest | None:
        """The search to run next, if any. What begins while it lasts is left as it is."""
        if self._changed or self._trouble or not self._improvable:
            return None
        self._improvable = False
        problem, tasks = self._plan(self.book.orders.values(), self._tasks, now_s)
        problem = pin(problem, tasks, now_s + lasting_s)
        return SearchRequest(problem, tasks) if any(dish.steps for dish in problem.dishes) else None

    def adopt(self, found: Sequence[Task], now_s: float) -> bool:
        """Take a search's result if, fitted to what has happened since, it is clearly better."""
        problem, current = self._plan(self.book.orders.values(), self._tasks, now_s)
        _, candidate = self._plan(self.book.orders.values(), found, now_s)
        now_costs = cost(problem, current)
        if cost(problem, candidate) > now_costs - DRIFT_S - 0.002 * abs(now_costs):
            return False
        self._tasks = candidate
        self._changed = self._improvable = True
        return True

    def quote(self, order: Order, now_s: float) -> OrderStatus:
        """The status that an order would get. Nothing changes."""
        asked = replace(order, order_id=order.order_id or "quote")
        try:
            admission.check_form(asked)
            # No order's id is blank, so the trial order cannot be mistaken for one in the book.
            entry = self.book.draft(replace(order, order_id=" "), now_s)
        except RefusalError as refusal:
            return admission.rejected(order, refusal, now_s)
        _, tasks = self._plan([*self.book.orders.values(), entry], self._tasks, now_s)
        return OrderStatus(order, State.QUEUED, now_s, (), entry.status(_ends_s(tasks)).ready_s)

    def status(self, order_id: str) -> OrderStatus | None:
        return self.book.status(order_id, self._ends_s)

    def statuses(self) -> list[OrderStatus]:
        """Of the open orders and the latest that have ended, oldest first."""
        current = [entry.status(self._ends_s) for entry in self.book.orders.values()]
        return sorted([*self.book.closed(RECENT_ORDERS), *current], key=lambda s: s.placed_s)

    def robot(self, now_s: float) -> tuple[RobotState, str]:
        """How the robot stands, and anything that the staff should know."""
        state, message = self._requests.executor_monitor.robot(now_s)
        return state, f"{self._trouble} {message}".strip()


def _ends_s(tasks: Iterable[Task]) -> dict[str, float]:
    return {task.step.dish: task.end_s for task in sorted(tasks, key=lambda task: task.end_s)}


def _differs(status: OrderStatus, told: OrderStatus | None, now_s: float) -> bool:
    """Whether a status is worth sending. A far-off ready time may slip a little unannounced."""

    def untimed(of: OrderStatus) -> object:
        return of.state, of.ready_s is None, [replace(dish, ready_s=None) for dish in of.dishes]

    if told is None or untimed(status) != untimed(told):
        return True
    ready_s, told_s = status.ready_s or 0.0, told.ready_s or 0.0
    return abs(ready_s - told_s) > max(DRIFT_S, 0.01 * (ready_s - now_s))
