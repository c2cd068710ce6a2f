"""The four recoveries, and failure reports that come at the wrong time."""

import pytest
from virtual_cell import VirtualCell, abstract, book

from cookplan_ros.kitchen.order import Cancellation, Failure, Recovery
from cookplan_ros.protocol.settings import Settings
from cookplan_ros.protocol.status import ErrorCode, State

RECIPES = book(
    cake=["10 a>b 1 hold", "20 b 0 hold", "10 b>c 1"],
    tea=["10 d 1", "10 e 1"],
    sauce=["10 a 1", "10 a 1 skill", "10 a 1"],
)


@pytest.fixture
def baking():
    """A cake halfway through its second step, which holds station b."""
    cell = VirtualCell(abstract(), RECIPES)
    cell.order("A", "cake")
    cell.run(20)
    return cell


def steps(cell, dish="A.1"):
    return [(attempt, index) for name, attempt, index in cell.started if name == dish]


@pytest.mark.parametrize(
    ("recovery", "after", "state"),
    [
        (Recovery.RESTART, [(1, 0), (2, 1), (2, 2), (2, 3)], State.READY),
        (Recovery.RETRY_STEP, [(2, 2), (2, 3)], State.READY),
        (Recovery.HOLD, [(1, 0)], State.HELD),
        (Recovery.ABANDON, [(1, 0)], State.FAILED),
    ],
)
def test_each_recovery_does_what_it_says(baking, recovery, after, state):
    baking.ask(Failure("A.1", recovery, reason="burnt"))
    baking.run(200)
    assert steps(baking) == [(1, 1), (1, 2), *after]
    assert (baking.dish("A.1").state, baking.dish("A.1").message) == (state, "burnt")


@pytest.mark.parametrize("recovery", [Recovery.RESTART, Recovery.RETRY_STEP])
def test_a_held_dish_frees_its_station_and_starts_afresh_when_told(baking, recovery):
    baking.ask(Failure("A.1", Recovery.HOLD))
    baking.order("B", "cake")
    baking.run(100)
    assert baking.state("B") is State.READY and baking.planner.status("A").ready_s is None
    baking.ask(Failure("A.1", recovery))
    baking.run(100)
    assert steps(baking)[-3:] == [(2, 1), (2, 2), (2, 3)] and baking.state("A") is State.READY


def test_a_held_dish_that_occupied_nothing_can_retry_its_step():
    cell = VirtualCell(abstract(), RECIPES)
    cell.order("A", "tea")
    cell.run(15)
    cell.ask(Failure("A.1", Recovery.HOLD))
    cell.run(60)
    cell.ask(Failure("A.1", Recovery.RETRY_STEP))
    cell.run(60)
    assert steps(cell) == [(1, 1), (1, 2), (2, 2)] and cell.state("A") is State.READY


def test_a_report_that_arrives_twice_costs_one_attempt():
    cell = VirtualCell(abstract(), RECIPES)
    cell.order("A", "tea")
    cell.run(9.9)
    for _ in range(2):
        cell.ask(Failure("A.1"))
        cell.run(0.3)
    cell.run(60)
    assert steps(cell) == [(1, 1), (2, 1), (2, 2)]


def test_a_report_for_an_earlier_attempt_a_finished_dish_or_an_unknown_one_is_refused(baking):
    baking.ask(Failure("A.1", attempt=1))
    baking.run(30)
    assert baking.ask(Failure("A.1", attempt=1)).code is ErrorCode.TOO_LATE
    assert baking.ask(Failure("A.1", attempt=9)).code is ErrorCode.INVALID
    assert baking.ask(Failure("A.2")).code is ErrorCode.UNKNOWN_ORDER
    assert baking.ask(Failure("Z.1")).code is ErrorCode.UNKNOWN_ORDER
    baking.run(100)
    assert baking.ask(Failure("A.1")).code is ErrorCode.TOO_LATE
    assert baking.finals("A") == {State.READY} and baking.dish("A.1").attempt == 2


def test_a_skill_that_keeps_failing_is_retried_and_then_given_up():
    settings = Settings(recovery=Recovery.RETRY_STEP, max_attempts=3)
    cell = VirtualCell(abstract(), RECIPES, settings=settings)
    cell.order("A", "sauce", "tea")
    for _ in range(3):
        cell.run(11)
        cell.robot.skills.pop().set_result("It has curdled.")
    cell.run(60)
    assert steps(cell) == [(1, 1), (1, 2), (2, 2), (3, 2)]
    assert [cell.dish(name).state for name in ("A.1", "A.2")] == [State.FAILED, State.READY]
    assert cell.state("A") is State.FAILED and "3 attempts" in cell.dish("A.1").message


def test_a_spoiled_dish_that_cannot_be_discarded_goes_on_until_it_is_out_of_the_way():
    # With one arm kept by B for station b, nothing is left to take A from b to the bin.
    recipes = book(
        bake=["20 b 0 hold", "5 c 0 hold", "5 d 0", "5 e 0"], pour=["15 a 1 keep_arm", "5 b 1"]
    )
    cell = VirtualCell(abstract(arms=("only",)), recipes)
    cell.order("A", "bake")
    cell.run(1)
    cell.order("B", "pour")
    cell.run(17)
    assert ("B.1", 1, 1) in cell.started
    cell.ask(Cancellation("A"))
    cell.run(100)
    assert cell.state("B") is State.READY and steps(cell) == [(1, 1), (1, 2), (1, 0)]
