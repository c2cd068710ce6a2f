"""What the launch files share. It needs `ros2 launch`."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.events.process import ProcessExited
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from cookplan_ros.nodes.cell import DEFAULT_PORT, WINDOWS, Cell, default_parameters
from cookplan_ros.nodes.processes import dds_variables
from launch import Action, LaunchContext, LaunchDescription

Argument = tuple[str, object, str, list[str] | None]
"""Its name, default, description and choices."""

FLAG = ["true", "false"]
COMMON: list[Argument] = [
    ("namespace", "", "The namespace of its topics and services", None),
    ("use_sim_time", "false", "Follow another simulator's /clock", FLAG),
    (
        "journal",
        "",
        "The file in which orders outlive a crash, or none. "
        "Empty: with real hardware, one under ~/.local/state/cookplan",
        None,
    ),
    ("port", DEFAULT_PORT, "The port of the HTTP bridge and the kitchen screen. 0: none", None),
    ("repeat_window_s", "", "How long an ended order's id is a repeat. Empty: params_file's", None),
    ("cancellation_window_s", "", "How long a cancellation stands. Empty: params_file's", None),
    ("params_file", default_parameters(), "The nodes' other settings", None),
]


def common_settings(given: Mapping[str, str]) -> dict[str, Any]:
    """The arguments of `COMMON`, as fields of a `Cell`."""
    return {
        "namespace": given["namespace"],
        "use_sim_time": given["use_sim_time"] == "true",
        "journal": given["journal"],
        "port": int(given["port"]),
        "parameters_file": Path(given["params_file"]),
        **{name: float(given[name]) for name in WINDOWS if given[name]},
    }


def description(
    arguments: Iterable[Argument], actions: Callable[[LaunchContext], list[Action]]
) -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value=str(default), description=text, choices=choices)
        for name, default, text, choices in arguments
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=actions)])


def own_nodes(cell: Cell, overrides: Mapping[str, dict[str, Any]]) -> list[Action]:
    return [
        Node(
            package="cookplan_ros",
            executable=name,
            parameters=[cell.parameters_file, verbatim(overrides[name])],
            remappings=cell.remappings,
            additional_env=dds_variables(),
            respawn=True,
            respawn_delay=2.0,
            on_exit=_end_if_it_gave_up,
            namespace=cell.namespace,
            output="screen",
        )
        for name in cell.nodes
    ]


def verbatim(parameters: dict[str, Any]) -> dict[str, Any]:
    """Launch would otherwise read text as YAML."""
    return {
        k: ParameterValue(v, value_type=str) if isinstance(v, str) else v
        for k, v in parameters.items()
    }


def _end_if_it_gave_up(event: ProcessExited, _: LaunchContext) -> Shutdown | None:
    """A node that is killed starts again. One that refuses its files would only refuse again."""
    # The robot goes on without a bridge whose port is taken.
    bearable = event.returncode <= 0 or (event.returncode == 1 and "bridge" in event.process_name)
    return None if bearable else Shutdown(reason=f"{event.process_name} has ended")
