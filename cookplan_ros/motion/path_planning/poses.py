"""The joint positions that put tools at a station, before any thought of collisions."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from cookplan_ros.collision.planning_scene import PlanningScene
from cookplan_ros.kitchen.layout import Station
from cookplan_ros.motion.path_planning import ik
from cookplan_ros.motion.path_planning.grasp import Grasp, roll_of, up_in_tool
from cookplan_ros.motion.roadmap import Pose
from cookplan_ros.robot.joint_groups import Arms, JointGroups
from cookplan_ros.robot.kinematic_tree import Array, transform

HOVER_M = 0.12
MOST_OFFSET_M = 0.295
"""How far from a station one of several tools may be."""
SEEDS = 12
MOST_SEEDS = 48
"""For each heading, and for all of them where they are few."""
MOST_POSES = 12
DISTINCT = 0.2
DISTINCT_M = 0.05
"""Configurations are alike if no joint differs by more in its position, or else in its place."""


def find_poses(
    scene: PlanningScene,
    arms: Arms,
    station: Station,
    rests: Array,
    offset_m: tuple[float, float, bool],
    up: Array | None = None,
) -> list[list[Pose]]:
    """The poses from each configuration at rest, the nearest to it first.

    The offset is sideways and back. One tool stops that short along the approach. Several stand up
    to that far to each side of the station, and that much nearer to the robot: as seen from the
    shoulders, or else square to the approach.
    """
    goals = np.array([_goals(scene.groups, arms, station, rest, *offset_m) for rest in rests])
    shoulders = np.array([[scene.groups.shoulder(arm, rest) for arm in arms] for rest in rests])
    reaches_m = np.array([scene.groups.reach_m(arm) for arm in arms]) + ik.TOLERANCE_M
    near = np.flatnonzero((np.linalg.norm(goals - shoulders, axis=2) < reaches_m).all(axis=1))
    found: list[list[Pose]] = [[] for _ in rests]
    if not len(near):
        return found
    seeds = max(SEEDS, MOST_SEEDS // len(rests))
    each = [
        _solve(scene, arm, station, rests[near], goals[near, i], up, seeds)
        for i, arm in enumerate(arms)
    ]
    for place, rest, *solutions in zip(near, rests[near], *each, strict=True):
        ranks = sorted(product(*(range(len(rows)) for rows in solutions)), key=sum)[:MOST_POSES]
        together = np.tile(rest, (len(ranks), 2, 1))
        for index, (arm, rows) in enumerate(zip(arms, solutions, strict=True)):
            own = scene.groups.own[arm]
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
    middle, pointing = np.zeros((2, len(arms), 4))
    middle[:, 3], pointing[0, 2] = 1 / len(arms), ik.LEVER_M
    held = grasp.features(ik.LEVER_M)
    features = np.array([middle, pointing, *held])
    targets = np.zeros((len(seeds), len(features), 3))
    targets[:, 1] = ik.LEVER_M * approach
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
    for arm in arms:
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
    sideways_m: float,
    back_m: float,
    square: bool,
) -> Array:
    position, approach = np.array(station.position), np.array(station.approach)
    if len(arms) == 1:
        return (position - back_m * approach)[None]
    shoulders = np.array([groups.shoulder(arm, rest) for arm in arms])
    ahead = (position - shoulders.mean(axis=0)) * (1, 1, 0)
    if square:
        ahead = approach * (1, 1, 0)
    # Arms that face each other have the station between them, and each keeps its own side.
    side, apart = np.cross((0, 0, 1), ahead), shoulders[-1] - shoulders[0]
    side = _unit(side if np.linalg.norm(side) > np.linalg.norm(apart) / 2 else apart)
    spread = np.linspace(-sideways_m, sideways_m, len(arms))[(shoulders @ side).argsort().argsort()]
    return position + spread[:, None] * side - back_m * _unit(ahead - side * (ahead @ side))


def _solve(
    scene: PlanningScene,
    arm: str,
    station: Station,
    rests: Array,
    goals: Array,
    up: Array | None,
    each: int,
) -> list[Array]:
    """From each rest, one arm's distinct solutions with their hovers, the nearest to rest first."""
    groups, own = scene.groups, scene.groups.own[arm]
    count = len(rests)
    rests, goals = np.repeat(rests, each, axis=0), np.repeat(goals, each, axis=0)
    rows = rests.copy()
    rows[:, own] = np.tile(_seeds(groups, arm, rests[0], each)[:, own], (count, 1))
    directions = _aims(station, len(rows))[1]
    rows = ik.solve(groups, arm, rows, goals, directions, own, up=up)
    good = np.flatnonzero(ik.arrived(groups.tool_poses(arm, rows), goals, directions, up))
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
        above = (goals - HOVER_M * directions)[chosen]
        hovers[chosen] = ik.solve(groups, arm, rows[chosen], above, directions[chosen], own, up=up)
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
