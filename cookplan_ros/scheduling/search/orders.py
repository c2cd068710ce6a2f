"""The way into the compiled search and out of it: timelines from solutions and orders, and back."""

from collections.abc import Iterator

import numpy as np

from cookplan_ros.scheduling.model import arrays
from cookplan_ros.scheduling.model.arrays import NEVER, NONE, Array, Timeline
from cookplan_ros.scheduling.model.instance import Instance, Solution
from cookplan_ros.scheduling.search import retiming
from cookplan_ros.scheduling.search.annealing import complete

Decoded = tuple[int, Timeline]
"""A whole timeline, after its cost."""


def timeline_of(instance: Instance, given: Solution, order: Array) -> Timeline:
    """Nothing is entered in it yet."""
    size = instance.size
    placed = np.zeros(size, arrays.PLACEMENT)
    placed["start"], placed["end"], placed["mode"] = given.starts, instance.ends(given), given.modes
    placed["rank"] = placed["pinned"] = NONE
    lots = np.zeros(len(given.lots), arrays.LOT)
    lots["lot"], lots["size"] = given.lots, given.sizes
    slots = np.zeros(3 * size, arrays.SLOT)
    slots["binder"] = NONE
    resources = instance.model.resources
    return Timeline(
        placed=placed,
        order=order,
        lots=lots,
        slots=slots,
        motions=np.zeros(size, arrays.MOTION),
        claims=np.zeros(resources["first"][-1] + size, arrays.CLAIM),
        counts=np.zeros(len(resources) + 1, np.int64),
        run=np.zeros(size, np.int64),
    )


def copy_of(timeline: Timeline) -> Timeline:
    return Timeline(*(array.view(np.int64).copy().view(array.dtype) for array in timeline))


def solution_of(timeline: Timeline) -> Solution:
    placed = timeline.placed
    return Solution(placed["start"].copy(), placed["mode"].copy(), timeline.lots["lot"].copy())


def cost_of(instance: Instance, solution: Solution) -> int:
    return complete(instance.model, timeline_of(instance, solution, np.zeros(0, np.int64)))


def decode(
    instance: Instance, given: Solution, keys: Array, whole_runs: bool = True, pins: bool = False
) -> Decoded | None:
    """Insert the steps that `given` lacks, lowest key first. With `pins`, in the modes it has."""
    steps = instance.model.steps
    dish, stops = steps["dish"], steps["segment_stop"]
    heads = np.flatnonzero((np.diff(stops, prepend=-1) != 0) & (given.starts == NEVER))
    firsts = np.arange(len(heads))
    if whole_runs:
        joined = (np.diff(dish[heads], prepend=-1) == 0) & (steps["holds"][heads - 1] > 0)
        firsts = np.maximum.accumulate(np.where(joined, 0, firsts))
    order = heads[np.argsort(keys[heads[firsts]], kind="stable")]
    # Whatever the keys, a dish's own segments stay in cooking order.
    order[np.argsort(dish[order], kind="stable")] = heads
    timeline = timeline_of(instance, given, order)
    if pins:
        timeline.placed["pinned"] = given.modes
    cost = complete(instance.model, timeline)
    return None if cost == NONE else (cost, timeline)


def like(instance: Instance, solution: Solution) -> Iterator[Decoded]:
    """Orders that come near to a solution, which may lack dishes. Not each has an order."""
    given = Solution(instance.empty_solution().starts, solution.modes, solution.lots)
    missing = solution.starts == NEVER
    keys = np.where(missing, in_flight_first(instance, solution.starts), solution.starts)
    for whole_runs, pins in ((True, False), (True, True), (False, True)):
        if decoded := decode(instance, given, keys, whole_runs, pins):
            yield decoded


def in_flight_first(instance: Instance, keys: Array) -> Array:
    """The keys, with what the fixed tasks wait for ahead of all else: the most urgent first."""
    keys, steps = keys.astype(float), instance.model.steps
    for i in instance.binding:
        step = steps[i]
        deadline = instance.time(instance.fixed[i].end_s) + min(step["wait"], 10**10)
        # Nothing else can be done with an arm that is kept.
        key = deadline - (2 if step["keeps_arms"] else 1) * 10**14
        keys[i : step["follower"] + 1] = np.minimum(keys[i : step["follower"] + 1], key)
    return keys


def settle(instance: Instance, solution: Solution, under_way: bool = False) -> Solution | None:
    """The same order and modes at the earliest times, but for what is held back on purpose.

    `under_way`: a step may keep a start that its arms could not make from rest.
    """
    model, starts, modes = instance.model, solution.starts, solution.modes
    floors = model.modes["free_from"][modes]
    if under_way:
        floors = np.maximum(instance.clear_from[modes], np.minimum(starts, floors))
    goal = model.dishes["goal"]
    if len(model.goals):
        is_late = (model.goals["aim"] > 0) | (model.goals["together"] > 0)
        held_back = np.zeros(len(goal), bool)
        held_back[solution.lots[is_late[goal] & (goal != NONE)]] = True
        held_back[model.steps["dish"][instance.binding]] = False
        floors = np.where(held_back[model.steps["dish"]], np.maximum(floors, starts), floors)
    free = np.flatnonzero((starts < NEVER) & (model.steps["is_fixed"] == 0))
    order = free[np.argsort(starts[free], kind="stable")]
    timeline = timeline_of(instance, solution, np.zeros(0, np.int64))
    return solution_of(timeline) if retiming.retime(model, timeline, order, floors) else None
