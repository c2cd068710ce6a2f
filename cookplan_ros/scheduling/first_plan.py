"""A valid plan at once: from nothing, or from the plan that there was."""

from collections.abc import Iterable, Sequence
from itertools import islice

import numpy as np

from cookplan_ros.scheduling.model.arrays import NEVER
from cookplan_ros.scheduling.model.instance import Instance, Solution
from cookplan_ros.scheduling.model.objective import ROUNDING_MS, WAITING
from cookplan_ros.scheduling.problem import DeadlockError, Problem, Task
from cookplan_ros.scheduling.search.construction import completions
from cookplan_ros.scheduling.search.local_search import LocalSearch
from cookplan_ros.scheduling.search.orders import Decoded, like, settle, solution_of

WORTH_A_CHANGE_S = 5
"""A fresh plan replaces the order of the last one only if it costs so much less."""
STEPS_TO_INSERT = 600
"""Further orders of insertion are tried until so many steps have been placed."""
STEPS_TO_ANNEAL = 60_000
"""In service, the tries of a brief search times the steps: a few milliseconds. The first ready
time is a promise, so it should come from a plan that a longer search will not overturn."""
BRIEF_HEAT = 0.5


def first_plan(problem: Problem, previous: Sequence[Task] = ()) -> tuple[Task, ...]:
    """A valid plan in milliseconds, which keeps what is still good of the `previous` one.

    Raises `DeadlockError` if there is none.
    """
    instance = Instance(problem)
    return instance.tasks(construct(instance, instance.read(previous)))


def construct(instance: Instance, previous: Solution) -> Solution:
    previous = whole_dishes(instance, previous)
    is_new = (previous.starts < NEVER).sum() == len(instance.fixed)
    kept = None if is_new else settle(instance, previous)
    amended = next(completions(instance, kept), None) if kept else None
    rules = STEPS_TO_INSERT // max(1, instance.size)
    orders = list(islice(completions(instance, instance.empty_solution()), max(1, rules)))
    if not is_new:
        orders += like(instance, solution_of(amended[1]) if amended else previous)
    best = _cheapest(orders)
    if best and rules and instance.objective.goals:
        search = LocalSearch(instance, best, seed=0)
        search.run_tries(min(STEPS_TO_ANNEAL // instance.size, 20 * instance.size), BRIEF_HEAT)
        best = search.best
    if amended and (not best or amended[0] <= best[0] + 1000 * WAITING * WORTH_A_CHANGE_S):
        best = amended
    return solution_of((best or _untangled(instance))[1])


def whole_dishes(instance: Instance, previous: Solution) -> Solution:
    """Without the dishes of which it lacks a step."""
    dish = instance.model.steps["dish"]
    lacking = np.bincount(dish[instance.missing(previous)], minlength=len(previous.lots)) > 0
    starts = np.where(lacking[dish], instance.empty_solution().starts, previous.starts)
    return Solution(starts, previous.modes, previous.lots)


def _cheapest(orders: Iterable[Decoded | None]) -> Decoded | None:
    return min(filter(None, orders), key=lambda each: each[0], default=None)


def overcooks(instance: Instance, plan: Solution) -> bool:
    """Whether a step misses a fixed task's deadline, though its arms could be there sooner."""
    model, ends = instance.model, instance.ends(plan)
    for i in instance.binding:
        follower, wait = model.steps[i]["follower"], model.steps[i]["wait"]
        m = plan.modes[follower]
        ready = max(ends[j] + instance.gaps[plan.modes[j], m] for j in instance.listed(i, "near"))
        soonest = instance.leads[instance.problem.heading or 0, m]
        if plan.starts[follower] > max(ends[i] + wait, ready, soonest) + ROUNDING_MS:
            return True
    return False


def _untangled(instance: Instance) -> Decoded:
    from cookplan_ros.scheduling.cpsat.rounds import untangled

    for start in untangled(instance):
        if decoded := next(completions(instance, settle(instance, start) or start), None):
            return decoded
    raise DeadlockError("no order of the steps keeps their ties")
