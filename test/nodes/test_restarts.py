"""Real nodes that are started again on changed files or another clock, and a menu that changes."""

import shutil
import time
from contextlib import closing
from dataclasses import replace

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")
from bridge.bridges import serving
from cells import until
from commands import CAFE, DATA, run

from cookplan_ros.errors import CookplanError
from cookplan_ros.nodes import Item, Order, RobotState, State
from cookplan_ros.nodes.common.clock import SHELVES
from cookplan_ros.protocol.events import EventKind
from cookplan_ros.protocol.journal import Journal, Shelf

FILES = DATA / "restart"
NODES = "planner", "executor"


@pytest.fixture
def grill(cell, tmp_path):
    """The grill's timers are made long enough to outlast the start of the nodes."""
    shutil.copy(FILES / "before.yaml", tmp_path / "kitchen.yaml")
    recipes = (FILES / "recipes.csv").read_text().replace(",60,", ",200,")
    files = {"kitchen": tmp_path / "kitchen.yaml", "journal": tmp_path / "journal"}
    return cell(recipes=recipes, speed=5.0, **files)


def restart(running, change=lambda: None, nodes=NODES):
    ready = running.log.count("Ready")
    for node in nodes:
        running.kill(node)
    change()
    for node in nodes:
        running.start(node)
    until(lambda: running.log.count("Ready") == ready + len(NODES))


def order(running, name, recipe):
    running.client.submit(Order(name, (Item(recipe),)))


def test_a_second_steak_waits_for_the_first_after_a_station_is_added(grill, tmp_path):
    events = []
    grill.client.on_event(events.append)
    order(grill, "A", "steak")
    until(lambda: grill.dish("A.1").step == "Grill")
    restart(grill, lambda: shutil.copy(FILES / "one_more_station.yaml", tmp_path / "kitchen.yaml"))
    order(grill, "B", "steak")
    assert grill.dish("A.1").step == "Grill"
    until(lambda: grill.dish("B.1").step == "Grill", 120)
    steps = [e.entry.task.step for e in events if e.kind is EventKind.STARTED]
    assert [(step.dish, step.name) for step in steps][2:4] == [("A.1", "Plate"), ("B.1", "Lay on")]
    assert (grill.dish("A.1").state, grill.dish("A.1").attempt) == (State.READY, 1)


def test_tea_is_made_though_the_soaking_ribs_need_a_group_that_was_renamed(grill, tmp_path):
    def rename():
        shutil.copy(FILES / "renamed.yaml", tmp_path / "kitchen.yaml")
        shutil.copy(FILES / "renamed.csv", grill.folder / "recipes.csv")

    order(grill, "A", "ribs")
    until(lambda: grill.dish("A.1").step == "Let it soak in")
    restart(grill, rename)
    order(grill, "B", "tea")
    assert grill.client.wait("B", 60).state is State.READY
    assert grill.dish("A.1").state is State.HELD and "'grill'" in grill.dish("A.1").message
    grill.client.fail("A.1", attempt=1)
    assert grill.client.wait("A", 60).state is State.READY


def test_a_robot_with_a_load_stops_and_names_it_after_a_station_has_moved(cell, tmp_path):
    kitchen = shutil.copytree(CAFE, tmp_path / "cafe") / "plain_kitchen.yaml"
    recipes = "dish,step,duration_s,from,to,arms\ntea,Carry,150,1,2,1\n"
    running = cell(kitchen=kitchen, recipes=recipes, journal=tmp_path / "journal", speed=5.0)
    things = []
    running.client.on_account(things.append)
    order(running, "A", "tea")
    until(lambda: things and any(thing.hands for thing in things[-1]))

    def move_a_station():
        text = kitchen.read_text()
        assert "[0.535, 0.595, 0.95]" in text
        kitchen.write_text(text.replace("[0.535, 0.595, 0.95]", "[0.545, 0.585, 0.95]"))

    restart(running, move_a_station)
    assert "hand holds A.1 (tea)" in running.wait_for(RobotState.STOPPED).message
    events = []
    running.client.on_event(events.append)
    until(running.resumes)
    until(lambda: any(e.entry.task.step.attempt == 2 for e in events), 120)
    [discard] = {e.entry.task.step for e in events if e.entry.task.step.is_discard}
    assert (discard.source, discard.target) == ("15", "15")


