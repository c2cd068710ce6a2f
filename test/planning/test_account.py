"""Spoiled food is cleared from where it really is, and a closed station is left alone."""

from dataclasses import replace
from pathlib import Path

import pytest
from virtual_cell import VirtualCell, abstract, book
from world import SHIPPED_SCRIPTS, World

from cookplan_ros.files.paths import default_recipes
from cookplan_ros.files.service_file import read_service
from cookplan_ros.files.steps_file import read_steps
from cookplan_ros.kitchen.account import Progress
from cookplan_ros.kitchen.order import Cancellation, Closure, Failure, Recovery
from cookplan_ros.kitchen.recipe import Content
from cookplan_ros.protocol.messages import RobotState
from cookplan_ros.protocol.settings import Settings
from cookplan_ros.protocol.status import State
from cookplan_ros.simulation.service import simulate

SERVICES = Path(__file__).parents[1] / "data" / "service"
SINK, PASS, OVEN = "15", "10", "5"
RECIPES = book(
    cake=["5 a>b 1 hold", "30 b 0 hold", "5 b>c 1"],
    brew=["5 a>b 1 hold", "10 b 0 hold", "5 b>c 1 keep_arm dish_ready", "5 c>bin 1"],
    tea=["5 d>f 1"],
)
SCRIPTS = {"cake": ["new", "", "own"], "brew": ["new", "", "own pour", ""], "tea": ["new"]}


@pytest.fixture(scope="module")
def menu(shipped_table):
    return read_steps(default_recipes(), shipped_table.kitchen)


def with_world(table, recipes, scripts, folder=None):
    cell = VirtualCell(table, recipes, folder)
    World(table, scripts).join(cell)
    return cell


def run_until(cell, index, progress):
    """Run until a step has got so far."""
    for _ in range(20_000):
        entries = cell.executor.report().entries
        if any((e.task.step.index, e.progress) == (index, progress) for e in entries):
            return
        cell.run(0.1)
    raise AssertionError("the step never got there")


def cleared(entries):
    """For each clearing step: whether it began with the load in the hand, and its stations."""
    steps = (entry.task.step for entry in entries if entry.task.step.is_discard)
    return [(step.brought is not None, step.source, step.target) for step in steps]


def places(cell):
    return [(thing.station or "hand", thing.content) for thing in cell.planner.account.holdings]


def test_a_pancake_is_served_though_the_sink_closes_and_its_pan_waits(shipped_table, menu):
    outcome = simulate(shipped_table, menu, read_service(SERVICES / "closed_sink.yaml"))
    order = outcome.orders["A"]
    assert (order.state, order.dishes[0].attempt) == (State.READY, 1)
    assert order.finished_s == pytest.approx(690, abs=15) and cleared(outcome.entries) == []
    [washing_up] = [e.task for e in outcome.entries if SINK in e.task.step.stations]
    assert washing_up.start_s >= 1500


def test_a_cup_that_fails_on_its_way_goes_to_the_sink_with_its_dripper(shipped_table, menu):
    outcome = simulate(shipped_table, menu, read_service(SERVICES / "failed_cup.yaml"))
    assert cleared(outcome.entries) == [(True, PASS, SINK), (False, PASS, SINK)]
    order = outcome.orders["A"]
    assert (order.state, order.dishes[0].attempt) == (State.READY, 2)


def test_after_a_stop_a_croissant_is_cleared_from_the_hand_and_not_the_oven(shipped_table, menu):
    cell = with_world(shipped_table, menu, SHIPPED_SCRIPTS)
    cell.order("A", "croissant")
    run_until(cell, 3, Progress.HOLDING)
    cell.run(0.5)
    cell.executor._stop("A guard is open.", cell.now_s)
    cell.run(5)
    assert places(cell) == [("hand", Content.FOOD)]
    assert "hand holds A.1 (croissant)" in cell.planner.robot(cell.now_s)[1]
    assert cell.executor.resume() == ""
    cell.run(400)
    assert cleared(cell.ran) == [(True, SINK, SINK)]
    assert cell.state("A") is State.READY and places(cell) == [] and cell.robot.faults == []


