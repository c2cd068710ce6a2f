"""The simulator node: simulated controllers behind ros2_control's interfaces, and a fast clock.

Faults are parameters that can be set while it runs, such as `waist_controller.stalled`.
"""

import math
import time
from typing import Any

from rcl_interfaces.msg import SetParametersResult
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState

from cookplan_ros.execution.tracking.ros2_control import grippers_of
from cookplan_ros.kitchen.layout import WAIST
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.nodes.common.base import BaseNode, run
from cookplan_ros.nodes.common.times import TimeConverter
from cookplan_ros.nodes.control.controllers import (
    SIMULATOR_FRAME,
    FollowJointTrajectory,
    declared_names,
)
from cookplan_ros.nodes.control.simulated_ports import GripperPort, TrajectoryPort
from cookplan_ros.simulation.gripper import GripperKind, SimulatedGripper
from cookplan_ros.simulation.trajectory_controller import SimulatedController

PERIOD_S = 0.02
FAST_PERIOD_S = 0.01
ACTIVATION_S = 0.5
"""For so long, in real time, the controllers are there but not active."""


class SimulatorNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("simulator")
        table = self.load_table()
        names = declared_names(self, table)
        offset = self.parameter("start_offset_rad", 0.04, "How far each wrist starts from rest")
        self._still = dict(table.still)
        self._states = self.create_publisher(JointState, "joint_states", 10)
        # At any speed but 1 this node is the source of simulated time, which starts at today's.
        self._ticks = self.create_publisher(Clock, "/clock", 1) if self.speed != 1 else None
        epoch_s = self.epoch_s()
        self._started = epoch_s + self.speed * (time.time() - epoch_s), time.monotonic()
        self._ports = []
        self._faults: dict[str, tuple[object, str]] = {}
        for part, name in names.parts.items():
            controller = SimulatedController(table, _start(table, part, offset), self.now_s())
            self._ports.append(TrajectoryPort(self, name, controller, self.now_s))
            for fault in ("active", "stalled", "speed_scaling", "lag_s"):
                self._faults[f"{name}.{fault}"] = controller, fault
            self._faults[f"{name}.clock_offset_s"] = self._ports[-1], "clock_offset_s"
        self._grippers = []
        for arm, gripper in grippers_of(table).items():
            name, kinds = names.grippers[arm], [kind.value for kind in GripperKind]
            kind = GripperKind(self.choice(f"{name}.kind", kinds, "The driver that it imitates"))
            hand = SimulatedGripper(gripper, kind)
            self._grippers.append(GripperPort(self, name, hand, self.now_s))
            self._faults |= {f"{name}.{fault}": (hand, fault) for fault in ("empty", "stalled")}
        self._spawned = False
        self.add_on_set_parameters_callback(self._set_faults)
        for name, (target, fault) in self._faults.items():
            self.declare_parameter(name, fault == "active" or getattr(target, fault))
        self.every(FAST_PERIOD_S if self.speed > 1 else PERIOD_S, self._tick)

    def now_s(self) -> float:
        if self._ticks is None:
            return float(self.get_clock().now().nanoseconds / 1e9)
        return self._started[0] + self.speed * (time.monotonic() - self._started[1])

    def _set_faults(self, parameters: list[Any]) -> SetParametersResult:
        faults = [each for each in parameters if each.name in self._faults]
        sizes = [abs(f.value) if f.name.endswith("offset_s") else f.value for f in faults]
        if not all(0 <= size < math.inf for size in sizes):
            return SetParametersResult(successful=False, reason="It must be 0 or more.")
        for each in faults:
            target, fault = self._faults[each.name]
            if self._spawned or fault != "active":
                setattr(target, fault, each.value)
        return SetParametersResult(successful=True)

    def _tick(self) -> None:
        now_s = self.now_s()
        if self._ticks:
            self._ticks.publish(Clock(clock=TimeConverter().time_msg(now_s)))
        if not self._spawned and time.monotonic() > self._started[1] + ACTIVATION_S:
            self._spawned = True
            self._set_faults([self.get_parameter(name) for name in self._faults])
        # Each clock is another computer, which publishes the states of its own joints.
        by_clock = {0.0: dict(self._still)}
        for gripper in self._grippers:
            gripper.tick(now_s)
            by_clock[0.0][gripper.hand.gripper.joint] = gripper.hand.position
        for port in self._ports:
            port.tick(now_s)
            positions = zip(port.controller.joints, port.controller.positions.tolist(), strict=True)
            by_clock.setdefault(port.clock_offset_s, {}).update(positions)
        # Without control_msgs, only their silence can tell that the controllers are inactive.
        if self._ports and (self._spawned or FollowJointTrajectory):
            for offset_s, joints in by_clock.items():
                state = JointState(name=list(joints), position=list(joints.values()))
                state.header.stamp = TimeConverter(offset_s).time_msg(now_s)
                state.header.frame_id = SIMULATOR_FRAME
                self._states.publish(state)


def _start(table: MotionTable, part: str, offset: float) -> dict[str, float]:
    """A real robot is never switched on exactly at rest."""
    rest = table.rest(table.home_heading)
    start = {joint: rest[joint] for joint in table.joints[part]}
    if part != WAIST:
        wrist = table.joints[part][-1]
        start[wrist] += offset if rest[wrist] + offset <= table.limits[wrist].upper else -offset
    return start


def main() -> int:
    return run(SimulatorNode)


if __name__ == "__main__":
    raise SystemExit(main())
