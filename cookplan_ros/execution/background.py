"""Slow jobs, such as planning a path, which must not hold up the watch on the robot."""

from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

Background = Callable[[Callable[[], Any]], Future[Any]]
"""Runs a job, as a thread pool's `submit` does."""


def at_once(job: Callable[[], Any]) -> Future[Any]:
    """On a virtual clock a job takes no time."""
    future: Future[Any] = Future()
    try:
        future.set_result(job())
    except Exception as error:
        future.set_exception(error)
    return future
