"""The way back to rest from wherever the joints really are."""

from collections.abc import Callable, Mapping
from math import isfinite
from typing import TYPE_CHECKING

import numpy as np

from cookplan_ros.errors import CookplanError
from cookplan_ros.robot import curves
from cookplan_ros.robot.joint_groups import Arms, JointGroups
from cookplan_ros.robot.kinematic_tree import Array

if TYPE_CHECKING:
    from cookplan_ros.collision.planning_scene import PlanningScene

Leg = tuple[list[int], Array]
"""The joints that move, and their path."""

AT_REST = 1e-4
NEARLY_AT_REST = 0.005
"""A joint this near is settled without a check: the safety margin covers it."""
RRT_SAMPLES = 1500
FINE_STEP_M = 0.002


def way_home(
    groups: JointGroups,
    open_scene: Callable[[], "PlanningScene"],
    rests: Array,
    positions: Mapping[str, float],
) -> tuple[int, list[Leg]]:
    """The arms draw in, then the waist turns to the nearest heading."""
    here = _measured(groups, rests[0], positions)
    heading = int(np.abs(rests - here).sum(axis=1).argmin())
    errors = np.abs(rests[heading] - here)
    astray = tuple(arm for arm, own in groups.own.items() if errors[own].max() > AT_REST)
    arms = groups.columns(astray)
    waist = [] if groups.waist is None else [groups.waist]
    drawn_in = here.copy()
    drawn_in[arms] = rests[heading, arms]
    turn = (
        [(waist, curves.lines([drawn_in, rests[heading]]))] if errors[waist].sum() > AT_REST else []
    )
    if errors.max() <= NEARLY_AT_REST:
        return heading, [(arms, curves.lines([here, drawn_in])), *turn] if arms else turn

    scene = open_scene()
    if contact := scene.contact(here, groups.controlled(), margin=False):
        raise CookplanError(f"the robot cannot move from where it stands: {contact}")
    legs = [(arms, _draw_in(scene, here, drawn_in, astray))] if arms else []
    # Between its first heading and its last, the build found the waist free to turn.
    checked = (rests[0, waist] <= here[waist]).all() and (here[waist] <= rests[-1, waist]).all()
    for _, path in [] if checked else turn:
        if contact := scene.contact(scene.samples(path, FINE_STEP_M), waist, margin=False):
            raise CookplanError(f"the waist cannot turn back to its nearest heading: {contact}")
    return heading, legs + turn


def _measured(groups: JointGroups, rest: Array, positions: Mapping[str, float]) -> Array:
    row = rest.copy()
    for column in groups.controlled():
        name = groups.tree.names[column]
        if not isfinite(positions.get(name, np.nan)):
            raise CookplanError(f"the position of joint {name!r} is not known")
        row[column] = positions[name]
    return row


def _draw_in(scene: "PlanningScene", here: Array, goal: Array, arms: Arms) -> Array:
    from cookplan_ros.motion.path_planning.rrt import find_path

    columns = scene.groups.columns(arms)
    if contact := scene.contact(goal, columns, margin=False):
        raise CookplanError(f"the arms cannot rest with the waist where it is: {contact}")
    start, end = (
        _leave_margin(scene, here, goal, columns),
        _leave_margin(scene, goal, here, columns),
    )
    route = find_path(scene, start[-1], end[-1], arms, RRT_SAMPLES // 5, upright=True)
    if route is None:
        route = find_path(scene, start[-1], end[-1], arms, RRT_SAMPLES, upright=False)
    if route is None:
        contact = scene.blocker(curves.lines([start[-1], end[-1]]), columns)
        raise CookplanError(f"no way back to rest was found: on the straight one, {contact}")
    return np.concatenate([curves.lines(start), route, curves.lines(end[::-1])])


def _leave_margin(
    scene: "PlanningScene", here: Array, goal: Array, columns: list[int]
) -> list[Array]:
    """The corners of a short way out of the safety margin, checked finely on the bare shapes."""
    contact = scene.contact(here, columns)
    if not contact:
        return [here]
    aims = np.vstack([goal, scene.groups.scatter(here, columns, 100)]) - here
    aims /= np.maximum(np.abs(aims).max(axis=1, keepdims=True), 1e-9)
    for size in (0.03, 0.08, 0.2, 0.5):
        for row in np.clip(here + size * aims, scene.groups.lower, scene.groups.upper):
            if not scene.contact(row, columns):
                path = curves.lines([here, row])
                if not scene.contact(scene.samples(path, FINE_STEP_M), columns, margin=False):
                    return [here, row]
    raise CookplanError(f"no way back to rest was found: {contact}")
