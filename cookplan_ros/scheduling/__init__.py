"""Plan from Python, with no ROS.

>>> schedule = plan("recipes.csv")  # doctest: +SKIP
"""

from pathlib import Path

from cookplan_ros.scheduling.problem import (
    Dish,
    ObjectiveName,
    Problem,
    Schedule,
    StrategyName,
    Task,
)

__all__ = ["Schedule", "Task", "plan"]


def plan(
    steps_path: Path | str,
    kitchen_path: Path | str | None = None,
    *,
    time_limit_s: float = 1.0,
    strategy: StrategyName = "rolling",
    objective: ObjectiveName = "makespan",
    arms_per_dish: bool = False,
    seed: int = 0,
) -> Schedule:
    """Cook every dish of a steps table once, by default in the shipped kitchen.

    Raises `InputError` if a file is wrong, or the robot cannot do a step.
    """
    from cookplan_ros.files.kitchen_file import read_kitchen
    from cookplan_ros.files.paths import default_kitchen
    from cookplan_ros.files.steps_file import read_steps
    from cookplan_ros.motion.feasible import check_recipes
    from cookplan_ros.motion.load import load_table
    from cookplan_ros.scheduling.solve import solve

    kitchen = read_kitchen(Path(kitchen_path or default_kitchen()))
    recipes = read_steps(Path(steps_path), kitchen)
    table = load_table(kitchen)
    check_recipes(table, recipes)
    dishes = tuple(map(Dish, recipes.values()))
    problem = Problem(table, dishes, objective, arms_per_dish=arms_per_dish)
    return solve(problem, time_limit_s=time_limit_s, strategy=strategy, seed=seed)
