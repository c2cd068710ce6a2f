"""The paper's Table 2: arms that are free to do any step, against one arm fixed for each dish."""

from dataclasses import replace
from pathlib import Path
from statistics import mean

from benchmarks.report import markdown_table, require_bound, solved
from benchmarks.task_sets import random_problem, ring
from cookplan_ros.scheduling.problem import Schedule

STEPS = 6


def run(quick: bool, images: Path) -> str:
    rows, pairs = [], []
    for arms in [3] if quick else [2, 3, 4]:
        table = ring(arms)
        for dishes in [3] if quick else [2, 3, 4, 5]:
            fixed, free = [], []
            for seed in range(2 if quick else 10):
                problem = random_problem(table, dishes, STEPS, seed)
                fixed.append(solved(replace(problem, arms_per_dish=True), 2))
                free.append(solved(problem, 2))
                require_bound(free[-1], fixed[-1].makespan_s)
            pairs += [(a.makespan_s, b.makespan_s) for a, b in zip(fixed, free, strict=True)]
            rows.append([f"{dishes} x {arms}", *_columns(fixed), *_columns(free)])
    columns = ("makespan, s", "run time, s", "proven")
    header = ["Dishes x arms"]
    for name in ("Fixed", "Free"):
        header += [f"{name}: {columns[0]}", *columns[1:]]
    shorter, longer = sum(b < a for a, b in pairs), sum(b > a for a, b in pairs)
    change = mean(b / a for a, b in pairs) - 1
    return (
        f"{markdown_table(header, rows)}\n\nFree arms give the shorter plan in {shorter} of "
        f"{len(pairs)} problems and the longer in {longer}: {change:+.1%} on average."
    )


def _columns(found: list[Schedule]) -> list[object]:
    return [
        f"{mean(each.makespan_s for each in found):.1f}",
        f"{mean(each.solve_s for each in found):.2f}",
        sum(each.optimal for each in found),
    ]
