"""Whole services on the virtual clock. COOKPLAN_ORDERS sets the size of the replayed one."""

import os
import random
from operator import itemgetter

import numpy as np
import pytest
from commands import DATA
from replay import replay
from rules import broken_rules

from cookplan_ros.files.kitchen_file import read_kitchen
from cookplan_ros.files.paths import default_recipes
from cookplan_ros.files.service_file import read_service
from cookplan_ros.files.steps_file import read_steps
from cookplan_ros.kitchen.order import Cancellation, Closure, Item, Order
from cookplan_ros.motion.feasible import check_recipes
from cookplan_ros.motion.load import load_table
from cookplan_ros.protocol.status import State
from cookplan_ros.scheduling.plan_file import plan_document, plan_tasks
from cookplan_ros.scheduling.problem import Dish, Problem
from cookplan_ros.scheduling.solve import solve
from cookplan_ros.simulation.playback import write_trajectory
from cookplan_ros.simulation.service import simulate
from cookplan_ros.views.reports.service_report import service_document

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
    assert replayed(shipped_table, outcome, tmp_path) == []


def replayed(table, outcome, folder):
    write_trajectory(outcome.robot, folder / "motion.csv")
    tasks = [(e.task.step, e.task.start_s, e.task.end_s, e.task.mode.arms) for e in outcome.entries]
    return replay(table.kitchen, folder / "motion.csv", tasks)


def test_a_rush_with_cancellations_touches_no_vessel_and_spills_none(shipped_table, tmp_path):
    orders = int(os.environ.get("COOKPLAN_ORDERS", 6))
    requests = [*service(orders, 1)]
    requests += [(50.0 * n + 25, Cancellation(f"o{n}")) for n in range(0, orders, 2)]
    outcome = simulate(shipped_table, RECIPES, sorted(requests, key=itemgetter(0)), 0.3, rounds=0)
    assert any(e.task.step.is_discard and e.task.mode.load.vessel for e in outcome.entries)
    assert replayed(shipped_table, outcome, tmp_path) == []


@pytest.mark.parametrize(("name", "arms"), [("heavy_pot", 2), ("guard", 1)])
def test_clearing_away_is_a_carry_like_any_other(name, arms, tmp_path):
    files = DATA / "vessels"
    table = load_table(read_kitchen(files / f"{name}.yaml"))
    recipes = read_steps(files / f"{name}.csv", table.kitchen)
    check_recipes(table, recipes)
    outcome = simulate(table, recipes, read_service(files / "cancel.yaml"), rounds=0)
    (mode,) = (entry.task.mode for entry in outcome.entries if entry.task.step.is_discard)
    assert (len(mode.arms), mode.load) == (arms, recipes["soup"][0].load)
    assert replayed(table, outcome, tmp_path) == []


def test_a_kept_cup_stays_level_although_the_next_row_does_not_name_it(shipped_table, tmp_path):
    recipes = read_steps(DATA / "vessels" / "kept_cup.csv", shipped_table.kitchen)
    outcome = simulate(shipped_table, recipes, [(0, Order("A", (Item("tea"),)))], rounds=0)
    assert [entry.task.mode.load.vessel for entry in outcome.entries] == ["cup", "cup"]
    assert replayed(shipped_table, outcome, tmp_path) == []


def test_the_fingers_are_closed_for_as_long_as_a_hand_holds_something(shipped_table, tmp_path):
    outcome = simulate(shipped_table, RECIPES, [(0, Order("A", (Item("coffee"),)))], rounds=0)
    write_trajectory(outcome.robot, tmp_path / "motion.csv")
    columns = np.genfromtxt(tmp_path / "motion.csv", delimiter=",", names=True)
    for task in (entry.task for entry in outcome.entries if entry.task.mode.arms):
        times_s = task.start_s - 0.01, task.start_s + 1, task.end_s + 0.2
        fingers = np.interp(times_s, columns["time_s"], columns[f"{task.mode.arms[0]}_gripper"])
        closed = bool(task.step.brought), True, task.step.keep_arm
        assert fingers == pytest.approx([0.03 if each else 0.06 for each in closed], abs=1e-3)


def test_a_station_with_places_is_closed_and_reported_by_its_own_name(tmp_path):
    text = (DATA / "vessels" / "guard.yaml").read_text().replace("../cafe", str(DATA / "cafe"))
    places = "label: pass, places: [[-0.06, 0.04, 0], [0.06, -0.04, 0]]}"
    (tmp_path / "k.yaml").write_text(text.replace("label: pass}", places))
    (tmp_path / "steps.csv").write_text(
        "dish,duration_s,from,to,arms,hold\ntea,5,9,10,1,1\ntea,60,10,10,0,"
    )
    table = load_table(read_kitchen(tmp_path / "k.yaml"))
    recipes = read_steps(tmp_path / "steps.csv", table.kitchen)
    orders = [(at_s, Order(name, (Item("tea", 2),))) for at_s, name in ((0, "A"), (201, "B"))]
    outcome = simulate(
        table, recipes, [orders[0], (200, Closure("station", "10")), orders[1]], rounds=0
    )
    steps = service_document(outcome)["steps"]
    assert {(step["to"], step["to_place"]) for step in steps} == {("10", 1), ("10", 2)}
    assert {closure.name for closure in outcome.closures} == {"10/1", "10/2"}
    assert outcome.orders["B"].state is State.REJECTED

    problem = Problem(table, (Dish(recipes["tea"]),))
    plan = solve(problem, time_limit_s=0)
    assert plan_tasks(plan_document(plan, table.kitchen), problem) == plan.tasks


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
