"""Notices food that has waited past its limit, and flags it or has it made again."""

import math
from collections.abc import Sequence
from dataclasses import replace

from cookplan_ros.kitchen.order import Recovery
from cookplan_ros.kitchen.recipe import StepKey
from cookplan_ros.motion.table import MotionTable
from cookplan_ros.planning.book.making import Making
from cookplan_ros.planning.book.records import Records
from cookplan_ros.planning.book.recovery import Recoveries
from cookplan_ros.protocol.messages import Entry, overdue_s
from cookplan_ros.scheduling.problem import Task

CONTINUOUS_GRACE_S = 30.0
"""`continuous` asks for no wait at all, which steps that run late cannot always give. Food is
overdue once it has waited this long."""


class OverdueWatch:
    def __init__(self, table: MotionTable, recoveries: Recoveries, patience_s: float) -> None:
        self._table, self._recoveries, self._patience_s = table, recoveries, patience_s

    def check_start(self, records: Records, making: Making, task: Task) -> None:
        """Judge the wait before a task that has begun. The planner may hear of it much later."""
        for entry in making.last_begun:
            if making.follower_index.get(entry.task.step.index) == task.step.index:
                self._judge(records, making, entry, task)

    def check_waiting(
        self, records: Records, plan: Sequence[Task], is_executor_away: bool, now_s: float
    ) -> None:
        """Judge all food that waits for its next step.

        With no executor to say when a timer has ended, it is taken to have ended on time.
        """
        for making in records.under_way():
            for entry in making.last_begun:
                step = entry.task.step
                if step.hurries and (entry.ended or (is_executor_away and not step.arms)):
                    next_index = making.follower_index.get(step.index) or 0
                    key = StepKey(making.making_id, making.attempt, next_index)
                    follower = next((task for task in plan if task.step.key == key), entry.task)
                    self._judge(records, making, entry, replace(follower, start_s=now_s))

    def wake_s(self, records: Records, now_s: float) -> float:
        """Say when the next food that is waiting may turn overdue."""
        times_s = [math.inf]
        for making in records.under_way():
            if all(dish.overdue for dish in records.active_servings(making)):
                continue
            for entry in making.last_begun:
                step = entry.task.step
                if step.hurries:
                    wait_s = CONTINUOUS_GRACE_S if step.continuous else step.wait_s
                    times_s.append(entry.task.end_s + wait_s + self._patience_s / 2)
        return min(time_s for time_s in times_s if time_s > now_s)

    def _judge(self, records: Records, making: Making, waiting: Entry, follower: Task) -> None:
        step = waiting.task.step
        grace_s = CONTINUOUS_GRACE_S if step.continuous else self._patience_s / 4
        if not step.hurries or follower.start_s <= waiting.task.end_s + grace_s:
            return
        dishes = [dish for dish in records.active_servings(making) if not dish.overdue]
        if not dishes or not making.attempt_has_begun:
            return
        earlier = [e.task for e in making.entries if e.ended and e.task.step.part == step.part]
        if overdue_s(self._table, [*earlier[-3:], waiting.task], follower) <= grace_s:
            return
        limit = "" if step.continuous else f" more than {step.max_wait_s:g} s"
        fact = f"Overdue: it was left waiting{limit} after {step.name!r}."
        for dish in dishes:
            if self._table.kitchen.overdue == "ask":
                flag = f"{fact} Check it, and have it made again if need be."
                records.put_dish(replace(dish, overdue=flag))
            else:
                self._recoveries.fail(records, dish, Recovery.RESTART, fact)
