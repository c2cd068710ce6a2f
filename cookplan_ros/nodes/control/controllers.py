"""What the executor and the simulator agree on: the controllers' names and their interfaces."""

from cookplan_ros.execution.tracking.ros2_control import ControllerNames, controller_names
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.nodes.common.base import BaseNode

try:
    from control_msgs import action as control_actions
    from control_msgs.action import FollowJointTrajectory
    from control_msgs.msg import JointTrajectoryControllerState
except ImportError:
    control_actions = FollowJointTrajectory = JointTrajectoryControllerState = None

ACTION = "{}/follow_joint_trajectory"
TOPIC = "{}/joint_trajectory"
STATE = "{}/controller_state"
GRIPPER_ACTION = "{}/gripper_cmd"
SIMULATOR_FRAME = "cookplan_simulator"
"""The `frame_id` of the simulator's joint states, which tells it from a real robot."""


def declared_names(node: BaseNode, table: MotionTable) -> ControllerNames:
    return controller_names(table, lambda key, usual: node.parameter(key, usual, "A controller"))
