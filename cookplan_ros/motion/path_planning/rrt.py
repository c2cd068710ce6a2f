"""A way round what blocks a straight line through joint space (RRT-Connect)."""

from collections.abc import Callable

import numpy as np

from cookplan_ros.robot.kinematic_tree import Array

STRIDE = 0.6
"""The usual length of a tree's new branch, in joint space."""


def rrt_connect(
    start: Array,
    goal: Array,
    aims: Array,
    settle: Callable[[Array], Array | None],
    joined: Callable[[Array, Array], bool],
) -> list[Array] | None:
    """The corners of a path, found by growing a tree from each end towards the `aims` in turn.

    `settle` gives the allowed configuration nearest to one, and `joined` tells whether the way
    between two of those is clear.
    """
    if joined(start, goal):
        return [start, goal]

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
        tip = settle(branch[-1] + step * stride / max(stride, float(np.linalg.norm(step))))
        if tip is None or not joined(branch[-1], tip):
            continue
        tree.append([*branch, tip])
        meeting = nearest(facing, tip)
        if joined(tip, meeting[-1]):
            corners = tree[-1] + meeting[::-1]
            corners = corners if tree is from_start else corners[::-1]
            kept = [0]
            while (here := kept[-1]) < len(corners) - 1:
                onward = range(len(corners) - 1, here + 1, -1)
                kept.append(
                    next((i for i in onward if joined(corners[here], corners[i])), here + 1)
                )
            return [corners[i] for i in kept]
    return None
