"""The way back to rest from wherever the joints really are."""

from collections.abc import Callable, Mapping
from math import isfinite
from typing import TYPE_CHECKING

import numpy as np

from cookplan_ros.errors import CookplanError
from cookplan_ros.robot import curves
from cookplan_ros.robot.joint_groups import Arms, Rig
from cookplan_ros.robot.kinematic_tree import Array

if TYPE_CHECKING:
    from cookplan_ros.collision.planning_scene import World

Leg = tuple[list[int], Array]
"""The joints that move, and their path."""

AT_REST = 1e-4
NEARLY_AT_REST = 0.005
"""A joint this near is settled without a check: the safety margin covers it."""
ROUTE_TRIES = 1500
FINE_STEP_M = 0.002


def way_home(
    rig: Rig, open_world: Callable[[], "World"], rests: Array, positions: Mapping[str, float]
) -> tuple[int, list[Leg]]:
    """The arms draw in, then the waist turns to the nearest heading."""
    here = _measured(rig, rests[0], positions)
    heading = int(np.abs(rests - here).sum(axis=1).argmin())
    errors = np.abs(rests[heading] - here)
    astray = tuple(arm for arm, own in rig.own.items() if errors[own].max() > AT_REST)
    arms = rig.columns(astray)
    waist = [] if rig.waist is None else [rig.waist]
    drawn_in = here.copy()
    drawn_in[arms] = rests[heading, arms]
    turn = (
        [(waist, curves.lines([drawn_in, rests[heading]]))] if errors[waist].sum() > AT_REST else []
    )
    if errors.max() <= NEARLY_AT_REST:
        return heading, [(arms, curves.lines([here, drawn_in])), *turn] if arms else turn

    world = open_world()
    if contact := world.contact(here, rig.controlled(), margin=False):
        raise CookplanError(f"the robot cannot move from where it stands: {contact}")
    legs = [(arms, _draw_in(world, here, drawn_in, astray))] if arms else []
    # Between its first heading and its last, the survey found the waist free to turn.
    surveyed = (rests[0, waist] <= here[waist]).all() and (here[waist] <= rests[-1, waist]).all()
    for _, path in [] if surveyed else turn:
        if contact := world.contact(world.samples(path, FINE_STEP_M), waist, margin=False):
            raise CookplanError(f"the waist cannot turn back to its nearest heading: {contact}")
    return heading, legs + turn


def _measured(rig: Rig, rest: Array, positions: Mapping[str, float]) -> Array:
    row = rest.copy()
    for column in rig.controlled():
        name = rig.chain.names[column]
        if not isfinite(positions.get(name, np.nan)):
            raise CookplanError(f"the position of joint {name!r} is not known")
        row[column] = positions[name]
    return row


def _draw_in(world: "World", here: Array, goal: Array, arms: Arms) -> Array:
    from cookplan_ros.motion.path_planning.rrt import find_route

    columns = world.rig.columns(arms)
    if contact := world.contact(goal, columns, margin=False):
        raise CookplanError(f"the arms cannot rest with the waist where it is: {contact}")
    start, end = (
        _leave_margin(world, here, goal, columns),
        _leave_margin(world, goal, here, columns),
    )
    route = find_route(world, start[-1], end[-1], arms, ROUTE_TRIES // 5, upright=True)
    if route is None:
        route = find_route(world, start[-1], end[-1], arms, ROUTE_TRIES, upright=False)
    if route is None:
        contact = world.blocker(curves.lines([start[-1], end[-1]]), columns)
        raise CookplanError(f"no way back to rest was found: on the straight one, {contact}")
    return np.concatenate([curves.lines(start), route, curves.lines(end[::-1])])


def _leave_margin(world: "World", here: Array, goal: Array, columns: list[int]) -> list[Array]:
    """The corners of a short way out of the safety margin, checked finely on the bare shapes."""
    contact = world.contact(here, columns)
    if not contact:
        return [here]
    aims = np.vstack([goal, world.rig.scatter(here, columns, 100)]) - here
    aims /= np.maximum(np.abs(aims).max(axis=1, keepdims=True), 1e-9)
    for size in (0.03, 0.08, 0.2, 0.5):
        for row in np.clip(here + size * aims, world.rig.lower, world.rig.upper):
            if not world.contact(row, columns):
                path = curves.lines([here, row])
                if not world.contact(world.samples(path, FINE_STEP_M), columns, margin=False):
                    return [here, row]
    raise CookplanError(f"no way back to rest was found: {contact}")
