"""`cookplan check`: whether the files are right, the robot able, and a plan within the rules."""

from pathlib import Path
from typing import Annotated

from typer import Option

from cookplan_ros.cli import options
from cookplan_ros.cli.offline import common
from cookplan_ros.errors import InputError

_MOST_FAULTS = 50


def check(
    steps: common.Steps,
    kitchen: options.Kitchen = None,
    schedule: Annotated[
        Path | None, Option(help="Also check this plan, as `plan --json` writes it.")
    ] = None,
    kinematics: common.Kinematics = common.BackendOption.auto,
    explain: Annotated[
        bool, Option("--explain", help="Show where the food is after each step.")
    ] = False,
) -> None:
    """Check the files, and that the robot can do every step.

    Example: cookplan check config/recipes.csv --kitchen config/kitchen.yaml
    """
    from cookplan_ros.motion.feasible import check_recipes
    from cookplan_ros.scheduling import checker
    from cookplan_ros.scheduling.plan_file import read_plan
    from cookplan_ros.scheduling.problem import Dish, Problem
    from cookplan_ros.views.reports.food_report import food_lines
    from cookplan_ros.views.text import counted, seconds

    table, recipes = common.load(steps, kitchen, kinematics)
    lines = food_lines(recipes) if explain else []
    lines += check_recipes(table, recipes)
    size = f"{counted(len(recipes), 'dish')}, {counted(sum(map(len, recipes.values())), 'step')}"
    lines.append(f"{steps}: {size}. Every step can be done in this kitchen.")
    if schedule:
        problem = Problem(table, tuple(map(Dish, recipes.values())))
        tasks = read_plan(schedule, problem)
        if faults := checker.check(problem, tasks):
            heading = f"{schedule}: the plan has {counted(len(faults), 'fault')}:"
            more = ["..."] if len(faults) > _MOST_FAULTS else []
            raise InputError("\n  ".join([heading, *faults[:_MOST_FAULTS], *more]))
        end_s = max(task.end_s for task in tasks)
        lines.append(f"{schedule}: the plan keeps every rule, and takes {seconds(end_s)}.")
    common.print_lines(*lines)
