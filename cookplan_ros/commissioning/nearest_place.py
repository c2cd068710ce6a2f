"""For a station that no arm can use: the nearest place at which one can."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice, product
from math import hypot

import numpy as np

from cookplan_ros.collision.planning_scene import PlanningScene
from cookplan_ros.commissioning.workspace import attempts, open_scene, rest_row, unavoidable
from cookplan_ros.kitchen.layout import Station, Vector
from cookplan_ros.motion.load import load_table
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.robot.kinematic_tree import Array

TRIALS = 5
_RADII_M = np.unique((0.01 * 1.2 ** np.arange(27)).round(2))
_WAYS = np.array([np.divide(way, hypot(*way)) for way in product((-1, 0, 1), repeat=3) if any(way)])


def is_unusable(table: MotionTable, station: str) -> bool:
    return all(table.refusal((arm,), station, station) for arm in table.kitchen.arms)


def nearest_places(table: MotionTable) -> dict[str, Vector]:
    """Each is confirmed by a motion table that has the station there. One may have none."""
    kitchen = table.kitchen
    unusable = [name for name in kitchen.stations if kitchen.robot and is_unusable(table, name)]
    if not unusable:
        return {}
    scene = open_scene(table)
    rest = rest_row(table, scene.groups)
    searches = {name: _places(scene, rest, kitchen.stations[name]) for name in unusable}
    found: dict[str, Vector] = {}
    for trial in range(TRIALS):
        # After each failure the search takes longer strides.
        places = {name: next(islice(each, trial, None), None) for name, each in searches.items()}
        moved = {name: place for name, place in places.items() if place}
        if not moved:
            break
        stations = {n: replace(kitchen.stations[n], position=p) for n, p in (found | moved).items()}
        tried = load_table(
            replace(kitchen, stations={**kitchen.stations, **stations}), table.backend
        )
        found |= {name: place for name, place in moved.items() if not is_unusable(tried, name)}
        searches = {name: searches[name] for name in moved if name not in found}
    return found


def closest_attempt(scene: PlanningScene, rest: Array, station: Station) -> tuple[str, Array]:
    """The arm that comes nearest to a station, and the configuration in which it does."""
    groups, goal = scene.groups, np.array([station.position])
    tries: list[tuple[float, float, str, Array]] = []
    for arm in groups.arms:
        (rows,), _ = attempts(groups, arm, rest, goal, station.approach, _free(scene, arm))
        misses_m = np.linalg.norm(groups.tool_poses(arm, rows)[:, :3, 3] - goal, axis=1).round(2)
        efforts = np.abs(rows - rest).sum(axis=1)
        tries += zip(misses_m, efforts, [arm] * len(rows), rows, strict=True)
    return min(tries, key=lambda each: each[:2])[2:]


def _places(scene: PlanningScene, rest: Array, station: Station) -> Iterator[Vector]:
    """On ever larger spheres round where the tool gets to: the nearest point where it is clear."""
    groups = scene.groups
    nearest_arm, row = closest_attempt(scene, rest, station)
    centre = groups.tool_poses(nearest_arm, row[None])[0, :3, 3]
    for radius_m in _RADII_M:
        points = (centre + radius_m * _WAYS).round(2) + 0.0
        tries = {
            arm: attempts(groups, arm, rest, points, station.approach, _free(scene, arm))
            for arm in groups.arms
        }
        for at in np.argsort(np.linalg.norm(points - station.position, axis=1), kind="stable"):
            if any(
                arrived[at].any() and not unavoidable(scene, arm, rows[at][arrived[at]])
                for arm, (rows, arrived) in tries.items()
            ):
                yield tuple(points[at].tolist())
                break


def _free(scene: PlanningScene, arm: str) -> list[int]:
    waist = scene.groups.waist
    return scene.groups.own[arm] + ([] if waist is None else [waist])
