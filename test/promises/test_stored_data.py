"""What a release wrote opens whole in every later one, and its open orders cook on.

The files in `data/released/` were written by the release itself. Never write them again.
"""

import json
import shutil
from contextlib import closing
from copy import copy

import pytest
from commands import CAFE, DATA, RING, TABLE1, run
from virtual_canteen import VirtualCanteen
from virtual_cell import VirtualCell, abstract, book

from cookplan_ros.execution.schema import SHELVES as EXECUTOR
from cookplan_ros.files.kitchen_file import read_kitchen
from cookplan_ros.files.steps_file import read_steps
from cookplan_ros.front.schema import SHELVES as FRONT
from cookplan_ros.kitchen.order import Failure
from cookplan_ros.motion.load import load_table
from cookplan_ros.planning.book.schema import SHELVES as PLANNER
from cookplan_ros.protocol.journal import Journal, Shelf
from cookplan_ros.protocol.status import ErrorCode, State
from cookplan_ros.scheduling.plan_file import read_plan
from cookplan_ros.scheduling.problem import Dish, Problem

RELEASED = DATA / "released"
CANTEEN = RELEASED / "canteen"


@pytest.fixture(scope="module")
def cafe():
    return load_table(read_kitchen(CAFE / "plain_kitchen.yaml"))


def copy_of(name, tmp_path):
    return shutil.copytree(RELEASED / name, tmp_path / name)


def within(stored, written):
    """Whether all that was stored is written again, beside any keys that have been added."""
    if isinstance(stored, dict):
        return all(key in written and within(stored[key], written[key]) for key in stored)
    if isinstance(stored, list):
        return len(stored) == len(written) and all(map(within, stored, written))
    return stored == written


@pytest.mark.parametrize(
    "path",
    [
        "abstract/planner",
        "abstract/executor",
        "robot/planner",
        "robot/executor",
        "mid_pour/planner",
        "mid_pour/executor",
        "square/square.db",
        "canteen/front",
        *(f"canteen/{cell}/{node}" for cell in ("one", "two") for node in ("planner", "executor")),
    ],
)
def test_every_document_of_a_journal_is_read_and_written_whole(path, tmp_path):
    schemas = PLANNER | EXECUTOR | FRONT
    if "square" in path:
        pytest.importorskip("rclpy", reason="ROS 2 is not installed")
        from cookplan_ros.bridge.pos.schema import shelves

        schemas = shelves("square")
    copy_of(path.partition("/")[0], tmp_path)
    with closing(Journal(tmp_path / path)) as journal:
        query = "SELECT shelf, key, body FROM documents ORDER BY shelf, key"
        before = journal.db.execute(query).fetchall()
        for name, key, _ in before:
            shelf = Shelf(journal, name, schemas)
            shelf.put(key, shelf.get(key))
        after = journal.db.execute(query).fetchall()
    assert before
    for (*_, stored), (*_, written) in zip(before, after, strict=True):
        assert within(json.loads(stored), json.loads(written))


@pytest.mark.parametrize(
    ("steps", "kitchen", "plan", "makespan_s"),
    [
        (TABLE1, RING, RELEASED / "ring_plan.json", 685),
        (CANTEEN / "recipes.csv", CANTEEN / "kitchen.yaml", CANTEEN / "plan.json", 230),
    ],
)
def test_a_saved_plan_still_passes_its_check(steps, kitchen, plan, makespan_s):
    result = run("check", steps, "--kitchen", kitchen, "--schedule", plan)
    assert result.status == 0 and f"takes {makespan_s} s" in result.out


def test_a_plan_saved_on_a_robot_opens_whole(cafe):
    dishes = tuple(map(Dish, read_steps(TABLE1, cafe.kitchen).values()))
    tasks = read_plan(RELEASED / "robot_plan.json", Problem(cafe, dishes))
    saved = json.loads((RELEASED / "robot_plan.json").read_text())["steps"]
    assert sorted((t.step.dish, t.step.index, t.start_s, list(t.mode.arms)) for t in tasks) == (
        sorted((s["dish"], s["index"], s["start_s"], s["arms"]) for s in saved)
    )


def test_the_journals_of_an_abstract_kitchen_cook_on(tmp_path):
    recipes = book(tea=["10 d 1"], cake=["10 a>b 1 hold", "100 b 0 hold", "10 b>c 1"])
    cell = VirtualCell(abstract(), recipes, copy_of("abstract", tmp_path), now_s=51.0)
    assert [cell.state(name) for name in "AB"] == [State.READY, State.COOKING]
    assert cell.planner.status("B").order.note == "für Tisch 4"
    cell.order("C", "tea")
    cell.run(100)
    assert cell.started == [("B.1", 1, 3)]
    assert [cell.state(name) for name in "BC"] == [State.READY, State.CANCELLED]


