"""The six rules hold whatever happens in a service.

COOKPLAN_SERVICES sets how many services of 50 events are tried in each kitchen.
"""

import logging
import math
import os
import shutil
import tempfile
from collections import Counter
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from replay import replay
from rules import broken_rules, food_met
from virtual_cell import VirtualCell, abstract, book

from cookplan_ros.files.paths import default_recipes
from cookplan_ros.files.steps_file import read_steps
from cookplan_ros.kitchen.order import Cancellation, Closure, Failure, Recovery
from cookplan_ros.protocol.messages import RobotState, TaskState
from cookplan_ros.protocol.status import ErrorCode, State
from cookplan_ros.simulation.playback import write_trajectory

SERVICES = int(os.environ.get("COOKPLAN_SERVICES", 6))
AWKWARD = book(
    fry=["5 a>b 1 continuous hold", "30 b 0 continuous hold", "5 b 2 hold", "5 b>c 1"],
    east=["10 a 1 hold", "10 d 0 hold", "4 d>bin 1"],
    west=["10 d 1 hold", "10 a 0 hold max_wait_s=5", "4 a>f 1"],
    pour=["4 c>e 1 keep_arm", "8 e>f 1 keep_arm hold", "4 f>bin 1"],
    bake=["3 e>f 1 continuous hold", "40 f 0 max_wait_s=8 hold", "3 f>c 2"],
    wash=["12 bin 1 hold", "6 b 1"],
    crepe=[
        "4 a>hob 1 hold keep_arm batch_max=3 batch_extra_s=1",
        "3 hob>a 1 batch_max=3",
        "20 hob 0 hold max_wait_s=6 batch_max=3",
        "4 hob>c 1 dish_ready keep_arm batch_max=3",
        "3 c>bin 1 batch_max=3",
    ],
    brew=[
        "3 a>e 1 hold batch_max=2",
        "15 c 0 hold max_wait_s=10 part=water batch_max=2",
        "5 c>e 1 hold waits_for=water batch_max=2",
        "4 e>f 1 batch_max=2",
    ],
    steep=["9 f 0 hold part=water", "3 a>hob 1 hold", "4 f>hob 1 hold waits_for=water", "3 hob 1"],
)
FOOD = {
    "fry": ["b", "b", "b", ""],
    "east": ["a", "d", ""],
    "west": ["d", "a", ""],
    "pour": ["", "f", ""],
    "bake": ["f", "f", ""],
    "wash": ["bin", ""],
    "crepe": ["hob", "hob", "hob", "", ""],
    "brew": ["e", "c", "e", ""],
    "steep": ["f", "hob", "hob", ""],
}


def up_to(seconds):
    return st.sampled_from([seconds * n / 23 for n in (11, 0, 23, 1, 17, 3, 7, 20, 14)])


