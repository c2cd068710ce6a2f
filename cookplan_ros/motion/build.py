"""Works a robot's motions out from its geometry: the slow half of the motion table."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import combinations, product
from typing import TypeVar

import numpy as np

from cookplan_ros.collision.planning_scene import World
from cookplan_ros.collision.swept_volume import clash, sweep
from cookplan_ros.kitchen.layout import Station
from cookplan_ros.motion.path_planning.approach import Reach, Reacher
from cookplan_ros.motion.path_planning.poses import Place, facing
from cookplan_ros.motion.path_planning.rest_pose import find_rest, spread_headings, turning_range
from cookplan_ros.motion.path_planning.rrt import tilts
from cookplan_ros.motion.roadmap import Atlas, Path, Refusal
from cookplan_ros.robot import curves
from cookplan_ros.robot.joint_groups import Arms
from cookplan_ros.robot.kinematic_tree import Array

Progress = Callable[[str, int, int], None]
"""Told the stage, how much of it is done, and how much there is."""
Item = TypeVar("Item")
Traced = tuple[Path, Array]
"""A path, and its curves over the whole configuration."""


def survey(world: World, stations: Sequence[Station], progress: Progress) -> Atlas:
    def counted(stage: str, items: Sequence[Item]) -> Iterator[Item]:
        for done, item in enumerate(items):
            progress(stage, done, len(items))
            yield item
        progress(stage, len(items), len(items))

    rig = world.rig
    rest = find_rest(world, stations)
    span, stop = turning_range(world, rest)
    teams = [arms for n in range(len(rig.arms)) for arms in combinations(rig.arms, n + 1)]
    reachers = [Reacher(world, arms) for arms in teams]
    reaches: dict[tuple[Arms, float], dict[str, Reach]] = {}

    def visit(reacher: Reacher, angles: Sequence[float], some: Sequence[Station]) -> None:
        places = {Place(s, rig.turned(rest, angle)): angle for angle, s in product(angles, some)}
        for place, reach in reacher.reach(list(places)).items():
            reaches.setdefault((reacher.arms, places[place]), {})[place.station.name] = reach

    def reachable(station: Station) -> set[Arms]:
        return {arms for (arms, _), found in reaches.items() if station.name in found}

    headings = spread_headings(rig, *span)
    for reacher in counted("reach", reachers):
        visit(reacher, headings, stations)
    # A station at the edge of the robot's reach may need a heading of its own.
    for station in stations:
        if all(len(arms) > 1 for arms in reachable(station)):
            for angle, reacher in product(facing(rig, station, rest, span)[:1], reachers):
                if len(reacher.arms) == 1 or any(angle == known for _, known in reaches):
                    visit(reacher, [angle], [station])
    headings = sorted({*headings, *(angle for _, angle in reaches)})

    paths: list[Path] = []
    clashes: list[tuple[int, int]] = []
    for heading, angle in enumerate(counted("paths", headings)):
        found: list[Traced] = []
        for arms in teams:
            found += _paths(world, arms, heading, reaches.get((arms, angle), {}))
        clashes += [(len(paths) + i, len(paths) + j) for i, j in _clashes(world, found)]
        paths += [path for path, _ in found]

    rests = np.array([rig.turned(rest, angle) for angle in headings])
    aside = f" (the waist cannot turn all the way, because {stop})" if stop else ""
    refusals = [
        Refusal(reacher.arms, station.name, reacher.refusal(station, rests) + aside)
        for reacher, station in product(reachers, stations)
        if reacher.arms not in reachable(station)
    ]
    return Atlas(rest.tolist(), headings, paths, clashes, refusals)


def _paths(world: World, arms: Arms, heading: int, reaches: Mapping[str, Reach]) -> list[Traced]:
    """The approaches, and the carries that are clear and better than going by way of rest."""
    rig, columns = world.rig, world.rig.columns(arms)

    def trace(source: str | None, target: str, path: Array) -> Traced:
        duration_s = curves.duration_s(path[..., columns], rig.speeds[columns])
        return Path(arms, heading, source, target, duration_s, path[..., columns].tolist()), path

    approaches = {name: trace(None, name, reach.path) for name, reach in reaches.items()}
    carries = []
    for (source, one), (target, other) in combinations(reaches.items(), 2):
        arc = np.array([[one.pose.there, one.pose.hover, other.pose.hover, other.pose.there]])
        carry, _ = trace(source, target, arc)
        quicker = carry.duration_s < sum(approaches[end][0].duration_s for end in (source, target))
        if quicker and not tilts(rig, arms, arc) and not world.blocker(arc, columns):
            carries.append((carry, arc))
    return [*approaches.values(), *carries]


def _clashes(world: World, paths: Sequence[Traced]) -> Iterator[tuple[int, int]]:
    """The paths of one heading that clash, but for carries whose approaches already do."""
    sweeps = {
        i: sweep(world, rows, world.rig.columns(path.arms))
        for i, (path, rows) in enumerate(paths)
        if len(path.arms) < len(world.rig.arms)
    }
    approach = {(p.arms, p.target): i for i, (p, _) in enumerate(paths) if p.source is None}
    parts = [
        {i, approach[path.arms, path.target], approach[path.arms, path.source or path.target]}
        for i, (path, _) in enumerate(paths)
    ]
    found: set[tuple[int, int]] = set()
    for i, j in combinations(sweeps, 2):
        apart = set(paths[i][0].arms).isdisjoint(paths[j][0].arms)
        undecided = apart and found.isdisjoint(product(parts[i], parts[j]))
        if undecided and clash(world, sweeps[i], sweeps[j]):
            found.add((i, j))
            yield i, j
