"""The joint positions that put tools at a station, before any thought of collisions."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from cookplan_ros.collision.planning_scene import PlanningScene
from cookplan_ros.kitchen.layout import Station
from cookplan_ros.motion.path_planning import ik
from cookplan_ros.robot.joint_groups import Arms, JointGroups
from cookplan_ros.robot.kinematic_tree import Array, transform

HOVER_M = 0.12
SEEDS = 12


@dataclass(frozen=True, eq=False)
class Place:
    """A station, and the robot at rest at one heading."""

    station: Station
    rest: Array


@dataclass(frozen=True, eq=False)
class Pose:
    there: Array
    hover: Array
    """Drawn back along the approach. Paths bend towards it, so the tool comes in straight."""


def find_poses(
    scene: PlanningScene, arms: Arms, places: Sequence[Place], sideways_m: float, back_m: float
) -> list[list[Pose]]:
    """The poses at each place, the nearest to rest first.

    One tool stops `back_m` short along the approach. Several stand up to `sideways_m` to each side
    of the station, and `back_m` nearer to the robot.
    """
    if not places:
        return []
    goals = np.array([_goals(scene.groups, arms, place, sideways_m, back_m) for place in places])
    each = [_solve(scene, arm, places, goals[:, i]) for i, arm in enumerate(arms)]
    found = []
    for place, *solutions in zip(places, *each, strict=True):
        ranks = sorted(product(*(range(len(rows)) for rows in solutions)), key=sum)
        together = np.tile(place.rest, (len(ranks), 2, 1))
        for index, (arm, rows) in enumerate(zip(arms, solutions, strict=True)):
            own = scene.groups.own[arm]
            together[..., own] = rows[[rank[index] for rank in ranks]][..., own]
        found.append([Pose(there, hover) for there, hover in together])
    return found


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
    if np.isinf(misses_m[best]):
        return f"the tool cannot point {along} there"
    shoulder = groups.shoulder(arm, rows[best])
    tool_m, goal_m = np.linalg.norm([poses[best, :3, 3], goals[0]] - shoulder, axis=1)
    fault = "too far" if goal_m - tool_m > misses_m[best] / 3 else "past the joints' range"
    return f"{fault} by {max(misses_m[best], 0.01):.2f} m with the tool {along}"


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
    groups: JointGroups, arms: Arms, place: Place, sideways_m: float, back_m: float
) -> Array:
    position, approach = np.array(place.station.position), np.array(place.station.approach)
    if len(arms) == 1:
        return (position - back_m * approach)[None]
    shoulders = np.array([groups.shoulder(arm, place.rest) for arm in arms])
    ahead = (position - shoulders.mean(axis=0)) * (1, 1, 0)
    # Arms that face each other have the station between them, and each keeps its own side.
    side, apart = np.cross((0, 0, 1), ahead), shoulders[-1] - shoulders[0]
    side = _unit(side if np.linalg.norm(side) > np.linalg.norm(apart) / 2 else apart)
    spread = np.linspace(-sideways_m, sideways_m, len(arms))[(shoulders @ side).argsort().argsort()]
    return position + spread[:, None] * side - back_m * _unit(ahead - side * (ahead @ side))


def _solve(scene: PlanningScene, arm: str, places: Sequence[Place], goals: Array) -> list[Array]:
    """For each place, one arm's distinct solutions with their hovers, the nearest to rest first."""
    groups, own = scene.groups, scene.groups.own[arm]
    rests = np.repeat([place.rest for place in places], SEEDS, axis=0)
    seeds = rests.copy()
    seeds[:, own] = np.tile(_seeds(groups, arm, places[0].rest)[:, own], (len(places), 1))
    goals = np.repeat(goals, SEEDS, axis=0)
    directions = np.repeat([place.station.approach for place in places], SEEDS, axis=0)
    rows = ik.solve(groups, arm, seeds, goals, directions, own)
    good = np.flatnonzero(ik.arrived(groups.tool_poses(arm, rows), goals, directions))
    effort = np.linalg.norm((rows - rests) / groups.speeds, axis=1).round(3)

    kept: list[list[int]] = [[] for _ in places]
    for i in good[np.argsort(effort[good], kind="stable")]:
        if all(np.abs(rows[i] - rows[j]).max() > 0.2 for j in kept[i // SEEDS]):
            # The back end has the last word on where the tool is.
            pose = scene.backend.pose(groups.tree.joint_positions(rows[i]), groups.arms[arm].tool)
            offset = groups.arms[arm].tool_offset
            if ik.arrived(pose @ transform(offset.position, offset.rpy), goals[i], directions[i]):
                kept[i // SEEDS].append(i)
    hovers = rows.copy()
    if chosen := [i for indices in kept for i in indices]:
        above = (goals - HOVER_M * directions)[chosen]
        hovers[chosen] = ik.solve(groups, arm, rows[chosen], above, directions[chosen], own)
    both = np.stack([rows, hovers], axis=1)
    return [both[indices] for indices in kept]


def _seeds(groups: JointGroups, arm: str, rest: Array) -> Array:
    """Rest itself, then configurations further and further from it."""
    scattered = groups.scatter(rest, groups.own[arm], SEEDS)
    return rest + (scattered - rest) * np.minimum(np.linspace(0, 2, SEEDS), 1)[:, None]


def _aims(station: Station, count: int) -> tuple[Array, Array]:
    return np.tile(np.array(station.position), (count, 1)), np.tile(station.approach, (count, 1))


def _unit(vector: Array) -> Array:
    return vector / max(float(np.linalg.norm(vector)), 1e-9)
