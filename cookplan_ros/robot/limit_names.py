"""Finds the names in `joint_limits.yaml` that are no joints of the robot."""

import re

from cookplan_ros.errors import InputError
from cookplan_ros.files.names import fold, within_typos
from cookplan_ros.kitchen.layout import Robot
from cookplan_ros.robot.kinematic_tree import KinematicTree

LONG_NAME = 8
"""A name of this many letters may have two typos and still be recognised. A shorter one, one."""


def unknown_limit_names(robot: Robot, tree: KinematicTree) -> list[str]:
    """List the unknown names. One file often serves several variants of a robot.

    Raises an `InputError` if a name is nearly that of a joint which the file does not limit,
    because that joint would then move faster than was meant.
    """
    prefixes = {"", *(arm.prefix for arm in robot.arms)}
    joints, stated = [joint.name for joint in tree.joints], robot.joint_limits
    # Each mounted arm has a copy of every entry, under its own prefix.
    copies = {prefix + name for prefix in prefixes if prefix for name in stated}
    unknown = [
        name
        for name in stated
        if name not in copies and not any(prefix + name in joints for prefix in prefixes)
    ]
    unlimited = [joint for joint in joints if joint not in stated]
    spellings = [joint.removeprefix(prefix) for joint in unlimited for prefix in sorted(prefixes)]
    faults = []
    for name in unknown:
        if meant := _nearest(name, spellings):
            faults.append(
                f"joint_limits names the joint {name!r}, which the URDF lacks. Did you mean "
                f"{meant!r}? If not, remove the entry"
            )
    if faults:
        raise InputError("\n".join(faults))
    return unknown


def _nearest(name: str, joints: list[str]) -> str | None:
    """The joint of which a name is a misspelling. Another number means another joint."""
    numbers = re.findall(r"[1-9]\d*", name)
    alike = [joint for joint in joints if re.findall(r"[1-9]\d*", joint) == numbers]
    for typos in range(3 if len(name) >= LONG_NAME else 2):
        for joint in alike:
            if within_typos(_stem(name), _stem(joint), typos):
                return joint
    return None


def _stem(name: str) -> str:
    """Makers differ on whether a joint's name ends in `_joint`, so users do too."""
    return fold(name).removesuffix("_joint")
