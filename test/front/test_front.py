"""What a till and the staff see of several cells."""

from pathlib import Path

import pytest
from virtual_canteen import VirtualCanteen
from virtual_cell import abstract, book

from cookplan_ros.files.paths import default_recipes
from cookplan_ros.files.service_file import read_service
from cookplan_ros.files.steps_file import read_steps
from cookplan_ros.front.messages import CellRequest, CellRequestKind
from cookplan_ros.kitchen.order import Cancellation, Closure, Failure, Item, Order, Recovery
from cookplan_ros.protocol.messages import RobotState
from cookplan_ros.protocol.status import ErrorCode, State
from cookplan_ros.simulation.canteen import Canteen

MENU = book(
    egg=["2 a>e 1 hold", "20 e 0 hold", "2 e>c 1"],
    soup=["2 a>b 1 hold batch_max=3", "20 b 0 hold batch_max=3", "2 b>c 1 batch_max=3"],
    bun=["2 f 1"],
)


@pytest.fixture
def canteen(tmp_path):
    return VirtualCanteen(abstract(), tmp_path, one=MENU, two=MENU | book(tea=["3 d 1"]))


def cells(canteen, names):
    return [canteen.status(name).cell for name in names]


def test_orders_go_where_they_wait_least_and_only_where_they_can_be_made(canteen):
    assert [canteen.order(name, "egg") for name in "ABCD"] == [None] * 4
    assert sorted(cells(canteen, "ABCD")) == ["one", "one", "two", "two"]
    assert canteen.order("T", "tea") is None and cells(canteen, "T") == ["two"]
    assert canteen.order("X", "caviar").code is ErrorCode.UNKNOWN_RECIPE
    assert canteen.status("X") is None and canteen.statuses["X"][-1].state is State.REJECTED
    canteen.run(70)
    assert canteen.served() == {f"{name}.1": 1 for name in "ABCDT"}


def test_a_serving_goes_to_the_cell_with_a_batch_that_it_can_join(canteen):
    for name in "ABC":
        canteen.order(name, "soup")
        canteen.run(0.5)
    # Both pots are taken, and C waits for one. D joins it, though its cell has more to do.
    canteen.order("D", "soup")
    assert cells(canteen, "D") == cells(canteen, "C")


def test_a_cell_that_joins_takes_over_orders_that_would_wait_long(tmp_path):
    menu = book(pie=["1 a>e 1 hold", "200 e 0"])
    canteen = VirtualCanteen(abstract(), tmp_path, one=menu)
    for name in "ABCD":
        canteen.order(name, "pie")
    canteen.join("two", menu)
    canteen.run(420, 1.5)
    assert sorted(cells(canteen, "ABCD")) == ["one", "one", "two", "two"]
    assert canteen.served() == {f"{name}.1": 1 for name in "ABCD"}


def test_repeats_changes_and_early_cancellations_are_as_with_one_planner(canteen):
    canteen.order("A", "egg", "egg")
    assert canteen.order("A", "egg", "egg") is None and canteen.statuses["A"][-1].repeated
    assert canteen.order("A", "egg", "egg", priority=2) is None
    assert canteen.status("A").order.priority == 2
    assert canteen.order("A", "bun").code is ErrorCode.CONFLICT
    assert canteen.ask(Cancellation("B", "B.2")).code is ErrorCode.UNKNOWN_ORDER
    canteen.order("B", "bun", "bun")
    canteen.run(70)
    assert canteen.served() == {"A.1": 1, "A.2": 1, "B.1": 1}
    assert canteen.ask(Cancellation("A")).code is ErrorCode.TOO_LATE


def test_cancellations_and_failures_reach_the_right_cell(canteen):
    for name in "AB":
        canteen.order(name, "egg")
    canteen.run(5)
    assert canteen.ask(Failure("B.1")) is None and canteen.ask(Cancellation("A")) is None
    assert canteen.ask(Failure("B.1", attempt=5)).code is ErrorCode.INVALID
    canteen.run(50)
    assert canteen.served() == {"B.1": 1} and canteen.status("B").dishes[0].attempt == 2


