"""All that the launch file needs to start ros2_control for a cell."""

import tempfile
from pathlib import Path

import yaml
from pydantic import FiniteFloat, TypeAdapter

from cookplan_ros.errors import InputError
from cookplan_ros.execution.tracking import ros2_control
from cookplan_ros.files.kitchen_file import read_kitchen
from cookplan_ros.motion.load import load_table
from cookplan_ros.nodes.cell import Cell


class ControlSetup:
    """Its files last for as long as it does."""

    def __init__(self, cell: Cell, plugin: str, controllers_file: str, start_file: str) -> None:
        """With no `plugin`, the hardware is what the robot's description names."""
        backend = cell.setting("executor", "kinematics") or "auto"
        table = load_table(read_kitchen(Path(cell.kitchen)), backend)
        names = ros2_control.controller_names(
            table, lambda name, usual: cell.setting("executor", name) or usual
        )
        if unused := cell.setting("executor", "grippers") == "unused":
            names.grippers.clear()
        settings = ros2_control.controller_settings(table, names)
        self.controllers = [ros2_control.BROADCASTER, *names.all]
        self.grippers = "unused" if unused else "required"
        """They are about to start, so the executor must not set off without them."""
        self.urdf = table.description
        if plugin:
            start = _positions(Path(start_file)) if start_file else {}
            self.urdf = ros2_control.with_hardware(table, plugin, start, names)
        elif "<ros2_control" not in self.urdf:
            raise InputError(
                "The robot's description has no <ros2_control> tag. Give hardware_plugin:=, or "
                "hardware:=mock."
            )
        if controllers_file:
            self.controllers_file = Path(controllers_file).absolute()
            if not self.controllers_file.is_file():
                raise InputError(f"There is no controllers file {controllers_file}.")
        else:
            self._folder = tempfile.TemporaryDirectory(prefix="cookplan-")
            self.controllers_file = Path(self._folder.name, "controllers.yaml")
            self.controllers_file.write_text(yaml.safe_dump(settings), encoding="utf-8")


def _positions(path: Path) -> dict[str, float]:
    """As in MoveIt's `initial_positions.yaml`, with or without its one top key."""
    try:
        content = yaml.safe_load(path.read_bytes())
        if isinstance(content, dict):
            content = content.get("initial_positions", content)
        return TypeAdapter(dict[str, FiniteFloat]).validate_python(content)
    except (OSError, ValueError, yaml.YAMLError) as error:
        raise InputError(f"{path} must give a position for each of some joints: {error}") from None
