"""A kitchen's set-up for ros2_control: the controllers' settings, and the description's tag."""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element, SubElement, fromstring, tostring

from cookplan_ros.errors import InputError
from cookplan_ros.execution.tracking.commands import BRAKING_S
from cookplan_ros.execution.tracking.grip import GRIP_SHARE
from cookplan_ros.kitchen.gripper import Gripper
from cookplan_ros.kitchen.layout import WAIST
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.protocol.settings import Settings

MOCK = "mock_components/GenericSystem"
BROADCASTER = "joint_state_broadcaster"
UPDATE_HZ, REPORT_HZ = 200, 100
LAG_S = 0.15
"""How far a joint at full speed may trail its command before its controller gives up."""
GOAL_TIME_S = 2.0
GOAL_TOLERANCE_RAD = Settings().tolerance_rad / 2
USUAL_SPEED = 3.0
"""Of a joint whose description gives none."""
MOCK_LOAD_SHARE = 0.1
STALL_TIMEOUT_S = 0.25
USUAL_EFFORT = 10.0
"""Of a gripper whose description gives none. It is the parallel gripper controller's default."""
EFFORT_INTERFACES = "set_gripper_max_effort", "max_effort", "effort"
ROBOTIQ = "robotiq_driver/RobotiqGripperHardwareInterface"
"""This driver offers `set_gripper_max_effort`, although its description does not list that."""


@dataclass(frozen=True)
class ControllerNames:
    parts: dict[str, str]
    """The trajectory controller of each arm, and of the waist."""
    grippers: dict[str, str]
    """By arm."""

    @property
    def all(self) -> list[str]:
        return [*self.parts.values(), *self.grippers.values()]


def grippers_of(table: MotionTable) -> dict[str, Gripper]:
    arms = table.kitchen.robot.arms if table.kitchen.robot else ()
    return {arm.name: arm.gripper for arm in arms if arm.gripper}


def controller_names(
    table: MotionTable, choose: Callable[[str, str], str] = lambda _, usual: usual
) -> ControllerNames:
    """`choose` is given each name's parameter, and its default."""
    names = ControllerNames({}, {})
    for number, part in enumerate(table.joints, 1):
        plain = re.sub(r"[\W_]+", "_", part, flags=re.ASCII).strip("_")
        plain = plain if plain[:1].isalpha() else f"arm{number}"
        usual = "waist_controller" if part == WAIST else f"{plain}_arm_controller"
        names.parts[part] = choose(f"controllers.{plain}", usual)
        if part in grippers_of(table):
            usual = f"{plain}_gripper_controller"
            names.grippers[part] = choose(f"gripper_controllers.{plain}", usual)
    if len(set(names.all)) < len(names.all):
        raise InputError(f"Each part needs a controller of its own, but they are: {names.all}.")
    return names


def without_own_drivers(table: MotionTable, names: ControllerNames) -> ControllerNames:
    """Leave out the grippers that have an action of their own, outside ros2_control."""
    grippers = grippers_of(table)
    kept = {arm: name for arm, name in names.grippers.items() if not grippers[arm].action}
    return ControllerNames(names.parts, kept)


def stated_effort(table: MotionTable, gripper: Gripper) -> float:
    """Return the effort for a `GripperCommand`, to which 0 may mean no force at all."""
    limit = table.limits[gripper.joint].effort
    return gripper.max_effort or (limit if math.isfinite(limit) else USUAL_EFFORT)


def _system_of(robot: Element, joint: str) -> Element:
    """Return the <ros2_control> tag that drives a joint, or an empty one."""
    for system in robot.findall("ros2_control"):
        if any(drive.get("name") == joint for drive in system.findall("joint")):
            return system
    return Element("ros2_control")


def _effort_interface(robot: Element, gripper: Gripper) -> str:
    """Name the command interface of a gripper's joint that takes its `max_effort`."""
    system = _system_of(robot, gripper.joint)
    listed = {
        interface.get("name")
        for drive in system.findall("joint")
        if drive.get("name") == gripper.joint
        for interface in drive.findall("command_interface")
    }
    if system.findtext("hardware/plugin", "").strip() == ROBOTIQ:
        listed.add(EFFORT_INTERFACES[0])
    found = next((name for name in EFFORT_INTERFACES if name in listed), "effort")
    return gripper.max_effort_interface or found


def _speed_scaling(robot: Element, joint: str) -> dict[str, Any]:
    """Return the setting by which a pendant's slider reaches a joint's controller, if any."""
    for gpio in _system_of(robot, joint).findall("gpio"):
        if gpio.find("state_interface[@name='speed_scaling_factor']") is not None:
            interface = f"{gpio.get('name')}/speed_scaling_factor"
            return {"speed_scaling": {"state_interface": interface}}
    return {}


def _top_speed(table: MotionTable, joint: str) -> float:
    speed = table.limits[joint].velocity
    return speed if math.isfinite(speed) else USUAL_SPEED


def deceleration(table: MotionTable, joint: str) -> float:
    return round(_top_speed(table, joint) / BRAKING_S, 3)


def path_tolerance(table: MotionTable, joint: str) -> float:
    return round(_top_speed(table, joint) * LAG_S, 3)


