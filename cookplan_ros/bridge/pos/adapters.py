"""The tills that the bridge can follow, and the routes of their notices."""

from collections.abc import Callable, Coroutine, Mapping
from pathlib import Path
from typing import Any, Protocol

from fastapi import APIRouter, HTTPException

from cookplan_ros.bridge.heartbeat import Heartbeat
from cookplan_ros.bridge.http import api, bodies
from cookplan_ros.bridge.http.whole_requests import read_whole
from cookplan_ros.bridge.pos.relay import Notice, Relay
from cookplan_ros.bridge.pos.settings_file import PosSettings
from cookplan_ros.bridge.pos.square import Square
from cookplan_ros.nodes.client import Client


class Adapter(Protocol):
    """One make of till. It is made from its settings file, and turns its orders into sales."""

    settings: PosSettings
    webhooks: APIRouter
    """Under `access.WEBHOOKS`. They must check the sender themselves."""

    @property
    def trouble(self) -> str:
        """Why sales are not coming through, for the screen. Empty if they are."""

    async def run(self, relay: Relay) -> None:
        """Pass every new or changed sale to the relay, for ever."""


ADAPTERS: dict[str, Callable[[Path], Adapter]] = {"square": Square}
"""By the name of the parameter that gives the settings file."""


class PosAdapters:
    def __init__(self, files: Mapping[str, Path], client: Client, heartbeat: Heartbeat) -> None:
        adapters = {name: ADAPTERS[name](path) for name, path in files.items()}
        self._relays = {
            adapter: Relay(name, adapter.settings, client, heartbeat)
            for name, adapter in adapters.items()
        }
        self.public = any(adapter.webhooks.routes for adapter in self._relays)
        """Whether the bridge is to be reached from the internet."""

    def jobs(self) -> list[Coroutine[Any, Any, None]]:
        return [job for a, relay in self._relays.items() for job in (a.run(relay), relay.run())]

    def notices(self) -> list[Notice]:
        return [notice for relay in self._relays.values() for notice in relay.notices()]

    def troubles(self) -> list[str]:
        return [part.trouble for pair in self._relays.items() for part in pair if part.trouble]

    def router(self) -> APIRouter:
        routes = APIRouter(responses=api.ERRORS)
        for adapter in self._relays:
            routes.include_router(adapter.webhooks)

        @routes.get("/notices", dependencies=[api.BEARER])
        async def list_notices() -> list[Notice]:
            """What the staff must know about a till's orders: above all, what is not cooked."""
            return self.notices()

        @routes.delete(
            "/notices/{notice_id}", dependencies=[api.BEARER, *read_whole(has_body=False)]
        )
        async def dismiss_notice(notice_id: str) -> bodies.MessageReply:
            """The staff have dealt with it."""
            await self._answer(notice_id, None)
            return bodies.MessageReply(message="The notice is put away.")

        @routes.post("/notices/{notice_id}/waivers", dependencies=[api.BEARER, *read_whole()])
        async def waive_remark(notice_id: str, body: bodies.WaiverBody) -> bodies.MessageReply:
            """The staff have read a remark, and want the robot to cook as usual."""
            await self._answer(notice_id, body.remark)
            return bodies.MessageReply(message="The robot will cook it as usual.")

        return routes

    async def _answer(self, notice_id: str, waive: int | None) -> None:
        if not any([await relay.answer(notice_id, waive) for relay in self._relays.values()]):
            raise HTTPException(404, "There is no such notice or remark. It may have changed.")
