"""`cookplan simulate`: a whole service on a virtual clock."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from cookplan_ros.cli import offline, options


def simulate(
    service: Annotated[
        Path, Argument(help="The orders, cancellations and failures: YAML.", metavar="SERVICE")
    ],
    recipes: options.Recipes = None,
    kitchen: options.Kitchen = None,
    jitter: Annotated[
        float, Option(help="Each step is up to this share of its time early or late: 0 to 1.")
    ] = 0.0,
    seed: offline.Seed = 0,
    kinematics: offline.Kinematics = offline.Backend.auto,
    json: options.Json = False,
    chart: offline.Chart = None,
    trajectory: offline.Trajectory = None,
) -> None:
    """Run a service on a virtual clock, without ROS.

    The planner and the executor are those of the nodes.

    Example: cookplan simulate examples/service.yaml --jitter 0.2 --chart service.svg
    """
    from rich.console import Console

    from cookplan_ros.execution import simulation
    from cookplan_ros.execution.trajectory import write_trajectory
    from cookplan_ros.kinematics.feasible import check_recipes
    from cookplan_ros.kitchen.paths import default_recipes
    from cookplan_ros.kitchen.service_file import read_service
    from cookplan_ros.views import service_report as report
    from cookplan_ros.views.chart import draw_chart

    recipes = recipes or default_recipes()
    offline.check_range("--jitter", jitter, 0, 1)
    offline.check_range("--seed", seed, 0, offline.MAX_SEED)
    offline.check_outputs(chart, trajectory, service, recipes, kitchen)
    requests = read_service(service)
    table, book = offline.load(recipes, kitchen, kinematics, trajectory)
    offline.print_lines(*check_recipes(table, book), stderr=True)

    with Console(stderr=True).status("Simulating") as status:

        def watch(now_s: float, _: simulation.Outcome) -> None:
            status.update(
                f"Simulating: {now_s:.0f} s. The last request is at {requests[-1][0]:.0f} s"
            )

        outcome = simulation.simulate(table, book, requests, jitter, seed, watch=watch)
    arms = table.kitchen.arms
    if chart:
        marks = [(at_s, report.describe(request)) for at_s, request in requests]
        draw_chart(chart, outcome.entries, arms, marks, report.headline(outcome))
    if trajectory:
        write_trajectory(outcome.robot, trajectory)
    if json:
        offline.print_json(report.service_document(outcome, arms))
    else:
        offline.print_lines(*report.service_lines(outcome, arms))
