"""The way back to rest from wherever the joints really are."""

from collections.abc import Callable, Mapping
from math import isfinite
from typing import TYPE_CHECKING

import numpy as np

from cookplan_ros.errors import CookplanError
from cookplan_ros.kinematics import curves
from cookplan_ros.kinematics.chain import Array
from cookplan_ros.kinematics.rig import Rig

if TYPE_CHECKING:
    from cookplan_ros.kinematics.world import World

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
    """The arms draw in, then the waist turns to the nearest heading that it can."""
    here = _measured(rig, rests[0], positions)
    by_distance = np.argsort(np.abs(rests - here).sum(axis=1), kind="stable").tolist()
    errors = np.abs(rests[by_distance[0]] - here)
    arms = rig.columns([arm for arm, own in rig.own.items() if errors[own].max() > AT_REST])
    waist = [] if rig.waist is None else [rig.waist]
    drawn_in = here.copy()
    drawn_in[arms] = rests[0, arms]

    def turn(heading: int) -> list[Leg]:
        still = np.abs(rests[heading] - here)[waist].sum() <= AT_REST
        return [] if still else [(waist, curves.lines([drawn_in, rests[heading]]))]

    if errors.max() <= NEARLY_AT_REST:
        settle = [(arms, curves.lines([here, drawn_in]))] if arms else []
        return by_distance[0], settle + turn(by_distance[0])

    world = open_world()
    if contact := world.contact(here, rig.columns(list(rig.arms)) + waist, margin=False):
        raise CookplanError(f"the robot cannot move from where it stands: {contact}")
    legs = [(arms, _draw_in(world, here, drawn_in, arms))] if arms else []
    contacts = []
    for heading in by_distance:
        contacts.append(next((world.blocker(path, waist) for _, path in turn(heading)), None))
        if not contacts[-1]:
            return heading, legs + turn(heading)
    raise CookplanError(f"the waist cannot turn to any heading: {contacts[0]}")


def _measured(rig: Rig, rest: Array, positions: Mapping[str, float]) -> Array:
    row = rest.copy()
    for own in rig.controllers().values():
        for column in own:
            name = rig.chain.names[column]
            if not isfinite(positions.get(name, np.nan)):
                raise CookplanError(f"the position of joint {name!r} is not known")
            row[column] = positions[name]
    return row


def _draw_in(world: "World", here: Array, goal: Array, columns: list[int]) -> Array:
    from cookplan_ros.kinematics.routes import find_route

    if contact := world.contact(goal, columns):
        raise CookplanError(f"the arms cannot rest with the waist where it is: {contact}")
    escape = _leave_margin(world, here, goal, columns)
    start = escape[-1, -1] if len(escape) else here
    route = find_route(world, start, goal, columns, ROUTE_TRIES)
    if route is None:
        contact = world.blocker(curves.lines([start, goal]), columns)
        raise CookplanError(f"no way back to rest was found: on the straight one, {contact}")
    return np.concatenate([escape, route])


def _leave_margin(world: "World", here: Array, goal: Array, columns: list[int]) -> Array:
    """A short move out of the safety margin, checked finely against the bare shapes."""
    contact = world.contact(here, columns)
    if not contact:
        return curves.lines([here])
    aims = np.vstack([goal, world.rig.scatter(here, columns, 100)]) - here
    aims /= np.maximum(np.abs(aims).max(axis=1, keepdims=True), 1e-9)
    for size in (0.03, 0.08, 0.2, 0.5):
        for row in np.clip(here + size * aims, *world.rig.range):
            if not world.contact(row, columns):
                path = curves.lines([here, row])
                if not world.contact(world.samples(path, FINE_STEP_M), columns, margin=False):
                    return path
    raise CookplanError(f"no way back to rest was found: {contact}, or very nearly")
