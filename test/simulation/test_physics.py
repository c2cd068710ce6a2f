"""The rehearsal in MuJoCo, against motions whose faults are known from mechanics."""

import math
import sys
from dataclasses import replace

import numpy as np
import pytest
import trimesh
from commands import RING, TABLE1, run
from small_robots import STATIONS, joint, kitchen, link

pytest.importorskip("cookplan_ros.simulation.physics.model", reason="MuJoCo is not installed")

from cookplan_ros.kitchen.layout import Obstacle, Station, Vessel
from cookplan_ros.kitchen.recipe import Load, Step, StepKind
from cookplan_ros.motion.abstract_table import AbstractTable
from cookplan_ros.motion.table import Mode
from cookplan_ros.motion.trajectory import Motion
from cookplan_ros.protocol.messages import Entry, TaskState
from cookplan_ros.scheduling.problem import Task
from cookplan_ros.simulation.physics.convex import convex_pieces
from cookplan_ros.simulation.physics.robot import PhysicsRobot

JOINTS = ("a_slide", "a_pitch", "b_slide", "b_pitch")
KETTLE = Vessel("kettle", cylinder=(0.1, 0.2), position=(0, 0, -0.1), mass_kg=1.0)
LEDGE = Obstacle("ledge", (0.1, 0.4, 0.1), (0.8, 0.3, 0.82))


def gantry():
    """Each arm slides along x, and pitches a hand whose tip is 0.3 m ahead of it."""
    text = link("floor")
    for arm, y in ("a", 0.3), ("b", -0.3):
        text += link(f"{arm}1") + link(f"{arm}2", '<box size="0.3 0.04 0.04"/>', "0.15 0 0")
        text += joint(f"{arm}_slide", "prismatic", "floor", f"{arm}1", f"0 {y} 1", "x", 1)
        text += joint(f"{arm}_pitch", "revolute", f"{arm}1", f"{arm}2", axis="y", span=1)
        text += link(f"{arm}_tip") + joint(
            f"{arm}_end", "fixed", f"{arm}2", f"{arm}_tip", "0.3 0 0"
        )
    return f'<robot name="gantry">{text}</robot>'


class Bench(AbstractTable):
    def rest(self, heading):
        return dict.fromkeys(JOINTS, 0.0)


@pytest.fixture
def bench(tmp_path):
    def make(vessel=KETTLE, obstacles=()):
        hob = Station("hob", (0.3, 0.3, 1.0), rpy=(0, 0, 0))
        made = kitchen(tmp_path, gantry(), STATIONS | {"hob": hob}, obstacles)
        return PhysicsRobot(Bench(replace(made, vessels={"kettle": vessel})))

    return make


def task(arms="a", index=1, start_s=0.0, **more):
    step = Step("tea", index, "", 5, "hob", "pass", len(arms), **more)
    return Task(step, Mode(tuple(arms), "hob", "pass"), start_s, start_s + 5)


def glide(name, distance, duration_s):
    """Half a cosine, whose greatest acceleration is distance * (pi / duration)² / 2."""
    times_s, rate = np.linspace(0, duration_s, 50), math.pi / duration_s
    phases = rate * times_s[:, None]
    positions = distance * (1 - np.cos(phases)) / 2
    motion = Motion((name,), times_s, positions)
    vars(motion)["velocities"] = distance * rate * np.sin(phases) / 2
    return motion


def perform(robot, motion=None, **step):
    robot.observe([], [Entry(task(**step), state=TaskState.RUNNING)], 0.0)
    if motion:
        robot.move(motion, 0.0)
    robot.joints(5.0)
    (found,) = robot.findings.values()
    return found


def faults(found):
    return " ".join(words for _, words in found.faults.values())


def test_tilt_is_what_a_liquid_feels(bench):
    found = perform(bench(), glide("a_slide", 0.3, 1))
    peak = 0.3 * math.pi**2 / 2
    assert found.tilt == pytest.approx(math.atan(peak / 9.81), rel=0.02)
    assert found.shares["acceleration"] == pytest.approx(peak / 2, rel=0.02)
    assert found.shares["speed"] == pytest.approx(0.3 * math.pi / 2 / 0.5, rel=0.02)
    assert not found.faults
    strict = bench(replace(KETTLE, max_tilt=0.1))
    found = perform(strict, glide("a_slide", 0.3, 1), load=Load("kettle"))
    assert "vessel 'kettle' tilts by 8." in faults(found)


