"""Reads the bridge's settings, opens its port, and serves until it is told to stop."""

import asyncio
import atexit
import errno
import logging
import os
import socket
import threading
from collections.abc import AsyncIterator, Callable, Coroutine
from pathlib import Path
from typing import Any

import uvicorn
from fastapi import FastAPI
from fastapi.responses import Response, StreamingResponse
from fastapi.staticfiles import StaticFiles

from cookplan_ros.bridge.heartbeat import Heartbeat
from cookplan_ros.bridge.http import api, replies
from cookplan_ros.bridge.http.access import TOKEN, Guard, is_loopback, read_secret
from cookplan_ros.bridge.pos.adapters import ADAPTERS, PosAdapters
from cookplan_ros.bridge.screen.feed import Feed
from cookplan_ros.errors import CookplanError, InputError
from cookplan_ros.nodes.cell import DEFAULT_PORT
from cookplan_ros.nodes.client import Client
from cookplan_ros.nodes.processes import limit_shutdown

STATIC = Path(__file__).parent / "screen" / "static"
GRACE_S = 0.6
"""How long the requests under way may take to end, once the bridge is told to stop."""


def serve(client: Client) -> None:
    host = client.parameter("host", "127.0.0.1")
    port = client.parameter("port", DEFAULT_PORT)
    token = read_secret(TOKEN)
    if not 0 < port <= 65535:
        raise InputError(f"The parameter port is {port}; it must be from 1 to 65535.")
    if not token and not is_loopback(host):
        raise InputError(
            f"The bridge will not listen on {host!r} without a token, since anyone there could "
            f"drive the robot. Set {TOKEN} or {TOKEN}_FILE, or use the host 127.0.0.1."
        )
    heartbeat = Heartbeat(client, client.parameter("patience_s", 2.0))
    client.timeout_s = 2 * heartbeat.patience_s
    files = {name: client.parameter(name, "") for name in ADAPTERS}
    adapters = PosAdapters(
        {n: Path(file).expanduser() for n, file in files.items() if file}, client, heartbeat
    )
    if adapters.public and not token:
        raise InputError(
            "Webhooks come through a proxy or a tunnel, which would let anyone drive the robot. "
            f"Set {TOKEN} or {TOKEN}_FILE, or leave out notification_url."
        )
    feed = Feed(client, heartbeat, adapters)
    app = _app(client, heartbeat, adapters, lambda: feed.stream(lambda: server.should_exit))
    config = uvicorn.Config(
        Guard(app, token),
        log_config=None,
        access_log=False,
        proxy_headers=False,
        ws="none",
        lifespan="off",
    )
    server = _Server(config)
    with _listen(host, port) as listener:
        logging.basicConfig(format="[bridge] %(message)s")
        print(f"The kitchen screen is at {_address(host, port)}", flush=True)
        heartbeat.watchdog.start()
        asyncio.run(_until_one_ends(server.serve([listener]), feed.run(), *adapters.jobs()))


def _app(
    client: Client,
    heartbeat: Heartbeat,
    adapters: PosAdapters,
    events: Callable[[], AsyncIterator[str]],
) -> FastAPI:
    app = FastAPI(
        title="cookplan_ros",
        version="1",
        description=api.DESCRIPTION,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
    )
    replies.explain_errors(app)
    app.include_router(api.router(client, heartbeat))
    app.include_router(adapters.router())
    # colcon's --symlink-install makes links of the files.
    app.mount("/static", StaticFiles(directory=STATIC, follow_symlink=True))

    @app.get("/", include_in_schema=False)
    async def screen() -> Response:
        return Response((STATIC / "index.html").read_bytes(), media_type="text/html")

    @app.get("/screen/events", include_in_schema=False)
    async def screen_events() -> Response:
        unbuffered = {"X-Accel-Buffering": "no"}
        return StreamingResponse(events(), headers=unbuffered, media_type="text/event-stream")

    return app


async def _until_one_ends(*jobs: Coroutine[Any, Any, None]) -> None:
    """A job that breaks must not leave a bridge that looks well and takes no orders."""
    tasks = [asyncio.create_task(job) for job in jobs]
    ended, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    ended.pop().result()


class _Server(uvicorn.Server):
    def handle_exit(self, sig: int, frame: object) -> None:
        self.should_exit = True
        limit_shutdown()
        # A call to an absent planner cannot be interrupted, and whatever matters is on disk.
        timer = threading.Timer(GRACE_S, os._exit, [0])
        timer.daemon = True
        timer.start()
        # Once the node is closed. Unloading the libraries would take longer than all the rest.
        atexit.register(os._exit, 0)


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, backlog=1024)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise CookplanError(
                f"Port {port} is in use. Give the bridge another port, or 0 for no bridge."
            ) from None
        raise InputError(f"The bridge cannot listen on {host!r}, port {port}: {error}") from None


def _address(host: str, port: int) -> str:
    name = socket.gethostname() if host in ("", "0.0.0.0", "::") else host
    return f"http://[{name}]:{port}/" if ":" in name else f"http://{name}:{port}/"
