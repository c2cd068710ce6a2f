"""Plan a whole problem within a time limit."""

from time import perf_counter
from typing import get_args

from cookplan_ros.errors import CookplanError, InputError
from cookplan_ros.motion.workers import cores
from cookplan_ros.scheduling.arm_assignment import assign_arms, travel_m
from cookplan_ros.scheduling.checker import check
from cookplan_ros.scheduling.first_plan import construct
from cookplan_ros.scheduling.model.bounds import makespan_bound
from cookplan_ros.scheduling.model.graph import StepGraph
from cookplan_ros.scheduling.model.instance import Instance
from cookplan_ros.scheduling.problem import Problem, Schedule, StrategyName
from cookplan_ros.scheduling.search.warm_up import warm_up

MAX_TIME_LIMIT_S = 86_400


def solve(
    problem: Problem,
    *,
    time_limit_s: float = 1.0,
    strategy: StrategyName = "rolling",
    segment_size: int | None = None,
    seed: int = 0,
) -> Schedule:
    """The best plan found in the time, checked. The first valid plan is made however long it takes.

    `segment_size` is the most steps that a segment frees. With no plan, raises `DeadlockError`.
    """
    _validate(time_limit_s, strategy, segment_size)
    from cookplan_ros.scheduling.paper import paper_plan
    from cookplan_ros.scheduling.portfolio import Portfolio

    warm_up()
    began = perf_counter()
    instance = Instance(problem)
    # What comes after the search takes time too, and more of it for a larger problem.
    checked_by = began + time_limit_s - 20e-6 * instance.size
    timed_by = checked_by - min(0.1 * time_limit_s, 0.02 + 60e-6 * instance.size)
    if strategy == "paper":
        plan = paper_plan(instance, timed_by, segment_size, seed)
    else:
        plan = construct(instance, instance.empty_solution())
    first_plan_s = perf_counter() - began
    bound = makespan_bound(instance)
    search = Portfolio(instance, plan, bound=bound, seed=seed, segment_size=segment_size)
    if strategy != "paper":
        smoothing_s = 0.04 * time_limit_s if instance.model.max_gap else 0
        if strategy == "whole":
            search.whole(timed_by - smoothing_s, max(2, cores()))
        else:
            search.search(timed_by - smoothing_s, cores())
        search.smooth(timed_by)
        plan = assign_arms(StepGraph(instance, search.plan.lots), search.plan, checked_by)

    tasks = instance.tasks(plan)
    if faults := check(problem, tasks):
        raise CookplanError(f"The plan failed its check, which is a bug: {'; '.join(faults)}")
    return Schedule(
        tasks=tasks,
        makespan_s=instance.makespan(plan) / 1000,
        lower_bound_s=search.bound / 1000,
        optimal=search.proven,
        first_plan_s=first_plan_s,
        solve_s=perf_counter() - began,
        travel_m=travel_m(problem.table.kitchen, tasks),
    )


def _validate(time_limit_s: float, strategy: str, segment_size: int | None) -> None:
    if not 0 <= time_limit_s <= MAX_TIME_LIMIT_S:
        raise InputError(f"The time limit is {time_limit_s}, but must be 0 to {MAX_TIME_LIMIT_S} s")
    if strategy not in get_args(StrategyName):
        raise InputError(
            f"There is no strategy {strategy!r}, only {', '.join(get_args(StrategyName))}"
        )
    if segment_size is not None and segment_size < 1:
        raise InputError(f"The segment size is {segment_size}, but must be 1 or more")
