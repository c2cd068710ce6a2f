"""Our inverse kinematics and path search beside pink and OMPL, on the shipped robot's left arm.

It needs `pip install pin-pink quadprog ompl`.
"""

from importlib.util import find_spec
from pathlib import Path
from time import process_time
from typing import Any

import numpy as np

from benchmarks.report import markdown_table
from cookplan_ros.collision.planning_scene import STEP_RAD, PlanningScene
from cookplan_ros.files.kitchen_file import read_kitchen
from cookplan_ros.files.paths import default_kitchen
from cookplan_ros.kitchen.layout import Obstacle
from cookplan_ros.motion.path_planning import ik
from cookplan_ros.motion.path_planning.paths import PathPlanner
from cookplan_ros.motion.roadmap import Pose
from cookplan_ros.robot import curves
from cookplan_ros.robot.description import read_description
from cookplan_ros.robot.joint_groups import JointGroups
from cookplan_ros.robot.kinematic_tree import Array

SCREEN = Obstacle("screen", (0.5, 0.02, 0.5), (0.7, 0.2, 1.1))


def pink_solve(urdf: str, groups: JointGroups, seeds: Array, goals: Array) -> Array:
    import pink
    import pinocchio as pin

    model = pin.buildModelFromXML(urdf)
    own = [groups.tree.names[column] for column in groups.own["left"]]
    locked = [model.getJointId(name) for name in list(model.names)[1:] if name not in own]
    model = pin.buildReducedModel(model, locked, pin.neutral(model))
    task = pink.tasks.FrameTask("left_tool", 1.0, [ik.LEVER_M, ik.LEVER_M, 0.0], lm_damping=0.2)
    rows, data = seeds.copy(), model.createData()
    for row, goal in zip(rows, goals, strict=True):
        task.set_target(pin.SE3(goal))
        state = pink.Configuration(model, data, row[groups.own["left"]])
        for _ in range(ik.ITERATIONS):
            step = pink.solve_ik(state, [task], 1.0, "quadprog", 1e-5, safety_break=False)
            state.integrate_inplace(step, 1.0)
            if np.abs(step).max() < 1e-4:
                break
        row[groups.own["left"]] = state.q
    return rows


def ompl_path(scene: PlanningScene, start: Array, goal: Array) -> list[list[float]]:
    from ompl import base, geometric, util

    util.noOutputHandler()
    util.RNG.setSeed(1)
    own = scene.groups.own["left"]
    space, bounds = base.RealVectorStateSpace(len(own)), base.RealVectorBounds(len(own))
    ends = space.allocState(), space.allocState()
    for index, column in enumerate(own):
        bounds.setLow(index, scene.groups.lower[column])
        bounds.setHigh(index, scene.groups.upper[column])
        ends[0][index], ends[1][index] = start[column], goal[column]
    space.setBounds(bounds)

    def joints(state: Any) -> list[float]:
        return [state[index] for index in range(len(own))]

    def clear(state: Any) -> bool:
        row = start.copy()
        row[own] = joints(state)
        return not scene.contact(row, own)

    setup = geometric.SimpleSetup(space)
    setup.setStateValidityChecker(clear)
    space.setLongestValidSegmentFraction(STEP_RAD / space.getMaximumExtent())
    setup.setStartAndGoalStates(*ends)
    setup.setPlanner(geometric.RRTConnect(setup.getSpaceInformation()))
    setup.solve(20.0)
    if not setup.haveExactSolutionPath():
        return []
    path = setup.getSolutionPath()
    setup.getPathSimplifier().reduceVertices(path)
    return [joints(path.getState(index)) for index in range(path.getStateCount())]


def run(quick: bool, images: Path) -> str:
    if missing := [name for name in ("pink", "quadprog", "ompl") if not find_spec(name)]:
        return f"Not run, for want of {', '.join(missing)}: `pip install pin-pink quadprog ompl`."
    kitchen = read_kitchen(default_kitchen())
    assert kitchen.robot
    description = read_description(kitchen.robot)
    groups = JointGroups(description.tree, kitchen.robot)
    scene = PlanningScene(description, groups, [*kitchen.obstacles, SCREEN], "pinocchio")
    own, rows = groups.own["left"], []

    seeds = groups.scatter(groups.parked, own, 96, seed=1)
    goals = groups.tool_poses("left", groups.scatter(groups.parked, own, 96))
    places, directions = goals[:, :3, 3], goals[:, :3, 2]
    for name, solve in (
        ("Ours", lambda: ik.solve(groups, "left", seeds, places, directions, own)),
        ("pink", lambda: pink_solve(description.urdf, groups, seeds, goals)),
    ):
        solve()
        began = process_time()
        arrived = ik.arrived(groups.tool_poses("left", solve()), places, directions)
        each_ms = 1000 * (process_time() - began) / len(seeds)
        rows.append([f"Inverse kinematics: {name}", f"{arrived.sum()} of 96", f"{each_ms:.1f}"])

    free = [row for row in groups.scatter(groups.parked, own, 400) if not scene.contact(row, own)]
    pairs = zip(free[::2], free[1::2], strict=False)
    blocked = [p for p in pairs if scene.blocker(curves.lines(p), own)][: 2 if quick else 12]

    def ours(start: Array, goal: Array) -> object:
        return PathPlanner(scene, ("left",), own).detour(Pose(start, start), Pose(goal, goal), 300)

    for name, search in (("Ours", ours), ("OMPL", lambda *ends: ompl_path(scene, *ends))):
        began = process_time()
        paths = [search(*pair) for pair in blocked]
        each_ms = 1000 * (process_time() - began) / len(blocked)
        solved = f"{sum(map(bool, paths))} of {len(blocked)}"
        rows.append([f"Path search: {name}", solved, f"{each_ms:.0f}"])
    return markdown_table(("", "Solved", "ms each"), rows)
