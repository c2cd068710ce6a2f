"""The live planner, with no clock, thread or network of its own.

Its owner passes in requests and reports, calls `tick`, and sends what comes out.
"""

import logging
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache

from cookplan_ros.errors import CookplanError
from cookplan_ros.kitchen.food import with_food
from cookplan_ros.kitchen.order import Order, Request, order_concerned, order_of
from cookplan_ros.kitchen.recipe import Recipes
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.planning import admission
from cookplan_ros.planning.closures import said
from cookplan_ros.planning.dish import OrderedDish
from cookplan_ros.planning.food.watch import hindrances
from cookplan_ros.planning.food.work import work_for
from cookplan_ros.planning.live_plan import LivePlan
from cookplan_ros.planning.problem_builder import DRIFT_S, RECENT_S
from cookplan_ros.planning.request_handler import RequestHandler
from cookplan_ros.planning.state import OpenOrder
from cookplan_ros.protocol.journal import Journal, JournalError
from cookplan_ros.protocol.messages import ExecutorStatus, RobotState, ScheduleUpdate
from cookplan_ros.protocol.settings import Settings
from cookplan_ros.protocol.status import ErrorCode, KitchenStatus, OrderStatus, RefusalError, State
from cookplan_ros.scheduling.first_plan import first_plan
from cookplan_ros.scheduling.problem import Dish, Problem, Task
from cookplan_ros.scheduling.replanning import pin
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
        for steps in recipes.values():
            if any(step.part for step in steps):
                # Parts may be in one another's way. That is for now to find out, not for an order.
                first_plan(Problem(table, (Dish(with_food(steps)),)))
        self._table, self._settings = table, settings
        self._requests = RequestHandler(table, recipes, journal, settings, now_s)
        self.book, self.closures = self._requests.book, self._requests.closures
        # No version is used twice, so the executor never takes an earlier run's plan for a new one.
        self.version = self._requests.state.restarts * VERSIONS_PER_RUN
        self._plan = LivePlan(table, self._requests)
        self._added: list[str] = []
        """The orders that have come since the last plan."""
        self._offered = dict.fromkeys(self.book.orders, self.version)
        """For each order, the last version from which an executor could begin a step of it."""
        self._imminent: set[str] = set()
        self._told: dict[str, OrderStatus] = {}
        self._owed: dict[str, bool] = {}
        """The orders that a request has asked about, and whether it was a repeat."""
        self._outbox = self.book.closed(RECENT_ORDERS)
        self._changed = self._improvable = True
        self._sent_to, self._sent_s = "", -math.inf
        self._started_s = now_s
        self.trouble = ""
        """Why there is no new plan."""
        self.wake_s = math.inf
        """When the plan will have drifted, unless a report says otherwise."""

    def handle(self, request: Request, now_s: float) -> bool:
        """Take a request. False if it only repeats an earlier one.

        A refusal raises `RefusalError`. Either way the next `tick` has the order's status.
        """
        order_id = order_concerned(request)
        if (entry := self.book.orders.get(order_id)) and entry.finished_s is not None:
            with suppress(JournalError):  # So that its id may be free again.
                self._retire(self._requests.executor_monitor.present(now_s), now_s)
        is_new = isinstance(request, Order) and order_id not in self.book.orders
        try:
            changed = self._requests.handle(request, now_s)
        except RefusalError as refusal:
            if isinstance(request, Order):
                self._outbox.append(admission.rejected(request, refusal, now_s))
            if refusal.code is ErrorCode.CONFLICT:
                # A listener who keeps the last status by id must end up with the first order's.
                self._owed[order_id] = False
            raise
        self._owed[order_id] = isinstance(request, Order) and not changed
        self._added += [order_id] * (changed and is_new)
        self._changed |= changed and not is_new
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
        self._changed |= self._plan.take_back(now_s)
        is_stale = self._changed or resend or now_s >= self.wake_s or executor_id != self._sent_to
        update, added, self._added = None, self._added, []
        try:
            if is_stale or added:
                self._changed, self._sent_to, self._sent_s = False, executor_id, now_s
                is_stale = is_stale or bool(self.trouble) or not self._plan.add(added, now_s)
                if is_stale:
                    self._replan(report, now_s)
                update, self.trouble = self._schedule_update(report, now_s), ""
            self._announce(now_s, everything=is_stale)
            self._retire(report, now_s)
        except CookplanError as error:
            self._complain(str(error))
            self.wake_s = now_s + self._settings.patience_s
            self._announce(now_s, everything=True)
        statuses, self._outbox = self._outbox, []
        return update, statuses

    def _replan(self, report: ExecutorStatus | None, now_s: float) -> None:
        is_away = not report and now_s > self._started_s + self._settings.patience_s
        self._improvable |= self._requests.food_watch.look(self._plan.tasks, is_away, now_s)
        self._plan.update(now_s)

    def _schedule_update(self, report: ExecutorStatus | None, now_s: float) -> ScheduleUpdate:
        self.version += 1
        listed = self._plan.entries
        self.wake_s = min(
            self._plan.next_event_s + DRIFT_S, self._requests.food_watch.wake_s(now_s)
        )
        if report is None:
            # Addressed to nobody: it shows the plan, and no executor will run it.
            return ScheduleUpdate(self.version, listed, "", 0, self._table.fingerprint)
        soon_s = now_s + 2 * self._settings.patience_s
        self._offered.update(
            dict.fromkeys(map(order_of, self._plan.waiting(math.inf)), self.version)
        )
        self._imminent = self._plan.waiting(soon_s)
        address = report.executor_id, report.sequence, self._table.fingerprint
        return ScheduleUpdate(self.version, listed, *address, self._requests.doubt)

    def _announce(self, now_s: float, everything: bool) -> None:
        unpromised = (key for key, e in self.book.orders.items() if e.promised_s is None)
        firsts = (status for status in map(self.status, unpromised) if status)
        if promises_s := {s.order.order_id: s.ready_s for s in firsts if s.ready_s is not None}:
            with suppress(JournalError):  # The status must go out even so. It is tried again.
                self.book.promise(promises_s, now_s)
        owed, self._owed = self._owed, {}
        for order_id in {**(self.book.orders if everything else {}), **owed}:
            status = self.status(order_id)
            if status and (order_id in owed or _differs(status, self._told.get(order_id), now_s)):
                self._outbox.append(admission.repeated(status) if owed.get(order_id) else status)
                if order_id in self.book.orders:
                    self._told[order_id] = status

    def _retire(self, report: ExecutorStatus | None, now_s: float) -> None:
        """Close each ended order of which nothing is left to clear, and nothing can still begin."""
        accepted = report.schedule_version if report else -1
        wanted = cache(self.book.wanted)

        def needs_robot(dish: OrderedDish) -> bool:
            # Its arms may still be on their way back, and other steps must allow for that.
            if any(not e.ended or e.task.end_s > now_s - RECENT_S for e in dish.begun):
                return True
            work = work_for(dish, dish.dish_id in wanted(), self._table, self.closures.stations)
            return bool(work.rest or work.stuck)

        for order_id, entry in list(self.book.orders.items()):
            if entry.finished_s is None or self._offered.get(order_id, -2) >= accepted:
                continue
            if not any(dish.begun and needs_robot(dish) for dish in entry.dishes):
                self.book.close(order_id)
                for memo in (self._offered, self._told):
                    memo.pop(order_id, None)
                self._improvable = True

    def _complain(self, trouble: str) -> None:
        if trouble != self.trouble:
            log.error("%s", trouble)
        self.trouble = trouble

    def search(self, now_s: float, lasting_s: float) -> SearchRequest | None:
        """The search to run next, if any. What begins while it lasts is left as it is."""
        if self._changed or self._added or self.trouble or not self._improvable:
            return None
        self._improvable = False
        tasks = self._plan.tasks
        problem = pin(self._plan.problem, tasks, now_s + lasting_s)
        return SearchRequest(problem, tasks) if any(dish.steps for dish in problem.dishes) else None

    def adopt(self, found: Sequence[Task], now_s: float) -> bool:
        """Take a search's result if, fitted to what has happened since, it is clearly better."""
        is_taken = self._plan.adopt(found, now_s)
        self._changed |= is_taken
        self._improvable |= is_taken
        return is_taken

    def quote(self, order: Order, now_s: float) -> OrderStatus:
        """The status that an order would get. Nothing changes."""
        try:
            admission.check_quote(order)
            entry = self.book.trial(order, now_s)
        except RefusalError as refusal:
            return admission.rejected(order, refusal, now_s)
        ready_s = entry.status(self.forecast(now_s, entry)).ready_s
        return OrderStatus(order, State.QUEUED, now_s, (), ready_s)

    def forecast(self, now_s: float, *trial: OpenOrder) -> dict[str, float]:
        """Each dish's ready time, if these orders came too."""
        return self._plan.forecast(trial, now_s)

    def give_up(self, order_id: str, now_s: float) -> None:
        """Forget an order that has not begun, as soon as the executor has a schedule without it.

        Ask again until it has left the book, or it goes back into the plan.
        """
        report = self._requests.executor_monitor.present(now_s)
        accepted = report.schedule_version if report else -1
        if self.book.orders[order_id].is_begun:
            raise RefusalError(ErrorCode.TOO_LATE, f"Order {order_id!r} has begun.")
        self._changed |= order_id not in self._plan.withheld
        self._plan.withheld[order_id] = now_s + 2 * self._settings.patience_s
        if self._offered.get(order_id, -2) < accepted:
            self.book.forget(order_id)
            for memo in (self._offered, self._told, self._plan.withheld):
                memo.pop(order_id, None)

    def status(self, order_id: str) -> OrderStatus | None:
        if entry := self.book.orders.get(order_id):
            return entry.status(self._plan.expected_s, self._hindrance)
        return self.book.status(order_id)

    def _hindrance(self, dish: OrderedDish) -> str:
        causes = hindrances(dish, self.closures)
        return f"It has to wait. {said(causes)}" if causes else ""

    def statuses(self) -> list[OrderStatus]:
        """Of the open orders and the latest that have ended, oldest first."""
        current = filter(None, map(self.status, self.book.orders))
        return sorted([*self.book.closed(RECENT_ORDERS), *current], key=lambda s: s.placed_s)

    def kitchen(self, now_s: float, speed: float = 1.0) -> KitchenStatus:
        orders = sum(entry.finished_s is None for entry in self.book.orders.values())
        dishes = sum(not dish.state.final for dish in self.book.dishes())
        counts = orders, dishes, self.version
        return KitchenStatus(now_s, *self.robot(now_s), *counts, speed, self.closures.all)

    def robot(self, now_s: float) -> tuple[RobotState, str]:
        """How the robot stands, and anything that the staff should know."""
        state, message = self._requests.executor_monitor.robot(now_s)
        blocked = said(each for each in self.closures.all if each.blocked)
        overdue = [d.dish_id for d in self.book.dishes() if d.is_overdue and d.active]
        flag = f"Overdue food: {', '.join(overdue)}." if overdue else ""
        return state, " ".join(filter(None, (self.trouble, message, blocked, flag)))


def _differs(status: OrderStatus, told: OrderStatus | None, now_s: float) -> bool:
    """Whether a status is worth sending. A far-off ready time may slip a little unannounced."""
    if told is None or _untimed(status) != _untimed(told):
        return True
    ready_s, told_s = status.ready_s or 0.0, told.ready_s or 0.0
    return abs(ready_s - told_s) > max(DRIFT_S, 0.01 * (ready_s - now_s))


def _untimed(status: OrderStatus) -> object:
    dishes = [(d.state, d.attempt, d.steps_done, d.step, d.message) for d in status.dishes]
    return status.order, status.state, status.ready_s is None, status.late_s > 0, dishes
