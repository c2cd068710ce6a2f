"""Starts one cooking cell. `ros2 launch cookplan_ros kitchen.launch.py -s` lists the arguments."""

from pathlib import Path

from ament_index_python import get_packages_with_prefixes
from launch.actions import DeclareLaunchArgument, LogInfo, OpaqueFunction, Shutdown
from launch.events.process import ProcessExited
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from cookplan_ros.files.kitchen_file import read_kitchen
from cookplan_ros.files.paths import default_kitchen, default_recipes, share_dir
from cookplan_ros.nodes.cell import DEFAULT_PORT, Cell, default_parameters
from cookplan_ros.robot.description import read_description
from launch import Action, LaunchContext, LaunchDescription

FLAG = ["true", "false"]
ARGUMENTS = [
    ("kitchen", default_kitchen(), "The kitchen file: stations, obstacles and the robot", None),
    ("recipes", default_recipes(), "The recipe book, as a steps table", None),
    ("namespace", "", "The cell's namespace", None),
    ("hardware", "simulated", "With real, start the controllers yourself", ["simulated", "real"]),
    ("speed", 1, "Seconds of simulated time for each real second", None),
    ("use_sim_time", "false", "Follow another simulator's /clock", FLAG),
    ("journal", "", "The file in which orders outlive a crash. Empty: none", None),
    ("port", DEFAULT_PORT, "The port of the HTTP bridge and the kitchen screen. 0: none", None),
    ("rviz", "false", "Start RViz", FLAG),
    ("robot_state_publisher", "true", "False if the robot's own launch file starts it", FLAG),
    ("params_file", default_parameters(), "The nodes' other settings", None),
]


def verbatim(parameters: dict) -> dict:
    """Launch would otherwise read text as YAML."""
    return {
        k: ParameterValue(v, value_type=str) if isinstance(v, str) else v
        for k, v in parameters.items()
    }


def end_if_it_gave_up(event: ProcessExited, _: LaunchContext) -> Shutdown | None:
    """A node that is killed starts again. One that refuses its files would only refuse again."""
    # The robot goes on without a bridge whose port is taken.
    bearable = event.returncode <= 0 or (event.returncode == 1 and "bridge" in event.process_name)
    return None if bearable else Shutdown(reason=f"{event.process_name} has ended")


def nodes(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    cell = Cell(
        kitchen=given["kitchen"],
        recipes=given["recipes"],
        journal=given["journal"],
        namespace=given["namespace"],
        simulated=given["hardware"] == "simulated",
        speed=float(given["speed"]),
        use_sim_time=given["use_sim_time"] == "true",
        port=int(given["port"]),
        parameters_file=Path(given["params_file"]),
    )
    common = {"namespace": cell.namespace, "output": "screen"}
    started: list[Action] = [
        Node(
            package="cookplan_ros",
            executable=name,
            parameters=[cell.parameters_file, verbatim(cell.overrides(name))],
            remappings=cell.remappings,
            respawn=True,
            respawn_delay=2.0,
            on_exit=end_if_it_gave_up,
            **common,
        )
        for name in cell.nodes
    ]
    # Each cell has its own frames, so that two robots with the same link names do not mix.
    common["remappings"] = [*cell.remappings, ("/tf", "tf"), ("/tf_static", "tf_static")]
    clock = {"use_sim_time": cell.sim_time}
    robot = read_kitchen(Path(cell.kitchen)).robot
    description = read_description(robot) if robot else None
    if description and given["robot_state_publisher"] == "true":
        parameters = [clock, verbatim({"robot_description": description.urdf})]
        name = "robot_state_publisher"
        if name in get_packages_with_prefixes():
            started.append(Node(package=name, executable=name, parameters=parameters, **common))
        else:
            started.append(LogInfo(msg=f"{name} is not installed, so RViz will show no robot."))
    if given["rviz"] == "true":
        frame = description.tree.root if description else "map"
        arguments = ["-d", str(share_dir() / "config" / "kitchen.rviz"), "-f", frame]
        started.append(
            Node(
                package="rviz2",
                executable="rviz2",
                arguments=arguments,
                parameters=[clock],
                **common,
            )
        )
    return started


def generate_launch_description() -> LaunchDescription:
    declared = [
        DeclareLaunchArgument(name, default_value=str(default), description=text, choices=choices)
        for name, default, text, choices in ARGUMENTS
    ]
    return LaunchDescription([*declared, OpaqueFunction(function=nodes)])