def controller_settings(
    table: MotionTable, names: ControllerNames, urdf: str = ""
) -> dict[str, Any]:
    """Return the controller manager's parameter file, which serves in any namespace.

    It fits the hardware in `urdf`, or else in the robot's own description.
    """
    if not table.joints:
        raise InputError("A kitchen without `robot` has no joints, and so no controllers.")
    robot = fromstring(urdf or table.description)
    kinds = {BROADCASTER: "joint_state_broadcaster/JointStateBroadcaster"}
    nodes: dict[str, dict[str, Any]] = {BROADCASTER: {"update_rate": REPORT_HZ}}
    for part, name in names.parts.items():
        kinds[name] = "joint_trajectory_controller/JointTrajectoryController"
        constraints = {
            joint: {
                "trajectory": path_tolerance(table, joint),
                "goal": GOAL_TOLERANCE_RAD,
                "max_deceleration_on_cancel": deceleration(table, joint),
            }
            for joint in table.joints[part]
        }
        nodes[name] = {
            "joints": list(table.joints[part]),
            "command_interfaces": ["position"],
            "state_interfaces": ["position", "velocity"],
            "allow_integration_in_goal_trajectories": True,
            "constraints": {"goal_time": GOAL_TIME_S, "decelerate_on_cancel": True, **constraints},
            **_speed_scaling(robot, table.joints[part][0]),
        }
    for arm, name in names.grippers.items():
        gripper = grippers_of(table)[arm]
        kinds[name] = "parallel_gripper_action_controller/GripperActionController"
        nodes[name] = {
            "joint": gripper.joint,
            "goal_tolerance": round(GRIP_SHARE / 2 * abs(gripper.open - gripper.closed), 6),
            "allow_stalling": True,
            "stall_timeout": STALL_TIMEOUT_S,
        }
        if gripper.max_effort:
            # Without the interface the controller drops a goal's effort, and says nothing.
            interface = f"{gripper.joint}/{_effort_interface(robot, gripper)}"
            nodes[name] |= {"max_effort_interface": interface, "max_effort": gripper.max_effort}
    manager = {"update_rate": UPDATE_HZ} | {name: {"type": kind} for name, kind in kinds.items()}
    return {
        f"/**/{node}": {"ros__parameters": parameters}
        for node, parameters in {"controller_manager": manager, **nodes}.items()
    }


def with_hardware(
    table: MotionTable, plugin: str, start: Mapping[str, float], names: ControllerNames
) -> str:
    """The robot's description, with one plugin as all its hardware.

    The mock's joints begin at rest, except for those in `start`.
    """
    robot = fromstring(table.description)
    grippers = {arm: each for arm, each in grippers_of(table).items() if arm in names.grippers}
    for old in robot.findall("ros2_control"):
        robot.remove(old)
    positions = table.rest(table.home_heading)
    if unknown := sorted(start.keys() - positions.keys()):
        raise InputError(f"No controller has the joint {unknown[0]!r}: {', '.join(positions)}.")
    positions = {**positions, **start}
    fingers = {gripper.joint: gripper for gripper in grippers.values()}
    if plugin == MOCK:
        held = {joint: at for joint, at in table.still.items() if joint not in fingers}
        _add_system(robot, "cookplan", MOCK, {**held, **positions}, calculate_dynamics="true")
        for gripper in grippers.values():
            _add_mock_gripper(robot, gripper)
    else:
        _add_system(robot, "cookplan", plugin, dict.fromkeys([*positions, *fingers]))
    for drive in robot.findall("ros2_control/joint"):
        if (hand := fingers.get(drive.attrib["name"])) and hand.max_effort:
            SubElement(drive, "command_interface", name=_effort_interface(robot, hand))
    return tostring(robot, encoding="unicode")


def _add_mock_gripper(robot: Element, gripper: Gripper) -> None:
    """Add fingers that stop short of their command, as if there were something between them.

    The mock adds the offset to its initial value, and again when the controller first holds that
    position. It also adds it to the command to open, so the joint's limits must not be enforced.
    """
    offset = MOCK_LOAD_SHARE * (gripper.open - gripper.closed)
    joints = {gripper.joint: gripper.open - 2 * offset}
    _add_system(robot, gripper.joint, MOCK, joints, position_state_following_offset=f"{offset:.6f}")
    SubElement(robot[-1][-1], "limits", enable="false")


def _add_system(
    robot: Element, name: str, plugin: str, joints: Mapping[str, float | None], **parameters: str
) -> None:
    system = SubElement(robot, "ros2_control", name=name, type="system")
    hardware = SubElement(system, "hardware")
    SubElement(hardware, "plugin").text = plugin
    for key, value in parameters.items():
        SubElement(hardware, "param", name=key).text = value
    for joint, position in joints.items():
        drive = SubElement(system, "joint", name=joint)
        SubElement(drive, "command_interface", name="position")
        for interface, initial in ("position", position), ("velocity", 0.0):
            state = SubElement(drive, "state_interface", name=interface)
            if position is not None:
                SubElement(state, "param", name="initial_value").text = f"{initial:.9f}"
