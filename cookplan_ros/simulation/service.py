"""A whole service on a virtual clock: the nodes' own planner and executor, with no ROS."""

import math
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from cookplan_ros.kitchen.layout import Kitchen
from cookplan_ros.kitchen.order import Closure, Order, Request, Service
from cookplan_ros.kitchen.recipe import Recipes
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.protocol.events import TaskEvent
from cookplan_ros.protocol.messages import Entry
from cookplan_ros.protocol.status import ErrorCode, OrderStatus, RefusalError, State
from cookplan_ros.simulation.cell import CellRecord, SimulatedCell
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
    cells: dict[str, CellRecord]
    """By name. A cell with no front has none."""
    orders: dict[str, OrderStatus] = field(default_factory=dict)
    """The last status of each order, by its id or, if that was used again, with its time."""
    refusals: list[tuple[float, Request, str]] = field(default_factory=list)
    replans: list[Replan] = field(default_factory=list)
    repeats: list[tuple[float, str]] = field(default_factory=list)
    """When an order was taken for a repeat, and its id."""
    closures: tuple[Closure, ...] = ()
    """Those that stand at the end."""

    @property
    def robot(self) -> VirtualRobot:
        return next(iter(self.cells.values())).robot

    @property
    def entries(self) -> list[Entry]:
        return [entry for cell in self.cells.values() for entry in cell.entries]

    @property
    def waits(self) -> list[TaskEvent]:
        return [event for cell in self.cells.values() for event in cell.waits]

    def refuse(self, request: Request, refusal: RefusalError, now_s: float) -> None:
        """A refused order has a status of its own, unless its id belongs to another."""
        if not isinstance(request, Order) or refusal.code is ErrorCode.CONFLICT:
            self.refusals.append((now_s, request, str(refusal)))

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


def served_after_s(status: OrderStatus) -> float | None:
    """Only an order that was served has been waited for."""
    if status.state is not State.READY or status.finished_s is None:
        return None
    return status.finished_s - status.placed_s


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
    now_s, requests = 0.0, deque(service)
    cell = SimulatedCell(table, recipes, robot or VirtualRobot(table), jitter, seed)
    outcome = ServiceResult(table.kitchen, {"": cell.record})
    while now_s < math.inf:
        cell.wake(now_s)
        began, is_asked = time.perf_counter(), bool(requests and requests[0][0] <= now_s)
        while requests and requests[0][0] <= now_s:
            request = requests.popleft()[1]
            try:
                cell.planner.handle(request, now_s)
            except RefusalError as refusal:
                outcome.refuse(request, refusal, now_s)
        cell.plan(now_s)
        if is_asked:
            outcome.replans.append(Replan(now_s, time.perf_counter() - began))
            cell.search(now_s, rounds)
        cell.work(now_s)
        for status in cell.statuses():
            outcome.note(status, now_s)
        if is_asked and watch:
            watch(now_s, outcome)
        now_s = min(cell.wake_s, requests[0][0] if requests else math.inf)
    outcome.closures = cell.planner.closures
    return outcome
