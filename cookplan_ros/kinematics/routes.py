"""A way round what blocks a straight line through joint space (RRT-Connect, with fixed seeds)."""

from collections.abc import Sequence

import numpy as np

from cookplan_ros.kinematics import curves
from cookplan_ros.kinematics.chain import Array
from cookplan_ros.kinematics.world import World

STRIDE = 0.6
"""The longest new branch of a tree, in joint space."""


def find_route(
    world: World, start: Array, goal: Array, columns: Sequence[int], tries: int
) -> Array | None:
    """A clear path of straight lines between two clear configurations, moving only `columns`."""

    def clear(here: Array, there: Array) -> bool:
        return not world.blocker(curves.lines([here, there]), columns)

    if clear(start, goal):
        return curves.lines([start, goal])

    def nearest(tree: list[list[Array]], row: Array) -> list[Array]:
        return tree[int(np.linalg.norm([branch[-1] for branch in tree] - row, axis=1).argmin())]

    # Each tree is kept as the list of its branches from the root.
    from_start, from_goal = [[start]], [[goal]]
    for attempt, aim in enumerate(world.rig.scatter(start, columns, tries)):
        tree, facing = (from_start, from_goal) if attempt % 2 else (from_goal, from_start)
        branch = nearest(tree, aim)
        step = aim - branch[-1]
        # Short strides get out of a tight spot, and long ones cross open space.
        tip = branch[-1] + step * min(1, STRIDE * (1, 3, 0.3)[attempt % 3] / np.linalg.norm(step))
        if world.contact(tip, columns) or not clear(branch[-1], tip):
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
