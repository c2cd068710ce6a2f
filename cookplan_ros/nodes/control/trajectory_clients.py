"""One joint_trajectory_controller, driven by its action or by its topic."""

import math
import struct
from abc import ABC, abstractmethod
from concurrent.futures import Future
from typing import Any

import numpy as np
from builtin_interfaces.msg import Duration
from rclpy.action import ActionClient
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.qos import QoSProfile, ReliabilityPolicy
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from cookplan_ros.execution.tracking.clocks import ClockOffset
from cookplan_ros.execution.tracking.commands import (
    STILL_S,
    JointTracker,
    Trajectory,
    blind_braking,
)
from cookplan_ros.execution.tracking.ros2_control import deceleration
from cookplan_ros.nodes.common.base import KitchenNode
from cookplan_ros.nodes.control.controllers import (
    ACTION,
    STATE,
    TOPIC,
    FollowJointTrajectory,
    JointTrajectoryControllerState,
)
from cookplan_ros.nodes.control.goals import PendingGoal


def trajectory_msg(trajectory: Trajectory) -> JointTrajectory:
    """Unless it is given a stamp, a controller starts it on arrival."""
    message = JointTrajectory(joint_names=list(trajectory.joints))
    for row, time_s in enumerate(trajectory.times_s):
        sec, nanosec = divmod(round(time_s * 1e9), 10**9)
        point = JointTrajectoryPoint(time_from_start=Duration(sec=sec, nanosec=nanosec))
        for name in ("positions", "velocities", "accelerations"):
            if (rows := getattr(trajectory, name)) is not None:
                getattr(point, name).extend(rows[row])
        message.points.append(point)
    return message


class _Gate(ReentrantCallbackGroup):
    """While it is shut, its subscription does not wake the node."""

    open = True

    def can_execute(self, entity: Any) -> Any:
        return self.open


class TrajectoryClient(ABC):
    def __init__(self, node: KitchenNode, name: str, joints: tuple[str, ...]) -> None:
        self.name, self.joints = name, joints
        self._node, self._patience_s = node, node.settings.patience_s
        self._found_s, self._active_s, self._looked_s = math.inf, -math.inf, -math.inf
        self._reports = False
        self.joint_clock = ClockOffset(5 * self._patience_s)
        """By the stamps of its joints' states, which a relay may have replaced."""
        self._own_clock = ClockOffset(5 * self._patience_s)
        self._gate = _Gate()
        if JointTrajectoryControllerState:
            # Only an active controller publishes this, in each cycle. A few a second will do.
            latest = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
            kind, topic = JointTrajectoryControllerState, STATE.format(name)
            node.create_subscription(
                kind, topic, self._on_state, latest, callback_group=self._gate, raw=True
            )

    def _on_state(self, state: bytes) -> None:
        self._active_s, self._gate.open = self._node.now_s(), False
        # A serialized message has four bytes that give its byte order, and then the stamp.
        sec, nanosec = struct.unpack_from("<iI" if state[1] & 1 else ">iI", state, 4)
        if stamp_s := sec + nanosec / 1e9:
            self._own_clock.hear(stamp_s, self._active_s)

    @property
    def ahead_s(self) -> float:
        """The clock by which the controller starts a trajectory, less the kitchen's."""
        return (self._own_clock if self._own_clock.is_settled else self.joint_clock).ahead_s

    def poll(self, now_s: float) -> None:
        if now_s >= self._looked_s + self._patience_s / 20:
            self._looked_s, self._gate.open = now_s, True
            self._found_s = min(self._found_s, now_s) if self._listens() else math.inf
            topic = self._node.resolve_topic_name(STATE.format(self.name))
            self._reports = bool(
                JointTrajectoryControllerState and self._node.count_publishers(topic)
            )

    def fault(self, now_s: float) -> str:
        """Why it would not follow a command now."""
        if self._found_s == math.inf:
            return f"{self.name} is not running."
        if self._reports:
            active = now_s - self._active_s <= self._patience_s / 2
        else:
            # Some drivers have no such topic. But discovery may also be about to find it.
            active = now_s - self._found_s >= self._patience_s / 8
        return "" if active else f"{self.name} is not active."

    @abstractmethod
    def _listens(self) -> bool: ...

    @abstractmethod
    def follow(self, message: JointTrajectory, now_s: float) -> Future[str]: ...

    @abstractmethod
    def halt(self, now_s: float) -> bool:
        """Tells whether there was a motion to halt."""

    @abstractmethod
    def halting(self, now_s: float) -> bool:
        """Whether a halt may not have got through yet."""


