"""From the last plan to a valid plan for now, which stays close to it."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from cookplan_ros.errors import CookplanError
from cookplan_ros.kitchen.account import EMPTY_KITCHEN
from cookplan_ros.kitchen.recipe import StepKey
from cookplan_ros.scheduling.checker import check
from cookplan_ros.scheduling.first_plan import (
    construct,
    first_plan,
    overcooks,
    whole_dishes,
)
from cookplan_ros.scheduling.model.arrays import NEVER
from cookplan_ros.scheduling.model.instance import Instance, Solution
from cookplan_ros.scheduling.model.objective import WAITING
from cookplan_ros.scheduling.problem import Dish, Problem, Task
from cookplan_ros.scheduling.search.construction import completions
from cookplan_ros.scheduling.search.orders import settle, solution_of

CLEARLY = 0.002
"""A plan is clearly better by this share of its cost, and a second of waiting."""


def replan(problem: Problem, previous: Sequence[Task]) -> tuple[Task, ...]:
    """A checked plan. Tasks that arms may be heading for stay, unless that would spoil food."""
    instance = Instance(problem)
    known = instance.read(previous)
    with suppress(CookplanError):
        if amended := _amended(instance, known):
            return _checked(problem, amended)
    return _checked(problem, instance.tasks(construct(instance, known)))


def _amended(instance: Instance, known: Solution) -> tuple[Task, ...] | None:
    known, followers = whole_dishes(instance, known), instance.model.steps["follower"]
    if (known.starts[followers[instance.binding]] == NEVER).any():
        return None  # Others were timed for it to move on in a way that it no longer will.
    kept = settle(instance, known, under_way=True)
    if kept is None or overcooks(instance, kept):
        return None
    if not instance.missing(kept).any():
        return instance.tasks(kept)
    if _may_join(instance, kept):
        return None
    tasks = instance.tasks(kept)
    return first_plan(pin(instance.problem, tasks, instance.problem.now_s), tasks)


def additions(problem: Problem, checked: Sequence[Task]) -> tuple[Task, ...] | None:
    """The tasks of new dishes, in the holes of a plan that is otherwise valid and up to date.

    Nothing else moves, so only the dishes that cook at the same time are checked again.
    """
    instance = Instance(problem)
    kept = instance.read(checked)
    if not (decoded := next(completions(instance, kept), None)):
        return None
    plan, dish_of = solution_of(decoded[1]), instance.model.steps["dish"]
    is_new = (kept.starts == NEVER) & (plan.starts < NEVER)
    added = instance.tasks_of(plan, np.unique(dish_of[is_new]).tolist())
    firsts = instance.model.dishes["first"]
    ends, margin = instance.ends(plan), instance.model.max_gap + 1
    begins = np.minimum.reduceat(plan.starts, firsts) - margin
    finishes = np.maximum.reduceat(ends, firsts) + margin
    is_near = np.zeros(len(firsts), bool)
    for lot in np.unique(dish_of[is_new]):
        is_near |= (begins < finishes[lot]) & (begins[lot] < finishes)
    near = np.flatnonzero(is_near[plan.lots]).tolist()
    part = replace(problem, dishes=tuple(problem.dishes[d] for d in near), account=EMPTY_KITCHEN)
    fixed = [task for dish in part.dishes for task in dish.fixed]
    tasks = [*fixed, *instance.tasks_of(plan, near)]
    return None if check(part, tasks, under_way=True) else tuple(added)


def is_better(problem: Problem, found: Sequence[Task], current: Sequence[Task]) -> bool:
    """Whether one earlier plan is clearly better than another, once both fit the problem."""
    instance, costs = Instance(problem), []
    for tasks in (found, current):
        kept = settle(instance, whole_dishes(instance, instance.read(tasks)), under_way=True)
        decoded = kept and next(completions(instance, kept), None)
        costs.append(decoded[0] if decoded else NEVER)
    return costs[0] < (1 - CLEARLY) * costs[1] - 1000 * WAITING


def _may_join(instance: Instance, plan: Solution) -> bool:
    """Whether a new dish could be in one batch with one that the arms have only set off for."""
    dishes, dish_of = instance.model.dishes, instance.model.steps["dish"]
    starting = dish_of[_set_off(instance, plan, 0)[0]]
    starting = starting[plan.sizes[starting] < dishes["batch_max"][starting]]
    new = dish_of[instance.missing(plan)]
    return bool(np.isin(dishes["batch_kind"][starting], dishes["batch_kind"][new]).any())


def _set_off(instance: Instance, plan: Solution, moment: int) -> tuple[list[int], int]:
    """The steps whose arms have set off by a moment, and the heading that they leave the waist at.

    With them come all that start by the same time, so that nothing is fixed ahead of what it
    depends on. Each may turn the waist, and so lengthen the way for the others.
    """
    heading, leads = instance.problem.heading or 0, instance.leads
    is_free = instance.model.steps["is_fixed"] == 0
    near = np.flatnonzero(is_free & (plan.starts <= moment + leads.max(initial=0) + 2))
    waiting, found = near[np.argsort(plan.starts[near], kind="stable")].tolist(), []
    while due := [i for i in waiting if plan.starts[i] - leads[heading, plan.modes[i]] <= moment]:
        while waiting and plan.starts[waiting[0]] <= plan.starts[due[-1]] + 2:
            found.append(waiting.pop(0))
            mode = instance.modes[plan.modes[found[-1]]]
            heading = mode.end_heading if mode.arms else heading
    return found, heading


def _checked(problem: Problem, tasks: tuple[Task, ...]) -> tuple[Task, ...]:
    if faults := check(problem, tasks, under_way=True):
        raise CookplanError(f"The new plan was not sent, because {faults[0]}")
    return tasks


def pin(problem: Problem, tasks: Sequence[Task], moment_s: float) -> Problem:
    """The problem as it will be at a moment, with every task fixed that has set off by then."""
    instance = Instance(problem)
    plan = instance.read(tasks)
    steps, heading = _set_off(instance, plan, instance.time(moment_s))
    by_key = {task.step.key: task for task in tasks}
    pinned = {key: by_key[key] for key in (instance.steps[i].key for i in steps)}
    fresh = {d.steps[0].servings[0]: d for d in problem.dishes if d.steps and d.batch_kind}
    first_tasks = (pinned.get(step.key) for dish in fresh.values() for step in dish.steps)
    joined = {id(fresh[each]) for task in first_tasks if task for each in task.step.batch[1:]}
    dishes = tuple(_pinned(d, pinned, fresh) for d in problem.dishes if id(d) not in joined)
    return replace(problem, dishes=dishes, now_s=moment_s, heading=heading, account=EMPTY_KITCHEN)


def _pinned(dish: Dish, pinned: dict[StepKey, Task], fresh: dict[tuple[str, int], Dish]) -> Dish:
    own = {step: pinned[step.key] for step in dish.steps if step.key in pinned}
    if not own:
        return dish
    chosen: dict[str, str] = {}
    for step, task in own.items():
        chosen |= {step.source: task.step.source, step.target: task.step.target}
    batch = next((task.step.batch for step, task in own.items() if not step.batch), ())
    riders = (ticket for serving in batch[1:] if (ticket := fresh[serving].ticket))
    return replace(
        dish,
        steps=tuple(step.placed(chosen, batch) for step in dish.steps if step not in own),
        fixed=(*dish.fixed, *own.values()),
        batch_kind="",
        riders=(*dish.riders, *riders),
    )
