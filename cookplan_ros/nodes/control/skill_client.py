"""The `run_skill` server: whether it is there, and whether a skill may still be moving the arms."""

import math
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from action_msgs.msg import GoalStatus, GoalStatusArray
from rclpy.action import ActionClient
from rclpy.qos import qos_profile_action_status_default

from cookplan_ros.action import RunSkill
from cookplan_ros.nodes.common.base import KitchenNode
from cookplan_ros.nodes.common.times import seconds
from cookplan_ros.nodes.control.goals import PendingGoal, cancel_goal, new_goal_id
from cookplan_ros.protocol.messages import Entry

ACTION = "run_skill"
WHO = "The run_skill server"
UNDER_WAY = GoalStatus.STATUS_ACCEPTED, GoalStatus.STATUS_EXECUTING, GoalStatus.STATUS_CANCELING


@dataclass
class _Call:
    goal: PendingGoal
    entry: Entry
    answers: int = 0
    """How many pings, sent since the goal, the server has answered."""


class SkillClient:
    """DDS takes 20 s to miss a process that was killed, so the server is pinged.

    A ping is the cancellation of a goal that does not exist, which every action server answers.
    One that blocks while it runs a skill answers none, and only DDS can tell that it has gone.
    """

    def __init__(self, node: KitchenNode) -> None:
        self._node, self._patience_s = node, node.settings.patience_s
        self._client: ActionClient = ActionClient(node, RunSkill, ACTION)
        self._calls: list[_Call] = []
        self._orphans: list[Any] = []
        """The goals that an executor before this one has left running."""
        self._started_s = node.get_clock().now().nanoseconds / 1e9
        self._present = False
        self._heard_s = self._pinged_s = self._asked_s = -math.inf
        status = f"{ACTION}/_action/status"
        node.create_subscription(
            GoalStatusArray, status, self._on_status, qos_profile_action_status_default
        )

    def ready(self, now_s: float) -> bool:
        busy = any(not call.goal.verdict.done() for call in self._calls)
        return self._present and (busy or now_s - self._heard_s <= self._patience_s)

    def run(self, entry: Entry, now_s: float) -> Future[str]:
        task = self._node.converter.task_msg(entry)
        request = RunSkill.Goal(skill=entry.task.step.skill, task=task)
        self._calls.append(_Call(PendingGoal(self._client, request, WHO, _judge, now_s), entry))
        return self._calls[-1].goal.verdict

    def unsettled(self) -> str:
        for call in self._calls:
            if call.goal.verdict.done() and not call.goal.ended and call.entry.task.mode.arms:
                skill = call.entry.task.step.skill
                return f"The skill {skill!r} may still be running. End it, or restart its server."
        return "A skill from before the restart is still running." if self._orphans else ""

    def cancelling(self) -> bool:
        return any(call.goal.verdict.done() and not call.goal.called_off for call in self._calls)

    def poll(self, now_s: float) -> None:
        if now_s < self._pinged_s + self._patience_s / 8:
            return
        self._pinged_s, self._present = now_s, self._client.server_is_ready()
        self._calls = [call for call in self._calls if not call.goal.ended]
        for call in self._calls:
            # A server that blocks may answer one ping before it takes up the goal.
            silent = call.answers > 1 and now_s - self._heard_s > 1.5 * self._patience_s
            if silent or not self._present:
                call.goal.doubt(f"{WHO} has gone in the middle of {call.entry.task.step.skill!r}.")
        if not self._present:
            self._calls, self._orphans = [], []
            return
        calls = list(self._calls)
        cancel_goal(self._client, new_goal_id()).add_done_callback(lambda _: self._hear(calls))
        for goal_id in self._orphans:
            cancel_goal(self._client, goal_id)

    def _hear(self, calls: list[_Call]) -> None:
        self._heard_s = now_s = self._node.now_s()
        for call in calls:
            call.answers += 1
        if now_s > self._asked_s + self._patience_s:
            self._asked_s = now_s
            for call in calls:
                call.goal.ask_again()

    def _on_status(self, message: GoalStatusArray) -> None:
        own = {bytes(call.goal.goal_id.uuid) for call in self._calls}
        self._orphans = [
            goal.goal_info.goal_id
            for goal in message.status_list
            if goal.status in UNDER_WAY
            and seconds(goal.goal_info.stamp) < self._started_s
            and bytes(goal.goal_info.goal_id.uuid) not in own
        ]


def _judge(result: Any, succeeded: bool) -> str:
    if succeeded and result.success:
        return ""
    return f"{WHO} gave up: {result.message or 'no reason given'}"
