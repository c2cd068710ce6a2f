"""The plan that is in force, kept up to date with the order book."""

import math
from collections.abc import Sequence
from operator import attrgetter

from cookplan_ros.errors import CookplanError
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.planning.food.watch import hindrances
from cookplan_ros.planning.problem_builder import (
    Situation,
    begun_entries,
    planned_entries,
    situation,
)
from cookplan_ros.planning.ready_times import expected_ready_s
from cookplan_ros.planning.request_handler import RequestHandler
from cookplan_ros.planning.state import OpenOrder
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
        self.withheld: dict[str, float] = {}
        """The orders that are kept out of the plan so as to be given up, and until when."""
        self._first_starts_s: dict[str, float] = {}

    def update(self, now_s: float) -> None:
        asked, self.tasks = self._replanned(now_s)
        begun = begun_entries(asked)
        self.entries, self.expected_s, self._first_starts_s = tuple(begun), {}, {}
        self.next_event_s = min((e.task.end_s for e in begun if not e.ended), default=math.inf)
        self._enter(asked, self.tasks, [*self._requests.book.orders.values()])

    def add(self, order_ids: Sequence[str], now_s: float) -> bool:
        """Fit new orders into a full book where nothing else has changed. False: use `update`."""
        orders = self._requests.book.orders
        new = [orders[order_id] for order_id in order_ids]
        if len(self.tasks) <= FULL_BOOK or now_s > self.next_event_s:
            return False
        lowest = min(entry.order.priority for entry in orders.values())
        if any(e.order.priority > lowest or e.order.due_s is not None for e in new):
            return False
        asked = self._situation(now_s)
        if (added := additions(asked.problem, self.tasks)) is None:
            return False
        self.tasks = tuple(sorted(self.tasks + added, key=attrgetter("start_s")))
        self._enter(asked, added, new)
        return True

    def _enter(self, asked: Situation, tasks: Sequence[Task], orders: Sequence[OpenOrder]) -> None:
        self.problem, planned = asked.problem, planned_entries(asked, tasks)
        self.entries += tuple(planned)
        self.expected_s |= self._expected(orders, tasks, asked.problem.now_s)
        for task in sorted((e.task for e in planned), key=attrgetter("start_s"), reverse=True):
            for name, _ in task.step.batch or (task.step.key[:2],):
                self._first_starts_s[name] = task.start_s
        self.next_event_s = min([self.next_event_s, *self._first_starts_s.values()])

    def waiting(self, until_s: float) -> set[str]:
        """The dishes with a task that is planned to begin by a time."""
        return {name for name, start_s in self._first_starts_s.items() if start_s <= until_s}

    def adopt(self, found: Sequence[Task], now_s: float) -> bool:
        """Let the next `update` go on from another plan, if that is clearly better."""
        if found is self.tasks:
            return False
        if is_taken := is_better(self._situation(now_s).problem, found, self.tasks):
            self.tasks = tuple(found)
        return is_taken

    def forecast(self, trial: Sequence[OpenOrder], now_s: float) -> dict[str, float]:
        """The ready times that all dishes would get, with these orders added."""
        orders = [*self._requests.book.orders.values(), *trial]
        return self._expected(orders, self._replanned(now_s, trial)[1], now_s)

    def take_back(self, now_s: float) -> bool:
        """Tells whether an order has been withheld for long enough, and needs a place again."""
        before, self.withheld = (
            self.withheld,
            {k: s for k, s in self.withheld.items() if s >= now_s},
        )
        return before != self.withheld

    def _replanned(
        self, now_s: float, trial: Sequence[OpenOrder] = ()
    ) -> tuple[Situation, tuple[Task, ...]]:
        try:
            asked = self._situation(now_s, trial)
            return asked, replan(asked.problem, self.tasks)
        except CookplanError:
            asked = self._situation(now_s, trial, cook_on=True)
            return asked, replan(asked.problem, self.tasks)

    def _situation(
        self, now_s: float, trial: Sequence[OpenOrder] = (), cook_on: bool = False
    ) -> Situation:
        requests, table = self._requests, self._table
        report = requests.executor_monitor.report
        is_known = report and report.heading < len(table.turns_s)
        heading = report.heading if report and is_known else table.home_heading
        kept = (e for k, e in requests.book.orders.items() if k not in self.withheld or e.is_begun)
        orders, margin = [*kept, *trial], requests.lateness.margin
        return situation(table, orders, requests.closures, heading, margin, now_s, cook_on)

    def _expected(
        self, orders: Sequence[OpenOrder], tasks: Sequence[Task], now_s: float
    ) -> dict[str, float]:
        requests = self._requests
        report = requests.executor_monitor.report
        dishes = [
            (dish.dish_id, dish.attempt, entry.order.due_s)
            for entry in orders
            for dish in entry.dishes
            if not hindrances(dish, requests.closures)
        ]
        speed_scaling = report.speed_scaling if report else 1.0
        return expected_ready_s(dishes, tasks, requests.lateness.margin, speed_scaling, now_s)
