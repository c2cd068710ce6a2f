"""Which nodes make up a cell, and their settings. `ros2 launch` and `cookplan up` both ask here."""

import math
from dataclasses import dataclass, field
from pathlib import Path

from cookplan_ros.errors import InputError
from cookplan_ros.files.paths import share_dir
from cookplan_ros.nodes.common.parameters import check_namespace

MODULES = {
    "simulator": "cookplan_ros.nodes.simulator",
    "planner": "cookplan_ros.nodes.planner",
    "executor": "cookplan_ros.nodes.executor",
    "bridge": "cookplan_ros.bridge.main",
}
DEFAULT_PORT = 8080


def default_parameters() -> Path:
    return share_dir() / "config" / "parameters.yaml"


@dataclass(frozen=True)
class Cell:
    """An empty path leaves the choice to the parameter file."""

    kitchen: str = ""
    recipes: str = ""
    journal: str = ""
    namespace: str = ""
    simulated: bool = True
    speed: float = 1.0
    use_sim_time: bool = False
    port: int = DEFAULT_PORT
    parameters_file: Path = field(default_factory=default_parameters)

    def __post_init__(self) -> None:
        check_namespace(self.namespace)
        if not 0 < self.speed < math.inf:
            raise InputError(f"The speed is {self.speed:g}; it must be above 0.")
        if self.speed != 1 and not (self.simulated or self.use_sim_time):
            raise InputError("A real robot runs at speed 1.")
        if not 0 <= self.port <= 65535:
            raise InputError(f"The port is {self.port}; it must be from 1 to 65535, or 0 for none.")
        if not self.parameters_file.is_file():
            raise InputError(f"There is no parameter file {self.parameters_file}.")

    @property
    def nodes(self) -> list[str]:
        wanted = {"simulator": self.simulated, "bridge": bool(self.port)}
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

    def overrides(self, node: str) -> dict[str, str | float | int | bool]:
        """The parameters that take the place of the file's."""
        if node == "bridge":
            return {"port": self.port}
        paths = {"kitchen": self.kitchen, "recipes": self.recipes, "journal": self.journal}
        source = node == "simulator" and self.keeps_time
        return {
            **{
                name: str(Path(path).expanduser().absolute())
                for name, path in paths.items()
                if path
            },
            "speed": float(self.speed),
            "use_sim_time": self.sim_time and not source,
        }
