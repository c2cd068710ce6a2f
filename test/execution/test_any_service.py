"""The five rules hold whatever happens in a service.

COOKPLAN_SERVICES sets how many services of 50 events are tried in each kitchen.
"""

import logging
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
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)
from replay import replay
from rules import broken_rules
from virtual_cell import VirtualCell, abstract, book

from cookplan_ros.files.paths import default_recipes
from cookplan_ros.files.steps_file import read_steps
from cookplan_ros.kitchen.order import Cancellation, Failure, Recovery
from cookplan_ros.protocol.messages import RobotState, TaskState
from cookplan_ros.protocol.status import State
from cookplan_ros.simulation.playback import write_trajectory

SERVICES = int(os.environ.get("COOKPLAN_SERVICES", 6))
AWKWARD = book(
    fry=["5 a>b 1 continuous hold", "30 b 0 continuous hold", "5 b 2 hold", "5 b>c 1"],
    east=["10 a 1 hold", "10 d 0 hold", "4 d>bin 1"],
    west=["10 d 1 hold", "10 a 0 hold max_wait_s=5", "4 a>f 1"],
    pour=["4 c>e 1 keep_arm", "8 e>f 1 keep_arm hold", "4 f>bin 1"],
    bake=["3 e>f 1 continuous hold", "40 f 0 max_wait_s=8 hold", "3 f>c 2"],
    wash=["12 bin 1 hold", "6 b 1"],
)


def up_to(seconds):
    return st.sampled_from([seconds * n / 23 for n in (11, 0, 23, 1, 17, 3, 7, 20, 14)])


class AnyService(RuleBasedStateMachine):
    def __init__(self, table, recipes, pace, tally):
        super().__init__()
        self.folder = tempfile.mkdtemp()
        self.cell = VirtualCell(table, recipes, self.folder, jitter=0.3)
        self.pace, self.tally = pace, tally
        self.accepted = {}
        self.stopped_after = None

    def pick(self, number):
        """Usually a recent dish, and sometimes one that has not been ordered."""
        dishes = [f"{o}.{n + 1}" for o, items in self.accepted.items() for n in range(len(items))]
        dishes = [f"o{len(self.accepted)}.1", *dishes[-5:]]
        return dishes[-1 - number % len(dishes)]

    @precondition(lambda self: self.cell.planner)
    @rule(
        picks=st.lists(st.integers(0, 20), min_size=1, max_size=2),
        due=st.sampled_from([None, None, 100]),
        together=st.booleans(),
        then_s=up_to(30),
    )
    def order(self, picks, due, together, then_s):
        cell, name = self.cell, f"o{len(self.accepted)}"
        if len(list(cell.planner.book.dishes())) < 8:
            items = [list(cell.recipes)[pick % len(cell.recipes)] for pick in picks]
            due_s = due and cell.now_s + due * self.pace
            assert not cell.order(name, *items, due_s=due_s, serve_together=together)
            self.accepted[name] = items
        self.wait(then_s)

    @precondition(lambda self: self.cell.planner and self.accepted)
    @rule(number=st.integers(0, 9))
    def repeat_an_order(self, number):
        name = list(self.accepted)[number % len(self.accepted)]
        assert not self.cell.order(name, *self.accepted[name])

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
        if cell.table.joints:
            write_trajectory(cell.robot, path := Path(self.folder, "motion.csv"))
            done = [entry.task for entry in cell.ran if entry.state is TaskState.DONE]
            tasks = [(t.step, t.start_s, t.end_s, t.mode.arms) for t in done]
            assert replay(cell.table.kitchen, path, tasks) == [], "rule 1"
        cell.kill("planner")
        cell.kill("executor")
        shutil.rmtree(self.folder)

    def check_dishes(self):
        cell = self.cell
        done = {entry.key for entry in cell.ran if entry.state is TaskState.DONE}
        for dish in (d for name in self.accepted for d in cell.planner.status(name).dishes):
            self.tally[dish.state.name] += 1
            own = [key for key in cell.started if key[0] == dish.dish_id]
            if dish.state is State.READY:
                assert own[-1] == (dish.dish_id, dish.attempt, dish.steps_total) and own[-1] in done
                assert {index for _, _, index in own} >= set(range(1, dish.steps_total + 1))
        said = {event.entry.key for event in cell.waits}
        ran = {entry.key: entry.task for entry in cell.ran}
        for (dish, attempt, index), task in ran.items():
            after = ran.get((dish, attempt, index + 1))
            travel_s = 10 if cell.table.joints else 0.5
            if index and after and task.step.continuous and after.start_s > task.end_s + travel_s:
                status = cell.dish(dish)
                spoiled = status.attempt > attempt or status.state is not State.READY
                assert spoiled or after.step.key in said, "rule 3"


@pytest.mark.parametrize("kitchen", ["with discard", "without discard", "shipped robot"])
def test_the_five_rules_hold(kitchen, request, caplog):
    tally = Counter()
    if kitchen == "shipped robot":
        world = request.getfixturevalue("shipped_table"), read_steps(default_recipes()), 3.0
    else:
        clashes = ((("left", "a"), ("right", "c")), (("left", "e"), ("right", "b")))
        world = abstract(kitchen == "with discard", clashes=clashes), AWKWARD, 1.0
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