def test_only_a_load_that_may_tip_may_tip(bench):
    assert "the load tilts by 28." in faults(perform(bench(), glide("a_pitch", 0.5, 4)))
    assert not perform(bench(), glide("a_pitch", 0.5, 4), load=Load(may_tip=True)).faults


def test_a_vessels_weight_is_on_the_joints_and_too_much_pulls_the_arm_down(bench):
    found = perform(bench(), load=Load("kettle"))
    assert found.shares["torque"] == pytest.approx(9.81 * 0.3 / 9, rel=0.01)
    shared = perform(bench(), arms="ab", load=Load("kettle"))
    assert shared.shares["torque"] == pytest.approx(found.shares["torque"] / 2, rel=0.01)
    found = perform(bench(replace(KETTLE, mass_kg=4)), load=Load("kettle"))
    assert "a_pitch needs more torque than its effort limit of 9" in faults(found)
    assert "off its command" in faults(found)


def test_a_kettle_hits_what_an_empty_hand_clears(bench):
    assert not perform(bench(obstacles=[LEDGE]), glide("a_slide", 0.6, 3)).faults
    found = perform(bench(obstacles=[LEDGE]), glide("a_slide", 0.6, 3), load=Load("kettle"))
    assert found.contacts == [("vessel 'kettle' (in a)", "obstacle 'ledge'")]


def test_what_is_brought_to_a_step_is_held_on_the_way(bench):
    robot, load = bench(obstacles=[LEDGE]), Load("kettle")
    first, second = task(load=load, keep_arm=True), task(index=2, start_s=9, brought=load)
    robot.observe([], [Entry(first, state=TaskState.RUNNING)], 0.0)
    robot.observe([Entry(second)], [Entry(first, state=TaskState.DONE)], 5.0)
    robot.move(glide("a_slide", 0.6, 3), 5.0)
    robot.joints(3600.0)
    assert "hits obstacle 'ledge'" in faults(robot.findings[second.step.key])
    assert robot.simulated_s < 4, "the time in which nothing moves is skipped"


def test_two_hands_that_part_are_a_fault(bench):
    found = perform(bench(), glide("b_slide", 0.05, 1), arms="ab")
    assert "the hands drift by 0.050 m" in faults(found)


def test_a_hollow_mesh_stays_hollow_and_whole():
    from scipy.spatial import Delaunay

    ring = trimesh.creation.annulus(0.1, 0.15, 0.05)
    hulls = [Delaunay(piece, qhull_options="QJ") for piece in convex_pieces(ring)]

    def covered(points):
        return np.any([hull.find_simplex(points, tol=1e-4) >= 0 for hull in hulls], axis=0)

    assert covered(trimesh.sample.sample_surface(ring, 300, seed=0)[0]).all()
    assert not covered(trimesh.creation.cylinder(0.092, 0.02).vertices).any()


def test_without_mujoco_or_a_robot_the_flag_says_what_is_needed(monkeypatch):
    assert "needs a kitchen with `robot`" in run("plan", TABLE1, "--kitchen", RING, "--physics").err
    assert "must end in .gif" in run("plan", TABLE1, "--video", "film.avi").err
    monkeypatch.setitem(sys.modules, "mujoco", None)
    result = run("plan", TABLE1, "--physics")
    assert result.status == 2 and "pip install mujoco" in result.err


def test_a_vessel_that_is_a_mesh_touches_only_with_its_walls(bench, tmp_path):
    trimesh.creation.annulus(0.1, 0.12, 0.2).export(tmp_path / "ring.stl")
    ring = replace(KETTLE, cylinder=None, mesh=tmp_path / "ring.stl")
    peg = Obstacle("peg", (0.05, 0.05, 0.1), (0.3, 0.3, 0.85))
    assert not perform(bench(ring, [peg]), load=Load("kettle")).faults
    found = perform(bench(ring, [peg]), glide("a_slide", 0.1, 2), load=Load("kettle"))
    assert found.contacts == [("vessel 'kettle' (in a)", "obstacle 'peg'")]


def with_urn_ahead(bench):
    """An urn lives 0.5 m ahead of arm a's hand."""
    made = bench().kitchen
    ahead = Station("urn", (0.8, 0.3, 1.05), rpy=(0, 0, 0), vessel="kettle")
    return PhysicsRobot(Bench(replace(made, stations=made.stations | {"urn": ahead})))


