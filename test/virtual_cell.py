"""A planner and an executor on a virtual clock, with a network and a robot that can misbehave."""

import math
import random
from collections import defaultdict, deque
from concurrent.futures import Future
from pathlib import Path

from cookplan_ros.execution.executor import Executor
from cookplan_ros.execution.hardware import Joints
from cookplan_ros.kitchen.effects import with_effects
from cookplan_ros.kitchen.layout import Discard, Kitchen, Station
from cookplan_ros.kitchen.order import Item, Order
from cookplan_ros.kitchen.parts import with_ties
from cookplan_ros.kitchen.recipe import Step
from cookplan_ros.motion.abstract_table import AbstractTable
from cookplan_ros.planning.planner import Planner
from cookplan_ros.protocol.events import EventKind
from cookplan_ros.protocol.journal import Journal
from cookplan_ros.protocol.settings import Settings
from cookplan_ros.protocol.status import RefusalError, State
from cookplan_ros.scheduling.improve import improve
from cookplan_ros.simulation.controllers import VirtualRobot


def abstract(discard=True, arms=("left", "right"), clashes=(), **more):
    """Stations a to f, of which f has room for two, and a bin. The group hob is b and d."""
    stations = {name: Station(name, capacity=1 + (name == "f")) for name in [*"abcdef", "bin"]}
    bin_ = Discard("bin", 5) if discard else None
    return AbstractTable(
        Kitchen(stations, arms, clashes=clashes, discard=bin_, groups={"hob": ("b", "d")}, **more)
    )


def book(**recipes):
    """Recipes in short: each step is "<seconds> <from>[><to>] <arms> [flag ...]"."""

    def step(dish, index, text):
        seconds, where, arms, *flags = text.split()
        source, _, target = where.partition(">")
        kinds = {"part": str, "waits_for": lambda v: (v,), "batch_max": int}
        pairs = (flag.partition("=") for flag in flags)
        ties = {k: kinds.get(k, float)(v) if v else True for k, _, v in pairs}
        ties |= {"skill": "stir"} if ties.pop("skill", False) else {}
        name = f"{dish} {index}"
        return Step(dish, index, name, float(seconds), source, target or source, int(arms), **ties)

    return {
        dish: recipe_of([step(dish, index, text) for index, text in enumerate(steps, 1)])
        for dish, steps in recipes.items()
    }


def recipe_of(steps):
    """Finish some steps as the reader of a steps table would."""
    return with_effects(with_ties(steps), discard="bin")


class FaultyRobot(VirtualRobot):
    """`fault` says how its next motion goes wrong: abort, mute or stuck."""

    fault = None
    silent_since_s = None
    wake_s = math.inf

    def __init__(self, table):
        super().__init__(table)
        self.skills = []

    def joints(self, now_s):
        joints = super().joints(now_s)
        return Joints(joints.positions, min(now_s, self.silent_since_s or now_s))

    def move(self, motion, now_s):
        fault, self.fault = self.fault, None
        verdict = Future()
        if fault is None:
            return super().move(motion, now_s)
        if fault != "mute":
            verdict.set_result("The controller gave up." if fault == "abort" else "")
        return verdict

    def advance(self, now_s):
        """Do what happens by itself, whether or not an executor is running."""

    def run_skill(self, entry):
        self.skills.append(Future())
        return self.skills[-1]


