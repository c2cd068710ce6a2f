"""The executor's `Hardware` over ROS: trajectory controllers, `joint_states` and `run_skill`."""

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from typing import Any

from action_msgs.msg import GoalStatus
from rclpy.action import ActionClient
from rclpy.duration import Duration
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from cookplan_ros.action import RunSkill
from cookplan_ros.errors import InputError
from cookplan_ros.execution.hardware import Hardware, Joints
from cookplan_ros.motion.trajectory import Motion
from cookplan_ros.nodes.common import topics
from cookplan_ros.nodes.common.base import KitchenNode
from cookplan_ros.nodes.control.controllers import (
    ACTION,
    TOPIC,
    FollowJointTrajectory,
    controller_names,
)
from cookplan_ros.protocol.messages import Entry

BRAKING_S = 0.2


class RosHardware(Hardware):
    def __init__(self, node: KitchenNode) -> None:
        self._node = node
        interface = node.choice("interface", ["auto", "action", "topic"], "To the controllers")
        if interface == "action" and not FollowJointTrajectory:
            raise InputError("The interface 'action' needs control_msgs, which is not installed.")
        self.interface = "action" if FollowJointTrajectory and interface != "topic" else "topic"
        kind = _ActionController if self.interface == "action" else _TopicController
        names = controller_names(node, node.table)
        self._controllers = [kind(node, names[part], js) for part, js in node.table.joints.items()]
        self._positions: dict[str, float] = {}
        self._stamps_s = {j: -math.inf for joints in node.table.joints.values() for j in joints}
        self._skills: ActionClient = ActionClient(node, RunSkill, "run_skill")
        self._unsent: list[tuple[Entry, Future[str]]] = []
        topics.JOINT_STATES.subscribe(node, self._on_joints)

    def _on_joints(self, message: JointState) -> None:
        # Several publishers may each report some of the joints.
        now_s = self._node.now_s()
        for joint, position in zip(message.name, message.position, strict=False):
            if joint in self._stamps_s and math.isfinite(position):
                self._positions[joint], self._stamps_s[joint] = position, now_s

    def joints(self, now_s: float) -> Joints | None:
        if len(self._positions) < len(self._stamps_s):
            return None
        if not all(controller.listens() for controller in self._controllers):
            return None
        return Joints(self._positions, min(self._stamps_s.values(), default=now_s))

    def move(self, motion: Motion, now_s: float) -> Future[str]:
        moved = [c for c in self._controllers if c.joints[0] in motion.joints]
        parts = [controller.follow(motion, now_s) for controller in moved]
        verdict: Future[str] = Future()

        def gather(part: Future[str]) -> None:
            if part.cancelled() or verdict.done():
                return
            if part.result() or all(other.done() for other in parts):
                verdict.set_result(part.result())

        for part in parts:
            part.add_done_callback(gather)
        return verdict

    def halt(self, now_s: float) -> bool:
        joints = self.joints(now_s)
        fresh = joints and now_s - joints.stamp_s <= self._node.settings.patience_s / 4
        measured = self._positions if fresh else None
        return sum(controller.halt(measured, now_s) for controller in self._controllers) > 0

    def run_skill(self, entry: Entry) -> Future[str]:
        self._unsent.append((entry, Future()))
        return self._unsent[-1][1]

    def poll(self, now_s: float) -> None:
        """Send the skills' goals. A server that has only just started is given time to be found."""
        waiting, self._unsent = self._unsent, []
        for entry, verdict in waiting:
            if verdict.done():
                continue
            if self._skills.server_is_ready():
                goal = RunSkill.Goal(
                    skill=entry.task.step.skill, task=self._node.converter.task_msg(entry)
                )
                _pursue(self._skills, goal, verdict, "The run_skill server", _skill_error)
            elif now_s > entry.task.start_s + self._node.settings.patience_s:
                verdict.set_result("No run_skill server is running.")
            else:
                self._unsent.append((entry, verdict))


