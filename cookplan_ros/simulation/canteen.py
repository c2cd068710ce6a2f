"""Several alike cells behind the nodes' own front, on a virtual clock and a faultless network."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace

from cookplan_ros.front.bidder import Bidder
from cookplan_ros.front.front import Front
from cookplan_ros.front.messages import CellRequestKind
from cookplan_ros.kitchen.order import Service
from cookplan_ros.kitchen.recipe import Recipes
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.protocol.journal import Journal
from cookplan_ros.protocol.settings import Settings
from cookplan_ros.protocol.status import RefusalError
from cookplan_ros.simulation.cell import SimulatedCell
from cookplan_ros.simulation.controllers import VirtualRobot
from cookplan_ros.simulation.service import ROUNDS, Replan, ServiceResult

NEVER_S = 1e12
"""Nobody is ever late here, so no heartbeats need be simulated."""


class Canteen:
    def __init__(
        self, table: MotionTable, recipes: Recipes, count: int, jitter: float = 0.0, seed: int = 0
    ) -> None:
        self._cells = {
            f"cell_{number}": SimulatedCell(table, recipes, VirtualRobot(table), jitter, seed)
            for number in range(1, count + 1)
        }
        self.bidders = {
            name: Bidder(name, cell.planner, cell.journal, NEVER_S)
            for name, cell in self._cells.items()
        }
        self.front = Front(Journal(), Settings(patience_s=NEVER_S), -NEVER_S)
        records = {name: cell.record for name, cell in self._cells.items()}
        self._outcome = ServiceResult(table.kitchen, records)
        self._awake: set[str] = set()
        self._asked: set[str] = set()

    def run(
        self,
        service: Service,
        rounds: int = ROUNDS,
        watch: Callable[[float, ServiceResult], None] | None = None,
    ) -> ServiceResult:
        """As `service.simulate`."""
        now_s, requests, outcome = 0.0, deque(service), self._outcome
        self._wake(self._cells, now_s)
        while now_s < math.inf:
            self._wake((name for name, c in self._cells.items() if c.wake_s <= now_s), now_s)
            is_asked = bool(requests and requests[0][0] <= now_s)
            while requests and requests[0][0] <= now_s:
                began, request = time.perf_counter(), requests.popleft()[1]
                self._exchange(now_s)
                answer = self.front.handle(request, now_s)
                self._exchange(now_s)
                outcome.replans.append(Replan(now_s, time.perf_counter() - began))
                if isinstance(refusal := answer.exception(0), RefusalError):
                    outcome.refuse(request, refusal, now_s)
            while self._awake:
                awake, asked, self._awake, self._asked = self._awake, self._asked, set(), set()
                for name in sorted(awake):
                    # As with one cell, the requests of one moment share a plan.
                    self._cells[name].plan(now_s)
                    self._cells[name].search(now_s, rounds if name in asked else 0)
                    self._cells[name].work(now_s)
                    self._report(name, now_s)
                self._exchange(now_s)
            if is_asked and watch:
                watch(now_s, outcome)
            wakes_s = (cell.wake_s for cell in self._cells.values())
            now_s = min(*wakes_s, requests[0][0] if requests else math.inf)
        outcome.closures = tuple(
            replace(closure, cell=name)
            for name, cell in self._cells.items()
            for closure in cell.planner.closures
        )
        return outcome

    def _wake(self, names: Iterable[str], now_s: float) -> None:
        for name in names:
            if name not in self._awake:
                self._awake.add(name)
                self._cells[name].wake(now_s)
                self._cells[name].plan(now_s)
                self._report(name, now_s)

    def _report(self, name: str, now_s: float) -> None:
        cell = self._cells[name]
        if report := self.bidders[name].report(cell.statuses(), cell.planner.kitchen(now_s), True):
            self.front.receive(report, now_s)

    def _exchange(self, now_s: float) -> None:
        """Until the front has nothing more to ask."""
        while True:
            requests, statuses = self.front.tick(now_s)
            for status in statuses:
                self._outcome.note(status, now_s)
            if not requests:
                return
            for request in requests:
                names = [request.cell] if request.cell else self._cells
                self._wake(names, now_s)
                for name in names:
                    if self.bidders[name].take(request, now_s):
                        self._asked.add(name)
                    if request.kind is CellRequestKind.RECALL:
                        # A recall is answered once the executor has told of its new schedule.
                        self._cells[name].plan(now_s)
                        self._cells[name].plan(now_s)
                    self._report(name, now_s)
