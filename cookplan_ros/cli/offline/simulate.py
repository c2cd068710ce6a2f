"""`cookplan simulate`: a whole service on a virtual clock."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from cookplan_ros.cli import options
from cookplan_ros.cli.offline import common
from cookplan_ros.cli.offline.rehearsal import Physics, Rehearsal, Video
from cookplan_ros.errors import InputError


def simulate(
    service: Annotated[
        Path, Argument(help="The orders, cancellations and failures: YAML.", metavar="SERVICE")
    ],
    recipes: options.Recipes = None,
    kitchen: options.Kitchen = None,
    jitter: Annotated[
        float, Option(help="Each step is up to this share of its time early or late: 0 to 1.")
    ] = 0.0,
    seed: common.Seed = 0,
    kinematics: common.Kinematics = common.BackendOption.auto,
    json: options.Json = False,
    chart: common.Chart = None,
    trajectory: common.Trajectory = None,
    physics: Physics = False,
    video: Video = None,
    cells: Annotated[
        int | None,
        Option(help="Run so many alike cells behind a front.", min=1, max=options.MAX_CELLS),
    ] = None,
) -> None:
    """Run a service on a virtual clock, without ROS.

    The planner and the executor are those of the nodes.

    Example: cookplan simulate examples/service.yaml --jitter 0.2 --chart service.svg
    """
    from rich.console import Console

    from cookplan_ros.files.paths import default_recipes
    from cookplan_ros.files.service_file import read_service
    from cookplan_ros.motion.feasible import check_recipes
    from cookplan_ros.simulation.canteen import Canteen
    from cookplan_ros.simulation.playback import write_trajectory
    from cookplan_ros.simulation.service import ServiceResult
    from cookplan_ros.simulation.service import simulate as run_service
    from cookplan_ros.views.charts.timeline_chart import draw_chart
    from cookplan_ros.views.reports import service_report as report

    recipes = recipes or default_recipes()
    common.check_range("--jitter", jitter, 0, 1)
    common.check_range("--seed", seed, 0, common.MAX_SEED)
    if cells and (trajectory or physics or video):
        raise InputError("--trajectory, --physics and --video are of one robot: leave out --cells")
    rehearsal = Rehearsal(physics, video, json)
    common.check_outputs(chart, [trajectory, video], service, recipes, kitchen)
    requests = read_service(service)
    table, book = common.load(recipes, kitchen, kinematics, trajectory)
    common.print_lines(*check_recipes(table, book), stderr=True)

    with rehearsal.robot(table) as robot, Console(stderr=True).status("Simulating") as status:

        def watch(now_s: float, _: ServiceResult) -> None:
            status.update(
                f"Simulating: {now_s:.0f} s. The last request is at {requests[-1][0]:.0f} s"
            )

        if cells:
            outcome = Canteen(table, book, cells, jitter, seed).run(requests, watch=watch)
        else:
            outcome = run_service(table, book, requests, jitter, seed, watch=watch, robot=robot)
    if chart:
        marks = [(at_s, report.describe(request)) for at_s, request in requests]
        draw_chart(chart, *report.side_by_side(outcome), marks, report.headline(outcome))
    if trajectory:
        write_trajectory(outcome.robot, trajectory)
    rehearsal.report(report.service_document(outcome), report.service_lines(outcome))
