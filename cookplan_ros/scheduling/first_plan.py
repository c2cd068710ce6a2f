"""A valid plan at once: from nothing, or from the plan that there was."""

from collections.abc import Iterator, Sequence

from cookplan_ros.scheduling.model.instance import UNPLANNED, Instance, Solution
from cookplan_ros.scheduling.model.objective import Objective
from cookplan_ros.scheduling.model.precedence import assign_times
from cookplan_ros.scheduling.problem import Problem, Task
from cookplan_ros.scheduling.search.insertion import (
    by_orders,
    by_work_left,
    in_flight,
    priority_orders,
)
from cookplan_ros.scheduling.search.occupancy import Occupancy

WORTH_A_CHANGE_S = 5
"""A fresh plan replaces the order of the last one only if it costs so much less."""
STEPS_TO_INSERT = 250
"""Further orders of insertion are tried until so many steps have been placed."""


def cost(problem: Problem, tasks: Sequence[Task]) -> float:
    """What a complete plan costs by the problem's objective, in weighted seconds."""
    instance = Instance(problem)
    return Objective(instance).seconds(read_whole(instance, tasks))


def read_whole(instance: Instance, tasks: Sequence[Task]) -> Solution:
    plan = instance.read(tasks)
    if UNPLANNED in plan.modes:
        step = instance.steps[plan.modes.index(UNPLANNED)]
        raise ValueError(f"the plan lacks {step.dish}, step {step.index}")
    return plan


def retime(problem: Problem, previous: Sequence[Task]) -> tuple[Task, ...] | None:
    """The previous order and modes, at the times that now fit. None if it no longer works.

    Arms may be on their way already, so a task may keep a start that they could not make from rest.
    """
    instance = Instance(problem)
    plan = instance.read(previous)
    if UNPLANNED in plan.modes:
        return None
    floors = [
        max(instance.clear_from[m], min(start, instance.free_from[m]))
        for start, m in zip(plan.starts, plan.modes, strict=True)
    ]
    settled = assign_times(Objective(instance), plan, floors)
    return instance.tasks(settled) if settled else None


def first_plan(problem: Problem, previous: Sequence[Task] = ()) -> tuple[Task, ...]:
    """A valid plan in milliseconds, which keeps what is still good of the `previous` one.

    Raises `DeadlockError` if there is none.
    """
    instance = Instance(problem)
    return instance.tasks(construct(Objective(instance), instance.read(previous)))


def construct(objective: Objective, previous: Solution) -> Solution:
    begun = in_flight(objective)
    plans = []
    if kept := _keep(objective, previous):
        plan = next(_completions(objective, kept))
        plans.append((objective.seconds(plan) - WORTH_A_CHANGE_S, plan))
    tries = STEPS_TO_INSERT // max(1, objective.instance.size)
    for _, plan in zip(range(max(1, tries)), _completions(objective, begun), strict=False):
        plans.append((objective.seconds(plan), plan))
    return min(plans, key=lambda each: each[0])[1]


def _keep(objective: Objective, previous: Solution) -> Solution | None:
    """What is left of the previous plan, in whole chains with none missing before them."""
    instance = objective.instance
    plan = previous.copy()
    for chains, span in zip(instance.chains, instance.dishes, strict=True):
        lacking = (c for c in chains if UNPLANNED in plan.modes[c.start : c.stop])
        if chain := next(lacking, None):
            plan.modes[chain.start : span.stop] = [UNPLANNED] * (span.stop - chain.start)
    if plan.modes.count(UNPLANNED) == instance.size or not (kept := assign_times(objective, plan)):
        return None
    occupancy = Occupancy(instance, kept)
    heads = {i for i in (*instance.urgent, *instance.held) if kept.modes[i] == UNPLANNED}
    placed = all(occupancy.place(instance.chains[instance.dish_of[i]][0]) for i in sorted(heads))
    return occupancy.plan if placed else None


def _completions(objective: Objective, plan: Solution) -> Iterator[Solution]:
    instance = objective.instance
    if objective.is_makespan:
        plans = (by_work_left(instance, plan, urgency) for urgency in (1, 3, 0.3, 100))
    else:
        plans = (by_orders(instance, plan, goals) for goals in priority_orders(objective))
    return (assign_times(objective, each) or each for each in plans)
