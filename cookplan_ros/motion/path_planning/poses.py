"""The joint positions that put tools at a station, before any thought of collisions."""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from cookplan_ros.collision.planning_scene import PlanningScene
from cookplan_ros.kitchen.layout import Station
from cookplan_ros.motion.path_planning import ik
from cookplan_ros.motion.path_planning.grasp import Grasp, roll_of, up_in_tool
from cookplan_ros.motion.roadmap import Pose
from cookplan_ros.robot.joint_groups import Arms, JointGroups
from cookplan_ros.robot.kinematic_tree import Array, transform
from cookplan_ros.robot.vessel_geometry import tool_frame

HOVER_M = 0.12
RISE_M = 0.04
"""How far a hover is above a vessel that is lifted off its shelf from the side."""
MOST_OFFSET_M = 0.295
"""How far from a station one of several tools may be."""
SEEDS = 12
MOST_SEEDS = 48
"""For each heading, and for all of them where they are few."""
MOST_POSES = 12
DISTINCT = 0.2
DISTINCT_M = 0.05
"""Configurations are alike if no joint differs by more in its position, or else in its place."""


class Offset(NamedTuple):
    """Where tools stand relative to a station."""

    sideways_m: float = 0.0
    """Several tools stand up to this far to each side."""
    back_m: float = 0.0
    """One tool stops this short along the approach. Several stand this much nearer the robot."""
    square: bool = False
    """Whether sideways is square to the approach, and not as seen from the shoulders."""
    along_y: bool = False
    """Whether it is along the y axis of the station's `rpy`, from the first arm to the last."""
    step_m: float = 0.0
    """How much further along the approach the last tool is than the middle."""


