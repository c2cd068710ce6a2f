"""The executor's services that pause the robot and let it go on."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.task import Future
from std_srvs.srv import Trigger

from cookplan_ros import msg, srv
from cookplan_ros.execution.executor import Executor
from cookplan_ros.nodes.common import topics
from cookplan_ros.nodes.common.times import TimeConverter, seconds
from cookplan_ros.protocol.messages import Stop

WAIT_S = 15.0
"""The longest that a resume waits for the robot to stand, or for its way to rest."""
EXPIRED = "The request has expired, and the robot stays as it is. Ask again."


@dataclass
class _Press:
    stop_id: str
    expires_at: float
    """On the monotonic clock."""
    answer: Future
    refusal: str = EXPIRED


class ConsentServices:
    def __init__(self, node: Node, executor: Executor, work: Callable[[], None]) -> None:
        """`work` gives the executor a turn, and ends in `publish`."""
        self._node, self._executor, self._work = node, executor, work
        self._presses: list[_Press] = []
        self._stop: Stop | None = None
        self._since = time.monotonic()
        self._stops = topics.STOP.publisher(node)
        waiting = ReentrantCallbackGroup()
        node.create_service(Trigger, "pause", self._pause)
        node.create_service(srv.GetStop, "get_stop", self._get_stop)
        node.create_service(Trigger, "resume", self._resume, callback_group=waiting)
        node.create_service(srv.ClearStop, "clear_stop", self._clear_stop, callback_group=waiting)

    def decide(self) -> None:
        """Answer each resume, unless what keeps the robot still is about to pass."""
        for press in list(self._presses):
            if time.monotonic() < press.expires_at:
                hindrance = self._executor.try_to_resume(press.stop_id)
                press.refusal = hindrance.message
                if hindrance.is_passing:
                    continue
            self._presses.remove(press)
            press.answer.set_result(press.refusal)

    def publish(self) -> None:
        last, self._stop = self._stop, self._executor.interlock.stop
        if last is None or last.stop_id != self._stop.stop_id:
            self._since = time.monotonic()
        if last != self._stop:
            self._stops.publish(self._stop_msg())

    def _stop_msg(self) -> msg.Stop:
        assert self._stop
        return msg.Stop(
            stop_id=self._stop.stop_id,
            robot_state=int(self._stop.robot_state),
            message=self._stop.message,
            since=TimeConverter().time_msg(time.time() - (time.monotonic() - self._since)),
        )

    def _pause(self, _: Any, response: Any) -> Any:
        self._executor.pause()
        self.publish()
        self._work()
        response.success, response.message = True, self._executor.report().message
        return response

    def _get_stop(self, _: Any, response: Any) -> Any:
        self.publish()
        response.stop = self._stop_msg()
        response.now = TimeConverter().time_msg(time.time())
        return response

    async def _resume(self, _: Any, response: Any) -> Any:
        return await self._press(self._executor.interlock.stop.stop_id, WAIT_S, response)

    async def _clear_stop(self, request: Any, response: Any) -> Any:
        left_s = min(seconds(request.expires) - time.time(), WAIT_S)
        return await self._press(request.stop_id, left_s, response)

    async def _press(self, stop_id: str, left_s: float, response: Any) -> Any:
        answer: Future = Future(executor=self._node.executor)
        self._presses.append(_Press(stop_id, time.monotonic() + left_s, answer))
        refusal = await answer
        stop = self._executor.interlock.stop
        response.success = not (refusal or stop.stop_id)
        response.message = refusal or stop.message or "Running."
        return response
