"""One cell on a virtual clock: the nodes' own planner and executor, with simulated controllers."""

import random
from dataclasses import dataclass, field

from cookplan_ros.errors import CookplanError
from cookplan_ros.execution.executor import Executor
from cookplan_ros.kitchen.recipe import Recipes
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.planning.planner import Planner
from cookplan_ros.protocol.events import EventKind, TaskEvent
from cookplan_ros.protocol.journal import Journal
from cookplan_ros.protocol.messages import Entry
from cookplan_ros.protocol.settings import Settings
from cookplan_ros.protocol.status import OrderStatus
from cookplan_ros.scheduling.improve import improve
from cookplan_ros.scheduling.problem import Task
from cookplan_ros.simulation.controllers import VirtualRobot


@dataclass
class CellRecord:
    robot: VirtualRobot
    entries: list[Entry] = field(default_factory=list)
    """The tasks as they really ran."""
    waits: list[TaskEvent] = field(default_factory=list)


class SimulatedCell:
    """At each moment: `wake`, any requests to the planner, `plan`, perhaps `search`, `work`."""

    def __init__(
        self, table: MotionTable, recipes: Recipes, robot: VirtualRobot, jitter: float, seed: int
    ) -> None:
        def duration_s(task: Task) -> float:
            # Drawn by step, so that two plans for the same service meet the same delays.
            name = task.step.dish, task.step.attempt, task.step.index
            draw = random.Random(f"{seed} {name}").uniform(-jitter, jitter)
            return (task.end_s - task.start_s) * (1 + draw)

        self._seed, self.record, self.journal = seed, CellRecord(robot), Journal()
        self.planner = Planner(table, recipes, self.journal, Settings(), 0.0)
        self._executor = Executor(table, robot, Journal(), Settings(), 0.0, duration_s)
        self._planned: tuple[Entry, ...] = ()
        self._statuses: list[OrderStatus] = []

    @property
    def wake_s(self) -> float:
        return min(self._executor.wake_s, self.planner.wake_s)

    def wake(self, now_s: float) -> None:
        self._executor.hear_planner(now_s)
        self._executor.tick(now_s)
        self.planner.receive(self._executor.report(), now_s)

    def plan(self, now_s: float) -> bool:
        self.planner.receive(self._executor.report(), now_s)
        update, statuses = self.planner.tick(now_s)
        self._statuses += statuses
        if update:
            self._executor.accept(update, now_s)
            self._planned = update.entries
        return update is not None

    def search(self, now_s: float, rounds: int) -> None:
        if rounds and (search := self.planner.search(now_s, 0.0)):
            found = improve(search.problem, search.tasks, rounds=rounds, seed=self._seed)
            self.planner.adopt(found, now_s)
            self.plan(now_s)

    def work(self, now_s: float) -> None:
        self._executor.tick(now_s)
        while self.plan(now_s):
            self._executor.tick(now_s)
        report = self._executor.report()
        self.record.robot.observe(self._planned, report.entries, now_s)
        for event in self._executor.events:
            if event.kind is EventKind.WAITED:
                self.record.waits.append(event)
            elif event.entry.ended:
                self.record.entries.append(event.entry)
        self._executor.events.clear()
        if trouble := self.planner.trouble or report.message:
            raise CookplanError(f"At {now_s:.1f} s: {trouble}")

    def statuses(self) -> list[OrderStatus]:
        """Those that the planner has given since this was last asked."""
        statuses, self._statuses = self._statuses, []
        return statuses
