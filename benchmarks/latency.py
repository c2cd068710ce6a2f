"""From an order's publication to its status and its schedule, on the real nodes over DDS."""

import os
from collections.abc import Callable
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from time import perf_counter

import numpy as np

from benchmarks.report import markdown_table, require, shipped_robot
from cookplan_ros.files.paths import default_recipes
from cookplan_ros.files.steps_file import read_steps

OPEN_DISHES = 10


def run(quick: bool, images: Path) -> str:
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    shipped_robot()
    from cookplan_ros.nodes.cell import Cell
    from cookplan_ros.nodes.processes import Processes

    with TemporaryDirectory() as folder, Path(folder, "log").open("w") as log:
        cell = Cell(namespace=f"latency_{os.getpid()}", journal=f"{folder}/journal", port=0)
        with Processes(cell, log):
            new_s, repeat_s = measure(cell.namespace, 3 if quick else 100)
    rows = [
        (name, *(f"{1000 * ms:.0f} ms" for ms in np.percentile(times_s, (50, 95, 100))))
        for name, times_s in [("A new order", new_s), ("The same order again: no replan", repeat_s)]
    ]
    ratio = np.median(new_s) / np.median(repeat_s)
    table = markdown_table(("", "Median", "95th percentile", "Longest"), rows)
    return f"{table}\n\nAt the median a new order takes {ratio:.1f} times as long as a repeat."


def measure(namespace: str, count: int) -> tuple[list[float], list[float]]:
    """Each new order takes the place of a cancelled one, while the robot cooks and CP-SAT runs."""
    import rclpy

    from cookplan_ros import msg
    from cookplan_ros.nodes.common import topics

    rclpy.init()
    node = rclpy.create_node("latency", namespace=namespace)
    orders, cancellations = topics.ORDERS.publisher(node), topics.CANCELLATIONS.publisher(node)
    answered: set[str] = set()
    scheduled: set[str] = set()
    beats: list[msg.KitchenStatus] = []
    topics.KITCHEN_STATUS.subscribe(node, beats.append)
    topics.ORDER_STATUS.subscribe(node, lambda m: m.ready_at.sec and answered.add(m.order_id))
    topics.SCHEDULE.subscribe(
        node, lambda m: scheduled.update(task.dish_id for arm in m.arms for task in arm.tasks)
    )

    def until(condition: Callable[[], object]) -> float:
        began = perf_counter()
        while not condition():
            require(perf_counter() < began + 120, "the planner does not answer")
            rclpy.spin_once(node, timeout_sec=0.01)
        return perf_counter() - began

    def place(order: msg.Order) -> float:
        answered.discard(order.order_id)
        orders.publish(order)
        return until(lambda: order.order_id in answered and f"{order.order_id}.1" in scheduled)

    def idle(seconds: float) -> None:
        end = perf_counter() + seconds
        until(lambda: perf_counter() > end)

    random, recipes = Random(1), list(read_steps(default_recipes()))
    until(lambda: beats and beats[-1].robot_state == msg.KitchenStatus.RUNNING)
    new_s, repeat_s = [], []
    for number in range(OPEN_DISHES + count):
        order = msg.Order(
            order_id=f"o{number}", items=[msg.OrderItem(recipe=random.choice(recipes))]
        )
        took_s = place(order)
        if number >= OPEN_DISHES:
            new_s.append(took_s)
            idle(random.uniform(0.1, 0.3))
            repeat_s.append(place(order))
            cancellations.publish(msg.Cancellation(order_id=f"o{number - OPEN_DISHES}"))
            idle(random.uniform(0.2, 1.2))
    node.destroy_node()
    rclpy.shutdown()
    return new_s, repeat_s