class AnyService(RuleBasedStateMachine):
    def __init__(self, table, recipes, pace, tally):
        super().__init__()
        self.folder = tempfile.mkdtemp()
        self.cell = VirtualCell(table, recipes, self.folder, jitter=0.3)
        self.pace, self.tally = pace, tally
        self.accepted, self.options = {}, {}
        self.emptied = []

    @initialize(picks=st.lists(st.integers(0, 20), min_size=2, max_size=2))
    def first_order(self, picks):
        self.order(picks, 2, None, False, 5)

    def pick(self, number):
        """Usually a recent dish, and sometimes one that has not been ordered."""
        dishes = [f"{o}.{n + 1}" for o, items in self.accepted.items() for n in range(len(items))]
        dishes = [f"o{len(self.accepted)}.1", *dishes[-5:]]
        return dishes[-1 - number % len(dishes)]

    @precondition(lambda self: self.cell.planner)
    @rule(
        picks=st.lists(st.integers(0, 20), min_size=1, max_size=2),
        servings=st.sampled_from([1, 1, 2]),
        due=st.sampled_from([None, None, 100]),
        together=st.booleans(),
        then_s=up_to(30),
    )
    def order(self, picks, servings, due, together, then_s):
        cell, name = self.cell, f"o{len(self.accepted)}"
        if len(list(cell.planner.book.dishes())) < 8:
            items = [list(cell.recipes)[pick % len(cell.recipes)] for pick in picks] * servings
            due_s = due and cell.now_s + due * self.pace
            options = {"due_s": due_s, "serve_together": together}
            refusal = cell.order(name, *items, **options)
            assert not refusal or (
                refusal.code is ErrorCode.UNAVAILABLE and cell.planner.closures.all
            )
            if not refusal:
                self.accepted[name], self.options[name] = items, options
        self.wait(then_s)

    @precondition(lambda self: self.cell.planner and self.accepted)
    @rule(number=st.integers(0, 9))
    def repeat_an_order(self, number):
        name = list(self.accepted)[number % len(self.accepted)]
        if self.cell.planner.book.in_use(name, self.cell.now_s):
            assert not self.cell.order(name, *reversed(self.accepted[name]), **self.options[name])

    @precondition(lambda self: self.cell.planner)
    @rule(number=st.integers(0, 20), then_s=up_to(20))
    def close_a_station_or_open_all(self, number, then_s):
        if self.cell.planner.closures.all:
            self.open_all()
        else:
            stations = list(self.cell.table.kitchen.stations)
            assert not self.cell.ask(Closure("station", stations[number % len(stations)]))
        self.wait(then_s)

    def open_all(self):
        for closure in self.cell.planner.closures.all:
            self.emptied += [(self.cell.now_s, closure.name)] * closure.blocked
            assert not self.cell.ask(Closure("station", closure.name, closed=False))

    @precondition(lambda self: self.cell.planner)
    @rule(number=st.integers(0, 9), whole=st.booleans(), then_s=up_to(10))
    def cancel(self, number, whole, then_s):
        dish = self.pick(number)
        self.cell.ask(Cancellation(dish.partition(".")[0], "" if whole else dish))
        self.wait(then_s)

    @precondition(lambda self: self.cell.planner)
    @rule(
        number=st.integers(0, 9),
        recovery=st.sampled_from(Recovery),
        attempt=st.integers(0, 2),
        then_s=up_to(10),
    )
    def fail(self, number, recovery, attempt, then_s):
        self.cell.ask(Failure(self.pick(number), recovery, attempt))
        self.wait(then_s)

    @rule(seconds=up_to(40))
    def wait(self, seconds):
        cell = self.cell
        stopped = cell.executor and cell.executor.report().robot_state is RobotState.STOPPED
        before = len(cell.robot.history), len(cell.started)
        cell.run(seconds * self.pace)
        assert not stopped or before == (len(cell.robot.history), len(cell.started)), "rule 5"

    @rule(
        trouble=st.sampled_from(["cut", "held_up", "loss", "repeats", "searching"]),
        seconds=up_to(15),
    )
    def toggle(self, trouble, seconds):
        cell = self.cell
        setattr(cell, trouble, 0.0 if getattr(cell, trouble) else 0.4)
        self.wait(seconds)
        cell.cut = False

    @rule(nodes=st.sets(st.sampled_from(["planner", "executor"]), min_size=1), s=up_to(15))
    def crash(self, nodes, s):
        for node in sorted(nodes):
            self.cell.kill(node)
        self.wait(s)
        for node in sorted(nodes):
            getattr(self.cell, f"start_{node}")()
        self.wait(0)

    @rule(fault=st.sampled_from(["abort", "mute", "stuck"]), seconds=up_to(20))
    def spoil_a_motion(self, fault, seconds):
        self.cell.robot.fault = fault
        self.wait(seconds)

    @rule(seconds=up_to(10))
    def pause(self, seconds):
        self.cell.executor.pause()
        self.wait(seconds)
        self.resume(0)

    @rule(seconds=up_to(30))
    def resume(self, seconds):
        self.cell.held_up = False
        self.cell.executor.resume()
        self.wait(seconds)

    @invariant()
    def nothing_ends_twice_or_runs_twice(self):
        self.tally["events"] += 1
        cell = self.cell
        assert all(len(cell.finals(name)) <= 1 for name in self.accepted), "rule 4"
        assert len(cell.started) == len(set(cell.started)), "rule 2"

    def teardown(self):
        cell = self.cell
        cell.cut = cell.held_up = cell.searching = False
        cell.loss, cell.robot.fault = 0.0, None
        for _ in range(40):
            cell.executor.resume()
            cell.run(3)
            self.open_all()
            for dish in list(cell.planner.book.dishes()):
                if dish.state is State.HELD:
                    cell.ask(Failure(dish.dish_id, Recovery.RESTART, dish.attempt))
            if not cell.planner.book.orders:
                break
            cell.run(100 * self.pace)
        assert not cell.planner.book.orders, cell.planner.robot(cell.now_s)
        assert all(len(cell.finals(name)) == 1 for name in self.accepted), "rule 4"
        assert set(cell.started) == {entry.key for entry in cell.ran}, "rule 2"
        assert broken_rules(cell.table, cell.ran, cell.recipes) == [], "rules 1 and 2"
        self.check_dishes()
        if cell.recipes is AWKWARD:
            assert food_met(cell.table, cell.ran, FOOD, self.emptied) == [], "rule 6"
        if cell.table.joints:
            write_trajectory(cell.robot, path := Path(self.folder, "motion.csv"))
            done = [entry.task for entry in cell.ran if entry.state is TaskState.DONE]
            tasks = [(t.step, t.start_s, t.end_s, t.mode.arms) for t in done]
            assert replay(cell.table.kitchen, path, tasks) == [], "rule 1"
        cell.kill("planner")
        cell.kill("executor")
        shutil.rmtree(self.folder)

    def check_dishes(self):
        cell, tasks = self.cell, {}
        said = {event.entry.key for event in cell.waits}
        for entry in cell.ran:
            step = entry.task.step
            self.tally["batches"] += step.index == 1 and bool(step.batch)
            for name, attempt in step.batch or [step.key[:2]]:
                tasks.setdefault(name, []).append((attempt, entry))
        for dish in (d for name in self.accepted for d in cell.planner.status(name).dishes):
            self.tally[dish.state.name] += 1
            if dish.state is not State.READY:
                continue
            recipe, own = cell.recipes[dish.recipe], tasks[dish.dish_id]
            done = {e.task.step.index: e.task for _, e in own if e.state is TaskState.DONE}
            last = next((step.index for step in recipe if step.dish_ready), len(recipe))
            assert done.keys() >= set(range(1, last + 1))
            served = [a for a, e in own if e.task.step.index == last and e.state is TaskState.DONE]
            assert served.count(dish.attempt) == 1
            final = {e.task.step.index: e.task for a, e in own if a == dish.attempt}
            travel_s = 15 if cell.table.joints else 0.5
            for index, task in final.items():
                after = final.get(index + 1)
                if 0 < index < last and after and (task.step.part or not after.step.part):
                    waited_s = after.start_s - task.end_s - travel_s
                    if task.step.continuous and waited_s > 0:
                        assert after.step.key in said, "rule 3"
                    if waited_s > (task.step.max_wait_s or math.inf) + 0.01:
                        self.tally["overdue"] += 1
                        assert dish.overdue, "rule 6"


@pytest.mark.parametrize(
    "kitchen", ["with discard", "without discard", "remaking", "shipped robot"]
)
def test_the_six_rules_hold(kitchen, request, caplog):
    tally = Counter()
    if kitchen == "shipped robot":
        world = request.getfixturevalue("shipped_table"), read_steps(default_recipes()), 3.0
    else:
        overdue = "remake" if kitchen == "remaking" else "ask"
        clashes = ((("left", "a"), ("right", "c")), (("left", "e"), ("right", "b")))
        world = (
            abstract(kitchen != "without discard", clashes=clashes, overdue=overdue),
            AWKWARD,
            1.0,
        )
    run_state_machine_as_test(
        lambda: AnyService(*world, tally),
        settings=settings(
            max_examples=SERVICES if world[2] == 1 else max(2, SERVICES // 3),
            stateful_step_count=50,
            derandomize=True,
            deadline=None,
            database=None,
            phases=["generate"],
            suppress_health_check=list(HealthCheck),
        ),
    )
    print(dict(tally))
    assert tally["READY"], "the services never got as far as a finished dish"
    # The planner logs an error only when it has failed to make a valid plan.
    assert [
        r.message for r in caplog.records if "planning" in r.name and r.levelno >= logging.ERROR
    ] == []
