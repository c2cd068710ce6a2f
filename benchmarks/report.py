"""What the sections share: checks that end the run when they fail, and tables."""

from collections.abc import Iterable, Sequence
from functools import cache
from typing import Any

from cookplan_ros.files.kitchen_file import read_kitchen
from cookplan_ros.files.paths import default_kitchen
from cookplan_ros.motion.load import load_table
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.scheduling.checker import check
from cookplan_ros.scheduling.problem import Problem, Schedule, Task
from cookplan_ros.scheduling.solve import solve


@cache
def shipped_robot() -> MotionTable:
    return load_table(read_kitchen(default_kitchen()))


def require(holds: bool, fault: str) -> None:
    if not holds:
        raise RuntimeError(f"A benchmark went wrong: {fault}")


def checked(problem: Problem, tasks: Sequence[Task]) -> float:
    """The makespan of a plan, which must be valid."""
    faults = check(problem, tasks)
    require(not faults, "; ".join(faults))
    return max(task.end_s for task in tasks)


def solved(problem: Problem, time_limit_s: float, **options: Any) -> Schedule:
    schedule = solve(problem, time_limit_s=time_limit_s, **options)
    require(checked(problem, schedule.tasks) == schedule.makespan_s, "the makespan is misstated")
    require_bound(schedule, schedule.makespan_s)
    return schedule


def require_bound(schedule: Schedule, makespan_s: float) -> None:
    """No plan of the same problem, whoever made it, may beat the schedule's lower bound."""
    bound_s = schedule.lower_bound_s
    require(bound_s <= makespan_s, f"a plan of {makespan_s} s beats the bound of {bound_s} s")


def markdown_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = (header, ["---", *["--:"] * (len(header) - 1)], *rows)
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
