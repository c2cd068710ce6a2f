"""Chooses the one pose, its stance, in which a vessel stands at a station."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import combinations
from math import atan2, pi

import numpy as np

from cookplan_ros.collision.planning_scene import PlanningScene
from cookplan_ros.kitchen.layout import Station, Vessel
from cookplan_ros.motion.path_planning.build import Builder
from cookplan_ros.motion.path_planning.grasp import QUARTER_ROLLS, Grasp, roll_of
from cookplan_ros.motion.vessels.grips import goals_for, spreads_for
from cookplan_ros.robot.joint_groups import Arms
from cookplan_ros.robot.kinematic_tree import Array
from cookplan_ros.robot.vessel_geometry import (
    SAME_M,
    VesselGeometry,
    about_z,
    between_grips,
    tool_frame,
)


def find_stance(
    builder: Builder, station: Station, vessel: Vessel, headings: Sequence[float]
) -> Array:
    """The pose of the vessel's frame: the station's `rpy`, or else a turn that suits the arms."""
    frame, geometry = tool_frame(station), builder.payloads.geometries[vessel.name]
    if station.rpy or geometry.is_round:
        return frame
    able = [a for a in builder.groups.arms if builder.poses_at((a,), station, headings).poses]
    pairs = list(combinations(able, 2)) if vessel.grips else []
    # From the side, a turn decides which way is up. That must be the same at every station.
    enough = 1 if abs(station.approach[2]) < 1 else len(able)
    tried: list[Array] = []
    best, most = None, 0
    for turn in _turns(builder, station, vessel, headings, able):
        stance = frame @ about_z(turn)
        if any(geometry.distance_m(stance, other) < SAME_M for other in tried):
            continue
        tried.append(stance)
        if _is_in_an_obstacle(builder.payloads.scene, geometry, stance):
            continue
        serves = partial(_serves, builder, station, stance, vessel, headings)
        served = sum(serves((arm,)) for arm in able if not pairs)
        if served >= enough or any(map(serves, pairs)):
            return stance
        if served > most:
            best, most = stance, served
    return tried[0] if best is None else best


def _is_in_an_obstacle(scene: PlanningScene, geometry: VesselGeometry, stance: Array) -> bool:
    """A quick test, on the vessel's corners alone, that saves much inverse kinematics."""
    for box in (part.shapes[0] for part in scene.parts if part.kind == "obstacle"):
        pose = np.linalg.inv(box.pose) @ stance
        points = geometry.points @ pose[:3, :3].T + pose[:3, 3]
        if (np.abs(points) < box.half - SAME_M).all(axis=1).any():
            return True
    return False


def _turns(
    builder: Builder, station: Station, vessel: Vessel, headings: Sequence[float], able: list[str]
) -> Iterator[float]:
    """Give the turns of the station's frame about its z axis, the likeliest first."""
    frame = tool_frame(station)
    if abs(station.approach[2]) < 1:
        # A load that is held as at rest can also wait there.
        yield from (-roll_of(pose.up) for pose in builder.home.holding_poses if pose.level)
        yield from QUARTER_ROLLS
    else:
        x, y, _ = _across(builder, station, headings) @ frame[:3, :3]
        grips = between_grips(vessel)
        square = atan2(-x, y) - atan2(grips[1, 0], grips[0, 0])
        yield from (square + turn for turn in (0, pi, pi / 2, -pi / 2))
    for arm in able:
        for poses in list(builder.poses_at((arm,), station, headings).poses.values())[:1]:
            x_axis = builder.groups.tool_poses(arm, poses[0].there[None])[0, :3, 0]
            x, y, _ = x_axis @ frame[:3, :3]
            yield atan2(y, x)


def _across(builder: Builder, station: Station, headings: Sequence[float]) -> Array:
    """The direction from the first hand to the last, when the robot faces the station squarely."""
    groups, position = builder.groups, np.array(station.position)
    rests = builder.rests(headings)
    tools = np.mean([groups.tool_poses(arm, rests)[:, :3, 3] for arm in groups.arms], axis=0)
    rest = rests[np.linalg.norm(tools - position, axis=1).argmin()]
    shoulders = np.array([groups.shoulder(arm, rest) for arm in groups.arms])
    apart = shoulders[-1] - shoulders[0]
    if apart.any() and not groups.waist_turns:
        return np.asarray(apart)
    across = np.cross(position - shoulders.mean(axis=0), (0, 0, 1))
    return across if across @ apart >= 0 else -across


def _serves(
    builder: Builder,
    station: Station,
    stance: Array,
    vessel: Vessel,
    headings: Sequence[float],
    arms: Arms,
) -> bool:
    geometry = builder.payloads.geometries[vessel.name]
    for goal in goals_for(station, stance, vessel, geometry, len(arms)):
        if len(arms) == 1:
            grasp = Grasp.one_handed(arms[0], np.zeros(3)).of(vessel)
            poses = builder.poses_at(arms, goal, headings, grasps=[grasp])
        else:
            poses = builder.poses_at(
                arms, goal, headings, offsets=spreads_for(goal, vessel, geometry)
            )
        if poses.poses:
            return True
    return False
