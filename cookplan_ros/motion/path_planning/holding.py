"""Where each arm can wait with a load, while the others work and the waist turns."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from cookplan_ros.kitchen.layout import Station, Vector
from cookplan_ros.motion.path_planning import ik
from cookplan_ros.motion.path_planning.grasp import (
    QUARTER_ROLLS,
    SAME_UP,
    Grasp,
    angle_between,
    roll_of,
    up_in_tool,
)
from cookplan_ros.motion.path_planning.payloads import Payloads
from cookplan_ros.motion.path_planning.rest_pose import rest_candidates
from cookplan_ros.motion.roadmap import HoldingPose
from cookplan_ros.robot import curves
from cookplan_ros.robot.joint_groups import JointGroups
from cookplan_ros.robot.kinematic_tree import Array

MOST_SLOPES = 3
"""Of the stations' approaches. Each that rest does not suit takes room from the other arms."""
TRIALS = 24


def find_holding_poses(
    payloads: Payloads, rest: Array, span: tuple[float, float], stations: Sequence[Station]
) -> Iterator[HoldingPose]:
    """Each arm's rest pose, then a pose for each way up of a load that rest would tip.

    They are added to `payloads` as they are found, so that they keep clear of each other.
    """
    groups = payloads.groups
    slopes = Counter(_slope(station.approach) for station in stations)
    unsuited = []
    for arm in groups.arms:
        own_up = groups.tool_poses(arm, rest[None])[0, 2, :3]
        ups = {s: up_in_tool(_approach(s), roll_of(own_up)) for s in slopes}
        suited = {s: up for s, up in ups.items() if angle_between(up, own_up) < SAME_UP}
        pose = _tried(payloads, arm, rest, span, next(iter(suited.values()), None))
        payloads.add_holding_pose(pose, at_rest=True)
        yield pose
        unsuited += [(arm, s) for s, _ in slopes.most_common(MOST_SLOPES) if s not in suited]
    for arm, slope in unsuited:
        alike = [station for station in stations if _slope(station.approach) == slope]
        for row in islice(_candidates(groups, arm, rest, alike), TRIALS):
            up = up_in_tool(_approach(slope), roll_of(groups.tool_poses(arm, row[None])[0, 2, :3]))
            scene = payloads.holding([], (arm,))
            if scene.contact(row, groups.own[arm]) or scene.blocker(
                *turn_through(groups, arm, row, span)
            ):
                continue
            if (pose := _tried(payloads, arm, row, span, up)).level:
                payloads.add_holding_pose(pose, at_rest=False)
                yield pose
                break


def _tried(
    payloads: Payloads, arm: str, row: Array, span: tuple[float, float], up: Array | None
) -> HoldingPose:
    groups = payloads.groups
    path, moving = turn_through(groups, arm, row, span)
    rows = curves.points(path[0], np.linspace(0, 1, 9))
    grasp = Grasp.at(groups, (arm,), row) if up is None else Grasp.one_handed(arm, up)
    misfits = {}
    for name, vessel in payloads.vessels.items():
        scene = payloads.holding([grasp.of(vessel)], (arm,))
        if misfit := scene.blocker(path, moving) or payloads.overload(grasp.of(vessel), rows):
            misfits[name] = str(misfit)
    level = up is not None and grasp.tilts(groups, rows).max() < 1.5 * SAME_UP
    return HoldingPose(arm, row, grasp.up, bool(level), misfits)


def turn_through(
    groups: JointGroups, arm: str, row: Array, span: tuple[float, float]
) -> tuple[curves.JointPath, list[int]]:
    """The waist's whole turn with an arm in a pose, and the joints whose links to check on it."""
    moving = groups.own[arm] + ([] if groups.waist is None else [groups.waist])
    return curves.lines([groups.turned(row, angle) for angle in span]), moving


def _candidates(
    groups: JointGroups, arm: str, rest: Array, stations: Sequence[Station]
) -> Iterator[Array]:
    """The tool where it rests, but pointing as at the stations. Then any likely rest pose."""
    approach = stations[0].approach
    goal, direction = groups.tool_poses(arm, rest[None])[:, :3, 3], np.array([approach])
    found = []
    for roll in QUARTER_ROLLS:
        up = up_in_tool(approach, roll)
        # Only the slope is asked for, so the tool may face any way that is easy.
        features = np.array([ik.ORIGIN, np.append(ik.LEVER_M * up, 0)])[:, None]
        targets = np.array([goal[0], (0, 0, ik.LEVER_M)])
        near = ik.fit(groups, [arm], features, targets, rest[None], groups.own[arm])
        near = ik.fit(groups, [arm], features[1:], targets[1:], near, groups.own[arm])
        facing = ik.solve(groups, arm, near, goal, direction, groups.own[arm], up=up)
        for row in (facing[0], near[0]):
            if angle_between(groups.tool_poses(arm, row[None])[0, 2, :3], up) < SAME_UP:
                found.append(row)
    yield from sorted(found, key=lambda row: np.abs(row - rest).sum().round(3))
    yield from rest_candidates(groups, arm, rest, stations)


def _slope(approach: Vector) -> float:
    return round(float(np.arcsin(np.clip(approach[2], -1, 1))), 4)


def _approach(slope: float) -> Vector:
    return float(np.cos(slope)), 0.0, float(np.sin(slope))
