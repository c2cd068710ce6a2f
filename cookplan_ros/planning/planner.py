"""The live planner, with no clock, thread or network of its own.

Its owner passes in requests and reports, calls `tick`, and sends what comes out.
"""

import logging
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

from cookplan_ros.errors import CookplanError
from cookplan_ros.kitchen.account import Account
from cookplan_ros.kitchen.order import Closure, Order, Request, order_concerned, order_of
from cookplan_ros.kitchen.recipe import Recipes
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.planning import admission
from cookplan_ros.planning.announcer import Announcer
from cookplan_ros.planning.book.closures import describe_closures
from cookplan_ros.planning.book.dish import OrderedDish
from cookplan_ros.planning.book.menu import check_parts
from cookplan_ros.planning.book.order_book import QUOTE_ID
from cookplan_ros.planning.food.leftovers import describe_leftovers
from cookplan_ros.planning.food.outlook import Outlook
from cookplan_ros.planning.food.shutdowns import ShutdownWatch, hold_stale_orders
from cookplan_ros.planning.isolation import unplannable
from cookplan_ros.planning.live_plan import LivePlan
from cookplan_ros.planning.problem_builder import DRIFT_S
from cookplan_ros.planning.request_handler import RequestHandler
from cookplan_ros.planning.retirement import Retirement
from cookplan_ros.protocol.journal import Journal, JournalError
from cookplan_ros.protocol.messages import ExecutorStatus, RobotState, ScheduleUpdate
from cookplan_ros.protocol.settings import Settings
from cookplan_ros.protocol.status import (
    DishStatus,
    ErrorCode,
    KitchenStatus,
    OrderStatus,
    RefusalError,
    State,
)
from cookplan_ros.scheduling.problem import Problem, Task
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


@dataclass(frozen=True)
class Forecast:
    """The ready times that a plan would give, by dish id."""

    ready_s: dict[str, float]
    due_s: dict[str, float]
    quoted_s: float | None = None
    """When the quoted order would be ready. None if it would wait for a blocked station."""


