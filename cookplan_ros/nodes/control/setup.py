"""All that the launch file needs to start ros2_control for a cell."""

import re
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

import yaml
from pydantic import FiniteFloat, TypeAdapter

from cookplan_ros.errors import InputError
from cookplan_ros.execution.tracking import ros2_control
from cookplan_ros.files.kitchen_file import read_kitchen
from cookplan_ros.motion.load import load_table
from cookplan_ros.nodes.cell import Cell

PLUGIN_INDEX = "share/ament_index/resource_index/hardware_interface__pluginlib__plugin"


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
        if plugin != ros2_control.MOCK:
            names = ros2_control.without_own_drivers(table, names)
        self.controllers = [ros2_control.BROADCASTER, *names.all]
        self.grippers = "unused" if unused else "required"
        """They are about to start, so the executor must not set off without them."""
        self.urdf = table.description
        if plugin and table.joints:
            start = _positions(Path(start_file)) if start_file else {}
            self.urdf = ros2_control.with_hardware(table, plugin, start, names)
        elif table.joints and "<ros2_control" not in self.urdf:
            raise InputError(
                "The robot's description has no <ros2_control> tag. Give hardware_plugin:=, or "
                "hardware:=mock."
            )
        settings = ros2_control.controller_settings(table, names, self.urdf)
        if controllers_file:
            self.controllers_file = Path(controllers_file).absolute()
            if not self.controllers_file.is_file():
                raise InputError(f"There is no controllers file {controllers_file}.")
        else:
            self._folder = tempfile.TemporaryDirectory(prefix="cookplan-")
            self.controllers_file = Path(self._folder.name, "controllers.yaml")
            self.controllers_file.write_text(yaml.safe_dump(settings), encoding="utf-8")


def check_plugins(urdf: str, prefixes: Iterable[str]) -> None:
    """Refuse a hardware plugin that is not installed, for which the manager would wait for ever.

    `prefixes` are the folders that ROS 2's packages are installed in.
    """
    known = set(_hardware_plugins(prefixes))
    for element in ElementTree.fromstring(urdf).findall("ros2_control/hardware/plugin"):
        if (plugin := (element.text or "").strip()) not in known:
            raise InputError(
                f"The hardware plugin {plugin!r} is not installed, or its workspace is not "
                f"sourced. These are: {', '.join(sorted(known)) or 'none'}."
            )


def _hardware_plugins(prefixes: Iterable[str]) -> Iterator[str]:
    """List the classes that pluginlib would find. It forgives malformed XML, so this does too."""
    for prefix in prefixes:
        for entry in Path(prefix, PLUGIN_INDEX).glob("*"):
            for line in entry.read_text(encoding="utf-8").splitlines():
                with suppress(OSError):
                    text = Path(prefix, line).read_text(encoding="utf-8", errors="replace")
                    for tag in re.findall(r"<class\s[^>]*>", text):
                        attributes = dict(re.findall(r"""(\w+)\s*=\s*["']([^"']*)""", tag))
                        yield attributes.get("name") or attributes.get("type", "")


def _positions(path: Path) -> dict[str, float]:
    """As in MoveIt's `initial_positions.yaml`, with or without its one top key."""
    try:
        content = yaml.safe_load(path.read_bytes())
        if isinstance(content, dict):
            content = content.get("initial_positions", content)
        return TypeAdapter(dict[str, FiniteFloat]).validate_python(content)
    except (OSError, ValueError, yaml.YAMLError) as error:
        raise InputError(f"{path} must give a position for each of some joints: {error}") from None
