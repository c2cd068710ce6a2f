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
from cookplan_ros.execution.tracking.grip import GripAnswer
from cookplan_ros.nodes.common.times import TimeConverter, seconds
from cookplan_ros.nodes.control.controllers import (
    ACTION,
    GRIPPER_ACTION,
    STATE,
    TOPIC,
    FollowJointTrajectory,
    JointTrajectoryControllerState,
    control_actions,
)
from cookplan_ros.simulation.gripper import GripperKind, SimulatedGripper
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
        self.clock_offset_s = 0.0
        """How far the clock of its computer is ahead."""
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
            self._state.header.stamp = TimeConverter(self.clock_offset_s).time_msg(now_s)
            self._state.feedback.positions = self.controller.positions.tolist()
            self._states.publish(self._state)

    def _read(self, message: JointTrajectory) -> tuple[Trajectory, float, float]:
        now_s, stamp_s = self._now_s(), seconds(message.header.stamp)
        return trajectory_from(message), stamp_s - self.clock_offset_s if stamp_s else now_s, now_s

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
    """One gripper's action, under the name and of the type that its kind has."""

    def __init__(
        self, node: Node, name: str, hand: SimulatedGripper, now_s: Callable[[], float]
    ) -> None:
        self.name, self.hand, self._node, self._now_s = name, hand, node, now_s
        self._answer: Future | None = None
        if control_actions:
            self._is_parallel = hand.kind is GripperKind.ROBOTIQ
            self._type = getattr(
                control_actions, "ParallelGripperCommand" if self._is_parallel else "GripperCommand"
            )
            usual = "{}/gripper_action" if hand.kind is GripperKind.FRANKA else GRIPPER_ACTION
            action = hand.gripper.action or usual.format(name)
            self._server = ActionServer(node, self._type, action, self._execute, result_timeout=10)

    def tick(self, now_s: float) -> None:
        if answer := self.hand.update(now_s):
            self._end(answer)

    def _end(self, answer: GripAnswer) -> None:
        waiting, self._answer = self._answer, None
        if waiting:
            waiting.set_result(answer)

    async def _execute(self, goal: Any) -> Any:
        self._end(GripAnswer(succeeded=False, stalled=False, position=0.0))
        command = goal.request.command
        if self._is_parallel:
            self.hand.command(command.position[0], max(command.effort, default=0), self._now_s())
        else:
            self.hand.command(command.position, command.max_effort, self._now_s())
        self._answer = Future(executor=self._node.executor)
        answer: Any = await self._answer
        (goal.succeed if answer.succeeded else goal.abort)()
        reached_goal = answer.succeeded and not answer.stalled
        result = self._type.Result(stalled=answer.stalled, reached_goal=reached_goal)
        if self._is_parallel:
            result.state.position = [answer.position]
        else:
            result.position = answer.position
        return result