def find_poses(
    scene: PlanningScene,
    arms: Arms,
    station: Station,
    rests: Array,
    offset: Offset,
    up: Array | None = None,
    with_waist: bool = False,
) -> list[list[Pose]]:
    """The poses from each configuration at rest, the nearest to it first.

    A single arm that lacks a joint for the station's `rpy` may make up for it `with_waist`.
    """
    goals = np.array([_goals(scene.groups, arms, station, rest, offset) for rest in rests])
    shoulders = np.array([[scene.groups.shoulder(arm, rest) for arm in arms] for rest in rests])
    reaches_m = np.array([scene.groups.reach_m(arm) for arm in arms]) + ik.TOLERANCE_M
    near = np.flatnonzero((np.linalg.norm(goals - shoulders, axis=2) < reaches_m).all(axis=1))
    found: list[list[Pose]] = [[] for _ in rests]
    if not len(near):
        return found
    # With the waist free, the seeds of every heading lead to the same poses.
    seeds = max(1 if with_waist else SEEDS, MOST_SEEDS // len(rests))
    waist = [scene.groups.waist] if with_waist and scene.groups.waist is not None else []
    x_axis = tool_frame(station)[:3, 0] if station.rpy and len(arms) == 1 else None
    aim = _Aim(np.array(station.approach), up, x_axis)
    each = [
        _solve(scene, arm, aim, rests[near], goals[near, i], seeds, waist)
        for i, arm in enumerate(arms)
    ]
    for place, rest, *solutions in zip(near, rests[near], *each, strict=True):
        ranks = sorted(product(*(range(len(rows)) for rows in solutions)), key=sum)[:MOST_POSES]
        together = np.tile(rest, (len(ranks), 2, 1))
        for index, (arm, rows) in enumerate(zip(arms, solutions, strict=True)):
            own = scene.groups.own[arm] + waist
            together[..., own] = rows[[rank[index] for rank in ranks]][..., own]
        found[place] = [Pose(there, hover) for there, hover in together]
    return found


def grasping_poses(
    groups: JointGroups,
    grasp: Grasp,
    station: Station,
    back_m: float,
    exact: bool,
    seeds: Array,
    columns: list[int],
) -> list[Pose]:
    """The poses in which several tools have a load between them at a station, or short of it.

    Unless that place must be `exact`, they come as near to it as the grasp lets them.
    Those whose arms are most like the first seed's come first.
    """
    arms, position, approach = grasp.arms, np.array(station.position), np.array(station.approach)
    middle, pointing, heading = np.zeros((3, len(arms), 4))
    middle[:, 3], pointing[0, 2] = 1 / len(arms), ik.LEVER_M
    heading[0] = ik.LEVER_M * grasp.middle[:, 0]
    held = grasp.features(ik.LEVER_M)
    features = np.array([middle, pointing, *held, *([heading] if station.rpy else [])])
    targets = np.zeros((len(seeds), len(features), 3))
    targets[:, 1] = ik.LEVER_M * approach
    if station.rpy:
        targets[:, -1] = ik.LEVER_M * tool_frame(station)[:3, 0]
    if grasp.upright:
        targets[:, 2, 2] = ik.LEVER_M
        # The station has its way where it slopes a little against the one where the load was taken.
        features[2, 0, :3] = ik.LEVER_M * up_in_tool(station.approach, roll_of(grasp.up))
    shoulders = np.mean([groups.shoulder(arm, seeds[0]) for arm in arms], axis=0)
    ahead = _unit((position - shoulders) * (1, 1, 0))
    targets[:, 0] = position - back_m * ahead
    rows = ik.fit(groups, arms, features, targets, seeds, columns)
    if not exact:
        rows = ik.fit(groups, arms, features[1:], targets[:, 1:], rows, columns)
        targets[:, 0] = ik.measure(groups, arms, features, rows)[:, 0]
    errors = np.abs(ik.measure(groups, arms, features, rows) - targets).max(axis=(1, 2))
    for arm in arms if back_m or not exact else ():
        tools = groups.tool_poses(arm, rows)[:, :3, 3]
        errors[np.linalg.norm(tools - position, axis=1) > MOST_OFFSET_M] = np.inf
    own = groups.columns(arms)
    order = np.argsort(np.linalg.norm((rows - seeds[0])[:, own], axis=1).round(3), kind="stable")
    rows = rows[order][errors[order] < ik.TOLERANCE_M / 3]
    rows = rows[varied(groups, arms, rows)[:MOST_POSES]]
    above = ik.measure(groups, arms, features, rows)
    above[:, 0] -= HOVER_M * approach
    hovers = ik.fit(groups, arms, features, above, rows, own)
    # Where the hover is out of reach, the grasp counts for more.
    return [*map(Pose, rows, ik.fit(groups, arms, features[2:], targets[0, 2:], hovers, own))]


def shifted(groups: JointGroups, arms: Arms, row: Array, by: Array) -> Array:
    """The configuration with the tools moved by a vector and not turned, as nearly as they go."""
    vectors = np.diag([ik.LEVER_M, ik.LEVER_M, ik.LEVER_M, 1.0])[1:]
    for arm in arms:
        targets = ik.measure(groups, [arm], vectors[:, None], row[None])
        targets[:, -1] += by
        (row,) = ik.fit(groups, [arm], vectors[:, None], targets, row[None], groups.own[arm])
    return row


def lifted(groups: JointGroups, arms: Arms, pose: Pose, lift: Array, approach: Array) -> Pose:
    """The pose a little off what its vessel stands on, from which the vessel is set down."""
    hover = pose.hover
    if np.linalg.norm(np.cross(lift, approach)) > 1e-6:
        hover = shifted(groups, arms, hover, np.array([0, 0, RISE_M]))
    return Pose(shifted(groups, arms, pose.there, lift), hover, seated=pose.there)


def shortfall(groups: JointGroups, arm: str, station: Station, rests: Array) -> str:
    """By how much an arm misses a station that it reaches at none of the headings."""
    rows = np.vstack([_seeds(groups, arm, rest) for rest in rests])
    goals, directions = _aims(station, len(rows))
    # In the end the direction is kept, whatever that costs in position.
    for lever_m in (0.3, 1.5, 6.0):
        rows = ik.solve(groups, arm, rows, goals, directions, groups.own[arm], lever_m)
    poses = groups.tool_poses(arm, rows)
    misses_m = np.linalg.norm(poses[:, :3, 3] - goals, axis=1)
    misses_m[np.linalg.norm(poses[:, :3, 2] - directions, axis=1) > 0.1] = np.inf
    best = misses_m.argmin()
    along = f"along [{', '.join(f'{value:.3g}' for value in station.approach)}]"
    hint = _parked_joint_hint(groups, arm, station, rests[0])
    if np.isinf(misses_m[best]):
        return f"the tool cannot point {along} there{hint}"
    shoulder = groups.shoulder(arm, rows[best])
    tool_m, goal_m = np.linalg.norm([poses[best, :3, 3], goals[0]] - shoulder, axis=1)
    fault = "too far" if goal_m - tool_m > misses_m[best] / 3 else "past the joints' range"
    return f"{fault} by {max(misses_m[best], 0.01):.2f} m with the tool {along}{hint}"


def _parked_joint_hint(groups: JointGroups, arm: str, station: Station, rest: Array) -> str:
    """Names a joint that carries every arm, if moving it would bring a station within reach."""
    tree, seeds = groups.tree, _seeds(groups, arm, rest)
    goals, directions = _aims(station, len(seeds))
    ways = [tree.gearing[:, tree.joints_to(each.tool)] for each in groups.arms.values()]
    for column, name in enumerate(tree.names):
        if column not in groups.controlled() and all(way[column].any() for way in ways):
            rows = ik.solve(groups, arm, seeds, goals, directions, [column, *groups.own[arm]])
            if ik.arrived(groups.tool_poses(arm, rows), goals, directions).any():
                return f". It would reach with waist_joint: {name}, which now stays parked"
    return ""


def facing(
    groups: JointGroups, station: Station, rest: Array, span: tuple[float, float]
) -> list[float]:
    """Waist positions within a span from which some arm reaches a station, the easiest first."""
    if groups.waist is None:
        return []
    seeds = np.array([groups.turned(rest, angle) for angle in np.linspace(*span, SEEDS)])
    goals, directions = _aims(station, SEEDS)
    found = []
    for arm, own in groups.own.items():
        rows = ik.solve(groups, arm, seeds, goals, directions, [groups.waist, *own])
        for row in rows[ik.arrived(groups.tool_poses(arm, rows), goals, directions)]:
            found.append((float(np.abs(row - rest)[own].sum()), float(row[groups.waist])))
    return [angle for _, angle in sorted(found) if span[0] <= angle <= span[1]]


def _goals(
    groups: JointGroups,
    arms: Arms,
    station: Station,
    rest: Array,
    offset: Offset,
) -> Array:
    sideways_m, back_m = offset.sideways_m, offset.back_m
    position, approach = np.array(station.position), np.array(station.approach)
    if len(arms) == 1:
        return (position - back_m * approach)[None]
    if offset.along_y:
        to_last = sideways_m * tool_frame(station)[:3, 1] + offset.step_m * approach
        return np.asarray(position + np.linspace(-1, 1, len(arms))[:, None] * to_last)
    shoulders = np.array([groups.shoulder(arm, rest) for arm in arms])
    ahead = (position - shoulders.mean(axis=0)) * (1, 1, 0)
    if offset.square:
        ahead = approach * (1, 1, 0)
    # Arms that face each other have the station between them, and each keeps its own side.
    side, apart = np.cross((0, 0, 1), ahead), shoulders[-1] - shoulders[0]
    side = _unit(side if np.linalg.norm(side) > np.linalg.norm(apart) / 2 else apart)
    spread = np.linspace(-sideways_m, sideways_m, len(arms))[(shoulders @ side).argsort().argsort()]
    return position + spread[:, None] * side - back_m * _unit(ahead - side * (ahead @ side))


class _Aim(NamedTuple):
    """How a tool is to point, as in `ik.solve`."""

    approach: Array
    up: Array | None
    x_axis: Array | None


def _solve(
    scene: PlanningScene,
    arm: str,
    aim: _Aim,
    rests: Array,
    goals: Array,
    each: int,
    waist: list[int],
) -> list[Array]:
    """From each rest, one arm's distinct solutions with their hovers, the nearest to rest first."""
    groups, own = scene.groups, scene.groups.own[arm]
    count, up, x_axis = len(rests), aim.up, aim.x_axis
    rests, goals = np.repeat(rests, each, axis=0), np.repeat(goals, each, axis=0)
    rows = rests.copy()
    rows[:, own] = np.tile(_seeds(groups, arm, rests[0], each)[:, own], (count, 1))
    directions = np.tile(aim.approach, (len(rows), 1))
    rows = ik.solve(groups, arm, rows, goals, directions, own + waist, up=up, x_axis=x_axis)
    good = np.flatnonzero(ik.arrived(groups.tool_poses(arm, rows), goals, directions, up, x_axis))
    effort = np.linalg.norm((rows - rests) / groups.speeds, axis=1).round(3)
    good = good[np.argsort(effort[good], kind="stable")]

    def confirmed(i: int) -> bool:
        """The back end has the last word on where the tool is."""
        tool, offset = groups.arms[arm].tool, groups.arms[arm].tool_offset
        pose = scene.backend.pose(groups.tree.joint_positions(rows[i]), tool)
        return bool(
            ik.arrived(pose @ transform(offset.position, offset.rpy), goals[i], directions[i])
        )

    kept = []
    for place in range(count):
        mine = good[good // each == place]
        kept.append([*filter(confirmed, mine[varied(groups, [arm], rows[mine])][:MOST_POSES])])
    hovers = rows.copy()
    if chosen := [i for indices in kept for i in indices]:
        aims = (goals - HOVER_M * directions)[chosen], directions[chosen]
        hovers[chosen] = ik.solve(groups, arm, rows[chosen], *aims, own, up=up, x_axis=x_axis)
    both = np.stack([rows, hovers], axis=1)
    return [both[indices] for indices in kept]


def varied(groups: JointGroups, arms: Sequence[str], rows: Array) -> list[int]:
    """The distinct rows, in order. Those that only roll a tool or wind a joint up come last."""
    if len(rows) < 2:
        return list(range(len(rows)))
    bodies = [j + 1 for arm in arms for j in groups.tree.joints_to(groups.arms[arm].tool)]
    skeletons = groups.tree.frames(rows)[..., :3, 3][:, bodies].reshape(len(rows), -1)
    # A wrist that is flipped has its joints in the same places.
    wrists = [column for arm in arms for column in groups.own[arm][-3:-1]]
    skeletons = np.hstack(
        [skeletons / DISTINCT_M, np.cos(rows[:, wrists]), np.sin(rows[:, wrists])]
    )
    kept: list[int] = []
    for marks in (skeletons, rows / DISTINCT):
        for i, mark in enumerate(marks):
            if not kept or np.abs(marks[kept] - mark).max(axis=1).min() > 1:
                kept.append(i)
    return kept


def _seeds(groups: JointGroups, arm: str, rest: Array, count: int = SEEDS) -> Array:
    """Rest itself, then configurations further and further from it."""
    scattered = groups.scatter(rest, groups.own[arm], count)
    return rest + (scattered - rest) * np.minimum(np.arange(count) / (SEEDS / 2), 1)[:, None]


def _aims(station: Station, count: int) -> tuple[Array, Array]:
    return np.tile(np.array(station.position), (count, 1)), np.tile(station.approach, (count, 1))


def _unit(vector: Array) -> Array:
    return vector / max(float(np.linalg.norm(vector)), 1e-9)
