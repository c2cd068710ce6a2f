"""Computers of a test's own: network namespaces on one switch."""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from cells import until

# Shared memory would carry the messages past a cut.
NETWORK = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}


def ip(words):
    return subprocess.check_output(["ip", *words.split()], text=True)


@contextmanager
def network(*ports):
    """Yields the hosts' names. The first has the switch, with a port to each of the others."""
    first, *others = names = [f"cookplan{os.getpid()}{name}" for name in ("switch", *ports)]
    if not shutil.which("ip") or subprocess.run(["ip", "netns", "add", first]).returncode:
        pytest.skip("network namespaces need root and iproute2")
    try:
        ip(f"-n {first} link add wire type bridge")
        for port, name in zip(ports, others, strict=True):
            ip(f"netns add {name}")
            ip(f"-n {first} link add {port} master wire type veth peer name wire netns {name}")
            ip(f"-n {first} link set {port} up")
        for number, name in enumerate(names, 1):
            ip(f"-n {name} address add 192.0.2.{number}/24 dev wire")
            ip(f"-n {name} link set lo up")
            ip(f"-n {name} link set wire up")
        # Linux marks a link as running a moment later, and a node started sooner never uses it.
        until(lambda: all("state UP" in ip(f"-n {name} link show wire") for name in names))
        yield names
    finally:
        for name in names:
            subprocess.run(["ip", "netns", "delete", name])


def python_on(host, *words):
    paths = os.pathsep.join([str(Path(__file__).parent), os.environ.get("PYTHONPATH", "")])
    command = ["ip", "netns", "exec", host, sys.executable, *words]
    return subprocess.Popen(command, env=os.environ | NETWORK | {"PYTHONPATH": paths})
