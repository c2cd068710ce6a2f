"""Which nodes make up a cell, and their settings. `ros2 launch` and `cookplan up` both ask here."""

import math
import os
import socket
from collections.abc import Iterator
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

import yaml

from cookplan_ros.errors import InputError
from cookplan_ros.files.paths import share_dir
from cookplan_ros.nodes.common import topics
from cookplan_ros.nodes.common.parameters import check_cell, check_namespace
from cookplan_ros.nodes.common.uniqueness import claim, domain_id, refuse_if_heard

MODULES = {
    "simulator": "cookplan_ros.nodes.simulator",
    "planner": "cookplan_ros.nodes.planner",
    "executor": "cookplan_ros.nodes.executor",
    "front": "cookplan_ros.nodes.front.node",
    "bridge": "cookplan_ros.bridge.main",
}
DEFAULT_PORT = 8080
NO_JOURNAL = "none"
WINDOWS = "repeat_window_s", "cancellation_window_s"


def default_parameters() -> Path:
    return share_dir() / "config" / "parameters.yaml"


@dataclass(frozen=True)
class Cell:
    """An empty path leaves the choice to the parameter file."""

    kitchen: str = ""
    recipes: str = ""
    journal: str = ""
    """`NO_JOURNAL` does without. With real hardware there is one unless it says so."""
    namespace: str = ""
    simulated: bool = True
    speed: float = 1.0
    use_sim_time: bool = False
    port: int = DEFAULT_PORT
    parameters_file: Path = field(default_factory=default_parameters)
    repeat_window_s: float | None = None
    cancellation_window_s: float | None = None
    has_front: bool = False
    """It takes its orders from a front, in the namespace just above its own."""
    epoch_s: float = 0.0
    """Simulated cells and a front that have the same keep the same fast time."""

    def __post_init__(self) -> None:
        check_namespace(self.namespace)
        if not 0 < self.speed < math.inf:
            raise InputError(f"The speed is {self.speed:g}; it must be above 0.")
        if self.speed != 1 and not (self.simulated or self.use_sim_time):
            raise InputError("A real robot runs at speed 1.")
        if self.has_front and self.keeps_time and not self.epoch_s:
            raise InputError("A cell that joins a front keeps the front's time, at speed 1.")
        if not 0 <= self.port <= 65535:
            raise InputError(f"The port is {self.port}; it must be from 1 to 65535, or 0 for none.")
        if not self.parameters_file.is_file():
            raise InputError(f"There is no parameter file {self.parameters_file}.")

    @property
    def nodes(self) -> list[str]:
        wanted = {"simulator": self.simulated, "bridge": bool(self.port), "front": False}
        return [name for name in MODULES if wanted.get(name, True)]

    @property
    def keeps_time(self) -> bool:
        """Whether the cell's own simulator is the clock."""
        return self.simulated and self.speed != 1

    @property
    def sim_time(self) -> bool:
        return self.use_sim_time or self.keeps_time

    @property
    def remappings(self) -> list[tuple[str, str]]:
        """A cell that keeps its own time keeps it from other cells."""
        return [("/clock", "clock")] if self.keeps_time else []

    @property
    def journal_path(self) -> str:
        """Empty: there is none, or the parameter file has the choice."""
        if (
            self.journal
            or self.simulated
            or self.use_sim_time
            or self.setting("planner", "journal")
        ):
            return "" if self.journal == NO_JOURNAL else self.journal
        state = os.environ.get("XDG_STATE_HOME", "")
        folder = Path(state) if Path(state).is_absolute() else Path.home() / ".local" / "state"
        name = ".".join(filter(None, [f"domain{domain_id()}", *self.namespace.split("/")]))
        return str(folder / "cookplan" / name / "journal.db")

    def setting(self, node: str, name: str) -> Any:
        """What the parameter file gives a node. None if nothing."""
        try:
            sections = dict(_flattened(yaml.safe_load(self.parameters_file.read_bytes())))
        except yaml.YAMLError as error:
            raise InputError(f"{self.parameters_file} is not YAML: {error}") from None
        found = None
        for key, value in sections.items():
            nodes, _, parameter = key.partition(".ros__parameters.")
            pattern = "/" + nodes.replace(".", "/").strip("/")
            own = "/".join(filter(None, [*self.namespace.split("/"), node]))
            if parameter == name and fnmatchcase(f"/{own}", pattern.replace("/**/", "*/")):
                found = value
        return found

    def claim(self) -> socket.socket | None:
        """Refuse to be a second copy. Keep the result for as long as the cell runs."""
        held = claim(self.namespace, "cell")
        for node in self.nodes:
            if node != "bridge" and (free := claim(self.namespace, node)):
                free.close()
        refuse_if_heard(self.namespace, "cell", topics.KITCHEN_STATUS)
        return held

    def overrides(self, node: str) -> dict[str, str | float | int | bool]:
        """The parameters that take the place of the file's."""
        if node == "bridge":
            return {"port": self.port}
        paths = {"kitchen": self.kitchen, "recipes": self.recipes, "journal": self.journal_path}
        source = node in ("simulator", "front") and self.keeps_time
        front = self.namespace.strip("/").rpartition("/")[0]
        return {
            **{
                name: str(Path(path).expanduser().absolute())
                for name, path in paths.items()
                if path
            },
            **({"journal": ""} if self.journal == NO_JOURNAL else {}),
            **{name: float(s) for name in WINDOWS if (s := getattr(self, name)) is not None},
            **({"front": f"/{front}"} if self.has_front and node == "planner" else {}),
            **({"epoch_s": self.epoch_s} if self.epoch_s else {}),
            "speed": float(self.speed),
            "use_sim_time": self.sim_time and not source,
        }


@dataclass(frozen=True)
class FrontHost(Cell):
    """What runs ahead of several cells: the front and the bridge."""

    @property
    def nodes(self) -> list[str]:
        return ["front", "bridge"] if self.port else ["front"]

    def setting(self, node: str, name: str) -> Any:
        return super().setting("front" if node == "planner" else node, name)

    def cell(self, name: str) -> Cell:
        """A cell behind it with the same settings, and a journal beside the front's."""
        check_cell(name)
        journal = self.journal or self.setting("front", "journal") or ""
        own: dict[str, Any] = {
            "port": 0,
            "has_front": True,
            "namespace": f"{self.namespace.strip('/')}/{name}".lstrip("/"),
            "journal": journal if journal in ("", NO_JOURNAL) else f"{journal}.{name}",
        }
        return Cell(**vars(self) | own)


def _flattened(value: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """Nested mappings as dotted names, which is how ROS reads them."""
    if not isinstance(value, dict):
        yield name, value
        return
    for key, inner in value.items():
        yield from _flattened(inner, f"{name}.{key}" if name else str(key))
