"""Works a robot's motions out from its geometry: the slow half of the motion table."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import combinations, product
from typing import TypeVar

import numpy as np

from cookplan_ros.collision.planning_scene import PlanningScene
from cookplan_ros.collision.swept_volume import clash, swept_volume
from cookplan_ros.kitchen.layout import Station
from cookplan_ros.motion import timing
from cookplan_ros.motion.path_planning.approach import Approach, ApproachPlanner
from cookplan_ros.motion.path_planning.poses import Place, facing
from cookplan_ros.motion.path_planning.rest_pose import find_rest, spread_headings, turning_range
from cookplan_ros.motion.path_planning.rrt import tilts
from cookplan_ros.motion.roadmap import Refusal, Roadmap, RoadmapPath
from cookplan_ros.robot.joint_groups import Arms
from cookplan_ros.robot.kinematic_tree import Array

Progress = Callable[[str, int, int], None]
"""Told the stage, how much of it is done, and how much there is."""
Item = TypeVar("Item")
Traced = tuple[RoadmapPath, Array]
"""A path, and its curves over the whole configuration."""


def build_roadmap(scene: PlanningScene, stations: Sequence[Station], progress: Progress) -> Roadmap:
    def counted(stage: str, items: Sequence[Item]) -> Iterator[Item]:
        for done, item in enumerate(items):
            progress(stage, done, len(items))
            yield item
        progress(stage, len(items), len(items))

    groups = scene.groups
    rest = find_rest(scene, stations)
    span, stop = turning_range(scene, rest)
    teams = [arms for n in range(len(groups.arms)) for arms in combinations(groups.arms, n + 1)]
    planners = [ApproachPlanner(scene, arms) for arms in teams]
    approaches: dict[tuple[Arms, float], dict[str, Approach]] = {}

    def visit(planner: ApproachPlanner, angles: Sequence[float], some: Sequence[Station]) -> None:
        places = {Place(s, groups.turned(rest, angle)): angle for angle, s in product(angles, some)}
        for place, approach in planner.approach(list(places)).items():
            approaches.setdefault((planner.arms, places[place]), {})[place.station.name] = approach

    def reachable(station: Station) -> set[Arms]:
        return {arms for (arms, _), found in approaches.items() if station.name in found}

    headings = spread_headings(groups, *span)
    for planner in counted("reach", planners):
        visit(planner, headings, stations)
    # A station at the edge of the robot's reach may need a heading of its own.
    for station in stations:
        if all(len(arms) > 1 for arms in reachable(station)):
            for angle, planner in product(facing(groups, station, rest, span)[:1], planners):
                if len(planner.arms) == 1 or any(angle == known for _, known in approaches):
                    visit(planner, [angle], [station])
    headings = sorted({*headings, *(angle for _, angle in approaches)})

    paths: list[RoadmapPath] = []
    clashes: list[tuple[int, int]] = []
    for heading, angle in enumerate(counted("paths", headings)):
        found: list[Traced] = []
        for arms in teams:
            found += _paths(scene, arms, heading, approaches.get((arms, angle), {}))
        clashes += [(len(paths) + i, len(paths) + j) for i, j in _clashes(scene, found)]
        paths += [path for path, _ in found]

    rests = np.array([groups.turned(rest, angle) for angle in headings])
    aside = f" (the waist cannot turn all the way, because {stop})" if stop else ""
    refusals = [
        Refusal(planner.arms, station.name, planner.refusal(station, rests) + aside)
        for planner, station in product(planners, stations)
        if planner.arms not in reachable(station)
    ]
    return Roadmap(rest.tolist(), headings, paths, clashes, refusals)


def _paths(
    scene: PlanningScene, arms: Arms, heading: int, approaches: Mapping[str, Approach]
) -> list[Traced]:
    """The approaches, and the carries that are clear and better than going by way of rest."""
    groups, columns = scene.groups, scene.groups.columns(arms)

    def trace(source: str | None, target: str, path: Array) -> Traced:
        duration_s = timing.duration_s(path[..., columns], groups.speeds[columns])
        return RoadmapPath(
            arms, heading, source, target, duration_s, path[..., columns].tolist()
        ), path

    from_rest = {name: trace(None, name, approach.path) for name, approach in approaches.items()}
    carries = []
    for (source, one), (target, other) in combinations(approaches.items(), 2):
        arc = np.array([[one.pose.there, one.pose.hover, other.pose.hover, other.pose.there]])
        carry, _ = trace(source, target, arc)
        quicker = carry.duration_s < sum(from_rest[end][0].duration_s for end in (source, target))
        if quicker and not tilts(groups, arms, arc) and not scene.blocker(arc, columns):
            carries.append((carry, arc))
    return [*from_rest.values(), *carries]


def _clashes(scene: PlanningScene, paths: Sequence[Traced]) -> Iterator[tuple[int, int]]:
    """The paths of one heading that clash, but for carries whose approaches already do."""
    volumes = {
        i: swept_volume(scene, rows, scene.groups.columns(path.arms))
        for i, (path, rows) in enumerate(paths)
        if len(path.arms) < len(scene.groups.arms)
    }
    approach = {
        (path.arms, path.target): i for i, (path, _) in enumerate(paths) if path.source is None
    }
    parts = [
        {i, approach[path.arms, path.target], approach[path.arms, path.source or path.target]}
        for i, (path, _) in enumerate(paths)
    ]
    found: set[tuple[int, int]] = set()
    for i, j in combinations(volumes, 2):
        apart = set(paths[i][0].arms).isdisjoint(paths[j][0].arms)
        undecided = apart and found.isdisjoint(product(parts[i], parts[j]))
        if undecided and clash(scene, volumes[i], volumes[j]):
            found.add((i, j))
            yield i, j
