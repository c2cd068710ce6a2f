"""Calls one service in several cells at once, and waits only so long for their answers."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.task import Future


@dataclass
class _Round:
    clients: dict[str, Any]
    requests: Mapping[str, Any]
    deadline: float
    done: Any
    sent: dict[str, Any] = field(default_factory=dict)
    answers: dict[str, tuple[Any, float]] = field(default_factory=dict)


class CellCalls:
    def __init__(self, node: Node) -> None:
        self._node, self._group = node, ReentrantCallbackGroup()
        self._clients: dict[str, Any] = {}
        self._rounds: list[_Round] = []

    def client(self, cell: str, kind: Any, name: str) -> Any:
        if (path := f"{cell}/{name}") not in self._clients:
            self._clients[path] = self._node.create_client(kind, path, callback_group=self._group)
        return self._clients[path]

    async def call(
        self, kind: Any, name: str, requests: Mapping[str, Any], timeout_s: float
    ) -> dict[str, tuple[Any, float]]:
        """By cell: its answer, and the system time by which it had come."""
        clients = {cell: self.client(cell, kind, name) for cell in requests}
        done: Any = Future(executor=self._node.executor)
        self._rounds.append(each := _Round(clients, requests, time.monotonic() + timeout_s, done))
        self.tick()
        await done
        return each.answers

    def tick(self) -> None:
        for each in list(self._rounds):
            for cell, client in each.clients.items():
                if cell not in each.sent and client.service_is_ready():
                    each.sent[cell] = client.call_async(each.requests[cell])
                if cell not in each.answers and cell in each.sent and each.sent[cell].done():
                    each.answers[cell] = each.sent[cell].result(), time.time()
            if len(each.answers) == len(each.clients) or time.monotonic() > each.deadline:
                for cell, future in each.sent.items():
                    each.clients[cell].remove_pending_request(future)
                self._rounds.remove(each)
                each.done.set_result(None)
