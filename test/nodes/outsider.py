"""A program that knows only the documented topics and messages. It exits 0 if they all work."""

import sys
import time

import rclpy
from rclpy.qos import DurabilityPolicy, QoSProfile
from sensor_msgs.msg import JointState

from cookplan_ros.msg import (
    Cancellation,
    Failure,
    Order,
    OrderItem,
    OrderStatus,
    Schedule,
    TaskEvent,
)

rclpy.init()
node = rclpy.create_node("outsider", namespace=sys.argv[1])
latched = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
statuses, schedules, events, joints = [], [], [], []
node.create_subscription(OrderStatus, "order_status", statuses.append, latched)
node.create_subscription(Schedule, "schedule", schedules.append, latched)
node.create_subscription(TaskEvent, "task_events", events.append, 100)
node.create_subscription(JointState, "joint_states", joints.append, 10)
orders = node.create_publisher(Order, "orders", 10)
cancellations = node.create_publisher(Cancellation, "cancellations", 10)
failures = node.create_publisher(Failure, "failures", 10)


def until(condition):
    deadline = time.monotonic() + 90
    while not condition():
        assert time.monotonic() < deadline, statuses
        rclpy.spin_once(node, timeout_sec=0.05)


def of(order_id):
    return [status for status in statuses if status.order_id == order_id]


def order(order_id, **items):
    """The status that answers it."""
    before = len(of(order_id))
    wanted = [OrderItem(recipe=recipe, quantity=quantity) for recipe, quantity in items.items()]
    orders.publish(Order(order_id=order_id, items=wanted))
    until(lambda: len(of(order_id)) > before)
    return of(order_id)[before]


until(lambda: all(p.get_subscription_count() for p in (orders, cancellations, failures)))
unknown = order("X", pizza=1)
assert unknown.state == OrderStatus.REJECTED and unknown.error_code
assert "pizza" in unknown.message and "pancakes" in unknown.message
assert "quantity" in order("Y", coffee=0).message

# Long enough to be still cooking when its failure comes, on a busy machine too.
assert order("A", coffee=1).state == OrderStatus.QUEUED
until(lambda: of("A")[-1].state == OrderStatus.COOKING)
failures.publish(Failure(dish_id="A.1", attempt=1, recovery=Failure.RESTART, reason="dropped"))
assert [dish.dish_id for dish in order("A", coffee=1).dishes] == ["A.1"]
assert [dish.dish_id for dish in order("B", pancakes=2).dishes] == ["B.1", "B.2"]
orders.publish(Order(order_id="A", items=[OrderItem(recipe="salad", quantity=1)]))
until(lambda: any(status.state == OrderStatus.REJECTED for status in of("A")))
failures.publish(Failure(dish_id="nobody.7"))
failures.publish(Failure(dish_id="A.1", recovery=99))

cancellations.publish(Cancellation(order_id="C"))
cancellations.publish(Cancellation(order_id="B"))
until(lambda: of("B")[-1].state == OrderStatus.CANCELLED)
assert order("C", salad=1).state == OrderStatus.CANCELLED
until(lambda: any(status.state == OrderStatus.READY for status in of("A")))

ready = next(status for status in of("A") if status.state == OrderStatus.READY)
assert [dish.attempt for dish in ready.dishes] == [2]
versions = [schedule.version for schedule in schedules]
assert versions == sorted(set(versions))
assert {sequence.arm for sequence in schedules[-1].arms} == {"left", "right"}
assert any(task.dish_id == "A.1" for schedule in schedules for task in schedule.unattended)
assert any(event.kind == TaskEvent.FINISHED and event.attempt == 2 for event in events)
assert len({tuple(state.position) for state in joints}) > 5