class VirtualCell:
    def __init__(self, table, recipes, folder=None, jitter=0.0, settings=None, now_s=0.0):
        self.table, self.recipes, self.folder = table, recipes, folder
        self.jitter, self.settings, self.random = jitter, settings or Settings(), random.Random(0)
        self.now_s, self.robot = now_s, FaultyRobot(table)
        self.loss = self.repeats = 0.0
        self.cut = self.held_up = self.searching = False
        """`cut` loses every message. `held_up` keeps them on their way."""
        self.to_planner, self.to_executor = deque(), deque()
        self.statuses, self.events = defaultdict(list), []
        self.planner = self.executor = None
        self.on_tick = lambda: None
        self._journals = {}
        self.start_planner()
        self.start_executor()
        self.run(0)

    def _journal(self, name):
        self._journals[name] = Journal(self.folder and Path(self.folder, name))
        self._journals[name].db.execute("PRAGMA synchronous = OFF")
        return self._journals[name]

    def start_planner(self):
        journal = self._journal("planner")
        self.planner = Planner(self.table, self.recipes, journal, self.settings, self.now_s)

    def start_executor(self):
        def duration_s(task):
            return (task.end_s - task.start_s) * (1 + self.random.uniform(-1, 1) * self.jitter)

        journal = self._journal("executor")
        self.executor = Executor(
            self.table, self.robot, journal, self.settings, self.now_s, duration_s
        )

    def kill(self, name):
        self._journals.pop(name).close()
        setattr(self, name, None)

    def order(self, order_id, *recipes, **options):
        return self.ask(Order(order_id, tuple(map(Item, recipes)), **options))

    def ask(self, request):
        """The refusal, if there is one."""
        try:
            self.planner.handle(request, self.now_s)
        except RefusalError as refusal:
            return refusal
        finally:
            self._tick_planner()
        return None

    def run(self, seconds):
        end_s = self.now_s + seconds
        while True:
            self.robot.advance(self.now_s)
            for _ in range(4):
                self._tick_executor()
                self._tick_planner()
            if self.now_s >= end_s:
                return
            wakes_s = [node.wake_s for node in (self.planner, self.executor) if node]
            unsettled = self.cut or self.held_up or self.loss or self.robot.silent_since_s
            beat_s = 0.5 if unsettled or len(wakes_s) < 2 else math.inf
            next_s = min(end_s, self.now_s + beat_s, self.robot.wake_s, *wakes_s)
            self.now_s = max(next_s, self.now_s + 1e-3)

    def _send(self, queue, message):
        if not self.cut and self.random.random() >= self.loss:
            queue.extend([message] * (1 + (self.random.random() < self.repeats)))

    def _arrivals(self, queue):
        while queue and not self.held_up:
            yield queue.popleft()

    def _tick_executor(self):
        arrivals = list(self._arrivals(self.to_executor))
        if executor := self.executor:
            for update in arrivals:
                executor.hear_planner(self.now_s)
                if update:
                    executor.accept(update, self.now_s)
            executor.tick(self.now_s)
            self.events += executor.events
            executor.events.clear()
            self.on_tick()
            self._send(self.to_planner, executor.report())

    def _tick_planner(self):
        arrivals = list(self._arrivals(self.to_planner))
        if planner := self.planner:
            for report in arrivals:
                planner.receive(report, self.now_s)
            if self.searching and (search := planner.search(self.now_s, 1.0)):
                planner.adopt(improve(search.problem, search.tasks, rounds=1), self.now_s)
            update, statuses = planner.tick(self.now_s)
            self._send(self.to_executor, update)
            for status in statuses:
                self.statuses[status.order.order_id].append(status)
            self.on_tick()

    def state(self, order_id):
        return self.planner.status(order_id).state

    def dish(self, dish_id):
        order_id, _, number = dish_id.rpartition(".")
        return self.planner.status(order_id).dishes[int(number) - 1]

    def finals(self, order_id):
        """Each different way in which the order was said to have ended."""
        said = self.statuses[order_id]
        return {s.state for s in said if s.state.final and s.state is not State.REJECTED}

    @property
    def ran(self):
        return [event.entry for event in self.events if event.entry.ended]

    @property
    def started(self):
        """The dish, the attempt and the index of each step that has begun."""
        steps = (e.entry.task.step for e in self.events if e.kind is EventKind.STARTED)
        return [(step.dish, step.attempt, step.index) for step in steps]

    @property
    def waits(self):
        return [event for event in self.events if event.kind is EventKind.WAITED]
