"""What outlives a crash, and what happens when the journal itself fails."""

import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest
from virtual_cell import VirtualCell, abstract, book

from cookplan_ros.kitchen.order import Cancellation, Failure, Recovery
from cookplan_ros.motion.abstract_table import AbstractTable
from cookplan_ros.protocol import journal
from cookplan_ros.protocol.journal import Journal, JournalError, Shelf
from cookplan_ros.protocol.messages import RobotState
from cookplan_ros.protocol.status import ErrorCode, State

RECIPES = book(tea=["10 d 1"], cake=["10 a>b 1 hold", "100 b 0 hold", "10 b>c 1"])


@pytest.fixture
def cell(tmp_path):
    return VirtualCell(abstract(), RECIPES, tmp_path)


def restart(cell, *nodes, down_s=1):
    for node in nodes:
        cell.kill(node)
    cell.run(down_s)
    for node in nodes:
        getattr(cell, f"start_{node}")()
    cell.run(1)


def test_open_orders_come_back_and_finished_ones_are_not_cooked_again(cell):
    cell.order("A", "tea")
    cell.order("B", "cake")
    cell.ask(Cancellation("C"))
    cell.run(50)
    restart(cell, "planner", "executor")
    cell.order("A", "tea")
    cell.order("C", "tea")
    cell.run(100)
    assert [cell.state(name) for name in "ABC"] == [State.READY, State.READY, State.CANCELLED]
    assert sorted(cell.started) == [("A.1", 1, 1), ("B.1", 1, 1), ("B.1", 1, 2), ("B.1", 1, 3)]


def test_what_the_executor_finished_alone_is_not_lost_when_it_dies_too(cell):
    cell.order("A", "cake")
    cell.run(5)
    cell.kill("planner")
    cell.run(200)
    restart(cell, "executor")
    cell.start_planner()
    cell.run(5)
    assert cell.state("A") is State.READY and len(cell.started) == 3


@pytest.mark.parametrize("journaled", [True, False])
def test_a_restart_in_mid_step_reports_the_dish_and_waits_for_resume(tmp_path, journaled):
    cell = VirtualCell(abstract(), RECIPES, tmp_path if journaled else None)
    cell.order("A", "cake")
    cell.run(5)
    restart(cell, "executor")
    cell.run(60)
    assert cell.dish("A.1").state is State.HELD and "In doubt" in cell.dish("A.1").message
    state, message = cell.planner.robot(cell.now_s)
    assert state is RobotState.STOPPED and "restarted" in message and len(cell.started) == 1
    cell.executor.resume()
    cell.run(200)
    # With no journal, nobody knows whether the cake is in the hand or at b, so both are cleared.
    cleared = [entry.task.step.source for entry in cell.ran if entry.task.step.is_discard]
    assert cleared == (["bin"] if journaled else ["bin", "b"])
    cooked = [key[1:] for key in cell.started if key[2] > 0]
    assert cooked == [(1, 1), (2, 1), (2, 2), (2, 3)]


def test_a_decision_on_a_dish_in_doubt_stands_after_resume(cell):
    cell.order("A", "cake")
    cell.run(5)
    restart(cell, "executor")
    cell.ask(Failure("A.1", Recovery.HOLD))
    cell.executor.resume()
    cell.run(200)
    assert cell.dish("A.1").state is State.HELD


def test_a_pause_outlives_a_restart(cell):
    cell.executor.pause()
    cell.order("A", "tea")
    cell.run(1)
    restart(cell, "executor")
    cell.run(60)
    assert cell.started == []


def test_a_station_that_has_gone_holds_only_the_orders_that_need_it(cell):
    cell.order("A", "cake")
    cell.run(20)
    cell.executor.pause()
    cell.order("B", "tea")
    kitchen = cell.table.kitchen
    stations = {name: station for name, station in kitchen.stations.items() if name != "d"}
    cell.table = AbstractTable(replace(kitchen, stations=stations))
    restart(cell, "planner", "executor")
    assert cell.dish("B.1").state is State.HELD and "no station 'd'" in cell.dish("B.1").message
    cell.executor.resume()
    cell.run(120)
    assert cell.state("A") is State.READY and cell.dish("A.1").attempt == 1


def test_a_full_disk_refuses_orders_with_the_cause_and_loses_none(cell):
    db = cell._journals["planner"].db
    cell.executor.pause()
    db.execute("PRAGMA max_page_count = 12")
    names = [f"o{n}" for n in range(40)]
    refusals = {name: cell.order(name, "cake") for name in names}
    assert refusals["o0"] is None and refusals["o39"].code is ErrorCode.JOURNAL_ERROR
    assert "disk is full" in str(refusals["o39"])
    restart(cell, "planner")
    assert set(cell.planner.book.orders) == {name for name in names if not refusals[name]}


def test_an_executor_that_cannot_write_its_journal_does_not_move(cell):
    cell._journals["executor"].db.execute("PRAGMA query_only = ON")
    cell.order("A", "tea")
    cell.run(30)
    state, message = cell.planner.robot(cell.now_s)
    assert state is RobotState.STOPPED and "journal" in message and cell.state("A") != State.READY


def test_a_second_planner_on_the_same_journal_is_refused(cell, tmp_path):
    with pytest.raises(JournalError, match="in use by another process"):
        Journal(tmp_path / "planner")


@pytest.mark.parametrize("offset", [0, 100, 4096])
def test_a_damaged_journal_is_named_and_left_as_it_is(cell, tmp_path, offset):
    cell.order("A", "cake")
    cell.kill("planner")
    path = tmp_path / "planner"
    content = path.read_bytes()
    path.write_bytes(damaged := content[:offset] + b"\xff" * 3000 + content[offset + 3000 :])
    with pytest.raises(JournalError, match="planner is damaged"):
        cell.start_planner()
    assert path.read_bytes() == damaged


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("PRAGMA user_version = 99", "has format 99"),
        ("PRAGMA application_id = 1", "not a cookplan journal"),
        ("UPDATE documents SET body = '{}' WHERE shelf = 'orders'", "is damaged"),
    ],
)
def test_a_file_that_is_not_ours_to_read_is_refused(cell, tmp_path, change, words):
    cell.order("A", "cake")
    cell.kill("planner")
    with closing(sqlite3.connect(tmp_path / "planner")) as db, db:
        db.execute(change)
    with pytest.raises(JournalError, match=words):
        cell.start_planner()


def test_a_shelf_forgets_its_oldest_documents(monkeypatch):
    monkeypatch.setattr(journal, "SHELF_SIZE", 3)
    own = Journal()
    shelf = Shelf(own, "numbers", {"numbers": int})
    with own.transaction():
        for number in range(9):
            shelf.put(str(number), number)
    assert shelf.latest() == [6, 7, 8]
