"""Runs a cell's nodes as child processes, where `ros2 launch` is absent."""

import faulthandler
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import threading
import time
from importlib import import_module
from pathlib import Path
from typing import IO

from cookplan_ros.errors import CookplanError, InputError
from cookplan_ros.files.paths import share_dir
from cookplan_ros.nodes.cell import MODULES, Cell

GRACE_S = 1.5
PROFILE, JAZZY_PROFILE = "FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"


def dds_variables() -> dict[str, str]:
    """Return the environment that keeps a freeze from leaving a node deaf.

    `config/fastdds.xml` says how. A user's own settings for Fast DDS are left alone.
    """
    if any(map(os.environ.get, (PROFILE, JAZZY_PROFILE, "FASTDDS_BUILTIN_TRANSPORTS"))):
        return {}
    name = JAZZY_PROFILE if os.environ.get("ROS_DISTRO") == "jazzy" else PROFILE
    return {name: str(share_dir() / "config" / "fastdds.xml")}


class Processes:
    """Use it in a `with` block: the nodes end when the block does."""

    def __init__(self, cell: Cell, log: IO[str] | None = None) -> None:
        """The nodes write to `log`, or to this process's own output."""
        self._cell, self._log = cell, log
        self._folder = tempfile.TemporaryDirectory(prefix="cookplan-")
        self._claim: socket.socket | None = None
        self.running: dict[str, subprocess.Popen[bytes]] = {}

    def start(self, node: str) -> None:
        cell = self._cell
        # Through a file, a path such as `no` or `a: b` stays text. JSON is YAML.
        overrides = Path(self._folder.name, f"{node}.yaml")
        settings = {f"/**/{node}": {"ros__parameters": cell.overrides(node)}}
        overrides.write_text(json.dumps(settings, ensure_ascii=False), encoding="utf-8")
        remappings = [("__ns", f"/{cell.namespace.strip('/')}"), *cell.remappings]
        command = [sys.executable, "-c", _STARTER, MODULES[node], str(os.getpid())]
        command += [str(self._refusal(node)), "--ros-args"]
        command += ["--params-file", str(cell.parameters_file), "--params-file", str(overrides)]
        command += [part for old, new in remappings for part in ("-r", f"{old}:={new}")]
        self.running[node] = subprocess.Popen(
            command, stdout=self._log, stderr=self._log, env=os.environ | dds_variables()
        )

    def _refusal(self, node: str) -> Path:
        """A node leaves this file when it gives up. Its exit status alone would not tell."""
        return Path(self._folder.name, f"{node}.refused")

    def check(self) -> None:
        """Start a node again if it was ended. Raise if one has given up of its own accord."""
        for node, process in list(self.running.items()):
            if (status := process.poll()) is None:
                continue
            if not self._refusal(node).exists():
                print(f"The {node} was killed. Starting it again.", file=sys.stderr)
                self.start(node)
            elif (node, status) == ("bridge", 1):
                print("Going on without the HTTP bridge.", file=sys.stderr)
                del self.running[node]
            else:
                kind = InputError if status == 2 else CookplanError
                raise kind(f"The {node} has ended, with status {status}.")

    def __enter__(self) -> "Processes":
        self._claim = self._cell.claim()
        for node in self._cell.nodes:
            self.start(node)
        return self

    def __exit__(self, *_: object) -> None:
        for process in self.running.values():
            process.send_signal(signal.SIGTERM)
        deadline = time.monotonic() + GRACE_S
        for process in self.running.values():
            try:
                process.wait(max(0.0, deadline - time.monotonic()))
            except subprocess.TimeoutExpired:
                process.kill()
                process.wait()
        self._folder.cleanup()
        if self._claim:
            self._claim.close()


def limit_shutdown() -> None:
    """End this process, with status 1 and a note of where it stands, if it is still here soon.

    Fast DDS 3.2 can spin for ever when a node is destroyed while it hears of another. It holds the
    interpreter's lock meanwhile, so no timer or signal handler in Python would run.
    """
    faulthandler.dump_traceback_later(GRACE_S, exit=True)


def adopt(module: str, parent: int, refusal: str) -> int:
    """Run a node, and end it if the process that started it is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os.kill(os.getpid(), signal.SIGTERM)

    threading.Thread(target=watch, daemon=True).start()
    status = 1
    try:
        status = import_module(module).main()
    finally:
        if status:
            Path(refusal).touch()
    return status


_STARTER = """
import signal, sys
signal.signal(signal.SIGINT, signal.SIG_DFL)  # No traceback for a Ctrl-C during the imports.
sys.path[:] = filter(None, sys.path)  # A checkout here must not hide the installed package.
from cookplan_ros.nodes.processes import adopt
sys.exit(adopt(sys.argv.pop(1), int(sys.argv.pop(1)), sys.argv.pop(1)))
"""
