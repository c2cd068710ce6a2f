"""The six rules hold whatever happens in a service, and the account equals the world.

COOKPLAN_SERVICES sets how many services of 60 events are tried in each kitchen.
"""

import logging
import math
import os
import shutil
import sys
import tempfile
from collections import Counter, defaultdict
from copy import copy
from dataclasses import dataclass, field, replace
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    rule,
    run_state_machine_as_test,
)
from replay import replay
from rules import broken_rules
from virtual_canteen import VirtualCanteen
from virtual_cell import VirtualCell, abstract, book, recipe_of
from world import SHIPPED_SCRIPTS, World

from cookplan_ros.files.paths import default_recipes
from cookplan_ros.files.steps_file import read_steps
from cookplan_ros.kitchen.order import Cancellation, Closure, Failure, Recovery
from cookplan_ros.motion.abstract_table import AbstractTable
from cookplan_ros.protocol.events import EventKind
from cookplan_ros.protocol.messages import RobotState, TaskState, account_after
from cookplan_ros.protocol.status import ErrorCode, State
from cookplan_ros.simulation.playback import write_trajectory

SERVICES = int(os.environ.get("COOKPLAN_SERVICES", 8))
AWKWARD = {
    "fry": [
        ("5 a>b 1 continuous hold", "new"),
        ("30 b 0 continuous hold", ""),
        ("5 b 2 hold", ""),
        ("5 b>c 2 dish_ready", "own pan"),
        ("4 c>bin 1", "tool"),
    ],
    "east": [("10 a 1 hold", "make"), ("10 d 0 hold", "from=a make"), ("4 d>c 1", "own")],
    "west": [
        ("10 d 1 hold", "make"),
        ("10 a 0 hold max_wait_s=5", "from=d make"),
        ("4 a>f 1", "own"),
    ],
    "pour": [("4 c>e 1 keep_arm", "new"), ("8 e>f 1 keep_arm hold", "pour"), ("4 f>bin 1", "")],
    "bake": [
        ("3 e>f 1 continuous hold", "new"),
        ("20 f 0 max_wait_s=8 hold", ""),
        ("3 f>c 2", "own"),
    ],
    "wash": [("12 bin 1 hold", "make"), ("6 bin>b 1 skill", "own")],
    "crepe": [
        ("4 a>hob 1 hold keep_arm batch_max=3 batch_extra_s=1", "new pour"),
        ("3 hob>a 1 batch_max=3", ""),
        ("20 hob 0 hold max_wait_s=6 batch_max=3", ""),
        ("4 hob>c 1 dish_ready keep_arm batch_max=3", "own pour"),
        ("3 c>bin 1 batch_max=3", ""),
    ],
    "brew": [
        ("3 a>e 1 hold batch_max=2", "new"),
        ("15 c 0 hold max_wait_s=10 part=water batch_max=2", "make"),
        ("5 c>e 1 hold waits_for=water batch_max=2", "own"),
        ("4 e>f 1 batch_max=2", "own"),
    ],
    "steep": [
        ("9 f 0 hold part=water", "make"),
        ("3 a>hob 1 hold skill", "new"),
        ("4 f>hob 1 hold waits_for=water", "own"),
        ("3 hob 1", ""),
    ],
}


@dataclass
class Site:
    table: object
    recipes: dict
    scripts: dict
    pace: float = 1.0
    has_front: bool = False
    tally: Counter = field(default_factory=Counter)


def up_to(seconds):
    return st.sampled_from([seconds * n / 23 for n in (11, 0, 23, 1, 17, 3, 7, 20, 14)])


def renamed(table, recipes, old, new):
    """The files of an abstract kitchen in which a station or a group has another name."""

    def name(text):
        return new if text == old else text

    kitchen = table.kitchen
    kitchen = replace(
        kitchen,
        stations={name(key): replace(s, name=name(key)) for key, s in kitchen.stations.items()},
        groups={name(key): tuple(map(name, each)) for key, each in kitchen.groups.items()},
        clashes=tuple(tuple((arm, name(at)) for arm, at in pair) for pair in kitchen.clashes),
    )
    return AbstractTable(kitchen), {
        dish: recipe_of([replace(s, source=name(s.source), target=name(s.target)) for s in steps])
        for dish, steps in recipes.items()
    }


