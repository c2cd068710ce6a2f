"""Make a live plan better."""

from collections.abc import Sequence
from threading import Event
from time import perf_counter

from cookplan_ros.motion.workers import cores
from cookplan_ros.scheduling.model.instance import Instance
from cookplan_ros.scheduling.problem import Problem, Task

STEPS_A_ROUND = 200_000
"""A round's tries times the steps: some tens of milliseconds."""
MOST_TRIES_A_STEP = 40
"""In a round. A few steps have only so many orders."""


def improve(
    problem: Problem,
    tasks: Sequence[Task],
    *,
    time_limit_s: float | None = None,
    rounds: int = 1,
    seed: int = 0,
    stop: Event | None = None,
) -> tuple[Task, ...]:
    """A plan that costs less than the valid plan `tasks`, or else `tasks`.

    It ends at the time limit, when `stop` is set, or with a proof that no plan is better. With no
    limit it does so many `rounds` of the local search, and its result is the same on every run.
    """
    from cookplan_ros.scheduling.portfolio import Portfolio

    began, instance = perf_counter(), Instance(problem)
    plan = instance.read(tasks)
    if (missing := instance.missing(plan)).any():
        step = instance.steps[missing.argmax()]
        raise ValueError(f"the plan lacks {step.dish}, step {step.index}")
    portfolio = Portfolio(instance, plan, seed=seed, stop=stop)
    given = portfolio.cost
    if time_limit_s is not None:
        portfolio.search(began + time_limit_s, cores())
    elif instance.size:
        tries = min(STEPS_A_ROUND // instance.size, MOST_TRIES_A_STEP * instance.size)
        portfolio.search_tries(rounds * tries)
    return instance.tasks(portfolio.plan) if portfolio.cost < given else tuple(tasks)
