"""The plan that is in force, kept up to date with the order book."""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from operator import attrgetter

from cookplan_ros.errors import CookplanError
from cookplan_ros.kitchen.order import order_of
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.planning.book.open_order import OpenOrder
from cookplan_ros.planning.food.outlook import Outlook
from cookplan_ros.planning.problem_builder import ProblemBuilder, Situation, planned_entries
from cookplan_ros.planning.ready_times import expected_ready_s
from cookplan_ros.planning.request_handler import RequestHandler
from cookplan_ros.protocol.messages import Entry
from cookplan_ros.scheduling.problem import Problem, Task
from cookplan_ros.scheduling.replanning import additions, is_better, replan

FULL_BOOK = 600
"""With more tasks than this, an ordinary order is only fitted in. The search does the rest."""


class LivePlan:
    def __init__(self, table: MotionTable, requests: RequestHandler) -> None:
        self._table, self._requests = table, requests
        self.problem = Problem(table, ())
        self.tasks: tuple[Task, ...] = ()
        self.entries: tuple[Entry, ...] = ()
        self.expected_s: dict[str, float] = {}
        """Each planned dish's ready time, with its margin."""
        self.next_event_s = math.inf
        """When a task should next begin or end."""
        self.makings: set[str] = set()
        """The makings that have a planned task."""
        self.withheld: dict[str, float] = {}
        """The orders that are kept out of the plan so that they can be given up, and until when."""
        self._first_starts_s: dict[str, float] = {}
        self._due_s: dict[str, float | None] = {}
        """The due time for which each order was planned."""

    def update(self, now_s: float) -> None:
        """Plan again, as close to the last plan as can be. Raises if there is no plan."""
        outlook = self._requests.outlook
        self._drop_orders_with_new_due_times()
        situation, self.tasks = self._replan(outlook, now_s)
        self.entries, self.expected_s = situation.begun, {}
        self.makings, self._first_starts_s = set(), {}
        ends_s = (entry.task.end_s for entry in situation.begun if not entry.ended)
        self.next_event_s = min(ends_s, default=math.inf)
        self._enter(situation, self.tasks, outlook.records.orders.values())

    def _drop_orders_with_new_due_times(self) -> None:
        """A new plan stays close to the last, so such an order must be placed afresh."""
        orders = self._requests.book.orders
        before, self._due_s = self._due_s, {key: e.order.due_s for key, e in orders.items()}
        if moved := {key for key, due_s in self._due_s.items() if before.get(key, due_s) != due_s}:
            self.tasks = tuple(
                task
                for task in self.tasks
                if not any(order_of(dish_id) in moved for dish_id, _ in task.step.servings)
            )

    def add(self, order_ids: Sequence[str], now_s: float) -> bool:
        """Fit new orders into a full book that is otherwise unchanged. If False, use `update`."""
        orders = self._requests.book.orders
        if len(self.tasks) <= FULL_BOOK or now_s > self.next_event_s:
            return False
        if self._requests.outlook.waits:
            return False
        new = [orders[order_id] for order_id in order_ids if order_id in orders]
        lowest = min((entry.order.priority for entry in orders.values()), default=0)
        if any(entry.order.priority > lowest or entry.order.due_s is not None for entry in new):
            return False
        situation = self.situation(self._requests.outlook, now_s)
        if (added := additions(situation.problem, self.tasks)) is None:
            return False
        self.tasks = tuple(sorted(self.tasks + added, key=attrgetter("start_s")))
        self._due_s.update(dict.fromkeys(order_ids))
        self._enter(situation, added, new)
        return True

    def _enter(
        self, situation: Situation, tasks: Sequence[Task], orders: Iterable[OpenOrder]
    ) -> None:
        self.problem, planned = situation.problem, planned_entries(situation, tasks)
        self.entries += tuple(planned)
        outlook = self._requests.outlook
        self.expected_s |= self._ready_times(outlook, orders, tasks, self.problem.now_s)
        for task in sorted((e.task for e in planned), key=attrgetter("start_s"), reverse=True):
            self.makings.add(task.step.making)
            for dish_id, _ in task.step.servings:
                self._first_starts_s[dish_id] = task.start_s
        self.next_event_s = min([self.next_event_s, *self._first_starts_s.values()])

    def dishes_starting_by(self, time_s: float) -> set[str]:
        """List the dishes that have a task which is planned to begin by a time."""
        return {dish_id for dish_id, start_s in self._first_starts_s.items() if start_s <= time_s}

    def adopt(self, found: Sequence[Task], now_s: float) -> bool:
        """Let the next `update` go on from another plan, if that one is clearly better."""
        if found is self.tasks:
            return False
        with suppress(CookplanError):  # The next `update` finds the same fault, and deals with it.
            problem = self.situation(self._requests.outlook, now_s).problem
            if is_better(problem, found, self.tasks):
                self.tasks = tuple(found)
                return True
        return False

    def forecast(self, outlook: Outlook, now_s: float) -> dict[str, float]:
        """Work out the ready time that each dish would get. The plan in force does not change."""
        tasks = self._replan(outlook, now_s)[1]
        return self._ready_times(outlook, outlook.records.orders.values(), tasks, now_s)

    def end_withholding(self, now_s: float) -> bool:
        """Tell whether an order has been withheld for long enough, and needs a place again."""
        expired = [order_id for order_id, until_s in self.withheld.items() if until_s < now_s]
        for order_id in expired:
            del self.withheld[order_id]
        return bool(expired)

    def situation(self, outlook: Outlook, now_s: float, cook_on: bool = False) -> Situation:
        report = self._requests.executor_monitor.report
        heading = self._table.home_heading
        if report and report.heading < len(self._table.turns_s):
            heading = report.heading
        builder = ProblemBuilder(outlook, self._requests.lateness.margin, now_s, cook_on)
        return builder.build(heading, self.withheld)

    def _replan(self, outlook: Outlook, now_s: float) -> tuple[Situation, tuple[Task, ...]]:
        with suppress(CookplanError):
            situation = self.situation(outlook, now_s)
            return situation, replan(situation.problem, self.tasks)
        situation = self.situation(outlook, now_s, cook_on=True)
        with suppress(CookplanError):
            return situation, replan(situation.problem, self.tasks)
        return situation, replan(situation.problem, ())

    def _ready_times(
        self, outlook: Outlook, orders: Iterable[OpenOrder], tasks: Sequence[Task], now_s: float
    ) -> dict[str, float]:
        requests = self._requests
        report = requests.executor_monitor.report
        dishes = [
            (dish.dish_id, dish.attempt, entry.order.due_s)
            for entry in orders
            for dish in entry.dishes
            if not outlook.hindrances(dish)
        ]
        # The tasks of a spoiled making bear the same dish's id, and do not make it ready.
        wanted = [task for task in tasks if task.step.making not in outlook.clearings]
        speed_scaling = report.speed_scaling if report else 1.0
        return expected_ready_s(dishes, wanted, requests.lateness.margin, speed_scaling, now_s)