class _ActionController:
    def __init__(self, node: KitchenNode, name: str, joints: Sequence[str]) -> None:
        self.joints, self._name = joints, name
        self._client: ActionClient = ActionClient(node, FollowJointTrajectory, ACTION.format(name))
        self._verdict: Future[str] | None = None

    def listens(self) -> bool:
        return bool(self._client.server_is_ready())

    def follow(self, motion: Motion, now_s: float) -> Future[str]:
        goal = FollowJointTrajectory.Goal(trajectory=_trajectory(motion, self.joints))
        self._verdict = Future()
        _pursue(self._client, goal, self._verdict, self._name, _controller_error)
        return self._verdict

    def halt(self, measured: Mapping[str, float] | None, now_s: float) -> bool:
        return bool(self._verdict and not self._verdict.done() and self._verdict.cancel())


class _TopicController:
    """It gives no verdict, so only the joint states tell how a motion went."""

    def __init__(self, node: KitchenNode, name: str, joints: Sequence[str]) -> None:
        self.joints = joints
        self._publisher = node.create_publisher(JointTrajectory, TOPIC.format(name), 10)
        self._slack_s = node.settings.patience_s
        self._motion: Motion | None = None
        self._start_s = 0.0

    def listens(self) -> bool:
        return bool(self._publisher.get_subscription_count())

    def follow(self, motion: Motion, now_s: float) -> Future[str]:
        self._motion, self._start_s = motion, now_s
        self._publisher.publish(_trajectory(motion, self.joints))
        verdict: Future[str] = Future()
        verdict.set_result("")
        return verdict

    def halt(self, measured: Mapping[str, float] | None, now_s: float) -> bool:
        """An empty trajectory would be refused, so replace the motion by one that stays put."""
        motion, self._motion = self._motion, None
        if motion is None or now_s > self._start_s + motion.duration_s + 2 * self._slack_s:
            return False
        here = measured or motion.at(now_s - self._start_s)
        point = _point([here[joint] for joint in self.joints], BRAKING_S)
        self._publisher.publish(JointTrajectory(joint_names=self.joints, points=[point]))
        return True


def _trajectory(motion: Motion, joints: Sequence[str]) -> JointTrajectory:
    """Positions alone, which a controller joins by straight lines from where the joints are."""
    rows = motion.positions[1:, [motion.joints.index(joint) for joint in joints]].tolist()
    points = [_point(row, time_s) for row, time_s in zip(rows, motion.times_s[1:], strict=True)]
    return JointTrajectory(joint_names=joints, points=points)


def _point(positions: list[float], time_s: float) -> JointTrajectoryPoint:
    after = Duration(nanoseconds=round(time_s * 1e9)).to_msg()
    return JointTrajectoryPoint(positions=positions, time_from_start=after)


def _skill_error(result: Any) -> tuple[bool, str]:
    return not result.success, result.message


def _controller_error(result: Any) -> tuple[bool, str]:
    return bool(result.error_code), f"{result.error_string} (code {result.error_code})"


def _pursue(
    client: ActionClient,
    goal: Any,
    verdict: Future[str],
    who: str,
    read: Callable[[Any], tuple[bool, str]],
) -> None:
    """Send a goal and settle `verdict` by its outcome. Cancelling the verdict cancels the goal."""

    def settle(error: str) -> None:
        if not verdict.done():
            verdict.set_result(error)

    def on_result(future: Any) -> None:
        failed, reason = read(future.result().result)
        failed |= future.result().status != GoalStatus.STATUS_SUCCEEDED
        settle(f"{who} gave up: {reason or 'no reason given'}" if failed else "")

    def on_answer(future: Any) -> None:
        handle = future.result()
        if not handle.accepted:
            settle(f"{who} rejected its goal.")
            return
        handle.get_result_async().add_done_callback(on_result)
        verdict.add_done_callback(lambda _: verdict.cancelled() and handle.cancel_goal_async())

    client.send_goal_async(goal).add_done_callback(on_answer)
