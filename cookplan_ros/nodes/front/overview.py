"""The cells' menus, schedules and events as those of one kitchen, with arms named `cell/arm`."""

import time
from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import Any

from rclpy.node import Node
from rclpy.qos import QoSProfile
from std_srvs.srv import Trigger

from cookplan_ros import msg, srv
from cookplan_ros.nodes.common import topics
from cookplan_ros.nodes.common.connection import RELOAD_S
from cookplan_ros.nodes.common.task_conversions import by_arm
from cookplan_ros.nodes.front.calls import CellCalls


class Overview:
    def __init__(
        self, node: Node, calls: CellCalls, cells: Callable[[], list[str]], patience_s: float
    ) -> None:
        """`cells` gives those that are being heard."""
        self._node, self._calls, self._cells, self._patience_s = node, calls, cells, patience_s
        self._events = topics.TASK_EVENTS.publisher(node)
        self._schedule = topics.SCHEDULE.publisher(node)
        self._detailed = topics.DETAILED_SCHEDULE.publisher(node)
        self._menus: dict[str, srv.GetKitchen.Response] = {}
        self._schedules: dict[str, msg.DetailedSchedule] = {}
        self._subscriptions: dict[str, Any] = {}
        self._shown: object = None
        self.version = 0

    def join(self, cell: str) -> None:
        def relay(event: msg.TaskEvent) -> None:
            event.task.arms = [f"{cell}/{arm}" for arm in event.task.arms]
            self._events.publish(event)

        # Not latched, or a front that starts again would tell old events a second time.
        live = replace(topics.TASK_EVENTS, qos=QoSProfile(depth=topics.BURST))
        live.within(cell).subscribe(self._node, relay)
        self._calls.client(cell, srv.GetKitchen, "get_kitchen")
        self._calls.client(cell, srv.CheckPair, "check_pair")
        self._calls.client(cell, Trigger, "reload")

    def publish(self) -> None:
        """Schedules are large, so the cells' are read only while somebody reads ours."""
        is_read = self._schedule.get_subscription_count() or self._detailed.get_subscription_count()
        cells = self._cells() if is_read else []
        for cell in self._subscriptions.keys() - cells:
            self._node.destroy_subscription(self._subscriptions.pop(cell))
            self._schedules.pop(cell, None)
        for cell in cells - self._subscriptions.keys():
            self._subscribe(cell)
        shown = sorted((cell, m.version) for cell, m in self._schedules.items())
        if shown == self._shown:
            return
        self._shown, self.version = shown, max(self.version + 1, time.time_ns() // 10**6)
        whole = msg.DetailedSchedule(version=self.version)
        for _, each in sorted(self._schedules.items()):
            whole.stamp = max(whole.stamp, each.stamp, key=lambda stamp: stamp.sec)
            whole.tasks, whole.details = whole.tasks + each.tasks, whole.details + each.details
        self._detailed.publish(whole)
        if self._schedule.get_subscription_count() or not is_read:
            arms = {*self._arms(cells), *(arm for task in whole.tasks for arm in task.arms)}
            self._schedule.publish(by_arm(whole, sorted(arms)))

    def _subscribe(self, cell: str) -> None:
        def keep(schedule: msg.DetailedSchedule) -> None:
            for task in schedule.tasks:
                task.arms = [f"{cell}/{arm}" for arm in task.arms]
            self._schedules[cell] = schedule

        topic = topics.DETAILED_SCHEDULE.within(cell)
        self._subscriptions[cell] = topic.subscribe(self._node, keep)

    def _arms(self, cells: list[str]) -> list[str]:
        return [f"{c}/{arm}" for c in cells if c in self._menus for arm in self._menus[c].arms]

    async def get_kitchen(self, request: Any, response: Any) -> Any:
        """Every recipe and station that some cell has. There is no one robot to describe."""
        cells = self._cells()
        requests = dict.fromkeys(cells, request)
        answers = await self._calls.call(srv.GetKitchen, "get_kitchen", requests, self._patience_s)
        self._menus |= {cell: menu for cell, (menu, _) in answers.items()}
        menus = [self._menus[cell] for cell in cells if cell in self._menus]
        response.recipes = list({r.name: r for menu in menus for r in menu.recipes}.values())
        response.stations = list({s.name: s for menu in menus for s in menu.stations}.values())
        response.arms = self._arms(cells)
        return response

    async def reload(self, request: Any, response: Any) -> Any:
        """Have every cell read its own steps table again, and give each one's answer."""
        cells = self._cells()
        answers = await self._calls.call(Trigger, "reload", dict.fromkeys(cells, request), RELOAD_S)
        sentences = [
            f"{cell}: {answers[cell][0].message if cell in answers else 'It did not answer.'}"
            for cell in cells
        ]
        response.message = "\n".join(sentences) or "No cell has joined."
        response.success = bool(cells) and all(
            c in answers and answers[c][0].success for c in cells
        )
        return response

    async def check_pair(self, request: Any, response: Any) -> Any:
        """For the cell that the arms name, or else the first."""
        arms = [*request.first_arms, *request.second_arms]
        named = {arm.partition("/")[0] for arm in arms if "/" in arm} or {*self._cells()[:1]}
        if len(named) != 1 or not named <= {*self._cells()}:
            response.reason = f"Name the arms of one cell: {', '.join(self._cells()) or 'none'}."
            return response
        cell, asked = named.pop(), copy(request)
        asked.first_arms = [arm.removeprefix(f"{cell}/") for arm in request.first_arms]
        asked.second_arms = [arm.removeprefix(f"{cell}/") for arm in request.second_arms]
        answers = await self._calls.call(
            srv.CheckPair, "check_pair", {cell: asked}, self._patience_s
        )
        response.reason = f"Cell {cell} did not answer."
        return answers[cell][0] if answers else response
