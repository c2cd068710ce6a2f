"""Pauses and resumes all cells. It goes to their executors, and needs none of their planners.

The front's stop is made of the cells' own, so a resume clears only those that its sender saw.
"""

import time
from collections.abc import Callable, Mapping
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from std_srvs.srv import Trigger

from cookplan_ros import msg, srv
from cookplan_ros.nodes.common import topics
from cookplan_ros.nodes.common.times import TimeConverter, seconds
from cookplan_ros.nodes.control.consent import WAIT_S
from cookplan_ros.nodes.front.calls import CellCalls

SERVICES = (Trigger, "pause"), (srv.GetStop, "get_stop"), (srv.ClearStop, "clear_stop")
time_msg = TimeConverter().time_msg


class StopRelay:
    def __init__(
        self, node: Node, calls: CellCalls, cells: Callable[[], list[str]], patience_s: float
    ) -> None:
        """`cells` gives those that are there, or should be."""
        self._node, self._calls, self._cells, self._patience_s = node, calls, cells, patience_s
        self._stops: dict[str, msg.Stop] = {}
        self._publisher, self._published = topics.STOP.publisher(node), ("?", "")
        waiting = ReentrantCallbackGroup()
        node.create_service(Trigger, "pause", self._pause, callback_group=waiting)
        node.create_service(Trigger, "resume", self._resume, callback_group=waiting)
        node.create_service(srv.GetStop, "get_stop", self._get_stop, callback_group=waiting)
        node.create_service(srv.ClearStop, "clear_stop", self._clear_stop, callback_group=waiting)

    def join(self, cell: str) -> None:
        self._stops[cell] = msg.Stop()
        topics.STOP.within(cell).subscribe(
            self._node, lambda stop: self._stops.update({cell: stop})
        )
        for kind, name in SERVICES:
            self._calls.client(cell, kind, name)

    def publish(self) -> None:
        cells = self._cells()
        stop = _as_one({cell: stop for cell, stop in self._stops.items() if cell in cells})
        if (stop.stop_id, stop.message) != self._published:
            self._published, stop.since = (stop.stop_id, stop.message), time_msg(time.time())
            self._publisher.publish(stop)

    def _reachable(self) -> list[str]:
        clients = {cell: self._calls.client(cell, srv.GetStop, "get_stop") for cell in self._stops}
        return [cell for cell, client in clients.items() if client.service_is_ready()]

    async def _pause(self, _: Any, response: Any) -> Any:
        cells = self._cells()
        requests = dict.fromkeys([*cells, *self._reachable()], Trigger.Request())
        answers = await self._calls.call(Trigger, "pause", requests, self._patience_s)
        silent = [f"{cell} did not answer." for cell in cells if cell not in answers]
        paused = f"Paused: {', '.join(sorted(answers)) or 'no cell'}."
        response.success = bool(answers) and not silent
        response.message = "Paused." if response.success else " ".join([paused, *silent])
        return response

    async def _look(self) -> dict[str, tuple[Any, float]]:
        """Each cell's stop, and how far its clock is ahead of ours, at the least."""
        requests = dict.fromkeys(self._reachable(), srv.GetStop.Request())
        answers = await self._calls.call(srv.GetStop, "get_stop", requests, self._patience_s / 2)
        return {cell: (m.stop, seconds(m.now) - at_s) for cell, (m, at_s) in answers.items()}

    async def _get_stop(self, _: Any, response: Any) -> Any:
        seen = await self._look()
        response.stop = _as_one({cell: stop for cell, (stop, _) in seen.items()})
        times_s = (seconds(stop.since) - ahead_s for stop, ahead_s in seen.values() if stop.stop_id)
        response.stop.since, response.now = time_msg(max(times_s, default=0)), time_msg(time.time())
        return response

    async def _resume(self, _: Any, response: Any) -> Any:
        return await self._clear(None, time.time() + WAIT_S, response)

    async def _clear_stop(self, request: Any, response: Any) -> Any:
        named = dict(part.partition(":")[::2] for part in request.stop_id.split(",") if part)
        return await self._clear(named, seconds(request.expires), response)

    async def _clear(self, named: dict[str, str] | None, expires_s: float, response: Any) -> Any:
        seen = await self._look()
        faults = {cell: "It did not answer." for cell in named or () if cell not in seen}
        requests = {}
        for cell, (stop, ahead_s) in seen.items():
            if stop.stop_id and (named is None or named.get(cell) == stop.stop_id):
                expires = time_msg(expires_s + ahead_s)
                requests[cell] = srv.ClearStop.Request(stop_id=stop.stop_id, expires=expires)
            elif stop.stop_id:
                faults[cell] = f"It has been stopped since: {stop.message}"
        timeout_s = min(expires_s - time.time(), WAIT_S) + self._patience_s / 8
        answers = await self._calls.call(srv.ClearStop, "clear_stop", requests, timeout_s)
        faults |= {cell: "It did not answer." for cell in requests if cell not in answers}
        faults |= {cell: m.message for cell, (m, _) in answers.items() if not m.success}
        response.success = bool(seen) and not faults
        said = " ".join(f"{cell}: {fault}" for cell, fault in sorted(faults.items()))
        response.message = said or ("Running." if seen else "No cell answered.")
        return response


def _as_one(stops: Mapping[str, msg.Stop]) -> msg.Stop:
    standing = {cell: stop for cell, stop in sorted(stops.items()) if stop.stop_id}
    return msg.Stop(
        stop_id=",".join(f"{cell}:{stop.stop_id}" for cell, stop in standing.items()),
        robot_state=max((stop.robot_state for stop in standing.values()), default=0),
        message=" ".join(f"{cell}: {stop.message}" for cell, stop in standing.items()),
    )