class Watched:
    """One cell with its world, and the checks that are made at each of its moments."""

    def __init__(self, cell, scripts):
        self.cell, self.world = cell, World(cell.table, scripts)
        self.closed_since, self.stations = {}, dict(cell.table.kitchen.stations)
        self.world.before_step = self._check_closures
        self.world.join(cell)

    def _check_closures(self, event):
        """Only the food that was in a station when it closed is finished there."""
        if event.kind is not EventKind.STARTED:
            return
        step = event.entry.task.step
        version = self.cell.executor.report().schedule_version
        for station in step.stations:
            food = [t for t in self.world.things if (t.making, t.place) == (step.making, station)]
            is_finishing = food and not step.is_discard
            assert version <= self.closed_since.get(station, math.inf) or is_finishing, "closed"

    def check_account(self):
        """While the planner lags behind, the executor's own copy must have all the things."""
        cell = self.cell
        assert self.world.faults == [], "rule 6"
        if not cell.executor:
            return False
        report = cell.executor.report()
        heard = cell.planner and cell.planner._requests.executor_monitor.report
        if heard and (heard.executor_id, heard.sequence) == (report.executor_id, report.sequence):
            assert self.world.differences(cell.planner.account) == []
            return True
        if report.schedule_version:
            account = account_after(report.account.without(report.taken_out), report.entries)
            wrong = self.world.differences(account)
            assert [w for w in wrong if w[0] == "only in the world" and w[2] in self.stations] == []
        return False

    def close(self, station):
        if self.cell.planner and not self.cell.ask(Closure("station", station)):
            self.closed_since.setdefault(station, self.cell.planner.version - 1)

    def open_all(self):
        """Open what is closed, and empty the stations that the staff are asked to empty."""
        cell = self.cell
        if not cell.planner:
            return
        closed = {closure.name for closure in cell.planner.closures if not closure.blocked}
        left = [thing for thing in cell.planner.account.holdings if thing.is_for_staff]
        for station in sorted(closed | {thing.station for thing in left if thing.station}):
            before = cell.planner.book.records.account.at(station)
            assert not cell.ask(Closure("station", station, closed=False))
            kept = {thing.making for thing in cell.planner.account.at(station)}
            gone = {(station, thing.making) for thing in before if thing.making not in kept}
            self.world.remove(lambda thing, gone=gone: (thing.place, thing.making) in gone)
        self.closed_since.clear()

    def resume(self):
        """Take out of the hands what the stop asks for, then resume."""
        if executor := self.cell.executor:
            asked = {thing.hands for thing in executor._state.to_take_out}
            if not executor.resume():
                self.world.remove(lambda thing: thing.place in asked)


