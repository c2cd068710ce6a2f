"""The way back to rest from wherever the joints really are."""

from collections.abc import Mapping
from dataclasses import replace
from math import isfinite
from typing import TYPE_CHECKING

import numpy as np

from cookplan_ros.errors import CookplanError
from cookplan_ros.kitchen.recipe import Load
from cookplan_ros.motion.path_planning.grasp import Grasp, angle_between
from cookplan_ros.motion.roadmap import Pose
from cookplan_ros.motion.table import SpillError
from cookplan_ros.robot import curves
from cookplan_ros.robot.curves import JointPath
from cookplan_ros.robot.joint_groups import Arms, JointGroups
from cookplan_ros.robot.kinematic_tree import Array

if TYPE_CHECKING:
    from cookplan_ros.collision.planning_scene import PlanningScene
    from cookplan_ros.motion.path_planning.paths import PathPlanner
    from cookplan_ros.motion.pieces import Pieces

Samples = tuple[list[int], Array]
"""The joints that move, and their samples for `Motion.through`."""

AT_REST = 1e-4
NEARLY_AT_REST = 0.005
"""A joint this near is settled without a check: the safety margin covers it."""
RRT_SAMPLES = 1500
FINE_STEP_M = 0.002
LIFT_OFF_M = 0.02


def way_home(
    pieces: "Pieces",
    rests: Array,
    positions: Mapping[str, float],
    held: Mapping[Arms, Load],
    may_spill: bool,
) -> tuple[int, list[Samples]]:
    """The arms draw in, then the waist turns to the nearest heading.

    Arms that hold something end where they would wait with it. Only if that is all the arms, on
    one thing, does the waist move with them.
    """
    groups = pieces.groups
    here = _measured(groups, rests[0], positions)
    waist = [] if groups.waist is None else [groups.waist]
    drawn_in = pieces.home.rest.copy()
    drawn_in[waist] = here[waist]
    grasps = [_take(pieces, arms, load, here, drawn_in) for arms, load in held.items()]
    heading = int(np.abs(rests - drawn_in)[:, waist].sum(axis=1).argmin())
    goal = drawn_in.copy()
    if _shared(pieces, held, here) is None:
        goal[waist] = rests[heading, waist]

    strayed = np.abs(drawn_in - here) > AT_REST
    astray = tuple(arm for arm, own in groups.own.items() if strayed[own].any())
    columns = groups.columns(astray) + [column for column in waist if strayed[column]]
    turn = curves.lines([drawn_in, goal]) if np.abs(goal - drawn_in).max() > AT_REST else []
    if not columns and not turn:
        return heading, []
    from cookplan_ros.motion.path_planning.timing import timed

    if np.abs(goal - here).max() <= NEARLY_AT_REST:
        paths = (columns, curves.lines([here, drawn_in])), (waist, turn)
        return heading, [(own, timed(groups, own, path)) for own, path in paths if own and path]

    from cookplan_ros.collision.standing import StandingVessels

    with pieces.cache.lock:
        payloads = pieces.builder.payloads
        if contact := payloads.scene.contact(here, groups.controlled(), margin=False):
            raise CookplanError(f"the robot cannot move from where it stands: {contact}")
        legs = []
        # A load that has no safe way home must not keep the robot from moving for ever.
        tipping = [replace(grasp, max_tilt=np.pi) for grasp in grasps]
        loose = [grasp for grasp in tipping if len(grasp.arms) == 1]
        standing = pieces.stands.vessels
        tries = [(minded, standing) for minded in ([grasps, tipping, loose] if grasps else [])]
        tries += [([], standing), ([], StandingVessels())][: 1 + bool(standing.parts)]
        for number, (minded, vessels) in enumerate(tries if columns else []):
            scene, own = payloads.holding(minded), groups.columns(astray)
            # What the arms already touch is what they are working with, or is not there.
            touched = {
                each.other for each in vessels.contacts(scene, np.array([here, drawn_in]), own)
            }
            scene = scene.among(vessels.without(touched), own)
            try:
                path = _draw_in(scene, here, drawn_in, astray, columns, minded)
                burden = payloads.burden(minded, astray, turns=bool(strayed[waist].any()))
                legs.append(
                    (columns, timed(groups, columns, path, payloads.levels(minded), burden))
                )
            except CookplanError:
                if number == len(tries) - 1:
                    raise
                continue
            if number and not may_spill:
                raise SpillError("the arms cannot be brought back without a risk of a spill")
            break
        if turn:
            # Between its first heading and its last, the build found the waist free to turn.
            if not rests[0, waist] <= here[waist] <= rests[-1, waist]:
                scene = payloads.holding(grasps)
                if contact := scene.contact(scene.samples(turn, FINE_STEP_M), waist, margin=False):
                    raise CookplanError(
                        f"the waist cannot turn back to its nearest heading: {contact}"
                    )
            limits = payloads.waiting_levels(), payloads.burden([], (), turns=True)
            legs.append((waist, timed(groups, waist, turn, *limits)))
    return heading, legs


