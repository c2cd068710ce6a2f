"""`cookplan plan`: cook every dish of a steps table once, on paper."""

from enum import Enum
from typing import Annotated

from typer import Option

from cookplan_ros.cli import options
from cookplan_ros.cli.offline import common
from cookplan_ros.cli.offline.rehearsal import Physics, Rehearsal, Video


class StrategyOption(str, Enum):
    rolling = "rolling"
    whole = "whole"
    paper = "paper"


class ObjectiveOption(str, Enum):
    makespan = "makespan"
    service = "service"


def plan(
    steps: common.Steps,
    kitchen: options.Kitchen = None,
    time_limit: Annotated[float, Option(help="Seconds for both stages together.")] = 1.0,
    strategy: Annotated[
        StrategyOption,
        Option(help="Local search with CP-SAT, one model, or the paper's stacked segments."),
    ] = StrategyOption.rolling,
    segment_size: Annotated[int | None, Option(help="The most steps in a segment.")] = None,
    objective: Annotated[
        ObjectiveOption, Option(help="Finish everything soonest, or keep each dish's wait short.")
    ] = ObjectiveOption.makespan,
    seed: common.Seed = 0,
    kinematics: common.Kinematics = common.BackendOption.auto,
    json: options.Json = False,
    chart: common.Chart = None,
    trajectory: common.Trajectory = None,
    physics: Physics = False,
    video: Video = None,
) -> None:
    """Plan every dish of a steps table once.

    Example: cookplan plan config/recipes.csv --chart plan.svg
    """
    from cookplan_ros.motion.feasible import check_recipes
    from cookplan_ros.protocol.messages import Entry
    from cookplan_ros.scheduling.plan_file import plan_document
    from cookplan_ros.scheduling.problem import Dish, Problem, Ticket
    from cookplan_ros.scheduling.solve import MAX_TIME_LIMIT_S, solve
    from cookplan_ros.views.charts.timeline_chart import draw_chart
    from cookplan_ros.views.reports.plan_report import headline, plan_lines

    common.check_range("--time-limit", time_limit, 0, MAX_TIME_LIMIT_S)
    common.check_range("--seed", seed, 0, common.MAX_SEED)
    if segment_size is not None:
        common.check_range("--segment-size", segment_size, 1, 1_000_000)
    rehearsal = Rehearsal(physics, video, json)
    common.check_outputs(chart, [trajectory, video], steps, kitchen)
    table, recipes = common.load(steps, kitchen, kinematics, trajectory)
    common.print_lines(*check_recipes(table, recipes), stderr=True)

    dishes = tuple(Dish(own, ticket=Ticket(name)) for name, own in recipes.items())
    schedule = solve(
        Problem(table, dishes, objective.value),
        time_limit_s=time_limit,
        strategy=strategy.value,
        segment_size=segment_size,
        seed=seed,
    )
    if chart:
        title = headline(schedule, objective.value)
        draw_chart(chart, map(Entry, schedule.tasks), table.kitchen.arms, title=title)
    if trajectory or rehearsal.wanted:
        from cookplan_ros.simulation.playback import rehearse, write_trajectory

        with rehearsal.robot(table) as robot:
            rehearse(table, schedule.tasks, robot)
        if trajectory:
            write_trajectory(robot, trajectory)
    rehearsal.report(plan_document(schedule, table.kitchen), plan_lines(schedule, objective.value))
