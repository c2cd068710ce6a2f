"""Starts one cell behind a front. It also takes the arguments of `kitchen.launch.py`."""

from pathlib import Path

from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource

from launch import LaunchDescription


def generate_launch_description() -> LaunchDescription:
    kitchen = PythonLaunchDescriptionSource(str(Path(__file__).with_name("kitchen.launch.py")))
    return LaunchDescription(
        [
            DeclareLaunchArgument("cell", description="The cell's name, as the staff see it"),
            DeclareLaunchArgument("namespace", default_value="", description="The front's"),
            DeclareLaunchArgument("port", default_value="0", description="Of a screen of its own"),
            IncludeLaunchDescription(kitchen),
        ]
    )
