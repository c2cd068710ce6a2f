"""Plan a whole problem within a time limit.

The rest of the scheduler's interface is in `first_plan.py` (`first_plan`, `retime`, `cost`),
`improve.py` (`improve`), `checker.py` (`check`) and `plan_file.py`.
"""

from time import perf_counter

from cookplan_ros.errors import CookplanError
from cookplan_ros.scheduling.bounds import makespan_bound
from cookplan_ros.scheduling.checker import check
from cookplan_ros.scheduling.first_plan import construct, cost, first_plan, retime
from cookplan_ros.scheduling.improve import improve
from cookplan_ros.scheduling.instance import Instance
from cookplan_ros.scheduling.objective import Objective
from cookplan_ros.scheduling.problem import Problem, Schedule, Strategy
from cookplan_ros.scheduling.travel import travel_m

__all__ = ["cost", "first_plan", "improve", "retime", "solve"]


def solve(
    problem: Problem,
    *,
    time_limit_s: float = 1.0,
    strategy: Strategy = "rolling",
    segment_size: int | None = None,
    seed: int = 0,
) -> Schedule:
    from cookplan_ros.scheduling.search import Search

    began = perf_counter()
    instance = Instance(problem)
    objective = Objective(instance)
    plan = construct(objective, instance.empty_plan())
    first_plan_s = perf_counter() - began
    search = Search(objective, plan, makespan_bound(instance), seed, segment_size)
    search.run(began + time_limit_s)
    tasks = instance.tasks(search.plan)
    if faults := check(problem, tasks):
        raise CookplanError(f"the plan failed its check, which is a bug: {'; '.join(faults)}")
    makespan = objective.makespan(search.plan)
    bound = makespan if search.proven and objective.is_makespan else search.bound
    return Schedule(
        tasks,
        makespan / 1000,
        bound / 1000,
        search.proven,
        first_plan_s,
        perf_counter() - began,
        travel_m(problem.table.kitchen, tasks),
    )
