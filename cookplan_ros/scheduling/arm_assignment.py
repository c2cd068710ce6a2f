"""The second stage: choose the arms so that they travel least, at the times already found."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, partial
from itertools import compress, islice
from math import dist
from time import perf_counter

from cookplan_ros.kitchen.layout import Kitchen
from cookplan_ros.kitchen.recipe import Step
from cookplan_ros.scheduling.model.instance import UNPLANNED, Instance, Solution
from cookplan_ros.scheduling.model.precedence import by_start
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


def assign_arms(instance: Instance, plan: Solution, deadline: float) -> Solution:
    """The plan at the same times, in modes that shorten the longest path. A beam search."""
    kitchen, order = instance.problem.table.kitchen, by_start(plan)
    distance = cache(partial(distance_m, kitchen))
    options = _options(instance, plan)
    width = min(MAX_WIDTH, CHOICES // max(1, sum(map(len, options))) + 1)
    number = {arm: k for k, arm in enumerate(kitchen.arms)}

    def extend(choice: _Choice, step: Step, m: int, recent: tuple[int, ...]) -> _Choice:
        travel, places = list(choice.travel), list(choice.places)
        for k in map(number.__getitem__, instance.arms[m]):
            travel[k] += distance(places[k], step.source) + distance(step.source, step.target)
            places[k] = step.target
        return _Choice(tuple(travel), tuple(places), (*recent, m), m, choice)

    # The first in the beam is always the plan as it is, so the beam never runs dry.
    beam = [_Choice((0.0,) * len(number), (None,) * len(number), (), UNPLANNED, None)]
    armed = [i for i in order if instance.steps[i].arms]
    active: list[int] = []
    for i in armed:
        if perf_counter() > deadline:
            return plan
        spare = [plan.starts[i] - instance.end(plan, j) for j in active]
        near = [time < instance.max_gap for time in spare]
        active, spare = [*compress(active, near), i], list(compress(spare, near))
        children = []
        for choice in beam:
            recent = tuple(compress(choice.recent, near))
            for m in options[i]:
                gaps = instance.gap_before[m]
                if all(
                    gaps[n] < 0 or gaps[n] <= time for n, time in zip(recent, spare, strict=True)
                ):
                    children.append(extend(choice, instance.steps[i], m, recent))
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


def _options(instance: Instance, plan: Solution) -> list[list[int]]:
    """The modes that each step could take at its time if it were alone, its present one first."""
    pinned = set(instance.urgent)
    kept: list[tuple[int, int, tuple[str, ...]]] = []
    for i, m in enumerate(plan.modes):
        wait = instance.wait[i]
        if (
            wait is not None
            and not instance.is_first(i)
            and plan.starts[i] > instance.end(plan, i - 1) + wait
        ):
            pinned.update((i, *instance.near[i]))
        if instance.keeps_arms[i]:
            kept.append((plan.starts[i], plan.starts[i + 1], instance.arms[m]))
        if i in instance.held:
            last = instance.problem.dishes[instance.dish_of[i]].fixed[-1]
            kept.append((-1, plan.starts[i], last.mode.arms * last.step.keep_arm))
    options = []
    for i, m in enumerate(plan.modes):
        start, own = plan.starts[i], instance.arms[m]
        taken = {arm for since, until, arms in kept if since <= start <= until for arm in arms}
        bound = instance.problem.arms_per_dish or not taken.isdisjoint(own)
        others = [
            n
            for n in instance.options[i]
            if n != m
            and i not in pinned
            and instance.duration(i, n) == instance.duration(i, m)
            and instance.free_from[n] <= start
            and (instance.arms[n] == own if bound else taken.isdisjoint(instance.arms[n]))
        ]
        options.append([m, *others])
    return options
