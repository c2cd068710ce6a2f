"""A whole service on a virtual clock: the nodes' own planner and executor, with no ROS."""

import math
import random
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from cookplan_ros.errors import CookplanError
from cookplan_ros.execution.executor import Executor
from cookplan_ros.kitchen.layout import Kitchen
from cookplan_ros.kitchen.order import Closure, Order, Request, Service
from cookplan_ros.kitchen.recipe import Recipes
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.planning.planner import Planner
from cookplan_ros.protocol.events import EventKind, TaskEvent
from cookplan_ros.protocol.journal import Journal
from cookplan_ros.protocol.messages import Entry
from cookplan_ros.protocol.settings import Settings
from cookplan_ros.protocol.status import ErrorCode, OrderStatus, RefusalError, State
from cookplan_ros.scheduling.improve import improve
from cookplan_ros.scheduling.problem import Task
from cookplan_ros.simulation.controllers import VirtualRobot

ROUNDS = 3
"""Rounds of the search after each request. A count, not a time limit, keeps a run repeatable."""


@dataclass(frozen=True)
class Replan:
    at_s: float
    first_plan_s: float
    """Wall time from the request to a checked plan."""


@dataclass
class ServiceResult:
    """What happened in a service."""

    kitchen: Kitchen
    robot: VirtualRobot
    orders: dict[str, OrderStatus] = field(default_factory=dict)
    """The last status of each order, by its id or, if that was used again, with its time."""
    entries: list[Entry] = field(default_factory=list)
    """The tasks as they really ran."""
    waits: list[TaskEvent] = field(default_factory=list)
    refusals: list[tuple[float, Request, str]] = field(default_factory=list)
    replans: list[Replan] = field(default_factory=list)
    repeats: list[tuple[float, str]] = field(default_factory=list)
    """When an order was taken for a repeat, and its id."""
    closures: tuple[Closure, ...] = ()
    """Those that stand at the end."""

    def note(self, status: OrderStatus, now_s: float) -> None:
        order_id = status.order.order_id
        if status.repeated:
            self.repeats.append((now_s, order_id))
        if status.repeated and status.state in (State.CANCELLED, State.FAILED):
            self.refusals.append((now_s, status.order, status.message))
        elif status.error_code is not ErrorCode.CONFLICT:
            if (old := self.orders.get(order_id)) and old.placed_s != status.placed_s:
                self.orders[f"{order_id} at {old.placed_s}"] = self.orders.pop(order_id)
            self.orders[order_id] = status


def simulate(
    table: MotionTable,
    recipes: Recipes,
    service: Service,
    jitter: float = 0.0,
    seed: int = 0,
    rounds: int = ROUNDS,
    watch: Callable[[float, ServiceResult], None] | None = None,
    robot: VirtualRobot | None = None,
) -> ServiceResult:
    """Run a service until nothing is left to do.

    Each step lasts its planned time, give or take the share `jitter` of it. `watch` is called
    with the time and the outcome so far, after each request.
    """

    def duration_s(task: Task) -> float:
        # Drawn by step, so that two plans for the same service meet the same delays.
        draw = random.Random(f"{seed} {task.step.key}").uniform(-jitter, jitter)
        return (task.end_s - task.start_s) * (1 + draw)

    now_s, requests = 0.0, deque(service)
    outcome = ServiceResult(table.kitchen, robot or VirtualRobot(table))
    planned: list[Entry] = []
    planner = Planner(table, recipes, Journal(), Settings(), now_s)
    executor = Executor(table, outcome.robot, Journal(), Settings(), now_s, duration_s)

    def plan() -> bool:
        planner.receive(executor.report(), now_s)
        update, statuses = planner.tick(now_s)
        for status in statuses:
            outcome.note(status, now_s)
        if update:
            executor.accept(update, now_s)
            planned[:] = update.entries
        return update is not None

    while now_s < math.inf:
        executor.hear_planner(now_s)
        executor.tick(now_s)
        planner.receive(executor.report(), now_s)
        began = time.perf_counter()
        if asked := bool(requests and requests[0][0] <= now_s):
            while requests and requests[0][0] <= now_s:
                _hand_in(planner, requests.popleft()[1], now_s, outcome)
        plan()
        if asked:
            outcome.replans.append(Replan(now_s, time.perf_counter() - began))
        if asked and rounds and (search := planner.search(now_s, 0.0)):
            planner.adopt(improve(search.problem, search.tasks, rounds=rounds, seed=seed), now_s)
            plan()
        executor.tick(now_s)
        while plan():
            executor.tick(now_s)
        outcome.robot.observe(planned, executor.report().entries, now_s)
        _collect(executor.events, outcome)
        if trouble := planner.trouble or executor.report().message:
            raise CookplanError(f"At {now_s:.1f} s: {trouble}")
        if asked and watch:
            watch(now_s, outcome)
        now_s = min(executor.wake_s, planner.wake_s, requests[0][0] if requests else math.inf)
    outcome.closures = planner.closures.all
    return outcome


def _hand_in(planner: Planner, request: Request, now_s: float, outcome: ServiceResult) -> None:
    try:
        planner.handle(request, now_s)
    except RefusalError as refusal:
        if not isinstance(request, Order) or refusal.code is ErrorCode.CONFLICT:
            outcome.refusals.append((now_s, request, str(refusal)))


def _collect(events: list[TaskEvent], outcome: ServiceResult) -> None:
    for event in events:
        if event.kind is EventKind.WAITED:
            outcome.waits.append(event)
        elif event.entry.ended:
            outcome.entries.append(event.entry)
    events.clear()