class ActionTrajectoryClient(TrajectoryClient):
    def __init__(self, node: KitchenNode, name: str, joints: tuple[str, ...]) -> None:
        super().__init__(node, name, joints)
        self._client: ActionClient = ActionClient(node, FollowJointTrajectory, ACTION.format(name))
        self._goal: PendingGoal | None = None
        self._halted_s = -math.inf
        self._halt: tuple[PendingGoal, PendingGoal] | None = None
        """The goal that was last halted, and the goal that brakes it."""

    def _listens(self) -> bool:
        return bool(self._client.server_is_ready())

    def follow(self, message: JointTrajectory, now_s: float) -> Future[str]:
        goal = FollowJointTrajectory.Goal(trajectory=message)
        self._goal = PendingGoal(self._client, goal, self.name, self._judge, now_s)
        return self._goal.verdict

    def _judge(self, result: Any, succeeded: bool) -> str:
        if succeeded and not result.error_code:
            return ""
        reason = result.error_string or "no reason given"
        return f"{self.name} gave up: {reason} (code {result.error_code})"

    def halt(self, now_s: float) -> bool:
        """Replace the motion by a ramp, and cancel it only if the controller does not take that.

        The controller's own ramp after a cancellation starts from an older state than the one that
        it is in, so its command steps back.
        """
        goal, self._goal = self._goal, None
        if not goal or goal.verdict.done():
            return False
        ramp = FollowJointTrajectory.Goal(trajectory=trajectory_msg(blind_braking(self.joints)))
        braking = PendingGoal(self._client, ramp, self.name, self._judge, now_s)
        braking.accepted.add_done_callback(lambda taken: taken.result() or goal.verdict.cancel())
        self._halt, self._halted_s = (goal, braking), now_s
        return True

    def poll(self, now_s: float) -> None:
        super().poll(now_s)
        if self._halt and now_s > self._halted_s + self._patience_s / 20:
            goal, braking = self._halt
            if not braking.accepted.done():
                goal.verdict.cancel()

    def halting(self, now_s: float) -> bool:
        # A controller that has been restarted will never answer.
        if not self._halt or now_s >= self._halted_s + 2 * self._patience_s:
            return False
        goal, braking = self._halt
        return not (braking.accepted.done() and (braking.accepted.result() or goal.called_off))


class TopicTrajectoryClient(TrajectoryClient):
    """It gives no verdict, so only the joint states tell how a motion went."""

    def __init__(
        self, node: KitchenNode, name: str, joints: tuple[str, ...], tracker: JointTracker
    ) -> None:
        super().__init__(node, name, joints)
        self._publisher = node.create_publisher(JointTrajectory, TOPIC.format(name), 10)
        self._tracker = tracker
        self._decelerations = {joint: deceleration(node.table, joint) for joint in joints}
        self._goal: dict[str, float] = {}
        """Of a motion that has not been seen to end."""
        self._ends_s = -math.inf
        self._must_brake = False

    def _listens(self) -> bool:
        return bool(self._publisher.get_subscription_count())

    def follow(self, message: JointTrajectory, now_s: float) -> Future[str]:
        last = message.points[-1]
        self._goal = dict(zip(self.joints, np.array(last.positions).tolist(), strict=True))
        self._ends_s = now_s + last.time_from_start.sec + last.time_from_start.nanosec / 1e9
        self._publisher.publish(message)
        verdict: Future[str] = Future()
        verdict.set_result("")
        return verdict

    def poll(self, now_s: float) -> None:
        super().poll(now_s)
        if self._must_brake:
            self._brake(now_s)
        elif self._goal and now_s > self._ends_s and (joints := self._tracker.joints(now_s)):
            near = not joints.astray(self._goal, self._node.settings.tolerance_rad)
            if near and joints.moving.isdisjoint(self._goal):
                self._goal = {}

    def halt(self, now_s: float) -> bool:
        """An empty trajectory would be refused, so the motion is replaced by one that brakes.

        The ramp that names no pose is the smoother, and so comes last. A controller that may not
        integrate it refuses it, and keeps the other.
        """
        if not self._goal:
            return False
        self._goal, self._must_brake = {}, True
        self._brake(now_s)
        self._publisher.publish(trajectory_msg(blind_braking(self.joints)))
        return True

    def _brake(self, now_s: float) -> None:
        """It names a pose, so it has to wait for joint states that are fresh."""
        if self._tracker.age_s(self.joints, now_s) > STILL_S * max(self._node.speed, 1):
            return
        ramp = self._tracker.braking(self.joints, self._decelerations, now_s)
        self._publisher.publish(trajectory_msg(ramp))
        self._must_brake = False

    def halting(self, now_s: float) -> bool:
        return self._must_brake
