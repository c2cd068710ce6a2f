"""`cookplan controllers`: ros2_control's configuration for a kitchen."""

from pathlib import Path
from typing import Annotated

from typer import Option

from cookplan_ros.cli import options

HEADER = "# The controller manager's parameters, as `cookplan controllers` writes them.\n"


def controllers(
    kitchen: options.Kitchen = None,
    description: Annotated[
        Path | None, Option(help="Also write the URDF with a <ros2_control> tag to this file.")
    ] = None,
    plugin: Annotated[
        str, Option(help="The hardware plugin in that tag.", show_default="the mock")
    ] = "",
) -> None:
    """Print the configuration of ros2_control's controllers for a kitchen's robot.

    Example: cookplan controllers --kitchen kitchen.yaml > controllers.yaml
    """
    import yaml

    from cookplan_ros.cli.loading import kitchen_at, motion_table
    from cookplan_ros.execution.tracking import ros2_control

    table = motion_table(kitchen_at(kitchen))
    names = ros2_control.controller_names(table)
    plugin = plugin or (ros2_control.MOCK if description else "")
    if plugin != ros2_control.MOCK:
        names = ros2_control.without_own_drivers(table, names)
    urdf = ros2_control.with_hardware(table, plugin, {}, names) if plugin and table.joints else ""
    settings = ros2_control.controller_settings(table, names, urdf)
    if description:
        description.write_text(urdf, encoding="utf-8")
    print(HEADER + yaml.safe_dump(settings, sort_keys=False, default_flow_style=None), end="")