class AnyService(RuleBasedStateMachine):
    def __init__(self, site):
        super().__init__()
        self.site, self.tally, self.folder = site, site.tally, tempfile.mkdtemp()
        if site.has_front:
            menus = {"one": site.recipes, "two": site.recipes}
            self.kitchen = VirtualCanteen(site.table, self.folder, **menus)
            cells = list(self.kitchen.cells.values())
        else:
            self.kitchen = VirtualCell(site.table, site.recipes, self.folder)
            cells = [self.kitchen]
        for cell in cells:
            cell.jitter = 0.3
        self.watched = [Watched(cell, site.scripts) for cell in cells]
        self.accepted, self.options, self.changes = {}, {}, 0

    def one(self, number):
        return self.watched[number % len(self.watched)]

    def status(self, order_id):
        is_front = self.site.has_front
        return (self.kitchen if is_front else self.kitchen.planner).status(order_id)

    def finals(self, order_id):
        said = (status.state for status in self.kitchen.statuses[order_id])
        return {state for state in said if state.final and state is not State.REJECTED}

    def pick(self, number):
        """Usually a recent dish, and sometimes one that has not been ordered."""
        dishes = [f"{o}.{n + 1}" for o, items in self.accepted.items() for n in range(len(items))]
        dishes = [f"o{len(self.accepted)}.1", *dishes[-5:]]
        return dishes[-1 - number % len(dishes)]

    @initialize(picks=st.lists(st.integers(0, 20), min_size=2, max_size=2))
    def first_order(self, picks):
        self.order(picks, 2, None, False, 5)

    @rule(
        picks=st.lists(st.integers(0, 20), min_size=1, max_size=2),
        servings=st.sampled_from([1, 1, 2]),
        due=st.sampled_from([None, None, 100]),
        together=st.booleans(),
        then_s=up_to(30),
    )
    def order(self, picks, servings, due, together, then_s):
        name, menu = f"o{len(self.accepted)}", list(self.site.recipes)
        dishes = (dish for order_id in self.accepted for dish in self.status(order_id).dishes)
        if sum(not dish.state.final for dish in dishes) < 8:
            items = [menu[pick % len(menu)] for pick in picks] * servings
            due_s = due and self.kitchen.now_s + due * self.site.pace
            options = {"due_s": due_s, "serve_together": together}
            if refusal := self.kitchen.order(name, *items, **options):
                assert refusal.code is ErrorCode.UNAVAILABLE
                assert all(each.cell.planner.closures for each in self.watched)
            else:
                self.accepted[name], self.options[name] = items, options
        self.wait(then_s)

    @rule(number=st.integers(0, 9))
    def repeat_an_order(self, number):
        name = list(self.accepted)[number % len(self.accepted)]
        if (self.status(name).finished_s or math.inf) > self.kitchen.now_s - 500:
            assert not self.kitchen.order(name, *self.accepted[name][::-1], **self.options[name])

    @rule(number=st.integers(0, 40), then_s=up_to(40))
    def close_a_station_or_open_all(self, number, then_s):
        watched = self.one(number)
        stations = list(watched.cell.table.kitchen.stations)
        if watched.closed_since and number % 3:
            watched.open_all()
        else:
            watched.close(stations[number // 2 % len(stations)])
        self.wait(then_s)

    @rule(number=st.integers(0, 9), whole=st.booleans(), then_s=up_to(10))
    def cancel(self, number, whole, then_s):
        dish = self.pick(number)
        self.kitchen.ask(Cancellation(dish.partition(".")[0], "" if whole else dish))
        self.wait(then_s)

    @rule(
        number=st.integers(0, 9),
        recovery=st.sampled_from(Recovery),
        attempt=st.integers(0, 2),
        then_s=up_to(10),
    )
    def fail(self, number, recovery, attempt, then_s):
        self.kitchen.ask(Failure(self.pick(number), recovery, attempt))
        self.wait(then_s)

    @rule(seconds=up_to(40))
    def wait(self, seconds):
        def activity(cell):
            return len(cell.robot.history), len(cell.started)

        cells = [each.cell for each in self.watched if each.cell.executor]
        stopped = [c for c in cells if c.executor.report().robot_state is RobotState.STOPPED]
        before = list(map(activity, stopped))
        self.kitchen.run(seconds * self.site.pace)
        assert list(map(activity, stopped)) == before, "rule 5"

    @rule(
        number=st.integers(0, 1),
        trouble=st.sampled_from(["cut", "held_up", "loss", "repeats", "searching"]),
        seconds=up_to(15),
    )
    def toggle(self, number, trouble, seconds):
        cell = self.one(number).cell
        setattr(cell, trouble, 0.0 if getattr(cell, trouble) else 0.4)
        self.wait(seconds)
        cell.cut = cell.held_up = False

    @rule(
        number=st.integers(0, 1),
        nodes=st.sets(st.sampled_from(["planner", "executor"]), min_size=1),
        seconds=up_to(15),
    )
    def crash(self, number, nodes, seconds):
        cell = self.one(number).cell
        was_at_work = any(e.task.mode.arms and not e.ended for e in cell.executor.report().entries)
        for node in sorted(nodes):
            cell.kill(node)
        if self.site.has_front and number:
            self.kitchen.kill_front()
        self.wait(seconds)
        if self.site.has_front and number:
            self.kitchen.start_front()
        for node in sorted(nodes):
            getattr(cell, f"start_{node}")()
        if was_at_work and "executor" in nodes:
            self.tally["stops"] += 1
            assert cell.executor.report().robot_state is RobotState.STOPPED, "rule 5"
        self.wait(3 if self.site.has_front else 0)

    @rule(number=st.integers(0, 1), name=st.sampled_from(["hob", "e", ""]), seconds=up_to(10))
    def restart_on_changed_files(self, number, name, seconds):
        """A group or a station is renamed, or a station is added. A robot's table only differs."""
        watched, self.changes = self.one(number), self.changes + 1
        cell = watched.cell
        cell.cut = cell.held_up = False
        loss, cell.loss = cell.loss, 0.0
        self.wait(0.5)
        cell.loss = loss
        for node in "planner", "executor":
            cell.kill(node)
        cell.to_executor.clear()
        cell.to_planner.clear()
        self.wait(seconds + 0.5)
        kitchen = cell.table.kitchen
        old = next(
            (n for n in (*kitchen.stations, *kitchen.groups) if name and n[0] == name[0]), ""
        )
        if kitchen.robot:
            cell.table = replace_fingerprint(cell.table, f"change {self.changes}")
        elif old:
            cell.table, cell.recipes = renamed(cell.table, cell.recipes, old, f"{old}'")
            watched.closed_since.pop(old, None)
            for thing in watched.world.things:
                thing.place = f"{old}'" if thing.place == old else thing.place
        else:
            spare = replace(kitchen.stations["a"], name=f"spare {self.changes}")
            stations = {**kitchen.stations, spare.name: spare}
            cell.table = AbstractTable(replace(kitchen, stations=stations))
        watched.world.table = cell.table
        watched.stations |= cell.table.kitchen.stations
        cell.start_planner()
        cell.start_executor()
        self.wait(3 if self.site.has_front else 0)

    @rule(number=st.integers(0, 1), seconds=up_to(10))
    def reload(self, number, seconds):
        """Every step of the new menu is a little longer, so that its tasks can be told."""
        cell = self.one(number).cell
        cell.recipes = {
            dish: tuple(replace(step, duration_s=step.duration_s + 0.25) for step in steps)
            for dish, steps in cell.recipes.items()
        }
        cell.planner.reload(cell.recipes, cell.now_s)
        self.wait(seconds)

    @rule(
        number=st.integers(0, 1),
        fault=st.sampled_from(["grasp", "grasp", "skill", "abort", "mute", "stuck"]),
        seconds=up_to(20),
    )
    def spoil_the_next(self, number, fault, seconds):
        world = self.one(number).world
        if fault == "grasp":
            world.misses += 1
        elif fault == "skill":
            world.skill_failures += 1
        else:
            world.fault = fault
        self.wait(seconds)

    @rule(number=st.integers(0, 1), before_s=up_to(2), seconds=up_to(20))
    def stop(self, number, before_s, seconds):
        self.wait(before_s)
        watched = self.one(number)
        watched.cell.executor._stop("A guard is open.", watched.cell.now_s)
        self.wait(seconds + 0.5)
        watched.resume()

    @rule(number=st.integers(0, 1), seconds=up_to(40))
    def pause(self, number, seconds):
        self.one(number).cell.executor.pause()
        self.wait(seconds)
        self.resume(0)

    @rule(seconds=up_to(30))
    def resume(self, seconds):
        for watched in self.watched:
            watched.resume()
        self.wait(seconds)

    @invariant()
    def the_account_equals_the_world(self):
        for watched in self.watched:
            watched.cell.run(0)
            self.tally["accounts compared"] += watched.check_account()

    @invariant()
    def nothing_ends_twice_or_runs_twice(self):
        assert all(len(self.finals(name)) <= 1 for name in self.accepted), "rule 4"
        for cell in (watched.cell for watched in self.watched):
            keys = [event.entry.key for event in cell.events if event.kind is EventKind.STARTED]
            assert len(keys) == len(set(keys)), "rule 2"

    def teardown(self):
        try:
            if not sys.exc_info()[0]:
                self.finish()
                for watched in self.watched:
                    self.check_tasks(watched)
                self.check_dishes()
        finally:
            for watched in self.watched:
                for journal in watched.cell._journals.values():
                    journal.close()
            shutil.rmtree(self.folder)

    def finish(self):
        """Let the staff do all that they are asked. Every order must then end."""
        for watched in self.watched:
            cell, world = watched.cell, watched.world
            cell.searching, cell.loss = False, 0.0
            world.fault, world.misses, world.skill_failures = None, 0, 0
        for _ in range(60):
            self.resume(3)
            for watched in self.watched:
                watched.open_all()
            dishes = [dish for name in self.accepted for dish in self.status(name).dishes]
            for dish in dishes:
                if dish.state is State.HELD:
                    self.kitchen.ask(Failure(dish.dish_id, Recovery.RESTART, dish.attempt))
            self.the_account_equals_the_world()
            if not any(each.cell.planner.book.records.makings for each in self.watched):
                break
            self.wait(30)
        for watched in self.watched:
            cell = watched.cell
            assert not cell.planner.book.records.makings, cell.planner.robot(cell.now_s)
            assert not cell.planner.account.holdings, "rule 6"
        assert all(len(self.finals(name)) == 1 for name in self.accepted), "rule 4"

    def check_tasks(self, watched):
        cell = watched.cell
        table = AbstractTable(replace(cell.table.kitchen, stations=watched.stations))
        faults = broken_rules(cell.table if cell.table.joints else table, cell.ran, cell.recipes)
        assert faults == [], "rules 1 and 2"
        editions = defaultdict(set)
        for entry in (entry for entry in cell.ran if not entry.task.step.is_discard):
            step = entry.task.step
            self.tally["batches"] += step.index == 1 and bool(step.batch)
            first = next(s for s in self.site.recipes[entry.recipe] if s.index == step.index)
            extra_s = step.batch_extra_s * (len(step.servings) - 1)
            editions[step.making].add(round(step.duration_s - extra_s - first.duration_s, 3))
        assert all(len(each) == 1 for each in editions.values()), "a making has changed its recipe"
        self.tally["cleared"] += sum(entry.task.step.is_discard for entry in cell.ran)
        if cell.table.joints:
            write_trajectory(cell.robot, path := Path(self.folder, "motion.csv"))
            done = [entry.task for entry in cell.ran if entry.state is TaskState.DONE]
            tasks = [(t.step, t.start_s, t.end_s, t.mode.arms) for t in done]
            # The service has stops, at which the virtual joints halt dead.
            assert replay(cell.table.kitchen, path, tasks, halts=True) == [], "rule 1"

    def check_dishes(self):
        """Each ready dish was cooked whole, and was flagged if its food had waited too long."""
        events = [event for watched in self.watched for event in watched.cell.events]
        said_to_wait = {event.entry.key for event in events if event.kind is EventKind.WAITED}
        makings = defaultdict(dict)
        for entry in (event.entry for event in events if event.kind is EventKind.FINISHED):
            for dish_id, _ in () if entry.task.step.is_discard else entry.task.step.servings:
                makings[dish_id].setdefault(entry.key.making, {})[entry.key.step_index] = entry.task
        travel_s = 15 if self.site.table.joints else 1.0
        for dish in (dish for name in self.accepted for dish in self.status(name).dishes):
            self.tally[dish.state.name] += 1
            if dish.state is not State.READY:
                continue
            recipe = self.site.recipes[dish.recipe]
            last = next((step.index for step in recipe if step.dish_ready), len(recipe))
            whole = [m for m in makings[dish.dish_id].values() if m.keys() >= {*range(1, last + 1)}]
            tasks = min(whole, key=lambda each: abs(each[last].end_s - dish.ready_s))
            assert tasks[last].end_s == pytest.approx(dish.ready_s), "rule 4"
            for index in range(1, last):
                task, after = tasks[index], tasks[index + 1]
                is_follower = task.step.part or not after.step.part
                if not is_follower or task.step.attempt != tasks[last].step.attempt:
                    continue
                waited_s = after.start_s - task.end_s - travel_s
                if task.step.continuous and waited_s > 0:
                    self.tally["waits"] += 1
                    assert after.step.key in said_to_wait, "rule 3"
                if waited_s > (30 if task.step.continuous else task.step.max_wait_s or math.inf):
                    self.tally["overdue"] += 1
                    assert dish.overdue, "rule 6"


def replace_fingerprint(table, fingerprint):
    changed = copy(table)
    changed.fingerprint = fingerprint
    return changed


def site_called(name, request):
    if name == "shipped robot":
        table = request.getfixturevalue("shipped_table")
        return Site(table, read_steps(default_recipes(), table.kitchen), SHIPPED_SCRIPTS, pace=3.0)
    clashes = ((("left", "a"), ("right", "c")), (("left", "e"), ("right", "b")))
    overdue = "remake" if name == "remaking" else "ask"
    table = abstract(name != "without discard", clashes=clashes, overdue=overdue)
    recipes = book(**{dish: [step for step, _ in rows] for dish, rows in AWKWARD.items()})
    scripts = {dish: [script for _, script in rows] for dish, rows in AWKWARD.items()}
    return Site(table, recipes, scripts, has_front=name == "behind a front")


@pytest.mark.parametrize(
    "kitchen", ["with discard", "without discard", "remaking", "behind a front", "shipped robot"]
)
def test_the_six_rules_hold(kitchen, request, caplog):
    site = site_called(kitchen, request)
    is_slow = kitchen in ("behind a front", "shipped robot")
    run_state_machine_as_test(
        lambda: AnyService(site),
        settings=settings(
            max_examples=max(3, SERVICES // 3) if is_slow else SERVICES,
            stateful_step_count=60,
            derandomize=True,
            deadline=None,
            database=None,
            phases=["generate"],
            suppress_health_check=list(HealthCheck),
        ),
    )
    print(dict(site.tally))
    # A check that the services never come to cannot fail.
    needed = ["READY", "cleared", "accounts compared"]
    if kitchen == "with discard":
        needed += ["batches", "stops", "waits", "overdue"]
    assert [name for name in needed if not site.tally[name]] == []
    # The planner logs an error only when it has failed to make a valid plan.
    errors = [r for r in caplog.records if "planning" in r.name and r.levelno >= logging.ERROR]
    assert [record.message for record in errors] == []
