"""A way round what blocks a straight line through joint space (RRT-Connect, with fixed seeds)."""

import numpy as np

from cookplan_ros.collision.planning_scene import PlanningScene
from cookplan_ros.motion.path_planning import ik
from cookplan_ros.robot import curves
from cookplan_ros.robot.joint_groups import Arms, JointGroups
from cookplan_ros.robot.kinematic_tree import Array

STRIDE = 0.6
"""The usual length of a tree's new branch, in joint space."""
MOST_TILT_RAD = 0.25


def tilts(groups: JointGroups, arms: Arms, path: Array) -> bool:
    """Whether a tool strays from the shortest turn between its first direction and its last."""
    rows = np.vstack([curves.points(curve, np.linspace(0, 1, 9)) for curve in path])
    directions = np.array([groups.tool_poses(arm, rows)[:, :3, 2] for arm in arms])

    def angles_from(sample: int) -> Array:
        cosines = (directions * directions[:, [sample]]).sum(axis=2)
        return np.arccos(cosines.clip(-1, 1))

    from_first, from_last = angles_from(0), angles_from(-1)
    detours = from_first + from_last - from_first[:, [-1]]
    return bool(detours.max() / 2 > MOST_TILT_RAD)


def find_path(
    scene: PlanningScene, start: Array, goal: Array, arms: Arms, tries: int, upright: bool
) -> Array | None:
    """A clear path of straight lines for some arms, between two clear configurations.

    If `upright`, the search keeps the tools pointing as they do at the goal, as far as it can.
    """
    groups, columns = scene.groups, scene.groups.columns(arms)
    aims = groups.scatter(start, columns, tries)
    for arm in arms if upright else ():
        places = groups.tool_poses(arm, aims)[:, :3, 3]
        directions = np.tile(groups.tool_poses(arm, goal[None])[:, :3, 2], (tries, 1))
        aims[:, groups.own[arm]] = np.linspace(start, goal, tries)[:, groups.own[arm]]
        aims = ik.solve(groups, arm, aims, places, directions, groups.own[arm], lever_m=2.0)

    def clear(here: Array, there: Array) -> bool:
        path = curves.lines([here, there])
        return not (upright and tilts(groups, arms, path)) and not scene.blocker(path, columns)

    if clear(start, goal):
        return curves.lines([start, goal])

    def nearest(tree: list[list[Array]], row: Array) -> list[Array]:
        return tree[int(np.linalg.norm([branch[-1] for branch in tree] - row, axis=1).argmin())]

    # Each tree is kept as the list of its branches from the root.
    from_start, from_goal = [[start]], [[goal]]
    for attempt, aim in enumerate(aims):
        tree, facing = (from_start, from_goal) if attempt % 2 else (from_goal, from_start)
        branch = nearest(tree, aim)
        step = aim - branch[-1]
        # Short strides get out of a tight spot, and long ones cross open space.
        stride = STRIDE * (1, 3, 0.3)[attempt % 3]
        tip = branch[-1] + step * stride / max(stride, float(np.linalg.norm(step)))
        if scene.contact(tip, columns) or not clear(branch[-1], tip):
            continue
        tree.append([*branch, tip])
        meeting = nearest(facing, tip)
        if clear(tip, meeting[-1]):
            corners = tree[-1] + meeting[::-1]
            corners = corners if tree is from_start else corners[::-1]
            kept = [0]
            while (here := kept[-1]) < len(corners) - 1:
                onward = range(len(corners) - 1, here + 1, -1)
                kept.append(next((i for i in onward if clear(corners[here], corners[i])), here + 1))
            return curves.lines([corners[i] for i in kept])
    return None
