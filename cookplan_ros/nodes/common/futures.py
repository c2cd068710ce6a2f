"""Lets a service's coroutine wait for a result without holding up its node."""

from concurrent.futures import Future
from typing import Any, TypeVar

import rclpy.task
from rclpy.node import Node

T = TypeVar("T")


async def result_of(future: Future[T], node: Node) -> T:
    if not future.done():
        done: Any = rclpy.task.Future(executor=node.executor)
        future.add_done_callback(done.set_result)
        await done
    return future.result()
