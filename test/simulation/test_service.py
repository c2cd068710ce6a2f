"""Whole services on the virtual clock. COOKPLAN_ORDERS sets the size of the replayed one."""

import os
import random

import pytest
from replay import replay
from rules import broken_rules

from cookplan_ros.files.paths import default_recipes
from cookplan_ros.files.steps_file import read_steps
from cookplan_ros.kitchen.order import Closure, Item, Order
from cookplan_ros.protocol.status import State
from cookplan_ros.simulation.playback import write_trajectory
from cookplan_ros.simulation.service import simulate

RECIPES = read_steps(default_recipes())


def service(orders, gap_s):
    chance, at_s, requests = random.Random(1), 0.0, []
    for number in range(orders):
        requests.append((at_s, Order(f"o{number}", (Item(chance.choice(list(RECIPES))),))))
        at_s += chance.expovariate(1 / gap_s)
    return tuple(requests)


def test_with_30_percent_jitter_the_executed_motion_replays_without_collision(
    shipped_table, tmp_path
):
    orders = int(os.environ.get("COOKPLAN_ORDERS", 8))
    outcome = simulate(shipped_table, RECIPES, service(orders, 140), jitter=0.3, rounds=0)
    assert [status.state for status in outcome.orders.values()] == [State.READY] * orders
    assert broken_rules(shipped_table, outcome.entries, RECIPES) == []
    write_trajectory(outcome.robot, tmp_path / "motion.csv")
    tasks = [(e.task.step, e.task.start_s, e.task.end_s, e.task.mode.arms) for e in outcome.entries]
    assert replay(shipped_table.kitchen, tmp_path / "motion.csv", tasks) == []


def test_without_jitter_no_chain_waits_and_every_step_takes_its_time(shipped_table):
    outcome = simulate(shipped_table, RECIPES, service(6, 60), rounds=1)
    assert outcome.waits == []
    for task in (entry.task for entry in outcome.entries):
        assert task.end_s - task.start_s == pytest.approx(
            max(task.step.duration_s, task.mode.carry_s)
        )


def test_a_seed_repeats_a_service_exactly(shipped_table):
    runs = [simulate(shipped_table, RECIPES, service(2, 30), 0.2, seed, 1) for seed in (1, 1, 2)]
    assert runs[0].entries == runs[1].entries != runs[2].entries


def test_with_hob_3_closed_pancakes_and_soup_cook_on_hob_4(shipped_table):
    requests = (0, Closure("station", "3")), (1, Order("A", (Item("pancakes"), Item("soup"))))
    outcome = simulate(shipped_table, RECIPES, requests)
    used = {station for entry in outcome.entries for station in entry.task.step.stations}
    assert outcome.orders["A"].state is State.READY and "4" in used and "3" not in used