def test_the_journals_of_a_robot_with_food_on_the_heat_cook_on(cafe, tmp_path):
    cafe = copy(cafe)
    cafe.fingerprint = "An upgrade changes the motions"
    recipes = read_steps(CAFE / "plain_recipes.csv", cafe.kitchen)
    cell = VirtualCell(cafe, recipes, copy_of("robot", tmp_path), now_s=275.0)
    assert [cell.state(name) for name in ("done", "frying")] == [State.READY, State.COOKING]
    assert (cell.dish("held.1").state, cell.dish("held.1").message) == (State.HELD, "No bread.")
    cell.order("early", "toast")
    cell.ask(Failure("held.1"))
    cell.run(2500)
    assert [key for key in cell.started if key[0].startswith("frying")] == [
        ("frying.1", 1, 3),
        ("frying.2", 1, 4),
    ]
    assert {cell.state(name) for name in ("frying", "held", "later")} == {State.READY}
    assert cell.state("early") is State.CANCELLED
    assert 1900 < cell.planner.status("later").finished_s <= 2000


@pytest.mark.parametrize(("down_s", "state"), [(60, State.READY), (5000, State.HELD)])
def test_journals_that_end_with_a_kettle_in_the_hand_cook_on_unless_stale(tmp_path, down_s, state):
    """Two soups simmer, a coffee is being poured, and a toast is due much later."""
    table = load_table(read_kitchen(CAFE / "kitchen.yaml"))
    recipes = read_steps(CAFE / "recipes.csv", table.kitchen)
    cell = VirtualCell(table, recipes, copy_of("mid_pour", tmp_path), now_s=137.0 + down_s)
    assert "may hold coffee.1" in cell.planner.robot(cell.now_s)[1]
    assert {"1", "3", "4"} <= {thing.station for thing in cell.planner.account.holdings}
    assert cell.executor.resume() == ""
    cell.run(1000)
    assert {cell.dish(name).state for name in ("soup.1", "soup.2", "coffee.1")} == {state}
    soup_steps = [index for dish, _, index in cell.started if dish.startswith("soup")]
    assert soup_steps == ([4, 4] if state is State.READY else [0, 0])
    assert cell.state("later") is State.QUEUED and not cell.planner.account.holdings


def test_the_orders_of_a_stale_journal_of_the_first_format_are_held(tmp_path):
    recipes = book(tea=["10 d 1"], cake=["10 a>b 1 hold", "100 b 0 hold", "10 b>c 1"])
    cell = VirtualCell(abstract(), recipes, copy_of("abstract", tmp_path), now_s=5000.0)
    cell.run(100)
    assert (cell.state("A"), cell.dish("B.1").state) == (State.READY, State.HELD)
    assert cell.started == [("B.1", 1, 0)]


def test_the_journals_of_a_front_and_its_cells_cook_on(tmp_path):
    """One cell has a batch on the heat. The other has yet to hear that its tea is cancelled."""
    table = load_table(read_kitchen(CANTEEN / "kitchen.yaml"))
    menu = read_steps(CANTEEN / "recipes.csv", table.kitchen)
    canteen = VirtualCanteen(table, copy_of("canteen", tmp_path), now_s=3455.0, one=menu, two=menu)
    batch = canteen.status("batch")
    assert (batch.state, batch.cell, round(batch.promised_s)) == (State.COOKING, "one", 3675)
    assert canteen.status("tea").order.note == "für Tisch 4"
    assert canteen.order("more", "tea").code is ErrorCode.UNAVAILABLE
    canteen.order("early", "soup")
    canteen.order("done", "soup")
    canteen.run(400)
    assert {canteen.status(name).state for name in ("done", "batch", "tea")} == {State.READY}
    assert {canteen.status(name).state for name in ("gone", "early")} == {State.CANCELLED}
    assert canteen.cells["two"].state("gone") is State.CANCELLED
    assert canteen.served() == {"batch.1": 1, "batch.2": 1, "tea.1": 1}


def test_squares_settings_and_journal_cook_on(tmp_path, monkeypatch):
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    from bridge.bridges import serving
    from bridge.square_server import ACCESS_TOKEN, SquareServer
    from cells import until

    settings = copy_of("square", tmp_path) / "square.yaml"
    monkeypatch.setenv("SQUARE_ACCESS_TOKEN", ACCESS_TOKEN)
    with SquareServer() as square:
        text = settings.read_text().replace("https://connect.squareupsandbox.com", square.url)
        settings.write_text(text)
        with serving(tmp_path, parameters={"square": str(settings)}) as cell:
            # One sale waited for the staff. The other waited for the planner, and is old by now.
            for sale, words in ("noted", "No sesame"), ("unsent", "it is old"):
                notice = until(lambda sale=sale: _notice(cell, sale))
                remark = next(n for n, r in enumerate(notice["remarks"]) if words in r["text"])
                cell.http.post(f"/notices/{notice['notice_id']}/waivers", json={"remark": remark})
                until(lambda sale=sale: cell.client.status(f"square-{sale}"))
                assert cell.client.wait(f"square-{sale}", 60).state is State.READY
            assert len(cell.client.statuses()) == 2


def _notice(cell, sale):
    notices = cell.http.get("/notices").json()
    return next((notice for notice in notices if notice["title"] == f"Square: {sale}"), None)
