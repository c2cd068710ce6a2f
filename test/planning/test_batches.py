"""Groups, parts, batches, closures and promises in a live service."""

import pytest
from rules import broken_rules
from virtual_cell import VirtualCell, abstract, book

from cookplan_ros.kitchen.order import Cancellation, Closure, Failure, Item, Order, Recovery
from cookplan_ros.kitchen.recipe import Step
from cookplan_ros.motion.table import Mode
from cookplan_ros.planning.ready_times import Lateness
from cookplan_ros.protocol.status import ErrorCode, State
from cookplan_ros.scheduling.improve import improve
from cookplan_ros.scheduling.problem import Task
from cookplan_ros.simulation.service import simulate
from cookplan_ros.views.reports.service_report import service_document

RECIPES = book(
    egg=["5 a>hob 1 hold continuous", "100 hob 0 hold", "5 hob>c 1"],
    soup=[
        "5 a>e 1 hold batch_max=3 batch_extra_s=1",
        "100 e 0 hold batch_max=3",
        "5 e>c 1 dish_ready keep_arm batch_max=3",
        "20 c>bin 1 batch_max=3",
    ],
    tea=["30 a 1", "50 e 0 part=water hold", "5 e>f 1 waits_for=water"],
)


def queued(*orders, folder=None, **options):
    """A cell that has all the orders before it starts on any."""
    cell = VirtualCell(abstract(), RECIPES, folder)
    cell.executor.pause()
    for name in orders:
        cell.order(name, "soup", note=options.get(name, ""))
    cell.executor.resume()
    return cell


def batches(cell):
    steps = (entry.task.step for entry in cell.ran if entry.task.step.index == 1)
    return sorted(tuple(name for name, _ in step.batch) or (step.dish,) for step in steps)


def test_two_dishes_take_a_hob_each():
    cell = VirtualCell(abstract(), RECIPES)
    cell.order("A", "egg", "egg")
    cell.run(120)
    assert cell.state("A") is State.READY and broken_rules(cell.table, cell.ran, RECIPES) == []
    assert {entry.task.step.source for entry in cell.ran if entry.task.step.index == 2} == {*"bd"}


def test_water_boils_while_the_rest_is_done():
    cell = VirtualCell(abstract(), RECIPES)
    cell.order("A", "tea")
    cell.run(100)
    assert cell.planner.status("A").ready_s == 55


def test_a_dish_is_ready_before_its_washing_up_which_is_done_all_the_same():
    cell = queued("A")
    cell.run(111)
    assert (cell.state("A"), cell.planner.status("A").ready_s) == (State.READY, 110)
    cell.run(100)
    assert [index for _, _, index in cell.started] == [1, 2, 3, 4]


def test_servings_of_different_orders_cook_together_up_to_the_limit():
    cell = queued(*"ABCD")
    cell.run(300)
    assert sorted(map(len, batches(cell))) == [1, 3]
    assert sorted(cell.planner.status(name).ready_s for name in "ABCD")[:3] == [112] * 3


@pytest.mark.parametrize(("note", "sizes"), [("no salt", [1, 1]), ("Ticket: table 4", [2])])
def test_a_serving_with_a_note_is_cooked_by_itself(note, sizes):
    cell = queued("A", "B", B=note)
    cell.run(300)
    assert list(map(len, batches(cell))) == sizes


@pytest.mark.parametrize("cancelled", ["A", "B", "AB"])
def test_cancelling_a_serving_leaves_the_others_cooking(cancelled):
    cell = queued(*"ABC")
    cell.run(50)
    for name in cancelled:
        cell.ask(Cancellation(name))
    cell.run(200)
    assert [index for _, _, index in cell.started] == [1, 2, 3, 4]
    for name in "ABC":
        assert cell.finals(name) == {State.CANCELLED if name in cancelled else State.READY}
    assert not cell.planner.book.orders


@pytest.mark.parametrize("recovery", list(Recovery))
@pytest.mark.parametrize("failed", "AB")
def test_a_failure_remakes_every_serving_that_it_has_spoiled(failed, recovery):
    cell = queued(*"ABC")
    cell.run(50)
    cell.ask(Failure(f"{failed}.1", recovery))
    cell.run(500)
    assert ("A.1", 1, 0) in cell.started and ("A.1", 1, 3) not in cell.started
    remade = "ABC" if recovery <= Recovery.RETRY_STEP else "ABC".replace(failed, "")
    assert {(cell.state(n), cell.dish(f"{n}.1").attempt) for n in remade} == {(State.READY, 2)}