def test_a_missed_grasp_at_the_pantry_blocks_nothing(shipped_table, menu):
    cell = with_world(shipped_table, menu, SHIPPED_SCRIPTS)
    cell.ask(Closure("station", SINK))
    cell.robot.misses = 1
    cell.order("A", "croissant")
    cell.run(300)
    assert "closed on nothing" in cell.ran[0].message and cleared(cell.ran) == []
    assert [closure.name for closure in cell.planner.closures] == [SINK]
    assert (cell.state("A"), cell.dish("A.1").attempt) == (State.READY, 2)


def test_food_that_the_robot_fails_to_grip_is_left_to_the_staff():
    cell = with_world(abstract(), RECIPES, SCRIPTS)
    cell.order("A", "cake")
    cell.run(10)
    cell.robot.misses = 1
    cell.ask(Failure("A.1"))
    cell.run(100)
    [blocked] = cell.planner.closures
    assert (blocked.name, blocked.blocked, len(cleared(cell.ran))) == ("b", True, 1)
    cell.robot.remove(lambda thing: thing.place == "b")
    cell.ask(Closure("station", "b", closed=False))
    cell.run(60)
    assert cell.state("A") is State.READY and cell.planner.closures == ()


@pytest.mark.parametrize(("index", "progress"), [(3, Progress.GRIPPING), (1, Progress.RELEASING)])
def test_a_stop_while_a_gripper_moves_leaves_both_places_uncertain(index, progress):
    cell = with_world(abstract(), RECIPES, SCRIPTS)
    cell.order("A", "cake")
    run_until(cell, index, progress)
    cell.executor._stop("A guard is open.", cell.now_s)
    cell.run(2)
    assert sorted(places(cell)) == [("b", Content.FOOD), ("hand", Content.FOOD)]
    assert not any(thing.is_certain for thing in cell.planner.account.holdings)
    assert cell.robot.differences(cell.planner.account) == []


@pytest.mark.parametrize(
    ("closed_s", "other", "remakes"),
    [(10, "tea", 0), (100, "tea", 0), (200, "tea", 1), (100, "warm", 1)],
    ids=["opens in time", "opens late", "stays closed", "is in another's way"],
)
def test_a_closure_spoils_a_dish_only_if_it_must_and_costs_no_attempt(closed_s, other, remakes):
    cell = VirtualCell(abstract(), RECIPES | book(warm=["5 d>b 1 hold", "5 b>f 1"]))
    cell.order("A", "cake")
    cell.run(10)
    cell.ask(Closure("station", "c"))
    assert "Station c is out of service" in cell.dish("A.1").message
    cell.order("B", other)
    cell.run(closed_s)
    assert cell.state("B") is State.READY
    cell.ask(Closure("station", "c", closed=False))
    cell.run(100)
    assert cell.started.count(("A.1", 1, 1)) == 1 + remakes and len(cleared(cell.ran)) == remakes
    assert cell.state("A") is State.READY and "out of service" not in cell.dish("A.1").message


def test_every_thing_that_is_left_at_a_shared_station_is_named_until_the_staff_clear_it():
    cell = VirtualCell(abstract(discard=False), book(salad=["5 a>c 1", "50 c 1"]))
    for name in "AB":
        cell.order(name, "salad")
        cell.run(10)
        cell.ask(Cancellation(name))
        cell.run(100)
    assert "Station c has A.1 (salad) and B.1 (salad)" in cell.planner.robot(cell.now_s)[1]
    assert cell.planner.closures == ()
    cell.ask(Closure("station", "c", closed=False))
    assert places(cell) == []


def test_a_vessel_that_is_put_back_at_its_station_blocks_that():
    cell = with_world(abstract(), RECIPES, SCRIPTS)
    cell.order("A", "brew")
    run_until(cell, 3, Progress.WORKING)
    for station in "bin", "c":
        cell.ask(Closure("station", station))
    cell.run(30)
    assert [closure.name for closure in cell.planner.closures if closure.blocked] == ["b"]


def test_a_carry_that_has_taken_the_food_off_is_not_retried_from_an_empty_station():
    cell = with_world(abstract(), RECIPES, SCRIPTS)
    cell.order("A", "cake")
    run_until(cell, 3, Progress.HOLDING)
    cell.ask(Failure("A.1", Recovery.RETRY_STEP))
    cell.run(100)
    assert (cell.state("A"), cell.dish("A.1").attempt) == (State.READY, 2)
    assert cleared(cell.ran) == [(False, "c", "bin")]


