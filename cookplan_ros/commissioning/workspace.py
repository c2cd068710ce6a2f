"""A quick test of where an arm can put its tool. Only a motion table says that it can get there."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cookplan_ros.collision.planning_scene import Contact, PlanningScene
from cookplan_ros.kitchen.layout import Vector
from cookplan_ros.motion.path_planning import ik
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.robot.description import read_description
from cookplan_ros.robot.joint_groups import JointGroups
from cookplan_ros.robot.kinematic_tree import Array

Flags = NDArray[np.bool_]

SEEDS = 6


def open_scene(table: MotionTable) -> PlanningScene:
    robot = table.kitchen.robot
    assert robot
    description = read_description(robot, warn=False)
    groups = JointGroups(description.tree, robot)
    return PlanningScene(description, groups, table.kitchen.obstacles, table.backend)


def rest_row(table: MotionTable, groups: JointGroups, heading: int | None = None) -> Array:
    """The whole configuration at rest."""
    rest = table.rest(table.home_heading if heading is None else heading)
    positions = {**table.still, **table.open_hands, **rest}
    return np.array([positions.get(name, 0.0) for name in groups.tree.names])


def attempts(
    groups: JointGroups, arm: str, rest: Array, points: Array, approach: Vector, columns: list[int]
) -> tuple[Array, Flags]:
    """By point and seed: the configuration that comes nearest, and whether it is there."""
    scattered = groups.scatter(rest, columns, SEEDS)
    seeds = rest + (scattered - rest) * np.linspace(0.3, 1, SEEDS)[:, None]
    goals = np.repeat(points, SEEDS, axis=0)
    directions = np.tile(approach, (len(goals), 1))
    rows = ik.solve(groups, arm, np.tile(seeds, (len(points), 1)), goals, directions, columns)
    arrived = ik.arrived(groups.tool_poses(arm, rows), goals, directions)
    return rows.reshape(len(points), SEEDS, -1), arrived.reshape(len(points), SEEDS)


def unavoidable(
    scene: PlanningScene, arm: str, rows: Array, absent: Sequence[int] = ()
) -> Contact | None:
    """What an arm touches in the first of some configurations, unless one of them is clear."""
    contacts = []
    for row in rows:
        if not (contact := scene.contact(row, scene.groups.own[arm], absent=absent)):
            return None
        contacts.append(contact)
    return next(iter(contacts), None)
