"""The cell's topics: each one's name, type and quality of service, stated once."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rclpy.subscription import Subscription
from sensor_msgs.msg import JointState

from cookplan_ros import msg

BURST = 2000
"""How many messages may queue where none may be lost."""


@dataclass(frozen=True)
class Topic:
    name: str
    type: Any
    qos: QoSProfile

    def within(self, namespace: str) -> "Topic":
        """Another namespace's. Unless that is empty or begins with a slash, it is inside ours."""
        return replace(self, name=f"{namespace}/{self.name}")

    def publisher(self, node: Node) -> Publisher:
        return node.create_publisher(self.type, self.name, self.qos)

    def subscribe(self, node: Node, callback: Callable[[Any], Any]) -> Subscription:
        return node.create_subscription(self.type, self.name, callback, self.qos)


def _latched(depth: int) -> QoSProfile:
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


ORDERS = Topic("orders", msg.Order, QoSProfile(depth=BURST))
CANCELLATIONS = Topic("cancellations", msg.Cancellation, QoSProfile(depth=BURST))
FAILURES = Topic("failures", msg.Failure, QoSProfile(depth=BURST))
ORDER_STATUS = Topic("order_status", msg.OrderStatus, _latched(BURST))
DETAILED_ORDER_STATUS = Topic("detailed_order_status", msg.DetailedOrderStatus, _latched(BURST))
CLOSURES = Topic("closures", msg.Closures, _latched(1))
CELL_REQUESTS = Topic("cell_requests", msg.CellRequest, QoSProfile(depth=BURST))
CELL_REPORTS = Topic("cell_reports", msg.CellReport, QoSProfile(depth=BURST))
SCHEDULE = Topic("schedule", msg.Schedule, _latched(1))
DETAILED_SCHEDULE = Topic("detailed_schedule", msg.DetailedSchedule, _latched(1))
SCHEDULE_NOTES = Topic("schedule_notes", msg.Notes, _latched(1))
ACCOUNT = Topic("account", msg.Account, _latched(1))
TASK_EVENTS = Topic("task_events", msg.TaskEvent, _latched(200))
STOP = Topic("stop", msg.Stop, _latched(1))
# Heartbeats are not latched: an old one is no sign of life.
KITCHEN_STATUS = Topic("kitchen_status", msg.KitchenStatus, QoSProfile(depth=1))
DETAILED_KITCHEN_STATUS = Topic(
    "detailed_kitchen_status", msg.DetailedKitchenStatus, QoSProfile(depth=1)
)
EXECUTOR_STATUS = Topic("executor_status", msg.ExecutorStatus, QoSProfile(depth=1))
DETAILED_EXECUTOR_STATUS = Topic(
    "detailed_executor_status", msg.DetailedExecutorStatus, QoSProfile(depth=1)
)
EXECUTOR_NOTES = Topic("executor_notes", msg.Notes, QoSProfile(depth=1))
JOINT_STATES = Topic("joint_states", JointState, qos_profile_sensor_data)