def test_an_arm_hits_a_standing_vessel_unless_it_works_at_that_station(bench):
    found = perform(with_urn_ahead(bench), glide("a_slide", 0.6, 3))
    assert found.contacts == [("link 'a2'", "vessel 'kettle' (at station urn)")]
    robot, own = with_urn_ahead(bench), task()
    own = replace(own, step=replace(own.step, target="urn"))
    robot.observe([], [Entry(own, state=TaskState.RUNNING)], 0.0)
    robot.move(glide("a_slide", 0.6, 3), 0.0)
    robot.joints(5.0)
    assert not robot.findings[own.step.key].faults


def in_turn(robot, *steps):
    """Runs steps of arm a at the hob, each with its motion or None, and gives their faults."""
    tasks = [
        Task(
            replace(task(index=n).step, target="hob", **step),
            Mode(("a",), "hob", "hob"),
            5 * n,
            5 * n + 5,
        )
        for n, (step, _) in enumerate(steps)
    ]
    for n, (each, (_, motion)) in enumerate(zip(tasks, steps, strict=True)):
        robot.observe([*map(Entry, tasks)], [Entry(each, state=TaskState.RUNNING)], 5.0 * n)
        if motion:
            robot.move(motion, 5.0 * n)
    robot.observe([*map(Entry, tasks)], [], 5.0 * len(tasks))
    return [faults(robot.findings[each.step.key]) for each in tasks]


HOLDING = {"load": Load("kettle"), "index": 1}


def test_a_vessel_must_be_picked_up_where_it_was_put_down(bench):
    away, again = ({"index": 2}, glide("a_slide", 0.05, 2)), (HOLDING | {"index": 3}, None)
    assert in_turn(bench(), (HOLDING, None), again) == ["", ""]
    assert (
        "picked up 50 mm from where it stands" in in_turn(bench(), (HOLDING, None), away, again)[2]
    )


def test_a_closed_hand_keeps_its_vessel_whatever_the_next_step_says(bench):
    robot, kept = bench(replace(KETTLE, max_tilt=0.1)), (HOLDING | {"keep_arm": True}, None)
    forgetful = {"index": 2, "load": Load(), "brought": Load("kettle")}, glide("a_slide", 0.3, 1)
    assert "vessel 'kettle' tilts" in in_turn(robot, kept, forgetful)[1]
    other = forgetful[0] | {"load": Load("pan")}, None
    assert "'kettle' turns into 'pan'" in in_turn(bench(), kept, other)[1]


def test_clearing_away_lifts_the_vessel_that_the_dish_has_left(bench):
    robot = bench(replace(KETTLE, mass_kg=2))
    clearing = {"index": 0, "kind": StepKind.CLEAR, "load": Load()}, glide("a_slide", 0.01, 3)
    in_turn(robot, (HOLDING | {"hold": True}, None), clearing)
    assert robot.findings["tea", 1, 0].shares["torque"] == pytest.approx(
        2 * 9.81 * 0.3 / 9, rel=0.01
    )


def test_two_dishes_may_not_put_their_vessels_on_one_point(bench):
    made = bench().kitchen
    hob = replace(made.stations["hob"], capacity=2)
    robot = PhysicsRobot(
        Bench(
            replace(
                made,
                stations={"hob": hob},
                vessels={"kettle": KETTLE, "cup": replace(KETTLE, name="cup")},
            )
        )
    )
    milk = {"dish": "milk", "index": 1, "load": Load("cup")}, None
    found = in_turn(robot, (HOLDING | {"hold": True}, None), milk, ({"index": 2}, None))
    assert found[1] == "vessel 'cup' is put down on the kettle of tea"


def test_two_hands_must_stand_on_their_vessel(bench):
    found = perform(bench(), arms="ab", load=Load("kettle"))
    assert "the hands stand 600 mm apart on vessel 'kettle', which measures 200" in faults(found)


def test_tilt_is_felt_at_the_vessels_centre(bench, tmp_path):
    body = trimesh.creation.box((0.1, 0.1, 0.05)).apply_translation((0, 0, -1))
    body.export(tmp_path / "ladle.stl")
    ladle = Vessel("kettle", mesh=tmp_path / "ladle.stl")
    found = perform(bench(ladle), glide("a_pitch", 0.02, 0.4), load=Load("kettle"))
    # At the start the swing accelerates a point 1 m below the hand sideways.
    assert found.tilt > 0.9 * 0.02 * (math.pi / 0.4) ** 2 / 2 / 9.81
