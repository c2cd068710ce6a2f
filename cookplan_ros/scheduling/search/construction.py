"""Rules of thumb for a first order of insertion, and for first batches."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from cookplan_ros.scheduling.model.arrays import NEVER, NONE, Array
from cookplan_ros.scheduling.model.instance import Instance, Solution
from cookplan_ros.scheduling.model.objective import Goal
from cookplan_ros.scheduling.search.orders import Decoded, decode, in_flight_first


def completions(instance: Instance, given: Solution) -> Iterator[Decoded]:
    """A solution with all that it lacks inserted, by one rule after another."""
    rules = _for_makespan if instance.objective.is_makespan else _for_service
    for keys in rules(instance):
        batched = _batched(instance, given, keys)
        if decoded := decode(instance, batched, in_flight_first(instance, keys)):
            yield decoded


def _work(instance: Instance) -> Array:
    """The least time that each dish still needs."""
    steps = instance.model.steps
    work = np.ones(len(instance.spans), np.int64)
    np.maximum.at(work, steps["dish"], np.where(steps["is_fixed"], 0, steps["tail"]))
    return work


def _for_makespan(instance: Instance) -> Iterator[Array]:
    steps = instance.model.steps
    counts, seen, places = Counter(instance.templates), Counter[object](), []
    for template in instance.templates:
        places.append(seen[template] / counts[template])
        seen[template] += 1
    # Dishes of one kind want the same stations, so they are spread over the whole plan.
    done = 1 - steps["tail"] / _work(instance)[steps["dish"]]
    share = np.array([1 / counts[template] for template in instance.templates])
    yield np.array(places)[steps["dish"]] + done * share[steps["dish"]]
    yield -steps["tail"]
    yield -_work(instance)[steps["dish"]]


def _for_service(instance: Instance) -> Iterator[Array]:
    goals, work = instance.objective.goals, _work(instance).tolist()

    def keys(ranks: list[tuple[float, ...]]) -> Array:
        ranked = sorted(range(len(goals)), key=ranks.__getitem__)
        dishes = [d for g in ranked for d in sorted(goals[g].dishes, key=lambda d: -work[d])]
        places = np.zeros(len(work))
        places[dishes[::-1]] = np.arange(len(dishes))[::-1]
        found: Array = places[instance.model.steps["dish"]]
        return found

    def size(goal: Goal) -> int:
        return sum(work[d] for d in goal.dishes)

    def wanted(goal: Goal) -> int:
        return goal.placed if goal.aim == NONE else goal.aim - size(goal)

    def is_fed(goal: Goal) -> bool:
        return goal.starves is None or goal.starves > size(goal)

    if any(goal.promised is not None for goal in goals):
        yield keys(
            [(is_fed(g), -g.weight, NEVER if g.promised is None else g.promised) for g in goals]
        )
    yield keys([(is_fed(g), g.aim == NONE, max(0, g.aim), size(g) / g.weight) for g in goals])
    yield keys([(is_fed(g), -g.weight, wanted(g)) for g in goals])
    yield keys([(is_fed(g), max(0, wanted(g)), size(g) / g.weight) for g in goals])


def _batched(instance: Instance, given: Solution, keys: Array) -> Solution:
    """With the dishes that have no place in full batches, as they come. Not those due later."""
    dishes, lots = instance.model.dishes, given.lots.copy()
    loose = np.flatnonzero((dishes["batch_kind"] != NONE) & (given.sizes == 1))
    loose = loose[(given.starts[dishes["first"][loose]] == NEVER) & (lots[loose] == loose)]
    filling: dict[tuple[int, ...], list[int]] = {}
    for d in loose[np.argsort(keys[dishes["first"][loose]], kind="stable")].tolist():
        number = dishes["goal"][d]
        aim = instance.objective.goals[number].aim if number != NONE else NONE
        batch = filling.setdefault((dishes["batch_kind"][d], aim), [])
        batch.append(d)
        lots[d] = batch[0]
        if len(batch) == dishes["batch_max"][d]:
            batch.clear()
    return Solution(given.starts, given.modes, lots)
