"""`cookplan reach`: which arm reaches what, and what can be done at the same time."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from cookplan_ros.cli import options
from cookplan_ros.cli.offline import common
from cookplan_ros.errors import InputError


def reach(
    steps: Annotated[
        Path | None,
        Argument(help="A steps table, whose steps are paired instead.", metavar="[STEPS]"),
    ] = None,
    kitchen: options.Kitchen = None,
    kinematics: common.Kinematics = common.BackendOption.auto,
    json: options.Json = False,
    chart: common.Chart = None,
    picture: Annotated[
        Path | None, Option(help="Draw the robot at its stations: .png or .svg.")
    ] = None,
) -> None:
    """Show each arm's reach, and what can be done at once.

    With a steps table this is the paper's Relation Matrix.

    Example: cookplan reach config/recipes.csv --chart reach.png
    """
    from cookplan_ros.cli.loading import kitchen_at, motion_table
    from cookplan_ros.files.steps_file import read_steps
    from cookplan_ros.views.charts.canvas import check_chart_path
    from cookplan_ros.views.charts.reach_chart import draw_reach
    from cookplan_ros.views.reports.reachability import reach_document, reach_lines, reachability

    if picture:
        check_chart_path(picture)
    common.check_outputs(chart, [picture], steps, kitchen)
    common.warn_once()
    layout = kitchen_at(kitchen)
    if picture and not layout.robot:
        raise InputError(f"{kitchen}: a kitchen without `robot` has nothing for --picture to show")
    recipes = read_steps(steps, layout) if steps else None
    table = motion_table(layout, kinematics.value)
    found = reachability(table, recipes)
    if layout.robot and any(len(each) == len(layout.arms) for each in found.refusals.values()):
        from cookplan_ros.commissioning.nearest_place import nearest_places

        found = replace(found, nearest=nearest_places(table))
    if chart:
        draw_reach(chart, found)
    if picture:
        from cookplan_ros.views.charts.reach_picture import draw_picture

        draw_picture(picture, table, found)
    if json:
        common.print_json(reach_document(found))
    else:
        common.print_lines(*reach_lines(found))
