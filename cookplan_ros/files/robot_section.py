"""Reads what a kitchen file has under `robot`."""

import math
import re
from dataclasses import replace
from functools import partial
from pathlib import Path

from cookplan_ros.files import quantities, values
from cookplan_ros.files.limits_file import read_joint_limits
from cookplan_ros.files.yaml.fields import Field
from cookplan_ros.kitchen.gripper import Gripper
from cookplan_ros.kitchen.layout import Arm, Origin, Robot


def read_robot(field: Field, folder: Path) -> Robot:
    field = field.record(["urdf", "arms"], ["srdf", "waist_joint", "xacro_args", "joint_limits"])
    existing_file = partial(quantities.existing_file, folder=folder)
    arms = tuple(_arm(name, entry) for name, entry in field["arms"].entries().items())
    if field["arms"].content == {}:
        field["arms"].fault("a robot needs at least one arm, such as left: {tool: left_tool}")
    limits_path = field["joint_limits"].value(existing_file, None)
    limits = read_joint_limits(limits_path) if limits_path else {}
    if any(arm.mount for arm in arms):
        if bare := [arm.name for arm in arms if not arm.mount]:
            field["arms"].fault(f"every arm has a mount, or none has. {bare[0]!r} lacks one")
        if field["waist_joint"].given:
            field["waist_joint"].fault("arms that each have a mount share no joint")
        arms = tuple(map(_in_its_copy, arms))
        limits = {arm.prefix + joint: limits[joint] for arm in arms for joint in limits} | limits
    _check_grippers_differ(arms, field["arms"])
    return Robot(
        urdf=field["urdf"].value(existing_file, folder),
        srdf=field["srdf"].value(existing_file, None),
        arms=arms,
        waist_joint=field["waist_joint"].value(values.name, None),
        xacro_args={key: arg.value(str, "") for key, arg in field["xacro_args"].entries().items()},
        joint_limits=limits,
    )


def _arm(name: str, field: Field) -> Arm:
    field.key(arm_name)
    field = field.record(["tool"], ["rest", "gripper", "tool_offset", "mount"])
    rest = {joint: at.value(values.number, 0.0) for joint, at in field["rest"].entries().items()}
    tool = field["tool"].value(values.name, "")
    mount = _origin(field["mount"]) if field["mount"].given else None
    return Arm(name, tool, rest, _gripper(field["gripper"]), _origin(field["tool_offset"]), mount)


def _check_grippers_differ(arms: tuple[Arm, ...], field: Field) -> None:
    """Refuse two grippers with one joint or one action, since they would open together."""
    owners: dict[tuple[str, str], str] = {}
    for arm in arms:
        if not arm.gripper:
            continue
        action = arm.gripper.action or f"{arm.name}_gripper_controller/gripper_cmd"
        for key, name in ("joint", arm.gripper.joint), ("action", action.lstrip("/")):
            owner = owners.setdefault((key, name), arm.name)
            if name and owner != arm.name:
                field[arm.name]["gripper"].fault(
                    f"arm {owner!r} has the {key} {name!r} too, so both hands would open "
                    f"together. Give each gripper its own {key}"
                )


def _in_its_copy(arm: Arm) -> Arm:
    """The file names links and joints as the maker does."""
    return replace(
        arm,
        tool=arm.prefix + arm.tool,
        rest={arm.prefix + joint: position for joint, position in arm.rest.items()},
        gripper=arm.gripper and replace(arm.gripper, joint=arm.prefix + arm.gripper.joint),
    )


def _origin(field: Field) -> Origin:
    field = field.record([], ["position", "rpy"])
    rpy = quantities.vector(field["rpy"], quantities.angle, "[roll, pitch, yaw]")
    return Origin(quantities.vector(field["position"]) or quantities.ZERO, rpy or quantities.ZERO)


def _gripper(field: Field) -> Gripper | None:
    optional = ["max_effort", "max_effort_interface", "action", "width_scale"]
    field = field.record(["joint", "open", "closed"], optional)
    if not field.given:
        return None
    opened, closed = (field[key].value(values.number, math.nan) for key in ("open", "closed"))
    if opened == closed:
        field.fault(f"open and closed are both {opened:g}")
    effort = field["max_effort"].value(quantities.not_negative, 0.0)
    if field["max_effort_interface"].given and not effort:
        field["max_effort_interface"].fault("give the max_effort that it is to carry")
    return Gripper(
        field["joint"].value(values.name, ""),
        opened,
        closed,
        effort,
        field["max_effort_interface"].value(_interface_name, ""),
        field["action"].value(_action_name, ""),
        field["width_scale"].value(_scale, 1.0),
    )


def _scale(text: str) -> float:
    if (scale := values.number(text)) <= 0:
        raise ValueError(f"{text!r} must be above 0, such as 2 for a hand that reports its width")
    return scale


def _interface_name(text: str) -> str:
    """Drop the joint's name, which a controller's own configuration has in front."""
    return values.name(text.rpartition("/")[2])


def _action_name(text: str) -> str:
    if not re.fullmatch(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", text, re.ASCII):
        raise ValueError(f"{text!r} is not a ROS name, such as franka_gripper/gripper_action")
    return text


def arm_name(text: str) -> str:
    name = values.name(text)
    if name.casefold() == "waist":
        raise ValueError("an arm may not be named 'waist', which stands for the waist joint")
    return name