def test_a_paused_cell_gets_nothing_new_and_gives_up_what_it_has_not_begun(canteen):
    for name in "ABCD":
        canteen.order(name, "egg")
    canteen.run(3)
    begun, waiting = [name for name in "ABCD" if cells(canteen, name) == ["one"]]
    promised_s = canteen.status(waiting).promised_s
    canteen.cells["one"].executor.pause()
    canteen.run(1)
    canteen.order("E", "bun")
    canteen.run(90)
    assert cells(canteen, [begun, waiting, "E"]) == ["one", "two", "two"]
    moved = canteen.status(waiting)
    assert (moved.state, moved.promised_s) == (State.READY, promised_s)
    canteen.cells["one"].executor.resume()
    canteen.run(30)
    assert canteen.served() == {f"{name}.1": 1 for name in "ABCDE"}


@pytest.mark.parametrize("restarts", [False, True])
def test_an_award_that_arrives_after_its_order_has_moved_is_ignored(canteen, restarts):
    sent, cell = [], canteen.cells["one"]
    take = cell.bidder.take
    cell.bidder.take = lambda request, now_s: sent.append(request) or take(request, now_s)
    for name in "ABCD":
        canteen.order(name, "egg")
    canteen.run(3)
    cell.executor.pause()
    canteen.run(35)
    assert sorted(cells(canteen, "ABCD")) == ["one", "two", "two", "two"]
    if restarts:
        cell.kill("planner")
        cell.start_planner()
    for request in [each for each in sent if each.kind.name == "ASSIGN"]:
        cell.bidder.take(request, cell.now_s)
    cell.executor.resume()
    canteen.run(60)
    assert canteen.served() == {f"{name}.1": 1 for name in "ABCD"}


def test_while_all_are_paused_orders_wait_and_bad_ones_are_still_refused(canteen):
    for cell in canteen.cells.values():
        cell.executor.pause()
    canteen.run(1)
    assert canteen.front.kitchen(canteen.now_s).robot_state is RobotState.PAUSED
    assert canteen.order("X", "caviar").code is ErrorCode.UNKNOWN_RECIPE
    assert canteen.order("A", "bun") is None
    assert "No cell is running" in canteen.status("A").message
    canteen.join("three", MENU)
    canteen.run(5)
    assert (canteen.status("A").state, canteen.status("A").cell) == (State.READY, "three")


@pytest.mark.parametrize("fault", ["split", "robot away", "journal lost"])
def test_orders_in_a_cell_that_cannot_be_asked_wait_for_the_staff(canteen, tmp_path, fault):
    canteen.order("A", "bun", "egg", "egg", "egg", "egg")
    canteen.run(6)
    cell = canteen.cells[canteen.status("A").cell]
    if fault == "split":
        cell.split = True
    elif fault == "robot away":
        cell.kill("executor")
    else:
        cell.kill("planner")
        cell.folder = tmp_path / "new"
        cell.start_planner()
    canteen.run(40)
    states = [dish.state for dish in canteen.status("A").dishes]
    assert states == [State.READY] + [State.HELD] * 4 and canteen.began("A.5") <= {cell.name}
    assert canteen.ask(Failure("A.5", Recovery.ABANDON)) is None
    assert canteen.ask(Failure("A.2", Recovery.RESTART)) is None
    canteen.run(110)
    assert canteen.status("A").state is State.FAILED
    # The bun was ready, and the last egg was given up. Another cell has made the rest.
    others = {name for name, each in canteen.cells.items() if each is not cell}
    assert [bool(canteen.began(f"A.{n}") & others) for n in range(1, 6)] in (
        [False, True, True, True, False],
        [False] * 5 if fault == "journal lost" else None,
    )


def test_a_cell_that_comes_back_stops_what_was_moved_and_owns_up(canteen):
    canteen.order("A", "egg", "egg", "egg", "egg")
    cell = canteen.cells[canteen.status("A").cell]
    cell.split = True
    canteen.run(35)
    canteen.ask(Failure("A.1"))
    cell.split = False
    canteen.run(2)
    assert cell.state("A").final
    assert f"Cell {cell.name} had made A." in canteen.front.kitchen(canteen.now_s).message


