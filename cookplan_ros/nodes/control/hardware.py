"""The executor's `Hardware` over ROS: controllers, grippers, `joint_states` and `run_skill`."""

from concurrent.futures import Future

from builtin_interfaces.msg import Time
from sensor_msgs.msg import JointState

from cookplan_ros.errors import InputError
from cookplan_ros.execution.hardware import Hardware, Joints
from cookplan_ros.execution.tracking.clocks import merge_close_offsets
from cookplan_ros.execution.tracking.commands import JointTracker, share_of
from cookplan_ros.execution.tracking.ros2_control import grippers_of
from cookplan_ros.motion.trajectory import Motion
from cookplan_ros.nodes.common import topics
from cookplan_ros.nodes.common.base import IN_STEP_SPEED, KitchenNode
from cookplan_ros.nodes.common.times import TimeConverter, seconds
from cookplan_ros.nodes.control.controllers import (
    SIMULATOR_FRAME,
    FollowJointTrajectory,
    declared_names,
)
from cookplan_ros.nodes.control.gripper_client import GripperClient
from cookplan_ros.nodes.control.skill_client import SkillClient
from cookplan_ros.nodes.control.trajectory_clients import (
    ActionTrajectoryClient,
    TopicTrajectoryClient,
    TrajectoryClient,
    trajectory_msg,
)
from cookplan_ros.protocol.messages import Entry


class RosHardware(Hardware):
    def __init__(self, node: KitchenNode) -> None:
        self._node, table = node, node.table
        interface = node.choice("interface", ["auto", "action", "topic"], "To the controllers")
        use = node.choice("grippers", ["auto", "required", "unused"], "Those of the kitchen file")
        if not FollowJointTrajectory and (interface == "action" or use == "required"):
            needy = "The interface 'action'" if interface == "action" else "A gripper"
            raise InputError(f"{needy} needs control_msgs, which is not installed.")
        self.interface = "action" if FollowJointTrajectory and interface != "topic" else "topic"
        every_joint = [joint for joints in table.joints.values() for joint in joints]
        self._tracker = JointTracker(every_joint, node.settings.tolerance_rad / 10)
        names = declared_names(node, table)
        self._controllers: list[TrajectoryClient] = [
            ActionTrajectoryClient(node, name, table.joints[part])
            if self.interface == "action"
            else TopicTrajectoryClient(node, name, table.joints[part], self._tracker)
            for part, name in names.parts.items()
        ]
        self._grippers = {
            arm: GripperClient(node, names.grippers[arm], gripper)
            for arm, gripper in grippers_of(table).items()
            if use != "unused"
        }
        self._skills = SkillClient(node)
        self._now_s = node.now_s()
        self._is_simulated = False
        self._states = topics.JOINT_STATES.subscribe(node, self._on_joints)

    def _on_joints(self, message: JointState) -> None:
        now_s = self._node.now_s()
        # A publisher that never stamps its messages is taken at its word.
        taken_s = seconds(message.header.stamp) or now_s + self._node.clock.offset_s
        if self._tracker.hear(message.name, message.position, taken_s, now_s):
            self._is_simulated = message.header.frame_id == SIMULATOR_FRAME
            for controller in self._controllers:
                if controller.joints[0] in message.name:
                    controller.joint_clock.hear(taken_s, now_s)
        for gripper in self._grippers.values():
            gripper.hear(message, taken_s)

    def _read_waiting_states(self) -> None:
        """rclpy hands over one message between two ticks, which may always be the same driver's."""
        for _ in range(topics.JOINT_STATES.qos.depth):
            with self._states.handle:
                taken = self._states.handle.take_message(JointState, False)
            if taken is None:
                return
            self._on_joints(taken[0])

    def poll(self, now_s: float) -> None:
        self._read_waiting_states()
        self._now_s = now_s
        for controller in self._controllers:
            controller.poll(now_s)
        for gripper in self._grippers.values():
            gripper.poll(now_s)
        self._skills.poll(now_s)

    def joints(self, now_s: float) -> Joints | None:
        return self._tracker.joints(now_s)

    def controller_fault(self) -> str:
        faults = [controller.fault(self._now_s) for controller in self._controllers]
        # Without control_msgs the simulator has no grippers. No real robot cooks without its own.
        if FollowJointTrajectory or not (self._is_simulated or self._tracker.unknown):
            faults += [gripper.fault() for gripper in self._grippers.values()]
        if not any(faults) and (unknown := self._tracker.unknown):
            return f"joint_states has had no word of {', '.join(unknown)}."
        return " ".join(filter(None, faults))

    def move(self, motion: Motion, now_s: float) -> Future[str]:
        joints = self.joints(now_s)
        assert joints
        moved = [each for each in self._controllers if each.joints[0] in motion.joints]
        messages = [trajectory_msg(share_of(motion, c.joints, joints.positions)) for c in moved]
        if len(moved) > 1 and self._node.speed <= IN_STEP_SPEED:
            for message, start in zip(messages, self._shared_start(moved), strict=True):
                message.header.stamp = start
        parts = [c.follow(message, now_s) for c, message in zip(moved, messages, strict=True)]
        verdict: Future[str] = Future()

        def gather(part: Future[str]) -> None:
            if part.cancelled() or verdict.done():
                return
            error = str(part.exception() or part.result())
            if error or all(other.done() for other in parts):
                verdict.set_result(error)

        for part in parts:
            part.add_done_callback(gather)
        return verdict

    def _shared_start(self, controllers: list[TrajectoryClient]) -> list[Time]:
        """Return one moment, by which each controller will have its part, on each one's clock."""
        node = self._node
        start_s = node.now_s() + node.settings.patience_s / 10
        measured_s = [controller.ahead_s for controller in controllers]
        noise_s = node.settings.skew_s / 4 * max(node.speed, 1)
        offsets_s = merge_close_offsets(measured_s, node.clock.offset_s, noise_s)
        if (apart_s := max(offsets_s) - min(offsets_s)) > node.settings.skew_s * max(node.speed, 1):
            first, last = (controllers[offsets_s.index(end(offsets_s))].name for end in (max, min))
            node.get_logger().warning(
                f"The clock of {first} is {apart_s:.3f} s ahead of that of {last}. Their starts "
                "allow for it, but synchronised clocks are more exact.",
                once=True,
            )
        return [TimeConverter(offset_s).time_msg(start_s) for offset_s in offsets_s]

    def halt(self, now_s: float) -> bool:
        return sum(controller.halt(now_s) for controller in self._controllers) > 0

    def halting(self) -> bool:
        """Whether a controller or the skill server has yet to hear that it is to stop."""
        return self._skills.cancelling() or any(c.halting(self._now_s) for c in self._controllers)

    def unsettled(self) -> str:
        for controller in self._controllers:
            if controller.halting(self._now_s):
                return f"Waiting for {controller.name} to halt."
        return self._skills.unsettled()

    def has_gripper(self, arm: str) -> bool:
        return arm in self._grippers and self._grippers[arm].found

    def grip(self, arm: str, close: bool, now_s: float) -> Future[str]:
        return self._grippers[arm].grip(close, now_s)

    def takes_skills(self) -> bool:
        return self._skills.ready(self._now_s)

    def run_skill(self, entry: Entry) -> Future[str]:
        return self._skills.run(entry, self._now_s)
