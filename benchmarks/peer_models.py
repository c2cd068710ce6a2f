"""The problem as a practitioner would give it to CP-SAT and to PyJobShop.

Both models cover what the random task sets use: an abstract kitchen, and `continuous`. Clashes
become cliques of (arm, station) pairs, each a machine that does one step at a time. In trials that
beat both a constraint for each pair of steps and all the maximal cliques. A cumulative for the arms
helped CP-SAT and not PyJobShop. Time is counted in the greatest common divisor of the durations.
"""

from itertools import product
from math import gcd

import pyjobshop
from ortools.sat.python import cp_model

from cookplan_ros.kitchen.layout import Kitchen
from cookplan_ros.kitchen.recipe import Step
from cookplan_ros.motion.table import Mode
from cookplan_ros.motion.workers import cores
from cookplan_ros.scheduling.problem import Problem, Task

Clique = set[tuple[str, str]]


def _cliques(kitchen: Kitchen) -> list[Clique]:
    """Each arm's stations, and each arm at a station with all that another arm clashes with."""
    cliques: dict[object, Clique] = {
        arm: {*product([arm], kitchen.stations)} for arm in kitchen.arms
    }
    for one, other in kitchen.clashes:
        cliques.setdefault((one, other[0]), {one}).add(other)
    return list(cliques.values())


def _tick(problem: Problem) -> int:
    return gcd(*(round(step.duration_s) for dish in problem.dishes for step in dish.steps))


def _modes(problem: Problem, step: Step, cliques: list[Clique]) -> dict[Mode, list[int]]:
    """The step's modes, each with the cliques that it is in."""
    return {
        mode: [k for k, each in enumerate(cliques) if each & {*product(mode.arms, step.stations)}]
        for mode in problem.table.modes(*step.move)
    }


def cp_sat(problem: Problem, time_limit_s: float) -> list[Task] | None:
    kitchen, model = problem.table.kitchen, cp_model.CpModel()
    cliques, tick = _cliques(kitchen), _tick(problem)
    horizon = round(sum(step.duration_s for dish in problem.dishes for step in dish.steps)) // tick
    makespan = model.new_int_var(0, horizon, "")
    machines: dict[object, list[cp_model.IntervalVar]] = {}
    planned, intervals, demands = [], [], []
    for dish in problem.dishes:
        end, tied = 0, False
        for step in dish.steps:
            start, lasts = model.new_int_var(0, horizon, ""), round(step.duration_s) // tick
            model.add(start == end if tied else start >= end)
            end, tied = start + lasts, step.continuous
            intervals.append(whole := model.new_fixed_size_interval_var(start, lasts, ""))
            demands.append(step.arms)
            modes = _modes(problem, step, cliques)
            chosen = {mode: model.new_bool_var("") for mode in modes}
            model.add_exactly_one(chosen.values())
            always = set.intersection(*map(set, modes.values()))
            for machine in (*step.stations, *sorted(always)):
                machines.setdefault(machine, []).append(whole)
            for mode, literal in chosen.items():
                part = model.new_optional_fixed_size_interval_var(start, lasts, literal, "")
                for machine in sorted(set(modes[mode]) - always):
                    machines.setdefault(machine, []).append(part)
            planned.append((step, start, chosen))
        model.add(makespan >= end)
    for each in machines.values():
        model.add_no_overlap(each)
    model.add_cumulative(intervals, demands, len(kitchen.arms))
    model.minimize(makespan)
    solver = cp_model.CpSolver()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = time_limit_s, cores()
    if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        return None
    return [
        Task(step, mode, tick * solver.value(start), tick * solver.value(start) + step.duration_s)
        for step, start, chosen in planned
        for mode, literal in chosen.items()
        if solver.value(literal)
    ]


def py_job_shop(problem: Problem, time_limit_s: float) -> list[Task] | None:
    kitchen, model = problem.table.kitchen, pyjobshop.Model()
    cliques, tick = _cliques(kitchen), _tick(problem)
    machines = {key: model.add_machine() for key in (*kitchen.stations, *range(len(cliques)))}
    ways = []
    for dish in problem.dishes:
        job, before, tied = model.add_job(), None, False
        for step in dish.steps:
            task = model.add_task(job)
            for mode, within in _modes(problem, step, cliques).items():
                used = [machines[key] for key in (*step.stations, *within)]
                model.add_mode(task, used, round(step.duration_s) // tick)
                ways.append((step, mode))
            if before:
                (model.add_end_at_start if tied else model.add_end_before_start)(before, task)
            before, tied = task, step.continuous
    result = model.solve(time_limit=time_limit_s, display=False, num_workers=cores())
    return [
        Task(*ways[task.mode], tick * task.start, tick * task.end) for task in result.best.tasks
    ] or None