def test_closures_are_for_one_cell_or_all_and_waiting_orders_move(canteen):
    for name in "ABCD":
        canteen.order(name, "egg")
    assert canteen.ask(Closure("recipe", "tea")) is None
    assert canteen.order("T", "tea").code is ErrorCode.UNAVAILABLE
    assert canteen.ask(Closure("station", "e", cell="nine")).code is ErrorCode.INVALID
    canteen.run(3)
    assert canteen.ask(Closure("station", "a", cell="one")) is None
    closures = canteen.front.kitchen(canteen.now_s).closures
    assert [(each.name, each.cell) for each in closures] == [("a", "one"), ("tea", "two")]
    canteen.run(90)
    assert sorted(cells(canteen, "ABCD")) == ["one", "two", "two", "two"]
    assert canteen.served() == {f"{name}.1": 1 for name in "ABCD"}


def test_a_front_whose_journal_cannot_be_written_refuses_orders(canteen):
    canteen.journal.db.execute("PRAGMA query_only = ON")
    assert canteen.ask(Order("A", (Item("bun"),))).code is ErrorCode.JOURNAL_ERROR
    canteen.run(5)
    assert not canteen.served()


def in_doubt(canteen, order_id):
    """Cut the cell of an order off, until the front holds the order for the staff."""
    cell = canteen.cells[canteen.status(order_id).cell]
    cell.split = True
    canteen.run(35)
    assert canteen.status(order_id).dishes[0].state is State.HELD
    return cell


@pytest.mark.parametrize("attempt", [0, 1])
def test_a_repeated_restart_leaves_the_remake_alone(canteen, attempt):
    canteen.order("A", "egg")
    in_doubt(canteen, "A")
    assert canteen.ask(Failure("A.1", attempt=attempt)) is None
    canteen.run(5 if attempt else 0.5)
    assert canteen.status("A").state is State.COOKING
    refusal = canteen.ask(Failure("A.1", attempt=attempt))
    assert (refusal and refusal.code) == (ErrorCode.TOO_LATE if attempt else None)
    canteen.run(30)
    cell = canteen.cells[canteen.status("A").cell]
    assert [index for _, _, index in cell.started] == [1, 2, 3]
    assert (canteen.status("A").state, canteen.status("A").dishes[0].attempt) == (State.READY, 2)


def test_a_remake_can_fail_under_its_own_attempt_after_the_front_has_restarted(canteen):
    canteen.order("A", "egg")
    in_doubt(canteen, "A")
    canteen.ask(Failure("A.1", attempt=1))
    canteen.kill_front()
    canteen.start_front()
    canteen.run(5)
    assert canteen.ask(Failure("A.1", attempt=2)) is None
    canteen.run(40)
    assert (canteen.status("A").state, canteen.status("A").dishes[0].attempt) == (State.READY, 3)


def test_a_restarted_order_can_return_to_its_own_cell(tmp_path):
    canteen = VirtualCanteen(abstract(), tmp_path, one=book(pie=["2 a>e 1 hold", "60 e 0"]))
    canteen.order("A", "pie")
    cell = in_doubt(canteen, "A")
    canteen.ask(Failure("A.1"))
    cell.split = False
    canteen.run(80)
    assert (canteen.status("A").state, canteen.status("A").cell) == (State.READY, "one")
    assert canteen.served() == {"A.1": 1}


def test_an_order_for_a_station_that_is_only_blocked_is_taken_and_waits(tmp_path):
    canteen = VirtualCanteen(abstract(discard=False), tmp_path, one=MENU)
    canteen.order("A", "egg")
    canteen.run(5)
    canteen.ask(Cancellation("A"))
    canteen.run(2)
    assert canteen.order("B", "egg") is None
    canteen.run(40)
    assert "Station e is blocked" in canteen.status("B").message
    canteen.ask(Closure("station", "e", closed=False))
    canteen.run(30)
    assert canteen.status("B").state is State.READY


@pytest.mark.parametrize("then", ["resume", "restock"])
def test_with_one_cell_paused_and_the_other_sold_out_an_order_waits_in_the_paused(canteen, then):
    canteen.cells["one"].executor.pause()
    canteen.ask(Closure("recipe", "egg", cell="two"))
    canteen.run(1)
    assert canteen.order("A", "egg") is None
    assert canteen.status("A").cell == "one" and canteen.status("A").ready_s
    # It was taken in time, so it is cooked even if that cell sells out too.
    canteen.ask(Closure("recipe", "egg", cell="one"))
    canteen.run(60)
    if then == "resume":
        canteen.cells["one"].executor.resume()
    else:
        canteen.ask(Closure("recipe", "egg", closed=False, cell="two"))
    canteen.run(40)
    assert canteen.served() == {"A.1": 1}


