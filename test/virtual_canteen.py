"""A front and its cells on a virtual clock, with a network that loses, repeats and delays."""

import random
from collections import Counter, defaultdict
from pathlib import Path

from virtual_cell import VirtualCell

from cookplan_ros.front.bidder import Bidder
from cookplan_ros.front.front import Front
from cookplan_ros.kitchen.order import Item, Order
from cookplan_ros.protocol.journal import Journal
from cookplan_ros.protocol.messages import TaskState
from cookplan_ros.protocol.settings import Settings

STEP_S = 0.5


class JoinedCell(VirtualCell):
    def __init__(self, name, *arguments, **options):
        self.name, self.split = name, False
        super().__init__(*arguments, **options)

    def start_planner(self):
        super().start_planner()
        self.bidder = Bidder(self.name, self.planner, self._journals["planner"], 2.0)

    def report(self):
        told = [status for each in self.statuses.values() for status in each]
        self.statuses.clear()
        return self.bidder.report(told, self.planner.kitchen(self.now_s), True)


class VirtualCanteen:
    def __init__(self, table, folder, seed=0, now_s=0.0, **menus):
        self.table, self.folder, self.random = table, folder, random.Random(seed)
        self.now_s, self.loss, self.delay_s = now_s, 0.0, 0.0
        self.cells, self.statuses, self._under_way = {}, defaultdict(list), []
        for name, recipes in menus.items():
            self.join(name, recipes)
        self.start_front()
        self.run(3)

    def join(self, name, recipes):
        folder = Path(self.folder, name)
        self.cells[name] = JoinedCell(name, self.table, recipes, folder, now_s=self.now_s)

    def start_front(self):
        self.journal = Journal(Path(self.folder, "front"))
        self.journal.db.execute("PRAGMA synchronous = OFF")
        self.front = Front(self.journal, Settings(), self.now_s)

    def kill_front(self):
        self.journal.close()
        self.front = None

    def order(self, order_id, *recipes, **options):
        return self.ask(Order(order_id, tuple(map(Item, recipes)), **options))

    def ask(self, request):
        """The refusal, if there is one."""
        answer = self.front.handle(request, self.now_s)
        self._exchange()
        while not answer.done():
            self.run(STEP_S)
        return answer.exception()

    def status(self, order_id):
        return self.front.status(order_id, self.now_s)

    def run(self, seconds, step_s=STEP_S):
        for _ in range(round(seconds / step_s)):
            self.now_s += step_s
            for cell in self.cells.values():
                cell.run(self.now_s - cell.now_s)
                self._report(cell)
            self._exchange()

    def _report(self, cell):
        if cell.planner:
            self._send(cell, None, cell.report())

    def _send(self, cell, to, message):
        # Each copy is lost or late by itself, so messages also overtake one another.
        for _ in range(1 + (self.random.random() < self.loss)):
            if not cell.split and self.random.random() >= self.loss:
                late_s = self.delay_s * self.random.random() ** 8
                self._under_way.append((self.now_s + late_s * (late_s > STEP_S), to, message))

    def _exchange(self):
        while True:
            if self.front:
                requests, statuses = self.front.tick(self.now_s)
                for status in statuses:
                    self.statuses[status.order.order_id].append(status)
                for request in requests:
                    for cell in self.cells.values():
                        if request.cell in ("", cell.name):
                            self._send(cell, cell, request)
            arrivals = [each for each in self._under_way if each[0] <= self.now_s]
            self._under_way = [each for each in self._under_way if each[0] > self.now_s]
            if not arrivals:
                return
            for _, cell, message in arrivals:
                if cell is None and self.front:
                    self.front.receive(message, self.now_s)
                elif cell and cell.planner:
                    cell.bidder.take(message, self.now_s)
                    cell._tick_planner()
                    self._report(cell)

    def served(self):
        """How often each dish's last step was done, by the robots' own account."""
        return Counter(
            dish
            for cell in self.cells.values()
            for entry in cell.ran
            if entry.state is TaskState.DONE
            and (step := entry.task.step).index == len(cell.recipes[entry.recipe])
            for dish, *_ in step.servings
        )

    def began(self, dish_id):
        """The cells whose robots have started a step of a dish."""
        return {
            name
            for name, cell in self.cells.items()
            for event in cell.events
            if dish_id in dict(event.entry.task.step.servings)
        }
