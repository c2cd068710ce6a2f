"""An action's goal, followed from its sending to its end."""

import uuid
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, cast

from action_msgs.msg import GoalStatus
from rclpy.action import ActionClient
from rclpy.action.client import ClientGoalHandle
from unique_identifier_msgs.msg import UUID

from cookplan_ros.execution.hardware import DoubtError


def new_goal_id() -> UUID:
    return UUID(uuid=list(uuid.uuid4().bytes))


def cancel_goal(client: ActionClient, goal_id: UUID) -> Any:
    """Needs no word from the server that it has the goal. Returns the future of its answer."""
    return ClientGoalHandle(client, goal_id, cast(Any, None)).cancel_goal_async()


class PendingGoal:
    """Its `verdict` is empty, or says what went wrong. Cancelling that cancels the goal."""

    def __init__(
        self,
        client: ActionClient,
        goal: Any,
        who: str,
        judge: Callable[[Any, bool], str],
        now_s: float,
    ) -> None:
        """`judge` makes the verdict from the result, and from whether the goal has succeeded."""
        self._client, self._who, self._judge = client, who, judge
        self._handle: Any = None
        self._cancelling: Any = None
        self.goal_id, self.sent_s = new_goal_id(), now_s
        self.verdict: Future[str] = Future()
        self.ended = False
        """Whether the server is known to be done with it."""
        self.accepted: Future[bool] = Future()
        client.send_goal_async(goal, goal_uuid=self.goal_id).add_done_callback(self._on_answer)
        self.verdict.add_done_callback(lambda _: self._cancel_if_given_up())

    @property
    def called_off(self) -> bool:
        """Whether the server has ended it, or has answered its cancellation."""
        return self.ended or bool(self._handle and self._cancelling and self._cancelling.done())

    def ask_again(self) -> None:
        """A server that has been restarted answers that it does not know the goal."""
        if self._handle and not self.ended:
            self._handle.get_result_async().add_done_callback(self._on_result)

    def doubt(self, reason: str) -> None:
        if not self.verdict.done():
            self.verdict.set_exception(DoubtError(reason))

    def _cancel_if_given_up(self) -> None:
        if self.verdict.done() and not self.ended:
            self._cancelling = cancel_goal(self._client, self.goal_id)

    def _on_answer(self, answer: Any) -> None:
        self.accepted.set_result(answer.result().accepted)
        if not answer.result().accepted:
            self._end(f"{self._who} rejected its goal.")
            return
        self._handle = answer.result()
        self.ask_again()
        # An earlier cancellation may have overtaken the goal.
        self._cancel_if_given_up()

    def _on_result(self, answer: Any) -> None:
        status = answer.result().status
        if status == GoalStatus.STATUS_UNKNOWN:
            self.ended = True
            self.doubt(f"{self._who} has been restarted, and has forgotten its goal.")
        else:
            self._end(self._judge(answer.result().result, status == GoalStatus.STATUS_SUCCEEDED))

    def _end(self, verdict: str) -> None:
        self.ended = True
        if not self.verdict.done():
            self.verdict.set_result(verdict)
