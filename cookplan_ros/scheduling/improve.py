"""Make a live plan better."""

from collections.abc import Sequence
from threading import Event
from time import perf_counter

from cookplan_ros.scheduling.first_plan import read_whole
from cookplan_ros.scheduling.model.instance import Instance
from cookplan_ros.scheduling.model.objective import Objective
from cookplan_ros.scheduling.model.precedence import assign_times
from cookplan_ros.scheduling.problem import Problem, Task


def improve(
    problem: Problem,
    tasks: Sequence[Task],
    *,
    time_limit_s: float | None = None,
    rounds: int | None = None,
    seed: int = 0,
    stop: Event | None = None,
) -> tuple[Task, ...]:
    """A plan that costs less than the valid plan `tasks`, or else `tasks`.

    It ends at the time limit, after so many rounds, when `stop` is set, or with a proof that no
    plan is better. With `rounds` and no time limit, the result is the same on every run.
    """
    if time_limit_s is None and rounds is None and stop is None:
        raise ValueError("improve needs a time limit, a number of rounds or a stop event")
    from cookplan_ros.scheduling.search.rolling import RollingSearch

    deadline = None if time_limit_s is None else perf_counter() + time_limit_s
    instance = Instance(problem)
    objective = Objective(instance)
    given = read_whole(instance, tasks)
    if not instance.size or not (plan := assign_times(objective, given)):
        return tuple(tasks)
    search = RollingSearch(objective, plan, seed=seed, stop=stop)
    search.segments(deadline, rounds)
    return instance.tasks(search.plan) if search.cost < objective(given) else tuple(tasks)
