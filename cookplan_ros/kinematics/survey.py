"""Works a robot's motions out from its geometry: the slow half of the motion table."""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations, product
from typing import TypeVar

import numpy as np

from cookplan_ros.kinematics import curves
from cookplan_ros.kinematics.atlas import Atlas, Path, Refusal
from cookplan_ros.kinematics.chain import Array
from cookplan_ros.kinematics.reach import Place, Reach, Reacher, turn_towards
from cookplan_ros.kinematics.rig import Arms, Rig
from cookplan_ros.kinematics.stance import find_rest, spread_headings, turning_range
from cookplan_ros.kinematics.sweeps import clash, sweep
from cookplan_ros.kinematics.world import World
from cookplan_ros.kitchen.layout import Station

Progress = Callable[[str, int, int], None]
"""Told the stage, how much of it is done, and how much there is."""
Item = TypeVar("Item")


def survey(world: World, stations: Sequence[Station], progress: Progress) -> Atlas:
    def counted(stage: str, items: Sequence[Item]) -> Iterator[Item]:
        for done, item in enumerate(items):
            progress(stage, done, len(items))
            yield item
        progress(stage, len(items), len(items))

    rig = world.rig
    rest = find_rest(world, stations)
    span = turning_range(world, rest)
    headings = spread_headings(rig, *span)
    teams = [arms for n in range(len(rig.arms)) for arms in combinations(rig.arms, n + 1)]
    reachers = [Reacher(world, arms) for arms in teams]
    reaches: dict[tuple[Arms, float], dict[str, Reach]] = {}

    def visit(reacher: Reacher, angles: Sequence[float]) -> None:
        keys = list(product(angles, stations))
        places = [Place(station, rig.turned(rest, angle)) for angle, station in keys]
        for (angle, station), reach in zip(keys, reacher.reach(places), strict=True):
            if reach:
                reaches.setdefault((reacher.arms, angle), {})[station.name] = reach

    def reached(station: Station, among: Sequence[Arms]) -> bool:
        return any(station.name in found for (arms, _), found in reaches.items() if arms in among)

    for reacher in counted("reach", reachers):
        visit(reacher, headings)
    # A station at the edge of the robot's reach may need a heading of its own.
    for station in stations:
        if not reached(station, teams[: len(rig.arms)]):
            for angle in turn_towards(rig, station, rest, span)[:1]:
                for reacher in reachers:
                    visit(reacher, [angle])
                if reached(station, teams[: len(rig.arms)]):
                    headings.append(angle)
    headings = sorted(set(headings))

    paths: list[Path] = []
    clashes: list[tuple[int, int]] = []
    for heading, angle in enumerate(counted("paths", headings)):
        found = [
            p
            for arms in teams
            for p in _paths(world, arms, heading, reaches.get((arms, angle), {}))
        ]
        clashes += [(len(paths) + i, len(paths) + j) for i, j in _clashes(world, found)]
        paths += [path for path, _ in found]

    rests = np.array([rig.turned(rest, angle) for angle in headings])
    refusals = [
        Refusal(reacher.arms, station.name, reacher.refusal(station, rests))
        for reacher, station in product(reachers, stations)
        if not reached(station, [reacher.arms])
    ]
    return Atlas(rest.tolist(), headings, paths, clashes, refusals)


def _paths(
    world: World, arms: Arms, heading: int, reaches: dict[str, Reach]
) -> Iterator[tuple[Path, Array]]:
    """The approaches, then the carries that are clear and beat going by way of rest."""
    rig: Rig = world.rig
    columns = rig.columns(arms)

    def record(source: str | None, target: str, path: Array) -> tuple[Path, Array]:
        duration_s = curves.duration_s(path[..., columns], rig.speeds[columns])
        return Path(arms, heading, source, target, duration_s, path[..., columns].tolist()), path

    approaches = {name: record(None, name, reach.path) for name, reach in reaches.items()}
    yield from approaches.values()
    for (source, one), (target, other) in combinations(reaches.items(), 2):
        carry, path = record(
            source, target, np.array([[one.pose, one.hover, other.hover, other.pose]])
        )
        by_rest_s = approaches[source][0].duration_s + approaches[target][0].duration_s
        if carry.duration_s < by_rest_s and not world.blocker(path, columns):
            yield carry, path


def _clashes(world: World, paths: Sequence[tuple[Path, Array]]) -> Iterator[tuple[int, int]]:
    """The paths of one heading that clash, but for those whose approaches already do."""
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
        if (
            apart
            and found.isdisjoint(product(parts[i], parts[j]))
            and clash(world, sweeps[i], sweeps[j])
        ):
            found.add((i, j))
            yield i, j
