"""Starts one cooking cell. `ros2 launch cookplan_ros kitchen.launch.py -s` lists the arguments."""

from pathlib import Path
from signal import SIGTERM

from ament_index_python import get_packages_with_prefixes, get_search_paths
from launch.actions import (
    EmitEvent,
    LogInfo,
    OpaqueFunction,
    RegisterEventHandler,
    Shutdown,
    TimerAction,
)
from launch.event_handlers import OnShutdown
from launch.events import matches_action
from launch.events.process import ProcessExited, SignalProcess
from launch_ros.actions import Node

from cookplan_ros.errors import CookplanError, InputError
from cookplan_ros.execution.tracking.ros2_control import MOCK
from cookplan_ros.files.kitchen_file import read_kitchen
from cookplan_ros.files.paths import default_kitchen, default_recipes, share_dir
from cookplan_ros.nodes import launching
from cookplan_ros.nodes.cell import NO_JOURNAL, Cell
from cookplan_ros.nodes.common.parameters import check_cell
from cookplan_ros.nodes.control.setup import ControlSetup, check_plugins
from cookplan_ros.nodes.launching import FLAG, verbatim
from cookplan_ros.robot.description import read_description
from launch import Action, LaunchContext, LaunchDescription

ARGUMENTS = [
    ("kitchen", default_kitchen(), "The kitchen file: stations, obstacles and the robot", None),
    ("recipes", default_recipes(), "The recipe book, as a steps table", None),
    *launching.COMMON,
    ("cell", "", "Its name behind the front that is in the namespace. Empty: it has none", None),
    (
        "hardware",
        "simulated",
        "mock: ros2_control on its mock hardware. ros2_control: on the hardware that the robot's "
        "description names. real: start the controllers yourself",
        ["simulated", "mock", "ros2_control", "real"],
    ),
    ("hardware_plugin", "", "Run ros2_control on this hardware plugin, such as acme/Arms", None),
    (
        "controllers_file",
        "",
        "The controller manager's parameters. Empty: made for the kitchen",
        None,
    ),
    ("initial_positions", "", "A YAML file of the mock's joint positions. Empty: at rest", None),
    ("speed", 1, "Seconds of simulated time for each real second", None),
    ("rviz", "false", "Start RViz", FLAG),
    ("robot_state_publisher", "true", "False if the robot's own launch file starts it", FLAG),
]
HALT_S = 1.5
"""The controllers outlive Ctrl-C by this long, so that the executor can brake the arms."""
START_S = 60
"""How long the hardware may take to start."""


def end_unless_spawned(event: ProcessExited, context: LaunchContext) -> list[Action]:
    """A manager whose hardware or controllers have failed would itself wait for ever."""
    if event.returncode == 0 or context.is_shutdown:
        return []
    raise CookplanError("The controllers have not started. ros2_control's errors above say why.")


def ros2_control(control: ControlSetup, clock: dict, common: dict) -> list[Action]:
    """The controller manager, and one spawner for all its controllers."""
    if "controller_manager" not in get_packages_with_prefixes():
        raise InputError("This hardware needs ros2_control, and it is not installed.")
    check_plugins(control.urdf, get_search_paths())
    file = str(control.controllers_file)
    arguments = [*control.controllers, "--param-file", file, "--service-call-timeout", "60"]
    arguments += ["--controller-manager-timeout", str(START_S)]
    manager = Node(
        package="controller_manager",
        executable="ros2_control_node",
        exec_name="ros2_control_node",
        prefix="env --block-signal=INT",
        parameters=[file, clock],
        on_exit=Shutdown(reason="The controller manager has ended"),
        **common,
    )
    signal = SignalProcess(signal_number=SIGTERM, process_matcher=matches_action(manager))
    end = TimerAction(period=HALT_S, actions=[EmitEvent(event=signal)], cancel_on_shutdown=False)
    return [
        manager,
        Node(
            package="controller_manager",
            executable="spawner",
            arguments=arguments,
            on_exit=end_unless_spawned,
            **common,
        ),
        RegisterEventHandler(OnShutdown(on_shutdown=[end], handle_once=True)),
    ]


def check_hardware(context: LaunchContext) -> None:
    """Before the defaults are filled in: who asks for a simulation must not get real drives."""
    given = context.launch_configurations
    if given.get("hardware_plugin") and given.get("hardware", "ros2_control") != "ros2_control":
        raise InputError(f"Give hardware:={given['hardware']} or hardware_plugin, not both.")


def nodes(context: LaunchContext) -> list[Action]:
    given = context.launch_configurations
    hardware = "ros2_control" if given["hardware_plugin"] else given["hardware"]
    settings = launching.common_settings(given)
    if hardware == "mock":
        settings["journal"] = given["journal"] or NO_JOURNAL
    if given["cell"]:
        check_cell(given["cell"])
        settings["namespace"] = f"{given['namespace'].strip('/')}/{given['cell']}".lstrip("/")
    cell = Cell(
        kitchen=given["kitchen"],
        recipes=given["recipes"],
        simulated=hardware == "simulated",
        speed=float(given["speed"]),
        has_front=bool(given["cell"]),
        **settings,
    )
    context.extend_globals({f"cookplan {cell.namespace}": cell.claim()})
    control = None
    if hardware in ("mock", "ros2_control"):
        plugin = MOCK if hardware == "mock" else given["hardware_plugin"]
        control = ControlSetup(cell, plugin, given["controllers_file"], given["initial_positions"])
    overrides = {name: cell.overrides(name) for name in cell.nodes}
    if control:
        overrides["executor"]["grippers"] = control.grippers
    common = {"namespace": cell.namespace, "output": "screen"}
    started = launching.own_nodes(cell, overrides)
    clock = {"use_sim_time": cell.sim_time}
    if control:
        context.extend_globals({f"cookplan {cell.namespace} files": control})
        started += ros2_control(control, clock, common)
    # Each cell has its own frames, so that two robots with the same link names do not mix.
    common["remappings"] = [*cell.remappings, ("/tf", "tf"), ("/tf_static", "tf_static")]
    robot = read_kitchen(Path(cell.kitchen)).robot
    description = read_description(robot) if robot else None
    if description and given["robot_state_publisher"] == "true":
        parameters = [
            clock,
            verbatim({"robot_description": control.urdf if control else description.urdf}),
        ]
        name = "robot_state_publisher"
        if name in get_packages_with_prefixes():
            started.append(Node(package=name, executable=name, parameters=parameters, **common))
        else:
            started.append(LogInfo(msg=f"{name} is not installed, so RViz will show no robot."))
    if given["rviz"] == "true" and "rviz2" not in get_packages_with_prefixes():
        started.append(LogInfo(msg="rviz2 is not installed, so the cell runs without it."))
    elif given["rviz"] == "true":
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
    described = launching.description(ARGUMENTS, nodes)
    return LaunchDescription([OpaqueFunction(function=check_hardware), *described.entities])
