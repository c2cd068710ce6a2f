"""The simulator node: simulated controllers behind ros2_control's interfaces, and a fast clock."""

import time
from typing import Any

from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.task import Future
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import JointState
from trajectory_msgs.msg import JointTrajectory

from cookplan_ros.errors import InputError
from cookplan_ros.nodes.common.base import BaseNode, run
from cookplan_ros.nodes.common.times import TimeConverter, seconds
from cookplan_ros.nodes.control.controllers import (
    ACTION,
    TOPIC,
    FollowJointTrajectory,
    controller_names,
)
from cookplan_ros.simulation.controllers import SimulatedController, controllers_at_rest

PERIOD_S = 0.02
FAST_PERIOD_S = 0.01


class SimulatorNode(BaseNode):
    def __init__(self) -> None:
        super().__init__("simulator")
        table = self.load_table()
        names = controller_names(self, table)
        self._ports = [Port(self, names[n], c) for n, c in controllers_at_rest(table).items()]
        self._still = dict(table.still)
        self._states = self.create_publisher(JointState, "joint_states", 10)
        # At any speed but 1 this node is the source of simulated time, which starts at today's.
        self._ticks = self.create_publisher(Clock, "/clock", 1) if self.speed != 1 else None
        self._started = time.time(), time.monotonic()
        self.every(FAST_PERIOD_S if self.speed > 1 else PERIOD_S, self._tick)

    def now_s(self) -> float:
        if self._ticks is None:
            return float(self.get_clock().now().nanoseconds / 1e9)
        return self._started[0] + self.speed * (time.monotonic() - self._started[1])

    def _tick(self) -> None:
        now_s = self.now_s()
        stamp = TimeConverter().time_msg(now_s)
        if self._ticks:
            self._ticks.publish(Clock(clock=stamp))
        positions = {j: q for p in self._ports for j, q in p.controller.positions(now_s).items()}
        if positions := positions | self._still:
            state = JointState(name=list(positions), position=list(positions.values()))
            state.header.stamp = stamp
            self._states.publish(state)
        for port in self._ports:
            port.tick(now_s)


class Port:
    """One controller's topic and, where control_msgs is installed, its action."""

    def __init__(self, node: SimulatorNode, name: str, controller: SimulatedController) -> None:
        self._node, self._name, self.controller = node, name, controller
        self._goal: Any = None
        self._outcome: Future = Future()
        node.create_subscription(JointTrajectory, TOPIC.format(name), self._follow, 10)
        if FollowJointTrajectory:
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
            self.controller.stop(now_s)
            self._end(self._goal.canceled)
        elif self._goal and now_s >= self.controller.ends_s:
            self._end(self._goal.succeed)

    def _read(self, trajectory: JointTrajectory) -> Any:
        points, now_s = trajectory.points, self._node.now_s()
        if points and any(points[-1].velocities):
            raise InputError("The last point's velocity must be 0.")
        if any(point.effort for point in points):
            raise InputError("Efforts are not supported.")
        sizes = {
            len(values) for point in points for values in (point.velocities, point.accelerations)
        }
        if sizes - {0, len(trajectory.joint_names)}:
            raise InputError("A point has velocities or accelerations for only some joints.")
        times_s = [seconds(point.time_from_start) for point in points]
        start_s = seconds(trajectory.header.stamp) or now_s
        return (
            trajectory.joint_names,
            times_s,
            [point.positions for point in points],
            start_s,
            now_s,
        )

    def _follow(self, trajectory: JointTrajectory) -> None:
        self.controller.follow(*self._read(trajectory))
        if self._goal:
            self._end(self._goal.abort, "Replaced by a new trajectory.")

    def _judge(self, goal: Any) -> GoalResponse:
        try:
            self.controller.check(*self._read(goal.trajectory))
        except InputError as error:
            self._node.get_logger().error(f"{self._name}: {error}")
            return GoalResponse.REJECT
        return GoalResponse.ACCEPT

    async def _execute(self, goal: Any) -> Any:
        self._follow(goal.request.trajectory)
        self._goal, self._outcome = goal, Future(executor=self._node.executor)
        return await self._outcome

    def _end(self, settle: Any, error: str = "") -> None:
        settle()
        result = FollowJointTrajectory.Result
        code = result.INVALID_GOAL if error else result.SUCCESSFUL
        self._outcome.set_result(result(error_code=code, error_string=error))
        self._goal = None


def main() -> int:
    return run(SimulatorNode)


if __name__ == "__main__":
    raise SystemExit(main())