def test_a_timer_goes_on_when_fast_time_starts_again_from_today(cell, tmp_path):
    recipes = "dish,step,duration_s,from,arms\negg,Boil,600,1,0\negg,Peel,5,1,1\n"
    running = cell(recipes=recipes, journal=tmp_path / "journal", speed=50.0)
    started_s = running.client.kitchen().now_s
    until(lambda: running.client.kitchen().now_s > started_s + 1200, 120)
    order(running, "A", "egg")
    until(lambda: running.dish("A.1").step == "Boil")
    restart(running, nodes=(*NODES, "simulator"))
    restarted_s = until(lambda: running.resumes() and running.client.kitchen()).now_s
    status = running.client.wait("A", 120)
    assert (status.state, status.dishes[0].attempt) == (State.READY, 1)
    assert status.finished_s - restarted_s < 800


@pytest.mark.parametrize("cause", ["a step of the clock", "a night switched off"])
def test_after_a_restart_the_journal_tells_a_step_from_a_long_shutdown(cell, tmp_path, cause):
    (tmp_path / "kitchen.yaml").write_text("format: 1\narms: [left]\nstations: {hob: {}}\n")
    recipes = "dish,step,duration_s,from,arms\negg,Boil,600,hob,0\n"
    files = {"kitchen": tmp_path / "kitchen.yaml", "journal": tmp_path / "journal"}
    running = cell(recipes=recipes, speed=1.0, **files)
    order(running, "A", "egg")
    running.client.submit(Order("B", (Item("egg"),), due_s=(due_s := time.time() + 86400)))
    until(lambda: running.dish("A.1").step == "Boil")
    ready_s = running.client.status("A").ready_s

    def age_the_marks():
        """Leave each journal as if the computer's clock had shown ten hours less."""
        for name in "journal", "journal.executor":
            with closing(Journal(tmp_path / name)) as journal, journal.transaction():
                shelf = Shelf(journal, "clock", SHELVES)
                mark = replace(shelf.get(""), offset_s=-36000.0)
                is_step = cause == "a step of the clock"
                shelf.put("", mark if is_step else replace(mark, boot_id="last night's"))

    restart(running, age_the_marks)
    running.wait_for(RobotState.RUNNING)
    if cause == "a step of the clock":
        assert running.dish("A.1").step == "Boil"
        assert running.client.status("A").ready_s == pytest.approx(ready_s, abs=2)
    else:
        until(lambda: running.dish("A.1").state in (State.READY, State.HELD))
    assert running.client.status("B").order.due_s == pytest.approx(due_s, abs=1)
    assert running.dish("B.1").state is State.QUEUED


def test_the_menu_is_read_again_by_command_service_or_route_unless_it_is_faulty(tmp_path):
    header = "dish,step,duration_s,from,to,arms\n"
    recipes = f"{header}tea,Steep,400,1,1,0\n"
    with serving(tmp_path, kitchen="", recipes=recipes, speed=20.0) as running:
        client, path = running.client, running.folder / "recipes.csv"
        order(running, "A", "tea")
        until(lambda: running.dish("A.1").step == "Steep")

        path.write_text(f"{header}tea,Steep,soon,1,1,0\n")
        with pytest.raises(CookplanError, match=r"has not changed.*row 2"):
            client.reload()
        assert running.http.post("/reload").status_code == 409
        assert client.menu().recipes["tea"][0].duration_s == 400

        path.write_text(f"{header}bun,Fetch,10,12,7,1\n")
        assert running.http.post("/reload").json() == {"message": "The menu now has 1 recipe."}
        assert run("reload", f"--namespace={running.namespace}").status == 0
        assert list(client.menu().recipes) == ["bun"]
        order(running, "B", "bun")
        assert [client.wait(name, 120).state for name in "BA"] == [State.READY] * 2
