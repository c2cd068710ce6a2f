"""Keeps a second copy of a node or of a cell from starting, where it would disturb the first."""

import errno
import hashlib
import os
import socket
import sys
import time

import rclpy
from rclpy.executors import SingleThreadedExecutor

from cookplan_ros.errors import CookplanError
from cookplan_ros.nodes.common.parameters import init
from cookplan_ros.nodes.common.topics import Topic

LINGER_S = 2.5
"""How long a copy that is on its way out may take to go."""
DISCOVERY_S = 2.0


def domain_id() -> str:
    return os.environ.get("ROS_DOMAIN_ID", "").strip().lstrip("0") or "0"


def _taken(namespace: str, name: str, where: str) -> CookplanError:
    return CookplanError(
        f"The {name} of namespace /{namespace.strip('/')} is already running {where}, with "
        f"ROS_DOMAIN_ID {domain_id()}. Use that one, or give this cell another namespace."
    )


def claim(namespace: str, name: str) -> socket.socket | None:
    """Hold a name on this computer, until the result is closed or the process ends in any way.

    Like DDS, Linux's abstract socket names are shared by all users of one network namespace.
    """
    if sys.platform != "linux":
        return None
    key = hashlib.sha256(f"{domain_id()} {namespace.strip('/')} {name}".encode()).hexdigest()
    held, deadline = socket.socket(socket.AF_UNIX), time.monotonic() + LINGER_S
    while True:
        try:
            held.bind(f"\0cookplan-{key}")
            return held
        except OSError as error:
            if error.errno != errno.EADDRINUSE or time.monotonic() > deadline:
                held.close()
                raise _taken(namespace, name, "on this computer") from None
        time.sleep(0.1)


def refuse_if_heard(namespace: str, name: str, heartbeat: Topic) -> None:
    """Listen for a copy that `claim` cannot see, if DDS reaches beyond this computer."""
    local = os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") in ("LOCALHOST", "OFF")
    if local and sys.platform == "linux" and not os.environ.get("ROS_STATIC_PEERS"):
        return
    context, heard = rclpy.Context(), list[object]()
    init([], context)
    node = rclpy.create_node(f"_listener_{os.getpid()}", namespace=namespace, context=context)
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(node)
    heartbeat.subscribe(node, heard.append)
    deadline = time.monotonic() + DISCOVERY_S
    while not heard and time.monotonic() < deadline:
        executor.spin_once(timeout_sec=0.1)
    node.destroy_node()
    context.shutdown()
    if heard:
        raise _taken(namespace, name, "on the network")
