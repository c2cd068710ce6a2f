"""A reload, a restart on other files, a step of the clock and a long shutdown."""

from dataclasses import replace

import pytest
from virtual_cell import VirtualCell, abstract, book

from cookplan_ros.kitchen.order import Cancellation, Closure, Failure
from cookplan_ros.motion.abstract_table import AbstractTable
from cookplan_ros.protocol.status import ErrorCode, State

OLD = book(cake=["5 a>b 1 hold", "100 b 0 hold", "5 b>c 1"], tea=["5 d 1"])
NEW = book(cake=["5 a>b 1 hold", "20 b 0 hold", "5 b 1 hold", "5 b>c 1"], bun=["5 e 1"])


@pytest.fixture
def cell(tmp_path):
    return VirtualCell(abstract(), OLD, tmp_path)


def restart(cell, down_s=1):
    for node in "planner", "executor":
        cell.kill(node)
    cell.now_s += down_s
    cell.start_planner()
    cell.start_executor()
    cell.run(1)


def steps_of(cell, dish):
    return [e.task.step.duration_s for e in cell.ran if e.task.step.dish == dish]


@pytest.mark.parametrize("how", ["reload", "restart"])
def test_a_dish_that_has_begun_keeps_its_recipe_and_one_that_waits_gets_the_new(cell, how):
    cell.order("A", "cake")
    cell.run(10)
    cell.order("B", "cake")
    cell.order("C", "tea", due_s=300)
    cell.recipes = NEW
    if how == "reload":
        cell.planner.reload(NEW, cell.now_s)
    else:
        restart(cell)
    assert cell.order("D", "tea").code is ErrorCode.UNKNOWN_RECIPE and not cell.order("E", "bun")
    cell.run(400)
    assert (steps_of(cell, "A.1"), steps_of(cell, "B.1")) == ([5, 100, 5], [5, 20, 5, 5])
    assert {cell.state(name) for name in "ABCE"} == {State.READY}


def test_a_dish_that_begins_unheard_during_a_reload_finishes_by_its_old_recipe(cell):
    cell.order("A", "cake")
    cell._tick_executor()
    cell.held_up = True
    cell.planner.reload(NEW, cell.now_s)
    cell.run(1)
    cell.held_up = False
    cell.run(200)
    assert steps_of(cell, "A.1") == [5, 100, 5] and cell.state("A") is State.READY


def test_a_remake_follows_the_new_recipe(cell):
    cell.order("A", "cake")
    cell.run(10)
    cell.planner.reload(NEW, cell.now_s)
    cell.ask(Failure("A.1"))
    cell.run(100)
    assert steps_of(cell, "A.1")[-4:] == [5, 20, 5, 5]


def test_a_recipe_is_still_sold_out_when_it_comes_back_on_the_menu(cell):
    cell.ask(Closure("recipe", "tea"))
    cell.planner.reload(NEW, cell.now_s)
    assert cell.planner.closures == ()
    cell.planner.reload(OLD, cell.now_s)
    assert cell.order("A", "tea").code is ErrorCode.UNAVAILABLE


def test_food_at_a_station_that_is_renamed_blocks_it_under_its_new_name(cell):
    cell.order("A", "cake")
    cell.run(10)
    kitchen = cell.table.kitchen
    stations = {name: station for name, station in kitchen.stations.items() if name != "b"}
    stations["oven"] = replace(kitchen.stations["b"], name="oven")
    cell.table = AbstractTable(replace(kitchen, stations=stations, groups={}))
    cell.recipes = book(cake=["5 a>oven 1 hold", "100 oven 0 hold", "5 oven>c 1"])
    restart(cell)
    cell.order("B", "cake")
    cell.run(200)
    assert cell.dish("A.1").state is State.HELD and cell.state("B") is State.QUEUED
    assert "Station oven is blocked: It may hold A.1" in cell.dish("B.1").message
    cell.ask(Closure("station", "oven", closed=False))
    cell.ask(Failure("A.1"))
    cell.run(300)
    assert (cell.state("A"), cell.state("B")) == (State.READY, State.READY)


@pytest.mark.parametrize(("down_s", "state"), [(3000, State.READY), (12 * 3600, State.HELD)])
def test_after_a_long_shutdown_old_orders_are_held_and_those_for_later_are_not(cell, down_s, state):
    cell.order("begun", "cake")
    cell.order("waiting", "cake")
    cell.order("later", "tea", due_s=13 * 3600)
    cell.run(10)
    restart(cell, down_s)
    cell.run(13 * 3600 - cell.now_s)
    assert [cell.dish(f"{name}.1").state for name in ("begun", "waiting")] == [state, state]
    assert cell.state("later") is State.READY and not cell.planner.account.holdings
    if state is State.HELD:
        assert "long shutdown" in cell.dish("waiting.1").message
        cell.ask(Failure("waiting.1"))
        cell.ask(Cancellation("begun"))
        cell.run(200)
        assert (cell.state("waiting"), cell.dish("waiting.1").attempt) == (State.READY, 1)
        assert cell.dish("waiting.1").message == ""


def test_orders_are_held_when_only_the_executor_was_off_all_night(cell):
    cell.order("A", "cake", "cake")
    cell.run(10)
    cell.kill("executor")
    cell.run(5)
    cell.now_s += 11 * 3600
    cell.order("B", "tea")
    cell.start_executor()
    cell.run(60)
    assert [dish.state for dish in cell.planner.status("A").dishes] == [State.HELD] * 2
    assert cell.state("B") is State.READY


def test_a_dish_that_the_executor_finished_alone_is_ready_however_long_the_planner_was_down(cell):
    cell.order("A", "cake")
    cell.run(10)
    cell.kill("planner")
    cell.run(200)
    cell.now_s += 12 * 3600
    cell.start_planner()
    cell.run(5)
    assert cell.state("A") is State.READY


@pytest.mark.parametrize("restarts", [False, True])
def test_a_step_of_the_clock_keeps_a_due_time_at_its_time_of_day_and_moves_no_timer(cell, restarts):
    cell.order("A", "cake")
    cell.order("B", "tea", due_s=1000)
    cell.run(10)
    for _ in range(2):
        cell.planner.follow_clock(600.0, False, cell.now_s)
        if restarts:
            restart(cell)
    cell.run(500)
    assert cell.planner.status("A").ready_s == pytest.approx(110)
    assert cell.planner.status("B").ready_s + 600 == pytest.approx(1000, abs=15)


def test_a_shutdown_that_only_ntp_reveals_holds_the_orders_too(cell):
    cell.order("A", "cake", "cake")
    cell.run(10)
    restart(cell)
    cell.order("B", "tea")
    cell.planner.follow_clock(12 * 3600.0, True, cell.now_s)
    cell.run(60)
    assert cell.dish("A.2").state is State.HELD and cell.state("B") is State.READY