@pytest.mark.parametrize("nodes", [["planner"], ["executor"], ["planner", "executor"]])
def test_a_crash_in_mid_batch_loses_and_doubles_nothing(tmp_path, nodes):
    cell = queued(*"ABC", folder=tmp_path)
    cell.run(50)
    for node in nodes:
        cell.kill(node)
    cell.run(10)
    for node in nodes:
        getattr(cell, f"start_{node}")()
    cell.run(200)
    assert batches(cell) == [("A.1", "B.1", "C.1")] and len(cell.started) == 4
    assert all(cell.finals(name) == {State.READY} for name in "ABC")


def test_a_search_goes_on_from_a_batch_that_begins_with_its_second_part():
    recipes = book(
        brew=[
            "3 a>e 1 hold continuous batch_max=2",
            "50 c 0 hold part=water batch_max=2",
            "5 c>e 1 waits_for=water batch_max=2",
        ]
    )
    cell = VirtualCell(abstract(), recipes)
    cell.order("A", "brew", "brew")
    search = cell.planner.search(cell.now_s, 1.0)
    cell.planner.adopt(improve(search.problem, search.tasks, rounds=1), cell.now_s)
    cell.run(100)
    assert cell.started[0][2] == 2 and batches(cell) == [("A.1", "A.2")]


def test_work_moves_to_the_rest_of_a_group_and_waits_when_there_is_none(tmp_path):
    cell = VirtualCell(abstract(), RECIPES, tmp_path)
    cell.ask(Closure("station", "B", reason="broken"))
    cell.kill("planner")
    cell.start_planner()
    cell.order("A", "egg", "egg")
    cell.run(50)
    cell.ask(Closure("station", "d"))
    refusal = cell.order("B", "egg")
    assert refusal.code is ErrorCode.UNAVAILABLE and "b is out of service: broken" in str(refusal)
    cell.run(300)
    waiting = [dish for dish in cell.planner.status("A").dishes if dish.state is State.QUEUED]
    assert len(waiting) == 1 and "Station d is out of service" in waiting[0].message
    cell.ask(Closure("station", "d", closed=False))
    cell.run(120)
    assert cell.state("A") is State.READY
    assert {entry.task.step.source for entry in cell.ran if entry.task.step.index == 2} == {"d"}


def test_a_sold_out_dish_is_refused_until_it_is_to_be_had_again():
    cell = VirtualCell(abstract(), RECIPES)
    cell.ask(Closure("recipe", "Tea"))
    assert "sold out" in str(cell.order("A", "egg", "tea"))
    assert cell.ask(Closure("recipe", "coffee")).code is ErrorCode.UNKNOWN_RECIPE
    assert cell.ask(Closure("station", "z")).code is ErrorCode.INVALID
    cell.ask(Closure("recipe", "tea", closed=False))
    assert cell.order("A", "egg", "tea") is None


def test_later_orders_do_not_push_a_promise_back():
    recipes = book(roast=["300 a 1"], tea=["100 a 1"])
    service = [(0, Order("first", (Item("tea"),))), (1, Order("roast", (Item("roast"),)))]
    service += [(2 + n, Order(f"tea{n}", (Item("tea"),))) for n in range(3)]
    roast = simulate(abstract(), recipes, tuple(service)).orders["roast"]
    assert roast.finished_s == roast.promised_s == 400


@pytest.mark.parametrize(("jitter", "least_s", "most_s"), [(0, 110, 110), (0.2, 120, 140)])
def test_the_margin_is_learned_from_how_steps_have_run(jitter, least_s, most_s):
    service = tuple((200 * n, Order(str(n), (Item("egg"),))) for n in range(20))
    last = simulate(abstract(), RECIPES, service, jitter).orders["19"]
    assert least_s <= last.promised_s - last.placed_s <= most_s


def test_the_report_names_the_station_that_dishes_wait_for():
    service = ((0, Order("A", (Item("tea", 3),))),)
    busiest = service_document(simulate(abstract(), RECIPES, service))["summary"]["use"][0]
    assert busiest == {"kind": "station", "name": "e", "busy": 1, "waited_s": 55 + 110}


def test_a_wait_counts_for_the_station_further_down_a_chain():
    recipes = book(bun=["10 a 1 continuous", "100 e 0"])
    service = ((0, Order("A", (Item("bun", 3),))),)
    uses = service_document(simulate(abstract(), recipes, service))["summary"]["use"]
    assert {use["name"]: use["waited_s"] for use in uses}["e"] == 90 + 190


def test_a_moment_lost_in_each_short_step_does_not_inflate_the_promises():
    lateness = Lateness()
    for planned_s in [1, 120] * 20:
        step = Step("egg", 1, "", planned_s, "a", "a", 0)
        lateness = lateness.after(Task(step, Mode((), "a", "a"), 0, planned_s + 0.5))
    assert 0 < lateness.margin < 0.1
