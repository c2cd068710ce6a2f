from copy import copy
from dataclasses import replace

import numpy as np
import pytest
import yaml

from cookplan_ros.files.paths import share_dir
from cookplan_ros.kitchen.account import Account, Holding, Progress
from cookplan_ros.kitchen.layout import Kitchen, Station
from cookplan_ros.kitchen.recipe import Content, Load, Step
from cookplan_ros.motion.load import load_table
from cookplan_ros.protocol.messages import Entry, TaskState, account_after
from cookplan_ros.robot.kinematic_tree import KinematicTree
from cookplan_ros.scheduling.problem import Task
from cookplan_ros.views.rviz.kitchen_view import KitchenView
from cookplan_ros.views.rviz.panel import MAX_BARS, TILT_RAD
from cookplan_ros.views.rviz.solids import Text


@pytest.fixture
def recipes(entry):
    return {"soup": (entry("soup", 0, 15).task.step,)}


@pytest.fixture
def scene(recipes):
    stations = {name: Station(name) for name in "123"}
    return KitchenView(load_table(Kitchen(stations, ("left", "right"))), recipes)


def group(solids, name):
    return [solid for solid in solids if solid.group == name]


def test_stations_say_who_uses_them_and_what_the_account_has_there(scene, entry):
    entries = [
        entry("A.1", 0, 60, state="running", at="1"),
        entry("C.1", 0, 5, state="done", at="3", hold=True),  # It has been cleared away since.
    ]
    soup = Holding("m", "", "soup", ("B.1",), Content.FOOD, 5, station="2")

    def labels(*things):
        return [t.text for t in group(scene.draw(entries, 10, Account(things)), "station labels")]

    assert labels(soup) == ["1", "in use: A.1", "2", "held: B.1", "3", "free"]
    assert labels(replace(soup, is_for_staff=True))[3] == "to clear: B.1"


def test_the_line_for_now_crosses_a_bar_while_it_runs(scene, entry):
    entries = [entry("A.1", 10, 50, ["left"])]
    for now_s, side in (10, -0.5), (30, 0), (50, 0.5):
        solids = list(scene.draw(entries, now_s))
        (bar,), (line,) = group(solids, "bars"), group(solids, "now")
        assert line.centre[1] == pytest.approx(bar.centre[1] + side * bar.size[1], abs=0.01)


def test_a_dish_keeps_its_colour_when_an_earlier_one_goes(scene, entry):
    first, second = entry("A.1", 0, 20, ["left"]), entry("B.1", 20, 40, ["left"])
    _, before = group(scene.draw([first, second], 0), "bars")
    assert group(scene.draw([second], 0), "bars") == [before]


def test_a_huge_plan_makes_few_bars_and_says_how_many_are_hidden(scene, entry):
    entries = [entry(f"d{n}", n / 10, (n + 1) / 10, ["left"]) for n in range(1000)]
    entries += [entry(f"e{n}", 0, 100) for n in range(50)]
    entries += [entry("late", 5000, 5010, ["right"])]
    solids = list(scene.draw(entries, 0))
    assert len(group(solids, "bars")) == MAX_BARS
    assert f"{1050 - MAX_BARS} hidden" in [s.text for s in solids if isinstance(s, Text)]
    assert len(solids) < 3 * MAX_BARS


def test_text_is_printable_ascii_and_never_blank(scene, entry):
    entries = [entry("寿.1", 0, 99, ["left"], name="Crème brûlée\n"), entry("\x01", 0, 9, name="")]
    texts = [solid.text for solid in scene.draw(entries, 0) if isinstance(solid, Text)]
    assert {"?.1", "Creme brulee"} <= set(texts)
    assert all(text.strip() and text.isascii() and text.isprintable() for text in texts)


def test_the_panel_follows_a_kitchen_that_is_large_and_far_away(recipes):
    stations = {"a": Station("a", (100, 40, 2)), "b": Station("b", (100, 60, 2))}
    scene = KitchenView(load_table(Kitchen(stations, ("cart",))), recipes)
    (panel,) = group(scene.draw([], 0), "panel")
    assert scene.frame == "map"
    assert panel.centre[1] == pytest.approx(50)
    assert panel.centre[2] > 2
    assert panel.size[1] > 20


def test_the_shipped_view_faces_the_panel_in_the_robots_frame(shipped_table, recipes):
    scene = KitchenView(shipped_table, recipes)
    config = yaml.safe_load((share_dir() / "config" / "kitchen.rviz").read_text())
    view = config["Visualization Manager"]
    assert view["Global Options"]["Fixed Frame"] == scene.frame
    assert (view["Views"]["Current"]["Pitch"], view["Views"]["Current"]["Yaw"]) == (TILT_RAD, 0)
    boxes = [box.centre for box in group(scene.draw([], 0), "obstacles")]
    assert boxes == [box.position for box in shipped_table.kitchen.obstacles]


def test_a_vessel_is_drawn_between_the_hands_for_as_long_as_they_hold_it(shipped_table, recipes):
    pan, view = Load("pan"), KitchenView(shipped_table, recipes)
    carry = Step("A.1", 1, "Plate", 9, "3", "10", 2, keep_arm=True, load=pan)
    after = Step("A.1", 2, "Set down", 9, "10", "10", 2, load=pan, brought=pan)
    tasks = [Task(s, shipped_table.modes(*s.move)[0], 10 * s.index, 99) for s in (carry, after)]

    def drawn(*states):
        entries = [Entry(t, "soup", TaskState[s]) for t, s in zip(tasks, states, strict=True)]
        progress = {TaskState.RUNNING: Progress.HOLDING, TaskState.DONE: Progress.COMPLETE}
        begun = [replace(e, progress=progress[e.state]) for e in entries if e.has_begun]
        return group(view.draw(entries, 0, account_after(Account(), begun)), "vessels")

    assert drawn("PLANNED", "PLANNED") == drawn("DONE", "DONE") == []
    (solid,) = drawn("RUNNING", "PLANNED")
    assert drawn("DONE", "PLANNED") == [solid]
    assert (solid.link, solid.shape, solid.size) == ("left_tool", "cylinder", (0.28, 0.28, 0.05))
    tree, at = KinematicTree(shipped_table.description), shipped_table.carry(tasks[0].mode)[0].at(0)
    frames = tree.frames(np.array([[at.get(name, 0) for name in tree.names]]))
    centre = tree.pose(frames, solid.link)[0, :3] @ [*solid.centre, 1]
    assert centre == pytest.approx([0.247, 0.761, 0.95 - 0.035], abs=0.002)


def test_vessels_are_drawn_where_they_stand(shipped_table, recipes):
    table, made = copy(shipped_table), shipped_table.kitchen
    kettle = replace(made.stations["2"], vessel="kettle")
    table.kitchen = replace(made, stations=made.stations | {"2": kettle})
    pan = Holding("m", "", "soup", ("A.1",), Content.FOOD, 0, station="3", load=Load("pan"))
    solids = group(KitchenView(table, recipes).draw([], 0, Account((pan,))), "vessels")
    assert [(solid.link, solid.size[0]) for solid in solids] == [
        ("base_link", 0.18),
        ("base_link", 0.28),
    ]
    assert solids[1].centre == pytest.approx([0.247, 0.761, 0.95 - 0.035])
