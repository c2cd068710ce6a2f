"""A node's health on `/diagnostics`."""

import time

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.node import Node

from cookplan_ros.protocol.messages import RobotState

PERIOD_S = 1.0


class Diagnostics:
    def __init__(self, node: Node) -> None:
        self._node = node
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 10)
        self._due_at = 0.0

    def publish(self, state: RobotState, message: str, **values: object) -> None:
        """Publishes once a second, however often it is called."""
        if time.monotonic() < self._due_at:
            return
        self._due_at = time.monotonic() + PERIOD_S
        level = DiagnosticStatus.WARN if message else DiagnosticStatus.OK
        status = DiagnosticStatus(
            level=DiagnosticStatus.ERROR if state >= RobotState.STOPPED else level,
            name=self._node.get_fully_qualified_name(),
            message=message or "Running.",
            hardware_id=self._node.get_namespace(),
            values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
        )
        array = DiagnosticArray(status=[status])
        array.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(array)
