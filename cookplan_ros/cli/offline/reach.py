"""`cookplan reach`: which arm reaches what, and what can be done at the same time."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from cookplan_ros.cli import options
from cookplan_ros.cli.offline import common


def reach(
    steps: Annotated[
        Path | None,
        Argument(help="A steps table, whose steps are paired instead.", metavar="[STEPS]"),
    ] = None,
    kitchen: options.Kitchen = None,
    kinematics: common.Kinematics = common.BackendOption.auto,
    json: options.Json = False,
    chart: common.Chart = None,
) -> None:
    """Show each arm's reach, and what can be done at once.

    With a steps table this is the paper's Relation Matrix.

    Example: cookplan reach config/recipes.csv --chart reach.png
    """
    from cookplan_ros.cli.loading import kitchen_at, motion_table
    from cookplan_ros.views.charts.reach_chart import draw_reach
    from cookplan_ros.views.reports.reachability import reach_document, reach_lines, reachability

    common.check_outputs(chart, [], steps, kitchen)
    if steps:
        found = reachability(*common.load(steps, kitchen, kinematics))
    else:
        found = reachability(motion_table(kitchen_at(kitchen), kinematics.value))
    if chart:
        draw_reach(chart, found)
    if json:
        common.print_json(reach_document(found))
    else:
        common.print_lines(*reach_lines(found))
