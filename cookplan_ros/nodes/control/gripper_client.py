"""One of ros2_control's gripper controllers, of either kind."""

from concurrent.futures import Future
from functools import partial
from typing import Any

from rclpy.action import ActionClient, get_action_names_and_types

from cookplan_ros.execution.tracking.ros2_control import GRIP_SHARE
from cookplan_ros.kitchen.gripper import Gripper
from cookplan_ros.nodes.common.base import KitchenNode
from cookplan_ros.nodes.control.controllers import GRIPPER_ACTION, control_actions
from cookplan_ros.nodes.control.goals import PendingGoal

KINDS = "ParallelGripperCommand", "GripperCommand"
OPEN_SHARE = 0.8
"""Fingers that have gone this share of their stroke have let go."""


class GripperClient:
    def __init__(self, node: KitchenNode, name: str, gripper: Gripper) -> None:
        self.name, self._node, self._gripper = name, node, gripper
        self._action = node.resolve_topic_name(GRIPPER_ACTION.format(name))
        self._client: ActionClient | None = None
        self._kind: Any = None
        self._goal: PendingGoal | None = None
        self._look_s = 0.0
        self.found = False
        """Whether its controller has ever been there."""

    @property
    def present(self) -> bool:
        return bool(self._client and self._client.server_is_ready())

    def poll(self, now_s: float) -> None:
        patience_s = self._node.settings.patience_s
        if self._goal and now_s > self._goal.sent_s + 5 * patience_s:
            self._goal.doubt(f"{self.name} has not answered. Is it active?")
        if not self._client and control_actions and now_s >= self._look_s:
            self._look_s = now_s + patience_s / 8
            offered = dict(get_action_names_and_types(self._node)).get(self._action, [])
            for kind in KINDS:
                if not self._client and f"control_msgs/action/{kind}" in offered:
                    self._kind = getattr(control_actions, kind)
                    self._client = ActionClient(self._node, self._kind, self._action)
        self.found = self.found or self.present

    def grip(self, close: bool, now_s: float) -> Future[str]:
        assert self._client
        gripper, goal = self._gripper, self._kind.Goal()
        position = gripper.closed if close else gripper.open
        if hasattr(goal.command, "max_effort"):
            goal.command.position, goal.command.max_effort = position, gripper.max_effort
        else:
            goal.command.name, goal.command.position = [gripper.joint], [position]
            goal.command.effort = [gripper.max_effort] if gripper.max_effort else []
        self._goal = PendingGoal(self._client, goal, self.name, partial(self._judge, close), now_s)
        return self._goal.verdict

    def _judge(self, close: bool, result: Any, succeeded: bool) -> str:
        # Without allow_stalling, a controller aborts the very goal that has gripped something.
        if not succeeded and not result.stalled:
            return f"{self.name} gave up."
        gripper = self._gripper
        positions = result.state.position if hasattr(result, "state") else [result.position]
        if not len(positions):
            return "" if result.stalled == close else f"{self.name} did not reach its grip."
        opening = (positions[0] - gripper.closed) / (gripper.open - gripper.closed)
        if close:
            return "" if opening > GRIP_SHARE else f"{self.name} has closed on nothing."
        return "" if opening >= OPEN_SHARE else f"{self.name} has not opened."
