"""What the executor and the simulator agree on: the controllers' names and their interfaces."""

import re

from cookplan_ros.errors import InputError
from cookplan_ros.kitchen.layout import WAIST
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.nodes.common.base import BaseNode

try:
    from control_msgs.action import FollowJointTrajectory
except ImportError:
    FollowJointTrajectory = None

ACTION = "{}/follow_joint_trajectory"
TOPIC = "{}/joint_trajectory"


def controller_names(node: BaseNode, table: MotionTable) -> dict[str, str]:
    """The controller of each arm and of the waist, from the parameters `controllers.<arm>`."""
    names = {}
    for number, part in enumerate(table.joints, 1):
        plain = re.sub(r"\W", "_", part, flags=re.ASCII)
        plain = re.sub("_+", "_", plain).strip("_")
        plain = plain if plain[:1].isalpha() else f"arm{number}"
        usual = "waist_controller" if part == WAIST else f"{plain}_arm_controller"
        names[part] = node.parameter(f"controllers.{plain}", usual, f"The controller of {part}")
    if len(set(names.values())) < len(names):
        raise InputError(f"Each arm needs a controller of its own, but they are: {names}.")
    return names
