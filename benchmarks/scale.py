"""Time and peak memory as the problem grows, each case in a process of its own."""

import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from benchmarks.report import markdown_table, shipped_robot, solved
from benchmarks.task_sets import random_problem, ring

STEPS = 12


def measure(robot: bool, dishes: int, time_limit_s: float) -> list[object]:
    problem = random_problem(shipped_robot() if robot else ring(), dishes, STEPS, seed=100)
    problem.table.prepare({step.move for dish in problem.dishes for step in dish.steps})
    found = solved(problem, time_limit_s)
    return [
        "shipped robot" if robot else "abstract",
        dishes * STEPS,
        f"{1000 * found.first_plan_s:.0f}",
        f"{found.solve_s:.2f}",
        f"{found.makespan_s:.0f}",
        f"{found.makespan_s / found.lower_bound_s:.2f}",
        f"{peak_mb():.0f}",
    ]


def peak_mb() -> float:
    # On Linux `getrusage` starts from the parent's peak.
    if (status := Path("/proc/self/status")).exists():
        return int(status.read_text().partition("VmHWM:")[2].split()[0]) * 1024 / 1e6
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def run(quick: bool, images: Path) -> str:
    shipped_robot()  # Built once, so that the cases load it from the cache.
    rows = []
    for robot in (False, True):
        for dishes in [10] if quick else [10, 30, 60, 100]:
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                rows.append(pool.submit(measure, robot, dishes, 0.3 if quick else 1).result())
    header = (
        "Kitchen",
        "Steps",
        "First plan, ms",
        "In all, s",
        "Makespan, s",
        "/ bound",
        "Peak MB",
    )
    return markdown_table(header, rows)