def test_spoiled_food_in_a_closed_station_stays_there_until_it_opens():
    cell = VirtualCell(abstract(), RECIPES)
    cell.order("A", "cake")
    cell.run(10)
    cell.ask(Closure("station", "b"))
    cell.ask(Cancellation("A"))
    cell.run(60)
    assert cleared(cell.ran) == [] and "Station b has A.1" in cell.planner.robot(cell.now_s)[1]
    cell.ask(Closure("station", "b", closed=False))
    cell.run(10)
    assert cleared(cell.ran) == [(False, "b", "bin")] and places(cell) == []


def test_washing_up_in_the_hand_is_put_down_while_the_sink_is_closed():
    cell = with_world(abstract(arms=("only",)), RECIPES, SCRIPTS)
    cell.order("A", "brew")
    cell.run(8)
    cell.ask(Closure("station", "bin"))
    cell.order("B", "tea")
    cell.run(60)
    assert (cell.state("A"), cell.state("B")) == (State.READY, State.READY)
    assert places(cell) == [("c", Content.VESSEL)]
    cell.ask(Closure("station", "bin", closed=False))
    cell.run(10)
    assert cleared(cell.ran) == [(True, "c", "c"), (False, "c", "bin")]


def test_a_load_with_nowhere_to_go_stops_the_robot_until_the_staff_take_it():
    cell = with_world(abstract(), RECIPES, SCRIPTS)
    cell.order("A", "cake")
    run_until(cell, 1, Progress.HOLDING)
    cell.executor._stop("A guard is open.", cell.now_s)
    early = cell.executor.interlock.stop.stop_id
    for station in "a", "b", "bin":
        cell.ask(Closure("station", station))
    cell.run(2)
    assert "Take it out of the hand" in cell.executor.interlock.stop.message
    assert cell.executor.resume(early), "a resume from before the request must not answer it"
    cell.robot.remove(lambda _: True)
    assert cell.executor.resume() == ""
    cell.order("B", "tea")
    cell.run(20)
    assert cell.state("B") is State.READY and places(cell) == [] and cell.robot.faults == []


def test_a_carry_that_has_failed_is_retried_with_what_the_hand_still_holds(shipped_table, menu):
    cell = VirtualCell(shipped_table, menu, settings=Settings(recovery=Recovery.RETRY_STEP))
    World(shipped_table, SHIPPED_SCRIPTS).join(cell)
    cell.order("A", "croissant")
    run_until(cell, 3, Progress.GRIPPING)
    cell.robot.fault = "abort"
    cell.run(10)
    assert cell.executor.resume() == ""
    cell.run(60)
    assert cell.started[2:] == [("A.1", 1, 3), ("A.1", 2, 3)] and cell.state("A") is State.READY


def test_a_planner_with_no_journal_learns_from_the_executor_what_is_on_the_hob():
    cell = VirtualCell(abstract(), RECIPES)
    cell.order("A", "cake")
    cell.run(10)
    cell.kill("planner")
    cell.start_planner()
    cell.run(1)
    cell.order("B", "cake")
    cell.run(100)
    assert cell.started[2:4] == [("A.1", 1, 0), ("B.1", 1, 1)] and cell.state("B") is State.READY


def test_the_id_of_a_cancelled_serving_is_free_while_its_batch_cooks_on():
    recipes = book(stew=["5 a>b 1 hold batch_max=2", "2000 b 0 hold batch_max=2", "5 b>c 1"])
    cell = VirtualCell(abstract(), recipes | RECIPES)
    cell.executor.pause()
    for name in "AB":
        cell.order(name, "stew")
    cell.executor.resume()
    cell.run(10)
    cell.ask(Cancellation("A"))
    cell.run(700)
    assert cell.order("A", "tea") is None
    cell.run(1400)
    assert (cell.dish("A.1").recipe, cell.state("A"), cell.state("B")) == (
        "tea",
        *[State.READY] * 2,
    )


def test_a_dish_that_cannot_be_planned_is_held_and_the_others_cook_on():
    broken = (replace(RECIPES["tea"][0], dish="broken", arms=3),)
    cell = VirtualCell(abstract(), RECIPES | {"broken": broken})
    cell.order("A", "broken", "cake")
    cell.run(60)
    assert [cell.dish(name).state for name in ("A.1", "A.2")] == [State.HELD, State.READY]
    assert "it needs 3 arm" in cell.dish("A.1").message
    assert cell.planner.robot(cell.now_s) == (RobotState.RUNNING, "")
