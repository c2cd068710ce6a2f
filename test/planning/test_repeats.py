"""When an id means the same order again, a change to it, or a new order."""

from dataclasses import replace
from pathlib import Path

import pytest
from virtual_cell import VirtualCell, abstract, book

from cookplan_ros.files.service_file import read_service
from cookplan_ros.kitchen.order import Cancellation, Item, Order
from cookplan_ros.protocol.settings import Settings
from cookplan_ros.protocol.status import ErrorCode, State
from cookplan_ros.simulation.service import simulate

RECIPES = book(tea=["10 a 1"], toast=["140 b 1"])
ORDER = Order("A", (Item("tea"), Item("toast")))


def test_each_order_under_a_number_that_comes_round_is_cooked_or_visibly_refused():
    service = read_service(Path(__file__).parents[1] / "data/service/reused_ids.yaml")
    outcome = simulate(abstract(), RECIPES, service)
    ends = [(s.order.order_id, s.placed_s, s.state) for s in outcome.orders.values()]
    assert sorted(ends) == [
        ("43", 3000, State.READY),
        ("A", 0, State.CANCELLED),
        ("t4", 4000, State.READY),
        ("t4", 90000, State.READY),
    ]
    assert "repeats an order" in next(why for at_s, _, why in outcome.refusals if at_s == 200)


@pytest.mark.parametrize(("after_s", "cooked"), [(150, 1), (300, 2)])
@pytest.mark.parametrize("restart", [False, True])
def test_an_id_is_free_again_once_its_window_has_passed(tmp_path, after_s, cooked, restart):
    cell = VirtualCell(abstract(), RECIPES, tmp_path, settings=Settings(repeat_window_s=200))
    cell.order("A", "tea")
    cell.run(after_s)
    if restart:
        cell.kill("planner")
        cell.start_planner()
    cell.order("A", "tea")
    assert cell.statuses["A"][-1].repeated == (cooked == 1)
    cell.run(100)
    assert len(cell.started) == cooked and cell.state("A") is State.READY


@pytest.mark.parametrize(("after_s", "state"), [(500, State.CANCELLED), (700, State.READY)])
@pytest.mark.parametrize("placed", [False, True])
def test_a_cancellation_stands_for_ten_minutes(after_s, state, placed):
    cell = VirtualCell(abstract(), RECIPES)
    if placed:
        cell.order("A", "tea")
    cell.ask(Cancellation("A"))
    cell.run(after_s)
    cell.order("A", "tea")
    assert state is State.READY or cell.statuses["A"][-1].message
    cell.run(20)
    assert cell.state("A") is state


def test_the_same_items_in_another_sequence_are_a_repeat():
    cell = VirtualCell(abstract(), RECIPES)
    cell.ask(ORDER)
    assert cell.ask(replace(ORDER, items=ORDER.items[::-1])) is None
    assert cell.statuses["A"][-1].repeated


@pytest.mark.parametrize(
    "change", [{"note": "no sesame"}, {"priority": 2}, {"due_s": 900}, {"serve_together": True}]
)
@pytest.mark.parametrize("after_s", [None, 5, 200])
def test_a_change_to_an_order_is_applied_or_refused(change, after_s):
    cell = VirtualCell(abstract(), RECIPES)
    cell.ask(ORDER)
    if after_s:
        cell.run(after_s)
    refusal = cell.ask(replace(ORDER, **change))
    too_late = after_s == 200 or (after_s == 5 and "note" in change)
    assert (refusal and refusal.code) == (ErrorCode.CONFLICT if too_late else None)
    assert cell.statuses["A"][-1].order == (ORDER if too_late else replace(ORDER, **change))
