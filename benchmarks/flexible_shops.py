"""Published flexible job shops, written as steps at groups, against their optima and PyJobShop."""

import csv
import os
from pathlib import Path
from statistics import mean

import pyjobshop

from benchmarks.report import markdown_table, require, require_bound, solved
from cookplan_ros.kitchen.layout import Kitchen, Station
from cookplan_ros.kitchen.recipe import Step
from cookplan_ros.motion.abstract_table import AbstractTable
from cookplan_ros.motion.workers import cores
from cookplan_ros.scheduling.problem import Dish, Problem

LIMIT_S = 5


def read_shop(path: Path) -> Problem:
    """An operation must take the same time on all its machines."""
    groups, dishes = {}, []
    for job, line in enumerate(filter(str.strip, path.read_text().splitlines()[1:])):
        words, steps = iter(line.split()), []
        for index in range(1, int(next(words)) + 1):
            choices = {next(words): int(next(words)) for _ in range(int(next(words)))}
            (duration_s,), group = set(choices.values()), f"{job}/{index}"
            groups[group] = tuple(choices)
            steps.append(Step(f"job{job}", index, "", duration_s, group, group, 0))
        dishes.append(Dish(tuple(steps)))
    stations = {name: Station(name) for machines in groups.values() for name in machines}
    return Problem(AbstractTable(Kitchen(stations, ("idle",), groups=groups)), tuple(dishes))


def py_job_shop(problem: Problem) -> float:
    kitchen, model = problem.table.kitchen, pyjobshop.Model()
    machines = {name: model.add_machine() for name in kitchen.stations}
    for dish in problem.dishes:
        job, before = model.add_job(), None
        for step in dish.steps:
            task = model.add_task(job)
            for name in kitchen.groups[step.source]:
                model.add_mode(task, machines[name], int(step.duration_s))
            if before:
                model.add_end_before_start(before, task)
            before = task
    return model.solve(time_limit=LIMIT_S, display=False, num_workers=cores()).objective


def run(quick: bool, images: Path) -> str | None:
    if not (folder := os.environ.get("COOKPLAN_FLEXIBLE_SHOPS")):
        return None
    _, *optima = csv.reader(Path(folder, "optima.csv").read_text().splitlines())
    rows, excess = [], []
    for name, optimum in optima[:1] if quick else optima:
        problem = read_shop(Path(folder, f"{name}.txt"))
        ours, theirs = solved(problem, LIMIT_S), py_job_shop(problem)
        require(ours.makespan_s >= int(optimum), f"{name} beats its published optimum")
        require_bound(ours, int(optimum))
        excess.append([makespan / int(optimum) - 1 for makespan in (ours.makespan_s, theirs)])
        rows.append(
            [name, optimum, *(f"{s:g}" for s in (ours.lower_bound_s, ours.makespan_s, theirs))]
        )
    rows.append(["Mean excess", "", "", *(f"**{mean(e):.2%}**" for e in zip(*excess, strict=True))])
    return markdown_table(("Instance", "Optimum", "Our bound", "Ours", "PyJobShop"), rows)