def _take(pieces: "Pieces", arms: Arms, load: Load, here: Array, goal: Array) -> Grasp:
    """How some arms are holding a load. Where they should wait with it is written into `goal`."""
    groups = pieces.groups
    grasp = Grasp.at(groups, arms, here, pieces.kitchen.vessels.get(load.vessel), load.may_tip)
    if (row := _shared(pieces, {arms: load}, here)) is not None:
        goal[:] = row
    level = [pose for pose in pieces.home.holding_poses if pose.level and (pose.arm,) == arms]
    if level and grasp.upright:
        pose = min(level, key=lambda pose: angle_between(pose.up, grasp.up))
        goal[groups.columns(arms)] = pose.row[groups.columns(arms)]
        if angle_between(pose.up, grasp.up) < grasp.max_tilt:
            return replace(grasp, up=pose.up)
    return grasp


def _shared(pieces: "Pieces", held: Mapping[Arms, Load], here: Array) -> Array | None:
    """Where all the arms wait, if they hold one thing."""
    arms = pieces.kitchen.arms
    if len(arms) < 2 or arms not in held:
        return None
    rise = pieces.groups.tool_poses(arms[0], here[None])[0, 2, 2]
    like = min(pieces.kitchen.stations.values(), key=lambda each: abs(each.approach[2] - rise))
    shared = pieces.shared_grasp(like, held[arms].vessel)
    return None if shared is None else shared.row


def _measured(groups: JointGroups, rest: Array, positions: Mapping[str, float]) -> Array:
    row = rest.copy()
    for column in groups.controlled():
        name = groups.tree.names[column]
        if not isfinite(positions.get(name, np.nan)):
            raise CookplanError(f"the position of joint {name!r} is not known")
        row[column] = positions[name]
    return row


def _draw_in(
    scene: "PlanningScene",
    here: Array,
    goal: Array,
    arms: Arms,
    columns: list[int],
    grasps: list[Grasp],
) -> JointPath:
    from cookplan_ros.motion.path_planning.paths import PathPlanner

    if contact := scene.contact(goal, columns, margin=False):
        raise CookplanError(f"the arms cannot rest with the waist where it is: {contact}")
    moving = [grasp for grasp in grasps if not set(grasp.arms).isdisjoint(arms)]
    planner = PathPlanner(scene, arms, columns, moving)
    start = _lift_off(scene, here, columns, moving) or _leave_margin(planner, here, goal)
    end = _leave_margin(planner, goal, here)
    poses = Pose(start[-1], start[-1]), Pose(end[-1], end[-1])
    path = planner.cleared(curves.lines([start[-1], end[-1]]))
    if not (path := path or planner.detour(*poses, RRT_SAMPLES // (10 if moving else 1))):
        contact = scene.blocker(curves.lines([start[-1], end[-1]]), columns)
        raise CookplanError(f"no way back to rest was found: on the straight one, {contact}")
    return curves.lines(start) + path + curves.lines(end[::-1])


def _lift_off(
    scene: "PlanningScene", here: Array, columns: list[int], grasps: list[Grasp]
) -> list[Array]:
    """The corners of a line up from the counters that held vessels stand on. Empty if none does."""
    from cookplan_ros.motion.path_planning.poses import shifted

    groups, row = scene.groups, here
    for grasp in (grasp for grasp in grasps if grasp.vessel):
        contact = scene.contact(row, groups.columns(grasp.arms))
        if contact and contact.other.kind == "obstacle":
            row = shifted(groups, grasp.arms, row, np.array([0, 0, LIFT_OFF_M]))
    # The margin at its top covers the whole line, but for how far a drive has let a vessel sink.
    return [] if row is here or scene.contact(row, columns) else [here, row]


def _leave_margin(planner: "PathPlanner", here: Array, goal: Array) -> list[Array]:
    """The corners of a short way out of the safety margin, checked finely on the bare shapes."""
    scene, columns, groups = planner.scene, planner.columns, planner.groups
    contact = scene.contact(here, columns)
    if not contact:
        return [here]
    aims = np.vstack([goal, groups.scatter(here, columns, 100)]) - here
    aims /= np.maximum(np.abs(aims).max(axis=1, keepdims=True), 1e-9)
    for size in (0.03, 0.08, 0.2, 0.5):
        rows = np.clip(here + size * aims, groups.lower, groups.upper)
        for row in planner.projected(rows, here, here):
            if not scene.contact(row, columns):
                path = curves.lines([here, row])
                if not scene.contact(scene.samples(path, FINE_STEP_M), columns, margin=False):
                    return [here, row]
    raise CookplanError(f"no way back to rest was found: {contact}")
