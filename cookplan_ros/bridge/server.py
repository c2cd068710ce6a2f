"""Reads the bridge's settings, opens its port, and serves until it is told to stop."""

import errno
import logging
import os
import socket
import threading
from pathlib import Path
from typing import TypeVar

import uvicorn
from fastapi import FastAPI
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles

from cookplan_ros.bridge import api, replies
from cookplan_ros.bridge.access import TOKEN, Guard, is_loopback, read_token
from cookplan_ros.bridge.pulse import Pulse
from cookplan_ros.errors import CookplanError, InputError
from cookplan_ros.nodes.cell import DEFAULT_PORT
from cookplan_ros.nodes.client import Client

T = TypeVar("T")

STATIC = Path(__file__).parent / "static"
GRACE_S = 0.6
"""How long the requests under way may take to end, once the bridge is told to stop."""


def serve(client: Client) -> None:
    logging.basicConfig(format="[bridge] %(message)s")
    host = _parameter(client, "host", "127.0.0.1")
    port = _parameter(client, "port", DEFAULT_PORT)
    token = read_token()
    if not 0 < port <= 65535:
        raise InputError(f"The parameter port is {port}; it must be from 1 to 65535.")
    if not token and not is_loopback(host):
        raise InputError(
            f"The bridge will not listen on {host!r} without a token, since anyone there could "
            f"drive the robot. Set {TOKEN} or {TOKEN}_FILE, or use the host 127.0.0.1."
        )
    pulse = Pulse(client, _parameter(client, "patience_s", 2.0))
    client.timeout_s = 2 * pulse.patience_s

    app = FastAPI(
        title="cookplan_ros",
        version="1",
        description=api.DESCRIPTION,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
    )
    replies.explain_errors(app)
    app.include_router(api.router(client, pulse))
    app.mount("/static", StaticFiles(directory=STATIC, follow_symlink=True))
    app.get("/", include_in_schema=False)(lambda: FileResponse(STATIC / "index.html"))

    config = uvicorn.Config(
        Guard(app, token), log_config=None, access_log=False, proxy_headers=False, ws="none"
    )
    with _listen(host, port) as listener:
        print(f"The kitchen screen is at {_address(host, port)}", flush=True)
        _Server(config).run([listener])


class _Server(uvicorn.Server):
    def handle_exit(self, sig: int, frame: object) -> None:
        self.should_exit = True
        # A call to an absent planner cannot be interrupted, and whatever matters is on disk.
        timer = threading.Timer(GRACE_S, os._exit, [0])
        timer.daemon = True
        timer.start()


def _parameter(client: Client, name: str, default: T) -> T:
    try:
        return client.parameter(name, default)
    except Exception as error:  # rclpy's own, which this folder does not know.
        raise InputError(f"The parameter {name} must be like {default!r}. {error}") from None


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
