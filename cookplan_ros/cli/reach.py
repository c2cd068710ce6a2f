"""`cookplan reach`: which arm reaches what, and what can be done at the same time."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from cookplan_ros.cli import offline, options


def reach(
    steps: Annotated[
        Path | None,
        Argument(help="A steps table, whose steps are paired instead.", metavar="[STEPS]"),
    ] = None,
    kitchen: options.Kitchen = None,
    kinematics: offline.Kinematics = offline.Backend.auto,
    json: options.Json = False,
    chart: offline.Chart = None,
) -> None:
    """Show each arm's reach, and what can be done at once.

    With a steps table this is the paper's Relation Matrix.

    Example: cookplan reach config/recipes.csv --chart reach.png
    """
    from cookplan_ros.cli.loading import kitchen_at, motion_table
    from cookplan_ros.views.reach import reach_document, reach_lines, reach_of
    from cookplan_ros.views.reach_chart import draw_reach

    offline.check_outputs(chart, None, steps, kitchen)
    if steps:
        found = reach_of(*offline.load(steps, kitchen, kinematics))
    else:
        found = reach_of(motion_table(kitchen_at(kitchen), kinematics.value))
    if chart:
        draw_reach(chart, found)
    if json:
        offline.print_json(reach_document(found))
    else:
        offline.print_lines(*reach_lines(found))