class Planner:
    def __init__(
        self,
        table: MotionTable,
        recipes: Recipes,
        journal: Journal,
        settings: Settings,
        now_s: float,
        last_run_s: float = 0.0,
    ) -> None:
        """`last_run_s` is when a planner last ran on this journal, if the owner knows."""
        warm_up()
        check_parts(table, recipes)
        self._table, self._settings = table, settings
        self._requests = requests = RequestHandler(table, recipes, journal, settings, now_s)
        self.book = requests.book
        # No version is used twice, so the executor never takes an earlier run's plan for a new one.
        self.version = requests.state.restarts * VERSIONS_PER_RUN
        self._plan = LivePlan(table, requests)
        self._retirement = Retirement(self.book, self.version)
        self._announcer = Announcer(self.status)
        self._announcer.outbox += self.book.closed(RECENT_ORDERS)
        self._shutdowns = ShutdownWatch(max(last_run_s, requests.last_run_s), now_s)
        self._added: list[str] = []
        """The orders that have come since the last plan."""
        self._imminent: set[str] = set()
        """The dishes that the executor may begin at any moment."""
        self._must_replan = self._may_improve = True
        self._sent_to, self._sent_s = "", -math.inf
        self._started_s = now_s
        self.trouble = ""
        """Why there is no new plan."""
        self.wake_s = math.inf
        """When the plan will have drifted, unless a report says otherwise."""

    def handle(self, request: Request, now_s: float) -> bool:
        """Take a request. Returns False if it only repeats an earlier one.

        A refusal raises `RefusalError`. Either way the next `tick` has the order's status.
        """
        order_id = order_concerned(request)
        is_new = isinstance(request, Order) and order_id not in self.book.orders
        try:
            has_changed = self._requests.handle(request, now_s)
        except RefusalError as refusal:
            if isinstance(request, Order):
                self._announcer.outbox.append(admission.rejected(request, refusal, now_s))
            if refusal.code is ErrorCode.CONFLICT:
                # A listener who keeps the last status by id must end up with the first order's.
                self._announcer.owe(order_id, is_repeat=False)
            raise
        self._announcer.owe(order_id, is_repeat=isinstance(request, Order) and not has_changed)
        if has_changed and is_new:
            self._added.append(order_id)
        elif has_changed:
            self._must_replan = True
        self._may_improve |= has_changed
        return has_changed

    def receive(self, report: ExecutorStatus, now_s: float) -> None:
        try:
            self._must_replan |= self._requests.receive(report, self._imminent, now_s)
        except JournalError as error:
            # The executor repeats whatever has not been acknowledged, so nothing is lost.
            self._complain(str(error))
        self.version = max(self.version, report.seen_version)

    def reload(self, recipes: Recipes, now_s: float) -> None:
        """Put a new menu in force. The dishes that have begun finish by their old recipes."""
        check_parts(self._table, recipes)
        self._requests.reload(recipes, now_s)
        self._must_replan = self._may_improve = True

    def follow_clock(self, offset_s: float, is_new_boot: bool, now_s: float) -> None:
        """Keep the due times at their time of day. `offset_s` is the computer's clock less ours."""
        if step_s := self._requests.follow_clock(offset_s, now_s):
            self._must_replan = self._may_improve = True
            if is_new_boot:
                self._shutdowns.note_clock_step(step_s)

    def tick(self, now_s: float) -> tuple[ScheduleUpdate | None, list[OrderStatus]]:
        """Bring the plan up to date. Returns the schedule and the statuses to send, if any."""
        report = self._requests.executor_monitor.present(now_s)
        update, added, self._added = None, self._added, []
        try:
            must_replan = self._is_out_of_date(report, now_s)
            if must_replan or added:
                self._must_replan, self._sent_s = False, now_s
                self._sent_to = report.executor_id if report else ""
                if must_replan or self.trouble or not self._plan.add(added, now_s):
                    must_replan = True
                    self._replan(report, now_s)
                update, self.trouble = self._schedule_update(report, now_s), ""
            self._announce(now_s, everything=must_replan)
            self._may_improve |= self._retirement.retire(report, now_s)
        except CookplanError as error:
            self._complain(str(error))
            self.wake_s = now_s + self._settings.patience_s
            self._announce(now_s, everything=True)
        statuses, self._announcer.outbox = self._announcer.outbox, []
        return update, statuses

    def _is_out_of_date(self, report: ExecutorStatus | None, now_s: float) -> bool:
        self._must_replan |= self._plan.end_withholding(now_s)
        self._hold_stale_orders(report, now_s)
        is_behind = report is not None and report.schedule_version != self.version
        must_resend = is_behind and now_s >= self._sent_s + self._settings.patience_s / 2
        has_new_executor = (report.executor_id if report else "") != self._sent_to
        return self._must_replan or must_resend or has_new_executor or now_s >= self.wake_s

    def _hold_stale_orders(self, report: ExecutorStatus | None, now_s: float) -> None:
        """Judge a shutdown once the executor is back, since it may have finished dishes alone."""
        shutdowns = self._shutdowns
        shutdowns.note_executor(report is not None, now_s)
        if not shutdowns.is_judged and (report or self._is_executor_away(report, now_s)):
            with self.book.change(now_s) as records:
                hold_stale_orders(records, shutdowns.latest, self._settings.stale_after_s)
            shutdowns.is_judged = self._must_replan = True

    def _is_executor_away(self, report: ExecutorStatus | None, now_s: float) -> bool:
        return not report and now_s > self._started_s + self._settings.patience_s

    def _replan(self, report: ExecutorStatus | None, now_s: float) -> None:
        """Plan again. A making that cannot be planned is set aside, and all else goes on."""
        requests, is_away = self._requests, self._is_executor_away(report, now_s)
        while True:
            self._may_improve |= requests.look_after_food(self._plan.tasks, is_away, now_s)
            outlook = requests.outlook
            try:
                return self._plan.update(now_s)
            except Exception as error:
                causes = unplannable(self._plan.situation(outlook, now_s).problem)
                requests.hold_unplannable(causes, now_s)
                if self.book.records is outlook.records:
                    raise CookplanError(f"There is no new plan: {error}") from error

    def _schedule_update(self, report: ExecutorStatus | None, now_s: float) -> ScheduleUpdate:
        requests, plan = self._requests, self._plan
        self.version += 1
        overdue_s = requests.overdue.wake_s(self.book.records, now_s)
        waits_end_s = (wait.until_s for wait in requests.outlook.waits)
        self.wake_s = min(plan.next_event_s + DRIFT_S, overdue_s, *waits_end_s)
        account = requests.outlook.with_staff_flags(self.book.records.account)
        # Addressed to nobody, a schedule only shows the plan. No executor will run it.
        update = ScheduleUpdate(self.version, plan.entries, "", 0, self._table.fingerprint)
        if report is None:
            return update
        orders = map(order_of, plan.dishes_starting_by(math.inf))
        self._retirement.note_schedule(self.version, plan.makings, orders)
        self._imminent = plan.dishes_starting_by(now_s + 2 * self._settings.patience_s)
        handover = requests.executor_monitor.handover
        return replace(
            update,
            executor_id=report.executor_id,
            executor_sequence=report.sequence,
            doubt=handover.message,
            doubt_is_pause=handover.robot_state is RobotState.PAUSED,
            account=account,
        )

    def _announce(self, now_s: float, everything: bool) -> None:
        unpromised = [key for key, entry in self.book.orders.items() if entry.promised_s is None]
        statuses = filter(None, map(self.status, unpromised))
        if promises_s := {s.order.order_id: s.ready_s for s in statuses if s.ready_s is not None}:
            with suppress(JournalError):  # The status must go out even so. It is tried again.
                self.book.promise(promises_s, now_s)
        orders = self.book.orders
        ended = [order_id for order_id, entry in orders.items() if entry.finished_s is not None]
        self._announcer.announce(orders if everything else ended, now_s)
        self._announcer.keep_only(orders)

    def _complain(self, trouble: str) -> None:
        if trouble != self.trouble:
            log.error("%s", trouble)
        self.trouble = trouble

    def search(self, now_s: float, lasting_s: float) -> SearchRequest | None:
        """Give the search to run next, if any. What begins while it lasts is left as it is."""
        if self._must_replan or self._added or self.trouble or not self._may_improve:
            return None
        self._may_improve = False
        tasks = self._plan.tasks
        problem = pin(self._plan.problem, tasks, now_s + lasting_s)
        return SearchRequest(problem, tasks) if any(dish.steps for dish in problem.dishes) else None

    def adopt(self, found: Sequence[Task], now_s: float) -> bool:
        """Take a search's result if, fitted to what has happened since, it is clearly better."""
        is_taken = self._plan.adopt(found, now_s)
        self._must_replan |= is_taken
        self._may_improve |= is_taken
        return is_taken

    def quote(self, order: Order, now_s: float) -> OrderStatus:
        """Give the status that an order would get. Nothing changes."""
        try:
            admission.check_quote(order)
            ready_s = self.forecast(now_s, order).quoted_s
        except RefusalError as refusal:
            return admission.rejected(order, refusal, now_s)
        return OrderStatus(order, State.QUEUED, now_s, (), ready_s)

    def forecast(self, now_s: float, quoted: Order | None = None) -> Forecast:
        """Plan without changing anything, with one more order if that is given."""
        outlook = self._requests.outlook
        if quoted:
            records = self.book.with_quoted(quoted, now_s)
            outlook = Outlook(self._table, records, self._requests.closures)
        ready_s, orders = self._plan.forecast(outlook, now_s), outlook.records.orders
        due_s = {
            dish.dish_id: entry.order.due_s
            for entry in orders.values()
            for dish in entry.dishes
            if entry.order.due_s is not None
        }
        own = [dish.dish_id for dish in orders[QUOTE_ID].dishes] if quoted else []
        is_planned = own and all(dish_id in ready_s for dish_id in own)
        return Forecast(ready_s, due_s, max(ready_s[each] for each in own) if is_planned else None)

    def give_up(self, order_id: str, now_s: float) -> None:
        """Forget an order that has not begun, as soon as the executor has a schedule without it.

        Ask again until it has left the book, or it goes back into the plan.
        """
        entry = self.book.orders.get(order_id)
        if not entry or not entry.is_untouched:
            raise RefusalError(ErrorCode.TOO_LATE, f"Order {order_id!r} has begun or ended.")
        self._must_replan |= order_id not in self._plan.withheld
        self._plan.withheld[order_id] = now_s + 2 * self._settings.patience_s
        if not self._retirement.may_begin(order_id, self._requests.executor_monitor.present(now_s)):
            self.forget(order_id, now_s)

    def forget(self, order_id: str, now_s: float) -> None:
        """Keep nothing of an order that has ended or cannot begin, so that its id is free."""
        self.book.forget(order_id, now_s)
        self._plan.withheld.pop(order_id, None)

    def status(self, order_id: str) -> OrderStatus | None:
        if entry := self.book.orders.get(order_id):
            return entry.status(tuple(map(self._dish_status, entry.dishes)))
        return self.book.status(order_id)

    def _dish_status(self, dish: OrderedDish) -> DishStatus:
        causes = self._requests.outlook.hindrances(dish)
        hindrance = f"It has to wait. {describe_closures(causes)}" if causes else ""
        making = self.book.records.making_of(dish)
        return dish.status(making, self._plan.expected_s.get(dish.dish_id), hindrance)

    def statuses(self) -> list[OrderStatus]:
        """List the open orders and the latest that have ended, oldest first."""
        current = filter(None, map(self.status, self.book.orders))
        return sorted([*self.book.closed(RECENT_ORDERS), *current], key=lambda s: s.placed_s)

    @property
    def account(self) -> Account:
        """Where everything is at this moment, as far as the executor has reported."""
        return self._requests.outlook.account_now

    @property
    def closures(self) -> tuple[Closure, ...]:
        requests = self._requests
        return (*requests.outlook.unusable.values(), *requests.closures.sold_out.values())

    def kitchen(self, now_s: float, speed: float = 1.0) -> KitchenStatus:
        orders = sum(entry.finished_s is None for entry in self.book.orders.values())
        dishes = sum(not dish.state.is_final for dish in self.book.dishes())
        state, message = self.robot(now_s)
        return KitchenStatus(
            now_s, state, message, orders, dishes, self.version, speed, self.closures
        )

    def robot(self, now_s: float) -> tuple[RobotState, str]:
        """Say how the robot stands, with anything that the staff should know."""
        state, message = self._requests.executor_monitor.robot(now_s)
        leftovers = describe_leftovers(self._requests.outlook)
        overdue = [d.dish_id for d in self.book.dishes() if d.is_overdue and d.state.is_active]
        flag = f"Overdue food: {', '.join(overdue)}." if overdue else ""
        return state, " ".join(filter(None, (self.trouble, message, leftovers, flag)))
