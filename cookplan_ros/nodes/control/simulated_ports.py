"""The topics and actions of the simulated controllers, under the real ones' names."""

from collections.abc import Callable
from typing import Any

import numpy as np
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.node import Node
from rclpy.task import Future
from trajectory_msgs.msg import JointTrajectory

from cookplan_ros.errors import InputError
from cookplan_ros.execution.tracking.commands import Trajectory
from cookplan_ros.execution.tracking.ros2_control import MOCK_LOAD_SHARE
from cookplan_ros.kitchen.gripper import Gripper
from cookplan_ros.nodes.common.times import seconds
from cookplan_ros.nodes.control.controllers import (
    ACTION,
    GRIPPER_ACTION,
    STATE,
    TOPIC,
    FollowJointTrajectory,
    JointTrajectoryControllerState,
    control_actions,
)
from cookplan_ros.simulation.trajectory_controller import GoalOutcome, SimulatedController

REASONS = {
    GoalOutcome.SUCCESSFUL: "",
    GoalOutcome.INVALID_GOAL: "The controller has been deactivated.",
    GoalOutcome.PATH_TOLERANCE_VIOLATED: "A joint has broken its path tolerance.",
    GoalOutcome.GOAL_TOLERANCE_VIOLATED: "A joint has not reached its goal in time.",
}


def trajectory_from(message: JointTrajectory) -> Trajectory:
    if any(point.effort for point in message.points):
        raise InputError("Efforts are not supported.")

    def rows(name: str) -> Any:
        values = [getattr(point, name) for point in message.points]
        if not any(values):
            return None
        if {len(row) for row in values} != {len(message.joint_names)} or not np.isfinite(
            values
        ).all():
            raise InputError(f"The points need finite {name} for each joint, or none.")
        return np.array(values)

    times_s = np.array([seconds(point.time_from_start) for point in message.points])
    given = map(rows, ("positions", "velocities", "accelerations"))
    return Trajectory(tuple(message.joint_names), times_s, *given)


class TrajectoryPort:
    """One controller's topic and, where control_msgs is installed, its action and its state."""

    def __init__(
        self, node: Node, name: str, controller: SimulatedController, now_s: Callable[[], float]
    ) -> None:
        self.name, self.controller = name, controller
        self._node, self._now_s = node, now_s
        self._goal: Any = None
        self._outcome: Future = Future()
        node.create_subscription(JointTrajectory, TOPIC.format(name), self._follow, 10)
        if FollowJointTrajectory:
            self._states = node.create_publisher(
                JointTrajectoryControllerState, STATE.format(name), 1
            )
            self._state = JointTrajectoryControllerState(joint_names=controller.joints)
            self._server = ActionServer(
                node,
                FollowJointTrajectory,
                ACTION.format(name),
                self._execute,
                goal_callback=self._judge,
                cancel_callback=lambda _: CancelResponse.ACCEPT,
                result_timeout=10,
            )

    def tick(self, now_s: float) -> None:
        if self._goal and self._goal.is_cancel_requested:
            self.controller.brake()
            self._end(self._goal.canceled, GoalOutcome.SUCCESSFUL, "")
        outcome = self.controller.update(now_s)
        if self._goal and outcome is not None:
            settle = self._goal.abort if outcome else self._goal.succeed
            self._end(settle, outcome, REASONS[outcome])
        if FollowJointTrajectory and self.controller.active:
            self._state.feedback.positions = self.controller.positions.tolist()
            self._states.publish(self._state)

    def _read(self, message: JointTrajectory) -> tuple[Trajectory, float, float]:
        now_s = self._now_s()
        return trajectory_from(message), seconds(message.header.stamp) or now_s, now_s

    def _follow(self, message: JointTrajectory) -> None:
        self.controller.follow(*self._read(message))
        if self._goal:
            self._end(self._goal.abort, GoalOutcome.INVALID_GOAL, "Replaced by a new trajectory.")

    def _judge(self, goal: Any) -> GoalResponse:
        try:
            self.controller.check(*self._read(goal.trajectory))
        except InputError as error:
            self._node.get_logger().error(f"{self.name}: {error}")
            return GoalResponse.REJECT
        return GoalResponse.ACCEPT

    async def _execute(self, goal: Any) -> Any:
        self._follow(goal.request.trajectory)
        self._goal, self._outcome = goal, Future(executor=self._node.executor)
        return await self._outcome

    def _end(self, settle: Any, outcome: GoalOutcome, reason: str) -> None:
        settle()
        result = FollowJointTrajectory.Result(error_code=int(outcome), error_string=reason)
        self._outcome.set_result(result)
        self._goal = None


class GripperPort:
    """A gripper that finds something to hold, unless it is told that it is `empty`."""

    def __init__(self, node: Node, name: str, gripper: Gripper) -> None:
        self.name, self.gripper = name, gripper
        self.position, self.empty = gripper.open, False
        if control_actions:
            kind, action = control_actions.GripperCommand, GRIPPER_ACTION.format(name)
            self._server = ActionServer(node, kind, action, self._execute, result_timeout=10)

    def _execute(self, goal: Any) -> Any:
        gripper, wanted = self.gripper, goal.request.command.position
        stroke = gripper.open - gripper.closed
        stalled = not self.empty and (wanted - gripper.closed) / stroke < MOCK_LOAD_SHARE
        self.position = gripper.closed + MOCK_LOAD_SHARE * stroke if stalled else wanted
        goal.succeed()
        return control_actions.GripperCommand.Result(
            position=self.position, stalled=stalled, reached_goal=not stalled
        )
