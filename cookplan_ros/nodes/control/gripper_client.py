"""One gripper's action, of either type, and its joint in the joint states."""

import math
from concurrent.futures import Future
from functools import partial
from typing import Any

from rclpy.action import ActionClient, get_action_names_and_types
from sensor_msgs.msg import JointState

from cookplan_ros.execution.hardware import DoubtError
from cookplan_ros.execution.tracking.grip import GripAnswer, GripWatch
from cookplan_ros.execution.tracking.ros2_control import stated_effort
from cookplan_ros.kitchen.gripper import Gripper
from cookplan_ros.nodes.common.base import KitchenNode
from cookplan_ros.nodes.control.controllers import GRIPPER_ACTION, control_actions
from cookplan_ros.nodes.control.goals import PendingGoal

TYPES = {
    f"control_msgs/action/{name}": name for name in ("ParallelGripperCommand", "GripperCommand")
}


class GripperClient:
    def __init__(self, node: KitchenNode, controller: str, gripper: Gripper) -> None:
        self.name, self._node, self._gripper = gripper.action or controller, node, gripper
        # On mock hardware a controller stands in for a driver of the gripper's own.
        actions = filter(None, [gripper.action, GRIPPER_ACTION.format(controller)])
        self._actions = [node.resolve_topic_name(action) for action in actions]
        self._client: ActionClient | None = None
        self._type: Any = None
        self._width_scale = 1.0
        self._others: list[str] = []
        """The gripper actions that are offered under other names."""
        self._position: float | None = None
        self._watch: GripWatch | None = None
        self._verdict: Future[str] = Future()
        self._look_s = 0.0
        self.found = False
        """Whether its action has ever been there."""

    def fault(self) -> str:
        """Say why it would not follow a command now. Empty if it would."""
        if not control_actions:
            return (
                f"{self.name} needs control_msgs, which is not installed. "
                "To cook without gripping, set the parameter grippers to unused."
            )
        if self._client:
            return "" if self._client.server_is_ready() else f"{self.name} is not running."
        hint = f" If it is {' or '.join(self._others)}, give that as the gripper's `action`."
        return f"{self.name} is not running.{hint if self._others else ''}"

    def hear(self, state: JointState, taken_s: float) -> None:
        position = dict(zip(state.name, state.position, strict=False)).get(self._gripper.joint)
        if position is not None and math.isfinite(position):
            self._position = position
            if self._watch:
                self._watch.hear_joint(position, taken_s)

    def poll(self, now_s: float) -> None:
        if not self._client and control_actions and now_s >= self._look_s:
            self._look_s = now_s + self._node.settings.patience_s / 8
            self._look_for_action()
        self.found = self.found or not self.fault()
        if self._watch and not self._verdict.done():
            try:
                if (verdict := self._watch.verdict(now_s)) is not None:
                    self._verdict.set_result(verdict)
            except DoubtError as doubt:
                self._verdict.set_exception(doubt)

    def _look_for_action(self) -> None:
        offered = {
            action: TYPES[name]
            for action, names in get_action_names_and_types(self._node)
            for name in names
            if name in TYPES
        }
        self._others = sorted(
            name for name in offered if not name.endswith("_controller/gripper_cmd")
        )
        if action := next((name for name in self._actions if name in offered), None):
            self._type = getattr(control_actions, offered[action])
            self._client = ActionClient(self._node, self._type, action)
            if action == self._actions[0]:
                self._width_scale = self._gripper.width_scale

    def grip(self, close: bool, now_s: float) -> Future[str]:
        assert self._client
        patience_s = self._node.settings.patience_s
        watch = GripWatch(self.name, self._gripper, close, self._position, patience_s, now_s)
        goal = PendingGoal(
            self._client, self._goal(close), self.name, partial(self._pass_on, watch), now_s
        )
        self._verdict.cancel()
        self._watch, self._verdict = watch, Future()
        goal.verdict.add_done_callback(partial(_pass_on_failure, self._verdict))
        self._verdict.add_done_callback(lambda _: goal.verdict.cancel())
        return self._verdict

    def _goal(self, close: bool) -> Any:
        gripper, goal = self._gripper, self._type.Goal()
        position = gripper.closed if close else gripper.open
        if hasattr(goal.command, "max_effort"):
            goal.command.position = position
            goal.command.max_effort = stated_effort(self._node.table, gripper)
        else:
            goal.command.name, goal.command.position = [gripper.joint], [position]
            goal.command.effort = [gripper.max_effort] if gripper.max_effort else []
        return goal

    def _pass_on(self, watch: GripWatch, result: Any, succeeded: bool) -> str:
        """Hand the action's result to the watch, which alone judges the grip."""
        positions = result.state.position if hasattr(result, "state") else [result.position]
        position = positions[0] / self._width_scale if len(positions) else None
        watch.hear_answer(GripAnswer(succeeded, result.stalled, position))
        return ""


def _pass_on_failure(verdict: Future[str], goal: Future[str]) -> None:
    """End a grip whose goal has been rejected or forgotten."""
    if verdict.done() or goal.cancelled():
        return
    if doubt := goal.exception():
        verdict.set_exception(doubt)
    elif error := goal.result():
        verdict.set_result(error)
