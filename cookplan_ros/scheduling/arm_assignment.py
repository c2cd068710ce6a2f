"""The second stage: choose the arms so that they travel least, at the times already found."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, partial
from itertools import compress, islice
from math import dist
from time import perf_counter

from cookplan_ros.kitchen.layout import Kitchen
from cookplan_ros.scheduling.model.arrays import NONE
from cookplan_ros.scheduling.model.graph import StepGraph
from cookplan_ros.scheduling.model.instance import Solution
from cookplan_ros.scheduling.problem import Task

MAX_WIDTH = 32
CHOICES = 2000
"""About so many are tried in all, or two for each mode of each step if that is more."""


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


@dataclass(frozen=True)
class _Choice:
    """The modes of the steps so far."""

    travel: tuple[float, ...]
    places: tuple[str | None, ...]
    """By arm."""
    recent: tuple[int, ...]
    """The modes of the steps that may still be in the way."""
    mode: int
    earlier: "_Choice | None"


def assign_arms(graph: StepGraph, plan: Solution, deadline: float) -> Solution:
    """The plan at the same times, in modes that shorten the longest path. A beam search."""
    instance, starts = graph.instance, plan.starts.tolist()
    kitchen, ends = instance.problem.table.kitchen, instance.ends(plan).tolist()
    distance = cache(partial(distance_m, kitchen))
    options = _options(graph, starts, ends, plan.modes.tolist())
    width = min(MAX_WIDTH, CHOICES // max(1, sum(map(len, options.values()))) + 1)
    number = {arm: k for k, arm in enumerate(kitchen.arms)}

    def extend(choice: _Choice, m: int, recent: tuple[int, ...]) -> _Choice:
        travel, places = list(choice.travel), list(choice.places)
        mode = instance.modes[m]
        for k in map(number.__getitem__, mode.arms):
            travel[k] += distance(places[k], mode.source) + distance(mode.source, mode.target)
            places[k] = mode.target
        return _Choice(tuple(travel), tuple(places), (*recent, m), m, choice)

    # The first in the beam is always the plan as it is, so the beam never runs dry.
    beam = [_Choice((0.0,) * len(number), (None,) * len(number), (), NONE, None)]
    armed = [i for i in graph.by_start(plan) if instance.steps[i].arms]
    active: list[int] = []
    for i in armed:
        if perf_counter() > deadline:
            return plan
        spare = [starts[i] - ends[j] for j in active]
        near = [time < instance.model.max_gap for time in spare]
        active, spare = [*compress(active, near), i], list(compress(spare, near))
        children = []
        for choice in beam:
            recent = tuple(compress(choice.recent, near))
            for m in options[i]:
                gaps = (graph.gaps[n][m] for n in recent)
                if all(gap < 0 or gap <= time for gap, time in zip(gaps, spare, strict=True)):
                    children.append(extend(choice, m, recent))
        if not children:
            return plan
        distinct: dict[object, _Choice] = {}
        for child in sorted(children[1:], key=lambda each: sum(each.travel) + max(each.travel) / 2):
            distinct.setdefault(
                (child.recent, child.places, round(child.travel[0] - child.travel[-1])), child
            )
        beam = [children[0], *islice(distinct.values(), width)]
    best = min(beam, key=lambda each: (max(each.travel, default=0), sum(each.travel)))
    plan = plan.copy()
    for i in reversed(armed):
        plan.modes[i], best = best.mode, best.earlier or best
    return plan


def _options(
    graph: StepGraph, starts: list[int], ends: list[int], modes: list[int]
) -> dict[int, list[int]]:
    """The modes that each step could take at its time if it were alone, its present one first."""
    instance, pinned = graph.instance, set[int]()
    kept: list[tuple[int, int, tuple[str, ...]]] = []
    for i in (*instance.binding, *graph.free):
        follower, wait = graph.follower[i], graph.wait[i]
        if wait is not None and (i in instance.fixed or starts[follower] > ends[i] + wait):
            pinned.update((follower, *graph.near[i]))
        if graph.keeps_arms[i]:
            kept.append((starts[i], starts[follower], graph.arms[modes[i]]))
    options = {}
    for i in graph.free:
        m, start, own = modes[i], starts[i], graph.arms[modes[i]]
        taken = {arm for since, until, arms in kept if since <= start <= until for arm in arms}
        bound = instance.problem.arms_per_dish or not taken.isdisjoint(own)
        others = [
            n
            for n in (() if i in pinned else graph.options[i])
            if n != m
            and graph.values[n][:2] == graph.values[m][:2]
            and graph.duration(i, n) == graph.duration(i, m)
            and graph.free_from[n] <= start
            and (graph.arms[n] == own if bound else taken.isdisjoint(graph.arms[n]))
        ]
        options[i] = [m, *others]
    return options
