"""Starts the front and the bridge, for cells that `cell.launch.py` starts on their computers."""

from cookplan_ros.nodes import launching
from cookplan_ros.nodes.cell import FrontHost
from launch import Action, LaunchContext, LaunchDescription

ARGUMENTS = [*launching.COMMON]


def nodes(context: LaunchContext) -> list[Action]:
    host = FrontHost(**launching.common_settings(context.launch_configurations), simulated=False)
    context.extend_globals({f"cookplan {host.namespace}": host.claim()})
    return launching.own_nodes(host, {name: host.overrides(name) for name in host.nodes})


def generate_launch_description() -> LaunchDescription:
    return launching.description(ARGUMENTS, nodes)
