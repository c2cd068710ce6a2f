"""The sixth rule: no food is burnt or left behind in silence."""

from pathlib import Path

import pytest
from virtual_cell import VirtualCell, abstract, book

from cookplan_ros.files.kitchen_file import read_kitchen
from cookplan_ros.files.service_file import read_service
from cookplan_ros.files.steps_file import read_steps
from cookplan_ros.kitchen.order import Cancellation, Closure, Failure, Item, Order
from cookplan_ros.motion.load import load_table
from cookplan_ros.planning.book.menu import in_service
from cookplan_ros.protocol.status import State
from cookplan_ros.simulation.service import simulate

DATA = Path(__file__).parents[1] / "data"
RECIPES = book(
    toast=["5 a>b 1 continuous hold", "30 b 0 hold max_wait_s=10", "5 b>c 1"],
    bread=["5 a>b 1 continuous hold", "100 b 0 hold runs_to_end", "5 b>c 1"],
    mix=["5 a>b 1 hold", "5 c>d 1 hold", "50 e 1", "5 b>d 1 hold", "5 d>f 1"],
)


def files(kitchen, recipes):
    kitchen = read_kitchen(DATA / kitchen)
    return load_table(kitchen), read_steps(DATA / recipes, kitchen)


@pytest.fixture(scope="module")
def cafe():
    return files("cafe/plain_kitchen.yaml", "cafe/plain_recipes.csv")


def tasks(outcome, dish):
    return {e.task.step.index: e.task for e in outcome.entries if e.task.step.dish == dish}


def test_food_stays_in_the_pan_while_the_bottle_is_put_away(cafe):
    pancakes, coffee = (in_service(cafe[1][name]) for name in ("pancakes", "coffee"))
    assert [step.held for step in pancakes] == [("6",)] * 8 + [("3",)] * 5 + [()] * 2
    assert [set(step.held) for step in coffee[:4]] == [{"1"}, {"1", "2"}, {"1"}, {"1"}]


def test_a_cancelled_roast_does_not_block_the_grill_for_two_hours():
    service = read_service(DATA / "service/long_timer.yaml")
    outcome = simulate(*files("service/kitchen.yaml", "service/recipes.csv"), service)
    assert outcome.orders["F"].state is State.READY and outcome.orders["F"].finished_s <= 150


@pytest.mark.parametrize("spoiling", [Cancellation("A"), Failure("A.1", reason="burning")])
def test_a_spoiled_pancake_leaves_the_heat_with_the_first_free_arm(cafe, spoiling):
    service = (0, Order("A", (Item("pancakes"),))), (300, Order("B", (Item("salad"),)))
    outcome = simulate(*cafe, (*service, (330, spoiling)))
    discard = next(entry.task for entry in outcome.entries if entry.task.step.is_discard)
    assert discard.step.source == "3" and discard.start_s <= 330 + 75
    assert outcome.orders["B"].state is State.READY


@pytest.mark.parametrize(("recipe", "away", "station"), [("pancakes", 10, "3"), ("coffee", 4, "1")])
def test_what_a_cancelled_dish_has_left_is_cleared_before_the_next(cafe, recipe, away, station):
    first, second = (Order(name, (Item(recipe),)) for name in "AB")
    at_s = tasks(simulate(*cafe, ((0, first),)), "A.1")[away].start_s + 1
    outcome = simulate(*cafe, ((0, first), (at_s, Cancellation("A")), (at_s + 1, second)))
    discard = tasks(outcome, "A.1")[0]
    arrival_s = min(t.start_s for t in tasks(outcome, "B.1").values() if station in t.step.stations)
    assert discard.step.source == station and discard.end_s <= arrival_s


def test_what_was_poured_is_cleared_as_well_as_what_it_was_poured_from(cafe):
    order = Order("A", (Item("coffee"),))
    at_s = tasks(simulate(*cafe, ((0, order),)), "A.1")[3].start_s + 1
    done = tasks(simulate(*cafe, ((0, order), (at_s, Cancellation("A")))), "A.1")
    discards = [task.step for index, task in done.items() if index <= 0]
    assert [(step.source, bool(step.brought)) for step in discards] == [("1", True), ("1", False)]


def test_food_at_two_stations_is_cleared_from_both():
    cell = VirtualCell(abstract(), RECIPES)
    cell.order("A", "mix")
    cell.run(20)
    cell.ask(Cancellation("A"))
    cell.run(100)
    assert {e.task.step.source for e in cell.ran if e.task.step.is_discard} == {"b", "d"}


def test_a_step_that_runs_to_its_end_is_not_cut_short():
    cell = VirtualCell(abstract(), RECIPES)
    cell.order("A", "bread")
    cell.run(20)
    cell.ask(Cancellation("A"))
    cell.run(200)
    assert [(e.task.step.index, e.task.end_s) for e in cell.ran] == [(1, 5), (2, 105), (0, 110)]


def test_a_station_that_the_robot_cannot_clear_stays_blocked_across_a_restart(tmp_path):
    cell = VirtualCell(abstract(), RECIPES, tmp_path)
    cell.order("A", "toast")
    cell.run(20)
    cell.ask(Closure("station", "bin"))
    cell.ask(Cancellation("A"))
    cell.run(60)
    cell.kill("planner")
    cell.start_planner()
    assert cell.order("B", "toast") is None
    cell.run(100)
    assert "Station b is blocked: The robot cannot clear A.1" in cell.planner.robot(cell.now_s)[1]
    assert cell.state("B") is State.QUEUED and cell.planner.status("B").ready_s is None


def stand_still(cell, how):
    if how == "pause":
        cell.executor.pause()
    for node in how.split() if how != "pause" else ():
        cell.kill(node)
    cell.run(60)
    told = cell.planner and (cell.dish("A.1"), cell.planner.robot(cell.now_s)[1])
    for node in how.split() if how != "pause" else ():
        getattr(cell, f"start_{node}")()
    cell.run(1)
    cell.executor.resume()
    cell.run(100)
    return told


@pytest.mark.parametrize("how", ["pause", "executor", "planner executor"])
@pytest.mark.parametrize("policy", ["ask", "remake"])
def test_food_that_waits_too_long_is_flagged_or_remade_as_it_happens(tmp_path, how, policy):
    cell = VirtualCell(abstract(overdue=policy), RECIPES, tmp_path)
    cell.order("A", "toast")
    cell.run(20)
    told = stand_still(cell, how)
    dish = cell.dish("A.1")
    assert (dish.state, dish.overdue, dish.attempt) == (
        State.READY,
        policy == "ask",
        1 + (policy == "remake"),
    )
    assert "Overdue: it was left waiting more than 10 s" in dish.message
    if told:
        assert "Overdue" in told[0].message and ("A.1" in told[1]) == (policy == "ask")


def test_a_pause_that_spoils_nothing_flags_nothing_and_moves_the_ready_time():
    cell = VirtualCell(abstract(), RECIPES)
    cell.order("A", "bread")
    cell.run(20)
    cell.executor.pause()
    cell.run(300)
    status = cell.statuses["A"][-1]
    assert 320 < status.ready_s < 330 and not status.dishes[0].overdue
    assert status.promised_s == 110 and "later than promised" in status.message
