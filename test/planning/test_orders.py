"""Orders and cancellations, through a planner and an executor on a virtual clock."""

import pytest
from virtual_cell import VirtualCell, abstract, book

from cookplan_ros.kitchen.order import Cancellation, Closure, Item, Order
from cookplan_ros.planning import admission
from cookplan_ros.protocol.messages import RobotState
from cookplan_ros.protocol.status import ErrorCode, State

RECIPES = book(
    tea=["10 a 1"],
    cake=["10 a>b 1 continuous hold", "100 b 0 continuous hold", "10 b>c 1"],
)


@pytest.fixture
def cell():
    return VirtualCell(abstract(), RECIPES)


def test_an_order_is_told_its_ready_time_at_once_and_keeps_it(cell):
    cell.order("A", "cake", "tea")
    assert (cell.statuses["A"][0].state, cell.statuses["A"][0].ready_s) == (State.QUEUED, 120)
    cell.run(200)
    assert [s.ready_s for s in cell.statuses["A"] if s.state is State.READY] == [120]
    assert not cell.planner.book.orders


@pytest.mark.parametrize(
    ("order", "code", "words"),
    [
        (Order("B", (Item("pizza"),)), ErrorCode.UNKNOWN_RECIPE, "'pizza'.*tea, cake"),
        (Order("B", (Item("tea", 0),)), ErrorCode.INVALID, "quantity of 'tea' is 0"),
        (Order("B", (Item("tea", -3),)), ErrorCode.INVALID, "from 1 to 100"),
        (Order("B", ()), ErrorCode.INVALID, "no items"),
        (Order(" ", (Item("tea"),)), ErrorCode.INVALID, "no order_id"),
        (Order("B", (Item("tea", 2**31 - 1),)), ErrorCode.TOO_LARGE, "limit is 100"),
        (Order("B" * 201, (Item("tea"),)), ErrorCode.TOO_LARGE, "limit is 200"),
        (Order("B", (Item("tea"),), note="x" * 2001), ErrorCode.TOO_LARGE, "note"),
        (Order("B", (Item("tea"),), priority=-101), ErrorCode.TOO_LARGE, "priority"),
        (Order("B", (Item("tea"),), due_s=1e9), ErrorCode.TOO_LARGE, "7 days"),
    ],
)
def test_a_bad_order_is_refused_with_its_cause_and_no_other_suffers(cell, order, code, words):
    cell.order("A", "tea")
    with pytest.raises(Exception, match=words):
        raise cell.ask(order)
    [status] = cell.statuses[order.order_id]
    assert (status.state, status.error_code) == (State.REJECTED, code)
    cell.run(10)
    assert cell.state("A") is State.READY


def test_a_full_kitchen_refuses_until_there_is_room(cell, monkeypatch):
    monkeypatch.setattr(admission, "MAX_OPEN_DISHES", 2)
    cell.order("A", "tea", "tea")
    assert cell.order("B", "tea").code is ErrorCode.KITCHEN_FULL
    cell.run(10)
    assert cell.order("B", "tea") is None


@pytest.mark.parametrize("after_s", [0, 5, 500])
def test_sending_an_order_again_only_repeats_its_status(cell, after_s):
    cell.ask(Order("A", (Item("tea", 2),)))
    cell.run(after_s)
    before = cell.statuses["A"][-1], len(cell.statuses["A"])
    assert cell.order("A", "tea", " TEA") is None
    assert (cell.statuses["A"][-1], len(cell.statuses["A"]) - 1) == before
    cell.run(100)
    assert len(cell.started) == 2


def test_the_same_id_with_other_items_is_refused_and_the_first_has_the_last_word(cell):
    cell.order("A", "tea")
    assert cell.order("A", "cake").code is ErrorCode.CONFLICT
    assert [s.state for s in cell.statuses["A"][-2:]] == [State.REJECTED, State.QUEUED]


def test_a_quote_changes_nothing_and_comes_true(cell):
    cell.order("A", "cake")
    cell.run(30)
    version = cell.planner.version
    quote = cell.planner.quote(Order("", (Item("cake"),)), cell.now_s)
    cell.run(0)
    assert cell.planner.version == version and list(cell.planner.book.orders) == ["A"]
    cell.order("B", "cake")
    cell.run(500)
    assert cell.planner.status("B").ready_s == quote.ready_s == 240


def test_a_cancellation_that_overtakes_its_order_still_cancels_it(cell):
    assert cell.ask(Cancellation("A")).code is ErrorCode.UNKNOWN_ORDER
    cell.ask(Cancellation("B", "B.1"))
    cell.order("A", "tea")
    cell.order("B", "cake", "tea")
    cell.run(200)
    assert (cell.state("A"), cell.state("B")) == (State.CANCELLED, State.READY)
    assert cell.started == [("B.2", 1, 1)]


def test_a_cancellation_between_a_plan_and_its_start_clears_what_the_plan_began(cell):
    cell.held_up = True
    cell.order("A", "cake")
    cell.ask(Cancellation("A"))
    cell.to_executor.pop()  # The plan without the cake is lost, so the one with it begins.
    cell.held_up = False
    cell.run(100)
    assert cell.started == [("A.1", 1, 1), ("A.1", 1, 0)]
    assert cell.finals("A") == {State.CANCELLED} and not cell.planner.book.orders


@pytest.mark.parametrize(("heard", "final"), [(True, State.READY), (False, State.CANCELLED)])
def test_a_cancellation_just_as_the_last_step_ends_gives_one_final_state(cell, heard, final):
    cell.order("A", "tea")
    cell.run(9.9)
    cell.held_up = not heard
    cell.run(0.1)
    refusal = cell.ask(Cancellation("A"))
    assert (refusal and refusal.code) == (ErrorCode.TOO_LATE if heard else None)
    cell.held_up = False
    cell.run(10)
    assert cell.finals("A") == {final}


@pytest.mark.parametrize("discard", [True, False])
def test_cancelling_the_only_order_leaves_the_robot_ready_for_the_next(discard):
    cell = VirtualCell(abstract(discard), RECIPES)
    cell.order("A", "cake")
    cell.run(50)
    cell.ask(Cancellation("A"))
    cell.run(100)
    assert [index for _, _, index in cell.started] == [1, 2, 0][: 2 + discard]
    cell.order("B", "cake")
    if not discard:
        cell.run(200)
        assert "Station b is blocked" in cell.planner.robot(cell.now_s)[1]
        assert "Station b is blocked" in cell.dish("B.1").message and len(cell.started) == 2
        cell.ask(Closure("station", "b", closed=False))
    cell.run(120)
    assert cell.state("B") is State.READY


def test_cancelling_an_unknown_dish_names_the_orders_dishes(cell):
    cell.order("A", "tea", "tea")
    assert "A.1, A.2" in str(cell.ask(Cancellation("A", "A.3")))


def test_an_order_due_much_later_is_not_cooked_early(cell):
    cell.order("A", "cake", due_s=3600)
    cell.run(4000)
    assert 3400 < cell.planner.status("A").ready_s <= 3600


def test_without_its_executor_the_planner_takes_orders_and_says_that_the_robot_is_away(cell):
    cell.kill("executor")
    cell.run(5)
    assert cell.order("A", "tea") is None
    assert cell.planner.robot(cell.now_s)[0] is RobotState.AWAY
    cell.run(100)
    assert cell.statuses["A"][-1].ready_s > 110
    cell.start_executor()
    cell.run(15)
    assert cell.state("A") is State.READY