def test_a_recall_that_comes_after_its_order_has_ended_is_answered(canteen):
    canteen.order("A", "bun")
    cell, award = canteen.cells[canteen.status("A").cell], canteen.front._ledger.orders["A"].award
    order = canteen.status("A").order
    canteen.run(60)
    late = CellRequest(CellRequestKind.RECALL, cell=cell.name, award=award.number, order=order)
    canteen.front.roster.send(late)
    cell.bidder.take(canteen.front.roster.outbox.pop(), cell.now_s)
    [answer] = cell.report().answers
    assert (answer.error_code, answer.has_order) == (ErrorCode.TOO_LATE, True)


def test_an_order_that_is_sent_twice_after_its_cancellation_stays_cancelled(canteen):
    order, planner = Order("A", (Item("bun"),)), canteen.cells["one"].planner
    canteen.ask(Cancellation("A"))
    canteen.cells["one"].ask(Cancellation("A"))
    for _ in range(2):
        canteen.front.handle(order, canteen.now_s).result()
        planner.handle(order, canteen.now_s)
    canteen.run(5)
    assert canteen.status("A").state is planner.status("A").state is State.CANCELLED


def test_an_order_that_no_one_cell_can_make_is_refused_with_the_real_cause(tmp_path):
    menus = {"grill": book(egg=["2 a 1"]), "bar": book(tea=["2 a 1"])}
    canteen = VirtualCanteen(abstract(), tmp_path, **menus)
    refusal = canteen.order("A", "egg", "tea")
    assert "egg is made in grill; tea is made in bar" in str(refusal)
    quote = canteen.front.quote(Order("", (Item("egg"), Item("tea"))), canteen.now_s)
    canteen.run(1)
    assert quote.result().message == str(refusal)
    refusal = canteen.order("B", "egg", "tea", "caviar")
    assert refusal.code is ErrorCode.UNKNOWN_RECIPE and "'caviar'" in str(refusal)


def test_an_accepted_order_waits_for_a_cell_that_has_it_on_its_menu(tmp_path):
    canteen = VirtualCanteen(abstract(), tmp_path)
    assert canteen.order("A", "egg") is None
    canteen.join("bar", book(tea=["2 a 1"]))
    canteen.run(60)
    status = canteen.status("A")
    assert status.state is State.QUEUED and "on its menu" in status.message
    canteen.join("grill", book(egg=["2 a 1"]))
    canteen.run(30)
    assert canteen.served() == {"A.1": 1}


def test_orders_that_lay_through_a_long_shutdown_are_held_wherever_they_were(canteen):
    canteen.order("A", "egg")
    for cell in canteen.cells.values():
        cell.split = True
    canteen.run(3)
    canteen.front.handle(Order("B", (Item("bun"),)), canteen.now_s)
    canteen.run(3)
    canteen.kill_front()
    canteen.now_s += 12 * 3600
    for cell in canteen.cells.values():
        for node in "planner", "executor":
            cell.kill(node)
        cell.now_s, cell.split = canteen.now_s, False
        cell.start_planner()
        cell.start_executor()
    canteen.start_front()
    canteen.run(30)
    assert [canteen.status(name).dishes[0].state for name in "AB"] == [State.HELD] * 2
    assert canteen.ask(Failure("B.1")) is None
    canteen.run(10)
    assert canteen.served() == {"B.1": 1}


def test_orders_for_one_time_are_shared_out_so_that_none_is_far_off_it(shipped_table):
    recipes = read_steps(default_recipes(), shipped_table.kitchen)
    service = read_service(Path(__file__).parents[1] / "data/service/one_slot.yaml")
    orders = Canteen(shipped_table, recipes, 3).run(service).orders.values()
    early_s = [status.order.due_s - status.finished_s for status in orders]
    assert len(early_s) == 12 and min(early_s) >= -60 and max(early_s) <= 240
