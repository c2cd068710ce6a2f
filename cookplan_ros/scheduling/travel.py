"""The second stage: choose the arms so that they travel least, at the times already found."""

from collections.abc import Iterable
from math import dist

from cookplan_ros.kitchen.layout import Kitchen
from cookplan_ros.scheduling.problem import Task


def distance_m(kitchen: Kitchen, source: str | None, target: str) -> float:
    """0 from nowhere, and where a station has no position."""
    here = None if source is None else kitchen.stations[source].position
    there = kitchen.stations[target].position
    return dist(here, there) if here and there else 0.0


def travel_m(kitchen: Kitchen, tasks: Iterable[Task]) -> dict[str, float]:
    """Each arm's own path: straight from station to station, from the first that it works at."""
    travel = dict.fromkeys(kitchen.arms, 0.0)
    places: dict[str, str] = {}
    for task in sorted(tasks, key=lambda task: task.start_s):
        for arm in task.mode.arms:
            for station in (task.step.source, task.step.target):
                travel[arm] += distance_m(kitchen, places.get(arm), station)
                places[arm] = station
    return travel
