"""What the kitchen screen shows, as a stream of server-sent events.

Each event is the whole of one part of the picture. A slow browser skips some and misses nothing,
and one that reconnects needs no history. While nobody watches, nothing is asked of the planner.
"""

import asyncio
import json
import logging
import math
import time
from collections.abc import AsyncIterator, Callable
from dataclasses import asdict
from typing import Any

from cookplan_ros.bridge.heartbeat import Heartbeat
from cookplan_ros.bridge.http.api import recipe_documents
from cookplan_ros.bridge.pos.adapters import PosAdapters
from cookplan_ros.kitchen.account import Holding
from cookplan_ros.nodes.client import AwayError, Client
from cookplan_ros.nodes.common.menu import Menu
from cookplan_ros.protocol.messages import Entry, Stop
from cookplan_ros.robot.skeleton import Skeleton
from cookplan_ros.views.documents import kitchen_document, order_document, stop_document
from cookplan_ros.views.timeline import Bar, Palette, lay_out

log = logging.getLogger(__name__)

FRAME_S = 0.1
REFRESH_S = 0.4
"""The least time between two looks at the orders and the schedule."""
RESYNC_S = 5.0
"""The most, since a planner that has been restarted does not say what it has forgotten."""
PAST_S, FUTURE_S = 600.0, 3600.0
"""The part of the schedule that is sent."""


class Feed:
    def __init__(self, client: Client, heartbeat: Heartbeat, adapters: PosAdapters) -> None:
        self._client, self._heartbeat, self._adapters = client, heartbeat, adapters
        self._events: dict[str, str] = {}
        self._viewers = 0
        self._listening = self._changed = False
        self._menu: Menu | None = None
        self._skeleton: Skeleton | None = None
        self._palette = Palette()
        self._entries: tuple[Entry, ...] = ()
        self._things: tuple[Holding, ...] = ()
        self._joints: dict[str, float] = {}
        self._joints_at = self._synced_at = -math.inf
        self._stop = Stop()
        self._cells: list[str] = []
        client.on_stop(self._on_stop)

    async def stream(self, closing: Callable[[], bool]) -> AsyncIterator[str]:
        sent: dict[str, str] = {}
        self._viewers += 1
        try:
            while not closing():
                news = {n: text for n, text in self._events.items() if sent.get(n) != text}
                sent.update(news)
                yield "".join(news.values()) + _event("frame", self._frame())
                await asyncio.sleep(FRAME_S)
        finally:
            self._viewers -= 1

    async def run(self) -> None:
        while True:
            if self._viewers:
                notices = [asdict(notice) for notice in self._adapters.notices()]
                self._put("tills", {"notices": notices, "troubles": self._adapters.troubles()})
            if self._viewers and self._heartbeat.present:
                try:
                    await asyncio.to_thread(self._refresh)
                except AwayError:
                    pass
                except Exception:
                    # The screen goes stale and says so. Orders must go on.
                    log.exception("The kitchen screen cannot be brought up to date.")
                    await asyncio.sleep(RESYNC_S)
                await asyncio.sleep(REFRESH_S)
            else:
                self._synced_at = -math.inf
                await asyncio.sleep(FRAME_S)

    def _refresh(self) -> None:
        if not self._listening:
            self._listening = True
            self._client.on_status(self._on_status)
            self._client.on_schedule(self._on_schedule)
            self._client.on_account(self._on_account)
            self._client.on_joints(self._on_joints)
        began = time.monotonic()
        cells = [cell.name for cell in self._heartbeat.kitchen.cells]
        resync = began > self._synced_at + RESYNC_S or cells != self._cells
        if resync and (menu := self._client.menu()) != self._menu:
            self._skeleton = Skeleton(menu.urdf) if menu.urdf else None
            self._menu = menu
            self._put("layout", _layout(menu))
        if resync or self._changed:
            self._changed = False
            self._put("orders", [order_document(s) for s in self._client.statuses()])
            self._put("lanes", self._lanes())
        if resync:
            self._synced_at, self._cells = began, cells

    def _on_stop(self, stop: Stop) -> None:
        self._stop = stop

    def _on_status(self, _: object) -> None:
        self._changed = True

    def _on_schedule(self, entries: tuple[Entry, ...]) -> None:
        self._entries, self._changed = entries, True

    def _on_account(self, things: tuple[Holding, ...]) -> None:
        self._things = things

    def _on_joints(self, positions: dict[str, float]) -> None:
        # Each controller may publish its own joints only.
        finite = {name: value for name, value in positions.items() if math.isfinite(value)}
        self._joints, self._joints_at = self._joints | finite, time.monotonic()

    def _put(self, name: str, content: object) -> None:
        self._events = self._events | {name: _event(name, content)}

    def _frame(self) -> dict[str, Any]:
        now, patience_s = time.monotonic(), self._heartbeat.patience_s
        synced = now < self._synced_at + RESYNC_S + 2 * patience_s
        arms = {}
        if self._menu and self._skeleton and self._joints:
            for arm, tool in self._menu.tools.items():
                points = self._skeleton.points(tool, self._joints)
                arms[arm] = [(round(x, 3), round(y, 3)) for x, y, _ in points]
        kitchen, present = self._heartbeat.kitchen, self._heartbeat.present
        return {
            **kitchen_document(kitchen),
            "now": self._heartbeat.kitchen_s(time.time()) if present else kitchen.now_s,
            "stop": stop_document(self._stop),
            "planner": present,
            "synced": synced,
            "arms": arms,
            "vessels": [
                {"name": thing.load.vessel, "arms": thing.hands}
                for thing in self._things
                if thing.hands and thing.load.vessel and arms.keys() >= set(thing.hands)
            ],
            "things": [_thing(thing) for thing in self._things if thing.station],
            "arms_fresh": now < self._joints_at + patience_s,
        }

    def _lanes(self) -> list[dict[str, Any]]:
        now_s = self._heartbeat.kitchen.now_s
        shown = [
            entry
            for entry in self._entries
            if entry.task.start_s < now_s + FUTURE_S
            and not (entry.ended and entry.task.end_s < now_s - PAST_S)
        ]
        timeline = lay_out(shown, self._menu.arms if self._menu else (), self._palette)
        return [
            {"name": lane.name, "arm": arm, "bars": [_bar(bar) for bar in lane.bars]}
            for arm, lanes in [(True, timeline.arms), (False, timeline.unattended)]
            for lane in lanes
        ]


def _thing(thing: Holding) -> dict[str, Any]:
    return {
        "station": thing.station,
        "dish": thing.dishes[0],
        "label": thing.describe(),
        "for_staff": thing.is_for_staff,
    }


def _bar(bar: Bar) -> dict[str, Any]:
    return {
        "dish": bar.dish,
        "servings": bar.servings,
        "where": bar.where,
        "dish_label": bar.dish_label,
        "label": bar.label,
        "colour": bar.colour,
        "start": round(bar.start_s, 1),
        "end": round(bar.end_s, 1),
        "state": bar.state,
        "discard": bar.discard,
        "stations": bar.entry.task.step.stations,
    }


def _layout(menu: Menu) -> dict[str, Any]:
    return {
        "recipes": recipe_documents(menu),
        "arms": menu.arms,
        "stations": [
            {"name": s.name, "label": s.label, "position": s.position} for s in menu.stations
        ],
        "obstacles": [asdict(obstacle) for obstacle in menu.obstacles],
    }


def _event(name: str, content: object) -> str:
    return f"event: {name}\ndata: {json.dumps(content, separators=(',', ':'))}\n\n"
